"""The scanning law beside GOST, real DR4 transits and the paper's Table 1."""

from pathlib import Path
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.io import votable

import gaia_astrom as ga

MINUTE = 1 / 1440
TABLE_1 = [64.8, 65.4, 67.2, 69.5, 73.1, 78.3, 86.4, 99.0, 134.3]
TABLE_1 += [138.3, 106.3, 95.2, 88.8, 84.6, 81.5, 79.4, 78.5, 77.6]
BAND_EDGES = np.sin(np.radians(np.arange(0, 91, 5)))
# The one file without columns for the position gives it in a comment.
GAIA_BH1 = SkyCoord(262.17120816, -0.58109202, unit="deg")


class Agreement(NamedTuple):
    """Which of their transits we have and the reverse, and the differences of those in common."""

    recalled: Any
    confirmed: Any
    seconds: Any
    degrees: Any
    factor: Any


def compare(theirs: Any, ours: Any) -> Agreement:
    """Match two sets of (days, scan angles, parallax factors) to within a minute."""
    apart = abs(theirs[0][:, np.newaxis] - ours[0])
    recalled = apart.min(axis=1) < MINUTE
    covered = (ours[0] > theirs[0].min() - MINUTE) & (ours[0] < theirs[0].max() + MINUTE)
    nearest = apart.argmin(axis=1)
    days, angle, factor = ((theirs[k] - ours[k][nearest])[recalled] for k in range(3))
    return Agreement(
        recalled,
        (apart.min(axis=0) < MINUTE)[covered],
        abs(days) * 86_400,
        abs((np.degrees(angle) + 180) % 360 - 180),
        abs(factor),
    )


def pooled(agreements: Any) -> Agreement:
    return Agreement(*map(np.concatenate, zip(*agreements, strict=True)))


def against_gost(folder: Path) -> dict[str, Agreement]:
    found = {}
    for path in sorted(folder.glob("*.csv")):
        gost = ga.io.read_gost(path)
        ours = ga.scanning_law(GAIA_BH1 if "bh1" in path.name else gost.origin, mission="dr5")
        found[path.name] = compare(gost.arrays, ours.arrays)
    return found


def against_prerelease(path: Path) -> Agreement:
    """Compare with every transit in the file, used or not, at its first astrometric CCD."""
    table = votable.parse_single_table(path).to_table(use_names_over_ids=True)
    agreements = []
    for rows in table.group_by("source_id").groups:
        nanoseconds, degrees = (
            np.ma.vstack(list(rows[name]))[:, 1].astype(float).filled(np.nan)
            for name in ("obs_time_tcb", "scan_pos_angle")
        )
        days = 3652.5 + nanoseconds / 8.64e13
        order = np.argsort(days)[: np.isfinite(days).sum()]
        distinct = order[np.diff(days[order], prepend=0) > MINUTE]
        factor = np.ma.filled(rows["parallax_factor_al"], np.nan)
        ours = ga.scanning.transit_table(SkyCoord(rows["ra0"][0], rows["dec0"][0], unit="deg"))
        predicted = (
            ours["spacecraft_time"].jd - 2451545.0,
            ours["scan_angle"].to_value(u.rad),
            np.array(ours["parallax_factor"]),
        )
        real = np.array([days, np.radians(degrees), factor])[:, distinct]
        agreements.append(compare(real, predicted))
    return pooled(agreements)


def transits_by_band(n_per_band: int) -> np.ndarray:
    """Return the mean count in each 5° of ecliptic latitude, from a spiral of even density."""
    k = np.arange(n_per_band)
    sines = np.linspace(BAND_EDGES[:-1], BAND_EDGES[1:], 2 * n_per_band + 1)[1::2].T
    latitude = np.arcsin(sines) * (-1) ** k
    longitude = np.broadcast_to(k * np.pi * (3 - np.sqrt(5)), latitude.shape)
    sky = SkyCoord(longitude, latitude, unit="rad", frame="barycentricmeanecliptic")
    counts = ga.scanning_law(sky, mission="nominal-5yr").n_transits
    return counts.reshape(latitude.shape).mean(axis=1)
