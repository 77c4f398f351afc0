"""Forecasts for DR4 and DR5, the first beside Lammers & Winn (2025, arXiv:2511.04673).

Give the path of their DR4 mock catalogue to compare by period. Also checks the sampling errors.
"""

import sys
from dataclasses import dataclass
from functools import partial
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table

import gaia_astrom as ga

PERIOD_EDGES = [0, 1, 2, 3, 4, 5, 7]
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


def releases() -> None:
    for mission in ("dr4", "dr5"):
        for accuracy in ("perryman2014", "dr3-measured", "dr4-prerelease"):
            forecast = measured(mission=mission, accuracy=accuracy)
            counts = [round(forecast.count(0.5, chi2)) for chi2 in (30, 50, 100)]
            print(f"{mission} {accuracy:<15} lambda + 7 > 30, 50, 100: {counts}")


def beside_the_mock(path: str | None) -> None:
    print(f"\nDR4, 10% dead time, lambda + 7 > 50, below 13 MJ; by period, {PERIOD_EDGES} yr")
    models = {"paper": None, "Fulton": Fulton(), "Fulton, as drawn": Fulton(as_drawn=True)}
    for name, model in models.items():
        forecast = measured(mission="dr4", occurrence=model, dead_time=0.1)
        years = forecast.planets["period"].to_value(u.yr)
        light = forecast.planets["companion_mass"] < 13 * u.Mjup
        bins = np.digitize(years, PERIOD_EDGES)
        counts = [forecast.count(0.5, 50, where=light & (bins == i)) for i in range(1, 7)]
        print(f"{name:<17} {sum(counts):6.0f} {[round(x) for x in counts]}")
    if path:
        years = Table.read(path)["period_d"] / 365.25
        print(
            f"{'mock catalogue':<17} {len(years):6} {np.histogram(years, PERIOD_EDGES)[0].tolist()}"
        )


def sampling_errors(n_runs: int = 200) -> None:
    cuts = ((2,), (6,), (0.5, 50), (0.5, 50, True))
    runs = (ga.forecast_yields(n_samples=20_000, rng=seed) for seed in range(n_runs))
    counts, errors = np.array(
        [[(run.count(*x), run.count_error(*x)) for x in cuts] for run in runs]
    ).T
    ratios = counts.std(axis=1, ddof=1) / np.sqrt(np.mean(errors**2, axis=1))
    print(f"\nScatter over {n_runs} seeds, divided by the stated error")
    for each, ratio in zip(cuts, ratios, strict=True):
        print(f"count{each}: {ratio:.2f}")


if __name__ == "__main__":
    releases()
    beside_the_mock(sys.argv[1] if len(sys.argv) > 1 else None)
    sampling_errors()
