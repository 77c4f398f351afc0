"""Hold the output of ``gaia-astrom reproduce`` to a tolerance for each of the paper's numbers."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from astropy.table import Table

from gaia_astrom.reproduce import reproduce
from tests.support.check_runner import run_checks
from tests.support.tolerances import (
    Figure,
    near,
)

SNR = [f"S/N > {x}" for x in (0.5, 1, 2, 3, 6)]
CHI2 = [f"lambda + 7 > {x}" for x in (30, 50, 100)]
# Single bins are not held to anything: TRILEGAL's steps in distance make them ragged.
DISTANCES = [
    ["0-50", "50-100"],
    ["100-150", "150-200"],
    ["200-250", "250-300", "300-350", "350-400"],
    ["400-450", "450-500", "500-600", "600-700"],
]
# The start of a row of the text's numbers, and the limits on ours over the paper's.
TEXT_RATIOS = {
    "S/N > 2, P <": (0.8, 1.2),
    "S/N > 2, M dwarfs": (0.75, 1.25),
    "S/N > 1, FGK": (0.65, 1.35),
    "S/N > 1, resolved": (0.75, 1.25),
    "S/N > 2, resolved": (0.75, 1.25),
    "S/N > 1, unresolved": (0.75, 1.25),
    "S/N > 2, unresolved": (0.75, 1.25),
    "gain at S/N > 2 from 2.5": (0.75, 1.25),
    "transiting: mean duration": (0.7, 1.3),
    "transiting: median depth": (0.5, 2),
    "transiting: share deeper than 0.01": (0.5, 2),
}
# The same, with limits on our value itself.
TEXT_VALUES = {
    "share of S/N > 2 with lambda + 7 > 30": (0.744, 0.804),
    "share of S/N > 2 with lambda + 7 > 50": (0.588, 0.648),
    "share of S/N > 2 with lambda + 7 > 100": (0.337, 0.397),
    "transiting: share with lambda": (0.27, 0.37),
    "transiting: median lambda": (10, 17),
    "transiting: median gain": (3, 4),
    "transiting: gain in the median": (3, 4),
    "fits, transiting": (0.27, 0.37),
    "fits, of those: share with |cos i|": (0.7, 0.9),
}
EXPLAINED_MISS = "transiting: median gain"


def comparisons(folder: Path) -> Iterator[Figure]:
    """Yield our numbers, held to the paper's printed digits or to what its unknown stars allow."""
    tables = {path.stem: Table.read(path) for path in folder.glob("t*.csv")}

    def within(name: str, rows: list[str], column: str, share: float, floor: float = 0) -> Figure:
        cells = [x for x in tables[name] if x["row"] in rows and x["column"] == column]
        paper, ours = (sum(x[side] for x in cells) for side in ("paper", "ours"))
        slack = max(share * paper, floor)
        label = f"{name}: {' + '.join(rows)}; {column}"
        return near(label, ours, paper, f"the paper's {paper:.6g}", slack=slack)

    for name, share, floor in (("table1", 0.01, 0), ("table2", 0, 0.1), ("table3", 0, 5e-4)):
        for cell in tables[name]:
            if "mass" not in cell["column"]:
                limit = 1e-4 if "Johnson" in cell["row"] else floor
                yield within(name, [cell["row"]], cell["column"], share, limit)
    for column in SNR:
        yield within("table4", ["0-1400 pc"], column, 0.15)
        yield within("table4", ["0-1400 pc"], column.replace("S/N", "transiting"), 0.3, 1)
        yield within("table5", ["0-100 pc"], column, 0.25)
    for cut in CHI2:
        yield within("table4", [f"5 yr, {cut}"], "S/N > 2", 0.15)
        for years in (5, 10):
            yield within("table4", [f"{years} yr, {cut}"], SNR[0], 0.15)
            yield within("table4", [f"{years} yr, {cut}"], "transiting > 0.5", 0.3)
            yield within("table5", [f"0-100 pc, {years} yr, {cut}"], SNR[0], 0.25)
    for bins in DISTANCES:
        for column in ("stars", "S/N > 2"):
            yield within("table4", [f"{x} pc" for x in bins], column, 0.25)
    for row, column in (("0-33 pc", "S/N > 2"), (f"0-33 pc, 5 yr, {CHI2[0]}", SNR[0])):
        exact = within("table5", [row], column, 0)
        yield exact._replace(low=exact.low / 2.5, high=exact.high * 2.5)
    for start, (low, high) in (TEXT_RATIOS | TEXT_VALUES).items():
        cells = [x for x in tables["text"] if x["row"].startswith(start)]
        if not cells:
            raise LookupError(f"No row of text.csv starts with {start!r}.")
        for cell in cells:
            scale = cell["paper"] if start in TEXT_RATIOS else 1
            reason = f"the paper's {cell['paper']:.6g}"
            figure = Figure(cell["row"], cell["ours"], low * scale, high * scale, reason)
            if start == EXPLAINED_MISS:
                figure = figure.known("the manual explains our 2.8", 2.75, high)
            yield figure


def numbers(folder: str | None = None) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        if folder is None:
            reproduce(scratch)
        yield from comparisons(Path(folder or scratch))


CHECKS = {"numbers": numbers}


if __name__ == "__main__":
    sys.exit(run_checks(__doc__, CHECKS, folder="the output of a full run, to save making one"))
