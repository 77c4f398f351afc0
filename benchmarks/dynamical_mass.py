"""Time HD 4747 B from its files to 1,000 effective draws, in kepmodel's lean fits."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import contextlib
import io
import time
import warnings

import gaia_astrom as ga
from benchmarks.fit import kepmodel_chi2
from tests.support.real_files import DATA
from tests.support.stars import benchmark_star
from tests.support.wide_companions import hd_4747


def ours(seed: int) -> float:
    """Return the processor time, raised in proportion if the effective draws fall short."""
    start = time.process_time()
    posterior = ga.sample_posterior(ga.fit_orbit(hd_4747(DATA)), n_samples=1600, rng=seed)
    shortfall = max(1000 / min(posterior.effective_sample_size.values()), 1)
    return (time.process_time() - start) * shortfall


def theirs(seed: int, n_stars: int = 10) -> float:
    stars = [benchmark_star(n_stars * seed + k)[0] for k in range(n_stars)]
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        for obs in stars:
            kepmodel_chi2(obs.arrays)
    return (time.process_time() - start) / n_stars


if __name__ == "__main__":
    _, *rounds = [(ours(seed), theirs(seed)) for seed in range(5)]  # The first warms up.
    own, peer = (sum(times) / len(rounds) for times in zip(*rounds, strict=True))
    print(f"{own:.2f} s, or {own / peer:.0f} of kepmodel's fits of {1e3 * peer:.0f} ms")
