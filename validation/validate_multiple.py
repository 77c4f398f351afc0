"""Search blind for pairs of planets, and count second planets that are not there."""

import argparse

import numpy as np

import gaia_astrom as ga
from tests.support.planet_pairs import pair, recovered, single

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stars", type=int, default=1000)
    seeds = range(parser.parse_args().stars)
    pairs, singles = [pair(seed) for seed in seeds], [single(seed) for seed in seeds]
    for n_orbits in (2, "auto"):
        fits = [ga.fit_orbit(obs, n_orbits=n_orbits) for obs, _ in pairs]
        share = np.mean([recovered(fit, true) for fit, (_, true) in zip(fits, pairs, strict=True)])
        print(f"n_orbits={n_orbits!r}: both periods within 10% in {share:.1%}")
    extra = sum(len(ga.fit_orbit(obs, n_orbits="auto").orbits) > 1 for obs in singles)
    print(f'"auto" adds a false planet to {extra} of {len(singles)} single-planet systems')
