"""A little of everything that users do, on other data than `compile_all` makes up."""

import warnings

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

import gaia_astrom as ga
from tests.support.stars import observe, random_orbit
from tests.support.velocity_stars import amplitude, measure, publish


def use_everything() -> None:
    warnings.simplefilter("ignore")
    rng, star = np.random.default_rng(1), {"star_mass": 1 * u.Msun}
    scans = ga.scanning_law(SkyCoord(40 * u.deg, -20 * u.deg), mission="dr5", dead_time=0.2, rng=1)
    orbit, arc = random_orbit(rng, 200, 0.5, 1), random_orbit(rng, 9000, 0.2, 5)
    obs, partial, single = (observe(scans, each, rng) for each in (orbit, arc, None))
    grouped = obs.replace(group=np.arange(len(obs)) // 2, correlation=0.3)
    rv = measure([orbit], rng, 20, (2020, 2024), amplitude(orbit) / 20)

    ga.fit_single_star(obs, jitter="fit")
    ga.fit_orbit(single, n_orbits="auto", eccentricity_prior=None)
    ga.fit_orbit([obs[::2], obs[1::2]], outliers="drop", noise="robust")
    ga.fit_orbit(obs, search="exhaustive", period_range=(150 * u.day, 250 * u.day))
    ga.fit_orbit(obs, rv=publish(orbit, rng))
    ga.fit_orbit(obs, rv=rv, rv_trend=True, rv_amplitude="free")
    _ = ga.fit_orbit(partial).periodogram
    for fit in (
        ga.fit_orbit(partial),
        ga.fit_orbit(grouped, jitter="fit"),
        ga.fit_orbit(obs, noise="robust"),
        ga.fit_orbit(obs, rv=rv),
    ):
        ga.vet(fit, **star)
        ga.companion_mass(fit, **star)
        ga.sample_posterior(fit, n_samples=100, rng=1, max_steps=100)

    ga.noncentrality(scans, orbit, g_mag=10)
    cell = {"period": [1, 2] * u.yr, "companion_mass": [1, 5] * u.Mjup, "n_trials": 2, "rng": 1}
    for method in ("noncentrality", "injection"):
        ga.completeness(obs, method=method, **star, **cell)
    ga.forecast_yields(n_samples=2000, rng=1)
    stars = [each.replace(source_id=k) for k, each in enumerate((obs, partial, single))]
    masses = {"source_id": [0, 1, 2], "star_mass": [1, 1, 1] * u.Msun}
    rows = ga.fit_many(stars, vet=True, star_masses=masses, prescreen=True, workers=2)
    assert list(rows["detected"][:2]) == [True, True]
