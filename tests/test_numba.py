"""Kernels compile in any order, beside a user's own, and without Numba's private code."""

import json
import operator
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import astropy.units as u
import numba
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from numba.extending import overload

import gaia_astrom as ga
from gaia_astrom._kernels import disk_cache, jit, plain
from gaia_astrom._kernels.allocation import zeros
from tests.support.shortcuts import needs_shortcuts
from tests.support.stars import observe, random_orbit

SMALL_KERNEL = """
import numpy as np
from gaia_astrom._kernels import jit, kepler
out = np.zeros((2, 1))
kepler.solve_many(np.ones(1), np.zeros(1), out)
assert np.allclose(sorted(out[:, 0]), [np.cos(1), np.sin(1)])
print(jit.takes_shortcuts, any(jit.cache_folder().glob("*solve_many*")))
"""
SCANS_THEN_A_FITS_KERNEL = """
import astropy.units as u, numpy as np
from astropy.coordinates import SkyCoord
from gaia_astrom.scanning import scanning_law
scanning_law(SkyCoord(210 * u.deg, 31 * u.deg))
from gaia_astrom._kernels import screen
phases = np.zeros((2, 1), np.float32)
screen._fill_phases(np.ones(1), 0.0, phases)
assert np.allclose(sorted(phases[:, 0]), [0, 1], atol=1e-6)
"""
FIT = """
import json, sys
import gaia_astrom as ga
table = ga.fit_orbit(ga.read_astrometry(sys.argv[1])).to_table()
assert "gaia_astrom._kernels.linking" not in sys.modules
print(json.dumps({x: float(table[x].value[0]) for x in sys.argv[2:]}))
"""


def run(code, *arguments, **variables):
    command, root = [sys.executable, "-c", code, *arguments], Path(ga.__file__).parents[1]
    variables = os.environ | {name: str(value) for name, value in variables.items()}
    process = subprocess.run(command, cwd=root, env=variables, capture_output=True, text=True)
    assert process.returncode == 0, process.stderr
    return process


@pytest.fixture
def new_kernel(tmp_path, monkeypatch):
    """Return a maker of kernels that no cache has."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(jit, "dispatchers", {})

    def make(name):
        def shifted(values, step):
            return values[0] + step + zeros(values.size)[0]

        shifted.__name__ = name
        return jit.compact(shifted)

    yield make
    monkeypatch.undo()
    numba.config.reload_config()


def users_own_code(length):
    """Teach Numba another use of +, as importing `vectors` does, and check it against Python."""

    @overload(operator.add)
    def add(nothing, numbers):
        if nothing == numba.types.none and getattr(numbers, "count", 0) == length:
            return lambda nothing, numbers: numbers[0]

    function = numba.njit(lambda nothing, numbers, x: (nothing + numbers) + (x + 1e16 - 1e16) / x)
    assert function(None, (7.0,) * length, 1.0) == 7  # With our fastmath it would be 8.
    with pytest.raises(ZeroDivisionError):
        function(None, (7.0,) * length, 0.0)


def test_a_fits_kernels_compile_after_the_scanning_law(tmp_path):
    assert not run(SCANS_THEN_A_FITS_KERNEL, NUMBA_CACHE_DIR=tmp_path).stderr


def test_a_users_overloads_come_before_between_and_after(new_kernel):
    for length in (1, 2):
        users_own_code(length)
        # In single precision, so that the user's code has not already typed this sum.
        assert new_kernel(f"in_turn_{length}")(np.ones(1, np.float32), np.float32(2)) == 3
    users_own_code(3)


def test_threads_compile_at_once(new_kernel):
    kernels = [new_kernel("one"), new_kernel("another")] * 2
    with ThreadPoolExecutor(5) as pool:
        sums = [pool.submit(kernel, np.ones(1), 2.0) for kernel in kernels]
        pool.submit(users_own_code, 4).result()
    assert [each.result() for each in sums] == [3] * 4


@needs_shortcuts
@pytest.mark.parametrize("part", ["linking._Part.finalize", "disk_cache.DiskCache.load_overload"])
def test_a_shortcut_that_fails_is_done_without(new_kernel, monkeypatch, part):
    kernel = new_kernel(part.rpartition(".")[2])
    monkeypatch.setattr(f"gaia_astrom._kernels.{part}", None)
    with pytest.warns(RuntimeWarning, match="GAIA_ASTROM_PLAIN_NUMBA") as said:
        assert [kernel(np.ones(1), step) for step in (2.0, 3.0)] == [3, 4]
    assert len(said) == 1 and [*jit.dispatchers.values()] == [plain.dispatcher(kernel)]


@needs_shortcuts
def test_an_error_of_a_running_kernel_is_no_failure_of_a_shortcut(new_kernel):
    @jit.compact
    def allocated(size):
        return zeros(size)

    with pytest.raises(ValueError, match="negative"):
        allocated(-1)
    assert [type(each._cache) for each in jit.dispatchers.values()] == [disk_cache.DiskCache]


@needs_shortcuts
@pytest.mark.parametrize(
    ("change", "is_mentioned"),
    [
        ("import numba; numba.__version__ = '0.99.0'", False),
        ("import sys; sys.modules['gaia_astrom._kernels.linking'] = None", True),
    ],
)
def test_another_numba_gets_no_shortcuts(tmp_path, change, is_mentioned):
    process = run(change + SMALL_KERNEL, NUMBA_CACHE_DIR=tmp_path)
    assert process.stdout.split() == ["False", "True"]
    assert ("A shortcut through Numba" in process.stderr) == is_mentioned


def test_a_fit_is_the_same_without_shortcuts(tmp_path):
    rng, path = np.random.default_rng(3), tmp_path / "star.fits"
    scans = ga.scanning_law(SkyCoord(40 * u.deg, -20 * u.deg))
    ga.io.write_astrometry(observe(scans, random_orbit(rng, 400, 0.4, 1), rng), path)
    names = ["period", "period_error", "eccentricity", "a0", "a0_error", "parallax", "chi2"]
    found = json.loads(run(FIT, path, *names, GAIA_ASTROM_PLAIN_NUMBA=1).stdout)
    table = ga.fit_orbit(ga.read_astrometry(path)).to_table()
    assert found == pytest.approx({x: table[x].value[0] for x in names}, rel=1e-7)
