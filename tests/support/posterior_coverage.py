"""Orbits drawn from the posterior's own priors, and where the truth falls among the draws."""

import astropy.units as u
import numpy as np

import gaia_astrom as ga
from tests.support.real_files import DATA
from tests.support.stars import (
    DR4_DATES,
    MOTION,
    observe,
    random_orbit,
)

ELEMENTS = ("period", "eccentricity", "a0", "inclination")
A0_RANGE = (0.01, 10.0)  # In mas, from far below the noise to 200 times it.


def prior_orbit(rng: np.random.Generator, periods: tuple, sizes: tuple = A0_RANGE) -> ga.Orbit:
    """Draw from the default priors, within these ranges in days and mas."""
    period = np.exp(rng.uniform(*np.log(periods)))
    a0 = np.exp(rng.uniform(*np.log(np.add(sizes, 1e-3)))) - 1e-3
    return random_orbit(rng, period, rng.beta(1, 3), a0)


def rank(posterior: ga.inference.Posterior, orbit: ga.Orbit, name: str) -> float:
    """Return the share of the draws below the truth."""
    return float(np.mean(posterior.samples[name] < getattr(orbit, name)))


def hipparcos_and_gaia() -> list[tuple[ga.EpochAstrometry, ga.Scans]]:
    """Return stars' Hipparcos records and ESA's DR4 forecasts, referred to one origin and epoch."""
    pairs = []
    for number in ("003850", "027321"):
        scans = ga.io.read_gost(DATA / f"gost/HIP{number}.csv")
        scans = scans[(scans.time > DR4_DATES[0]) & (scans.time < DR4_DATES[1])]
        gaia = observe(scans, None, np.random.default_rng(0))
        hipparcos = ga.read_astrometry(DATA / f"hipparcos/java2014/H{number}.d")
        pairs.append((hipparcos.replace(ref_epoch=gaia.ref_epoch, origin=gaia.origin), scans))
    return pairs


def long_period_star(pair: tuple, rng: np.random.Generator, **options: object) -> tuple:
    """Return a 15- to 40-year orbit, and its posteriors with and without Hipparcos."""
    periods, sizes = (15 * 365.25, 40 * 365.25), (5.0, 50.0)
    orbit = prior_orbit(rng, periods, sizes)
    gaia = observe(pair[1], orbit, rng)
    hipparcos = ga.simulate(pair[0], orbit=orbit, astrometry=MOTION, rng=rng)
    fits = (
        ga.fit_orbit(obs, period_range=periods * u.day, radial_velocity=0 * u.km / u.s)
        for obs in ([hipparcos, gaia], gaia)
    )
    return orbit, *(
        ga.sample_posterior(fit, n_samples=800, a0_range=sizes * u.mas, rng=rng, **options)
        for fit in fits
    )
