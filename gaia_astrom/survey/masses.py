"""Companion masses for the sources whose stars' masses are known, a block of rows at a time."""

from collections.abc import Sequence

import numpy as np

from gaia_astrom.fitting import Solution
from gaia_astrom.inference import estimate_mass, mass_inputs
from gaia_astrom.model import numbered
from gaia_astrom.survey.columns import Block, Column, Row
from gaia_astrom.survey.star_masses import StarMasses

_MASS = Column("float64", "solMass")
_INPUTS = "mass_inputs"  # What a row carries, beside its columns, until it is weighed.


def mass_columns(n_orbits: int) -> dict[str, Column]:
    """Return the columns that `weigh` fills."""
    columns = {"star_mass": _MASS}
    for k in range(n_orbits):
        name = numbered("companion_mass", k)
        columns |= {name: _MASS, f"{name}_error": _MASS, numbered("amrf", k): Column("float64")}
    return columns


def weighing_inputs(solution: Solution) -> Row:
    """Return what `weigh` needs of a fit: nothing, if it lacks the whole parallax."""
    if "corrections_only" in solution.flags:
        return {}
    return {_INPUTS: [mass_inputs(solution, k) for k in range(solution.n_orbits)]}


def weigh(masses: StarMasses, block: Block, rows: Sequence[Row]) -> None:
    """Fill in the block's `mass_columns`, as `companion_mass` would for each fit."""
    ids = block["source_id"]
    where = np.searchsorted(masses.source_id, ids).clip(max=len(masses.source_id) - 1)
    listed = np.flatnonzero(masses.source_id[where] == ids)
    block["star_mass"][listed] = masses.mass[where[listed]]
    orbits = {row: rows[row].get(_INPUTS, ()) for row in listed.tolist()}
    for k in range(max(map(len, orbits.values()), default=0)):
        chosen = [row for row, each in orbits.items() if len(each) > k]
        inputs = map(np.array, zip(*(orbits[row][k] for row in chosen), strict=True))
        stars = (column[where[chosen]] for column in (masses.mass, masses.error, masses.flux_ratio))
        estimate, name = estimate_mass(*inputs, *stars), numbered("companion_mass", k)
        block[name][chosen] = estimate.mass
        block[f"{name}_error"][chosen] = estimate.mass_error
        block[numbered("amrf", k)][chosen] = estimate.amrf
