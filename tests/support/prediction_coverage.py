"""Simulated stars, and whether the intervals predicted for them hold the truth."""

import warnings
from collections import defaultdict
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

import gaia_astrom as ga
from gaia_astrom import inference, orbits
from gaia_astrom.orbits.orbit import Elements
from tests.support.two_body_predictions import (
    LATER,
    wrapped,
)

PARALLAX, STAR_MASS, STAR_MASS_ERROR = 25 * u.mas, 0.8 * u.Msun, 0.04 * u.Msun
HOST = {"star_mass": STAR_MASS, "star_mass_error": STAR_MASS_ERROR}
ERROR = 0.05 * u.mas
#: So large that enough of the simulated companions transit for their number to be tested.
SWOLLEN = 0.15 * u.au
#: How each sample differs from isotropic orbits of 60 to 2000 d with e from Beta(1, 3).
SAMPLES: dict[str, dict[str, Any]] = {
    "ordinary": {},
    "transiting": {"cos_i": 0.002},
    "circular": {"eccentricity": 0.0},
    "face-on": {"face_on": True},
    "partial": {"days": (2000, 5000), "signal": (10, 60)},
    "two planets": {"days": (150, 300), "signal": (4, 15), "outer": (700, 1500)},
    "velocities": {"n_velocities": 6},
    "velocities, transiting": {"n_velocities": 6, "cos_i": 0.002},
}


def random_orbit(
    rng: np.random.Generator,
    days: tuple[float, float] = (60, 2000),
    signal: tuple[float, float] = (1.5, 15),
    eccentricity: float | None = None,
    cos_i: float = 1,
    face_on: bool = False,
) -> ga.Orbit:
    """Draw an orbit whose a0 is ``signal`` times the error of a transit."""
    period, ratio = np.exp(rng.uniform(*np.log([days, signal]).T))
    cosine = rng.uniform(0.985, 1) * rng.choice([-1, 1]) if face_on else rng.uniform(-cos_i, cos_i)
    ecc = min(rng.beta(1, 3), 0.95) if eccentricity is None else eccentricity
    phase, omega, node = rng.uniform(0, 2 * np.pi, 3)
    timing = period, ecc, 6400 + period * phase / (2 * np.pi)
    elements = Elements(*timing, ratio * ERROR.value, np.arccos(cosine), omega, node)
    return ga.Orbit.from_elements(elements)


def simulated_fit(
    rng: np.random.Generator, outer: Any = None, n_velocities: int = 0, **kind: Any
) -> tuple[list[ga.Orbit], ga.OrbitFit]:
    """Return true orbits, in the order of the fit's, and the first blind fit that detects them."""
    while True:
        sky = SkyCoord(rng.uniform(0, 2 * np.pi), np.arcsin(rng.uniform(-1, 1)), unit="rad")
        scans = ga.scanning_law(sky, dead_time=0.2, rng=rng)
        truth = [random_orbit(rng, **kind)]
        if outer:
            truth.append(random_orbit(rng, **(kind | {"days": outer})))
        star = ga.AstrometricParameters(parallax=PARALLAX)
        obs = ga.simulate(scans, orbit=truth, astrometry=star, position_error=ERROR, rng=rng)
        options: dict[str, Any] = {"n_orbits": len(truth)}
        if n_velocities:
            time = obs.time.max() - rng.uniform(0, 1000, n_velocities) * u.day
            error = 10 * u.m / u.s
            velocity = truth[0].radial_velocity(time, PARALLAX)
            velocity += error * rng.standard_normal(n_velocities)
            options["rv"] = ga.RadialVelocities(time=time, velocity=velocity, velocity_error=error)
        fit = ga.fit_orbit(obs, **options)
        if max(fit.false_alarm_probabilities) < 1e-3:
            swapped = len(truth) > 1 and fit.orbits[0].period > fit.orbits[1].period
            return truth[::-1] if swapped else truth, fit


def _holds(rows: Any, name: str, value: Any) -> bool:
    """Return whether the one row's interval holds the value; a branch left out is a miss."""
    return len(rows) > 0 and bool(rows[f"{name}_low"][0] <= value <= rows[f"{name}_high"][0])


def _true_branch(table: Any, truth: list[ga.Orbit]) -> Any:
    if len(set(table["branch"])) == 1:
        return table
    names = [name for name in table.colnames if name.startswith("node_angle")]
    near = [np.cos(table[name] - each.node_angle) for name, each in zip(names, truth, strict=True)]
    score = np.sum(near, axis=0)
    return table[score == score.max()]


def _next(table: Any) -> Any:
    return table[table["time"] >= LATER][:1]


def outcomes(truth: list[ga.Orbit], posterior: Any, rng: np.random.Generator) -> dict[str, float]:
    """Return whether each 90% interval holds the truth, at `LATER` or the next event after it."""
    orbit = truth[0]
    star = STAR_MASS + STAR_MASS_ERROR * rng.standard_normal()
    function = orbits.mass_function(a0=orbit.a0, period=orbit.period, parallax=PARALLAX)
    scale = 1 + star / orbits.mass_from_mass_function(function, star_mass=star)
    span = (LATER, LATER + 3 * posterior.median("period"))
    host = HOST | {"rng": rng}

    velocity = sum(each.radial_velocity(LATER, PARALLAX) for each in truth)
    rows = _true_branch(inference.predict_velocity(posterior, LATER), truth)
    found: dict[str, float] = {"velocity": _holds(rows, "velocity", velocity)}

    east, north = -scale * u.Quantity(orbit.offsets(LATER))
    rows = inference.predict_position(posterior, LATER, **host)
    angle = rows["position_angle"][0] + wrapped(np.arctan2(east, north) - rows["position_angle"][0])
    found["separation"] = _holds(rows, "separation", np.hypot(east, north))
    found["position angle"] = _holds(rows, "position_angle", angle)

    rows = _next(inference.predict_elongations(posterior, span, **host))
    time = rows["time"][0] + orbit.period * np.linspace(-0.51, 0.51, 20_001)
    separation = np.hypot(*orbit.offsets(time))
    peaks = time[1:-1][(separation[1:-1] > separation[:-2]) & (separation[1:-1] > separation[2:])]
    found["elongation"] = any(_holds(rows, "time", peak) for peak in peaks)

    axis = (scale * orbit.a0 / PARALLAX).decompose() * u.au
    shape = {"eccentricity": orbit.eccentricity, "arg_periastron": orbit.arg_periastron}
    shape |= {"period": orbit.period, "semimajor_axis": axis, "inclination": orbit.inclination}
    if abs(np.cos(orbit.inclination)) <= SAMPLES["transiting"]["cos_i"]:
        windows = inference.predict_transits(posterior, span, star_radius=1 * u.Rsun, **host)
        rows = _next(_true_branch(windows, truth))
        middle = orbits.transit_times(orbit, near=rows["time"][0])[0]
        found["transit window"] = _holds(rows, "time", middle)
    else:
        windows = inference.predict_transits(posterior, span, star_radius=SWOLLEN, **host)
        found["transits expected"] = windows.meta["transit_probability"]
        found["transits"] = orbits.transit_duration(star_radius=SWOLLEN, **shape) > 0
    return found


def coverage(sample: str, n_stars: int, n_samples: int = 1000) -> dict[str, np.ndarray]:
    """Return the outcomes of simulated stars. Those whose chains warn are counted, and kept."""
    found = defaultdict(list)
    for star in range(n_stars):
        rng = np.random.default_rng([list(SAMPLES).index(sample), star])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ga.FitWarning)
            truth, fit = simulated_fit(rng, **SAMPLES[sample])
            posterior = ga.sample_posterior(fit, n_samples=n_samples, rng=rng)
            for name, value in outcomes(truth, posterior, rng).items():
                found[name].append(value)
        found["warned"].append(any(each.category is ga.FitWarning for each in caught))
    return {name: np.array(values) for name, values in found.items()}
