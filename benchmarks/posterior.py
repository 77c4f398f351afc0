"""Time ``sample_posterior`` against emcee on a plain NumPy likelihood, for Gaia-4 on one thread.

A rate is the effective sample size of the worst parameter over the CPU time. Ours is ArviZ's
estimate, and includes the warm-up. emcee starts at the best fit, and its burn-in is not charged.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import time

import arviz
import numpy as np

import gaia_astrom as ga
from tests.support.plain_posterior import PlainPosterior, run_emcee
from tests.support.real_files import GAIA_4, PRERELEASE


def main() -> None:
    fit = ga.fit_orbit(ga.read_astrometry(PRERELEASE, source_id=GAIA_4))
    ga.sample_posterior(fit, rng=0)
    seconds, sizes = [], []
    for seed in range(5):
        start = time.process_time()
        posterior = ga.sample_posterior(fit, rng=seed)
        seconds.append(time.process_time() - start)
        sizes.append(min(arviz.ess(draws) for draws in posterior.to_dict().values()))
    ours = np.sum(sizes) / np.sum(seconds)
    print(f"sample_posterior: {np.mean(sizes):.0f} effective draws in {np.mean(seconds):.2f} s")

    for label, vectorize in (("one walker a call", False), ("vectorised over walkers", True)):
        start = time.process_time()
        draws, tau = run_emcee(PlainPosterior(fit.obs), fit, 32, 4000, vectorize=vectorize)
        theirs = draws["period"].size / tau / ((time.process_time() - start) / 2)
        print(f"emcee, {label}: {theirs:.1f} a second; ours {ours:.0f}, {ours / theirs:.0f} times")


if __name__ == "__main__":
    main()
