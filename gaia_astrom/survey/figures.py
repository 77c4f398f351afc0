"""Saving the figure of a fit, for reports and the command line."""

from pathlib import Path

from gaia_astrom import plot
from gaia_astrom.fitting import OrbitFit
from gaia_astrom.io import atomic_file
from gaia_astrom.plot import style


def save_summary(fit: OrbitFit, path: Path) -> None:
    """Write `~gaia_astrom.plot.summary` in the format that the name says, and close it."""
    figure = plot.summary(fit).figure
    try:
        with atomic_file(path, overwrite=True) as file:
            figure.savefig(file, format=path.suffix[1:].lower())
    finally:
        style.pyplot().close(figure)
