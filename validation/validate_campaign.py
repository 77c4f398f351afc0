"""Plan campaigns for simulated candidates, carry them out, and fit what they bring."""

import sys
import warnings
from collections.abc import Iterator

import astropy.units as u
import numpy as np
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.time import Time

import gaia_astrom as ga
from tests.support.check_runner import run_checks
from tests.support.stars import ERROR, MOTION, observe, random_orbit
from tests.support.tolerances import Figure, at_least, at_most, near

SPEED = u.m / u.s
SITES = (
    EarthLocation(lon=-70.73 * u.deg, lat=-29.26 * u.deg),  # La Silla.
    EarthLocation(lon=-17.88 * u.deg, lat=28.76 * u.deg),  # La Palma.
)
YEARS = Time(["2027-01-01", "2029-01-01"], scale="tdb")
HOST = {"star_mass": 0.8 * u.Msun}  # Exact: its error would make any two plans look alike.


def candidate(rng: np.random.Generator) -> tuple[ga.OrbitFit, ga.Orbit, Time]:
    """Return a detected orbit of 50 to 1800 d and 1.5 to 10 errors, its truth, and its nights."""
    while True:
        place = SkyCoord(rng.uniform(0, 2 * np.pi), np.arcsin(rng.uniform(-1, 1)), unit="rad")
        period, size = np.exp(rng.uniform(np.log([50, 1.5]), np.log([1800, 10])))
        truth = random_orbit(rng, period, rng.beta(1, 3), size * ERROR)
        fit = ga.fit_orbit(observe(ga.scanning_law(place), truth, rng))
        if fit.detected:
            return (
                fit,
                truth,
                ga.inference.observable_times(place, SITES[int(place.dec > 0)], YEARS),
            )


def carried_out(
    fit: ga.OrbitFit, truth: ga.Orbit, time: Time, error: u.Quantity, rng: np.random.Generator
) -> tuple[float, bool]:
    """Return the mass's relative error from a new fit, and whether that has the true node.

    The jitter is as large as the error. The fit is told neither that nor the zero point.
    """
    noise = np.sqrt(2) * error * rng.standard_normal(len(time)) + rng.normal(0, 1e4) * SPEED
    velocity = truth.radial_velocity(time, MOTION.parallax) + noise
    rv = ga.RadialVelocities(time=time, velocity=velocity, velocity_error=error)
    posterior = ga.sample_posterior(ga.fit_orbit(fit.obs, rv=rv), n_samples=800, rng=rng, **HOST)
    low, middle, high = np.quantile(posterior.samples["companion_mass"].value, [0.16, 0.5, 0.84])
    right = np.cos(posterior.samples["node_angle"] - truth.node_angle) > 0
    return (high - low) / 2 / middle, right.mean() > 0.5


def trial(seed: int, fewest: int, most: int, *, and_even: bool) -> tuple[float, ...]:
    rng = np.random.default_rng([19, seed])
    fit, truth, nights = candidate(rng)
    posterior = ga.sample_posterior(fit, n_samples=2000, rng=rng, **HOST)
    n_dates, error = rng.integers(fewest, most + 1), 10 ** rng.uniform(0.3, 1.2) * SPEED
    plan = ga.inference.plan_campaign(
        posterior, nights, n_dates, velocity_error=error, jitter=error, rng=rng
    )
    even = nights[np.linspace(0, len(nights) - 1, n_dates).round().astype(int)]
    planned, settled = carried_out(fit, truth, plan.time, error, rng)
    errors = plan.present_mass_error, plan.mass_error, *plan.mass_error_range
    evenly = carried_out(fit, truth, even, error, rng)[0] if and_even else np.nan
    shares = (float(x / plan.mass) for x in errors)
    return *shares, planned, evenly, plan.node_probability, settled


def trials(seeds: range, fewest: int, most: int, *, and_even: bool = False) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ga.FitWarning)  # Every candidate counts, warned of or not.
        return np.transpose([trial(seed, fewest, most, and_even=and_even) for seed in seeds])


def promises(columns: np.ndarray) -> Iterator[Figure]:
    foretold = np.isfinite(columns[1])
    _, promised, low, high, planned, *_ = columns[:, foretold]
    ratio, inside = promised / planned, np.mean((low <= planned) & (planned <= high))
    print(f"{np.sum(~foretold)} not foretold")
    print("promised over obtained: 5, 16, 84, 95%", np.quantile(ratio, [0.05, 0.16, 0.84, 0.95]))
    yield near("promised over obtained, median", np.median(ratio), 1, "for a proposal", slack=0.25)
    yield at_least("share within 25%", np.mean(abs(ratio - 1) < 0.25), 0.5, "most candidates")
    yield near("share within the range", inside, 0.8, "as stated", error=0.4 / len(ratio) ** 0.5)


def campaigns(size: int = 100) -> Iterator[Figure]:
    columns = trials(range(size), 6, 15, and_even=True)
    today, promised, _, _, planned, even, chance, settled = columns
    medians = np.nanmedian([today, promised, planned, even], axis=1)
    print(
        "median errors: {:.2%} today, {:.2%} promised, {:.2%} planned, {:.2%} even".format(*medians)
    )
    print(f"the plan is better for {np.sum(planned < even)}")
    yield at_most("planned over even, median", np.median(planned / even), 1, "or why plan")
    yield from promises(columns)
    spread = np.sqrt(np.sum(chance * (1 - chance)) + 1)
    reason = f"{chance.sum():.1f} promised"
    yield near("true nodes found", settled.sum(), chance.sum(), reason, error=spread)


def short_campaigns(size: int = 40) -> Iterator[Figure]:
    """So few velocities that they hardly tell the jitter from the orbit."""
    yield from promises(trials(range(1000, 1000 + size), 3, 5))


if __name__ == "__main__":
    sys.exit(run_checks(__doc__, {"campaigns": campaigns, "short_campaigns": short_campaigns}))
