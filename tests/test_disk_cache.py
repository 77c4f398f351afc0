"""A damaged file in Numba's cache is compiled anew, and never run."""

import struct

import numba
import pytest

from gaia_astrom._kernels import disk_cache, kepler


def scaled(x):
    return 1234.5 * x


def fresh_kernel():
    """As a new process would have it: compiled only on disk."""
    compiled = numba.njit(cache=True)(scaled)
    disk_cache.add_checksums(compiled)
    return compiled


DAMAGE = {
    "emptied": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "another constant": lambda content: content.replace(
        struct.pack("d", 1234.5), struct.pack("d", 617.25)
    ),
}


@pytest.mark.parametrize(
    ("ending", "damage"),
    [("nbi", "emptied"), ("nbi", "cut short"), ("nbc", "cut short"), ("nbc", "another constant")],
)
def test_a_damaged_file_is_compiled_and_saved_again(tmp_path, monkeypatch, ending, damage):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    fresh_kernel()(2.0)
    (path,) = tmp_path.rglob(f"*.{ending}")
    damaged = DAMAGE[damage](path.read_bytes())
    assert damaged != path.read_bytes()
    path.write_bytes(damaged)
    for n_loaded in (0, 1):
        kernel = fresh_kernel()
        assert kernel(2.0) == 2469
        assert kernel.stats.cache_hits.total() == n_loaded


def test_the_librarys_kernels_have_checksums():
    assert type(kepler.solve._cache._cache_file) is type(fresh_kernel()._cache._cache_file)
