"""Columns that sort a table's rows into groups, as those of instruments and of stars do."""

import re

import numpy as np

from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.frame import Column
from gaia_astrom.io.tabular.layout import Layout
from gaia_astrom.io.tabular.lines import is_value
from gaia_astrom.io.tabular.names import bare_name, key

_STAR_HEADER = re.compile(
    r"(star|target|object|obj|host|simbad|system|source|cps|planet|main)(name|id|idcatname)|name"
    r"|star|target|object|obj|host|simbad|system|designation|hd|hip|gj|kic|tic|toi|koi|epic|cps"
)
_STAR_DESCRIPTION = re.compile(r"(star|stellar|target|object) (name|ident|design)", re.IGNORECASE)
_CATALOGUES = "HD|HIP|HR|GJ|Gl|BD|CD|TYC|TIC|TOI|KIC|KOI|EPIC|Kepler|K2|WASP|HAT-P|Gaia|2MASS|LHS"
_DESIGNATION = re.compile(rf"({_CATALOGUES})[-+_ ]*(E?DR\d[_ ]|J)?\d[-+_ \d]*[A-C]?", re.IGNORECASE)
_MOST_GROUPS = 30
# Instruments and offsets are numbered from 0 or 1. Larger numbers are counts or seconds.
_LARGEST_NUMBERING = 100


def group_labels(column: Column) -> list[str]:
    """Return a column's cells if they are a few labels that repeat, or else nothing."""
    texts = ["" if x.lower() in cells.BLANKS else x for x in cells.cell_texts(column)]
    distinct = set(texts) - {""}
    if not distinct or len(distinct) > min(_MOST_GROUPS, max(2, len(texts) // 2)):
        return []
    if not all(map(is_value, distinct)):
        return texts if len(set(texts)) > 1 else []
    values = np.array([cells.number_or_nan(x, column.decimal_comma) for x in texts if x])
    if len(distinct) < 2 or len(values) < 4 or np.isnan(values).any():
        return []
    numbering = (values == values.round()).all() and abs(values).max() < _LARGEST_NUMBERING
    in_blocks = np.count_nonzero(np.diff(values)) < len(distinct) <= len(values) / 3
    return texts if numbering or in_blocks else []


def unused_star_column(layout: Layout, fewest: int = 2) -> Column | None:
    """Return a column with no role that names ``fewest`` stars or more, by header or cells."""
    for column in layout.unused:
        described = _STAR_DESCRIPTION.match(column.description)
        headed = described or _STAR_HEADER.fullmatch(bare_name(column.name))
        first = cells.cell_texts(column.take(np.arange(min(layout.frame.n_rows, 1))))
        if not headed and not any(map(_DESIGNATION.fullmatch, first)):
            continue
        names = star_names(column)
        designated = all(map(_DESIGNATION.fullmatch, names))
        # A column headed "name" that never repeats lists files or spectra.
        repeats = len(names) <= layout.frame.n_rows / 2
        if len(names) >= fewest and (designated or (headed and repeats)):
            return column
    return None


def star_names(column: Column) -> list[str]:
    """Return the distinct names in a column. HD 4747 and hd4747 are one."""
    names = (x for x in dict.fromkeys(cells.cell_texts(column)) if x.lower() not in cells.BLANKS)
    return sorted({star_key(name): name for name in names}.values())


def star_key(name: str) -> str:
    """Reduce a star's name to what tells it from others. The sign in BD+20 does."""
    return key(name.replace("+", "plus"))


def quoted(names: list[str], most: int = 5) -> str:
    """List some names for a message."""
    return ", ".join(f"{x!r:.40}" for x in names[:most]) + (", ..." if len(names) > most else "")
