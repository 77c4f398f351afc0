"""Gaia DR4's epoch radial velocities, in the layout of its draft data model (section 17)."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gaia_astrom._types import BoolArray, IntArray
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io.catalogues.rv_columns import ROLES, Convention
from gaia_astrom.io.documents import ColumnChoice, UnitChoice
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.frame import Column, Frame, Ragged
from gaia_astrom.io.tabular.layout import Layout, find_layout, role
from gaia_astrom.io.tabular.names import bare_name, key, unit_in
from gaia_astrom.io.tabular.times import GAIA_ORIGIN_JD

INSTRUMENT = "Gaia RVS"
CONVENTION = Convention(INSTRUMENT, columns={"velocity": "radial_velocity"}, time_scale="tcb")
TIME, _VALID, _SOURCE = "obs_time_rv", "rv_validity_flag", "source_id"
_ROLES = {**ROLES, "time": role(TIME, required=True), "valid": role(_VALID)}
# What the archive's CSV leaves unsaid. Unlike the astrometry's, these times are in days.
_TIME_UNIT, _VELOCITY_UNIT = f"JD-{GAIA_ORIGIN_JD} TCB", "km/s"
_MISSION_DAYS = (1600, 5600)
_DESIGNATION = re.compile(r"\s*Gaia[ _]?DR4[ _](\d+)\s*", re.IGNORECASE)


def _column(frame: Frame, name: str) -> Column | None:
    return next((x for x in frame.columns if bare_name(x.name) == key(name)), None)


def is_rvs_table(frame: Frame) -> bool:
    """Tell Gaia's epoch velocities, of single or of double lines."""
    return _column(frame, TIME) is not None


def source_ids(frame: Frame) -> IntArray | None:
    """Return the identifiers in a table, or None if it has no such column."""
    column = _column(frame, _SOURCE)
    return None if column is None else np.ma.compressed(cells.integers(column))


def star_label(star: str | int | None) -> str | int | None:
    """Return a designation such as "Gaia DR4 123" as the table has it."""
    found = _DESIGNATION.fullmatch(str(star))
    return found[1] if found else star


def rvs_layout(frame: Frame, columns: ColumnChoice, units: UnitChoice) -> Layout:
    """Find the columns, with a row for each transit and with the archive's units."""
    frame = _by_transit(frame)
    if isinstance(columns, Mapping | None):
        if "velocity" not in (columns or {}) and not _column(frame, CONVENTION.columns["velocity"]):
            held = ", ".join(repr(x.name) for x in frame.columns if "velocity" in x.name.lower())
            raise DataError(
                "These epoch velocities of Gaia's have no column radial_velocity. If they are of "
                "double lines, choose one star's, and check that no transit has the two swapped: "
                f"columns={{'velocity': ..., 'velocity_error': ...}}. There are {held or 'none'}."
            )
        columns = {**CONVENTION.columns, **(columns or {})}
    layout = find_layout(frame, _ROLES, columns, units)
    for name in ("velocity", "velocity_error"):
        layout.columns[name].unit = (
            layout.stated(name) or layout.stated("velocity") or _VELOCITY_UNIT
        )
    time = layout.columns["time"]
    days = cells.lenient_floats(time)
    in_mission = (days > _MISSION_DAYS[0]) & (days < _MISSION_DAYS[1])
    if layout.named("time", TIME) and in_mission.any() and "24" not in (unit_in(time.name) or ""):
        time.unit = _TIME_UNIT
    if "valid" not in {*layout.columns, *columns}:
        warn(
            f"There is no column {_VALID}, so velocities that ESA found invalid are kept. Select "
            "it, or say which it is, if any: columns={'valid': ...}."
        )
    return layout


def require_days(layout: Layout, time_format: str | None) -> None:
    """Refuse the format of the astrometry's times, whose name invites the mistake."""
    if str(time_format).lower() == "gaia" and layout.columns["time"].unit == _TIME_UNIT:
        raise DataError(
            f"time_format='gaia' counts nanoseconds, but {TIME} counts days from the same date, "
            "and is read so without it. Leave it out."
        )


def invalid_rows(layout: Layout) -> BoolArray:
    """Return the rows that are not marked as valid."""
    if "valid" not in layout.columns:
        return np.zeros(layout.frame.n_rows, bool)
    return ~(cells.flags(layout.columns["valid"]) > 0)


def _by_transit(frame: Frame) -> Frame:
    """Unfold a table that has a row for each source, and an array in each cell."""
    frame = replace(frame, columns=[replace(column) for column in frame.columns])
    time = _column(frame, TIME)
    if time is None or (sizes := cells.array_lengths(time)) is None:
        return frame
    rows = np.repeat(np.arange(frame.n_rows), sizes)
    places = rows if time.places is None else time.places[rows]
    columns = []
    for column in frame.columns:
        lengths = cells.array_lengths(column)
        if lengths is None:
            columns.append(column.take(rows))
        elif isinstance(column.cells, Ragged) and np.array_equal(lengths, sizes):
            columns.append(replace(column, decode=column.cells.values.copy, places=places))
        elif bare_name(column.name).startswith((key(_VALID), key(CONVENTION.columns["velocity"]))):
            raise DataError(
                f"The arrays in column {column.name!r} are not as long as those in {time.name!r}. "
                "The file may be truncated, or a spreadsheet may have cut its cells."
            )
    return replace(frame, columns=columns, n_rows=len(rows))
