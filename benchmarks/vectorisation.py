"""Count the vector and scalar multiply-adds in the machine code of the search (x86-64)."""

import os
import re
import resource
import tempfile

# Numba cannot show the code of a function that it loaded from its cache.
CACHE = tempfile.TemporaryDirectory()
os.environ["NUMBA_CACHE_DIR"] = CACHE.name

import gaia_astrom as ga  # noqa: E402
from gaia_astrom._kernels import kepler, keplerian, projection, screen  # noqa: E402
from tests.support.stars import benchmark_star  # noqa: E402

if __name__ == "__main__":
    ga.fit_orbit(benchmark_star(0)[0])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"peak memory, with compiling: {peak:.0f} MB")
    for kernel in (
        screen.try_lanes,
        kepler.solve_many,
        keplerian.chi_square,
        keplerian.linearise,
        projection.remove,
    ):
        code = kernel.inspect_asm(kernel.signatures[0])
        wide = len(re.findall(r"vfn?m(?:add|sub)\d+p[sd]\s.*%[yz]mm", code))
        scalar = len(re.findall(r"vfn?m(?:add|sub)\d+s[sd]\s", code))
        print(f"{kernel.__name__:20} {wide:4} on 256 bits or more, {scalar:4} scalar (remainders)")
