"""Simulated velocities and published orbits, and the real stars that have velocities."""

import warnings

import astropy.units as u
import numpy as np

import gaia_astrom as ga
from gaia_astrom._time import days_at, from_days
from gaia_astrom.fitting import VelocityOrbit
from tests.support.real_files import DATA, GAIA_4, HD_114762, PRERELEASE
from tests.support.stars import MOTION

SPEED = u.m / u.s


def measure(
    orbits: list[ga.Orbit],
    rng: np.random.Generator,
    n_points: int,
    years: tuple[float, float],
    error: float,
    jitter: float = 0.0,
    n_instruments: int = 1,
) -> ga.RadialVelocities:
    """Return velocities at random times, with unequal errors and a zero point an instrument."""
    time = from_days(np.sort(days_at(rng.uniform(*years, n_points))))
    instrument = np.arange(n_points) * n_instruments // n_points
    errors = error * rng.uniform(0.7, 1.3, n_points)
    noise = rng.normal(0, 1000, n_instruments)[instrument] + rng.normal(0, np.hypot(errors, jitter))
    velocity = sum((each.radial_velocity(time, MOTION.parallax) for each in orbits), noise * SPEED)
    with warnings.catch_warnings():
        # Errors are set as a share of K, however small that makes them.
        warnings.filterwarnings("ignore", "The median velocity_error")
        return ga.RadialVelocities(
            time=time, velocity=velocity, velocity_error=errors * SPEED, instrument=instrument
        )


def amplitude(orbit: ga.Orbit) -> float:
    return orbit.velocity_amplitude(MOTION.parallax).value


def publish(orbit: ga.Orbit, rng: np.random.Generator) -> VelocityOrbit:
    """Return the orbit as a paper of ten years before might have given it."""
    true = orbit.elements
    periastron = true.t_periastron - true.period * round(3650 / true.period)
    values = np.array([*true[:2], periastron, true.arg_periastron, amplitude(orbit)])
    errors = np.array([true.period**2 * 5e-6, 0.02, true.period * 0.01, 0.06, 0.03 * values[4]])
    values += errors * rng.standard_normal(5)
    return VelocityOrbit(
        period=values[0] * u.day,
        period_error=errors[0] * u.day,
        eccentricity=abs(values[1]),
        eccentricity_error=errors[1],
        t_periastron=from_days(values[2]),
        t_periastron_error=errors[2] * u.day,
        arg_periastron=values[3] * u.rad,
        arg_periastron_error=errors[3] * u.rad,
        amplitude=values[4] * SPEED,
        amplitude_error=errors[4] * SPEED,
    )


def real_stars() -> dict[str, tuple[ga.EpochAstrometry, ga.RadialVelocities]]:
    files = {
        "Gaia BH3": (DATA / "gaia_bh3_2024/epochast.dat", None, "gaia_bh3_2024/epochrv.dat"),
        "HD 114762": (PRERELEASE, HD_114762, "rv/hd114762_rv.dat"),
        "Gaia-4": (PRERELEASE, GAIA_4, "rv/Gaia4.*.rv"),
    }
    return {
        name: (ga.read_astrometry(path, source_id=source), ga.read_rv(sorted(DATA.glob(pattern))))
        for name, (path, source, pattern) in files.items()
    }
