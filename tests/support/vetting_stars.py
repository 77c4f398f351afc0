"""Simulated stars that the tests of vetting and of plots share."""

from functools import cache

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.time import Time

import gaia_astrom as ga

SIGMA = 0.05 * u.mas
MOTION = ga.AstrometricParameters(
    parallax=20 * u.mas, pm_ra_cosdec=30 * u.mas / u.yr, pm_dec=-12 * u.mas / u.yr
)


@cache
def scans():
    return ga.scanning_law(SkyCoord(209.5 * u.deg, 31.7 * u.deg))


def orbit(period=600, a0=0.4, eccentricity=0.3, **changes):
    elements = {
        "period": period * u.day,
        "eccentricity": eccentricity,
        "t_periastron": Time(2017.2, format="jyear"),
        "a0": a0 * u.mas,
        "inclination": 55 * u.deg,
        "arg_periastron": 30 * u.deg,
        "node_angle": 70 * u.deg,
    }
    return ga.Orbit(**elements | changes)


def star(orbit=None, *, astrometry=MOTION, rng=1, **options):
    return ga.simulate(
        scans(), orbit=orbit, astrometry=astrometry, position_error=SIGMA, rng=rng, **options
    )


def shifted(obs, mas, rows=slice(None)):
    position = obs.position.to_value(u.mas).copy()
    position[rows] += mas
    return obs.replace(position=position * u.mas)


def miscoloured(obs, correction, factor=None):
    """Give a star colour factors like Gaia's, and a wavenumber that is wrong by so many per µm."""
    factor = np.random.default_rng(3).normal(0.8, 2.5, len(obs)) if factor is None else factor
    return shifted(obs, -correction * factor).replace(colour_factor=factor * u.mas * u.um)


def with_hipparcos(orbit=None):
    """Return data of Hipparcos's dates and errors, and Gaia's."""
    gaia = star(orbit).replace(meta={"mission": "gaia"})
    early = scans()[::2]
    early = ga.Scans(
        time=early.time - 25 * u.yr,
        scan_angle=early.scan_angle,
        parallax_factor=early.parallax_factor,
        ref_epoch=gaia.ref_epoch,
        origin=gaia.origin,
    )
    old = ga.simulate(early, orbit=orbit, astrometry=MOTION, position_error=1 * u.mas, rng=2)
    return [old.replace(meta={"mission": "hipparcos"}), gaia]


def velocities(orbit, *, factor=1.0, n=24, instrument="HARPS"):
    rng = np.random.default_rng(5)
    time = Time(np.sort(rng.uniform(2019, 2023, n)), format="jyear")
    orbits = orbit if isinstance(orbit, list) else [orbit]
    true = factor * sum(each.radial_velocity(time, MOTION.parallax) for each in orbits)
    return ga.RadialVelocities(
        time=time,
        velocity=true + (1200 + rng.normal(0, 5, n)) * u.m / u.s,
        velocity_error=5 * u.m / u.s,
        instrument=instrument,
    )
