"""Compare the fast search with the exhaustive one, and formal errors with the true scatter."""

import itertools
import sys
from collections.abc import Iterator

import numpy as np

import gaia_astrom as ga
from gaia_astrom._parallel import thread_map
from tests.support.check_runner import run_checks
from tests.support.stars import (
    ERROR,
    MOTION,
    benchmark_star,
    observe,
    random_cadence,
    random_orbit,
)
from tests.support.tolerances import (
    Figure,
    exactly,
    near,
    no_fewer,
)


def excess(seed: int) -> float | None:
    """Return how far above the exhaustive search the fast one ends, if the star is detected."""
    obs = benchmark_star(seed)[0]
    fast = ga.fit_orbit(obs)
    if fast.delta_chi2 < 25:  # Too far below the cut for the reference to pass it.
        return None
    slow = ga.fit_orbit(obs, search="exhaustive")
    return fast.objective - slow.objective if max(fast.delta_chi2, slow.delta_chi2) > 50 else None


def pulls(seed: int) -> list[float]:
    """Return (fit - truth) / error of P, e, a0 and the parallax, for a well-detected orbit."""
    rng = np.random.default_rng([7, seed])
    period = rng.choice([rng.uniform(30, 300), rng.uniform(450, 1500)])
    orbit = random_orbit(rng, period, rng.uniform(0.1, 0.7), ERROR * rng.uniform(10, 30))
    fit = ga.fit_orbit(observe(random_cadence(rng), orbit, rng))
    names = ("period", "eccentricity", "a0")
    offsets = [(getattr(fit.orbit, n) - getattr(orbit, n)) / fit.errors[n] for n in names]
    offsets.append((fit.astrometry.parallax - MOTION.parallax) / fit.errors["parallax"])
    return [float(offset) for offset in offsets]


def formal_errors(size: int = 2000) -> Iterator[Figure]:
    scatters = np.sqrt(np.mean(np.square([pulls(seed) for seed in range(size)]), axis=0))
    for name, scatter in zip(("P", "e", "a0", "parallax"), scatters, strict=True):
        label = f"scatter of (fit - truth) / error in {name}"
        yield near(label, scatter, 1, "sampling error", error=1 / np.sqrt(2 * size))


def exhaustive(size: int = 1000) -> Iterator[Figure]:
    found = (x for x in thread_map(excess, range(10_000, 10_000 + 5 * size)) if x is not None)
    over = np.array(list(itertools.islice(found, size)))
    yield exactly("stars with Δχ² over 50", len(over), size, "as asked for")
    print(f"the largest excess is {over.max():.2f}; fast is over 1 lower on {np.sum(over < -1)}")
    yield no_fewer("fast is within 1 of exhaustive", np.sum(over <= 1), len(over), 1, 1000)


CHECKS = {"errors": formal_errors, "exhaustive": exhaustive}


if __name__ == "__main__":
    sys.exit(run_checks(__doc__, CHECKS))
