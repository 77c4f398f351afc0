"""Write one small file of each kind of result, from simulated data, in today's stored format.

Run ``python -m tests.io.make_stored_files`` when the format version goes up, and commit the new
folder. The folder of a version that has been released must never be written again.
"""

import warnings
from functools import cache
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.time import Time

import gaia_astrom as ga
from gaia_astrom.io.stored.schema import FORMAT_VERSION
from tests.support.made_up_files import SOURCE

FOLDER = Path(__file__).with_name("stored")
ORBIT = ga.Orbit(
    period=500 * u.day,
    eccentricity=0.3,
    t_periastron=Time(2457900.0, format="jd", scale="tcb"),
    a0=2 * u.mas,
    inclination=60 * u.deg,
    arg_periastron=40 * u.deg,
    node_angle=110 * u.deg,
)
PARALLAX = 25 * u.mas
STAR = {"star_mass": 1 * u.Msun}


@cache
def observations():
    scans = ga.scanning_law(SkyCoord(30 * u.deg, 10 * u.deg))
    astrometry = ga.AstrometricParameters(parallax=PARALLAX)
    obs = ga.simulate(scans, orbit=ORBIT, astrometry=astrometry, position_error=0.1 * u.mas, rng=1)
    return obs.replace(source_id=SOURCE, meta={"note": "simulated"})


@cache
def fit():
    return ga.fit_orbit(observations(), period_range=(100, 2000) * u.day)


def velocities():
    time = Time(2457000 + 97.0 * np.arange(12), format="jd", scale="tdb")
    noise = np.random.default_rng(2).normal(0, 20, 12) * u.m / u.s
    return ga.RadialVelocities(
        time=time,
        velocity=ORBIT.radial_velocity(time, PARALLAX) + noise,
        velocity_error=20 * u.m / u.s,
        instrument=["A", "B"] * 6,
    )


def posterior():
    with warnings.catch_warnings(action="ignore", category=ga.FitWarning):  # Too few to converge.
        return ga.sample_posterior(fit(), n_samples=100, rng=3)


def completeness():
    grid = {"period": [100, 1000] * u.day, "companion_mass": [1, 3, 10] * u.Mjup}
    scans = ga.scanning_law(observations().origin)
    star = {"parallax": PARALLAX, "g_mag": 12, **STAR}
    return ga.completeness(scans, **star, **grid, n_trials=20, rng=4, progress=False)


RESULTS = {
    "astrometry.ecsv": observations,
    "astrometry.fits": observations,
    "single_star.fits": lambda: ga.fit_single_star(observations(), n_parameters=7),
    "orbit.fits": fit,
    "joint_orbit.fits": lambda: ga.fit_orbit(
        observations(), rv=velocities(), period_range=(100, 2000) * u.day
    ),
    "posterior.fits": posterior,
    "verdict.fits": lambda: ga.vet(fit(), **STAR),
    "completeness.fits": completeness,
    "forecast.fits": lambda: ga.forecast_yields(n_samples=100, rng=5),
}

if __name__ == "__main__":
    folder = FOLDER / f"version{FORMAT_VERSION}"
    folder.mkdir(parents=True, exist_ok=True)
    for name, make in RESULTS.items():
        ga.write_result(make(), folder / name, overwrite=True)
