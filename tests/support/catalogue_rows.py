"""Made-up rows of the Hipparcos–Gaia catalogue, and what an orbit does to them."""

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.time import Time

import gaia_astrom as ga
from gaia_astrom.errors import withheld_warnings

MAS_PER_YEAR = u.mas / u.yr
ORIGIN = SkyCoord(140.0, 35.0, unit="deg")


def years(values):
    return Time(values, format="jyear", scale="tcb")


def made_up_row(**changes):
    arguments = {
        "motions": np.zeros((3, 2)) * MAS_PER_YEAR,
        "motion_errors": np.outer([0.7, 0.02, 0.03], [1, 1]) * MAS_PER_YEAR,
        "correlations": [0.1, 0.2, 0.3],
        "hipparcos_epochs": years([1991.2, 1991.4]),
        "gaia_epochs": years([2016.1, 2015.9]),
        "parallax": 25 * u.mas,
        "parallax_error": 0.02 * u.mas,
        "origin": ORIGIN,
        "hip": 7,
    }
    return ga.HipparcosGaiaMotions(**arguments | changes)


def shifts(response, elements):
    """What one orbit, or each of an array of them, adds to a row's numbers."""
    east, north = elements.against(response.days).offsets(response.days)
    return east @ response.east.T + north @ response.north.T


def random_orbits(period_years, size, rng):
    """Isotropic orbits of 1 mas, as plain elements."""
    period = np.broadcast_to(period_years * 365.25, size)
    tilt = np.arccos(rng.uniform(-1, 1, size))
    angles = [rng.uniform(0, 2 * np.pi, size) for _ in range(2)]
    ecc, time = rng.uniform(0, 0.9, size), period * rng.uniform(size=size)
    return ga.orbits.Elements(period, ecc, time, np.ones(size), tilt, *angles)


def mass_coverage(period_years, size, rng):
    """Return for each valid simulated row whether the 68% and the 95% interval hold its mass."""
    quiet, covered = made_up_row(), []
    for _ in range(size):
        mass, period = 10 ** rng.uniform(-1.7, -0.7), np.exp(rng.uniform(*np.log(period_years)))
        a0 = 25 * np.cbrt((1 + mass) * period**2) * mass / (1 + mass)
        orbit = random_orbits(period, (), rng)._replace(a0=a0)
        noise = [rng.multivariate_normal([0, 0], each) for each in quiet.covariances]
        motions = shifts(quiet.response, orbit).reshape(3, 2) + noise
        apart = np.hypot(*orbit.offsets(quiet.arrays.gaia_day)) * (1 + mass) / mass
        with withheld_warnings() as doubts:
            found = ga.detectability.acceleration_mass(
                quiet.replace(motions=motions * MAS_PER_YEAR),
                star_mass=1 * u.Msun,
                separation=apart * u.mas,
                rng=rng,
            )
        if found.valid[0] and not doubts:
            ends = (found.interval(level) for level in (0.68, 0.95))
            covered.append([low[0].value < mass < high[0].value for low, high in ends])
    return np.array(covered)
