"""The masses that give a Hipparcos–Gaia row its anomaly, on orbits of any length."""

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.observation import HipparcosGaiaMotions
from gaia_astrom.orbits import plain

_LARGEST_ECCENTRICITY = 0.9
_N_STEPS, _SETTLED = 4, 0.1  # A mass that the last step changes by more has no solution.
_HEAVIEST = 1e6  # Solar masses. It keeps the steps finite where there is no solution.


def anomaly(row: HipparcosGaiaMotions) -> tuple[FloatArray, FloatArray]:
    """Return Gaia's motion less the long-term one, then the parallax, and their covariance."""
    arrays, covariance = row.arrays, np.zeros((3, 3))
    covariance[:2, :2], covariance[2, 2] = row.covariances[1:].sum(axis=0), arrays.parallax_error**2
    return np.append(arrays.motions[2] - arrays.motions[1], arrays.parallax), covariance


def anomaly_masses(
    row: HipparcosGaiaMotions,
    speeds: FloatArray,
    star_mass: float,
    separations: FloatArray,
    rng: np.random.Generator,
) -> FloatArray:
    """Return a mass for each separation and each of the anomaly's ``speeds``, or NaN if none fits.

    Each speed (au/yr) gets a random orbit, scaled to the separation (au) at Gaia's epoch. With
    priors that are uniform in the logarithms of mass and semimajor axis, all weigh the same.
    """
    days, east, north = row.response
    east, north = (x[4:] - x[2:4] for x in (east, north))
    years = (days - row.arrays.gaia_day) / DAYS_PER_YEAR
    size = (len(speeds), 1)
    ecc = rng.uniform(0, _LARGEST_ECCENTRICITY, size)
    phase, omega, node = rng.uniform(0, 2 * np.pi, (3, *size))
    constants = plain.thiele_innes(1.0, np.arccos(rng.uniform(-1, 1, size)), omega, node)
    projected = np.hypot(*plain.sky_offsets(phase, ecc, constants))[:, 0]

    masses = np.zeros((len(separations), len(speeds)))
    for mass, separation in zip(masses, separations, strict=True):
        axis = separation / projected
        # The period depends on the mass, but the pull of a slow orbit is proportional to it.
        for _ in range(_N_STEPS):
            before, total = mass.copy(), star_mass + mass
            rate = 2 * np.pi * np.sqrt(plain.KEPLER_CONSTANT * total / axis**3)
            x, y = plain.sky_offsets(phase + rate[:, np.newaxis] * years, ecc, constants)
            per_mass = np.hypot(*(east @ x.T + north @ y.T)) * axis / total
            mass[:] = np.minimum(speeds / per_mass, _HEAVIEST)
        mass[(abs(mass - before) > _SETTLED * mass) | (mass == _HEAVIEST)] = np.nan
    return masses
