"""Tables that look like epoch astrometry, and would be misread as it."""

import re

from gaia_astrom.errors import DataError, warn
from gaia_astrom.io.tabular.frame import Frame
from gaia_astrom.io.tabular.labels import group_labels, quoted, star_names, unused_star_column
from gaia_astrom.io.tabular.layout import Layout
from gaia_astrom.io.tabular.names import bare_name

# Four lines of numbers, the first a HIP number and seven more, and then a record.
_BARE_HIPPARCOS = re.compile(
    rb"\s*\d{1,6}([ \t]+-?[\d.]+){7}\s*\n([-\d. \t]+\r?\n){3}\s*\d+([ \t]+-?\d*\.\d+){6}\s*\n"
)
_LIKE_A_FLAG = re.compile("flag|qual|reject|outlier|valid|good|bad|clip|exclu|keep")
_USE_HIPPARCOS_FILE = (
    "Read the star's own file instead: that of the 2014 access tool, whose header begins with #, "
    "or that of the 2007 DVD or the 1997 catalogue."
)


def refuse_bare_hipparcos(content: object) -> None:
    """Raise for the early export of the 2014 access tool, whose header has no labels."""
    if isinstance(content, bytes) and _BARE_HIPPARCOS.match(content[:1000]):
        raise DataError(
            "This is Hipparcos intermediate data in an older export, whose header does not say "
            f"which number is which. {_USE_HIPPARCOS_FILE}"
        )


def refuse_hipparcos_residuals(frame: Frame) -> None:
    """Raise for Hipparcos records that have been parted from their catalogue solution."""
    if {"cpsi", "spsi", "res"} <= {bare_name(column.name) for column in frame.columns}:
        raise DataError(
            "These are Hipparcos residuals (RES), with the scan's direction as CPSI and SPSI, and "
            f"without the solution that they are residuals to. {_USE_HIPPARCOS_FILE}"
        )


def refuse_several_stars(layout: Layout) -> None:
    """Raise if a table with no source_id names several stars in another column."""
    if (column := unused_star_column(layout)) is not None:
        stars = star_names(column)
        raise DataError(
            f"The table holds {len(stars)} stars (column {column.name!r}: {quoted(stars)}). Keep "
            "the rows of one, or number them in a column named source_id. If they are one star, "
            "pass columns={'source_id': None}."
        )


def warn_of_unused_flag(layout: Layout) -> None:
    """Warn of a column that seems to mark bad rows, which would be fitted with the rest."""
    for column in layout.unused:
        if _LIKE_A_FLAG.search(bare_name(column.name)) and (labels := group_labels(column)):
            warn(
                f"Column {column.name!r} ({quoted(sorted(set(labels)))}) is not used, and all rows "
                "are kept. If it marks bad ones, remove them, or if it does so with 1, pass "
                f"columns={{'outlier': {column.name!r}}}. If not, pass columns={{'outlier': None}}."
            )
            return
