"""The California Legacy Survey (Rosenthal et al. 2021; Fulton et al. 2021)."""

import astropy.units as u
import numpy as np
from astropy.table import QTable, Table

from gaia_astrom.occurrence import Selection

N_STARS = 719
GIANTS = [30, 6000] * u.Mearth


def planets(data) -> QTable:
    rows = Table.read(data / "populations/cls/signals.csv")
    rows = rows[np.isin(rows["status"], ["K", "C"])]
    return QTable(
        {"semimajor_axis": rows["a_au"] * u.au, "minimum_mass": rows["msini_mjup"] * u.Mjup}
    )


def grid_selection(data) -> Selection:
    cells = Table.read(data / "populations/cls/completeness_grid.csv")
    cells.sort(["a_low_au", "msini_low_mearth"])
    axis, mass = (
        np.r_[np.unique(cells[f"{x}_low_{unit}"]), cells[f"{x}_high_{unit}"].max()]
        for x, unit in (("a", "au"), ("msini", "mearth"))
    )
    tried, found = (np.reshape(cells[x], (len(axis) - 1, -1)) for x in ("injected", "recovered"))
    edges = {"semimajor_axis": axis * u.au, "minimum_mass": mass * u.Mearth}
    chance = np.where(tried > 0, found / np.maximum(tried, 1), 1)  # As the authors do.
    return Selection(edges=edges, probability=np.array(chance), n_stars=N_STARS)


def injection_selection(data) -> Selection:
    rows = Table.read(data / "populations/cls/injections.csv.gz", format="ascii.csv")
    injections = {
        "semimajor_axis": rows["a_au"] * u.au,
        "minimum_mass": rows["msini_mearth"] * u.Mearth,
        "recovered": rows["recovered"],
    }
    edges = {
        "semimajor_axis": np.geomspace(1 / 32, 32, 31) * u.au,
        "minimum_mass": np.geomspace(*GIANTS, 21),
    }
    return Selection.from_injections(injections, edges=edges, n_stars=N_STARS, fill_empty=1)


def published_curve(data, axes) -> np.ndarray:
    """Return the median of Fulton et al.'s draws, in planets per star and per ln a."""
    draws = Table.read(data / "populations/cls/fulton2021_posterior.csv")
    scale, slope, knee, rise = (np.array(x)[:, None] for x in draws.itercols())
    return np.median(scale * axes**slope * -np.expm1(-((axes / knee) ** rise)), axis=0) / N_STARS
