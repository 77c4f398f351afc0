"""What all containers of data can do: make a changed copy, a table, or a choice of rows."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar, Protocol, Self

import numpy as np

from gaia_astrom._display import Summarised
from gaia_astrom._types import FloatArray, IntArray, RowSelection
from gaia_astrom.errors import DataError

if TYPE_CHECKING:
    from astropy.table import QTable


class Container(Summarised):
    """A frozen dataclass of data, which ``_columns`` lays out as a table."""

    def _columns(self) -> Mapping[str, object]:
        raise NotImplementedError

    def replace(self, **changes: object) -> Self:
        """Return a copy with some arguments changed.

        Parameters
        ----------
        **changes
            Any arguments of this class.

        Returns
        -------
        object
            Of the same class.
        """
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]

    def to_table(self) -> "QTable":
        """Return a copy of the data as a table.

        Returns
        -------
        QTable
            A row for each measurement, or one for a catalogue's solution. What holds for all rows,
            such as ``source_id`` and ``ref_epoch``, is in its ``meta``.
        """
        from astropy.table import QTable  # Slow to import.

        shared = ("source_id", "hip", "ref_epoch", "origin", "relative_to")
        meta = {name: x for name in shared if (x := getattr(self, name, None)) is not None}
        return QTable({name: x for name, x in self._columns().items() if x is not None}, meta=meta)


class _DatedArrays(Protocol):
    @property
    def days(self) -> FloatArray: ...


class TimeSeries(Container):
    """A container with a row for each time, for which ``len()``, masks and slices work."""

    #: The arguments that have a value in each row, unless they are None.
    _PER_ROW: ClassVar[tuple[str, ...]]
    _MAY_BE_EMPTY: ClassVar[bool] = False
    arrays: _DatedArrays

    def __len__(self) -> int:
        return len(self.arrays.days)

    def __getitem__(self, key: RowSelection) -> Self:
        if isinstance(key, str):
            raise DataError(f"Brackets select rows. Columns are attributes: write, say, obs.{key}.")
        if isinstance(key, np.ndarray) and np.any(np.ma.getmask(key)):
            raise DataError(
                "The selection has masked values, so it does not say whether to keep those rows. "
                "Decide with .filled(False) or .filled(True)."
            )
        if isinstance(key, np.ndarray) and key.dtype == bool and key.shape != (len(self),):
            raise DataError(f"The mask has shape {key.shape}, but there are {len(self)} rows.")
        rows = np.atleast_1d(np.arange(len(self))[key])
        if not (rows.size or self._MAY_BE_EMPTY):
            raise DataError("The selection leaves no rows.")
        return self.replace(**self._arguments_at(rows))

    def _arguments_at(self, rows: IntArray) -> dict[str, object]:
        """Return the arguments that differ in a container of only these rows."""
        return {name: x[rows] for name in self._PER_ROW if (x := getattr(self, name)) is not None}

    def _columns(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self._PER_ROW}
