"""From a census of a survey's stars to its selection function."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import astropy.units as u
import numpy as np

from gaia_astrom._types import BoolArray, FloatArray
from gaia_astrom.occurrence import Edges, Selection, centres
from gaia_astrom.population.census import N_KEPT, Census, Search
from gaia_astrom.population.reach import LEAST_NONCENTRALITY, Grid, Histograms, HostClass
from gaia_astrom.population.recovery import Injection, RecoveryCurve, plan_injections, recovered
from gaia_astrom.survey import Runner

_PLANNED_FOR_EACH = 4  # That is made.
_FIRST_SHARE = 1 / 3
_LEAST_EFFORT = 0.05  # The first round may be wrongly sure.


class Calibration(NamedTuple):
    """A curve, its number of injections, and the mean `_effort` of an even spread of them."""

    curve: RecoveryCurve
    n_injections: int
    mean_effort: float

    def variance(self, chance: FloatArray) -> FloatArray:
        """Return q (1 - q), over how many times denser than an even spread the injections are."""
        density = _FIRST_SHARE + (1 - _FIRST_SHARE) * _effort(chance) / self.mean_effort
        return chance * (1 - chance) / density


def _effort(chance: FloatArray) -> FloatArray:
    """Return the density of trials that gives a mean chance the least error (Neyman 1934)."""
    return np.sqrt(chance * (1 - chance)) + _LEAST_EFFORT


def calibrate(
    planned: Sequence[Injection],
    size: int,
    trial: Callable[[Sequence[Injection]], BoolArray],
    grid: Grid,
    rng: np.random.Generator,
) -> Calibration:
    """Try some of the injections at random, and then mostly those whose outcome is in doubt.

    The choice rests on the period and λ alone, so it does not bias the chance at those.
    """
    first, rest = np.split(rng.permutation(len(planned)), [round(_FIRST_SHARE * size)])
    tried = [planned[k] for k in first]
    found = trial(tried)
    effort = _effort(RecoveryCurve.fitted(tried, found, grid).chances_of(planned, grid))
    queue = rest[np.argsort(rng.standard_exponential(len(rest)) / effort[rest])]
    more = [planned[k] for k in queue[: size - len(first)]]
    curve = RecoveryCurve.fitted(tried + more, np.r_[found, trial(more)], grid)
    return Calibration(curve, len(tried + more), _effort(curve.chances_of(planned, grid)).mean())


def measure_selection(
    search: Search, census: Census, n_injections: int, runner: Runner, edges: Edges
) -> Selection:
    """Calibrate the chance of recovery, and average it over every star's λ."""
    grid, rng = search.grid, np.random.default_rng(search.seed)
    assert grid is not None
    classes = [x for _, x in sorted(_histograms(census, grid, rng).classes.items())]
    n_stars, fine = np.array([x.n_stars for x in classes]), grid.fine
    chance, variance = np.zeros((len(classes), *fine.shape)), np.zeros(fine.shape)
    if planned := plan_injections(census.kept, grid, _PLANNED_FOR_EACH * n_injections, rng):
        trial = partial(recovered, search=search, threshold=search.threshold(census), runner=runner)
        calibration = calibrate(planned, n_injections, trial, grid, rng)
        chance, *others = np.stack([_means(x, calibration, grid) for x in classes], axis=1)
        variance, injectable = np.average(others, axis=1, weights=n_stars)
        # The injections in each cell, with those too weak to be worth making.
        variance *= np.sum(injectable * fine.areas) / (calibration.n_injections * fine.areas)

    means, scatters = np.array([(x.means, x.scatters) for x in classes]).transpose(1, 2, 0)
    hosts = {"n_stars": n_stars, "probability": chance}
    hosts |= {"star_mass": means[0] * u.Msun, "star_mass_scatter": scatters[0] * u.Msun}
    if search.stars.metallicity is not None:
        hosts |= {"metallicity": means[1], "metallicity_scatter": scatters[1]}
    return Selection.from_hosts(
        hosts,
        edges=fine.edges,
        probability_error=np.sqrt(variance),
        search=search.describe(census),
        n_with_signal=census.n_with_signal,
    ).rebinned(edges)


def _histograms(census: Census, grid: Grid, rng: np.random.Generator) -> Histograms:
    """Return those of the census or, if it has few stars, new ones with more orbits for each."""
    if census.n_stars > N_KEPT:
        return census.histograms
    histograms, repeats = Histograms(), min(4 * N_KEPT // census.n_stars, 200)
    for _, star, reach in census.kept:
        histograms.add_star(grid.reach(star, reach.metallicity, rng, repeats), grid)
    return histograms


def _means(hosts: HostClass, calibration: Calibration, grid: Grid) -> FloatArray:
    """Return each fine cell's mean chance, its mean variance, and the share worth injecting."""
    masses = centres(grid.fine.y)
    levels = hosts.levels(masses)
    chance = calibration.curve(levels)
    values = np.broadcast_arrays(
        chance, calibration.variance(chance), levels > np.log(LEAST_NONCENTRALITY)
    )
    return np.einsum("mpl,kplm->kpm", hosts.shares(masses), np.array(values))
