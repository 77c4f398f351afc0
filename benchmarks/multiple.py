"""Time a fit of two planets as a multiple of a fit of one."""

import time

import gaia_astrom as ga
from tests.support.planet_pairs import pair, single

N_STARS = 300


def seconds(stars: list[ga.EpochAstrometry], n_orbits: int) -> float:
    ga.fit_orbit(stars[0], n_orbits=n_orbits)  # The first fit may compile.
    start = time.process_time()
    for obs in stars:
        ga.fit_orbit(obs, n_orbits=n_orbits)
    return time.process_time() - start


if __name__ == "__main__":
    two = seconds([pair(seed)[0] for seed in range(N_STARS)], 2)
    one = seconds([single(seed) for seed in range(N_STARS)], 1)
    print(f"a two-planet fit costs {two / one:.1f} single fits")
