"""Compare the fast search with the exhaustive one, and formal errors with the true scatter."""

import argparse

import numpy as np

import gaia_astrom as ga
from gaia_astrom._parallel import thread_map
from tests.support.stars import (
    ERROR,
    MOTION,
    benchmark_star,
    observe,
    random_cadence,
    random_orbit,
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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stars", type=int, default=1000, help="with delta chi2 over 50")
    wanted = parser.parse_args().stars
    scatter = np.std([pulls(seed) for seed in range(2000)], axis=0)
    print("scatter of (fit - truth) / error for P, e, a0, parallax:", scatter.round(3))
    found = []
    for value in thread_map(excess, range(10_000, 10_000 + 5 * wanted)):
        found += [] if value is None else [value]
        if len(found) == wanted:
            break
    over = np.array(found)
    print(f"{len(over)} stars: fast is within 1 of exhaustive on {np.mean(over <= 1):.2%}")
    print(f"its largest excess is {over.max():.2f}; it is over 1 lower on {np.sum(over < -1)}")
