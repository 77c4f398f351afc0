"""Add the missing examples of stored files, from simulated data, and record their numbers.

Run ``python -m tests.io.make_stored_files``. Each file goes to the folder of its format version.
A file or a record that exists is never written again. This module imports nothing but the library,
so that it can also be run as a script with an earlier release.
"""

import dataclasses
import inspect
import json
import tempfile
import warnings
from collections.abc import Mapping
from functools import cache, partial
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time

import gaia_astrom as ga
from tests.support import wide_companions as wide
from tests.support.plain_missions import missions

SOURCE = 1234567890123456789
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
OUTER_ORBIT = dataclasses.replace(
    ORBIT, period=1150 * u.day, eccentricity=0.15, a0=1.2 * u.mas, node_angle=70 * u.deg
)
CIRCULAR_ORBIT = dataclasses.replace(ORBIT, eccentricity=0.0, arg_periastron=0 * u.deg)
PERIODS = {"period_range": (100, 2000) * u.day}
PARALLAX = 25 * u.mas
STAR = {"star_mass": 1 * u.Msun}


@cache
def observations():
    scans = ga.scanning_law(SkyCoord(30 * u.deg, 10 * u.deg))
    astrometry = ga.AstrometricParameters(parallax=PARALLAX)
    obs = ga.simulate(scans, orbit=ORBIT, astrometry=astrometry, position_error=0.1 * u.mas, rng=1)
    return obs.replace(source_id=SOURCE, meta={"note": "simulated"})


def velocities():
    time = Time(2457000 + 97.0 * np.arange(12), format="jd", scale="tdb")
    noise = np.random.default_rng(2).normal(0, 20, 12) * u.m / u.s
    return ga.RadialVelocities(
        time=time,
        velocity=ORBIT.radial_velocity(time, PARALLAX) + noise,
        velocity_error=20 * u.m / u.s,
        instrument=["A", "B"] * 6,
    )


def simulated(scans=None, orbit=ORBIT, position_error=0.1 * u.mas, **options):
    motion = ga.AstrometricParameters(parallax=PARALLAX)
    scans = observations() if scans is None else scans
    return ga.simulate(
        scans, orbit=orbit, astrometry=motion, position_error=position_error, **options
    )


def two_missions():
    """Gaia, and its own cadence 25 years earlier with errors like those of Hipparcos."""
    gaia = observations()
    motion = ga.AstrometricParameters(
        parallax=PARALLAX, pm_ra_cosdec=300 * u.mas / u.yr, pm_dec=-200 * u.mas / u.yr
    )
    earlier = gaia.replace(time=gaia.time - 25 * u.yr)[::2]
    truth = {"orbit": ORBIT, "astrometry": motion}
    return [
        ga.simulate(earlier, **truth, position_error=1.5 * u.mas, rng=6),
        ga.simulate(gaia, **truth, position_error=0.1 * u.mas, rng=7),
    ]


def correlated():
    """Three CCDs of each transit, which share a part of their error."""
    scans = ga.scanning_law(observations().origin)
    ccds = simulated(scans, position_error=None, g_mag=12, level="ccd", rng=8)
    return ccds[np.arange(len(ccds)) % 9 < 3]


def with_outliers():
    obs = simulated(rng=9)
    return obs.replace(position=obs.position + np.isin(np.arange(len(obs)), (5, 31)) * 3 * u.mas)


def with_colours_and_flags():
    obs = simulated(rng=17)
    factor = np.random.default_rng(18).normal(1, 2.5, len(obs)) * u.mas * u.um
    rows = np.arange(len(obs))
    return obs.replace(
        position=obs.position - factor * 0.05 / u.um,
        colour_factor=factor,
        multipeak=rows % 9 == 0,
        blended=rows % 11 == 0,
    )


def drifting_velocities():
    """With a trend and a jitter, of a star whose orbit is larger than the photocentre's."""
    time = Time(2457000 + 71.0 * np.arange(24), format="jd", scale="tdb")
    others = np.random.default_rng(10).normal(0, 35, 24) + 8.0 * np.arange(24)
    return ga.RadialVelocities(
        time=time,
        velocity=1.3 * ORBIT.radial_velocity(time, PARALLAX) + others * u.m / u.s,
        velocity_error=20 * u.m / u.s,
        instrument=["A", "B"] * 12,
    )


def published(orbit=ORBIT):
    """A circular solution holds its eccentricity and ω fixed."""
    free = orbit.eccentricity > 0
    curve = orbit.radial_velocity(orbit.t_periastron + np.linspace(0, 500, 999) * u.day, PARALLAX)
    return ga.VelocityOrbit(
        period=orbit.period + 0.5 * u.day,
        period_error=1 * u.day,
        eccentricity=float(orbit.eccentricity),
        eccentricity_error=0.02 * free,
        t_periastron=orbit.t_periastron - 2 * u.day,
        t_periastron_error=4 * u.day,
        arg_periastron=orbit.arg_periastron,
        arg_periastron_error=3 * free * u.deg,
        amplitude=1.01 * np.ptp(curve) / 2,
        amplitude_error=30 * u.m / u.s,
    )


def catalogue_orbit():
    names = ("ra_offset", "dec_offset", "parallax", "pm_ra_cosdec", "pm_dec", "A", "B", "F", "G")
    names += ("eccentricity", "period", "t_periastron")
    values = (0.0, 0.0, 5.0, 3.0, -4.0, 0.9, 0.3, -0.2, 0.7, 0.3, 500.0, 40.0)
    return ga.CatalogueOrbit(
        values=dict(zip(names, values, strict=True)),
        parameter_names=names,
        covariance=np.diag(np.arange(1.0, 13)) * 1e-4 + 1e-5,
        ref_epoch=Time(2016.0, format="jyear", scale="tcb"),
        source_id=SOURCE,
        solution_type="Orbital",
        origin=observations().origin,
        meta={"significance": 30.0},
    )


def orbit_fit(**options):
    return partial(ga.fit_orbit, **PERIODS, **options)


#: For each kind of fit: the call with its options, and what makes its positions and velocities.
FITS = {
    "single_star.fits": (partial(ga.fit_single_star, n_parameters=7), observations, None),
    "single_star_jitter.fits": (
        partial(ga.fit_single_star, jitter="fit"),
        lambda: simulated(orbit=None, jitter=0.3 * u.mas, rng=11),
        None,
    ),
    "orbit.fits": (orbit_fit(), observations, None),
    "two_missions.fits": (
        orbit_fit(frame_prior=(1 * u.mas, 0.2 * u.mas / u.yr)),
        two_missions,
        None,
    ),
    "two_orbits.fits": (
        orbit_fit(n_orbits=2),
        lambda: simulated(orbit=[ORBIT, OUTER_ORBIT], rng=12),
        None,
    ),
    "fitted_jitter.fits": (
        orbit_fit(jitter="fit"),
        lambda: simulated(jitter=0.2 * u.mas, rng=13),
        None,
    ),
    "correlated_errors.fits": (orbit_fit(), correlated, None),
    "dropped_outliers.fits": (orbit_fit(outliers="drop"), with_outliers, None),
    "joint_orbit.fits": (orbit_fit(), observations, velocities),
    "joint_trend_free.fits": (
        orbit_fit(rv_trend=True, rv_amplitude="free"),
        observations,
        drifting_velocities,
    ),
    "published_orbit.fits": (ga.fit_orbit, observations, published),
    "published_circular.fits": (
        ga.fit_orbit,
        lambda: simulated(orbit=CIRCULAR_ORBIT, rng=14),
        lambda: published(CIRCULAR_ORBIT),
    ),
}


@cache
def fit(name="orbit.fits"):
    call, make_positions, make_velocities = FITS[name]
    return call(make_positions(), **{"rv": make_velocities()} if make_velocities else {})


def posterior(name="orbit.fits"):
    with warnings.catch_warnings(action="ignore", category=ga.FitWarning):  # Too few to converge.
        return ga.sample_posterior(fit(name), n_samples=100, rng=3)


def acceleration_mass():
    obs = simulated(orbit=dataclasses.replace(ORBIT, period=80 * u.yr, a0=40 * u.mas), rng=16)
    return ga.detectability.acceleration_mass(
        ga.fit_single_star(obs, n_parameters=7), **STAR, rng=1
    )


def open_companion_mass():
    obs = simulated(orbit=dataclasses.replace(ORBIT, period=80 * u.yr, a0=40 * u.mas), rng=16)
    mass = ga.companion_mass(ga.fit_orbit(obs), **STAR)
    return dataclasses.replace(mass, samples=mass.samples[::100])


def completeness():
    grid = {"period": [100, 1000] * u.day, "companion_mass": [1, 3, 10] * u.Mjup}
    scans = ga.scanning_law(observations().origin)
    star = {"parallax": PARALLAX, "g_mag": 12, **STAR}
    return ga.completeness(scans, **star, **grid, n_trials=20, rng=4, progress=False)


def occurrence_rates(**options):
    edges = {"period": [1, 3, 9] * u.yr, "companion_mass": [1, 10] * u.Mjup}
    hosts = {"star_mass": [0.5, 1] * u.Msun, "n_stars": [100, 200]}
    hosts["probability"] = [[[0.6], [0.5]], [[0.4], [0.3]]]
    selection = ga.occurrence.Selection.from_hosts(hosts, edges=edges)
    found = {"period": np.geomspace(1.1, 8, 12) * u.yr, "companion_mass": np.full(12, 3) * u.Mjup}
    rates = ga.population.fit_occurrence(found, selection, edges=edges, rng=1, **options)
    thinned = {k: dataclasses.replace(x, draws=x.draws[::200]) for k, x in rates.estimates.items()}
    return dataclasses.replace(rates, estimates=thinned, samples=rates.samples[::200])


def allowed_companions():
    grid = {"period": [100, 1000] * u.day, "companion_mass": [1, 10, 100] * u.Mjup}
    star = {"parallax": PARALLAX, "g_mag": 12, "ruwe": 2.0, "source_id": 7, **STAR}
    where = observations().origin
    return ga.population.companions_allowed(where, **star, **grid, n_trials=20, rng=4)


def wide_companion():
    """A fit of containers other than epoch astrometry, with a prior of every shape."""
    rng, ratio = np.random.default_rng(17), 0.2
    orbit = wide.reflex_orbit(1.0, ratio, 30, 0.3, 0.1, 50, 100, 70)
    lines = wide.second_lines(orbit, ratio, np.linspace(-2000, 1000, 6), 500, rng)
    data = [
        wide.images(orbit, ratio, np.linspace(-3000, 2000, 6), 2.0, rng),
        wide.motions(orbit, rng),
        lines.replace(velocity=lines.velocity - 500 * u.m / u.s, relative_to="barycentre"),
    ]
    priors = {
        "period": ga.priors.LogUniform(20 * u.yr, 50 * u.yr),
        "eccentricity": ga.priors.Beta(1.1, 3),
        "inclination": ga.priors.Uniform(10 * u.deg, 80 * u.deg),
        "star_mass": ga.priors.Normal(1 * u.Msun, 0.1 * u.Msun),
    }
    return ga.fit_orbit(data, priors=priors)


RESULTS = {
    "astrometry.ecsv": observations,
    "astrometry.fits": observations,
    **{name: partial(fit, name) for name in FITS},
    "posterior.fits": posterior,
    "joint_posterior.fits": lambda: posterior("joint_orbit.fits"),
    "published_posterior.fits": lambda: posterior("published_orbit.fits"),
    "seeded_posterior.fits": lambda: posterior("fitted_jitter.fits"),
    "verdict.fits": lambda: ga.vet(fit(), **STAR),
    "completeness.fits": completeness,
    "forecast.fits": lambda: ga.forecast_yields(n_samples=100, rng=5),
    "acceleration_mass.fits": acceleration_mass,
    "allowed_companions.fits": allowed_companions,
    "astrometric_parameters.fits": lambda: fit().astrometry,
    "catalogue_orbit.fits": catalogue_orbit,
    "companion_mass.fits": lambda: ga.companion_mass(posterior(), **STAR, rng=15),
    "open_companion_mass.fits": open_companion_mass,
    "elements.fits": lambda: fit().solution.orbits[0],
    "keplerian_orbit.fits": lambda: ORBIT,
    "mission.fits": lambda: ga.Mission.named("dr4"),
    "periodogram.fits": lambda: fit().periodogram,
    "scans.fits": lambda: ga.scanning_law(observations().origin),
    "single_star_no_jitter.fits": lambda: ga.fit_single_star(
        simulated(orbit=None, rng=1).replace(position_error=0.2 * u.mas), jitter="fit"
    ),
    "large_orbit.fits": lambda: ga.fit_orbit(
        missions((30, 40, 20, 100, -50, 30), (6000.0, 0.3, 200.0, 12.0, 50.0, 100.0, 70.0))
    ),
    "colour_term.fits": lambda: orbit_fit(colour_term=True)(with_colours_and_flags()),
    "robust_orbit.fits": lambda: ga.fit_orbit(with_outliers(), noise="robust", **PERIODS),
    "typed_verdict.fits": lambda: ga.vet(fit(), **STAR),
    "occurrence_law.fits": lambda: occurrence_rates(law="power"),
    "catalogue_acceleration.fits": lambda: wide.acceleration(
        wide.reflex_orbit(1.0, 0.2, 30, 0.3, 0.1, 50, 100, 70), np.random.default_rng(18)
    ),
    "wide_companion.fits": wide_companion,
    "twin_binary.fits": lambda: ga.vet(fit(), **STAR).twin,
}

# Attributes that repeat another, or are for the library's own use.
_NOT_RECORDED = {"obs", "orbit", "twin", "arrays", "solution", "problem", "whole_problem", "plane"}
_LONGEST_LISTED = 16


def public_numbers(value, like=None, name=""):
    """Return a result's public values as JSON: all of them, or those that the record `like` has."""
    parts = _parts(value, like)
    if parts is None:
        return _leaf(value, in_full=name == "residuals")
    return {
        key: public_numbers(part, None if like is None else like.get(key), key)
        for key, part in parts.items()
        if like is None or key in like
    }


def _is_recorded(value, name):
    if name[0] == "_" or name in _NOT_RECORDED:
        return False
    try:
        getattr(value, name)
    except ga.DataError:  # As for the star's motion, in a fit without epoch astrometry.
        return False
    return True


def _parts(value, like):
    if isinstance(value, Table):
        return dict(value.columns)
    if isinstance(value, SkyCoord):
        return {"ra": value.icrs.ra, "dec": value.icrs.dec}
    if isinstance(value, Mapping):
        return {str(key): part for key, part in value.items()}
    if type(value).__module__.startswith("gaia_astrom"):
        names = like or [x for x in dir(value) if _is_recorded(value, x)]
        parts = {x: getattr(value, x) for x in names}
        parts = {x: part for x, part in parts.items() if not inspect.isroutine(part)}
        if isinstance(value, ga.inference.Posterior):
            parts["median"] = {x: value.median(x) for x in value.to_dict()}
        return parts
    if isinstance(value, list | tuple) and not all(map(np.isscalar, value)):
        return {str(index): part for index, part in enumerate(value)} | {"length": len(value)}
    return None


def _leaf(value, in_full):
    if isinstance(value, Time):
        value = (value.tcb.jd1 - 2451545.0 + value.tcb.jd2) * u.day
    if value is None or isinstance(value, bool | int | str):
        return value
    array = np.asarray(value).ravel()
    if array.dtype.kind not in "fiub":
        return " ".join(map(str, array))
    array = array.astype(float)
    if len(array) > _LONGEST_LISTED and not in_full:
        # Weighted sums of each sign: they change with any value and with the order.
        finite = np.where(np.isfinite(array), array, 0)
        weights = np.linspace(1, 2, len(array))
        array = [len(array), *array[[0, -1]], weights @ finite.clip(0), weights @ (-finite).clip(0)]
    unit = str(getattr(value, "unit", None) or "")
    return [float(f"{x:.12g}") for x in array] + [unit] * bool(unit)


def record_path(folder):
    return folder.with_suffix(".json")


def add_missing(root=FOLDER, results=RESULTS):
    for name, make in results.items():
        if not any(root.glob(f"version*/{name}")):
            _add_file(root, name, make())
    for folder in filter(Path.is_dir, root.glob("version*")):
        path = record_path(folder)
        records = json.loads(path.read_text()) if path.exists() else {}
        for file in sorted(folder.iterdir()):
            if file.name not in records:
                records[file.name] = public_numbers(ga.read_result(file))
        lines = (f'"{x}":{json.dumps(records[x], separators=(",", ":"))}' for x in records)
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _add_file(root, name, result):
    with tempfile.TemporaryDirectory() as scratch:
        trial = Path(scratch, "trial.fits")
        ga.write_result(result, trial)
        with fits.open(trial) as hdus:
            folder = root / f"version{max(hdu.header.get('FMTVERS', 0) for hdu in hdus)}"
    folder.mkdir(exist_ok=True)
    ga.write_result(result, folder / name)


if __name__ == "__main__":
    add_missing()
