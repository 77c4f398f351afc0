"""The readers of epoch astrometry."""

from collections.abc import Iterator
from typing import Any

from gaia_astrom import _validate
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io.documents import ColumnChoice, Readable, UnitChoice, naming_file
from gaia_astrom.io.epochs.columns import ReadOptions
from gaia_astrom.io.epochs.stream import named_records, stream_records
from gaia_astrom.io.hipparcos.catalogue import Catalogue
from gaia_astrom.observation import EpochAstrometry

_SOURCES_LISTED = 50


def read_astrometry(
    source: Readable,
    *,
    source_id: int | str | None = None,
    level: str = "transit",
    format: str | None = None,
    columns: ColumnChoice = None,
    units: UnitChoice = None,
    time_format: str | None = None,
    time_scale: str | None = None,
    catalogue: Catalogue = None,
    recalibrate: bool = False,
) -> EpochAstrometry:
    """Read one source's epoch astrometry: Gaia's, that of Hipparcos, or a table of your own.

    Parameters
    ----------
    source : path, open file, table, or list of them
        A file, a zip or gzip file, a folder, an astropy, pandas or Arrow table, or what
        astroquery's ``load_data`` returns. The format is found from the content.
    source_id : int, optional
        Which source, if there are several. For Hipparcos it is the HIP number.
    level : {"transit", "ccd"}, optional
        For Gaia, one robust mean for each transit, or each CCD that ESA's astrometric solution
        (AGIS) used. Other data keep their rows.
    format : str, optional
        Refuse anything but ``"votable"``, ``"fits"``, ``"parquet"``, ``"ecsv"``, ``"text"`` (or
        ``"csv"``) or ``"hipparcos"``.
    columns : dict or list, optional
        The name, or the number from 0, of any column that is not recognised, such as
        ``{"position": "w_obs"}``. The keys are ``time``, ``scan_angle``, ``parallax_factor``,
        ``position`` and ``position_error``, and optionally ``source_id``, ``transit_id``,
        ``group``, ``correlation``, ``colour_factor``, ``multipeak``, ``blended``, ``used``,
        ``outlier`` and ``g_mag``; None ignores a column. A list names all the columns in order.
    units : dict, optional
        Units that the file does not state, such as ``{"scan_angle": "deg", "position": "mas"}``.
    time_format : str, optional
        What the times count, if the file does not say: ``"jd"``, ``"mjd"``, ``"rjd"``
        (JD − 2400000), ``"jyear"``, ``"decimalyear"``, ``"gaia"`` (nanoseconds from 2010), or days
        or years from any date, as in ``"jd-2450000"`` and ``"jyear-2017.5"``.
    time_scale : {"tcb", "tdb", "tt", "tai", "utc"}, optional
        By default, the scale that the header names, or else TCB.
    catalogue : path, list of paths, or AstrometricParameters, optional
        For the Hipparcos DVD, whose files hold only residuals: its ``Main_Cat.d``, with
        ``SevenP_Cat.d`` or ``NineP_Cat.d`` for an accelerating star, or their folder.
    recalibrate : bool, optional
        For the Hipparcos data of 2007 and 2014: add 0.141 mas to every residual, and 2.25 mas in
        quadrature to every error (Brandt, Michalik & Brandt 2023). Take it for a fit with Gaia.

    Returns
    -------
    EpochAstrometry
        In order of time. ``meta["rejected"]`` counts what was left out, by reason.

    Raises
    ------
    DataError
        If the file is damaged or holds something else, if a unit or a time origin is not stated,
        or if there are several sources and no ``source_id``.

    See Also
    --------
    iter_astrometry : every source in turn.
    """
    options = ReadOptions(
        level=level, format=format, columns=columns, units=units, time_format=time_format,
        time_scale=time_scale, catalogue=catalogue, recalibrate=recalibrate,
    )  # fmt: skip
    chosen = _validate.optional_identifier(source_id)
    seen: dict[int | None, None] = {}

    def wanted(each: int | None) -> bool:
        seen[each] = None
        return len(seen) == 1 if chosen is None else each in (chosen, None)

    found = list(named_records(source, options, wanted))
    if len(seen) > 1:  # A table that names no source may be the one asked for only if it is alone.
        found = [pair for pair in found if chosen is not None and pair[1].source_id == chosen]
    if not found:
        listed = ", ".join(str(each) for each in list(seen)[:_SOURCES_LISTED])
        more = ", ..." if len(seen) > _SOURCES_LISTED else ""
        problem = "There are several sources" if chosen is None else f"There is no source {chosen}"
        raise DataError(
            f"{problem}. Pass as source_id one of these {len(seen):,}, or use iter_astrometry: "
            f"{listed}{more}."
        )
    if len(found) > 1:
        names = ", ".join(name for name, _ in found[:_SOURCES_LISTED])
        raise DataError(f"The source could be in any of {len(found)} tables. Pass one of: {names}.")
    name, record = found[0]
    with naming_file(name):
        obs = record.to_astrometry()
    return obs if obs.source_id == chosen or chosen is None else obs.replace(source_id=chosen)


def iter_astrometry(
    source: Readable, *, on_error: str = "raise", **options: Any
) -> Iterator[EpochAstrometry]:
    """Read every source of a file, a folder or a table, one at a time.

    A Parquet file is streamed in constant memory, provided that each source's rows are together.
    Other formats are read a file at a time, and their rows may be in any order.

    Parameters
    ----------
    source : path, open file, table, or list of them
        As for `read_astrometry`.
    on_error : {"raise", "warn"}, optional
        Whether a source that cannot be used ends the loop, or is skipped with a `DataWarning`.
    **options
        Those of `read_astrometry`, but for ``source_id``.

    Yields
    ------
    EpochAstrometry
        In order of first appearance.
    """
    _validate.choice(on_error, ("raise", "warn"), "on_error")
    for record in stream_records(source, **options):
        try:
            obs = record.to_astrometry()
        except DataError as error:
            if on_error == "raise":
                raise
            warn(f"{error} This source was skipped.")
        else:
            yield obs
