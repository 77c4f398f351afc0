"""Time what a new process waits for: the import, the first compilation, and a first result."""

import os
import subprocess
import sys
import tempfile
import time

from tests.support.real_files import DATA, GAIA_4

FILE = DATA / "gaia_dr4/prerelease/GAIA_DR4_PRERELEASE_EPOCH_ASTROMETRY_RAW.xml"
FIT = f"import gaia_astrom as ga; print(ga.fit_orbit(ga.read_astrometry({str(FILE)!r}, "
FIT += f"source_id={GAIA_4})))"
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
        print(f"first fit ever, from ESA's file: {seconds(FIT, 1, NUMBA_CACHE_DIR=cache):.1f} s")
        print(f"first fit of a later process: {seconds(FIT, NUMBA_CACHE_DIR=cache):.2f} s")
