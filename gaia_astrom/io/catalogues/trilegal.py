"""The stars of a TRILEGAL simulation (Girardi et al. 2005, A&A 436, 895), as hosts of planets."""

from typing import TYPE_CHECKING

import astropy.constants as const
import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io.catalogues.rows import RowFaults, star_frame
from gaia_astrom.io.documents import Document, Readable, naming_file, only_document
from gaia_astrom.io.tabular.detect import find_format
from gaia_astrom.io.tabular.frame import Column, Frame
from gaia_astrom.io.tabular.layout import key
from gaia_astrom.io.tabular.text import decode

if TYPE_CHECKING:
    from astropy.coordinates import SkyCoord
    from astropy.table import QTable

_SOLAR_LOG_G = float(np.log10((const.GM_sun / const.R_sun**2).cgs.value))
_SKY = 4 * np.pi
_HOT_STARS = 10_000 * u.K
# Outside these, a column has been shifted or misread.
_RANGES = {"Mact": (1e-3, 1e3), "logg": (-3, 11), "logTe": (2, 7), "m-M0": (-5, 30)}


def gaia_g_from_sloan(g: FloatArray, z: FloatArray) -> FloatArray:
    """Return G from Sloan g and z (Perryman et al. 2014, eq. 8, after Jordi et al. 2010)."""
    colour = g - z
    return g - 0.1154 - 0.4175 * colour - 0.0497 * colour**2 + 0.0016 * colour**3


def _frame(document: Document) -> Frame:
    text = decode(document.content) if find_format(document.content) == "text" else ""
    if text.startswith("#Gc ") and "normally terminated" not in text:
        warn(
            f"{document.name} lacks the closing line '#TRILEGAL normally terminated'. If the run "
            "or the download stopped early, stars are missing and every count will be too low."
        )
    return star_frame(document)


def _find(frame: Frame, name: str) -> Column | None:
    """Return a column. A filter's case matters: Gaia's G is not Sloan's g, nor is Cousins R r."""
    spelling = str if len(name) == 1 else key
    found = [column for column in frame.columns if spelling(column.name) == spelling(name)]
    if len(found) > 1:
        raise DataError(f"There are {len(found)} columns called {name!r}. Remove all but one.")
    return found[0] if found else None


def _values(
    frame: Frame, faults: RowFaults, name: str, advice: str = "Is this TRILEGAL's output?"
) -> FloatArray:
    column = _find(frame, name)
    if column is None:
        names = ", ".join(each.name for each in frame.columns) if frame.named else "not named"
        raise DataError(f"There is no column {name!r}. {advice} The columns are {names:.400}.")
    values = faults.floats(column)
    faults.require_range(values, column, _RANGES.get(name, (-100, 100)))
    faults.add(np.isnan(values), column, "is empty")
    return np.where(faults.bad, np.nan, values)


def _gaia_magnitudes(frame: Frame, faults: RowFaults) -> FloatArray:
    if _find(frame, "G") and any(key(x.name).startswith("grp") for x in frame.columns):
        return _values(frame, faults, "G")
    advice = "Run TRILEGAL with the Sloan ugriz or the Gaia filters."
    return gaia_g_from_sloan(*(_values(frame, faults, name, advice) for name in "gz"))


def _weight(field_area: u.Quantity | None, sky_area: u.Quantity | None) -> float:
    if sky_area is None:
        return 1.0
    if field_area is None:
        raise DataError("sky_area needs field_area, which the file does not record.")
    areas = []
    for name, area in {"field_area": field_area, "sky_area": sky_area}.items():
        areas.append(_validate.positive_scalar(area, u.sr, name))
        _validate.require_all(areas[-1] < 1.001 * _SKY, areas[-1], name, "at most 4π sr")
    return areas[1] / areas[0]


def _position(coord: "SkyCoord", size: int) -> dict[str, u.Quantity]:
    from astropy.coordinates import SkyCoord

    _validate.instance(coord, SkyCoord, "coord", "Write SkyCoord(l, b, frame='galactic').")
    icrs = coord.icrs
    angles = {"ra": icrs.ra.deg, "dec": icrs.dec.deg}
    return {name: np.full(size, _validate.scalar(x, "coord")) * u.deg for name, x in angles.items()}


def read_trilegal(
    source: Readable,
    *,
    coord: "SkyCoord | None" = None,
    field_area: u.Quantity | None = None,
    sky_area: u.Quantity | None = None,
    r_limit: float | None = 17.5,
    min_logg: float | None = 3.0,
    max_teff: u.Quantity | None = _HOT_STARS,
) -> "QTable":
    """Read one TRILEGAL field as the ``hosts`` of `~gaia_astrom.forecast_yields`.

    The default cuts are the paper's. Join several fields with ``astropy.table.vstack``.

    Parameters
    ----------
    source : path, file or table
        TRILEGAL's output, with the Sloan or the Gaia filters.
    coord : SkyCoord, optional
        The field's centre, which the file does not record. Without it a forecast spreads the
        stars over the sky.
    field_area, sky_area : Quantity [solid angle], optional
        The area that was simulated, and the area that it stands for. Their ratio is each star's
        ``weight``. Without ``sky_area`` the field stands for itself.
    r_limit : float or None, optional
        Keep stars brighter than this in Sloan r.
    min_logg : float or None, optional
        Keep stars whose log g, in cgs, is above this. None keeps giants.
    max_teff : Quantity [temperature] or None, optional
        Keep stars cooler than this. None keeps hot stars.

    Returns
    -------
    QTable
        ``star_mass``, ``star_radius``, ``teff``, ``metallicity``, ``distance``, ``g_mag`` and
        ``weight``, with ``ra`` and ``dec`` if known. ``meta["left_out"]`` lists what each cut
        removed. A bad row is left out, with a `DataWarning`.
    """
    from astropy.table import QTable

    weight = _weight(field_area, sky_area)
    document = only_document(source)
    with naming_file(document.name):
        frame = _frame(document)
        faults = RowFaults(frame.n_rows)
        mass, log_g, log_teff, modulus, metallicity = (
            _values(frame, faults, name) for name in ("Mact", "logg", "logTe", "m-M0", "[M/H]")
        )
        g_mag = _gaia_magnitudes(frame, faults)
        cuts = {}
        if r_limit is not None:
            r_mag = _values(frame, faults, "r", "Pass r_limit=None, and cut on g_mag yourself.")
            cuts["r_limit"] = r_mag < _validate.number(r_limit, "r_limit")
        faults.usable_rows(document.name)
    if min_logg is not None:
        cuts["min_logg"] = log_g > _validate.number(min_logg, "min_logg")
    if max_teff is not None:
        cuts["max_teff"] = log_teff < np.log10(_validate.positive_scalar(max_teff, u.K, "max_teff"))

    stars = QTable(
        {
            "star_mass": mass * u.Msun,
            "star_radius": np.sqrt(mass * 10 ** (_SOLAR_LOG_G - log_g)) * u.Rsun,
            "teff": 10**log_teff * u.K,
            "metallicity": metallicity,
            "distance": 10 ** (modulus / 5 + 1) * u.pc,
            "g_mag": g_mag,
            **({} if coord is None else _position(coord, len(mass))),
            "weight": np.full(len(mass), weight),
        }
    )
    keep, left_out = ~faults.bad, []
    for name, passes in cuts.items():
        left_out.append(f"{document.name}: {np.sum(keep & ~passes)} stars by {name}")
        keep &= passes
    stars.meta.update(origin="TRILEGAL", left_out=left_out)
    return stars[keep]
