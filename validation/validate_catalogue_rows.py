"""Measure what the approximations behind a Hipparcos–Gaia row cost, and its masses' coverage."""

import sys
from collections.abc import Iterator

import numpy as np

import gaia_astrom as ga
from gaia_astrom._time import to_days
from gaia_astrom.errors import withheld_warnings
from gaia_astrom.observation.hipparcos_gaia import scan_response
from gaia_astrom.observation.response import Response, dr3_transits
from tests.support.catalogue_rows import mass_coverage, random_orbits, shifts
from tests.support.check_runner import run_checks
from tests.support.real_files import DATA
from tests.support.tolerances import Figure, at_most, near

STARS = (3850, 16537, 27321, 65808, 95319, 98819)


def real_rows() -> Iterator[ga.HipparcosGaiaMotions]:
    for hip in STARS:
        patterns = (f"esa1997/*{hip}.txt", f"java2014/H{hip:06}.d")
        epochs = [next(DATA.glob(f"**/hipparcos/{pattern}")) for pattern in patterns]
        form = "rows" if hip in (3850, 16537, 65808) else "vizier_nearby"
        with withheld_warnings():
            row = ga.read_hgca(
                DATA / f"joint/hgca/HGCA_vEDR3_{form}.fits", hip=hip, hipparcos=epochs
            )
        yield row


def relative_errors(exact: Response, other: Response, years: float, size: int) -> np.ndarray:
    """Return the rms errors of H over H − HG, and of HG and of G over G − HG."""
    rng = np.random.default_rng(0)
    orbits = random_orbits(years * rng.uniform(0.9, 1.1, size), size, rng)
    true, found = (shifts(x, orbits).reshape(size, 3, 2) for x in (exact, other))
    signal, error = (np.sqrt((x**2).mean(axis=(0, 2))) for x in (true - true[:, 1:2], found - true))
    return error / signal[[0, 2, 2]]


def without_epochs(size: int = 500) -> Iterator[Figure]:
    pairs = [(row.response, row.replace(hipparcos=None).response) for row in real_rows()]
    for years in (1, 3, 10, 30, 100):
        errors = np.array([relative_errors(*pair, years, size) for pair in pairs])
        print(f"{years} yr: median {np.median(errors, 0)[:2]}, worst {errors.max(0)[:2]} (H, HG)")
        if years >= 10:
            yield at_most(f"error of HG at {years} yr", errors[:, 1].max(), 0.01, "1% of a mass")


def merged_visits() -> Iterator[Figure]:
    size = 500  # Always: the limits allow nothing for the chance of a smaller sample.
    pairs = []
    for row in real_rows():
        centres = (to_days(x) for x in (row.hipparcos_epochs, row.gaia_epochs))
        transits = dr3_transits(row.origin, None)
        pairs.append((scan_response(row.hipparcos, transits, *centres), row.response))
    for days, limit in ((30, 0.02), (365, 0.002)):
        worst = np.max([relative_errors(*pair, days / 365.25, size) for pair in pairs])
        yield at_most(f"error at {days} d", worst, limit, "far below a row's own errors")


def masses(size: int = 300) -> Iterator[Figure]:
    for periods in ((4, 15), (15, 60), (60, 500)):
        covered = mass_coverage(periods, size, np.random.default_rng(periods))
        for level, share in zip((0.68, 0.95), covered.mean(axis=0), strict=True):
            error = np.sqrt(level * (1 - level) / len(covered))
            label = f"coverage of {len(covered)} valid rows of {periods[0]} to {periods[1]} yr"
            yield near(label, share, level, "counting error", error=error)


if __name__ == "__main__":
    checks = {"without_epochs": without_epochs, "merged_visits": merged_visits, "masses": masses}
    sys.exit(run_checks(__doc__, checks))
