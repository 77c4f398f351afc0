"""Time the posteriors of joint fits against that of Gaia-4's astrometry alone, on one thread.

A rate is the effective sample size of the worst parameter over the processor time.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import time
import warnings

import astropy.units as u
import numpy as np

import gaia_astrom as ga
from tests.support.real_files import GAIA_4, PRERELEASE
from tests.support.velocity_stars import real_stars


def rate(fit: ga.OrbitFit, n_runs: int = 6) -> float:
    ga.sample_posterior(fit, n_samples=400, rng=0)
    start = time.process_time()
    runs = [ga.sample_posterior(fit, rng=seed) for seed in range(n_runs)]
    return sum(min(x.effective_sample_size.values()) for x in runs) / (time.process_time() - start)


def as_published(fit: ga.OrbitFit) -> ga.VelocityOrbit:
    names = ("period", "eccentricity", "t_periastron", "arg_periastron")
    return ga.VelocityOrbit(
        **{name: getattr(fit.orbit, name) for name in names},
        **{f"{name}_error": 2 * fit.errors[name] for name in names},
        amplitude=fit.velocities.amplitude,
        amplitude_error=2 * fit.velocities.amplitude_error,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ga.FitWarning)  # Single CCDs scatter beyond their errors.
    obs, rv = real_stars()["Gaia-4"]
    ccds = ga.read_astrometry(PRERELEASE, source_id=GAIA_4, level="ccd")
    known, alone = as_published(ga.fit_orbit(obs, rv=rv)), rate(ga.fit_orbit(obs))
    for name, fit in {
        "velocities, fixed jitter": ga.fit_orbit(obs, rv=rv, rv_jitter=10 * u.m / u.s),
        "velocities, free jitters": ga.fit_orbit(obs, rv=rv, jitter="fit"),
        "velocities, CCDs": ga.fit_orbit(ccds, rv=rv),
        "published orbit": ga.fit_orbit(obs, rv=known),
        "published orbit, free jitter": ga.fit_orbit(obs, rv=known, jitter="fit"),
        "published orbit, CCDs": ga.fit_orbit(ccds, rv=known),
    }.items():
        each = rate(fit)
        print(f"{name:30} {each:6.0f} a second, {np.round(each / alone, 2)} of astrometry alone")
