"""What the twelve figures share."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from gaia_astrom._extras import require
from gaia_astrom._types import FloatArray
from gaia_astrom.plot import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

GUIDE: dict[str, Any] = {"color": style.INK, "linestyle": "--", "linewidth": 1}
DOTS: dict[str, Any] = {"s": 5, "linewidths": 0, "alpha": 0.6}

LABELS = {
    "g_mag": "G (mag)",
    "distance": "distance (pc)",
    "star_mass": r"star's mass ($M_\odot$)",
    "companion_mass": r"planet's mass ($M_\mathrm{J}$)",
    "semimajor_axis": "semimajor axis (au)",
    "eccentricity": "eccentricity",
    "snr": r"S/N = $\alpha / \sigma_\mathrm{fov}$",
    "delta_chi2": r"$\Delta\chi^2$",
    "signature": r"$\alpha$ ($\mu$as)",
    "period": "period (yr)",
}


def figure_class() -> "type[Figure]":
    """Return Matplotlib's figure class, which needs neither pyplot nor a display."""
    return require("matplotlib.figure", extra="plot", purpose="Drawing the paper's figures").Figure


def panels(title: str, rows: int = 1, columns: int = 1) -> "tuple[Figure, np.ndarray]":
    """Return a titled figure and its axes, flattened."""
    size = (7, 5) if rows * columns == 1 else (11, 4.8 if rows == 1 else 7)
    figure = figure_class()(figsize=size, layout="constrained")
    figure.suptitle(title, fontsize=11)
    return figure, np.ravel(figure.subplots(rows, columns))


def letter(axes: "Iterable[Axes]") -> None:
    """Mark panels (a), (b), ..., as the captions refer to them."""
    for name, ax in zip("abcdef", axes, strict=False):
        ax.set_title(f"({name})", loc="left", fontsize=10)


def log_bins(values: FloatArray, number: int = 40) -> FloatArray:
    """Return edges that are even in the logarithm and hold all the values."""
    return np.geomspace(np.min(values) / 1.01, np.max(values) * 1.01, number + 1)
