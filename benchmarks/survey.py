"""Time ``fit_many`` from Parquet to Parquet on one thread and on two, and measure its memory.

Each run has a process of its own, and its time includes reading the rows back as a table. It needs
two idle cores.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import gaia_astrom as ga
from benchmarks.fit import ours
from tests.support import catalogue


class Run(NamedTuple):
    """Seconds of the clock and of the processor for each star, peak megabytes, bytes a row."""

    seconds: float
    cpu_seconds: float
    megabytes: float
    row_bytes: float


def survey(source: Path, warm_up: Path, options: dict[str, Any]) -> Run:
    with tempfile.TemporaryDirectory(dir=source.parent) as scratch:
        ga.fit_many(warm_up, output=Path(scratch, "warm"), progress=False)
        start, cpu_start = time.perf_counter(), time.process_time()
        n_stars = len(ga.fit_many(source, output=Path(scratch, "out"), progress=False, **options))
        seconds, cpu_seconds = time.perf_counter() - start, time.process_time() - cpu_start
        size = sum(path.stat().st_size for path in Path(scratch, "out").iterdir())
    return Run(seconds / n_stars, cpu_seconds / n_stars, peak_megabytes(), size / n_stars)


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def one_by_one(n_stars: int) -> list[float]:
    """Return the seconds of ``fit_orbit``: bare, then from plain arrays to a finished result."""
    stars = [record.to_astrometry() for record in catalogue.records(n_stars)]
    times = []
    for call in (ga.fit_orbit, lambda obs: ours(obs.arrays)):
        call(stars[0])
        start = time.process_time()
        for obs in stars:
            call(obs)
        times.append((time.process_time() - start) / n_stars)
    return times


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a new process. A child's peak memory starts from that of its parent."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("n_stars", nargs="?", type=int, default=100_000)
    n_stars = parser.parse_args().n_stars
    with tempfile.TemporaryDirectory() as scratch:
        large, small, warm_up = (
            apart(catalogue.write, Path(scratch, f"{index}.parquet"), size)
            for index, size in enumerate((n_stars, n_stars // 10, 10))
        )
        star_bytes = large.stat().st_size / n_stars
        apart(survey, warm_up, warm_up, {})  # Compiling would count towards the peak memory.
        bare, whole = apart(one_by_one, min(n_stars, 3000))
        one = apart(survey, large, warm_up, {"workers": 1})
        two = apart(survey, large, warm_up, {"workers": 2})
        tenth = apart(survey, small, warm_up, {"workers": 2})
        screened = apart(survey, small, warm_up, {"workers": 1, "prescreen": True})

    print(f"{n_stars:,} simulated stars, a tenth of them with orbits; milliseconds a star:")
    print(f"  fit_orbit                 {1e3 * bare:.3f} ({1e3 * whole:.3f} from plain arrays)")
    for name, run in {"one thread": one, "two threads": two, "pre-screened": screened}.items():
        print(f"  fit_many, {name:<15} {1e3 * run.seconds:.3f} (CPU {1e3 * run.cpu_seconds:.3f})")
    print(f"Two threads over one: {one.seconds / two.seconds:.2f} (target: at least 1.8)")
    print(
        f"A star over a bare fit_orbit call: {one.cpu_seconds / bare:.2f} (target: at most 1); "
        f"over one from plain arrays: {one.cpu_seconds / whole:.2f}"
    )
    print(
        f"Peak memory: {two.megabytes:.0f} MB (target: under 1000), which is "
        f"{two.megabytes / tenth.megabytes:.2f} times that for a tenth of the stars (at most 1.25)"
    )
    print(
        f"10^8 stars: {1e8 * one.cpu_seconds / 3600:.0f} core-hours, {star_bytes / 10:.0f} GB in, "
        f"{one.row_bytes / 10:.0f} GB out"
    )


if __name__ == "__main__":
    main()
