"""Tables of radial velocities."""

import os
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import PurePath
from typing import TypeGuard

import numpy as np
from astropy.units import UnitBase

from gaia_astrom._time import from_days
from gaia_astrom._types import BoolArray, FilePath, FloatArray
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io.catalogues import gaia_rvs, rv_doubts, rv_instruments
from gaia_astrom.io.catalogues.rv_columns import ORBITIZE, RVBANK, Convention, velocity_layout
from gaia_astrom.io.documents import (
    ColumnChoice,
    Document,
    Readable,
    UnitChoice,
    iter_documents,
    naming_file,
)
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.detect import read_frames
from gaia_astrom.io.tabular.frame import Column, Frame
from gaia_astrom.io.tabular.labels import (
    group_labels,
    quoted,
    star_key,
    star_names,
    unused_star_column,
)
from gaia_astrom.io.tabular.layout import Layout, MissingColumnsError
from gaia_astrom.io.tabular.lines import is_value
from gaia_astrom.io.tabular.names import bare_name
from gaia_astrom.io.tabular.times import read_days
from gaia_astrom.observation import DEFAULT_INSTRUMENT, METRES_PER_SECOND, RadialVelocities

# The shapes of the lines and the emission in their cores, with their errors.
_ACTIVITY = re.compile(
    r"(e|s|d|sig|sigma|err)?(spectro)?(ccf)?((fwhm|bis|contrast|rhk|logrhk|logrp?hk|halpha|nad|"
    r"cairt|crx|dlw|sval|sindex|smw|shk|haindex|hindex|caindex|naindex|vspan)\w*|s|ha)"
)
_NO_OPTIONS = (None, None), (None, None)


def read_rv(
    source: Readable,
    *,
    instrument: str | None = None,
    star: str | int | None = None,
    columns: ColumnChoice = None,
    units: UnitChoice | str | UnitBase = None,
    time_format: str | None = None,
    time_scale: str | None = None,
) -> RadialVelocities:
    """Read the radial velocities of one star, from one file or several.

    Parameters
    ----------
    source : path, open file, table, or a list or dict of them
        Any table that `read_astrometry` could open; :ref:`velocity-formats` lists the layouts that
        are known. With no header, the columns are time, velocity, error and perhaps instrument.
        Each file of a list or a folder is an instrument of its own, named after it, unless it
        names its instruments; ``{"HPF": path, ...}`` gives the names. Gaia's epoch
        velocities are the instrument ``"Gaia RVS"``, and only the valid ones are taken. Beside
        other files they need no options, and ``star`` is the only one that applies to them.
    instrument : str, optional
        One name, and so one zero point, for all the rows.
    star : str or int, optional
        Whose rows to take, if the table names several stars.
    columns : dict or list, optional
        As for `read_astrometry`. The keys are ``time``, ``velocity``, ``velocity_error``,
        ``instrument`` and ``star``, and for Gaia's also ``valid``.
    units : str, Unit or dict, optional
        The unit of the velocities and their errors, such as ``"km/s"``, if the file does not say.
    time_format : str, optional
        As for `read_astrometry`.
    time_scale : str, optional
        By default, the scale that the header names, or else TDB.

    Returns
    -------
    RadialVelocities
        In order of time. Printing it shows which column was taken for what, and what was left
        out; ``meta["tables"]`` and ``meta["rejected"]`` hold the same.

    Raises
    ------
    DataError
        If the unit or the time origin is not stated, or the table holds several stars.
    """
    if names_files(source):
        found = [(str(name), x) for name, path in source.items() for x in iter_documents(path)]
    else:
        found = [(instrument, each) for each in iter_documents(source)]  # type: ignore[misc]
    if not found:
        raise DataError("There is no file to read: it is empty.")
    stems = _distinct_names([document.name for _, document in found])
    frames = [_frames(document) for _, document in found]
    of_gaia = [any(map(gaia_rvs.is_rvs_table, each)) for each in frames]
    left_out = _of_other_sources(frames, of_gaia, star)
    parts = []
    for index, (name, document) in enumerate(found):
        if index in left_out:
            continue
        # Options that say what other files do not would misread Gaia's, whose layout is known.
        applies = all(of_gaia) or not of_gaia[index]
        layout, times = ((columns, units), (time_format, time_scale)) if applies else _NO_OPTIONS
        with naming_file(document.name):
            table = _Table(document.name, frames[index], *layout)
            table.choose_star(star, required=len(found) == 1)
            table.read(*times, name, stems[index] if len(found) > 1 else None)
        parts.append(table)
    if "star" not in parts[0].settled:
        _warn_of_other_stars(parts)
    return _joined(parts)


def names_files(source: object) -> TypeGuard[dict[str, FilePath]]:
    """Tell a dict of instruments' files from a dict of columns."""
    paths = source.values() if isinstance(source, dict) else [None]
    return all(isinstance(path, str | os.PathLike) for path in paths)


def _frames(document: Document) -> list[Frame]:
    with naming_file(document.name):
        return read_frames(document)


def _of_other_sources(
    frames: list[list[Frame]], of_gaia: list[bool], star: str | int | None
) -> set[int]:
    """Return which files to leave out, of a download that has a file for each source."""
    held = {
        index: {str(x) for ids in map(gaia_rvs.source_ids, each) if ids is not None for x in ids}
        for index, each in enumerate(frames)
        if of_gaia[index]
    }
    sources, wanted = sorted(set().union(*held.values())), str(gaia_rvs.star_label(star))
    if len(held) > 1 and len(sources) > 1 and wanted not in sources:
        raise DataError(
            f"The files hold {len(sources)} of Gaia's sources ({quoted(sources, 20)}). Choose one, "
            f"as in star={sources[0]}."
        )
    return {index for index, ids in held.items() if ids and wanted in sources and wanted not in ids}


def _distinct_names(files: list[str]) -> list[str]:
    """Name instruments after their files, never two alike: they would share a zero point."""
    stems = [PurePath(name).stem for name in files]
    return [x if stems.count(x) == 1 else f"{x} {i + 1}" for i, x in enumerate(stems)]


class _Table:
    """One file's velocities, and the account of its rows and columns."""

    def __init__(
        self,
        name: str,
        frames: list[Frame],
        columns: ColumnChoice,
        units: UnitChoice | str | UnitBase,
    ) -> None:
        self.name = name
        by_role = units if isinstance(units, Mapping | None) else {"velocity": units}
        self.layout, self.convention = _only_layout(frames, columns, by_role)
        # One unit for the table leaves the errors their own, if only they are labelled.
        if by_role is not units and self.layout.stated("velocity"):
            self.layout.units["velocity_error"] = units
        #: The roles that the caller has settled, about which there is nothing to warn.
        self.settled = set(columns if isinstance(columns, Mapping) else ())
        if isinstance(columns, list | tuple):
            self.settled = set(self.layout.columns)
        self.rejected: Counter[str] = Counter()
        #: Once it is read: days, velocities, errors and instruments, and the activity indices.
        self.values: list[np.ndarray] = []
        self.activity: dict[str, FloatArray] = {}

    def _leave_out(self, rows: BoolArray, reason: str) -> None:
        if rows.any():
            self.rejected[reason] += int(rows.sum())
            self.layout = self.layout.take(np.flatnonzero(~rows))

    def choose_star(self, star: str | int | None, *, required: bool) -> None:
        """Keep the rows of one star."""
        layout = self.layout
        if self.convention is gaia_rvs.CONVENTION:
            star = gaia_rvs.star_label(star)
        if not ("star" in layout.columns or "star" in self.settled):
            layout.columns |= _star_by_likeness(layout, star)
        if self.convention.name == ORBITIZE:
            self._keep_orbitize_velocities(of_primary=star is None)
        column = self.layout.columns.get("star")
        if column is None:
            if star is not None and required:
                raise DataError(
                    "star= was given, but no column is known to name the stars. Say which does: "
                    "columns={'star': ...}."
                )
            return
        stars = star_names(column)
        if self.layout.named("star", "source_id") and all(map(is_value, stars)):
            cells.identifiers(column)  # Rounding may have made one star of several.
        held = f"{len(stars)} stars (column {column.name!r}: {quoted(stars, 20)})"
        if star is not None:
            others = np.array([star_key(x) != star_key(str(star)) for x in cells.labels(column)])
            if others.all():
                raise DataError(f"There is no star {star!r}. The table holds {held}.")
            self._leave_out(others, "of other stars")
        elif len(stars) > 1:
            raise DataError(
                f"The table holds {held}. Choose one, as in star={stars[0]!r}; or, if these are "
                "not different stars, pass columns={'star': None}."
            )

    def _keep_orbitize_velocities(self, *, of_primary: bool) -> None:
        """Leave out the rest of orbitize!'s table: positions, and the companions' velocities."""
        kinds = [x for x in self.layout.unused if bare_name(x.name) == "quanttype"]
        blank = np.isnan(cells.floats(self.layout.columns["velocity"]))
        self._leave_out(cells.labels(kinds[0]) != "rv" if kinds else blank, "without a velocity")
        if not self.layout.frame.n_rows:
            raise DataError("This table, in orbitize!'s layout, holds positions but no velocity.")
        if not of_primary or "star" not in self.layout.columns:
            return
        companions = cells.floats(self.layout.columns["star"]) != 0
        if companions.all():
            raise DataError(
                f"This table, in orbitize!'s layout, has no velocity of the star (object 0), and "
                f"{len(companions)} of companions, which gaia_astrom.io.read_companion_rv reads. "
                "If it numbers the star otherwise, pass that number as star=."
            )
        if companions.any():
            warn(
                f"Left out {companions.sum()} of the velocities, which are a companion's: in "
                "orbitize!'s layout the star is object 0. Pass star=0 to say so, and read the "
                "others with gaia_astrom.io.read_companion_rv."
            )
        self._leave_out(companions, "of a companion")

    def read(
        self, time_format: str | None, time_scale: str | None, given: str | None, file: str | None
    ) -> None:
        """Convert the columns. The instrument is ``given``, or the table's own, or ``file``."""
        if self.convention is gaia_rvs.CONVENTION:
            gaia_rvs.require_days(self.layout, time_format)
            self._leave_out(gaia_rvs.invalid_rows(self.layout), "not marked as valid")
            if not self.layout.frame.n_rows:
                raise DataError("None of these epoch velocities is marked as valid.")
            if "instrument" not in self.layout.columns:
                given = given or gaia_rvs.INSTRUMENT
        layout, convention = self.layout, self.convention
        days = read_days(
            layout, time_format, time_scale, convention.time_scale, convention.time_format
        )
        velocity, error = _velocities(layout, convention)
        for role, values in (("time", days), ("velocity", velocity), ("velocity_error", error)):
            if (wild := abs(values) >= 1e12).any():
                where = layout.columns[role].locate(int(wild.argmax()))
                raise DataError(f"{role} must be finite, and is not in {where}.")
        decided = given is not None or "instrument" in self.settled
        if given is not None:
            layout.columns.pop("instrument", None)
        elif not decided:
            rv_instruments.find_instrument_column(layout)
        if "instrument" in layout.columns:
            names = rv_instruments.instrument_names(layout, file)
        elif convention.name == RVBANK and not decided:
            names = rv_instruments.harps_eras(days)
        else:
            names = np.full(len(days), given or file or DEFAULT_INSTRUMENT)
        rows = cells.complete_rows([days, velocity, error, np.where(names == "", np.nan, 0.0)])
        self.rejected[cells.MISSING] += len(days) - len(rows)
        self.values = [column[rows] for column in (days, velocity, error, names)]
        self.activity = {name: values[rows] for name, values in _activity(layout).items()}
        in_file_order = np.sort(rows)
        kept = layout.take(in_file_order)
        if not decided:
            rv_instruments.warn_of_hidden_groups(kept, names[in_file_order])
            rv_instruments.warn_of_joined_files(kept, days[in_file_order])
        if "velocity" not in self.settled and not convention.columns:
            rv_doubts.warn_of_other_velocities(kept)
        if "velocity" not in self.settled and not layout.frame.named:
            rv_doubts.warn_of_mirrored_column(kept)
        if "time" not in self.settled:
            rv_doubts.warn_of_other_times(kept, days[in_file_order])
        rv_doubts.warn_of_remarked_unit(kept)
        rv_doubts.warn_of_values(kept, *self.values[:3])

    def record(self) -> dict[str, object]:
        """Return the account of the columns."""
        unused = [x.name for x in self.layout.unused if _with_unit(x) not in self.activity]
        own = {"file": self.name, "layout": self.convention.name, "activity": list(self.activity)}
        return self.layout.record() | own | {"unused_columns": unused}


def _only_layout(
    frames: list[Frame], columns: ColumnChoice, units: UnitChoice
) -> tuple[Layout, Convention]:
    """Return the one table of velocities in a file, which may hold others, as VizieR's do."""
    found, refusals = [], []
    for frame in frames:
        try:
            if gaia_rvs.is_rvs_table(frame):
                found.append((gaia_rvs.rvs_layout(frame, columns, units), gaia_rvs.CONVENTION))
            else:
                found.append(velocity_layout(frame, columns, units))
        except DataError as error:
            if len(frames) == 1 or not (columns or isinstance(error, MissingColumnsError)):
                raise
            refusals.append(error)
    if len(found) > 1:
        raise DataError(
            f"There are {len(found)} tables of velocities. Save or read the one you want by "
            "itself, and pass that."
        )
    if not found:
        raise refusals[-1]
    return found[0]


def _star_by_likeness(layout: Layout, star: str | int | None) -> dict[str, Column]:
    """Return any column that tells stars apart, or the two of a double-lined binary."""
    column = unused_star_column(layout, fewest=2 if star is None else 1)
    if column is not None and not rv_instruments.are_spectrographs(star_names(column)):
        return {"star": column}
    named = (x for x in layout.unused if bare_name(x.name) in ("comp", "component"))
    return next(({"star": column} for column in named if group_labels(column)), {})


def _warn_of_other_stars(tables: list[_Table]) -> None:
    columns = (x.layout.columns.get("star") or unused_star_column(x.layout, 1) for x in tables)
    # orbitize! and double-lined tables number or letter their bodies.
    names = [name for x in columns if x is not None for name in star_names(x) if len(name) > 1]
    if len(tables) > 1 and len(stars := {star_key(name): name for name in names}) > 1:
        warn(
            f"The files name different stars ({quoted([*stars.values()])}), and are read as one. "
            "If they are not one, pass only that star's files."
        )


def _velocities(layout: Layout, convention: Convention) -> tuple[FloatArray, FloatArray]:
    if (unit := layout.unit("velocity", METRES_PER_SECOND)) is None:
        rv_doubts.require_usual_unit(layout, convention)
        unit = convention.unit
    velocity = layout.values("velocity", METRES_PER_SECOND, unit)
    error = layout.values("velocity_error", METRES_PER_SECOND, unit)
    column = layout.columns["velocity_error"]
    written = cells.floats(column)
    error = np.where((written < 0) & rv_doubts.placeholders(written), np.nan, error)
    if len(error) == len(velocity) and (bad := (error <= 0) & ~np.isnan(velocity)).any():
        raise DataError(
            f"velocity_error must be positive, got {written[bad][0]:g} in "
            f"{column.locate(int(bad.argmax()))}. If that marks a missing value, leave the cell "
            "empty. If the errors are in another column, pass columns={'velocity_error': ...}."
        )
    return velocity, error


def _activity(layout: Layout) -> dict[str, FloatArray]:
    named = (x for x in layout.unused if _ACTIVITY.fullmatch(bare_name(x.name)))
    indices = {_with_unit(column): cells.lenient_floats(column) for column in named}
    return {name: values for name, values in indices.items() if not np.isnan(values).all()}


def _with_unit(column: Column) -> str:
    """Name an index with its unit, so that files in different units are not mixed."""
    return f"{column.name} [{column.unit}]" if column.unit else column.name


def _joined(tables: list[_Table]) -> RadialVelocities:
    days, velocity, error, names = map(
        np.concatenate, zip(*(x.values for x in tables), strict=True)
    )
    rv_instruments.warn_of_spellings(names)
    order = np.argsort(days, kind="stable")
    meta: dict[str, object] = {
        "rejected": dict(sum((table.rejected for table in tables), Counter())),
        "tables": [table.record() for table in tables],
    }
    activity = {
        name: np.concatenate([x.activity.get(name, np.nan * x.values[0]) for x in tables])[order]
        for name in dict.fromkeys(name for table in tables for name in table.activity)
    }
    return RadialVelocities(
        time=from_days(days[order]),
        velocity=velocity[order] * METRES_PER_SECOND,
        velocity_error=error[order] * METRES_PER_SECOND,
        instrument=names[order],
        meta=meta | ({"activity": activity} if activity else {}),
    )
