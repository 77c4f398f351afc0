"""Time the readers against astropy's, and show that streaming Parquet takes constant memory."""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

import gaia_astrom as ga
from gaia_astrom.io.epochs.stream import stream_records
from tests.support.real_files import GAIA_4, PRERELEASE

TRANSITS = 80


def seconds(task: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        task()
        times.append(time.process_time() - start)
    return min(times)


def write_sources(path: Path, n_sources: int, layout: str) -> None:
    """Write simulated sources: ESA's rows of ten CCDs, or a flat row for each transit."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    from tests.support.made_up_files import nested

    table = nested(ids=range(n_sources), n=TRANSITS)
    columns = {x.name: x.value for x in table.itercols()}
    if layout == "nested":
        arrays = {
            name: pa.FixedSizeListArray.from_arrays(x.ravel(), 10) if x.ndim > 1 else x
            for name, x in columns.items()
        }
    else:
        order = np.lexsort((columns["obs_time_tcb"][:, 1], columns["source_id"]))
        arrays = {name: (x[:, 1] if x.ndim > 1 else x)[order] for name, x in columns.items()}
    pq.write_table(pa.table(arrays), path)


def stream(path: str, reader: str) -> None:
    """Print the CPU time of one pass, and the process's peak memory in MB."""
    read = {"iter_astrometry": ga.iter_astrometry, "records": stream_records}[reader]
    next(read(path))
    taken = seconds(lambda: sum(1 for _ in read(path)), repeats=1)
    print(taken, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def in_new_process(call: str) -> list[float]:
    command = [sys.executable, "-c", f"from benchmarks.reading import *; {call}"]
    return [float(word) for word in subprocess.check_output(command).split()]


def compare_with_astropy() -> None:
    from astropy.table import Table

    with warnings.catch_warnings(action="ignore"):
        peer = seconds(lambda: Table.read(PRERELEASE))
    every = seconds(lambda: list(ga.iter_astrometry(PRERELEASE)))
    one = seconds(lambda: ga.read_astrometry(PRERELEASE, source_id=GAIA_4))
    print(f"The pre-release file: Table.read {peer:.3f} s")
    print(f"  all 12 sources {every:.3f} s, {every / peer:.3f} times that (target: 1.2)")
    print(f"  one source {one:.3f} s, {one / peer:.3f} times that")


def compare_sizes(folder: str, layout: str, reader: str) -> None:
    results = []
    for n_sources in (1_000, 10_000):
        path = Path(folder) / f"{layout}{n_sources}.parquet"
        if not path.exists():  # Elsewhere, because a child starts with its parent's peak memory.
            in_new_process(f"write_sources(Path({str(path)!r}), {n_sources}, {layout!r})")
        results.append(in_new_process(f"stream({str(path)!r}, {reader!r})"))
    (short, small), (long, large) = results
    print(
        f"{layout} Parquet, {reader}: {long / 10:.3f} ms a source. 10,000 against 1,000 sources: "
        f"{long / short:.1f} times the time (target: 10), {large / small:.2f} times the memory "
        f"({large:.0f} MB; target: 2)"
    )


if __name__ == "__main__":
    compare_with_astropy()
    with tempfile.TemporaryDirectory() as folder:
        compare_sizes(folder, "nested", "iter_astrometry")
        compare_sizes(folder, "nested", "records")
        compare_sizes(folder, "flat", "records")
