"""Tables of radial velocities."""

import os
import unicodedata
from collections.abc import Mapping
from pathlib import PurePath

import numpy as np
from astropy.units import UnitBase

from gaia_astrom._time import from_days
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io.documents import ColumnChoice, Readable, UnitChoice, iter_documents, naming_file
from gaia_astrom.io.epochs.columns import TIME_ALIASES, has_transit_ids
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.detect import only_frame
from gaia_astrom.io.tabular.frame import Frame
from gaia_astrom.io.tabular.layout import (
    Layout,
    find_layout,
    key,
    lacks_header,
    role,
    roles_named,
    with_names,
)
from gaia_astrom.io.tabular.times import read_days
from gaia_astrom.observation import DEFAULT_INSTRUMENT, METRES_PER_SECOND, RadialVelocities

_ROLES = {
    "time": role("time bjd rjd", f"{TIME_ALIASES} obj_date_bjd", required=True),
    "velocity": role(
        "velocity rv vrad mnvel", "radial_velocity vel v vr spectro_ccf_rv", required=True
    ),
    "velocity_error": role(
        "velocity_error rv_err svrad errvel",
        "e_rv rv_error err_rv sigma_rv sig_rv rv_sigma rv_unc vrad_err radial_velocity_error "
        "velocity_err vel_err v_err spectro_ccf_rv_err error err sigma uncertainty unc",
        required=True,
    ),
    "instrument": role(
        "instrument", "inst ins tel telescope ins_name instrument_id instrument_name spectrograph"
    ),
    "star": role("star source_id target object"),
}
# The table published with Gaia BH3 (Gaia Collaboration, Panuzzo et al. 2024) has no header.
_BH3 = ("transit_id", "time [jd tcb]", "velocity [km/s]", "velocity_error [km/s]")
_PLAIN = ("time", "velocity", "velocity_error")


def read_rv(
    source: Readable,
    *,
    instrument: str | None = None,
    columns: ColumnChoice = None,
    units: UnitChoice | str | UnitBase = None,
    time_format: str | None = None,
    time_scale: str | None = None,
) -> RadialVelocities:
    """Read the radial velocities of one star, from one file or several.

    Parameters
    ----------
    source : path, open file, table, or a list or dict of them
        Plain columns, an rdb or RadVel file, the Gaia BH3 table, or any table that
        `read_astrometry` could open. With no header, the columns are time, velocity, error and
        perhaps instrument. Each file of a list or a folder is an instrument of its own, named
        after it, unless it names its instruments; ``{"HPF": path, ...}`` gives the names.
    instrument : str, optional
        One name, and so one zero point, for all the rows.
    columns : dict or list, optional
        As for `read_astrometry`. The keys are ``time``, ``velocity``, ``velocity_error`` and
        ``instrument``.
    units : str, Unit or dict, optional
        The unit of the velocities and their errors, such as ``"km/s"``, if the file does not say.
    time_format : str, optional
        As for `read_astrometry`.
    time_scale : str, optional
        By default, the scale that the header names, or else TDB.

    Returns
    -------
    RadialVelocities
        In order of time.

    Raises
    ------
    DataError
        If the unit or the time origin is not stated, or the table holds several stars.
    """
    if units is not None and not isinstance(units, Mapping):
        units = dict.fromkeys(("velocity", "velocity_error"), units)
    if isinstance(source, dict) and all(isinstance(x, str | os.PathLike) for x in source.values()):
        found = [(str(name), x) for name, path in source.items() for x in iter_documents(path)]
    else:
        found = [(instrument, each) for each in iter_documents(source)]  # type: ignore[misc]
    if not found:
        raise DataError("There is no file to read: it is empty.")
    stems = _distinct_names([document.name for _, document in found])
    parts, n_dropped = [], 0
    for (name, document), stem in zip(found, stems, strict=True):
        with naming_file(document.name):
            layout = _layout(only_frame(document), columns, units)
            values = [read_days(layout, time_format, time_scale, scale="tdb"), *_velocities(layout)]
            names = _instruments(layout, name, stem if len(found) > 1 else None)
            rows = cells.complete_rows([*values, np.where(names == "", np.nan, 0.0)])
            parts.append([column[rows] for column in (*values, names)])
            n_dropped += len(names) - len(rows)
    days, velocity, error, names = (np.concatenate(column) for column in zip(*parts, strict=True))
    _warn_of_spellings(names)
    order = np.argsort(days, kind="stable")
    return RadialVelocities(
        time=from_days(days[order]),
        velocity=velocity[order] * METRES_PER_SECOND,
        velocity_error=error[order] * METRES_PER_SECOND,
        instrument=names[order],
        meta={"rejected": {cells.MISSING: n_dropped} if n_dropped else {}},
    )


def _warn_of_spellings(names: np.ndarray) -> None:
    spelled: dict[str, str] = {}
    for name in sorted(set(names.tolist())):
        if (other := spelled.setdefault(key(name), name)) != name:
            warn(
                f"The instruments {other!r} and {name!r} are kept apart, each with its own zero "
                "point. If they are one instrument, spell them alike."
            )


def _distinct_names(files: list[str]) -> list[str]:
    """Name instruments after their files, never two alike: they would share a zero point."""
    stems = [PurePath(name).stem for name in files]
    return [x if stems.count(x) == 1 else f"{x} {i + 1}" for i, x in enumerate(stems)]


def _layout(frame: Frame, columns: ColumnChoice, units: UnitChoice) -> Layout:
    if columns is None and lacks_header(frame, _ROLES):
        if len(frame.columns) == len(_BH3) and has_transit_ids(frame):
            frame = with_names(frame, _BH3)
        else:
            _require_plain_order(frame)
            names = (*_PLAIN, "instrument") if _fourth_is_label(frame) else _PLAIN
            frame = with_names(frame, names)
    layout = find_layout(frame, _ROLES, columns, units)
    if "star" in layout.columns:
        stars = sorted(set(cells.labels(layout.columns["star"]).tolist()) - {""})
        if len(stars) > 1:
            raise DataError(
                f"The table holds {len(stars)} stars ({', '.join(stars[:5])}). Keep the rows of "
                "one; or, if these are names of the same star, pass columns={'star': None}."
            )
    return layout


def _require_plain_order(frame: Frame) -> None:
    """Refuse to go by position where a header, too short to be used, gives another order."""
    for line in frame.comments:
        order = tuple(roles_named(line, _ROLES))
        if set(order) >= set(_PLAIN) and order[: len(_PLAIN)] != _PLAIN:
            raise DataError(
                f"The header {line!r:.80} does not fit the {len(frame.columns)} columns. Name "
                "every column, or say which is which by number from 0: columns={'time': ...}."
            )


def _fourth_is_label(frame: Frame) -> bool:
    """Tell a column of instruments' names or numbers from a further measurement."""
    if len(frame.columns) < 4:
        return False
    try:
        values = cells.floats(frame.columns[3])
    except DataError:
        return True
    return bool(np.isin(values[~np.isnan(values)], range(20)).all() and not np.isnan(values).all())


def _velocities(layout: Layout) -> list[FloatArray]:
    unit = layout.unit("velocity", METRES_PER_SECOND)
    if unit is None and layout.named("velocity", "mnvel"):  # RadVel's files are in m/s.
        unit = METRES_PER_SECOND
    velocity = layout.values("velocity", METRES_PER_SECOND, unit)
    return [velocity, layout.values("velocity_error", METRES_PER_SECOND, unit)]


def _instruments(layout: Layout, given: str | None, file: str | None) -> np.ndarray:
    if given is not None or "instrument" not in layout.columns:
        return np.full(layout.frame.n_rows, given or file or DEFAULT_INSTRUMENT)
    names = [unicodedata.normalize("NFKC", x) for x in cells.labels(layout.columns["instrument"])]
    # Numbers count the instruments of one file only.
    return np.array([f"{file} {x}" if file and x.isdecimal() else x for x in names], dtype=str)
