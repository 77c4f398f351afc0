"""Whether the 90% intervals of dark companions' masses hold the truth, and are the posterior's."""

import sys
from collections.abc import Iterator

import numpy as np

from tests.support import dark_companions
from tests.support.check_runner import run_checks
from tests.support.dark_companions import COVERED, PARTIAL, POINTS
from tests.support.tolerances import Figure, at_least, at_most, counted


def coverage(size: int = 1000) -> Iterator[Figure]:
    for noise in ("tidy", "untidy"):
        for name, periods, least in (("orbits", COVERED, 0.85), ("partial arcs", PARTIAL, 0.8)):
            low, high = dark_companions.intervals(size, periods, noise, seed=7)
            print(f"{name}, {noise} noise: {np.isinf(high).mean():.1%} are open")
            held = int(np.sum((low < 1) & (high > 1)))
            yield counted("hold the truth", held, len(low), (least, 0.95), "nominally 90%")
            yield at_least("median low end over the truth", np.median(low), 0.5, "a useful limit")


def sampler(size: int = 40) -> Iterator[Figure]:
    stars, _ = dark_companions.population(size, PARTIAL, "untidy", seed=7)
    detected = dark_companions.weigh(stars, noise="robust")["detected"]
    shares = [dark_companions.against_the_sampler(stars[k]) for k in np.flatnonzero(detected)]
    for point, gap in zip(POINTS, np.median(abs(shares - POINTS), axis=0), strict=True):
        limit = 2 * np.sqrt(point * (1 - point) / 400)
        reason = "twice the counting error of 400 draws"
        yield at_most(f"median gap in probability at the {point:.0%} point", gap, limit, reason)


CHECKS = {"coverage": coverage, "sampler": sampler}


if __name__ == "__main__":
    sys.exit(run_checks(__doc__, CHECKS))
