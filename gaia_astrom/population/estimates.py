"""From the chains' numbers of detections to companions per star."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gaia_astrom._types import FloatArray, IntArray
from gaia_astrom.occurrence import Estimate, Plane
from gaia_astrom.population.domain import Domain
from gaia_astrom.population.law_terms import LawTerm

#: A bin is masked if one companion for every star would give fewer detections than this.
LEAST_EXPOSURE = 1.0

_STATES_AT_ONCE = 50


class Rates(NamedTuple):
    """What `OccurrenceRates` holds, and the mean density on the fine cells."""

    estimates: dict[str, Estimate]
    profiles: Plane
    density: FloatArray


def whole(plane: Plane) -> Plane:
    """Return the one bin that covers a plane."""
    return plane._replace(x=plane.x[[0, -1]], y=plane.y[[0, -1]])


def _spliced(lower: FloatArray, upper: FloatArray) -> FloatArray:
    """Return draws with the quantiles of ``lower`` below the median, and of ``upper`` above."""
    rank = upper.argsort(axis=0).argsort(axis=0)
    return np.where(rank < len(rank) / 2, np.take_along_axis(np.sort(lower, 0), rank, 0), upper)


def binned_rates(counts: IntArray, domain: Domain, rng: np.random.Generator) -> Rates:
    """Divide draws of the counts by the exposures.

    A bin's rate follows Gamma(n + 1) / E, as under a flat prior. A sum of bins has that one prior
    count too, and not one for each bin, which would bias it upwards. For the upper end that count
    weighs Σw² / Σw, with w = 1 / E, so that the blindest bins set it. For the lower it weighs no
    more than the mean detection: else such a bin would lift the whole interval above the rate.
    """
    bins, fine = domain.bins, domain.fine
    exposure = domain.exposure(bins)
    seen = exposure >= LEAST_EXPOSURE
    each = np.where(seen, 1 / np.maximum(exposure, LEAST_EXPOSURE), 0.0)
    # A detection shows that the exposure is not nil. Without one, its error may be far larger.
    most = np.where(counts.mean(axis=0) > 0.5, 1, 3)
    error = domain.exposure_error(domain.inside(fine).astype(float), bins).clip(max=most)
    weights = each * np.exp(error * rng.standard_normal(counts.shape))
    found = rng.standard_gamma(counts) * weights

    def estimate(add: Callable[[np.ndarray], FloatArray], *, needs_all: bool = True) -> Estimate:
        n_seen = add(seen * 1.0)
        known = (n_seen > 0) & (np.isclose(n_seen, add(seen * 0 + 1.0)) | (not needs_all))
        summed, n_found = add(found), add(counts * seen)
        of_any_bin = add(weights**2) / (add(weights) + 1e-300)
        of_a_detection = np.where(n_found, add(counts * weights) / np.maximum(n_found, 1), np.inf)
        extra = rng.standard_exponential(summed.shape)
        draws = _spliced(
            summed + extra * np.minimum(of_a_detection, of_any_bin), summed + extra * of_any_bin
        )
        value = np.where(known, add(counts.mean(axis=0) * each), np.nan)
        is_limit = np.asarray(np.mean(n_found == 0, axis=0) > 0.5) & known
        return Estimate(value=value, draws=np.where(known, draws, np.nan), is_limit=is_limit)

    def per_unit(summed: Estimate, edges: FloatArray) -> Estimate:
        value, draws = summed.value / np.diff(edges), summed.draws / np.diff(edges)
        return Estimate(value=value, draws=draws, is_limit=summed.is_limit)

    estimates = {
        "bins": estimate(lambda x: x),
        "total": estimate(lambda x: x.sum(axis=(-2, -1)), needs_all=False),
        bins.names[0]: per_unit(estimate(lambda x: x.sum(axis=-1)), bins.x),
        bins.names[1]: per_unit(estimate(lambda x: x.sum(axis=-2)), bins.y),
    }
    density = bins.sum_into(fine, counts.mean(axis=0) * each) / fine.areas
    return Rates(estimates, bins, density)


def law_rates(
    term: LawTerm,
    states: FloatArray,
    expected: FloatArray,
    domain: Domain,
    rng: np.random.Generator,
) -> Rates:
    """Scale each draw of a law to its expected detections, and sum it within the edges."""
    bins, fine = domain.bins, domain.fine
    inside = domain.inside(fine)
    rows, columns = inside.any(axis=1), inside.any(axis=0)
    parts, mean = [], np.zeros(fine.shape)
    for first in range(0, len(states), _STATES_AT_ONCE):
        some = slice(first, first + _STATES_AT_ONCE)
        scale = expected[some] / term.detections(states[some])
        planets = scale[:, None, None] * term.densities(states[some]) * fine.areas * inside
        along_x, along_y = (
            planets.sum(axis=2) / np.diff(fine.x),
            planets.sum(axis=1) / np.diff(fine.y),
        )
        total = planets.sum(axis=(1, 2))
        parts.append((fine.sum_into(bins, planets), total, along_x[:, rows], along_y[:, columns]))
        mean += planets.sum(axis=0) / fine.areas / len(states)
    error = min(domain.exposure_error(mean, whole(bins)).item(), 1)
    factor = np.exp(error * rng.standard_normal(len(states)))
    estimates = {}
    for name, pieces in zip(("bins", "total", *bins.names), zip(*parts, strict=True), strict=True):
        draws = (np.concatenate(pieces).T * factor).T
        value = np.asarray(np.median(draws, axis=0))
        estimates[name] = Estimate(value=value, draws=draws, is_limit=np.zeros(value.shape, bool))
    x, y = (
        edges[np.r_[used, False] | np.r_[False, used]]
        for edges, used in ((fine.x, rows), (fine.y, columns))
    )
    return Rates(estimates, bins._replace(x=x, y=y), mean)
