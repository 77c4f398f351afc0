"""The candidate report: a survey's detections in order, with plots of the best."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import QTable

from gaia_astrom import _validate
from gaia_astrom._types import FilePath
from gaia_astrom.errors import DataError, warn
from gaia_astrom.fitting import FitSettings, OrbitFit
from gaia_astrom.io import SourceRecord, atomic_file, read_astrometry, record_of
from gaia_astrom.plot import style
from gaia_astrom.survey.columns import NO_SOURCE
from gaia_astrom.survey.figures import save_summary
from gaia_astrom.survey.folder import folder_path, read_survey
from gaia_astrom.survey.inputs import Sources, find_inputs
from gaia_astrom.survey.job import restore_options
from gaia_astrom.survey.page import TABLE, page
from gaia_astrom.survey.ranking import best_of_each_kind, rank
from gaia_astrom.survey.reading import InputFile
from gaia_astrom.survey.rows import printable, problem_of, solution_of

_PAGE, _PLOTS = "index.html", "candidate-*.png"


def write_report(
    survey: FilePath | QTable,
    output: FilePath,
    *,
    sources: Sources | None = None,
    n_plots: int = 10,
    overwrite: bool = False,
) -> QTable:
    """Rank a survey's detections by kind, and plot the best of each.

    Planets, brown dwarfs, compact objects and stars are listed apart, if the survey had
    ``star_masses``, and so are the detections that failed vetting. Compact objects and lower limits
    go by the low end of their masses. The rest go by false-alarm probability, and by Δχ² where
    that is too small to tell apart.

    Parameters
    ----------
    survey : path or QTable
        An output folder of `fit_many`, or the table that it returned, or some of its rows.
    output : path
        The folder for ``index.html``, ``candidates.ecsv`` and the plots.
    sources : optional
        The data to plot, as for `fit_many`. By default, the files that the survey read.
    n_plots : int, optional
        How many candidates to fit again and plot, from each kind in turn. Any but 0 needs the
        ``plot`` extra.
    overwrite : bool, optional
        Replace an earlier report.

    Returns
    -------
    QTable
        The detected rows, the surest first, with their ``rank``, ``kind`` and ``rank_in_kind``.
    """
    n_plots, folder = _validate.count(n_plots, "n_plots", minimum=0), folder_path(output)
    on_disk = isinstance(survey, str | os.PathLike)
    check_report_folder(folder, survey if on_disk else None, n_plots=n_plots, overwrite=overwrite)
    table: QTable = read_survey(survey, detected_only=True) if on_disk else survey
    if "survey" not in getattr(table, "meta", ()):
        raise DataError("survey must be the output folder of fit_many, or a table that it made.")
    made = json.loads(table.meta["survey"])
    ranked = rank(table)
    chosen = best_of_each_kind(ranked, n_plots)
    best = ranked[np.array(chosen, dtype=int)]
    sources = made["input_paths"] if sources is None else sources
    found = _fit_again(best, sources, made["settings"]) if chosen else ()
    fits = {chosen[place]: fit for place, fit in found}
    if missing := len(best) - len(fits):
        warn(
            f"{missing} of the best {len(best)} candidates are not plotted: their data were not "
            "found, or have changed. Pass the survey's inputs as sources."
        )

    folder.mkdir(parents=True, exist_ok=True)
    for old in folder.glob(_PLOTS):
        old.unlink()
    plots = {row: _PLOTS.replace("*", f"{row + 1:03d}") for row in sorted(fits)}
    for row, name in plots.items():
        save_summary(fits[row], folder / name)
    ranked.write(folder / TABLE, overwrite=True)
    with atomic_file(folder / _PAGE, overwrite=True) as file:
        robust = made["settings"].get("noise") == "robust"
        file.write(page(ranked, plots, robust=robust).encode())
    return ranked


def check_report_folder(
    folder: Path, survey: FilePath | None, *, n_plots: int, overwrite: bool
) -> None:
    """Raise at once if a report could not be written of the survey in a folder, or in memory."""
    if survey is not None and folder_path(folder).is_relative_to(folder_path(survey)):
        raise DataError("Put the report outside the survey's folder, which holds only its parts.")
    if n_plots:
        style.pyplot()
    if not overwrite and any(any(folder.glob(name)) for name in (_PAGE, TABLE, _PLOTS)):
        raise FileExistsError(f"{folder} holds a report. Pass overwrite=True to replace it.")


def _fit_again(
    best: QTable, sources: Sources, stored: dict[str, Any]
) -> Iterator[tuple[int, OrbitFit]]:
    """Yield the number and the fit of each row whose data still give its Δχ²."""
    settings, reader_options = restore_options(stored)
    waiting = dict(enumerate(np.ma.filled(best["source_id"], NO_SOURCE).tolist()))
    files, wanted = best["file"].tolist(), np.asarray(best["delta_chi2"])
    try:
        items = find_inputs(sources, reader_options).items
    except (DataError, OSError):
        return
    for item in items:
        for row, source_id in list(waiting.items()):
            chosen = None if source_id == NO_SOURCE else source_id
            try:
                if not isinstance(item, InputFile):
                    fit = _fit(item, settings) if item.source_id == chosen else None
                elif files[row] in ("", printable(item.path.name)):
                    obs = read_astrometry(item.path, source_id=chosen, **reader_options)
                    fit = _fit(record_of(obs), settings)
                else:
                    continue
            except (DataError, OSError):
                continue  # Files in two folders may share a name.
            if fit is not None and np.isclose(fit.delta_chi2, wanted[row], rtol=1e-6):
                del waiting[row]
                yield row, fit
        if not waiting:
            return


def _fit(record: SourceRecord, settings: FitSettings) -> OrbitFit:
    solution = solution_of(record, problem_of(record, settings), settings, all_rivals=True)
    return OrbitFit(observations=(record.to_astrometry(),), settings=settings, solution=solution)
