"""Time the scanning law and λ against `fit_orbit` on one thread, and stream a million positions."""

import argparse
import resource
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from astropy.coordinates import SkyCoord

import gaia_astrom as ga
from gaia_astrom.detectability.grid import RandomOrbits
from gaia_astrom.orbits.orbit import Elements


def random_sky(n: int, rng: np.random.Generator) -> SkyCoord:
    return SkyCoord(rng.uniform(0, 2 * np.pi, n), np.arcsin(rng.uniform(-1, 1, n)), unit="rad")


def seconds(work: Callable[[], Any]) -> float:
    """Return the least processor time of three runs, the first of which may compile."""
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--positions", type=int, default=1_000_000, help="how many to stream")
    n_positions = parser.parse_args().positions
    rng = np.random.default_rng(1)
    sky = random_sky(2000, rng)
    stars = list(ga.scanning_law(sky[:100]))
    drawn = RandomOrbits.draw(2000, None, rng).elements(rng.uniform(0.2, 6, 2000), 0.2, 6400.0)
    singles = (ga.Orbit.from_elements(Elements(*row)) for row in zip(*drawn, strict=True))
    data = [
        ga.simulate(scans, orbit=orbit, g_mag=12, rng=rng)
        for scans, orbit in zip(stars, singles, strict=False)
    ]
    orbits = ga.Orbit.from_elements(drawn)

    fit = seconds(lambda: [ga.fit_orbit(obs) for obs in data]) / len(data)
    law = seconds(lambda: list(ga.scanning_law(sky))) / len(sky)
    read = seconds(lambda: [(s.time, s.scan_angle) for s in ga.scanning_law(sky)]) / len(sky)
    lam = seconds(lambda: [ga.noncentrality(s, orbits, g_mag=12, workers=1) for s in stars])
    lam /= len(stars) * len(drawn.period)
    print(f"fit_orbit                    {fit * 1e3:7.3f} ms")
    print(f"scanning law, DR4            {law * 1e3:7.3f} ms, {law / fit:.3f} fits (target 0.5)")
    print(f"  with Time and Quantity     {read * 1e3:7.3f} ms, {read / fit:.3f} fits")
    print(f"λ, in arrays of 2,000        {lam * 1e6:7.3f} µs, {lam / fit:.4f} fits (target 0.01)")

    before, start = peak_megabytes(), time.process_time()
    n_transits = sum(map(len, ga.scanning_law(random_sky(n_positions, rng))))
    print(
        f"{n_positions:,} positions, {n_transits:,} transits: {time.process_time() - start:.0f} s; "
        f"peak memory {before:.0f} MB before, {peak_megabytes():.0f} MB after"
    )


if __name__ == "__main__":
    main()
