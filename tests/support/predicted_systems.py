"""Simulated stars whose posteriors several tests share."""

import dataclasses
from functools import cache

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.time import Time

import gaia_astrom as ga

PARALLAX = 25 * u.mas
HOST = {"star_mass": 0.8 * u.Msun}
SIZES = HOST | {"star_radius": 1 * u.Rsun}
EPOCH = Time(2017.5, format="jyear", scale="tcb")
DATES = EPOCH + 7 * u.yr + np.linspace(0, 800, 41) * u.day
SPAN = DATES[[0, -1]]
ELEMENTS = {
    "period": 400 * u.day,
    "eccentricity": 0.3,
    "t_periastron": EPOCH,
    "a0": 1 * u.mas,
    "inclination": 60 * u.deg,
    "arg_periastron": 30 * u.deg,
    "node_angle": 220 * u.deg,
}


def orbit(**changes):
    return ga.Orbit(**(ELEMENTS | changes))


def observed(truth, parallax=PARALLAX):
    scans = ga.scanning_law(SkyCoord(200, 35, unit="deg"))
    star = ga.AstrometricParameters(parallax=parallax)
    obs = ga.simulate(scans, orbit=truth, astrometry=star, position_error=0.05 * u.mas, rng=3)
    return obs.replace(source_id=42)


def sampled(obs, **options):
    return ga.sample_posterior(ga.fit_orbit(obs, **options), n_samples=1000, rng=0)


@cache
def astrometric():
    return sampled(observed(orbit()))


def with_draws(posterior, n_draws=1000, **columns):
    """Return a posterior whose draws are all the true orbit, but for the given columns."""
    samples = posterior.samples[np.zeros(n_draws, int)]
    for name, value in (ELEMENTS | {"parallax": PARALLAX} | columns).items():
        samples[name] = np.broadcast_to(value, n_draws, subok=True)
    return dataclasses.replace(posterior, samples=samples)


def share_inside(table, name, truth):
    return np.mean((table[f"{name}_low"] <= truth) & (truth <= table[f"{name}_high"]))
