"""Hipparcos and Gaia data of a star that is moved through space in Cartesian coordinates."""

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.time import Time

from tests.support.plain_model import cadence, observations, orbit_signal

MAS = np.pi / 648e6
HIPPARCOS_DAYS = (1991.25 - 2017.5) * 365.25


def triad(direction):
    outward = direction / np.linalg.norm(direction)
    east = np.cross([0, 0, 1], outward) / np.hypot(*outward[:2])
    return np.array([east, np.cross(outward, east), outward])


def data_set(star, middle, span, error, seed, orbit=None, scatter=None):
    ra, dec, parallax, pm_ra, pm_dec, velocity = star
    axes = triad(SkyCoord(ra * u.deg, dec * u.deg).cartesian.xyz.value)
    start = axes[2] / (parallax * MAS)
    speed = np.array([pm_ra / parallax, pm_dec / parallax, velocity / 4.740470446]) @ axes
    days, angle, factor = cadence(80, seed, span)
    days = days + middle
    origin = start + speed * middle / 365.25
    east, north, depth = triad(origin) @ (start + np.outer(days / 365.25, speed)).T
    position = (east * np.sin(angle) + north * np.cos(angle) + factor) / depth / MAS
    position += np.random.default_rng(seed).normal(0, error if scatter is None else scatter, 80)
    if orbit is not None:
        position += orbit_signal(days, angle, orbit)
    where = SkyCoord(*origin, representation_type="cartesian").spherical
    return observations(
        (days, angle, factor),
        position,
        error,
        origin=SkyCoord(where.lon, where.lat),
        ref_epoch=Time(2017.5 + middle / 365.25, format="jyear", scale="tcb"),
    )


def missions(star, orbit=None, scatter=(None, None)):
    return [
        data_set(star, HIPPARCOS_DAYS, 1100, 1.0, 1, orbit, scatter[0]),
        data_set(star, 0, 2000, 0.04, 2, orbit, scatter[1]),
    ]
