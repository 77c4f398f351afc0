"""One number of the paper beside ours, and tables of such pairs as files."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from astropy.table import Table

#: What each entry's ``status`` says of our value.
STATUSES = {
    "computed": "follows from the paper's formulae",
    "predicted": "comes from the forecast or from orbit fits, with the built-in Galaxy model",
    "informed": "rests on a choice made with the paper's number in view, so it is weak evidence",
    "calibrated": "was set to match the paper, so it is no evidence",
    "quoted": "is missing: the paper's number is from others, or needs stars that the model lacks",
}


class Entry(NamedTuple):
    """A cell of a table. ``error`` is our sampling error, where there is one."""

    row: str
    column: str
    paper: float
    ours: float = np.nan
    error: float = np.nan
    status: str = "predicted"


def quoted(row: str, column: str, paper: float) -> Entry:
    """Return an entry that can only be copied from the paper."""
    return Entry(row, column, paper, status="quoted")


def as_table(entries: Iterable[Entry], title: str) -> Table:
    """Return entries as a table with the ratio of ours to the paper's, masked where unknown."""
    table = Table(rows=list(entries), names=Entry._fields, meta={"title": title})
    paper = np.asarray(table["paper"], dtype=float)
    table.add_column(table["ours"] / np.where(paper > 0, paper, np.nan), name="ratio", index=5)
    formats = {"paper": ".9g", "ours": ".6g", "error": ".2g", "ratio": ".3f"}
    for name, style in formats.items():
        table[name] = np.ma.masked_invalid(np.asarray(table[name], dtype=float))
        table[name].format = style
    return table


def short(value: float) -> str:
    """Write a number to four digits or to the unit, whichever says more."""
    if np.ma.is_masked(value):
        return "-"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}" if value >= 1e-4 else "0"


def as_text(table: Table) -> str:
    """Lay a table out as the paper does, with our line under each of its own."""
    columns = list(dict.fromkeys(table["column"]))
    cells = {(entry["row"], entry["column"]): entry for entry in table}
    marks = {"calibrated": " (calibrated)", "informed": "*"}
    lines = [["", "", *columns]]
    for row in dict.fromkeys(table["row"]):
        theirs, ours = [row, "paper"], ["", "ours"]
        for entry in (cells.get((row, column)) for column in columns):
            theirs.append("" if entry is None else short(entry["paper"]))
            if entry is None or entry["status"] == "quoted":
                ours.append("" if entry is None else "quoted")
            else:
                ours.append(short(entry["ours"]) + marks.get(entry["status"], ""))
        lines += [theirs, ours]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    body = (
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]).rstrip()
        for line in lines
    )
    return "\n".join([table.meta["title"], "", *body])
