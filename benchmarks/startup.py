"""Time what a new process waits for: the import, the first compilation, and a first result."""

import os
import subprocess
import sys
import tempfile
import time

from tests.support.real_files import FIT_GAIA_4

DEPENDENCIES = (
    "import numpy, numba, tqdm, scipy.optimize, scipy.special, astropy.units, astropy.time, "
    "astropy.constants, astropy.coordinates, astropy.table, astropy.io.fits"
)


def seconds(code: str, repeats: int = 5, **environment: str) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        command = [sys.executable, "-c", code]
        subprocess.run(command, check=True, env=os.environ | environment, stdout=subprocess.DEVNULL)
        times.append(time.perf_counter() - start)
    return min(times)


if __name__ == "__main__":
    peers = seconds(DEPENDENCIES)
    print(f"importing the dependencies: {peers:.2f} s")
    print(f"import gaia_astrom: {seconds('import gaia_astrom') / peers:.2f} times that")
    print(
        f"from gaia_astrom import *: {seconds('from gaia_astrom import *') / peers:.2f} times that"
    )
    with tempfile.TemporaryDirectory() as cache:
        ever, later = (seconds(FIT_GAIA_4, n, NUMBA_CACHE_DIR=cache) for n in (1, 5))
    print(f"first fit ever, from ESA's file: {ever:.1f} s")
    print(f"first fit of a later process: {later:.2f} s")
