"""Check that surveys survive kills, a lost worker and a full disk, and measure the pre-screen.

Every check raises if it fails. They need a POSIX system, and signal only their own children.
"""

import argparse
import errno
import multiprocessing
import os
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import QTable
from astropy.time import Time

import gaia_astrom as ga
from tests.support import catalogue

#: What goes before a command for file permissions to bind it. Root needs util-linux's setpriv.
UNPRIVILEGED = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []
_PATIENCE = 300  # Seconds.


def values(column: Any) -> np.ndarray:
    """Return a column's bare values, whatever its class."""
    column = column.jd if isinstance(column, Time) else column
    return np.asarray(getattr(column, "unmasked", column))


def require_equal(table: QTable, expected: QTable) -> None:
    """Raise unless two tables have the same rows in the same order, to the last bit."""
    np.testing.assert_equal(table.colnames, expected.colnames)
    for name in expected.colnames:
        np.testing.assert_array_equal(values(table[name]), values(expected[name]), err_msg=name)


def parts(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.parquet"))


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


def survey(source: Any, folder: Path | None = None, **options: Any) -> Any:
    return ga.fit_many(source, output=folder, progress=False, **options)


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


def prescreen_losses(n_stars: int, error_scale: float = 1, threshold: Any = True) -> dict[str, Any]:
    """Return (screened out, all) among single stars, and among detections by their Δχ²."""
    shares = {}
    for host_share in (0, 1):
        stars = [
            record._replace(
                arrays=record.arrays._replace(
                    position_error=error_scale * record.arrays.position_error
                )
            ).to_astrometry()
            for record in catalogue.records(n_stars, host_share=host_share, seed=1)
        ]
        skipped = values(survey(stars, prescreen=threshold)["status"]) != "ok"
        groups = {"single stars": np.ones(n_stars, bool)}
        if host_share:
            whole = survey(stars)
            found, true_gain = values(whole["detected"]), whole["delta_chi2"] * error_scale**2
            groups = {"detections": found} | {
                f"Δχ² {low} to {high}": found & (low <= true_gain) & (true_gain < high)
                for low, high in ((0, 50), (50, 100), (100, np.inf))
            }
        shares |= {name: (int(skipped[x].sum()), int(x.sum())) for name, x in groups.items()}
    return shares


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("n_stars", nargs="?", type=int, default=4000)
    n_stars = parser.parse_args().n_stars
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        source = catalogue.write(scratch / "stars.parquet", n_stars)
        expected = survey(source, workers=1)
        print(f"{n_stars} stars. Each run below ended with the rows of an undisturbed one.")
        print(f"SIGKILL 40 times: {kills(source, expected, scratch / 'a', 40, 20)} fell midway")
        print(f"Ctrl-C: {ctrl_c(source, expected, scratch / 'b', 50)} rows were saved")
        print(f"Write refused: {full_disk(source, expected, scratch / 'c')} rows were saved")
        for method in ("fork", "spawn"):
            in_child(method, source, expected, scratch / method)
            print(f"In a child made by {method}")
        with local_client() as client:
            n_left = lost_worker(client, source, expected, scratch / "d", 50)
        print(f"One of two workers lost, with {n_left} parts to go")
        read_only_install(scratch, "survey", str(source), "--output", "out")
        require_equal(ga.survey.read_survey(scratch / "work" / "out"), expected)
        print("From a read-only install")

    for threshold, scale in ((True, 1), (0.0, 1), (True, 1.2)):
        print(f"Screened out by prescreen={threshold}, with stated errors {scale} times the true:")
        for group, (n_lost, n_all) in prescreen_losses(n_stars, scale, threshold).items():
            print(f"  {group:<16} {n_lost / max(n_all, 1):6.1%} of {n_all}")


if __name__ == "__main__":
    main()
