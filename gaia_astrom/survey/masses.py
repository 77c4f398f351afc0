"""Companion masses for the sources whose stars' masses are known, a block of rows at a time."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import astropy.units as u
import numpy as np
from astropy.table import Table
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._types import BoolArray, FloatArray, IntArray
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import Solution
from gaia_astrom.inference import estimate_mass, mass_inputs
from gaia_astrom.model import numbered
from gaia_astrom.orbits import checked_flux_ratio
from gaia_astrom.survey.columns import Block, Column, Row

_MASS = Column("float64", "solMass")
_INPUTS = "mass_inputs"  # What a row carries, beside its columns, until it is weighed.


def mass_columns(n_orbits: int) -> dict[str, Column]:
    """Return the columns that `StarMasses.weigh` fills."""
    columns = {"star_mass": _MASS}
    for k in range(n_orbits):
        name = numbered("companion_mass", k)
        columns |= {name: _MASS, f"{name}_error": _MASS, numbered("amrf", k): Column("float64")}
    return columns


def weighing_inputs(solution: Solution) -> Row:
    """Return what `StarMasses.weigh` needs of a fit: nothing, if it lacks the whole parallax."""
    if "corrections_only" in solution.flags:
        return {}
    return {_INPUTS: [mass_inputs(solution, k) for k in range(solution.n_orbits)]}


@dataclass(frozen=True)
class StarMasses:
    """A user's table in order of source_id, in solar masses."""

    source_id: IntArray
    mass: FloatArray
    error: FloatArray
    flux_ratio: FloatArray

    @classmethod
    def from_table(cls, table: Table) -> Self:
        """Check a table. A masked mass is one that is not known, and a masked error is zero."""
        names = getattr(table, "colnames", None) or (list(table) if hasattr(table, "keys") else [])
        if not {"source_id", "star_mass"} <= set(names):
            raise DataError(
                "star_masses must be a table with the columns source_id and star_mass (with a "
                f"unit); this {type(table).__name__} has {names[:20] or 'no columns'}."
            )
        ids = np.asarray(table["source_id"])
        if ids.dtype.kind != "i":
            ids = np.array([_validate.source_identifier(each) for each in ids.tolist()], np.int64)
        mass = _validate.positive(_filled(table["star_mass"], 1), u.Msun, "star_mass")
        error, flux = np.zeros((2, *ids.shape))
        if "star_mass_error" in names:
            error = _filled(table["star_mass_error"], 0)
            error = _validate.non_negative(error, u.Msun, "star_mass_error")
        if "flux_ratio" in names:
            flux = checked_flux_ratio(_filled(table["flux_ratio"], 0))
        _validate.same_length(source_id=ids, star_mass=mass, star_mass_error=error, flux_ratio=flux)

        known = np.flatnonzero(~(_mask(table["star_mass"]) | _mask(table["source_id"])))
        if not known.size:
            raise DataError("star_masses has no row with both a source_id and a star_mass.")
        order = known[np.argsort(ids[known])]
        ids = ids[order].astype(np.int64)
        if (repeated := ids[1:][ids[1:] == ids[:-1]]).size:
            raise DataError(f"star_masses lists source {repeated[0]} twice. Keep one row for it.")
        return cls(ids, mass[order], error[order], flux[order])

    def digest(self) -> str:
        """Return a hash of the table, by which a continued run sees that it has changed."""
        content = hashlib.sha256(b"".join(column.tobytes() for column in vars(self).values()))
        return f"{len(self.mass)} rows with the digest {content.hexdigest()[:12]}"

    def weigh(self, block: Block, rows: Sequence[Row]) -> None:
        """Fill in the block's `mass_columns`, as `companion_mass` would for each fit."""
        ids = block["source_id"]
        where = np.searchsorted(self.source_id, ids).clip(max=len(self.source_id) - 1)
        listed = np.flatnonzero(self.source_id[where] == ids)
        block["star_mass"][listed] = self.mass[where[listed]]
        orbits = {row: rows[row].get(_INPUTS, ()) for row in listed.tolist()}
        for k in range(max(map(len, orbits.values()), default=0)):
            chosen = [row for row, each in orbits.items() if len(each) > k]
            inputs = map(np.array, zip(*(orbits[row][k] for row in chosen), strict=True))
            stars = (column[where[chosen]] for column in (self.mass, self.error, self.flux_ratio))
            estimate, name = estimate_mass(*inputs, *stars), numbered("companion_mass", k)
            block[name][chosen] = estimate.mass
            block[f"{name}_error"][chosen] = estimate.mass_error
            block[numbered("amrf", k)][chosen] = estimate.amrf


def _mask(column: np.ndarray) -> BoolArray:
    mask = getattr(column, "mask", False)
    return np.broadcast_to(False if callable(mask) else mask, len(column))  # A method in pandas.


def _filled(column: np.ndarray, number: float) -> ArrayLike:
    """Return a column with a harmless number, in its own unit, wherever it is masked."""
    if not _mask(column).any():
        return column
    values = np.where(_mask(column), number, np.asarray(column))
    return values << (getattr(column, "unit", None) or u.one)
