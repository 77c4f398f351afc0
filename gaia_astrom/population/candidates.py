"""A survey's candidates, as the weighted points over which their likelihoods are summed."""

import re
from typing import NamedTuple, Self

import numpy as np
from astropy.table import QTable

from gaia_astrom import _validate
from gaia_astrom._types import BoolArray, FloatArray, IntArray
from gaia_astrom.errors import DataError, warn
from gaia_astrom.occurrence import AXIS_UNITS, Plane, host_properties, table_column

VERDICTS = ("planet", "twin", "")
NUDGE = 1e-12  # A value on an edge may have been rounded to either side of it.

_WHAT = "candidates"
_N_DRAWS = 500  # For a value with an error.
_FEWEST_EFFECTIVE = 10
_LEAST_CHANCE = 1e-12  # A cell with few injections may have a detection, though none was recovered.


class Candidates(NamedTuple):
    """Rows of draws in the logarithms, with weights 1 / prior, and what else is known of each."""

    x: FloatArray
    y: FloatArray
    weight: FloatArray
    hosts: dict[str, FloatArray]
    verdict: np.ndarray

    @classmethod
    def read(
        cls, table: QTable, axes: tuple[str, str], needed: tuple[str, ...], rng: np.random.Generator
    ) -> Self:
        """Check a user's table, of which the law needs these properties of the hosts."""
        x, y = (_log_draws(table, name, rng) for name in axes)
        names, prior, verdict = list(table.keys()), np.ones((len(x), 1)), np.full(len(x), "")
        if "vet_passed" in names and not np.all(np.ma.filled(table["vet_passed"], False)):
            raise DataError(
                "Some candidates did not pass vet, and the selection counts only those that do. "
                'Keep table[table["vet_passed"].filled(False)].'
            )
        if "prior" in names:
            prior = _in_rows(_validate.numbers(table["prior"], "prior"))
            _validate.require_all(prior > 0, prior, "prior", "positive")
        if "follow_up" in names:
            verdict = checked_verdicts(table["follow_up"])
        hosts = host_properties(
            {x: table_column(table, x, _WHAT) for x in needed}, "the candidates"
        )
        _validate.same_length(**{axes[0]: x[:, 0], axes[1]: y[:, 0]}, follow_up=verdict, **hosts)
        _validate.broadcast_shape(**{axes[0]: x, axes[1]: y}, prior=prior)
        if "source_id" in names:
            _refuse_repeats(np.asarray(table["source_id"]), x, y)
        x, y, weight = np.broadcast_arrays(x, y, 1 / prior)
        effective = weight.sum(axis=1) ** 2 / np.square(weight).sum(axis=1)
        if x.shape[1] > 1 and (few := effective < _FEWEST_EFFECTIVE).any():
            warn(
                f"The candidates in {_validate.describe_rows(few)} have under {_FEWEST_EFFECTIVE} "
                "effective draws, too few to carry their errors. Give a few hundred."
            )
        return cls(x, y, weight, hosts, verdict)

    def given_detection(self, cells: Plane, chances: FloatArray) -> Self:
        """Weigh each draw by its chance of detection, for errors that had no part in that."""
        chance = chances.flat[cell_numbers(cells, self.x, self.y)]
        return self._replace(weight=self.weight * np.maximum(chance, _LEAST_CHANCE))

    @property
    def medians(self) -> tuple[FloatArray, FloatArray]:
        """Of the two logarithms."""
        return np.median(self.x, axis=1), np.median(self.y, axis=1)

    def typical_errors(self, bins: Plane) -> FloatArray:
        """Return the median error of each logarithm, for those within the edges."""
        inside = cell_numbers(bins, *self.medians) >= 0
        errors = np.array([each[inside].std(axis=1) for each in self[:2]])
        return np.median(errors, axis=1) if inside.any() else np.zeros(2)


def checked_verdicts(column: object) -> np.ndarray:
    """Return what follow-up found, with empty text where there was none."""
    given: np.ndarray = np.ma.filled(np.ma.array(column, dtype=object), "")
    verdicts = np.array([_word(cell) for cell in given], dtype=str)
    for word in set(verdicts.tolist()):
        _validate.choice(word, VERDICTS, "Each verdict of follow_up")
    return verdicts


def _word(cell: object) -> str:
    """Return a cell's text. FITS holds it as bytes, and pandas has NaN or NA for none."""
    text = cell.decode() if isinstance(cell, bytes) else str(cell)
    is_empty = not isinstance(cell, str | bytes) and text in ("None", "nan", "<NA>")
    return "" if is_empty else text.strip().lower()


def _in_rows(values: FloatArray) -> FloatArray:
    if values.ndim not in (1, 2):
        raise DataError("A column of the candidates must hold a value, or a list of draws, a row.")
    return values if values.ndim == 2 else values[:, None]


def _log_draws(table: QTable, name: str, rng: np.random.Generator) -> FloatArray:
    from scipy.special import ndtri

    unit = AXIS_UNITS[name]
    values = _in_rows(_validate.positive(table_column(table, name, _WHAT), unit, name))
    if (of_error := f"{name}_error") not in table.keys():  # noqa: SIM118
        word = f"({name}|{name.split('_')[-1]})"  # As in radius_error for companion_radius.
        other_spelling = re.compile(
            rf"{word}_(e_.*|e\d?|(err|sig|std|unc).*)|(e|err|sig|sigma)_{word}", re.I
        )
        for column in filter(other_spelling.fullmatch, table.keys()):
            raise DataError(
                f"The candidates' {column!r} looks like an error. Name one standard deviation "
                f"{of_error!r}, or remove the column to take {name} as exact."
            )
        return np.log(values)
    error = _in_rows(_validate.non_negative(table[of_error], unit, of_error))
    if error.shape != values.shape or values.shape[1] > 1:
        raise DataError(f"{of_error} goes with one value of {name} for each row, and not draws.")
    deviates = ndtri((np.arange(_N_DRAWS) + 0.5) / _N_DRAWS)
    return np.log(values) + error / values * rng.permutation(deviates)


def _refuse_repeats(ids: np.ndarray, x: FloatArray, y: FloatArray) -> None:
    """Allow a star several companions, but not two of the same orbit and size."""
    seen = {*zip(ids.tolist(), np.median(x, axis=1), np.median(y, axis=1), strict=True)}
    if len(seen) < len(ids):
        raise DataError(f"{len(ids) - len(seen)} candidates are listed twice. Keep one of each.")


class Points(NamedTuple):
    """The draws of the candidates that are ``kept``, merged within each cell of a fine grid.

    ``owner`` numbers the kept candidates, and rises. Each candidate's weights add up to 1.
    """

    kept: BoolArray
    owner: IntArray
    x: FloatArray
    y: FloatArray
    weight: FloatArray

    @classmethod
    def on(cls, fine: Plane, candidates: Candidates) -> Self:
        """Keep the candidates whose medians are on the grid, and their draws that are."""
        cells = cell_numbers(fine, candidates.x, candidates.y)
        kept = (cell_numbers(fine, *candidates.medians) >= 0) & (cells >= 0).any(axis=1)
        used = kept[:, None] & (cells >= 0)
        owners = np.broadcast_to(kept.cumsum()[:, None] - 1, used.shape)[used]
        keys, point = np.unique(owners * fine.areas.size + cells[used], return_inverse=True)
        weights, owner = candidates.weight[used], keys // fine.areas.size
        weight = np.bincount(point, weights)
        x, y = (np.bincount(point, weights * each[used]) / weight for each in candidates[:2])
        return cls(kept, owner, x, y, weight / np.bincount(owner, weight)[owner])

    def sums(self, values: FloatArray) -> FloatArray:
        """Return each candidate's weighted sum of values at its points, along the last axis."""
        starts = np.flatnonzero(np.diff(self.owner, prepend=-1))
        return np.add.reduceat(values * self.weight, starts, axis=-1)


def cell_numbers(plane: Plane, x: FloatArray, y: FloatArray) -> IntArray:
    """Return the flat number of each point's cell, or -1 outside. Lower edges belong to a cell."""
    numbers = np.pad(np.arange(plane.areas.size).reshape(plane.shape), 1, constant_values=-1)
    return numbers[np.searchsorted(plane.x, x + NUDGE), np.searchsorted(plane.y, y + NUDGE)]
