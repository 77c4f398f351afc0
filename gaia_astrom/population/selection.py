"""From a census of a survey's stars to its selection function."""

import astropy.units as u
import numpy as np

from gaia_astrom._types import FloatArray
from gaia_astrom.occurrence import Selection, centres, subdivided
from gaia_astrom.population.census import N_KEPT, Census, Search
from gaia_astrom.population.reach import LEAST_NONCENTRALITY, Grid, Histograms, HostClass
from gaia_astrom.population.recovery import RecoveryCurve, plan_injections, recovered
from gaia_astrom.survey import Runner

_WIDEST_MASS_CELL = 0.12  # In the logarithm.


def measure_selection(
    search: Search, census: Census, n_injections: int, runner: Runner, edges: dict[str, u.Quantity]
) -> Selection:
    """Calibrate the chance of recovery, and average it over every star's λ."""
    grid, rng = search.grid, np.random.default_rng(search.seed)
    assert grid is not None
    injections, curve = plan_injections(census.kept, grid, n_injections, rng), None
    if injections:
        found = recovered(injections, search, search.threshold(census), runner)
        curve = RecoveryCurve.fitted(injections, found, grid)
    classes = [x for _, x in sorted(_histograms(census, grid, rng).classes.items())]
    n_stars = np.array([x.n_stars for x in classes])
    chance, variance, injectable = np.stack([_means(x, curve, grid) for x in classes], axis=1)

    # The counting error of the injections in each cell, with those too weak to be worth making.
    variance, injectable = (np.average(x, axis=0, weights=n_stars) for x in (variance, injectable))
    areas = grid.plane.areas
    tried = len(injections) * areas / max(np.sum(injectable * areas), 1e-300)
    means, scatters = np.array([(x.means, x.scatters) for x in classes]).transpose(1, 2, 0)
    hosts = {"n_stars": n_stars, "probability": chance}
    hosts |= {"star_mass": means[0] * u.Msun, "star_mass_scatter": scatters[0] * u.Msun}
    if search.stars.metallicity is not None:
        hosts |= {"metallicity": means[1], "metallicity_scatter": scatters[1]}
    return Selection.from_hosts(
        hosts,
        edges=edges,
        probability_error=np.sqrt(variance / np.maximum(tried, 1e-300)).clip(max=1),
        search=search.describe(census),
        n_with_signal=census.n_with_signal,
    )


def _histograms(census: Census, grid: Grid, rng: np.random.Generator) -> Histograms:
    """Return those of the census or, if it has few stars, new ones with more orbits for each."""
    if census.n_stars > N_KEPT:
        return census.histograms
    histograms, repeats = Histograms(), min(4 * N_KEPT // census.n_stars, 200)
    for _, star, reach in census.kept:
        histograms.add_star(grid.reach(star, reach.metallicity, rng, repeats), grid)
    return histograms


def _means(hosts: HostClass, curve: RecoveryCurve | None, grid: Grid) -> FloatArray:
    """Return each cell's mean chance q, its mean q (1 - q), and the share worth injecting."""
    plane = grid.plane
    if curve is None:
        return np.zeros((3, *plane.shape))
    fine = plane._replace(x=grid.periods, y=subdivided(plane.y, _WIDEST_MASS_CELL))
    levels = hosts.levels(centres(fine.y))
    chance = curve(levels)
    values = np.broadcast_arrays(
        chance, chance * (1 - chance), levels > np.log(LEAST_NONCENTRALITY)
    )
    means = np.einsum("mpl,kplm->kpm", hosts.shares(centres(fine.y)), np.array(values))
    return fine.sum_into(plane, means * fine.areas) / plane.areas
