"""One file's relative positions, and the account of its rows and columns."""

import re
from collections import Counter
from collections.abc import Mapping

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._time import julian_year
from gaia_astrom._types import BoolArray, FloatArray
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io.catalogues.relative_columns import OFFSETS, POLAR, relative_layout
from gaia_astrom.io.documents import ColumnChoice, Document, UnitChoice
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.detect import only_frame
from gaia_astrom.io.tabular.labels import group_labels, quoted, star_names, unused_star_column
from gaia_astrom.io.tabular.names import bare_name
from gaia_astrom.io.tabular.times import read_days
from gaia_astrom.observation import RelativeArrays, doubt_of_size

_YEARS = (1750.0, 2200.0)
_KINDS = {"seppa": POLAR, "radec": OFFSETS}
# Columns that repeat, and do not tell companions apart.
_HARMLESS = re.compile(r".*(inst|tel|filt|band|ref|bib|obs|method|note|comment|camera|source).*")
_OF_CORRELATIONS = re.compile(r".*(corr|cov|ellips|maj).*")


class RelativeTable:
    """The usable rows of a file. ``labels`` are its own for the companions, or else empty."""

    def __init__(
        self,
        document: Document,
        format: str | None,
        columns: ColumnChoice,
        units: UnitChoice | str | u.UnitBase,
        time: tuple[str | None, str | None],
    ) -> None:
        self.name = document.name
        if not isinstance(units, Mapping | None):
            units = dict.fromkeys(("separation", "east", "north"), units)
            self._angle_unit: u.UnitBase | None = u.deg
        else:
            self._angle_unit = None
        self.layout, self.convention = relative_layout(only_frame(document), format, columns, units)
        self.rejected: Counter[str] = Counter()
        self._unit_is_assumed = False
        self._warn_of_unused(settled=isinstance(columns, Mapping) and "companion" in columns)
        self._leave_out_other_data()

        days, (polar, numbers) = self._days(*time), self._coordinates()
        column = self.layout.columns.get("companion")
        labels = np.full(len(days), "") if column is None else cells.labels(column)
        blank = np.isin(np.char.lower(labels), list(cells.BLANKS)) & (column is not None)
        rows = cells.complete_rows([days, *numbers.T, np.where(blank, np.nan, 0.0)])
        self.rejected[cells.MISSING] += len(days) - len(rows)
        self._require_valid(polar, numbers)
        self.labels = labels[rows]
        #: The number of the first companion, where the labels are numbers.
        self.first_number = int(column is not None and self.layout.named("companion", "object"))
        values, errors, correlation = numbers[rows, :2], numbers[rows, 2:4], numbers[rows, 4]
        unnumbered = np.zeros(len(rows), np.int64)
        self.arrays = RelativeArrays(
            days[rows], values, errors, correlation, polar[rows], unnumbered
        )
        if self._unit_is_assumed and (doubt := doubt_of_size(values, errors, polar[rows])):
            raise DataError(
                f"The table has the layout of {self.convention.name}, whose unit is "
                f"{self.convention.unit}. {doubt} Pass units='mas' or units='arcsec'."
            )

    def _floats(self, role: str) -> FloatArray:
        column = self.layout.columns.get(role)
        return np.full(self.layout.frame.n_rows, np.nan) if column is None else cells.floats(column)

    def _rows_of(self, kind: tuple[str, ...]) -> BoolArray:
        """Return which rows have a coordinate of this kind."""
        if "kind" in self.layout.columns:
            labels = np.char.lower(cells.labels(self.layout.columns["kind"]))
            return np.array([_KINDS.get(label) is kind for label in labels], dtype=bool)
        return ~(np.isnan(self._floats(kind[0])) & np.isnan(self._floats(kind[1])))

    def _leave_out(self, rows: BoolArray, reason: str, advice: str) -> None:
        if rows.all():
            raise DataError(f"The table has no companion's position, only rows {reason}. {advice}")
        if rows.any():
            warn(f"{self.name}: Left out {rows.sum()} of {len(rows)} rows, {reason}. {advice}")
            self.rejected[reason] += int(rows.sum())
            self.layout = self.layout.take(np.flatnonzero(~rows))

    def _leave_out_other_data(self) -> None:
        """Leave out the rest of orbitize!'s table: velocities, and the star's own positions."""
        if not self.layout.frame.n_rows:
            raise DataError("The table has no rows.")
        velocities = np.zeros(self.layout.frame.n_rows, bool)
        if "kind" in self.layout.columns:
            kinds = np.char.lower(cells.labels(self.layout.columns["kind"]))
            for kind in set(kinds.tolist()) - cells.BLANKS:
                _validate.choice(kind, (*_KINDS, "rv"), "quant_type")
            velocities = kinds == "rv"
        for column in (x for x in self.layout.unused if bare_name(x.name) == "rv"):
            velocities |= np.isfinite(cells.lenient_floats(column))
        self._leave_out(
            velocities & ~self._rows_of(POLAR) & ~self._rows_of(OFFSETS),
            "of velocities",
            "read_rv reads the star's, and gaia_astrom.io.read_companion_rv a companion's.",
        )
        if "companion" in self.layout.columns and self.layout.named("companion", "object"):
            self._leave_out(
                cells.lenient_floats(self.layout.columns["companion"]) == 0,
                "of the star itself",
                "In a column named object, 0 is the star and its companions count from 1.",
            )

    def _days(self, time_format: str | None, time_scale: str | None) -> FloatArray:
        column = self.layout.columns["time"]
        written = cells.lenient_floats(column)
        written = written[np.isfinite(written)]
        are_years = written.size and written.min() > _YEARS[0] and written.max() < _YEARS[1]
        in_years = are_years and "jd" not in column.name.lower()
        usual = "jyear" if in_years else self.convention.time_format
        days = read_days(self.layout, time_format, time_scale, "tdb", usual)
        years = julian_year(days)
        if (wild := (years < _YEARS[0] - 150) | (years > _YEARS[1])).any():
            raise DataError(
                f"The time in {column.locate(int(wild.argmax()))} is in the year "
                f"{years[wild][0]:.5g}. Write all the times in one way, and pass it as time_format."
            )
        return days

    def _numbers(self, kind: tuple[str, ...]) -> FloatArray:
        """Return the columns of a kind: two values, their errors, and their correlation."""
        layout, values, errors = self.layout, [], []
        for name in kind[:2]:
            target, usual = u.mas, self.convention.unit
            if name == "position_angle":
                target, usual = u.rad, u.deg if usual else self._angle_unit
            unit = layout.unit(name, target)
            self._unit_is_assumed |= unit is None and target == u.mas
            values.append(layout.values(name, target, usual))
            errors.append(layout.values(f"{name}_error", target, unit or usual))
        own, shared = self._floats(kind[2]), self._floats("correlation")
        correlation = np.where(np.isnan(own), np.where(np.isnan(shared), 0.0, shared), own)
        return np.column_stack([*values, *errors, correlation])

    def _coordinates(self) -> tuple[BoolArray, FloatArray]:
        """Return which rows are read as a separation and an angle, and the five numbers of each."""
        in_polar, in_offsets = (
            np.where(self._rows_of(kind)[:, np.newaxis], self._numbers(kind), np.nan)
            if kind[0] in self.layout.columns
            else np.full((self.layout.frame.n_rows, 5), np.nan)
            for kind in (POLAR, OFFSETS)
        )
        polar = np.asarray(np.isnan(in_offsets).any(axis=1))
        if n_twice := np.sum(~polar & ~np.isnan(in_polar).any(axis=1)):
            warn(
                f"{self.name}: {n_twice} rows have both offsets and a separation and angle, which "
                "would count twice. The offsets are used. To choose, pass columns={'east': None} "
                "or columns={'separation': None}."
            )
        return polar, np.where(polar[:, np.newaxis], in_polar, in_offsets)

    def _require_valid(self, polar: BoolArray, numbers: FloatArray) -> None:
        faults = (
            (polar & (numbers[:, 0] <= 0), "A separation must be positive"),
            ((numbers[:, 2:4] <= 0).any(axis=1), "Errors must be positive"),
            (abs(numbers[:, 4]) >= 1, "A correlation must be between -1 and 1"),
        )
        for bad, rule in faults:
            if bad.any():
                place = self.layout.columns["time"].locate(int(bad.argmax())).rpartition(", ")[2]
                raise DataError(f"{rule}: see {place}. Check the order of the columns.")

    def _warn_of_unused(self, *, settled: bool) -> None:
        layout = self.layout
        if not settled and (stars := unused_star_column(layout)) is not None:
            raise DataError(
                f"Column {stars.name!r} names several objects ({quoted(star_names(stars))}). If "
                f"they are companions of one star, pass columns={{'companion': {stars.name!r}}}. "
                "If they are stars, keep the rows of one."
            )
        for column in layout.unused:
            name = bare_name(column.name)
            if _OF_CORRELATIONS.fullmatch(name):
                warn(
                    f"{self.name}: Column {column.name!r} is not used. If it holds the correlation "
                    f"of the two errors, pass columns={{'correlation': {column.name!r}}}."
                )
            elif settled or "companion" in layout.columns or _HARMLESS.fullmatch(name):
                continue
            elif labels := sorted(set(group_labels(column))):
                warn(
                    f"{self.name}: All rows are taken for one companion, but column "
                    f"{column.name!r} holds {quoted(labels)}. Pass columns={{'companion': "
                    f"{column.name!r}}} if it tells them apart, or else {{'companion': None}}."
                )

    def record(self) -> dict[str, object]:
        """Return the account of the columns."""
        return self.layout.record() | {"file": self.name, "layout": self.convention.name}
