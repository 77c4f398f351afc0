"""The candidate report: a survey's detections in order, with plots of the best."""

import json
import os
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable, Row

from gaia_astrom import _validate
from gaia_astrom._display import with_error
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
from gaia_astrom.survey.reading import InputFile
from gaia_astrom.survey.rows import printable, problem_of, solution_of

_PAGE, _TABLE, _PLOTS = "index.html", "candidates.ecsv", "candidate-*.png"
_ROWS_ON_PAGE = 1000
_MEASURED = {"period": u.day, "eccentricity": None, "a0": u.mas, "parallax": u.mas}
_STYLE = (
    "body{font-family:sans-serif;margin:2em}table{border-collapse:collapse}img{max-width:100%}"
    "td,th{padding:.2em .7em;border-bottom:1px solid #ccc;text-align:left;white-space:nowrap}"
)


def write_report(
    survey: FilePath | QTable,
    output: FilePath,
    *,
    sources: Sources | None = None,
    n_plots: int = 10,
    overwrite: bool = False,
) -> QTable:
    """Rank a survey's detections, and plot the best.

    Those that passed vetting, if the survey was vetted, come first. Then the order is that of
    false-alarm probability, and of Δχ² where that is too small to tell apart.

    Parameters
    ----------
    survey : path or QTable
        An output folder of `fit_many`, or the table that it returned, or some of its rows.
    output : path
        The folder for ``index.html``, ``candidates.ecsv`` and the plots.
    sources : optional
        The data to plot, as for `fit_many`. By default, the files that the survey read.
    n_plots : int, optional
        How many candidates to fit again and plot. Any but 0 needs the ``plot`` extra.
    overwrite : bool, optional
        Replace an earlier report.

    Returns
    -------
    QTable
        The detected rows, best first, with their ``rank``.
    """
    n_plots, folder = _validate.count(n_plots, "n_plots", minimum=0), folder_path(output)
    on_disk = isinstance(survey, str | os.PathLike)
    check_report_folder(folder, survey if on_disk else None, n_plots=n_plots, overwrite=overwrite)
    table: QTable = read_survey(survey, detected_only=True) if on_disk else survey
    if "survey" not in getattr(table, "meta", ()):
        raise DataError("survey must be the output folder of fit_many, or a table that it made.")
    made = json.loads(table.meta["survey"])
    ranked = _rank(table)
    best = ranked[:n_plots]
    sources = made["input_paths"] if sources is None else sources
    fits = dict(_fit_again(best, sources, made["settings"])) if len(best) else {}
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
    ranked.write(folder / _TABLE, overwrite=True)
    with atomic_file(folder / _PAGE, overwrite=True) as file:
        file.write(_page(ranked, plots).encode())
    return ranked


def check_report_folder(
    folder: Path, survey: FilePath | None, *, n_plots: int, overwrite: bool
) -> None:
    """Raise at once if a report could not be written of the survey in a folder, or in memory."""
    if survey is not None and folder_path(folder).is_relative_to(folder_path(survey)):
        raise DataError("Put the report outside the survey's folder, which holds only its parts.")
    if n_plots:
        style.pyplot()
    if not overwrite and any(any(folder.glob(name)) for name in (_PAGE, _TABLE, _PLOTS)):
        raise FileExistsError(f"{folder} holds a report. Pass overwrite=True to replace it.")


def _rank(table: QTable) -> QTable:
    found = table[np.ma.filled(table["detected"], False)]
    keys = [-np.asarray(found["delta_chi2"]), np.asarray(found["false_alarm_probability"])]
    if "vet_passed" in found.colnames:
        keys.append(~np.asarray(found["vet_passed"]))
    found = found[np.lexsort(keys)]
    found["rank"] = np.arange(1, len(found) + 1)
    return found[("rank", *(name for name in found.colnames if name != "rank"))]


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


def _cells(row: Row) -> dict[str, str]:
    """Return what the page shows of a candidate, by heading."""
    cells = {name: str(row[name]) for name in ("rank", "source_id")}
    measured = _MEASURED | ({"companion_mass": u.Mjup} if "companion_mass" in row.colnames else {})
    for name, unit in measured.items():
        pair = (row[name], row[f"{name}_error"])
        value, error = (float(np.asarray(x if unit is None else x.to(unit))) for x in pair)
        cells[f"{name} ({unit})" if unit else name] = (
            with_error(value, error) if np.isfinite(value) else ""
        )
    chance = row["false_alarm_probability"]
    cells["Δχ²"] = f"{row['delta_chi2']:.1f}"
    cells["false alarm"] = f"{chance:.1e}" if chance > 1e-10 else "< 1e-10"
    if "vet_passed" in row.colnames:
        cells["vetting"] = "passed" if row["vet_passed"] else f"failed: {row['vet_failed']}"
    return cells | {name: str(row[name]) for name in ("flags", "warnings")}


def _page(ranked: QTable, plots: dict[int, str]) -> str:
    rows = [_cells(row) for row in ranked[:_ROWS_ON_PAGE]]
    title = f"{len(ranked):,} candidate{'s' * (len(ranked) != 1)}"
    lines = [
        f'<!DOCTYPE html><html lang="en"><meta charset="utf-8"><title>{title}</title>',
        f"<style>{_STYLE}</style><h1>{title}</h1>",
        "<p>Each has a false-alarm probability below 0.001, so expect about one false candidate "
        "for every thousand single stars searched. Errors are formal. "
        f'<a href="{_TABLE}">{_TABLE}</a> has every candidate and column.</p><table>',
    ]
    for tag, texts in [*(("th", row) for row in rows[:1]), *(("td", x.values()) for x in rows)]:
        lines.append(f"<tr>{''.join(f'<{tag}>{escape(text)}</{tag}>' for text in texts)}</tr>")
    lines.append("</table>")
    for row, name in plots.items():
        heading = escape(f"{row + 1}. Source {ranked['source_id'][row]}")
        lines.append(f'<h2>{heading}</h2><img src="{name}" alt="The fit of {heading}">')
    return "\n".join([*lines, "</html>\n"])
