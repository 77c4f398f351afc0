"""The search for one more orbit, with all of them refitted together.

Searching the residuals of the best single orbit is not enough: with two signals of like strength,
that orbit is often an alias of both. So pairs of circular peaks are ranked as well.
"""

from dataclasses import replace

import numpy as np

from gaia_astrom._kernels import keplerian
from gaia_astrom._kernels import projection as layout
from gaia_astrom._kernels.refine import ROUGH
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting.astrometric.problem import Projection
from gaia_astrom.fitting.astrometric.search import peaks, polish, screen, search
from gaia_astrom.fitting.settings import FitSettings

_FIRST_PEAKS, _SECOND_PEAKS, _PAIRS_REFINED = 12, 2, 8
_RESIDUAL_MINIMA = 3
_MAX_SWEEPS = 3
# A χ² per degree of freedom that may mean a missed minimum, and the effort of a second search.
_POOR, _WIDER = 5.0, 4

Candidate = tuple[FloatArray, float]  # Rows (f, e, M₀), and the objective.


def project_out_orbits(
    projection: Projection, orbits: FloatArray, *, movable: bool = True
) -> Projection:
    """Project orbits out of the data; ``movable`` lets their f, e and M₀ adjust, to first order."""
    if not len(orbits):
        return projection
    data = keplerian.absorb(projection.data, np.ascontiguousarray(orbits), movable)
    chi2 = float(data[layout.RESIDUAL] @ data[layout.RESIDUAL])
    return projection._replace(data=data, chi2=chi2, dof=projection.dof - 7 * len(orbits))


def search_next(
    projection: Projection, settings: FitSettings, known: FloatArray
) -> list[Candidate]:
    """Return minima with one orbit more than ``known``: best first, each strongest orbit first."""
    if not len(known):
        fast_search = settings.search == "fast"
        minima = search(projection, settings)
        if minima[0, 3] > _POOR * projection.dof and settings.n_orbits == 1 and fast_search:
            minima = search(projection, settings, _WIDER)
        return list(zip(minima[:, np.newaxis, :3], minima[:, 3].tolist(), strict=True))
    found = add_to_orbits(projection, settings, known)
    found += _best_pairs(projection, settings, known[:-1])
    found.sort(key=lambda candidate: candidate[1])
    # Each orbit in turn is searched for afresh, beside the others.
    fast = replace(settings, search="fast")
    for _ in range(_MAX_SWEEPS):
        before = found[0][1]
        for k in range(len(known) + 1):
            found += add_to_orbits(projection, fast, np.delete(found[0][0], k, axis=0))
            found.sort(key=lambda candidate: candidate[1])
        if found[0][1] > before - 1:
            break
    orbits, value = polish(projection, settings, found[0][0])
    return [(_strongest_first(projection, orbits), value), *found[1:]]


def add_to_orbits(
    projection: Projection, settings: FitSettings, known: FloatArray
) -> list[Candidate]:
    """Return the best few minima in what orbits leave, each refined together with them."""
    minima = search(project_out_orbits(projection, known), settings)[:_RESIDUAL_MINIMA, :3]
    return [polish(projection, settings, np.vstack([known, row]), ROUGH) for row in minima]


def _best_pairs(projection: Projection, settings: FitSettings, kept: FloatArray) -> list[Candidate]:
    rest = project_out_orbits(projection, kept)
    frequencies, falls = screen(rest, settings)
    pairs = {}
    for first in peaks(falls, _FIRST_PEAKS):
        remainder = project_out_orbits(
            rest, np.array([[frequencies[first], 0.0, 0.0]]), movable=False
        )
        further = screen(remainder, settings)[1]
        for second in peaks(further, _SECOND_PEAKS):
            pairs[min(first, second), max(first, second)] = remainder.chi2 - further[second]
    starts = (
        np.vstack([kept, [frequencies[first], 0.1, 0.0], [frequencies[second], 0.1, 0.0]])
        for first, second in sorted(pairs, key=pairs.__getitem__)[:_PAIRS_REFINED]
    )
    return [polish(projection, settings, start, ROUGH) for start in starts]


def _strongest_first(projection: Projection, orbits: FloatArray) -> FloatArray:
    """Order orbits by how far χ² would rise without each."""
    lacking = [
        project_out_orbits(projection, np.delete(orbits, k, axis=0), movable=False).chi2
        for k in range(len(orbits))
    ]
    return orbits[np.argsort(lacking)[::-1]]
