"""One call compiles all that any later process needs."""

import gc
import json
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numba
import numpy as np
import pytest

import gaia_astrom as ga
from gaia_astrom._kernels import disk_cache, jit, kepler
from gaia_astrom.cli import main
from tests.support.shortcuts import needs_shortcuts

PACKAGE = Path(ga.__file__).parent

# Each script prints the code that it used, so that a cache warmed by other tests proves nothing.
SCRIPT = """
import json
from numba.core import event
from gaia_astrom._kernels import jit
with event.install_recorder("numba:compile") as compiled:
    {}
used = [[name, str(types)] for name, each in jit.dispatchers.items() for types in each.signatures]
print(json.dumps([len(compiled.buffer), used]))
"""
AHEAD = "from gaia_astrom.cli import main; assert main(['compile']) == 0"
LATER = "from tests.support.every_use import use_everything; use_everything()"


def run(code):
    """Return what a new process printed, how often it compiled, and the code that it used."""
    command = [sys.executable, "-c", SCRIPT.format(code)]
    process = subprocess.run(command, cwd=PACKAGE.parent, capture_output=True, text=True)
    assert process.returncode == 0, process.stderr
    *lines, last = process.stdout.splitlines()
    n_compiled, used = json.loads(last)
    return "\n".join(lines) + process.stderr, n_compiled, set(map(tuple, used))


@pytest.fixture(scope="module")
def ahead():
    return run(AHEAD)


def test_the_command_names_the_folder_and_says_nothing_else(ahead):
    assert ahead[0] == f"The compiled code is in {jit.cache_folder()}"


def test_a_later_process_compiles_nothing(ahead):
    _, n_compiled, used = run(LATER)
    assert used <= ahead[2]
    assert n_compiled == 0


def kernels_that_python_calls():
    """Yield the name of each kernel that a module of the library imports, or names in a call."""
    for path in PACKAGE.rglob("*.py"):
        source = path.read_text("utf-8")
        if path.parent.name == "_kernels" or "_kernels" not in source:
            continue
        module = import_module(".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts))
        for alias, value in vars(module).items():
            names = re.findall(rf"(?<![\w.]){alias}\.(\w+)\(", source)
            called = (
                [getattr(value, x) for x in names] if isinstance(value, ModuleType) else [value]
            )
            for each in called:
                if getattr(each, "__code__", None) is kepler.solve_many.__code__:  # jit's wrapper
                    yield f"{each.__module__.rpartition('.')[2]}.{each.__name__}"


@needs_shortcuts
def test_every_kernel_is_compiled_ahead_and_only_once(ahead):
    assert sorted(name for name, _ in ahead[2]) == sorted(set(kernels_that_python_calls()))


@needs_shortcuts
def test_nowhere_to_keep_the_code_is_an_error(tmp_path, monkeypatch, capsys):
    (tmp_path / "file").touch()
    monkeypatch.setattr(disk_cache, "folders", lambda: (tmp_path / "file", tmp_path / "file"))
    assert main(["compile"]) == 1
    assert "Set NUMBA_CACHE_DIR" in capsys.readouterr().err


def test_code_that_was_not_kept_is_an_error(monkeypatch):
    monkeypatch.setattr(ga.compilation, "_use_every_kernel", lambda: None)
    monkeypatch.setattr(disk_cache, "failures", [OSError("No space left on device")])
    with pytest.raises(OSError, match=r"could not be kept.*No space"):
        ga.compilation.compile_all()


@needs_shortcuts
def test_kernels_use_the_checked_cache():
    kepler.solve_many(np.zeros(1), np.zeros(1), np.zeros((2, 1)))
    assert isinstance(jit.dispatchers["kepler.solve_many"]._cache, disk_cache.DiskCache)


@jit.inline
def same(array):
    return array


@needs_shortcuts
def test_a_borrowed_array_cannot_be_returned():
    """Its reference is not counted, so it would be freed twice."""
    with pytest.raises(TypeError, match="did not make"):
        numba.njit(pipeline_class=jit.WholeCompiler)(lambda x: same(x))(np.zeros((2, 2)))
    assert gc.isenabled()
