"""Masses from velocities, images and catalogue rows: simulated systems, and real ones."""

import sys
import warnings
from collections.abc import Iterator

import astropy.units as u
import numpy as np

import gaia_astrom as ga
from tests.support import wide_companions as wide
from tests.support.check_runner import run_checks
from tests.support.tolerances import Figure, counted


def coverage(size: int = 200) -> Iterator[Figure]:
    ranks, converged = np.empty((size, 2)), np.empty(size, dtype=bool)
    for seed in range(size):
        data, truth = wide.drawn_system(seed)
        posterior = ga.sample_posterior(ga.fit_orbit(data), n_samples=1000, rng=seed)
        draws = [posterior.samples[x].to_value(u.Msun) for x in ("star_mass", "companion_mass")]
        ranks[seed], converged[seed] = (
            np.mean(np.transpose(draws) < truth, axis=0),
            posterior.converged,
        )
    print(f"{converged.sum()} of {size} posteriors converged")
    for name, each in zip(("star", "companion"), ranks.T, strict=True):
        for share in (0.683, 0.95):
            held = int(np.sum(abs(each - 0.5) < share / 2))
            yield counted(
                f"{name}'s mass within {share:.0%}", held, size, (share, share), "nominal"
            )


CHECKS = {"coverage": coverage}


if __name__ == "__main__":
    warnings.simplefilter("ignore", ga.FitWarning)
    sys.exit(run_checks(__doc__, CHECKS))
