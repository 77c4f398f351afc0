"""Simulated stars with one or two well-detected planets."""

import astropy.units as u
import numpy as np

import gaia_astrom as ga
from tests.support.stars import ERROR, observe, random_cadence, random_orbit


def planet(rng: np.random.Generator, scans: ga.Scans, period: float, ecc: float) -> ga.Orbit:
    """Return an orbit whose noncentrality is from 200 to 2,000."""
    unit = random_orbit(rng, period, ecc, 1.0)
    strength = ga.noncentrality(scans, unit, position_error=ERROR * u.mas)
    a0 = np.sqrt(200 * 10 ** rng.random() / strength)
    return ga.Orbit.from_elements(unit.elements._replace(a0=a0))


def periods(rng: np.random.Generator, scans: ga.Scans, size: int) -> np.ndarray:
    return np.sort(60 * (np.ptp(scans.time.jd) / 60) ** rng.random(size))


def pair(seed: int) -> tuple[ga.EpochAstrometry, np.ndarray]:
    rng = np.random.default_rng([2, seed])
    scans = random_cadence(rng)
    while (true := periods(rng, scans, 2))[1] < 1.5 * true[0]:
        pass
    orbits = [planet(rng, scans, period, rng.beta(0.867, 3.03)) for period in true]
    return observe(scans, orbits, rng), true


def single(seed: int) -> ga.EpochAstrometry:
    rng = np.random.default_rng([1, seed])
    scans = random_cadence(rng)
    return observe(scans, planet(rng, scans, periods(rng, scans, 1)[0], rng.uniform(0, 0.9)), rng)


def recovered(fit: ga.OrbitFit, true: np.ndarray) -> bool:
    found = np.sort([orbit.period.value for orbit in fit.orbits])
    return len(found) == len(true) and bool(np.all(abs(found / true - 1) < 0.1))
