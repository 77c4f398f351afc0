"""A paper's table in LaTeX, with no package."""

import re
from collections.abc import Iterator, Sequence

import astropy.units as u

from gaia_astrom._display import of_source
from gaia_astrom.errors import DataError
from gaia_astrom.inference import Posterior
from gaia_astrom.io.publication.escaping import escaped
from gaia_astrom.io.publication.table import Row, rows_and_notes

# LaTeX lets a float run off the page, so a longer table is continued in another.
_MOST_LINES = 32
# Papers write d, M_J and m s⁻¹ where astropy has its own spellings.
_UNITS = {
    u.Mjup: r"$M_\mathrm{J}$",
    u.Msun: r"$M_\odot$",
    u.au: "au",
    u.deg: "deg",
    u.one: "",
}


def to_latex(
    posterior: Posterior,
    *,
    companions: Sequence[str] | str | None = None,
    caption: str | None = None,
    label: str | None = None,
) -> str:
    """Return a journal's table of a posterior.

    It has the fitted and the derived quantities in natural units, their priors, and notes on the
    conventions. Errors are rounded to two digits, and values to match. Where the data give only a
    limit, a wide range, separate modes or nothing, the table says that. `to_table` has the numbers.

    Parameters
    ----------
    posterior : Posterior
        From `sample_posterior`. Give that the star's mass, for the table to have masses.
    companions : str or sequence of str, optional
        A name for each orbit's companion.
    caption : str, optional
        Plain text, like the names: whatever LaTeX would take for a command is escaped.
    label : str, optional
        For LaTeX's references, such as ``"tab:orbit"``.

    Returns
    -------
    str
        A ``table*`` environment in ASCII, which needs no package. A long table is continued in
        another.

    Warns
    -----
    FitWarning
        If the chains have not converged. The caption then says so too.
    """
    if label is not None and not re.fullmatch(r"[\w:.+/-]+", str(label), re.ASCII):
        raise DataError(
            f'label may hold letters, digits and "_:.+/-", as in "tab:b"; got {label!r}.'
        )
    rows, notes = rows_and_notes(posterior, companions)
    title = escaped(f"Orbit{of_source(posterior.source_id)}." if caption is None else str(caption))
    title += "" if posterior.converged else r" \textbf{Not converged.}"
    pages, lines = _pages(rows), []
    for number, page in enumerate(pages):
        lines += [r"\begin{table*}", r"\centering"]
        if number:
            lines += [r"\addtocounter{table}{-1}", rf"\caption[]{{{title} (Continued.)}}"]
        else:
            lines += [rf"\caption{{{title}}}", *[rf"\label{{{label}}}"] * (label is not None)]
        lines += [r"\smallskip\footnotesize", r"\renewcommand{\arraystretch}{1.3}", *_tabular(page)]
        if page is pages[-1]:
            lines += [r"\par\smallskip", r"\parbox{\linewidth}{\scriptsize\textbf{Notes.}"]
            lines += [*map(escaped, notes), "}"]
        lines.append(r"\end{table*}")
    return "\n".join(lines) + "\n"


def _pages(rows: list[Row]) -> list[list[Row]]:
    pages: list[list[Row]] = [[]]
    for row in rows:
        page = [*pages[-1], row]
        if sum(len(x.estimates) for x in page) + len({x.section for x in page}) > _MOST_LINES:
            pages.append([])
        pages[-1].append(row)
    return pages


def _latex_unit(unit: u.UnitBase) -> str:
    """Return a unit as a paper writes it."""
    return _UNITS[unit] if unit in _UNITS else unit.to_string("latex_inline")


def _typeset(prior: str) -> str:
    """Give the numbers of a prior true minus signs and powers of ten."""
    prior = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", prior)
    prior = re.sub(r"(?<![\d.])1\\times", "", prior)
    return re.sub(r"\(.*\)", r"$\g<0>$", prior)


def _tabular(rows: list[Row]) -> Iterator[str]:
    yield from (r"\begin{tabular}{@{}lll@{}}", r"\hline\hline", r"Quantity & Value & Prior \\")
    section = None
    for row in rows:
        if section != (section := row.section):
            yield r"\hline"
            yield rf"\multicolumn{{3}}{{@{{}}l}}{{\textit{{{escaped(section)}}}}} \\"
        unit = "JD" if row.unit is None else _latex_unit(row.unit)
        words = escaped(row.description) + f", ${row.symbol}$" * bool(row.symbol)
        first, *others = (x.written(latex=True) for x in row.estimates)
        yield rf"{words}{f' ({unit})' * bool(unit)} & {first} & {_typeset(row.prior)} \\"
        yield from (rf" & or {text} & \\" for text in others)
    yield from (r"\hline", r"\end{tabular}")
