"""Tables of companions' positions relative to their star."""

from collections import Counter
from collections.abc import Mapping

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._time import from_days
from gaia_astrom._types import IntArray
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io.catalogues.relative_columns import FORMATS, OFFSETS, POLAR
from gaia_astrom.io.catalogues.relative_table import RelativeTable
from gaia_astrom.io.catalogues.rows import table_documents
from gaia_astrom.io.documents import ColumnChoice, Readable, UnitChoice, naming_file
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.labels import quoted
from gaia_astrom.observation import RelativeArrays, RelativeAstrometry

_LEFT_OUT = -1
# Two files' copies of a measurement differ by rounding: in days, and in standard errors.
_SAME_DATE, _SAME_VALUE = 4.0, 0.2


def read_relative(
    source: Readable,
    *,
    format: str | None = None,
    companions: Mapping[str | int, int] | None = None,
    columns: ColumnChoice = None,
    units: UnitChoice | str | u.UnitBase = None,
    time_format: str | None = None,
    time_scale: str | None = None,
) -> RelativeAstrometry:
    """Read the positions of one star's companions, from one file or several.

    Parameters
    ----------
    source : path, open file or table, or a list of them
        orvara's or orbitize!'s files, or any table with named columns (:ref:`relative-formats`).
    format : {"orvara", "orbitize"}, optional
        Whose units and order to assume, where the header does not say.
    companions : dict, optional
        A number from 0 for each of the file's own labels, such as ``{"b": 0, "c": 1}``. Rows with
        other labels are left out. By default, numbers keep their order, so that orbitize!'s object
        1 is companion 0, and names are numbered alphabetically.
    columns : dict or list, optional
        As for `read_astrometry`. The keys are the arguments of `RelativeAstrometry`.
    units : str, Unit or dict, optional
        The unit of separations and offsets, such as ``"mas"``, with angles in degrees; or a unit
        for each key of ``columns``. An error has the unit of its value, unless it states one.
    time_format, time_scale : str, optional
        As for `read_rv`. Years and full Julian dates need no format.

    Returns
    -------
    RelativeAstrometry
        In order of time. Printing it shows which column was taken for what, and what was left
        out; ``meta["tables"]`` and ``meta["rejected"]`` hold the same.

    Raises
    ------
    DataError
        If the unit is not stated, or the numbers contradict that of the program's layout.
    """
    if format is not None:
        _validate.choice(format, FORMATS, "format")
    tables = []
    for document in table_documents(source):
        with naming_file(document.name):
            tables.append(
                RelativeTable(document, format, columns, units, (time_format, time_scale))
            )
    numberings = _numberings(tables, companions)
    parts, records = [], []
    for table, numbers in zip(tables, numberings, strict=True):
        parts.append(table.arrays._replace(companion=np.array([numbers[x] for x in table.labels])))
        if listed := ", ".join(f"{k} for {x}" for x, k in numbers.items() if x and k != _LEFT_OUT):
            table.layout.read_as["companion"] = listed
        records.append(table.record())
    arrays = RelativeArrays(*map(np.concatenate, zip(*parts, strict=True)))
    rows = np.lexsort([arrays.companion, arrays.days])
    rows = rows[arrays.companion[rows] != _LEFT_OUT]
    rejected = Counter({"of other companions": len(arrays.days) - len(rows)})
    rejected = sum((table.rejected for table in tables), rejected)
    _warn_of_overlap(parts, [table.name for table in tables])
    return _container(arrays, rows, {"tables": records, "rejected": dict(rejected)})


def _label(text: object) -> str:
    """Spell a label so that 1, "1" and "1.0" are one."""
    number = cells.number_or_nan(str(text).replace(",", "."))
    return str(int(number)) if number.is_integer() else str(text)


def _numberings(
    tables: list[RelativeTable], companions: Mapping[str | int, int] | None
) -> list[dict[str, int]]:
    """Return for each table the number of the companion that each of its labels means."""
    own = [sorted(set(table.labels.tolist())) for table in tables]
    labels = sorted({_label(x) for each in own for x in each})
    if companions is not None:
        _validate.instance(companions, Mapping, "companions", "Write, say, {'b': 0, 'c': 1}.")
        given = {
            _label(label): _validate.count(number, "Each of companions", minimum=0)
            for label, number in companions.items()
        }
        if not given or not given.keys() <= set(labels):
            raise DataError(
                f"The keys of companions must be among the labels {quoted(labels, 20)}."
            )
        return [{x: given.get(_label(x), _LEFT_OUT) for x in each} for each in own]
    names = [label for label in labels if label and not label.isdigit()]
    if odd := [name for name in names if not np.isnan(cells.number_or_nan(name))]:
        raise DataError(
            f"Companions have names or whole numbers from 0, not {quoted(odd)}. If that column "
            "is something else, pass columns={'companion': None}."
        )
    if names == labels:
        return [{x: names.index(_label(x)) for x in each} for each in own]
    numberings = [] if names else [_counted_from_zero(table) for table in tables]
    # A file without labels is of the only companion, if there is only one.
    if names or ("" in labels and any(any(each.values()) for each in numberings)):
        unlabelled = " ('' is that of a file that has none)" * ("" in labels)
        raise DataError(
            f"The companions are labelled in several ways: {quoted(labels, 20)}{unlabelled}. "
            f"Give each label its number from 0: companions={{{labels[0]!r}: 0, ...}}."
        )
    return numberings


def _counted_from_zero(table: RelativeTable) -> dict[str, int]:
    labels = sorted(set(table.labels.tolist()))
    return {x: int(_label(x)) - table.first_number if x else 0 for x in labels}


def _warn_of_overlap(parts: list[RelativeArrays], names: list[str]) -> None:
    for index, later in enumerate(parts):
        for name, earlier in zip(names, parts[:index], strict=False):
            apart = abs(later.values[:, np.newaxis] - earlier.values)
            same = (apart < _SAME_VALUE * earlier.errors).all(axis=-1)
            same &= abs(later.days[:, np.newaxis] - earlier.days) < _SAME_DATE
            if n_same := same[later.companion != _LEFT_OUT].any(axis=1).sum():
                warn(
                    f"{n_same} rows of {names[index]} seem to repeat measurements in {name}. They "
                    "are kept, so they count twice and make errors too small: remove them."
                )


def _container(
    arrays: RelativeArrays, rows: IntArray, meta: dict[str, object]
) -> RelativeAstrometry:
    days, values, errors, correlation, polar, companion = RelativeArrays._make(
        column[rows] for column in arrays
    )
    coordinates = {}
    for kind, own in ((POLAR, polar), (OFFSETS, ~polar)):
        for axis, name in enumerate(kind[:2] if own.any() else ()):
            for end, numbers in (("", values), ("_error", errors)):
                column = np.where(own, numbers[:, axis], np.nan)
                is_angle = name == "position_angle"
                coordinates[name + end] = np.degrees(column) * u.deg if is_angle else column * u.mas
    return RelativeAstrometry(
        time=from_days(days), correlation=correlation, companion=companion, meta=meta, **coordinates
    )
