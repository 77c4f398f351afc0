"""Time what a new process waits for: the import, the first compilation, and a first result.

With --against, only compare the first fit ever with another checkout's, taking turns.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.checkouts import THIS, checkout, process_in
from tests.support.real_files import FIT_GAIA_4

DEPENDENCIES = (
    "import numpy, numba, tqdm, scipy.optimize, scipy.special, astropy.units, astropy.time, "
    "astropy.constants, astropy.coordinates, astropy.table, astropy.io.fits"
)
COMPILE_ALL = "import gaia_astrom as ga; ga.compilation.compile_all()"


def seconds(code: str, root: Path = THIS, **variables: str) -> np.ndarray:
    """Return the time on the clock and on the processor that a new process takes."""
    start = np.array([time.perf_counter(), sum(os.times()[2:4])])
    command = [sys.executable, "-c", code]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **process_in(root, **variables))
    return np.array([time.perf_counter(), sum(os.times()[2:4])]) - start


def best_of_five(code: str, **variables: str) -> float:
    return min(seconds(code, **variables)[0] for _ in range(5))


def after_installing(code: str, root: Path = THIS) -> np.ndarray:
    with tempfile.TemporaryDirectory() as cache:
        return seconds(code, root, NUMBA_CACHE_DIR=cache)


def against_checkout(other: Path, n_rounds: int) -> None:
    rounds = [[after_installing(FIT_GAIA_4, x) for x in (THIS, other)] for _ in range(n_rounds)]
    print(f"first fit ever, here and in {other}:")
    for kind, (here, there) in zip(("clock", "processor"), np.median(rounds, 0).T, strict=True):
        print(f"  {kind:9} {here:5.1f} s {there:5.1f} s  ratio {here / there:.2f}")


def report() -> None:
    peers = best_of_five(DEPENDENCIES)
    print(f"importing the dependencies: {peers:.2f} s")
    for code in ("import gaia_astrom", "from gaia_astrom import *"):
        print(f"{code}: {best_of_five(code) / peers:.2f} times that")
    with tempfile.TemporaryDirectory() as cache:
        ever = seconds(FIT_GAIA_4, NUMBA_CACHE_DIR=cache)[0]
        later = best_of_five(FIT_GAIA_4, NUMBA_CACHE_DIR=cache)
    print(f"first fit ever, from ESA's file: {ever:.1f} s")
    print(f"first fit of a later process: {later:.2f} s")
    print(f"compiling everything ahead: {after_installing(COMPILE_ALL)[0]:.0f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=checkout, metavar="CHECKOUT")
    parser.add_argument("--rounds", type=int, default=3, help="of that comparison")
    arguments = parser.parse_args()
    if arguments.against:
        against_checkout(arguments.against, arguments.rounds)
    else:
        report()
