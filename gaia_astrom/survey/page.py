"""The web page of a candidate report: a table and plots for each kind of companion."""

import math
from html import escape
from typing import NamedTuple

import astropy.units as u
import numpy as np
from astropy.table import QTable, Row

from gaia_astrom._display import with_error
from gaia_astrom.survey.ranking import KINDS, rows_of_kind

TABLE = "candidates.ecsv"

_ROWS_OF_A_KIND = 300
_MEASURED = {"period": u.day, "eccentricity": None, "a0": u.mas, "parallax": u.mas}
_UNIT_NAMES = {u.Mjup: "Jupiter", u.Msun: "solar"}
_STYLE = (
    "body{font-family:sans-serif;margin:2em}table{border-collapse:collapse}img{max-width:100%}"
    "td,th{padding:.2em .7em;border-bottom:1px solid #ccc;text-align:left;white-space:nowrap}"
    "p{max-width:55em}"
)


class _Section(NamedTuple):
    title: str
    mass_unit: u.UnitBase | None
    meaning: str


_SECTIONS = {
    "planet": _Section(
        "Planets",
        u.Mjup,
        "Under 13 Jupiter masses, the surest first. Two nearly equal stars look the same, and only "
        "spectra tell them apart.",
    ),
    "brown_dwarf": _Section("Brown dwarfs", u.Mjup, "13 to 80 Jupiter masses, the surest first."),
    "compact": _Section(
        "Compact objects",
        u.Msun,
        "Too heavy and too faint for main-sequence stars (AMRF class III), the heaviest first.",
    ),
    "compact_or_pair": _Section(
        "Compact objects or stars",
        u.Msun,
        "AMRF class II, the heaviest first: a white dwarf, or a close pair of faint stars. Beside "
        "a red dwarf, one faint star may do.",
    ),
    "star": _Section(
        "Stars",
        u.Msun,
        "AMRF class I: one main-sequence companion would do. Any light that was "
        "not allowed for makes the true mass higher.",
    ),
    "lower_limit": _Section(
        "Lower limits",
        u.Msun,
        "The data cover too short an arc to fix the orbit, but they limit the mass from below. "
        "The highest limit comes first.",
    ),
    "unweighed": _Section(
        "Not weighed",
        None,
        "The survey had no mass for the star, or the parallax gives none for the companion.",
    ),
    "failed": _Section("Failed vetting", None, "Something else may explain these signals."),
}


def page(ranked: QTable, plots: dict[int, str], *, robust: bool) -> str:
    """Return the page. ``plots`` has the name of an image for some of the rows."""
    title = f"{len(ranked):,} candidate{'s' * (len(ranked) != 1)}"
    groups = {kind: rows for kind in KINDS if len(rows := rows_of_kind(ranked, kind))}
    links = (f'<a href="#{x}">{_SECTIONS[x].title}</a> ({len(groups[x]):,})' for x in groups)
    lines = [
        f'<!DOCTYPE html><html lang="en"><meta charset="utf-8"><title>{title}</title>',
        f"<style>{_STYLE}</style><h1>{title}</h1><p>{' · '.join(links)}</p>",
        f'<p>{_caution(ranked, robust)} <a href="{TABLE}">{TABLE}</a> has every candidate and '
        "column.</p>",
    ]
    for kind, rows in groups.items():
        section, shown = _SECTIONS[kind], rows[:_ROWS_OF_A_KIND].tolist()
        cut = f" These are the first {len(shown)}." * (len(shown) < len(rows))
        lines.append(f'<h2 id="{kind}">{section.title}</h2><p>{section.meaning}{cut}</p>')
        lines += _table([_cells(ranked[row], section.mass_unit) for row in shown])
        for row in (row for row in rows.tolist() if row in plots):
            heading = escape(f"{ranked['rank_in_kind'][row]}. Source {ranked['source_id'][row]}")
            lines.append(f'<h3>{heading}</h3><img src="{plots[row]}" alt="The fit of {heading}">')
    return "\n".join([*lines, "</html>\n"])


def _caution(ranked: QTable, robust: bool) -> str:
    """Say what the false-alarm probability assumes, and what has been done about the rest."""
    noise = (
        "allows for outliers and for errors shared within a visit, but not for every disturbance"
        if robust
        else "holds only for Gaussian noise: outliers, and errors shared within a visit, make "
        "false candidates many times more common"
    )
    advice = (
        "Trust only the orbits that passed vetting."
        if "vet_passed" in ranked.colnames
        else 'None has been vetted: search again with vet="detected" before you trust one.'
    )
    return f"The false-alarm probability {noise}. {advice} Errors after ± are formal."


def _table(rows: list[dict[str, str]]) -> list[str]:
    tagged = [("th", list(rows[0])), *(("td", list(row.values())) for row in rows)]
    lines = ["".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) for tag, texts in tagged]
    return ["<table>", *(f"<tr>{line}</tr>" for line in lines), "</table>"]


def _number(row: Row, name: str, unit: u.UnitBase | None) -> float:
    return float(np.asarray(row[name] if unit is None else row[name].to(unit)))


def _with_error(row: Row, name: str, unit: u.UnitBase | None) -> str:
    return with_error(_number(row, name, unit), _number(row, f"{name}_error", unit))


def _mass_cells(row: Row, unit: u.UnitBase) -> dict[str, str]:
    heading = f"mass ({_UNIT_NAMES[unit]} masses)"
    if "companion_mass_low" not in row.colnames:  # A survey by version 0.1.
        return {heading: _with_error(row, "companion_mass", unit)}
    mass, low, high = (_number(row, f"companion_mass{x}", unit) for x in ("", "_low", "_high"))
    if math.isinf(high):
        return {heading: f"> {low:.3g}", "90% interval": "open"}
    return {heading: f"{mass:.3g}", "90% interval": f"{low:.3g} to {high:.3g}"}


def _cells(row: Row, mass_unit: u.UnitBase | None) -> dict[str, str]:
    """Return what the page shows of a candidate, by heading."""
    cells = {"rank": str(row["rank_in_kind"]), "source_id": str(row["source_id"])}
    if mass_unit is not None:
        cells |= _mass_cells(row, mass_unit)
    is_arc = row["kind"] == "lower_limit"  # Its elements are an extrapolation.
    for name, unit in _MEASURED.items():
        text = "" if is_arc and name != "parallax" else _with_error(row, name, unit)
        cells[f"{name} ({unit})" if unit else name] = text
    chance = row["false_alarm_probability"]
    cells["χ² / dof"] = f"{row['chi2']:.0f} / {row['dof']}"
    cells["Δχ²"] = f"{row['delta_chi2']:.0f}"
    cells["false alarm"] = f"{chance:.1e}" if chance > 1e-10 else "< 1e-10"
    failures = ["vet_failed"] * (row["kind"] in ("failed", "lower_limit"))
    texts = ("solution_type", *failures, "vet_warnings", "flags", "warnings")
    return cells | {name: str(row[name]) for name in texts if name in row.colnames}
