"""Time catalogue predictions for each orbit, as a share of a plain fit, on one thread."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import astropy.units as u
import numpy as np

import gaia_astrom as ga
from tests.support.catalogue_binaries import Binaries
from tests.support.stars import benchmark_star

N_ORBITS, N_FITS = 50_000, 300


def seconds(call: Callable[[], object]) -> float:
    """Return the processor time of the quicker of two calls."""
    times = []
    for _ in range(2):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)


def working_memory(n: int) -> float:
    """Return the peak in MB, less the table that is returned."""
    binaries = Binaries.draw(n, 0)
    tracemalloc.start()
    table = binaries.predicted()
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    del table
    return (peak - kept) / 1e6


if __name__ == "__main__":
    stars = [benchmark_star(seed)[0] for seed in range(N_FITS)]
    fit = seconds(lambda: [ga.fit_orbit(obs) for obs in stars]) / N_FITS
    print(f"a fit: {1e3 * fit:.2f} ms")
    binaries = Binaries.draw(N_ORBITS, 0, mass_ratios=(0.03, 1))
    for n_places in (1, N_ORBITS // 100, N_ORBITS // 10, N_ORBITS):
        coord = binaries.coord[np.arange(N_ORBITS) % n_places]
        each = seconds(partial(binaries.predicted, coord=coord)) / N_ORBITS
        print(
            f"{N_ORBITS // n_places} orbits a position: {1e6 * each:.1f} µs, 1/{fit / each:.0f} fit"
        )
    star = {"star_mass": 1 * u.Msun, "ruwe": 2, "g_mag": 10, "parallax": 20 * u.mas, "rng": 0}
    for kind in ("dark", "main-sequence"):
        call = partial(ga.population.companions_allowed, binaries.coord[0], companion=kind, **star)
        print(f"companions_allowed, {kind}: {seconds(call):.2f} s")
    for n in (N_ORBITS // 10, N_ORBITS):
        print(f"working memory for {n} stars: {working_memory(n):.0f} MB")
