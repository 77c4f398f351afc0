"""Occurrence rates: against the California Legacy Survey, and in a closed loop on mock skies.

The skies are those of ``tests/support/planet_sky.py``.
"""

import sys
import warnings
from collections.abc import Iterator

import astropy.units as u
import numpy as np
from astropy.table import QTable

import gaia_astrom as ga
from gaia_astrom.occurrence import OccurrenceRates, Selection
from gaia_astrom.population import find_candidates, fit_occurrence, selection_function
from tests.support import legacy_survey
from tests.support.check_runner import run_checks
from tests.support.planet_sky import (
    MASS_EDGES,
    PERIOD_EDGES,
    Population,
    draw_stars,
    observe,
    within_edges,
)
from tests.support.real_files import DATA
from tests.support.tolerances import Figure, at_most, counted, near

EDGES = {"period": PERIOD_EDGES, "companion_mass": MASS_EDGES}
CELLS = {
    "period_edges": np.geomspace(0.1, 15, 26) * u.yr,
    "mass_edges": np.geomspace(0.6, 50, 23) * u.Mjup,
}
FARTHEST = 80.0  # Parsecs.


def california() -> Iterator[Figure]:
    planets, selection = legacy_survey.planets(DATA), legacy_survey.injection_selection(DATA)
    edges = {"semimajor_axis": [2, 8, 32] * u.au, "minimum_mass": legacy_survey.GIANTS}
    inner, outer = 100 * fit_occurrence(planets, selection, edges=edges, rng=0).rate[:, 0]
    yield near("giants per 100 stars, 2 to 8 au", inner, 13.49, "a third of the error", slack=0.6)
    yield near("8 to 32 au", outer, 8.21, "a third of the error", slack=0.82)
    edges["semimajor_axis"] = [0.1, 30] * u.au
    flat = {"minimum_mass_slope": 0}
    curve = fit_occurrence(planets, selection, edges=edges, law="broken", priors=flat, rng=0)
    rows, axes = curve.profile("semimajor_axis"), np.geomspace(0.3, 10, 20)
    ours = np.interp(axes, rows["semimajor_axis"].value, rows["density"])
    gap = abs(ours / legacy_survey.published_curve(DATA, axes) - 1).max()
    yield at_most("largest departure from Fulton's curve, 0.3 to 10 au", gap, 0.15, "the aim")


def _survey(truth: QTable, seed: int) -> tuple[QTable, Selection]:
    options = {"stars": truth, "rng": seed, "progress": False}
    found = find_candidates(observe(truth, seed), **options)
    return found, selection_function(observe(truth, seed), **CELLS, **options, n_injections=6000)


def _slopes_of(law: OccurrenceRates, population: Population) -> Iterator[Figure]:
    names = "period_slope", "companion_mass_slope", "star_mass_slope"
    for name, value in zip(names, population[1:4], strict=True):
        if name in law.samples.colnames:
            draws = law.samples[name]
            yield near(name, np.median(draws), value, "its own error", error=np.std(draws))


def large_sky(size: int = 20_000, seed: str = "11", distance: str = "50") -> Iterator[Figure]:
    """Give every star the same rate, as bins assume.

    The sky has about 20,000 such dwarfs within 50 pc. The truth is this sky's own number of
    planets. Both keep the counting error well under the 10% that is allowed.
    """
    truth = draw_stars(size, Population(rate=0.06), int(seed), float(distance))
    found, selection = _survey(truth, int(seed))
    true = within_edges(truth).mean()
    print(f"The sky has {true:.4f} planets a star, for a mean of 0.06")
    for name, law in ("bins", None), ("a law", "power"):
        rates = fit_occurrence(found, selection, edges=EDGES, law=law, rng=0)
        print(rates)
        yield near(f"total of {name} over the truth", rates.total / true, 1, "the aim", slack=0.1)
        planets = found[truth["kind"][found["source_id"] - 1] == "planet"]
        pure = fit_occurrence(planets, selection, edges=EDGES, law=law, rng=0)
        print(f"Without the binaries that pass for planets: {pure.total / true:.3f}")


def slopes(size: int = 20_000, seed: str = "1") -> Iterator[Figure]:
    """Let the rate rise with the star's mass, which biases all but a law that allows for it."""
    population = Population(rate=0.08, star_mass_slope=0.7)
    truth = draw_stars(size, population, int(seed), FARTHEST)
    found, selection = _survey(truth, int(seed))
    expected = population.in_bins(truth["true_star"]).sum()
    bins = fit_occurrence(found, selection, edges=EDGES, rng=0)
    law = fit_occurrence(found, selection, edges=EDGES, law="power", depends_on="star_mass", rng=0)
    print(law, f"Bins give {bins.total / expected:.2f} of the true total", sep="\n")
    yield near("total of the law over the truth", law.total / expected, 1, "the aim", slack=0.1)
    yield from _slopes_of(law, population)


def dense_sky(size: int = 12_000, seed: str = "201") -> Iterator[Figure]:
    """Give every star a planet, so that a bias too small for the other skies would show.

    The selection is that of the same stars without their planets, and none is a binary.
    """
    population = Population(rate=0, binaries=0)
    truth = draw_stars(size, population, int(seed), 50)
    options = {"stars": truth, "rng": int(seed), "progress": False}
    bare = observe(truth, int(seed) + 1000)
    selection = selection_function(bare, **CELLS, **options, n_injections=size)
    truth["kind"] = "planet"
    found = find_candidates(observe(truth, int(seed)), **options)
    for name, law in ("bins", None), ("a law", "power"):
        rates = fit_occurrence(found, selection, edges=EDGES, law=law, rng=0)
        ratio = rates.total / within_edges(truth).mean()
        yield near(f"total of {name} over the truth", ratio, 1, "the aim", slack=0.1)
    print(rates)
    yield from _slopes_of(rates, population)


def small_skies(size: int = 40, seed: str = "100") -> Iterator[Figure]:
    population, totals, bins, ratios = Population(binaries=0.05), [], [], []
    expected = population.in_bins()
    for each in range(int(seed), int(seed) + size):
        truth = draw_stars(700, population, each, farthest=50)
        options = {"period_edges": PERIOD_EDGES, "mass_edges": MASS_EDGES, "progress": False}
        rates = ga.population.infer_occurrence(
            observe(truth, each), stars=truth, rng=each, **options
        )
        (low, high), (lows, highs) = rates.total_interval(), rates.interval()
        totals.append(low <= expected.sum() <= high)
        bins += ((lows <= expected) & (expected <= highs)).ravel().tolist()
        ratios.append(rates.total / expected.sum())
    yield counted("68% intervals that hold the total", sum(totals), size, (0.683, 0.683), "68.3%")
    yield counted("those that hold a bin's rate", sum(bins), len(bins), (0.683, 0.683), "68.3%")
    error = np.std(ratios) / np.sqrt(size)
    yield near("mean total over the truth", np.mean(ratios), 1, "no bias", error=error)


def twins(size: int = 8000, seed: str = "2") -> Iterator[Figure]:
    population, rng = Population(rate=0.08, twins=0.3, binaries=0.05), np.random.default_rng(0)
    truth = draw_stars(size, population, int(seed), FARTHEST)
    found, selection = _survey(truth, int(seed))
    kinds = truth["kind"][found["source_id"] - 1]
    naive, held = fit_occurrence(found, selection, edges=EDGES, rng=0), []
    inside = naive.candidates["inside"] > 0.5
    print(
        f"{np.sum(kinds[inside] == 'planet')} planets, {np.sum(kinds[inside] != 'planet')} others"
    )
    print(f"With no follow-up the total is {naive.total:.3f}, for a true {population.rate}")
    for _ in range(10):
        verdicts = np.where(kinds == "planet", "planet", "twin")
        found["follow_up"] = np.where(rng.random(len(found)) < 0.1, verdicts, "")
        with warnings.catch_warnings(action="default"):
            rates = fit_occurrence(found, selection, edges=EDGES, rng=rng)
        low, high = rates.total_interval(0.95)
        print(f"{rates.total:.3f}", np.round([*rates.total_interval(), low, high], 3))
        held.append(low <= population.rate <= high)
    label = "choices of a tenth to follow up for which the 95% interval holds the rate"
    yield counted(label, sum(held), len(held), (0.95, 1), "95%")


def fast_selection(size: int = 1000, seed: str = "3") -> Iterator[Figure]:
    yield _against_recovery(np.r_[PERIOD_EDGES.value, 8], size, int(seed))


def narrow_cells(size: int = 2000, seed: str = "4") -> Iterator[Figure]:
    """Follow the dip at one year, and the fall where orbits outlast the data."""
    for periods in [0.75, 0.92, 1.08, 1.3], [4, 4.8, 5.4, 6.5]:
        yield _against_recovery(np.array(periods), size, int(seed))


def _against_recovery(periods: np.ndarray, size: int, seed: int) -> Figure:
    """Hold the selection to surveys in which the sky's own generator gives every star a planet."""
    rng = np.random.default_rng(seed)
    truth = draw_stars(size, Population(rate=0, binaries=0), seed, FARTHEST)
    truth["star_mass"] = truth["true_star"] * u.Msun
    options = {"period_edges": periods * u.yr, "mass_edges": MASS_EDGES, "progress": False}
    options["eccentricity"] = ga.occurrence.BetaEccentricity(1.2, 3)  # The generator's.
    fast = selection_function(observe(truth, 0), stars=truth, rng=0, **options).probability
    truth["kind"], full = "planet", np.zeros(fast.shape)
    for i, j in np.ndindex(fast.shape):
        truth["years"] = np.exp(rng.uniform(*np.log(periods[i : i + 2]), size))
        truth["jupiters"] = np.exp(rng.uniform(*np.log(MASS_EDGES.value[j : j + 2]), size))
        sky = observe(truth, int(rng.integers(2**31)))
        full[i, j] = np.mean(ga.fit_many(sky, vet="detected", progress=False)["vet_passed"])
    print("By λ:", fast.round(3), "By injection and recovery:", full.round(3), sep="\n")
    return at_most("largest difference in a bin", abs(fast - full).max(), 0.05, "the aim")


CHECKS = {
    x.__name__: x
    for x in (
        california,
        large_sky,
        slopes,
        dense_sky,
        small_skies,
        twins,
        fast_selection,
        narrow_cells,
    )
}


if __name__ == "__main__":
    sys.exit(run_checks(__doc__, CHECKS, seed="of the sky", distance="of large_sky, in pc"))
