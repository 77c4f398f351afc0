"""Check predictions against a two-body integration, and count how often their intervals hold.

``python -m validation.validate_predictions [integration] [sample ...]``; by default, everything.
"""

import sys
import warnings
from collections import defaultdict
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.time import Time

import gaia_astrom as ga
from gaia_astrom import inference, orbits
from gaia_astrom.orbits.orbit import Elements
from tests.support.two_body import TwoBodies, launch

#: Five years after the last data of DR4.
LATER = Time(2025.05, format="jyear", scale="tcb")
PARALLAX, STAR_MASS, STAR_MASS_ERROR = 25 * u.mas, 0.8 * u.Msun, 0.04 * u.Msun
HOST = {"star_mass": STAR_MASS, "star_mass_error": STAR_MASS_ERROR}
ERROR = 0.05 * u.mas
#: So large that enough of the simulated companions transit for their number to be tested.
SWOLLEN = 0.15 * u.au

#: The line in the plane of the orbit and the plane's tilt, in degrees. A negative tilt has the same
#: path on the sky and the opposite velocity.
PLANES = {
    "prograde": (40, 55),
    "prograde, mirrored": (40, -55),
    "retrograde": (115, 130),
    "retrograde, mirrored": (115, -130),
    "transiting, prograde": (70, 89.95),
    "transiting, retrograde": (160, -90.05),
}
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
N_STARS = dict(zip(SAMPLES, (300, 300, 50, 50, 50, 20, 60, 60), strict=True))


def _turn(angle: u.Quantity) -> u.Quantity:
    return (angle + 180 * u.deg) % (360 * u.deg) - 180 * u.deg


def _miss(found: Time, true: Time) -> float:
    """Return the days by which the worst-predicted of the true times is missed."""
    return abs(found[:, None] - true).to_value(u.day).min(axis=0).max()


def posterior_of(pair: TwoBodies, *, with_velocities: bool, n_samples: int = 4000) -> Any:
    """Search noiseless measurements of an integrated pair, and sample the fit."""
    obs = pair.astrometry(ga.scanning_law(SkyCoord(200, 35, unit="deg")), 0.2 * u.uas)
    options = {}
    if with_velocities:
        time = obs.time[:: len(obs) // 8]
        velocity = pair.radial_velocity(time) + 12 * u.km / u.s
        rv = ga.RadialVelocities(time=time, velocity=velocity, velocity_error=1 * u.m / u.s)
        options = {"rv": rv}
    return ga.sample_posterior(ga.fit_orbit(obs, **options), n_samples=n_samples, rng=0)


def integration_errors(pair: TwoBodies, posterior: Any) -> dict[str, float]:
    """Return the largest differences from the integration, five to seven years after the data."""
    time = LATER + np.linspace(0, 700, 30) * u.day
    span, host = (time[0], time[-1]), {"star_mass": pair.star_mass * u.Msun}
    separation, angle = pair.companion(time)
    position = inference.predict_position(posterior, time, **host)
    velocity = inference.predict_velocity(posterior, time)["velocity"].reshape(-1, len(time))
    misses = abs(velocity - pair.radial_velocity(time)).max(axis=1)
    star = u.Quantity(posterior.fit.orbit.offsets(time))[::-1]

    def within(times: Time) -> Time:
        return times[(times > span[0]) & (times < span[1])]

    peaks = inference.predict_elongations(posterior, span, **host)["time"]
    errors = {
        "branches": len(velocity),
        "star (mas)": abs(star - pair.star(time)).max().to_value(u.mas),
        "velocity (m/s)": misses.min().to_value(u.m / u.s),
        "separation (mas)": abs(position["separation"] - separation).max().to_value(u.mas),
        "position angle (deg)": abs(_turn(position["position_angle"] - angle)).max().value,
        "elongation (d)": _miss(peaks, within(pair.elongations())),
    }
    windows = inference.predict_transits(posterior, span, star_radius=0.8 * u.Rsun, **host)
    errors["transit probability"] = windows.meta["transit_probability"]
    if len(transits := pair.transits(0.8 * u.Rsun)):
        # The transit must be on the branch that has the right velocity.
        own = windows["time"][windows["branch"] == misses.argmin()]
        errors["transit (d)"] = _miss(own, within(transits))
    return errors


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
    angle = rows["position_angle"][0] + _turn(np.arctan2(east, north) - rows["position_angle"][0])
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


def main() -> None:
    chosen = sys.argv[1:] or ["integration", *SAMPLES]
    for name, plane in PLANES.items() if "integration" in chosen else ():
        pair = launch(*plane)
        for joint in (False, True):
            errors = integration_errors(pair, posterior_of(pair, with_velocities=joint))
            figures = ", ".join(f"{key} {value:.2g}" for key, value in errors.items())
            print(f"{name}{', with velocities' * joint}: {figures}", flush=True)
    for sample in (name for name in chosen if name != "integration"):
        n_stars = N_STARS[sample]
        found = {k: v for k, v in coverage(sample, n_stars).items() if len(v) > n_stars / 2}
        figures = ", ".join(f"{name} {values.mean():.3f}" for name, values in found.items())
        print(f"{sample}, {n_stars} stars (± {np.sqrt(0.09 / n_stars):.3f}): {figures}", flush=True)


if __name__ == "__main__":
    main()
