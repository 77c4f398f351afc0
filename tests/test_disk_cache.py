"""Compiled code on disk: never run if damaged or foreign, and read from where it was put."""

import struct
import sys
from pathlib import Path

import numba
import pytest
from numba.core.codegen import JITCPUCodegen

from gaia_astrom._kernels import disk_cache
from tests.support.shortcuts import needs_shortcuts

pytestmark = needs_shortcuts


def scaled(x):
    return 1234.5 * x


def is_loaded():
    """Call a kernel as a new process would, and say whether its code came from the disk."""
    kernel = numba.njit(scaled)
    kernel._cache = disk_cache.DiskCache("scaled")
    assert kernel(2.0) == 2469
    return bool(kernel.stats.cache_hits.total())


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setattr("numba.misc.appdirs.user_cache_dir", lambda *_, **__: tmp_path / "home")
    monkeypatch.setattr(disk_cache, "failures", [])
    monkeypatch.delenv("GAIA_ASTROM_QUIET", raising=False)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    disk_cache.announce.cache_clear()
    yield
    monkeypatch.undo()
    numba.config.reload_config()


DAMAGE = {
    "emptied": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "another constant": lambda content: content.replace(
        struct.pack("d", 1234.5), struct.pack("d", 617.25)
    ),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_and_saved_again(tmp_path, damage):
    is_loaded()
    (path,) = tmp_path.rglob("*.nbc")
    damaged = DAMAGE[damage](path.read_bytes())
    assert damaged != path.read_bytes()
    path.write_bytes(damaged)
    assert [is_loaded(), is_loaded()] == [False, True]


def test_each_kind_of_processor_keeps_its_own_code(monkeypatch):
    is_loaded()
    with monkeypatch.context() as other:
        other.setattr(JITCPUCodegen, "magic_tuple", lambda _: ("another", "processor", ""))
        assert [is_loaded(), is_loaded()] == [False, True]
    assert is_loaded()


def test_a_cache_can_be_moved_and_read_only(tmp_path, monkeypatch):
    is_loaded()
    moved = (tmp_path / "chosen").rename(tmp_path / "image")
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(moved))
    monkeypatch.setattr(disk_cache, "_can_write", lambda folder: False)
    assert is_loaded()


def test_code_goes_home_if_its_folder_cannot_be_made(tmp_path):
    (tmp_path / "chosen").touch()
    assert [is_loaded(), is_loaded()] == [False, True]
    assert len(list((tmp_path / "home").rglob("*.nbc"))) == 1


def test_a_full_disk_stops_no_kernel(tmp_path, monkeypatch):
    def refuse(path, content):
        path.touch()
        raise OSError("No space left on device")

    monkeypatch.setattr(Path, "write_bytes", refuse)
    assert [is_loaded(), is_loaded()] == [False, False]
    assert len(disk_cache.failures) == 2
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


@pytest.mark.parametrize("place", ["terminal", "notebook"])
def test_compiling_is_announced_once_and_loading_never(tmp_path, monkeypatch, capsys, place):
    if place == "terminal":
        monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    else:
        monkeypatch.setitem(sys.modules, "ipykernel", sys)
    is_loaded()
    next(tmp_path.rglob("*.nbc")).unlink()
    is_loaded()
    output, notice = capsys.readouterr()
    assert (output, notice.count("\n")) == ("", 1)
    assert "compiling" in notice
    disk_cache.announce.cache_clear()
    assert is_loaded()
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(("terminal", "quiet"), [(True, "1"), (False, "")])
def test_the_notice_can_be_silenced_and_stays_out_of_logs(monkeypatch, capsys, terminal, quiet):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setenv("GAIA_ASTROM_QUIET", quiet)
    assert not is_loaded()
    assert capsys.readouterr() == ("", "")


def test_the_notice_says_if_nothing_can_be_kept(tmp_path, monkeypatch, capsys):
    (tmp_path / "chosen").touch()
    (tmp_path / "home").touch()
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert [is_loaded(), is_loaded()] == [False, False]
    assert "Set NUMBA_CACHE_DIR" in capsys.readouterr().err
