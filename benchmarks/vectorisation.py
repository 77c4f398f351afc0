"""Count the vector and scalar multiply-adds in the machine code of the search (x86-64)."""

import os
import re
import resource
import tempfile

# Numba cannot show the code of a function that it loaded from its cache.
CACHE = tempfile.TemporaryDirectory()
os.environ["NUMBA_CACHE_DIR"] = CACHE.name

import gaia_astrom as ga  # noqa: E402
from gaia_astrom._kernels import jit  # noqa: E402
from tests.support.stars import benchmark_star  # noqa: E402

if __name__ == "__main__":
    ga.fit_orbit(benchmark_star(0)[0])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"peak memory, with compiling: {peak:.0f} MB")
    for name in ("search.find_minima", "kepler.solve_many"):
        kernel = jit.dispatchers[name]
        whole = kernel.inspect_asm(kernel.signatures[0])
        for label, code in re.findall(r"^(_Z\w+):$(.*?)^\.Lfunc_end", whole, re.M | re.S):
            wide = len(re.findall(r"vfn?m(?:add|sub)\d+p[sd]\s.*%[yz]mm", code))
            scalar = len(re.findall(r"vfn?m(?:add|sub)\d+s[sd]\s", code))
            if wide or scalar:
                part = re.findall(r"\d+([a-z_]+)B\d", label)[0]
                print(f"{part:20} {wide:4} on 256 bits or more, {scalar:4} scalar")
