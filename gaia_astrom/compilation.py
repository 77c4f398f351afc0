"""Compile all of the library's code ahead of its use, for clusters and containers."""

from dataclasses import replace
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.time import Time

from gaia_astrom._kernels import disk_cache, jit
from gaia_astrom.detectability import completeness
from gaia_astrom.errors import collected
from gaia_astrom.fitting import fit_orbit
from gaia_astrom.forecast import forecast_yields
from gaia_astrom.inference import companion_mass, sample_posterior, vet
from gaia_astrom.observation import AstrometricParameters, RadialVelocities
from gaia_astrom.orbits import Orbit
from gaia_astrom.scanning import scanning_law
from gaia_astrom.simulation import noncentrality, simulate

__all__ = ["compile_all"]


def compile_all() -> Path:
    """Compile whatever is not yet in the cache, so that no later process has to.

    That covers every kind of fit, posteriors, vetting, masses, simulation, forecasts and surveys.
    The code is for this kind of processor: see :ref:`compiling`.

    Returns
    -------
    Path
        The folder that holds the code.

    Raises
    ------
    OSError
        If the code cannot be kept.
    """
    folder = jit.cache_folder()
    if folder is None:
        raise OSError(
            "Compiled code cannot be kept, because none of the usual folders can be written. "
            "Set NUMBA_CACHE_DIR to one that can."
        )
    token = collected.set([])  # Doubts about a made-up star are of no use to anyone.
    try:
        _use_every_kernel()
    finally:
        collected.reset(token)
    if disk_cache.failures:
        raise OSError(f"Compiled code could not be kept in {folder}: {disk_cache.failures[0]}")
    return folder


def _use_every_kernel() -> None:
    """Study a made-up star, so that each kernel meets the very types that real work gives it."""
    rng, parallax, error = np.random.default_rng(0), 40 * u.mas, 0.1 * u.mas
    orbit = Orbit(
        period=500 * u.day,
        eccentricity=0.3,
        t_periastron=Time(2017.2, format="jyear", scale="tcb"),
        a0=1 * u.mas,
        inclination=55 * u.deg,
        arg_periastron=70 * u.deg,
        node_angle=120 * u.deg,
    )
    scans = scanning_law(SkyCoord(210 * u.deg, 31 * u.deg))
    noncentrality(scans, orbit, position_error=error)
    motion = AstrometricParameters(parallax=parallax)
    star = {"astrometry": motion, "position_error": error, "rng": rng}
    obs = simulate(scans, orbit=orbit, **star)
    completeness(
        obs,
        star_mass=1 * u.Msun,
        period=[1] * u.yr,
        companion_mass=[1] * u.Mjup,
        method="injection",
        n_trials=1,
        rng=rng,
        progress=False,
    )

    forecast_yields(n_samples=100, rng=rng, workers=1, progress=False)

    fit = fit_orbit(obs)
    _ = fit.periodogram
    vet(fit)
    sample_posterior(fit, n_samples=100, rng=rng)
    fit_orbit(obs, n_orbits=2)
    fit_orbit(obs, noise="robust")
    fit_orbit(obs, search="exhaustive", period_range=(400 * u.day, 600 * u.day))
    fit_orbit(simulate(scans, **star))  # Noise has rival periods.
    arc = replace(orbit, period=20 * u.yr, a0=10 * u.mas)
    companion_mass(fit_orbit(simulate(scans, orbit=arc, **star)), star_mass=1 * u.Msun)

    time, spread = scans.time[::3], 10 * u.m / u.s
    velocity = orbit.radial_velocity(time, parallax) + spread * rng.normal(size=len(time))
    fit_orbit(obs, rv=RadialVelocities(time=time, velocity=velocity, velocity_error=spread))
