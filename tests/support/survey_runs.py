"""Run a survey, compare its rows, and count what its pre-screen loses."""

from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import QTable
from astropy.time import Time

import gaia_astrom as ga
from tests.support import catalogue


def values(column: Any) -> np.ndarray:
    """Return a column's bare values, whatever its class."""
    column = column.jd if isinstance(column, Time) else column
    return np.asarray(getattr(column, "unmasked", column))


def require_equal(table: QTable, expected: QTable) -> None:
    """Raise unless two tables have the same rows in the same order, to the last bit."""
    np.testing.assert_equal(table.colnames, expected.colnames)
    for name in expected.colnames:
        np.testing.assert_array_equal(values(table[name]), values(expected[name]), err_msg=name)


def parts(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.parquet"))


def survey(source: Any, folder: Path | None = None, **options: Any) -> Any:
    return ga.fit_many(source, output=folder, progress=False, **options)


def prescreen_losses(n_stars: int, error_scale: float = 1, threshold: Any = True) -> dict[str, Any]:
    """Return (screened out, all) among single stars, and among detections by their Δχ²."""
    shares = {}
    for host_share in (0, 1):
        stars = [
            record._replace(
                arrays=record.arrays._replace(
                    position_error=error_scale * record.arrays.position_error
                )
            ).to_astrometry()
            for record in catalogue.records(n_stars, host_share=host_share, seed=1)
        ]
        skipped = values(survey(stars, prescreen=threshold)["status"]) != "ok"
        groups = {"single stars": np.ones(n_stars, bool)}
        if host_share:
            whole = survey(stars)
            found, true_gain = values(whole["detected"]), whole["delta_chi2"] * error_scale**2
            groups = {"detections": found} | {
                f"Δχ² {low} to {high}": found & (low <= true_gain) & (true_gain < high)
                for low, high in ((0, 50), (50, 100), (100, np.inf))
            }
        shares |= {name: (int(skipped[x].sum()), int(x.sum())) for name, x in groups.items()}
    return shares
