"""The columns of a table of epoch astrometry, ESA's or a user's, as rows of plain numbers."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._time import J2000_JD, days_at
from gaia_astrom._types import BoolArray, FloatArray, IntArray
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io.documents import ColumnChoice, UnitChoice
from gaia_astrom.io.epochs.foreign import (
    refuse_hipparcos_residuals,
    refuse_several_stars,
    warn_of_unused_flag,
)
from gaia_astrom.io.hipparcos.catalogue import Catalogue
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.detect import TABLE_FORMATS
from gaia_astrom.io.tabular.frame import CellError, Frame, range_indices
from gaia_astrom.io.tabular.layout import Layout, find_layout, key, lacks_header, role, with_names
from gaia_astrom.io.tabular.times import NANOSECONDS_PER_DAY, read_days
from gaia_astrom.observation import COLOUR_FACTOR_UNIT, WINDOW_FLAGS

TIME_ALIASES = (
    "t epoch jd mjd bjd rjd bmjd jdb tcb date datetime obs_time obs_date julian_date jyear year"
)
#: Other names of times, for a table that has none of those.
TIME_PATTERN = r"(t|time|obs|mid|ccf)?([bhm]{0,2}jd|(bary\w*|helio\w*)?julian)(?!.*err)\w*|dateobs"
SCAN_ANGLE = role(
    "scan_angle scan_pos_angle",
    "theta psi scan_position_angle angle",
    required=True,
    resembles="scan(pa|posangle|ang)",
    advice="If it is given as a sine and a cosine, add the angle from north through east.",
)
PARALLAX_FACTOR = role(
    "parallax_factor parallax_factor_al",
    "parallax_factor_along_scan pf plx_factor plx_fac parf par_factor",
    required=True,
    advice=(
        "If there is none, add it: for Gaia, scanning_law(SkyCoord(ra, dec)) gives the "
        "parallax_factor of each transit, to be matched to these by time."
    ),
)
ROLES = {
    "time": role("time obs_time_tcb", TIME_ALIASES, required=True, resembles=TIME_PATTERN),
    "scan_angle": SCAN_ANGLE,
    "parallax_factor": PARALLAX_FACTOR,
    "position": role(
        "position centroid_pos_al",
        "w pos al pos_al al_pos al_position along_scan abscissa",
        required=True,
    ),
    "position_error": role(
        "position_error centroid_pos_error_al",
        "sigw sig_w sigma_w w_err w_error e_w pos_err pos_error position_err position_uncertainty "
        "al_err al_error sigma_al al_position_error al_position_err abscissa_error "
        "centroid_pos_al_error error err sigma uncertainty",
        required=True,
        error_of="position",
    ),
    "source_id": role("source_id", "gaia_source_id gaia_id"),
    "transit_id": role("transit_id"),
    "group": role("group"),
    "correlation": role("correlation"),
    "colour_factor": role("colour_factor colour_factor_al"),
    "multipeak": role("multipeak"),
    "blended": role("blended"),
    "used": role("used_by_agis_al used", "used_by_agis"),
    "outlier": role("outlier_flag outlier", "rejected"),
    "barycentric_correction": role("obs_time_bary_corr"),
    "ra": role("ra0"),
    "dec": role("dec0"),
    "g_mag": role("g_mag phot_g_mean_mag"),
    "ref_epoch": role("ref_epoch"),
    "excess_noise": role("agis_source_excess_noise"),
}

# The table published with Gaia BH3 (Gaia Collaboration, Panuzzo et al. 2024) has no header.
_BH3 = (
    "transit_id", "ccd", "time [jd]", "centroid_pos_al [mas]", "centroid_pos_error_al [mas]",
    "parallax_factor", "scan_angle [deg]", "outlier_flag",
)  # fmt: skip
CCDS_IN_TRANSIT = 10  # The sky mapper, which astrometry never uses, and AF1 to AF9.
NO_AGIS_FLAGS = "There is no column used_by_agis_al, so CCDs that ESA rejected are kept. Select it."
_KIMA = {"tcb": "tcb", "w": "w [mas]", "sigw": "sigw [mas]", "psi": "psi [rad]", "pf": "pf"}
# The Parquet files of `write_astrometry`, whose units pandas does not keep.
_OUR_PARQUET = {"time": f"JD-{J2000_JD} TCB", "scan_angle": "rad", "position": "mas"}
_OUR_PARQUET |= dict.fromkeys(
    ("source_id", "group", "correlation", "ref_epoch", "ra0", "g_mag"), ""
)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What the caller asked for, and told us of the file."""

    level: str = "transit"
    format: str | None = None
    columns: ColumnChoice = None
    units: UnitChoice = None
    time_format: str | None = None
    time_scale: str | None = None
    catalogue: Catalogue = None
    recalibrate: bool = False

    def __post_init__(self) -> None:
        _validate.choice(self.level, ("transit", "ccd"), "level")
        _validate.instance(self.recalibrate, (bool, np.bool_), "recalibrate")
        if self.format is not None:
            _validate.choice(self.format, (*TABLE_FORMATS, "hipparcos"), "format")


class Samples(NamedTuple):
    """Every measurement in a table, good or not, with NaN for what is missing."""

    #: The table's row that each is from.
    row: IntArray
    #: Time, scan angle, parallax factor, position and error.
    values: list[FloatArray]
    #: For each reason that the file gives for leaving samples out, where it holds.
    flagged: dict[str, BoolArray]
    nested: bool
    #: The colour factor and the flags of the window, if the table has them. No row needs them.
    optional: dict[str, FloatArray]


def epoch_layout(frame: Frame, options: ReadOptions) -> Layout:
    """Find the columns of epoch astrometry."""
    if options.columns is None:
        as_wide_as_bh3 = len(frame.columns) == len(_BH3)
        if as_wide_as_bh3 and lacks_header(frame, ROLES) and has_transit_ids(frame):
            frame = with_names(frame, _BH3)
        elif frame.ruled and sorted(key(x.name) for x in frame.columns) == sorted(_KIMA):
            frame = with_names(frame, [_KIMA[key(column.name)] for column in frame.columns])
        refuse_hipparcos_residuals(frame)
    if _OUR_PARQUET.keys() <= {x.name for x in frame.columns if not x.unit}:
        columns = [replace(x, unit=_OUR_PARQUET.get(x.name, x.unit)) for x in frame.columns]
        frame = replace(frame, columns=columns)
    layout = find_layout(frame, ROLES, options.columns, options.units)
    settled = {*layout.columns, *(options.columns or ())}
    if "source_id" not in settled:
        refuse_several_stars(layout)
    if not settled & {"used", "outlier"} and not is_gaia(layout):
        warn_of_unused_flag(layout)
    return layout


def has_transit_ids(frame: Frame) -> bool:
    """Tell whether the first column holds numbers as large as Gaia's transit identifiers."""
    try:
        first = cells.floats(frame.columns[0])
    except DataError:
        return False
    return bool((first > 1e15).any() and not (first <= 1e15).any())


def is_gaia(layout: Layout) -> bool:
    """Tell whether a table has the column names of Gaia's epoch astrometry."""
    return layout.named("position", "centroid_pos_al") or (
        layout.frame.ruled and layout.named("position_error", "sigw")
    )


def read_samples(layout: Layout, options: ReadOptions) -> Samples:
    """Convert the units, and give each element of an array cell a row of its own."""
    columns = layout.columns
    lengths = {name: cells.array_lengths(column) for name, column in columns.items()}
    sizes = lengths["position"]
    if sizes is not None:
        sizes = np.max([x for name, x in lengths.items() if x is not None], axis=0)

    def spread(name: str, values: FloatArray) -> FloatArray:
        return _spread(values, lengths[name], sizes, columns[name].name)

    days = spread("time", read_days(layout, options.time_format, options.time_scale))
    if "barycentric_correction" in columns and layout.named("time", "obs_time_tcb"):
        correction = layout.values("barycentric_correction", u.ns, u.ns) / NANOSECONDS_PER_DAY
        days = days + spread("barycentric_correction", correction)
    position_unit = layout.unit("position", u.mas)
    if position_unit is None and layout.named("position", "centroid_pos_al"):
        position_unit = u.mas
    values = [
        days,
        spread("scan_angle", _scan_angle(layout, days, nested=sizes is not None)),
        spread("parallax_factor", cells.floats(columns["parallax_factor"])),
        spread("position", layout.values("position", u.mas, position_unit)),
        spread("position_error", layout.values("position_error", u.mas, position_unit)),
    ]
    flagged = {}
    if "used" in columns:
        by_agis = layout.named("used", "used_by_agis_al", "used_by_agis")
        used = spread("used", cells.flags(columns["used"]))
        flagged["not used by AGIS" if by_agis else "flagged as not used"] = used == 0
        if sizes is None:
            values[3] = np.where(np.isnan(used), np.nan, values[3])
        else:
            flagged[next(iter(flagged))] |= np.isnan(used)
    elif sizes is not None and is_gaia(layout) and set(sizes.tolist()) <= {0, CCDS_IN_TRANSIT}:
        warn(NO_AGIS_FLAGS)
        flagged["from the sky mapper"] = np.arange(len(days)) % CCDS_IN_TRANSIT == 0
    if "outlier" in columns:
        outlier = spread("outlier", cells.flags(columns["outlier"]))
        flagged["flagged as outliers"] = abs(outlier) > 0
        values[3] = np.where(np.isnan(outlier), np.nan, values[3])
    row = np.arange(layout.frame.n_rows)
    nested = sizes is not None
    optional = {
        name: spread(name, _optional_values(layout, name))
        for name in ("colour_factor", *WINDOW_FLAGS)
        # A table whose positions someone has averaged may still hold the CCDs' own values.
        if name in columns and (nested or lengths[name] is None)
    }
    row = row if sizes is None else np.repeat(row, sizes)
    return Samples(row, values, flagged, nested, optional)


def _optional_values(layout: Layout, name: str) -> FloatArray:
    if name in WINDOW_FLAGS:
        return abs(cells.flags(layout.columns[name]))
    values = layout.values(name, COLOUR_FACTOR_UNIT, COLOUR_FACTOR_UNIT)
    return np.where(abs(values) < 1e12, values, np.nan)


def _spread(
    values: FloatArray, lengths: IntArray | None, sizes: IntArray | None, name: str
) -> FloatArray:
    """Return one value a sample, from a column with one a row or an array in each."""
    if lengths is None:
        return values if sizes is None else np.repeat(values, sizes)
    if sizes is None or ((lengths != sizes) & (lengths != 0)).any():
        raise CellError(
            f"The arrays in column {name!r} are not as long as those in the others, so their CCDs "
            "cannot be matched. The file may be truncated, or a spreadsheet may have cut its cells."
        )
    if len(values) == sizes.sum():
        return values
    padded = np.full(sizes.sum(), np.nan)
    padded[range_indices(np.cumsum(sizes) - sizes, lengths)] = values
    return padded


def _scan_angle(layout: Layout, days: FloatArray, *, nested: bool) -> FloatArray:
    default = None
    if layout.named("scan_angle", "scan_pos_angle"):
        # ESA's unit is the degree, but people who flatten the table sometimes convert it.
        angles = cells.floats(layout.columns["scan_angle"])
        default = u.deg if nested or (abs(angles) > 4 * np.pi).any() else None
    in_hipparcos_years = (days_at(1989) < days) & (days < days_at(1994))
    if layout.named("scan_angle", "psi") and in_hipparcos_years.any():
        raise DataError(
            "For Hipparcos, psi is usually 90 deg minus the scan's position angle. Give the "
            "position angle, from north through east, in a column named scan_angle."
        )
    return layout.values("scan_angle", u.rad, default)
