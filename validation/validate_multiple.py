"""Search blind for pairs of planets, and count second planets that are not there."""

import argparse
import time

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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stars", type=int, default=1000)
    seeds = range(parser.parse_args().stars)
    pairs, singles, cost = [pair(seed) for seed in seeds], [single(seed) for seed in seeds], {}
    ga.fit_orbit(pairs[0][0], n_orbits=2)
    for n_orbits in (2, "auto"):
        start = time.process_time()
        fits = [ga.fit_orbit(obs, n_orbits=n_orbits) for obs, _ in pairs]
        cost[n_orbits] = time.process_time() - start
        share = np.mean([recovered(fit, true) for fit, (_, true) in zip(fits, pairs, strict=True)])
        print(f"n_orbits={n_orbits!r}: both periods within 10% in {share:.1%}")
    start = time.process_time()
    for obs in singles:
        ga.fit_orbit(obs)
    print(f"a two-planet fit costs {cost[2] / (time.process_time() - start):.1f} single fits")
    extra = sum(len(ga.fit_orbit(obs, n_orbits="auto").orbits) > 1 for obs in singles)
    print(f'"auto" adds a false planet to {extra} of {len(singles)} single-planet systems')
