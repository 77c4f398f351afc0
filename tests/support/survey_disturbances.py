"""Disturb a running survey, and raise unless it ends with the rows of an undisturbed one.

These need a POSIX system, and signal only their own children.
"""

import errno
import multiprocessing
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import QTable

import gaia_astrom as ga
from tests.support.survey_runs import parts, require_equal, survey

#: What goes before a command for file permissions to bind it. Root needs util-linux's setpriv.
UNPRIVILEGED = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []
_PATIENCE = 300  # Seconds.


def require_readable(folder: Path, expected: QTable) -> int:
    """Raise unless an unfinished folder holds the first rows of the whole; return how many."""
    with warnings.catch_warnings(action="ignore", category=ga.DataWarning):
        table = ga.survey.read_survey(folder)
    require_equal(table, expected[: len(table)])
    return len(table)


def wait_for(condition: Callable[[], Any]) -> None:
    deadline = time.monotonic() + _PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("The survey made no progress.")
        time.sleep(0.002)


def _child(source: Path, folder: Path, options: dict[str, Any], largest_file: int | None) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    if largest_file:
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
    try:
        survey(source, folder, **options)
    except KeyboardInterrupt:
        os._exit(signal.SIGINT)
    except OSError as error:
        os._exit(error.errno or 1)


@contextmanager
def running(
    source: Path, folder: Path, *, largest_file: int | None = None, **options: Any
) -> Iterator[Any]:
    """Yield a forked process that runs a survey, and kill it at the end."""
    arguments = (source, folder, options, largest_file)
    process = multiprocessing.get_context("fork").Process(target=_child, args=arguments)
    process.start()
    try:
        yield process
    finally:
        process.kill()
        process.join()


def kills(source: Path, expected: QTable, folder: Path, n_kills: int, chunk_size: int) -> int:
    """Kill a run at random moments, then finish it. Return how many kills stopped one midway."""
    rng = np.random.default_rng(8)
    n_parts, n_midway = len(expected) // chunk_size, 0
    for attempt in range(n_kills):
        wanted = len(parts(folder)) + rng.integers(1, 1 + n_parts // (n_kills + 1))
        with running(source, folder, workers=1 + attempt % 3, chunk_size=chunk_size) as process:
            if attempt % 4:  # The others may fall before the folder is even made.
                wait_for(lambda: len(parts(folder)) >= wanted or not process.is_alive())  # noqa: B023
            time.sleep(rng.uniform(0, 0.002 * chunk_size))
        if parts(folder):
            n_midway += require_readable(folder, expected) < len(expected)
    require_equal(survey(source, folder), expected)
    return n_midway


def ctrl_c(source: Path, expected: QTable, folder: Path, chunk_size: int) -> int:
    """Interrupt a run, then finish it. Return the number of rows that it had saved."""
    with running(source, folder, workers=2, chunk_size=chunk_size) as process:
        wait_for(lambda: len(parts(folder)) >= 2)
        os.kill(process.pid, signal.SIGINT)
        process.join(_PATIENCE)
        np.testing.assert_equal(process.exitcode, signal.SIGINT)
    return _finish(source, expected, folder)


def full_disk(source: Path, expected: QTable, folder: Path) -> int:
    """Make the system refuse a write partway through a part, as a full disk does; then finish.

    Parts grow, so a limit on the size of files lets the first few through.
    """
    survey(source, folder / "whole")
    sizes = [part.stat().st_size for part in parts(folder / "whole")]
    with running(source, folder / "cut", largest_file=(sizes[0] + max(sizes)) // 2) as process:
        process.join(_PATIENCE)
        np.testing.assert_equal(process.exitcode, errno.EFBIG)
    return _finish(source, expected, folder / "cut")


def _finish(source: Path, expected: QTable, folder: Path) -> int:
    n_saved = require_readable(folder, expected)
    require_equal(survey(source, folder), expected)
    return n_saved


@contextmanager
def local_client(*, processes: bool = True) -> Iterator[Any]:
    """Yield the client of two workers on the loopback interface."""
    import dask
    from distributed import Client, LocalCluster

    with (
        dask.config.set({"distributed.comm.timeouts.connect": "5s"}),  # The wait for a dead worker.
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=processes,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address=None,
            silence_logs=50,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def lost_worker(client: Any, source: Path, expected: QTable, folder: Path, chunk_size: int) -> int:
    """Kill one of a cluster's workers during a run. Return how many parts were still to do."""
    victim = min(client.run(os.getpid).values())
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(survey, source, folder, client=client, chunk_size=chunk_size)
        wait_for(lambda: len(parts(folder)) >= 3 or run.done())
        os.kill(victim, signal.SIGKILL)
        n_done = len(parts(folder))
        require_equal(run.result(_PATIENCE), expected)
    return len(parts(folder)) - n_done


def in_child(method: str, source: Path, expected: QTable, folder: Path) -> None:
    """Run a survey on threads in a pool's process, after this one has fitted."""
    survey(source, folder / "parent", workers=2)
    with multiprocessing.get_context(method).Pool(1) as pool:
        result = pool.apply_async(survey, (source, folder / "child"), {"workers": 2})
        require_equal(result.get(_PATIENCE), expected)


def read_only_install(folder: Path, *command: str) -> str:
    """Run the command from a copy of the package, with nowhere to write but ``folder / "work"``."""
    site, work = folder / "site", folder / "work"
    skipped = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(ga.__file__).parent, site / "gaia_astrom", ignore=skipped)
    work.mkdir(exist_ok=True)
    files = sorted([site, *site.rglob("*")])
    for path in files:
        path.chmod(0o555)
    result = subprocess.run(
        [*UNPRIVILEGED, sys.executable, "-m", "gaia_astrom", *command],
        cwd=work,
        env={"PYTHONPATH": str(site), "HOME": str(site), "PATH": os.defpath},
        capture_output=True,
        text=True,
        timeout=_PATIENCE,
    )
    np.testing.assert_equal(result.returncode, 0, err_msg=result.stderr)
    np.testing.assert_equal(sorted([site, *site.rglob("*")]), files)
    return result.stdout
