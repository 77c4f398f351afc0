"""Time fits with priors as multiples of the plain fit of the same star's astrometry."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import time
import timeit
import warnings
from functools import partial

import numpy as np

import gaia_astrom as ga
from tests.support.known_planets import beside_a_known_planet, drawn_from_priors


def cost(data: object, **options: object) -> float:
    """Return the least processor time of a fit, in ms."""
    fit = partial(ga.fit_orbit, data, **options)
    return 1e3 * min(timeit.repeat(fit, timer=time.process_time, number=1, repeat=3))


def report(name: str, stars: list[tuple[list[object], dict[str, object]]]) -> None:
    times = [(cost(data[0]), cost(data, **options)) for data, options in stars]
    plain, own = np.mean(times, axis=0)
    print(f"{name:<44} {own:5.1f} ms, {own / plain:4.0f} times the {plain:.2f} ms of a plain fit")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ga.FitWarning)
    for kind, name in enumerate(("transiting", "circular", "velocities and a prior on the mass")):
        drawn = [drawn_from_priors(4 * seed + kind) for seed in range(20)]
        report(name, [(data, {"priors": priors}) for data, priors, _ in drawn])
    pairs = [beside_a_known_planet(seed, second=True) for seed in range(20)]
    report("a known planet and a second", [([x], given | {"n_orbits": 2}) for x, given, _ in pairs])
