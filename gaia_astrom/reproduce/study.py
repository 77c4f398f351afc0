"""All the simulations behind the paper's tables and figures."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.table import QTable, Table

from gaia_astrom._parallel import progress_bar
from gaia_astrom.forecast import GalaxyModel, YieldForecast, forecast_yields
from gaia_astrom.reproduce import paper, statements, tables
from gaia_astrom.reproduce.entries import Entry, as_table
from gaia_astrom.reproduce.fits import SYSTEMS, Example, Fitter


class Sizes(NamedTuple):
    """How much to simulate."""

    #: Planets and stars drawn for each forecast.
    n_samples: int
    #: Positions in each band of Table 1.
    n_positions: int
    #: Systems in each of the three samples that are fitted.
    n_systems: int
    #: Draws of the noise for Figures 5 and 6.
    n_trials: int


FULL = Sizes(1_000_000, 1000, 3500, 100)
QUICK = Sizes(10_000, 30, 40, 12)


class Study(NamedTuple):
    """The tables by name, and the samples that the figures show."""

    tables: dict[str, Table]
    stars: QTable
    detections: QTable
    transiting: QTable
    weak_transiting: QTable
    inclined: QTable
    examples: list[Example]


def _both_missions(run: Callable[..., YieldForecast], **options: Any) -> dict[int, YieldForecast]:
    return {years: run(mission=name, **options) for years, name in paper.MISSIONS.items()}


def _m_dwarfs(run: Callable[..., YieldForecast], n_stars: int, seed: int) -> list[Entry]:
    """Return Table 5. Each volume has its own forecasts, so that all their draws fall inside."""
    entries = list(tables.lspm_yields())
    for reach in paper.M_DWARF_YIELDS:
        galaxy = GalaxyModel(max_distance=reach * u.pc)
        forecasts = _both_missions(run, hosts=galaxy, n_samples=n_stars)
        entries += tables.m_dwarf_yields(reach, galaxy.sample(n_stars, rng=seed), forecasts)
    return entries


def run_study(sizes: Sizes, rng: np.random.Generator, workers: int | None, progress: bool) -> Study:
    """Run every forecast and every fit."""
    seed = int(rng.integers(2**63))
    run = partial(
        forecast_yields, n_samples=sizes.n_samples, rng=seed, workers=workers, progress=progress
    )
    forecasts = _both_missions(run)
    nominal, stars = forecasts[5], GalaxyModel().sample(sizes.n_samples, rng=rng)

    draw = partial(nominal.resample, sizes.n_systems, rng=rng)
    samples = [
        draw(snr=2, transiting=True),
        draw(snr=1, transiting=True, where=nominal.planets["snr"] <= 2),
        # Below this, noise all but never lifts a fit to the Δχ² of 100 that Figure 10 asks for.
        draw(snr=1, expected_delta_chi2=50),
    ]
    n_fits = len(samples) * sizes.n_systems + len(SYSTEMS) * sizes.n_trials
    with progress_bar(progress, total=n_fits, unit="fits") as bar:
        fitter = Fitter(rng, workers, bar.update)
        transiting, weak_transiting, inclined = map(fitter.population, samples)
        examples = [fitter.example(system, sizes.n_trials) for system in SYSTEMS]

    contents = {
        "table1": (
            tables.crossings(sizes.n_positions, rng),
            "Table 1. Field crossings in five years, by ecliptic latitude",
        ),
        "table2": (tables.accuracies(), "Table 2. Accuracy against G magnitude"),
        "table3": (tables.frequencies(), "Table 3. Planets per Sun-like star"),
        "table4": (
            tables.yields(stars, forecasts),
            "Table 4. Planets above each S/N, and those of them that transit",
        ),
        "table5": (_m_dwarfs(run, sizes.n_samples // 2, seed), "Table 5. The same for M dwarfs"),
        "text": (
            [
                *statements.about_detections(nominal),
                *statements.about_rare_hosts(run),
                *statements.about_transits(forecasts, seed),
                *statements.about_variants(nominal, run),
                *statements.about_fits(transiting, inclined, examples),
            ],
            "Numbers in the text and the captions",
        ),
    }
    return Study(
        {name: as_table(entries, title) for name, (entries, title) in contents.items()},
        stars,
        nominal.resample(snr=2, rng=rng),
        transiting,
        weak_transiting,
        inclined,
        examples,
    )
