"""Search blind for pairs of planets, and count second planets that are not there."""

import sys
from collections.abc import Iterator

import gaia_astrom as ga
from tests.support.check_runner import run_checks
from tests.support.planet_pairs import pair, recovered, single
from tests.support.tolerances import (
    Figure,
    no_fewer,
    no_more,
)


def pairs(size: int = 1000) -> Iterator[Figure]:
    stars = [pair(seed) for seed in range(size)]
    for n_orbits, manual in ((2, 0.943), ("auto", 0.942)):
        found = sum(recovered(ga.fit_orbit(obs, n_orbits=n_orbits), true) for obs, true in stars)
        yield no_fewer(f"n_orbits={n_orbits!r}, both periods within 10%", found, size, manual, 1000)


def singles(size: int = 1000) -> Iterator[Figure]:
    fits = (ga.fit_orbit(single(seed), n_orbits="auto") for seed in range(size))
    extra = sum(len(fit.orbits) > 1 for fit in fits)
    yield no_more('"auto" adds a false planet', extra, size, 0, 1000)


CHECKS = {"pairs": pairs, "singles": singles}


if __name__ == "__main__":
    sys.exit(run_checks(__doc__, CHECKS))
