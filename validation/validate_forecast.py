"""Forecasts for DR4 and DR5, the first beside Lammers & Winn (2025, arXiv:2511.04673).

No independent forecast makes the same cuts, so most counts are held to the manual's. Those of
measured orbits are held to blind fits of simulated data.
"""

import inspect
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable, Table

import gaia_astrom as ga
from gaia_astrom.forecast import GalaxyModel, log_gravity
from tests.support.check_runner import run_checks
from tests.support.forecast_rows import orbit_of
from tests.support.tolerances import (
    Figure,
    at_most,
    counted,
    near,
)

PERIOD_EDGES = [0, 1, 2, 3, 4, 5, 7]
#: The manual's counts at λ + 7 > 30, 50 and 100, to the nearest hundred.
COUNTS = {
    ("dr4", "perryman2014"): (31_800, 17_300, 7_800),
    ("dr4", "dr3-measured"): (23_600, 12_200, 5_200),
    ("dr4", "dr4-prerelease"): (31_600, 17_200, 7_700),
    ("dr5", "perryman2014"): (89_200, 52_800, 26_300),
    ("dr5", "dr3-measured"): (73_300, 41_800, 19_600),
    ("dr5", "dr4-prerelease"): (89_200, 52_800, 26_200),
}
FULL_SIZE = inspect.signature(ga.forecast_yields).parameters["n_samples"].default
measured = partial(ga.forecast_yields, accuracy="dr3-measured", rng=1)


@dataclass(frozen=True)
class Fulton:
    """The giants of Fulton et al. (2021), even in ln mass, as Lammers & Winn scale them.

    Their published script draws a, not ln a, evenly before it applies this law, which moves
    planets outward. ``as_drawn`` does the same, and keeps the total.
    """

    as_drawn: bool = False
    mass_range = [0.3, 13] * u.Mjup
    period_range = [0.02, 7] * u.yr

    def density(
        self, *, companion_mass: u.Quantity, period: u.Quantity, star_mass: u.Quantity, **_: Any
    ) -> np.ndarray:
        """Return planets per star, per unit of ln mass and of ln period."""

        def per_ln_axis(au: np.ndarray) -> np.ndarray:
            return 350 * au**-0.86 * -np.expm1(-((au / 3.6) ** 1.59)) / (719 * 0.63 * np.log(200))

        axis = ga.orbits.semimajor_axis(total_mass=star_mass, period=period).to_value(u.au)
        grid = np.geomspace(0.125, 7, 1000)
        tilt = axis / np.average(grid, weights=per_ln_axis(grid)) if self.as_drawn else 1
        inside = (axis > grid[0]) & (axis < grid[-1])
        return 2 / 3 * per_ln_axis(axis) * tilt * inside * star_mass.to_value(u.Msun) / 0.9


def as_in_manual(label: str, count: float, error: float, manual: float, size: int) -> Figure:
    both = error * np.sqrt(1 + size / FULL_SIZE)
    reason = "the manual's, with its rounding and the sampling errors of both"
    return near(label, count, manual, reason, error=both, slack=50)


def releases(size: int = FULL_SIZE) -> Iterator[Figure]:
    for (mission, accuracy), counts in COUNTS.items():
        forecast = measured(mission=mission, accuracy=accuracy, n_samples=size)
        for cut, manual in zip((30, 50, 100), counts, strict=True):
            found = forecast.count(0.5, cut), forecast.count_error(0.5, cut)
            yield as_in_manual(f"{mission}, {accuracy}, λ + 7 > {cut}", *found, manual, size)


def beside_the_mock(size: int = FULL_SIZE, mock: str | None = None) -> Iterator[Figure]:
    print(f"DR4, 10% dead time, λ + 7 > 50, below 13 MJ; by period, {PERIOD_EDGES} yr")
    models = {
        "paper": (None, 8844),
        "Fulton": (Fulton(), None),
        "Fulton, as drawn": (Fulton(as_drawn=True), 40_441),
    }
    for name, (model, manual) in models.items():
        forecast = measured(mission="dr4", occurrence=model, dead_time=0.1, n_samples=size)
        bins = np.digitize(forecast.planets["period"].to_value(u.yr), PERIOD_EDGES)
        kept = (forecast.planets["companion_mass"] < 13 * u.Mjup) & (bins < len(PERIOD_EDGES))
        counts = [forecast.count(0.5, 50, where=kept & (bins == i)) for i in range(1, 7)]
        print(f"{name:<17} {sum(counts):6.0f} {[round(x) for x in counts]}")
        sure = [
            forecast.count(0.5, 50, precision=0.2, where=kept & (bins == i)) for i in range(1, 7)
        ]
        print(f"{'  measured to 20%':<17} {sum(sure):6.0f} {[round(x) for x in sure]}")
        if manual:
            error = forecast.count_error(0.5, 50, where=kept)
            yield as_in_manual("total", sum(counts), error, manual, size)
    if mock:
        years = Table.read(mock)["period_d"] / 365.25
        counts = np.histogram(years, PERIOD_EDGES)[0].tolist()
        print(f"{'mock catalogue':<17} {len(years):6} {counts}")


def blind_fits(rows: QTable, dead_time: float, accuracy: str, **options: Any) -> Iterator[Any]:
    """Simulate each row of a DR4 forecast, and yield its true orbit and its fit."""
    rng = np.random.default_rng(3)
    coord = SkyCoord(rows["ra"], rows["dec"])
    sky = ga.scanning_law(coord, mission="dr4", dead_time=dead_time, rng=rng)
    for row, scans in zip(rows, sky, strict=True):
        true, error = (
            orbit_of(row, scans.ref_epoch),
            ga.accuracy.sigma_fov(row["g_mag"], model=accuracy),
        )
        obs = ga.simulate(scans, orbit=true, position_error=error, rng=rng)
        with warnings.catch_warnings(action="ignore", category=ga.DataWarning):
            fit = ga.fit_orbit(obs, **options)
        yield true, fit


def their_mask(size: int = 3000) -> Iterator[Figure]:
    """Fit their planets as they do: by least squares, with periods from 10 to 10,000 days."""
    forecast = measured(mission="dr4", occurrence=Fulton(as_drawn=True), dead_time=0.1)
    # Noise hardly ever lifts a weaker planet to a Δχ² of 50.
    cuts = {"snr": 0.5, "expected_delta_chi2": 15}
    rows, total = forecast.resample(size, rng=2, **cuts), forecast.count(**cuts)
    options = {"eccentricity_prior": None, "period_range": (10 * u.day, 10_000 * u.day)}
    found, kept = np.array(
        [
            (fit.delta_chi2 > 50, fit.orbit.eccentricity < 0.989 and fit.orbit.period < 20 * u.yr)
            for _, fit in blind_fits(rows, 0.1, "dr3-measured", **options)
        ]
    ).T
    counts = {"Δχ² > 50": (found, 44_046), "and e < 0.989, P < 20 yr": (found & kept, 29_129)}
    for label, (passes, theirs) in counts.items():
        count, error = total * passes.mean(), total * passes.std() / np.sqrt(size)
        print(f"{label}: {count:.0f} ± {error:.0f}")
        yield near(label, count, theirs, "theirs, to 10%", error=error, slack=0.1 * theirs)


def measured_orbits(size: int = 3000) -> Iterator[Figure]:
    forecast = ga.forecast_yields(mission="dr4", n_samples=200_000, rng=1)
    rows, names = forecast.resample(size, expected_delta_chi2=50, rng=2), ("period", "a0")
    stated, period_off, size_off = np.array(
        [
            (
                max(float(fit.errors[x] / getattr(fit.orbit, x)) for x in names),
                *(abs(float(getattr(fit.orbit, x) / getattr(true, x)) - 1) for x in names),
            )
            for true, fit in blind_fits(rows, 0.2, "perryman2014")
        ]
    ).T
    for limit in (0.05, 0.1, 0.2, 0.5):
        predicted, fitted = rows["precision"] < limit, stated < limit
        label, n = f"measured to {limit:.0%}", predicted.sum()
        print(f"{label}: {n} predicted and {fitted.sum()} fitted, of {size}")
        error, slack = np.sqrt(np.sum(predicted != fitted)), 0.15 * fitted.sum()
        yield near(label, n, fitted.sum(), "the fits', to 15%", error=error, slack=slack)
        for name, off in (("period", period_off), ("size", size_off)):
            close = np.sum(off[predicted] < limit)
            yield counted(f"of those, {name} as close to the truth", close, n, (0.68, 1), "1σ")


def local_stars(size: int = FULL_SIZE) -> Iterator[Figure]:
    """Hold the rare stars to E. Mamajek's census of the solar neighbourhood, per pc³."""
    census = {"giants": 2.7e-4, "white dwarfs": 4.8e-3, "hot stars": 3.2e-5}
    misses = {("imf", "hot stars"): (1.4e-4, 1.8e-4)}
    for source in ("counted", "imf"):
        everything = {"r_limit": 22, "min_logg": None, "max_teff": None, "heavy_stars": source}
        stars = GalaxyModel(max_distance=25 * u.pc, **everything).sample(size, rng=1)
        gravity = log_gravity(stars["star_mass"].value, stars["star_radius"].value)
        hot = (stars["teff"] > 10_000 * u.K) & (gravity < 6.5)
        for name, kind in zip(census, (gravity < 3, gravity > 6.5, hot), strict=True):
            density, real = stars["weight"][kind].sum() / (4 / 3 * np.pi * 25**3), census[name]
            figure = Figure(f"{source}: {name}", density, real / 2.5, real * 2.5, f"{real:g}")
            known = misses.get((source, name))
            yield figure.known("the manual lists it", *known) if known else figure


def precision(size: int = FULL_SIZE) -> Iterator[Figure]:
    table = ga.forecast_yields(n_samples=size, rng=1).to_table(host_types=["all"])
    worst, limit = max(table["count_error"] / table["count"]), 0.02 * np.sqrt(FULL_SIZE / size)
    yield at_most("largest relative error of a total", worst, limit, "2% at the default size")


def sampling_errors(size: int = 200) -> Iterator[Figure]:
    cuts = ((2,), (6,), (0.5, 50), (0.5, 50, True))
    runs = (ga.forecast_yields(n_samples=20_000, rng=seed) for seed in range(size))
    counts, errors = np.array(
        [[(run.count(*x), run.count_error(*x)) for x in cuts] for run in runs]
    ).T
    ratios = counts.std(axis=1, ddof=1) / np.sqrt(np.mean(errors**2, axis=1))
    for each, ratio in zip(cuts, ratios, strict=True):
        label = f"scatter of count{each} over its stated error"
        yield near(label, ratio, 1, "sampling error", error=1 / np.sqrt(2 * (size - 1)))


CHECKS = {
    "releases": releases,
    "mock": beside_the_mock,
    "mask": their_mask,
    "measured": measured_orbits,
    "stars": local_stars,
    "precision": precision,
    "errors": sampling_errors,
}


if __name__ == "__main__":
    sys.exit(run_checks(__doc__, CHECKS, mock="Lammers & Winn's DR4 catalogue, to show by period"))
