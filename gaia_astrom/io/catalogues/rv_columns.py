"""Which columns of a table hold the velocities: by name, by a program's layout, or by position."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import astropy.units as u
import numpy as np

from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.io.documents import ColumnChoice, UnitChoice
from gaia_astrom.io.epochs.columns import TIME_ALIASES, TIME_PATTERN, has_transit_ids
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.frame import Column, Frame
from gaia_astrom.io.tabular.layout import (
    Layout,
    find_layout,
    lacks_header,
    role,
    roles_named,
    with_names,
)
from gaia_astrom.io.tabular.names import bare_name, key
from gaia_astrom.observation import METRES_PER_SECOND

#: The names of velocities, less those of their errors, their corrections and models of them.
VELOCITY_PATTERN = (
    r"(?!.*(err|sig|unc|std|res|mod|fit|calc|flag|off|drift|berv|bis|fwhm|chi|weight|source|ref))"
    r"((d|delta|rel|relative|abs|h|helio|bary|ccf|drs|serval|raw|mean|corr|corrected)?"
    r"(rv|vrad|vel|radvel|radialvel|vhel)\w*|vr[12ab]?|v[12]|avc|mnvel|value)"
)
ROLES = {
    "time": role(
        "time bjd rjd", f"{TIME_ALIASES} obj_date_bjd", required=True, resembles=TIME_PATTERN
    ),
    "velocity": role(
        "velocity rv vrad mnvel",
        "radial_velocity vel v vr spectro_ccf_rv",
        required=True,
        resembles=VELOCITY_PATTERN,
    ),
    "velocity_error": role(
        "velocity_error rv_err svrad errvel",
        "e_rv rv_error err_rv sigma_rv sig_rv rv_sigma rv_unc vrad_err radial_velocity_error "
        "velocity_err vel_err v_err spectro_ccf_rv_err error err sigma uncertainty unc",
        required=True,
        resembles=r"(?=.*(rv|vel|vrad))(.*(err|sig|unc).*|e.*)|errors|sig|uncert\w*",
        error_of="velocity",
        advice="If there is none, read the table with astropy, add one, and pass that.",
    ),
    "instrument": role(
        "instrument", "inst ins tel telescope ins_name instrument_id instrument_name spectrograph"
    ),
    "star": role("star source_id target object"),
}
# The table published with Gaia BH3 (Gaia Collaboration, Panuzzo et al. 2024) has no header.
_BH3 = ("transit_id", "time [jd tcb]", "velocity [km/s]", "velocity_error [km/s]")
_PLAIN = ("time", "velocity", "velocity_error")
# "Column 3: RV", "col3=RV" or "3 RV", in a comment that explains the columns.
_NUMBERED = re.compile(r"(?:^|col(?:umn)?\.?\s*)\(?(\d\d?)[\s:=.)-]+([a-z][\w ]*)", re.IGNORECASE)
_JULIAN_DATES = (2.4e6, 2.5e6)


@dataclass(frozen=True)
class Convention:
    """What a program or an archive leaves unsaid in its tables."""

    name: str
    #: The columns by which its tables are known, separated by spaces.
    signature: str = ""
    #: The unit of the velocities, and the format of times that are not full Julian dates.
    unit: u.UnitBase | None = None
    time_format: str | None = None
    #: Which to take, where it has several.
    columns: Mapping[str, str] = field(default_factory=dict)
    time_scale: str = "tdb"


BY_NAME = Convention("named columns")
BY_POSITION = Convention("no header, so columns by position")
ORBITIZE, RVBANK = "orbitize!", "HARPS RVBank"
_KM_PER_SECOND = u.km / u.s
_QUANT = {"velocity": "quant1", "velocity_error": "quant1_err"}
# Where velocities come with several degrees of correction, the most corrected are first.
_CONVENTIONS = (
    Convention(RVBANK, "RV_mlc_nzp", METRES_PER_SECOND, columns={"velocity": "RV_mlc_nzp"}),
    Convention(RVBANK, "DRVmlcnzp", METRES_PER_SECOND, columns={"velocity": "DRVmlcnzp"}),
    Convention("SERVAL", "BJD AVC E_AVC", METRES_PER_SECOND, columns={"velocity": "AVC"}),
    Convention("SERVAL", "BJD RVC E_RVC", METRES_PER_SECOND, columns={"velocity": "RVC"}),
    Convention("DACE", "rjd rv rv_err ins_name", METRES_PER_SECOND),
    Convention("DACE", "rjd rv rv_err instrument_name pub_bibcode", METRES_PER_SECOND),
    Convention("RadVel", "mnvel", METRES_PER_SECOND),
    Convention(ORBITIZE, "epoch object quant1 quant_type", _KM_PER_SECOND, "mjd", _QUANT),
    Convention(ORBITIZE, "epoch object rv rv_err", _KM_PER_SECOND, "mjd"),
)


def velocity_layout(
    frame: Frame, columns: ColumnChoice, units: UnitChoice
) -> tuple[Layout, Convention]:
    """Find the columns of velocities, and say by what rule."""
    if not isinstance(columns, Mapping | None):
        return find_layout(frame, ROLES, columns, units), BY_NAME
    chosen = dict(columns or {})
    if chosen.keys() & _PLAIN or not _is_headless(frame):
        convention = _convention_of(frame)
        own = {} if "velocity" in chosen else convention.columns
        return find_layout(frame, ROLES, {**own, **chosen}, units), convention
    if len(frame.columns) == len(_BH3) and has_transit_ids(frame):
        return find_layout(with_names(frame, _BH3), ROLES, chosen, units), Convention("Gaia BH3")
    _require_plain_order(frame)
    _require_plain_numbering(frame)
    _require_time_first(frame)
    positions = {name: index for index, name in enumerate(_PLAIN[: len(frame.columns)])}
    return find_layout(frame.without_names(), ROLES, positions | chosen, units), BY_POSITION


def _is_headless(frame: Frame) -> bool:
    """Tell a table with no header, even below a remark such as "RV of Sirius"."""
    if lacks_header(frame, ROLES):
        return True
    roles = roles_named(" ".join(column.name for column in frame.columns), ROLES)
    over_dates = frame.commented and julian_dates(frame.columns[0]) is not None
    return over_dates and roles[0] != "time" and not set(roles[1:]) & set(_PLAIN)


def _convention_of(frame: Frame) -> Convention:
    named = {bare_name(column.name): column for column in frame.columns}
    for convention in _CONVENTIONS:
        if not {key(name) for name in convention.signature.split()} <= named.keys():
            continue
        if convention.name != ORBITIZE:
            return convention
        # It numbers the star 0 and its companions from 1. Other tables name stars there.
        bodies = [cells.number_or_nan(x) for x in set(cells.cell_texts(named["object"])) - {""}]
        if np.isin(bodies, range(10)).all():
            return convention
    return BY_NAME


def _require_plain_order(frame: Frame) -> None:
    """Refuse to go by position where a header, which does not fit, gives another order."""
    for line in [*frame.comments, *(text for _, text in frame.breaks)]:
        words = roles_named(line, ROLES)
        order = [name for name in words if name in _PLAIN]
        if len(set(order)) < 2 or 2 * sum(map(bool, words)) <= len(words):
            continue
        # Surplus words may be parts of names, as in "Julian date".
        leading = order if len(words) > len(frame.columns) else words
        if any(name not in ("", plain) for name, plain in zip(leading, _PLAIN, strict=False)):
            raise DataError(
                f"The header {line!r:.80} does not fit the {len(frame.columns)} columns. Name "
                "every column, or say which is which by number from 0: columns={'time': ...}."
            )


def _require_plain_numbering(frame: Frame) -> None:
    """Refuse to go by position where comments number the columns otherwise."""
    numbers: dict[str, int] = {}
    for number, words in (x for line in frame.comments for x in _NUMBERED.findall(line)):
        named = [name for name in roles_named(words, ROLES)[:3] if name in _PLAIN]
        if named:
            numbers.setdefault(named[-1], int(number))
    if len({number - _PLAIN.index(name) for name, number in numbers.items()}) > 1:
        said = ", ".join(f"{name} {number}" for name, number in numbers.items())
        raise DataError(
            f"The table has no header, and its comments number the columns as {said}. Say which "
            "is which, by number from 0: columns={'time': ..., 'velocity': ..., "
            "'velocity_error': ...}."
        )


def _require_time_first(frame: Frame) -> None:
    dated = (i for i, x in enumerate(frame.columns[:5]) if julian_dates(x) is not None)
    if (index := next(dated, 0)) and index + len(_PLAIN) <= len(frame.columns):
        proposed = {name: index + offset for offset, name in enumerate(_PLAIN)}
        raise DataError(
            f"The table has no header, and its Julian dates are not in the first column. Say "
            f"which is which, by number from 0: perhaps columns={proposed}."
        )


def julian_dates(column: Column) -> FloatArray | None:
    """Return a column's values if they are full Julian dates, with NaN for other cells."""
    values = cells.lenient_floats(column)
    are_dates = (values > _JULIAN_DATES[0]) & (values < _JULIAN_DATES[1])
    return values if 2 * are_dates.sum() > len(values) else None
