"""Which velocities share a zero point."""

import re
import unicodedata

import numpy as np

from gaia_astrom._time import J2000_JD
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import warn
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.body import SHORTEST_BLOCK
from gaia_astrom.io.tabular.frame import Column
from gaia_astrom.io.tabular.labels import group_labels, quoted
from gaia_astrom.io.tabular.layout import Layout
from gaia_astrom.io.tabular.lines import is_value
from gaia_astrom.io.tabular.names import bare_name, key

_HEADER = re.compile(r"(inst|telesc|spectrog|spectrom|observatory|facility|dataset)\w*")
_SPECTROGRAPH = re.compile(
    "aat|apf|cafe|carm|ces|chiron|coralie|coravel|cor\\d|crires|elodie|espre|expres|feros|fideos|fies"
    "|hamilton|harp|hds|hermes|het|hides|hires|hjs|hpf|hrs|ird|keck|kpf|levy|lick|maroon|mcdonald"
    "|mike|minerva|neid|nirps|paras|pfs|sophie|spirou|tres|tull|ucles|uves"
)
# Columns that repeat, and have no bearing on a zero point.
_HARMLESS = re.compile(
    r".*(exp|snr|airmass|night|date|prog|observer|weather|seeing|count).*"
    r"|n|nobs|nspec|npts|sn\d*|pi|year|public|itime"
)
# These are harmless on a few rows. On every row, they sort them into groups.
_REMARKS = re.compile("comment|note|remark")
# HARPS was given new fibres in the fortnight after this date (Trifonov et al. 2020, A&A 636, A74).
_HARPS_UPGRADE_JD = 2457163.0
_MOST_NUMBERED = 20


def find_instrument_column(layout: Layout) -> None:
    """Give the role to a column that no known name marks, if its header or its cells tell."""
    if "instrument" in layout.columns:
        if any(cells.labels(layout.columns["instrument"])):
            return
        del layout.columns["instrument"]
    unused = layout.unused
    found = [
        column
        for column in unused
        if (labels := group_labels(column))
        and all(labels)
        and (_is_called_instrument(column) or are_spectrographs(labels))
    ]
    fourth = [] if layout.frame.named else layout.frame.columns[3:4]
    by_position = [x for x in unused[:1] if fourth and x is fourth[0] and _may_name_instruments(x)]
    # A fourth column that never changes may be the telescope, beside one of its spectrographs.
    if len(found) == 1 and not (by_position and group_labels(by_position[0])):
        layout.columns["instrument"] = found[0]
    elif by_position:
        layout.columns["instrument"] = by_position[0]
        _warn_if_by_position_alone(by_position[0])


def _is_called_instrument(column: Column) -> bool:
    return any(
        map(_HEADER.fullmatch, [bare_name(column.name), *column.description.lower().split()[:1]])
    )


def are_spectrographs(labels: list[str]) -> bool:
    """Tell whether every label begins with the name of a well-known spectrograph or its site."""
    return all(_SPECTROGRAPH.match(key(label)) for label in set(labels))


def _may_name_instruments(column: Column) -> bool:
    """Tell the fourth column of juliet's and orvara's files from a further measurement."""
    texts = cells.cell_texts(column)
    filled = [text for text in texts if text.lower() not in cells.BLANKS]
    distinct = set(filled)
    numbers = [cells.number_or_nan(x, column.decimal_comma) for x in distinct if is_value(x)]
    if 2 * len(filled) <= len(texts) or not np.isin(numbers, range(_MOST_NUMBERED)).all():
        return False
    if len(distinct) == 1 and numbers:
        return len(filled) == len(texts)
    return len(distinct) <= max(4, len(filled) // 2)  # More would be the names of spectra.


def _warn_if_by_position_alone(column: Column) -> None:
    names = sorted(set(cells.cell_texts(column)) - {""})
    if len(names) > 1 and not are_spectrographs(names):
        warn(
            f"The fourth column ({quoted(names)}) has no name, and is taken for the instrument: "
            f"there will be {len(names)} zero points. Pass columns={{'instrument': 3}} if that is "
            "right, or columns={'instrument': None} if it is something else."
        )


def instrument_names(layout: Layout, file: str | None) -> np.ndarray:
    """Return the labels in the instrument's column. Numbers count those of one file only."""
    names = [unicodedata.normalize("NFKC", x) for x in cells.labels(layout.columns["instrument"])]
    return np.array([f"{file} {x}" if file and is_value(x) else x for x in names], dtype=str)


def harps_eras(days: FloatArray) -> np.ndarray:
    """Name the times before and after HARPS's upgrade, which the RVBank reduces separately."""
    return np.where(days + J2000_JD < _HARPS_UPGRADE_JD, "HARPS-pre", "HARPS-post")


def warn_of_hidden_groups(layout: Layout, names: np.ndarray) -> None:
    """Warn of whatever divides the rows that are about to share a zero point."""
    instruments, dividing = names.tolist(), []
    for column in layout.unused:
        if column.unit or _HARMLESS.fullmatch(bare_name(column.name)):
            continue
        labels = group_labels(column)
        if _REMARKS.search(bare_name(column.name)) and not all(labels):
            continue
        if labels and len(set(zip(instruments, labels, strict=True))) > len(set(instruments)):
            dividing.append((column, sorted(set(labels))))
    if dividing:
        listed = "; ".join(f"{x.name!r} holds {quoted(labels, 3)}" for x, labels in dividing[:8])
        choice = repr(dividing[0][0].name) if len(dividing) == 1 else "..."
        warn(
            f"Unused columns divide rows that share a zero point: {listed}. If one marks "
            f"instruments or offsets, pass columns={{'instrument': {choice}}}; if it marks stars, "
            f"columns={{'star': {choice}}}; if it marks bad rows, remove them. If none matters, "
            "give the instrument yourself, with instrument= or columns=."
        )


def warn_of_joined_files(layout: Layout, days: FloatArray) -> None:
    """Warn if rows that name no instrument look like files that were joined end to end."""
    if "instrument" in layout.columns:
        return
    lines = layout.columns["time"].places  # Of the rows that are kept: one star's, say.
    assert lines is not None
    if breaks := [x for x in layout.frame.breaks if lines[0] < x[0] < lines[-1]]:
        line, text = breaks[0]
        sign = f"Line {line} ({f'{text!r:.60}' if text else 'a gap'}) divides the rows"
    elif restart := _restart(days):
        sign = f"The dates start again in {layout.columns['time'].locate(restart)}"
    else:
        return
    warn(
        f"{sign}, and the parts are given one zero point. If they are from different instruments, "
        "pass a file for each; if not, name the one with instrument=."
    )


def _restart(days: FloatArray) -> int:
    """Return the row that begins the second of several runs in order of time, or else 0."""
    starts = np.flatnonzero(np.diff(days) < 0) + 1
    if not starts.size or np.diff([0, *starts, len(days)]).min() < SHORTEST_BLOCK:
        return 0
    # A step back of a row or two is only a slip in the order.
    return next((int(row) for row in starts if days[row] < days[row - SHORTEST_BLOCK]), 0)


def warn_of_spellings(names: np.ndarray) -> None:
    """Warn of instruments whose names differ only in case or punctuation."""
    spelled: dict[str, str] = {}
    for name in sorted(set(names.tolist())):
        if (other := spelled.setdefault(key(name), name)) != name:
            warn(
                f"The instruments {other!r} and {name!r} are kept apart, each with its own zero "
                "point. If they are one instrument, spell them alike."
            )
