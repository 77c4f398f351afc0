"""Time a joint fit as a multiple of the fit of the same star's astrometry alone."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import time
import timeit

import numpy as np

import gaia_astrom as ga
from tests.support.stars import benchmark_star
from tests.support.velocity_stars import amplitude, measure, publish, real_stars


def cost(obs: ga.EpochAstrometry, rv: object = None) -> float:
    """Return the least processor time of a fit, in ms."""
    times = timeit.repeat(lambda: ga.fit_orbit(obs, rv=rv), timer=time.process_time, number=1)
    return 1e3 * min(times)


def report(name: str, stars: list[tuple[ga.EpochAstrometry, object]]) -> None:
    single, joint = np.mean([(cost(obs), cost(obs, rv)) for obs, rv in stars], axis=0)
    print(f"{name:<32} {joint:5.1f} ms, {joint / single:4.1f} times the {single:.2f} ms without")


if __name__ == "__main__":
    for name, (obs, rv) in real_stars().items():
        report(name, [(obs, rv)])
    rng, stars = np.random.default_rng(0), [benchmark_star(seed) for seed in range(20)]
    for n_points, years in ((5, (2025, 2026)), (30, (2020, 2025)), (100, (1995, 2025))):
        sets = [measure([x], rng, n_points, years, amplitude(x) / 20) for _, x in stars]
        name = f"{n_points} velocities, {years[0]} to {years[1]}"
        report(name, [(obs, rv) for (obs, _), rv in zip(stars, sets, strict=True)])
    report("published orbit", [(obs, publish(orbit, rng)) for obs, orbit in stars])
