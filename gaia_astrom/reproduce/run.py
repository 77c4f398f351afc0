"""One call that writes the paper's tables and figures."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np
from astropy.table import QTable, Table, vstack

from gaia_astrom import _validate
from gaia_astrom._display import Rows, Summarised
from gaia_astrom._parallel import worker_count
from gaia_astrom._types import FilePath, Seed
from gaia_astrom._version import __version__
from gaia_astrom.io import read_known_planets
from gaia_astrom.reproduce import fit_figures, paper, population_figures
from gaia_astrom.reproduce.canvas import figure_class
from gaia_astrom.reproduce.entries import STATUSES, as_text, short
from gaia_astrom.reproduce.study import FULL, QUICK, Study, run_study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TABLES = ("table1", "table2", "table3", "table4", "table5", "text")
_N_FIGURES = 12
_REPORT = "tables.txt"
_DOTS_PER_INCH = 130


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Reproduction(Summarised):
    """What `reproduce` found and wrote.

    Attributes
    ----------
    tables : dict of Table
        ``"table1"`` to ``"table5"``, and ``"text"`` for the numbers outside them. Each has a line
        for each cell: ``row``, ``column``, ``paper``, ``ours``, our sampling ``error``, ``ratio``
        and ``status`` (computed, predicted, informed, calibrated or quoted).
    files : tuple of Path
        Everything that was written.
    notes : tuple of str
        What to know before using the numbers, and anything that was left out.
    """

    tables: dict[str, Table]
    files: tuple[Path, ...]
    notes: tuple[str, ...]

    def _summary(self) -> tuple[str, Rows]:
        cells = {(entry["row"], entry["column"]): entry for entry in self.tables["table4"]}
        headline = {f"S/N > {x}": cells["0-1400 pc", f"S/N > {x}"] for x in paper.SNR_CUTS}
        for years in paper.MISSIONS:
            for chi2 in paper.DELTA_CHI2_CUTS:
                row = f"{years} yr, lambda + 7 > {chi2}"
                headline[row] = cells[row, "S/N > 0.5"]
        rows = []
        for label, entry in headline.items():
            ours, theirs = short(entry["ours"]), short(entry["paper"])
            rows.append((label, f"{ours:>7} planets; paper {theirs:>7}; {entry['ratio']:.2f}"))
        rows.append(("written", f"{len(self.files)} files; start with {self.files[0]}"))
        return "Perryman et al. (2014), reproduced", [*rows, *(("note", x) for x in self.notes)]


def _figure_name(number: int) -> str:
    return f"figure{number:02d}.png"


def _prepare(folder: Path, overwrite: bool) -> None:
    """Make the folder, and find out now, not after minutes of work, if it cannot be used."""
    figures = map(_figure_name, range(1, _N_FIGURES + 1))
    names = [_REPORT, *(f"{name}.csv" for name in _TABLES), *figures]
    present = [name for name in names if (folder / name).exists()]
    if present and not overwrite:
        raise FileExistsError(
            f"{folder} already holds {present[0]}. Choose another folder, or pass overwrite=True."
        )
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise PermissionError(f"Cannot write in {folder}. Choose another folder.")


def _figures(
    study: Study, known: QTable | None, rng: np.random.Generator
) -> "Iterator[tuple[int, Figure]]":
    if known is not None:
        yield 1, population_figures.known_planets(known)
    yield 2, population_figures.histograms(study.detections, study.stars, rng)
    yield 3, population_figures.scatter_diagrams(study.detections)
    yield 4, fit_figures.sky_path(rng)
    for example in study.examples:
        yield example.system.figure, fit_figures.repeated_fits(example)
    yield 7, population_figures.transiting_properties(study.transiting)
    yield 8, fit_figures.delta_chi2_against_snr(vstack([study.transiting, study.weak_transiting]))
    yield 9, fit_figures.delta_chi2_histogram(study.transiting)
    yield 10, fit_figures.inclinations(study.transiting, study.inclined)
    yield 11, fit_figures.delta_chi2_against_noncentrality(study.transiting)
    yield 12, population_figures.transit_depths(study.transiting)


def _report(tables: dict[str, Table], notes: list[str]) -> str:
    heading = [
        f"Perryman et al. (2014, ApJ 797, 14) beside gaia_astrom {__version__}",
        "",
        *notes,
        "The paper's counts by delta chi2 are cuts on lambda + 7, and so are ours.",
        "",
        "A star marks the status 'informed'.",
        "The CSV files give each value of ours a sampling error and a status:",
        *(f"  {status}: it {meaning}" for status, meaning in STATUSES.items()),
    ]
    return "\n\n\n".join(["\n".join(heading), *map(as_text, tables.values())]) + "\n"


def reproduce(
    outdir: FilePath,
    *,
    known_planets: FilePath | IO[bytes] | IO[str] | Table | None = None,
    quick: bool = False,
    overwrite: bool = False,
    rng: Seed = 2014,
    workers: int | None = None,
    progress: bool = True,
) -> Reproduction:
    """Write the tables of Perryman et al. (2014) beside our values, and draw its 12 figures.

    It needs no network and no data file, except a catalogue for Figure 1.

    Parameters
    ----------
    outdir : path
        The folder for ``tables.txt``, one CSV file a table, and ``figure01.png`` to
        ``figure12.png``. It is made if need be.
    known_planets : path, file or table, optional
        Anything that `~gaia_astrom.io.read_known_planets` reads. Without it Figure 1 is left out.
    quick : bool, optional
        Use a hundredth of the samples: a trial of some ten seconds, whose numbers are rough.
    overwrite : bool, optional
        Whether to replace the files of an earlier run.
    rng : int or Generator, optional
        The source of randomness. The default gives the numbers in the documentation.
    workers : int, optional
        The number of threads; by default, one for each core. It does not change the result.
    progress : bool, optional
        Whether to show progress bars in a terminal or notebook.

    Returns
    -------
    Reproduction

    Raises
    ------
    FileExistsError
        If ``outdir`` holds an earlier run, and ``overwrite`` is False.
    """
    figure_class()  # Without Matplotlib, fail before the work and not after it.
    workers, generator = worker_count(workers), _validate.generator(rng)
    known = None
    if known_planets is not None:
        known = population_figures.with_signatures(read_known_planets(known_planets))
    folder = Path(outdir).expanduser()
    _prepare(folder, overwrite)

    study = run_study(QUICK if quick else FULL, generator, workers, progress)
    notes = ["The hosts are from the built-in Galaxy model, not from TRILEGAL as in the paper."]
    if quick:
        notes.append("This was a quick run: its numbers are rough.")
    if known is None:
        kept = (folder / _figure_name(1)).exists()
        notes.append(
            "Figure 1 was left out: it needs a catalogue of known planets (--known-planets)."
            + (f" The {_figure_name(1)} in the folder is from an earlier run." if kept else "")
        )

    files = [folder / _REPORT]
    files[0].write_text(_report(study.tables, notes), encoding="utf-8")
    for name, table in study.tables.items():
        files.append(folder / f"{name}.csv")
        table.write(files[-1], format="ascii.csv", overwrite=True)
    for number, figure in _figures(study, known, generator):
        files.append(folder / _figure_name(number))
        figure.savefig(files[-1], dpi=_DOTS_PER_INCH)
    return Reproduction(tables=study.tables, files=tuple(files), notes=tuple(notes))
