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
#: What the paper's unknown stars leave open in a prediction. Its few transits also scatter.
HEADLINE, PREDICTED, TRANSITS = 0.1, 0.25, 0.3
# The start of a row of the text's numbers, and the limits on our value, if not `PREDICTED`'s.
TEXT_LIMITS = {
    "share of S/N > 2 with lambda + 7 > 30": (0.744, 0.804),
    "share of S/N > 2 with lambda + 7 > 50": (0.588, 0.648),
    "share of S/N > 2 with lambda + 7 > 100": (0.337, 0.397),
    "S/N > 2, P < 1": (0.8 * 327, 1.2 * 327),
    "S/N > 2, P < 6": (0.8 * 7390, 1.2 * 7390),
    "S/N > 2, giant stars": (412 / 2.5, 412 * 2.5),
    "S/N > 2, hot stars": (200 / 2.5, 200 * 2.5),
    "S/N > 2, white dwarfs": (13 / 2.5, 13 * 2.5),
    "S/N > 2, main sample": (0.9 * 16_668, 1.1 * 16_668),
    "transiting: share with lambda": (0.27, 0.37),
    "transiting: median gain": (3, 4),
    "transiting: gain in the median": (3, 4),
    "fits, transiting": (0.27, 0.37),
    "fits, of those: share with |cos i|": (0.8, 1),
    "fits, of those: share with the transit": (0.5, 1),
}
#: The misses that the manual lists, and the range in which each is still the same miss.
MISSES = {
    "table5: 0-33 pc; S/N > 2": (200, 245),
    "table5: 0-33 pc, 5 yr, lambda + 7 > 30; S/N > 0.5": (280, 340),
    "S/N > 2, hot stars": (36, 55),
    "S/N > 2, G < 7": (175, 200),
    "transiting: median gain in lambda + 7 from 10 yr (3 to 4)": (2.75, 3),
    "transiting: median depth": (0.01, 0.0125),
    "transiting: share deeper than 0.01": (0.53, 0.6),
    "transiting: share deeper than 0.1": (0.019, 0.033),
    "fits, of those: share with |cos i| < 0.1": (0.65, 0.8),
    "Figure 5: share with delta chi2 < 30": (0.21, 0.3),
}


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
        yield within("table4", ["0-1400 pc"], column, HEADLINE)
        yield within("table4", ["0-1400 pc"], column.replace("S/N", "transiting"), TRANSITS, 1)
        yield within("table5", ["0-100 pc"], column, PREDICTED)
    for cut in CHI2:
        yield within("table4", [f"5 yr, {cut}"], "S/N > 2", HEADLINE)
        for years in (5, 10):
            yield within("table4", [f"{years} yr, {cut}"], SNR[0], HEADLINE)
            yield within("table4", [f"{years} yr, {cut}"], "transiting > 0.5", TRANSITS)
            yield within("table5", [f"0-100 pc, {years} yr, {cut}"], SNR[0], PREDICTED)
    for bins in DISTANCES:
        for column in ("stars", "S/N > 2"):
            yield within("table4", [f"{x} pc" for x in bins], column, PREDICTED)
    for row, column in (("0-33 pc", "S/N > 2"), (f"0-33 pc, 5 yr, {CHI2[0]}", SNR[0])):
        yield within("table5", [row], column, PREDICTED)
    for cell in tables["text"]:
        row, paper = cell["row"], cell["paper"]
        if cell["status"] == "calibrated":
            yield near(row, cell["ours"], paper, "what it was set to", error=cell["error"])
        elif cell["status"] != "quoted":
            limits = [x for start, x in TEXT_LIMITS.items() if row.startswith(start)]
            low, high = limits[0] if limits else (paper * (1 - PREDICTED), paper * (1 + PREDICTED))
            yield Figure(row, cell["ours"], low, high, f"the paper's {paper}")


def numbers(folder: str | None = None) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        if folder is None:
            reproduce(scratch)
        for figure in comparisons(Path(folder or scratch)):
            known = MISSES.get(figure.label)
            yield figure.known("the manual lists it", *known) if known else figure


CHECKS = {"numbers": numbers}


if __name__ == "__main__":
    sys.exit(run_checks(__doc__, CHECKS, folder="the output of a full run, to save making one"))
