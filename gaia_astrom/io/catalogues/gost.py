"""Forecasts of ESA's Gaia Observation Forecast Tool (GOST)."""

from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np

from gaia_astrom._time import from_days, julian_year
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io.documents import ColumnChoice, Readable, UnitChoice, naming_file, only_document
from gaia_astrom.io.epochs.columns import PARALLAX_FACTOR, SCAN_ANGLE, TIME_ALIASES
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.detect import only_frame
from gaia_astrom.io.tabular.layout import Layout, find_layout, role
from gaia_astrom.io.tabular.times import read_days
from gaia_astrom.observation import AstrometryArrays
from gaia_astrom.scanning import Scans

if TYPE_CHECKING:
    from astropy.coordinates import SkyCoord

_ROLES = {
    "time": role("ObservationTimeAtBarycentre time", TIME_ALIASES, required=True),
    "scan_angle": SCAN_ANGLE,
    "parallax_factor": PARALLAX_FACTOR,
    "target": role("target"),
}


def read_gost(
    source: Readable,
    *,
    target: str | None = None,
    columns: ColumnChoice = None,
    units: UnitChoice = None,
    time_format: str | None = None,
) -> Scans:
    """Read the transits that the Gaia Observation Forecast Tool predicts for a star.

    Parameters
    ----------
    source : path, open file or table
        GOST's CSV file, or any table of times, scan angles and parallax factors.
    target : str, optional
        Which star, by its ``Target``, if there are several.
    columns, units, time_format : optional
        As for `read_astrometry`. GOST's own files need none.

    Returns
    -------
    Scans
        In order of time, over whatever dates the file covers. A forecast knows nothing of gaps.
    """
    document = only_document(source)
    with naming_file(document.name):
        frame = only_frame(document)
        # GOST gives the position twice, the second time in sexagesimal.
        place = {x.name.lower().replace(" ", ""): x for x in frame.columns}
        layout = find_layout(frame, _ROLES, columns, units)
        layout.columns |= {x: place[f"{x}[rad]"] for x in ("ra", "dec") if f"{x}[rad]" in place}
        layout = _one_target(layout, target)
        values = [
            read_days(layout, time_format, None),
            layout.values("scan_angle", u.rad),
            cells.floats(layout.columns["parallax_factor"]),
        ]
        rows = cells.complete_rows(values)
        days, angle, factor = (x[rows] for x in values)
        # The checks of angles, factors and repeats that measurements get.
        AstrometryArrays(days, angle, factor, np.zeros(len(days)), np.ones(len(days)), 0.0).check()
        first, last = julian_year(days[[0, -1]])
        if first < 2014 or last > 2030:
            warn(f"The times run from {first:.1f} to {last:.1f}, outside Gaia's mission.")
        origin = _origin(layout)
        return Scans(
            time=from_days(days), scan_angle=angle * u.rad, parallax_factor=factor, origin=origin
        )


def _one_target(layout: Layout, target: str | None) -> Layout:
    column = layout.columns.get("target")
    names = np.full(layout.frame.n_rows, "") if column is None else cells.labels(column)
    distinct = [name for name in dict.fromkeys(names.tolist()) if name]
    if target is None and len(distinct) <= 1:
        return layout
    if str(target) not in distinct:
        raise DataError(f"Pass as target one of these {len(distinct)}: {', '.join(distinct[:50])}.")
    return layout.take(np.flatnonzero(names == str(target)))


def _origin(layout: Layout) -> "SkyCoord | None":
    if not {"ra", "dec"} <= layout.columns.keys():
        return None
    from astropy.coordinates import SkyCoord

    places = np.array([cells.floats(layout.columns[name]) for name in ("ra", "dec")])
    places = places[:, np.isfinite(places).all(axis=0)].clip(-10, 10)
    if not places.size or np.ptp(places, axis=1).max() > 1e-4 or abs(places[1, 0]) > np.pi / 2:
        raise DataError("The ra and dec are not those of one star. Keep only that star's rows.")
    return SkyCoord(*np.degrees(places[:, 0]), unit=u.deg)
