"""Time a selection function on a 20 × 20 grid in plain fits, and watch its memory."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import resource
import tempfile
import time
from pathlib import Path

import astropy.units as u
import numpy as np

import gaia_astrom as ga
from tests.support.planet_sky import Population, draw_stars, observe

GRID = {
    "period_edges": np.geomspace(0.1, 15, 21) * u.yr,
    "mass_edges": np.geomspace(0.5, 50, 21) * u.Mjup,
}


def report(n_stars: int, folder: Path) -> None:
    truth, path = draw_stars(n_stars, Population(), 0), folder / f"{n_stars}.parquet"
    ga.io.write_astrometry(observe(truth, 0), path)
    some = list(observe(truth[:4000], 0))

    def fit() -> float:
        start = time.process_time()
        for obs in some:
            ga.fit_orbit(obs)
        return (time.process_time() - start) / len(some)

    ga.fit_orbit(some[0])  # Loads the compiled code.
    before, start = fit(), time.process_time()
    ga.population.selection_function(path, stars=truth, **GRID, workers=1, rng=0, progress=False)
    own = (time.process_time() - start) / n_stars
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    plain = (before + fit()) / 2
    print(f"{n_stars:7,} stars: {own / plain:.1f} fits of {1e3 * plain:.2f} ms; {peak:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        for size in (10_000, 50_000):
            report(size, Path(temporary))
