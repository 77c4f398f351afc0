"""Time a robust fit, and ``vet`` of a detection, as multiples of the plain fit, on one thread."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import time
from collections.abc import Callable, Sequence

import gaia_astrom as ga
from tests.support.stars import benchmark_star
from tests.support.untidy_sky import untidy_sky

N_STARS = 300


def cost(call: Callable, items: Sequence) -> float:
    """Return the mean processor time of a call, in ms, once all is compiled."""
    for item in items[:30]:
        call(item)
    start = time.process_time()
    for item in items:
        call(item)
    return 1e3 * (time.process_time() - start) / len(items)


if __name__ == "__main__":
    tidy = [benchmark_star(seed)[0] for seed in range(N_STARS)]
    for name, stars in (("tidy orbits", tidy), ("untidy sky", list(untidy_sky(N_STARS, 1)[0]))):
        found = [fit for fit in map(ga.fit_orbit, stars) if fit.detected]
        plain, robust = (
            cost(lambda x, n=n: ga.fit_orbit(x, noise=n), stars) for n in ("gaussian", "robust")
        )
        vetting = cost(ga.vet, found) / cost(ga.fit_orbit, [fit.obs for fit in found])
        print(f"{name}: {plain:.2f} ms a fit; robust {robust / plain:.1f} fits, vet {vetting:.1f}")
