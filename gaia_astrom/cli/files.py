"""Tables and figures that commands print or save."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gaia_astrom as ga
from gaia_astrom.errors import DataError

if TYPE_CHECKING:
    import numpy as np
    from astropy.table import Table


_TABLE_FORMATS = {".ecsv": "ascii.ecsv", ".csv": "ascii.csv", ".fits": "fits"}
_FIGURE_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")


def require_table_name(path: Path | None) -> None:
    """Refuse a name whose ending says no format of a table."""
    require_suffix(path, tuple(_TABLE_FORMATS))


def require_figure_name(path: Path | None) -> None:
    """Refuse a name whose ending says no format of a figure."""
    require_suffix(path, _FIGURE_FORMATS)


def require_suffix(path: Path | None, suffixes: tuple[str, ...]) -> None:
    """Refuse a name that has none of these endings."""
    if path is not None and path.suffix.lower() not in suffixes:
        raise DataError(f"Cannot tell a format from {path}. End it in one of {' '.join(suffixes)}")


def is_text_table(path: Path) -> bool:
    """Tell a name that asks for a table as text."""
    return _TABLE_FORMATS.get(path.suffix.lower(), "").startswith("ascii")


def save_table(table: "Table", path: Path) -> None:
    """Write a table in the format that its name says. CSV has the units in its header."""
    from astropy.table import Table
    from astropy.time import Time

    form, table = _TABLE_FORMATS[path.suffix.lower()], Table(table)
    if form == "ascii.csv":
        for name, column in list(table.columns.items()):
            if isinstance(column, Time):
                table[name] = column.tcb.jd
                table.rename_column(name, f"{name} [JD TCB]")
            elif str(column.unit or ""):
                table.rename_column(name, f"{name} [{column.unit}]")
    elif form == "fits":  # It has no unit for Jupiter.
        solar = {"jupiterMass": "solMass", "jupiterRad": "solRad"}
        for column in table.itercols():
            if (unit := str(getattr(column, "unit", ""))) in solar:
                column.convert_unit_to(solar[unit])
    for column in table.itercols():
        if not isinstance(column, Time) and column.dtype.kind == "U":
            table[column.name] = _as_text(column, form)
    buffer: Any = io.BytesIO() if form == "fits" else io.StringIO(newline="")
    table.write(buffer, format=form)
    save(buffer.getvalue(), path)


def save(content: str | bytes, path: Path) -> None:
    """Write a whole file, and say so."""
    with ga.io.atomic_file(path, overwrite=True) as file:
        file.write(content.encode() if isinstance(content, str) else content)
    print(f"Wrote {path}")


def _as_text(names: "np.ndarray", form: str) -> "np.ndarray":
    """Return a user's names so that FITS can hold them, and no spreadsheet runs them."""
    import numpy as np

    if form == "fits":
        return np.char.encode(names, "ascii", "backslashreplace")
    if form == "ascii.csv":
        is_formula = np.isin(np.asarray(names, "U1"), list("=+-@"))
        return np.where(is_formula, np.char.add("'", names), names)
    return names


def print_table(table: "Table", number_format: str) -> None:
    """Print every row and column."""
    for column in table.itercols():
        if column.dtype.kind == "f":
            column.info.format = number_format
    print("\n".join(table.pformat(max_lines=-1, max_width=-1)))
