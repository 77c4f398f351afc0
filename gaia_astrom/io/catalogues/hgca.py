"""The Hipparcos–Gaia Catalog of Accelerations (Brandt 2021, ApJS 254, 42)."""

from collections.abc import Sequence

import astropy.units as u
import numpy as np
from astropy.time import Time

from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError, warn, withheld_warnings
from gaia_astrom.io.catalogues.one_row import CatalogueRow, as_scans
from gaia_astrom.io.documents import ColumnChoice, Readable, UnitChoice, naming_file, only_document
from gaia_astrom.io.epochs.readers import read_astrometry
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.detect import only_frame
from gaia_astrom.io.tabular.layout import Layout, Role, find_layout, role
from gaia_astrom.observation import EpochAstrometry, HipparcosGaiaMotions
from gaia_astrom.orbits import plain
from gaia_astrom.scanning import Scans

_MAS_PER_YEAR = u.mas / u.yr
# The endings of the names of the three motions and of the two axes: the original's, and VizieR's.
_MOTIONS = {"hip": "hip", "hg": "hg", "gaia": ""}
_AXES = {"ra": "RA", "dec": "DE"}
# DR2's edition has the same columns. Its central epochs are about 2015.5, and EDR3's 2016.0.
_LATEST_OF_DR2, _ROWS_THAT_TELL = 2015.7, 30
# Rounding moves √χ² by up to the first, and by the second times itself.
_CHI_TOLERANCE = (0.5, 0.15)


def _roles() -> dict[str, Role]:
    """Return the columns by their original names. VizieR's are the second choice."""
    needed = {"gaia_ra": "RA_ICRS RAdeg", "gaia_dec": "DE_ICRS DEdeg"}
    needed |= {"parallax_gaia": "plx", "parallax_gaia_error": "e_plx"}
    optional = {"hip": "hip_id", "radial_velocity": "RV", "chisq": "chi2"}
    for motion, end in _MOTIONS.items():
        optional[f"pmra_pmdec_{motion}"] = f"pmRApmDE{end or 'cor'}"
        for axis, short in _AXES.items():
            needed[f"pm{axis}_{motion}"] = f"pm{short}{end}"
            needed[f"pm{axis}_{motion}_error"] = f"e_pm{short}{end}"
    for axis, short in _AXES.items():
        needed |= {f"epoch_{axis}_{each}": f"Epoch{short}{each}" for each in ("hip", "gaia")}
        optional[f"nonlinear_dpm{axis}"] = f"dpm{short}"
    names = needed | optional
    roles = {name: role(f"{name} {x}", required=name in needed) for name, x in names.items()}
    return roles | {"source_id": role("gaia_source_id Gaia source_id")}


_ROLES = _roles()


def read_hgca(
    source: Readable,
    *,
    hip: int | str | None = None,
    source_id: int | str | None = None,
    hipparcos: "EpochAstrometry | Readable | Sequence[EpochAstrometry | Readable] | None" = None,
    scans: "Scans | Readable | None" = None,
    columns: ColumnChoice = None,
    units: UnitChoice = None,
) -> HipparcosGaiaMotions:
    """Read one star's row of the Hipparcos–Gaia Catalog of Accelerations, in its EDR3 edition.

    Parameters
    ----------
    source : path, open file, table or row
        The catalogue or a part of it, with its original names or VizieR's (:ref:`hgca-format`).
    hip, source_id : int, optional
        Which star, in Hipparcos or in Gaia EDR3, if there are several.
    hipparcos : path or EpochAstrometry, or a list of two, optional
        The star's Hipparcos epochs, of 1997, of the new reduction, or both. Only their dates,
        angles and errors are used. They matter for periods under about ten years.
    scans : path or Scans, optional
        A forecast of GOST that covers DR3. By default, `scanning_law` gives Gaia's transits.
    columns, units : dict, optional
        The file's own name and the unit of any column, by the catalogue's original name for it. A
        column that states no unit has the catalogue's.

    Returns
    -------
    HipparcosGaiaMotions

    Raises
    ------
    DataError
        If the star is not there, or ``hipparcos`` or ``scans`` is of another.

    Warns
    -----
    DataWarning
        If the row has lost its correlations, or does not give its own χ².
    """
    document = only_document(source)
    epochs, transits = _hipparcos_epochs(hipparcos), as_scans(scans)
    with naming_file(document.name):
        layout = find_layout(only_frame(document), _ROLES, columns, units)
        row = CatalogueRow(layout, {"hip": hip, "source_id": source_id})
        _require_edr3(layout)
        motions, errors = (
            np.array([_pair(row, f"pm{{}}_{x}{end}", _MAS_PER_YEAR) for x in _MOTIONS])
            for end in ("", "_error")
        )
        early, late = (_pair(row, f"epoch_{{}}_{x}", u.yr) for x in ("hip", "gaia"))
        origin, parallax = row.position("gaia_ra", "gaia_dec"), row.number("parallax_gaia", u.mas)
        speed, stated = row.optional("radial_velocity", u.km / u.s), row.optional("chisq")
        nonlinear = np.array([row.optional(f"nonlinear_dpm{x}", _MAS_PER_YEAR) for x in _AXES])
        if np.isnan(nonlinear).any():
            approach = np.nan_to_num(speed) * 1e3 / plain.AU_PER_YEAR * parallax
            nonlinear = _nonlinear(motions[2], approach, origin.dec.rad) * np.mean(late - early)
        found = HipparcosGaiaMotions(
            motions=motions * _MAS_PER_YEAR,
            motion_errors=errors * _MAS_PER_YEAR,
            correlations=np.nan_to_num([row.optional(f"pmra_pmdec_{x}") for x in _MOTIONS]),
            hipparcos_epochs=Time(early, format="jyear", scale="tcb"),
            gaia_epochs=Time(late, format="jyear", scale="tcb"),
            parallax=parallax * u.mas,
            parallax_error=row.number("parallax_gaia_error", u.mas) * u.mas,
            origin=origin,
            nonlinear=nonlinear * _MAS_PER_YEAR,
            radial_velocity=None if np.isnan(speed) else speed * u.km / u.s,
            hip=row.identifiers.get("hip"),
            source_id=row.identifiers.get("source_id"),
            hipparcos=epochs,
            scans=transits,
            meta=row.account(document.name, "Hipparcos–Gaia Catalog of Accelerations"),
        )
    _warn_of_doubts(found, stated)
    return found


def _pair(row: CatalogueRow, pattern: str, unit: u.UnitBase) -> FloatArray:
    return np.array([row.number(pattern.format(axis), unit) for axis in _AXES])


def _hipparcos_epochs(given: object) -> list[EpochAstrometry]:
    each = [] if given is None else given if isinstance(given, list | tuple) else [given]
    with withheld_warnings():  # They are about the positions, which are not used.
        return [x if isinstance(x, EpochAstrometry) else read_astrometry(x) for x in each]


def _nonlinear(motion: FloatArray, radial_motion: float, dec: float) -> FloatArray:
    """Return the catalogue's correction for each year between the missions, in mas/yr."""
    curvature = motion[0] * np.array([motion[1], -motion[0]]) * np.tan(dec) / 2
    return np.asarray(u.mas.to(u.rad) * (curvature - motion * radial_motion))


def _require_edr3(layout: Layout) -> None:
    years = cells.lenient_floats(layout.columns["epoch_ra_gaia"])
    years = years[np.isfinite(years)]
    if not years.size or np.median(years) > _LATEST_OF_DR2:
        return
    message = (
        f"Gaia's central epoch is about {np.median(years):.1f}, as in the catalogue's DR2 edition. "
        "Only its EDR3 edition is modelled: use HGCA_vEDR3.fits, or VizieR's J/ApJS/254/42."
    )
    if years.size >= _ROWS_THAT_TELL:
        raise DataError(message)
    if "chisq" not in layout.columns:
        warn(message)


def _warn_of_doubts(row: HipparcosGaiaMotions, stated_chi2: float) -> None:
    stated, slack = np.sqrt(abs(stated_chi2)), _CHI_TOLERANCE
    if not row.arrays.correlations.any():
        warn(
            "The row's correlations are all zero or missing, as in the rounded copy that comes "
            "with orbitize!. The true ones often exceed 0.5, so errors of the orbit will be "
            "somewhat wrong. Use the original HGCA_vEDR3.fits, or all of VizieR's columns."
        )
    elif abs(np.sqrt(row.chi2) - stated) > slack[0] + slack[1] * stated:
        warn(
            f"The row's motions give χ² = {row.chi2:.4g}, but it states {stated_chi2:.4g}. Check "
            "that its columns are not swapped, or in other units."
        )
