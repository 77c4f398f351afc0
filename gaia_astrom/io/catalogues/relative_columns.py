"""Which columns of a table hold relative positions: by name, or by a program's layout."""

from collections.abc import Mapping
from typing import NamedTuple

import astropy.units as u
import numpy as np

from gaia_astrom.errors import DataError
from gaia_astrom.io.documents import ColumnChoice, UnitChoice
from gaia_astrom.io.epochs.columns import TIME_ALIASES, TIME_PATTERN
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.frame import Frame
from gaia_astrom.io.tabular.layout import Layout, Role, find_layout, lacks_header, role, roles_named
from gaia_astrom.io.tabular.names import bare_name, key

#: The two kinds of row: their coordinates, and the role of a correlation that is theirs alone.
POLAR = ("separation", "position_angle", "polar_correlation")
OFFSETS = ("east", "north", "offset_correlation")
_NAMES = {
    "separation": ("sep", "rho ρ relsep"),
    "position_angle": ("pa", "theta θ posang"),
    "east": ("raoff", "ra_offset delta_ra d_ra Δra Δα ra"),
    "north": ("decoff", "dec_offset delta_dec d_dec d_de Δdec Δδ dec"),
}


def _roles() -> dict[str, Role]:
    roles = {"time": role("time", TIME_ALIASES, required=True, resembles=TIME_PATTERN)}
    for name, (first, others) in _NAMES.items():
        each = f"{first} {others}".split()
        errors = " ".join(f"σ_{x} sigma_{x} e_{x} {x}_err" for x in each)
        roles[name] = role(f"{name} {first}", others)
        roles[f"{name}_error"] = role(f"{name}_error", errors, error_of=name)
    return roles | {
        "polar_correlation": role("polar_correlation seppa_corr"),
        "offset_correlation": role("offset_correlation radec_corr"),
        "correlation": role("correlation quant12_corr", "corr cor"),
        "companion": role("companion planet_id object", "planet companion_id component"),
        "kind": role("quant_type"),
    }


ROLES = _roles()


class Convention(NamedTuple):
    """What a program leaves unsaid in its tables. Both have their angles in degrees."""

    name: str
    #: The columns by which its tables are known: all the words of any one of these.
    signatures: tuple[str, ...] = ()
    unit: u.UnitBase | None = None
    #: Of times that are neither years nor full Julian dates.
    time_format: str | None = None


BY_NAME = Convention("named columns")
ORVARA = Convention(
    "orvara", ("date sep err_sep pa err_pa", "sep pa sep_pa_corr planet_id"), u.arcsec
)
ORBITIZE = Convention(
    "orbitize!",
    ("epoch object sep_err", "epoch object raoff_err", "epoch object quant_type"),
    u.mas,
    "mjd",
)
FORMATS = {"orvara": ORVARA, "orbitize": ORBITIZE}
_ORVARA_ORDER = ("time", "separation", "separation_error", "position_angle", "position_angle_error")
# orbitize!'s own tables keep either kind of row in the same four columns.
_PACKED = {
    f"{name}{end}": f"quant{index + 1}{short}"
    for kind in (POLAR, OFFSETS)
    for index, name in enumerate(kind[:2])
    for end, short in (("", ""), ("_error", "_err"))
}


def relative_layout(
    frame: Frame, format: str | None, columns: ColumnChoice, units: UnitChoice
) -> tuple[Layout, Convention]:
    """Find the columns of relative positions, and say by what rule."""
    names = {bare_name(column.name) for column in frame.columns}
    known = (x for x in FORMATS.values() for words in x.signatures if _has(names, words))
    shown = next(known, BY_NAME)
    convention = shown if format is None else FORMATS[format]
    if shown not in (BY_NAME, convention):
        raise DataError(f"format={format!r} was given, but the columns are those of {shown.name}.")
    if isinstance(columns, Mapping | None):
        chosen = dict(columns or {})
        roles = set(roles_named(" ".join(column.name for column in frame.columns), ROLES))
        is_foreign = convention is ORVARA and not roles & {*POLAR, *OFFSETS}
        if "time" not in chosen and (is_foreign or lacks_header(frame, ROLES)):
            chosen = _by_position(frame, convention) | chosen
            frame = frame.without_names()
        elif _has(names, "quant1 quant_type"):
            chosen = _PACKED | chosen
        columns = chosen
    layout = find_layout(frame, ROLES, columns, units)
    _keep_whole_pairs(layout)
    if format == "orvara" and isinstance(columns, Mapping):
        _take_last_columns(layout, columns)
    return layout, convention


def _has(names: set[str], words: str) -> bool:
    return set(map(key, words.split())) <= names


def _by_position(frame: Frame, convention: Convention) -> dict[str, int]:
    if convention is not ORVARA:
        raise DataError(
            "The table has no header. If its columns are orvara's (date, separation and error in "
            "arcseconds, angle and error in degrees), pass format='orvara'. If not, add a "
            "header line that names them."
        )
    return {name: index for index, name in enumerate(_ORVARA_ORDER[: len(frame.columns)])}


def _take_last_columns(layout: Layout, chosen: Mapping[str, object]) -> None:
    """Take orvara's sixth and seventh columns as it does, if they are numbers with no role."""
    last = layout.frame.columns[len(_ORVARA_ORDER) :]
    for name, column in zip(("correlation", "companion"), last, strict=False):
        is_free = any(column is x for x in layout.unused) and name not in {*layout.columns, *chosen}
        if is_free and np.isfinite(cells.lenient_floats(column)).any():
            layout.columns[name] = column


def _keep_whole_pairs(layout: Layout) -> None:
    """Take the roles from half a pair of coordinates, and require the errors of a whole one."""
    found = layout.columns
    lone = "separation" in found and "position_angle" not in found
    if lone and layout.named("separation", "rho", "ρ") and "correlation" not in found:
        found["correlation"] = found.pop("separation")  # As interferometrists write it.
    for first, second, correlation in (POLAR, OFFSETS):
        errors = [f"{first}_error", f"{second}_error"]
        if not {first, second} <= found.keys():
            for name in (first, second, correlation, *errors):
                found.pop(name, None)
        elif missing := [name for name in errors if name not in found]:
            raise DataError(
                f"Found no column for {' or '.join(missing)}. Say which it is, by name or by "
                f"number from 0: columns={{{missing[0]!r}: ...}}."
            )
    if "separation" not in found and "east" not in found:
        listed = ", ".join(f"{column.name!r:.40}" for column in layout.frame.columns[:40])
        raise DataError(
            f"Found neither separation and position_angle, nor east and north, among {listed}. "
            "Say which is which: columns={'separation': ..., 'position_angle': ...}."
        )
