"""Time ``fit_many`` on ESA's 37 columns in each format, on one thread, against kepmodel.

The time is the processor's, from the file to the table of rows. kepmodel starts from arrays in
memory: the file's stars or those of ``benchmarks.fit``, whichever it fits the sooner.
Each run has a process of its own. The largest file takes 1.1 GB of the temporary folder.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import argparse
import contextlib
import gzip
import io
import pickle
import tempfile
import time
import warnings
import zipfile
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from astropy.table import QTable

import gaia_astrom as ga
from benchmarks.fit import kepmodel_chi2
from benchmarks.survey import apart, peak_megabytes
from gaia_astrom.io import stream_records
from gaia_astrom.observation import AstrometryArrays
from tests.support import esa_files
from tests.support.stars import benchmark_star
from tests.support.survey_runs import require_equal

#: The stars that are simulated. A file holds copies of them, under other identifiers.
DISTINCT = 120
FORMATS = ("fits", "binary2", "csv", "ecsv", "parquet")
OTHERS = ("binary", "tabledata", "csv.gz", "binary2.zip", "fits.zip", "csv.zip")
FULL_DOWNLOAD = 5000


class Run(NamedTuple):
    """Processor seconds for each source, ours and kepmodel's; peak megabytes; and the rows."""

    seconds: float
    peer_seconds: float
    megabytes: float
    rows: QTable


def simulate(folder: Path) -> None:
    (folder / "stars").write_bytes(pickle.dumps(esa_files.stars(DISTINCT)))


def write(folder: Path, name: str, n_sources: int) -> Path:
    """Write one table, or a zip file with one for each source."""
    stars = pickle.loads((folder / "stars").read_bytes())[:n_sources]
    form, _, packing = name.partition(".")
    path, copies = folder / f"{n_sources}.{name}", -(-n_sources // DISTINCT)
    if packing == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for copy, star in ((copy, star) for copy in range(copies) for star in stars):
                source_id = star[0]["source_id"] + copy * esa_files.ID_STEP
                rows = [row | {"source_id": source_id} for row in star]
                archive.writestr(str(source_id), esa_files.content(form, rows))
        return path
    with gzip.open(path, "wb", compresslevel=1) if packing else path.open("wb") as file:
        esa_files.write(file, form, [row for star in stars for row in star], copies)
    return path


def survey(path: Path, warm_up: Path, n_rounds: int) -> Run:
    """Take turns with kepmodel, so that a busy machine slows both alike."""
    ga.fit_many(warm_up, workers=1, progress=False)
    rows = ga.fit_many(path, workers=1, progress=False)
    assert (rows["status"] == "ok").all()
    megabytes = peak_megabytes()
    if not n_rounds:
        return Run(np.nan, np.nan, megabytes, rows)
    own = [record.arrays for record in islice(stream_records(path), 20)]
    peers = [own, [benchmark_star(seed)[0].arrays for seed in range(20)]]
    kepmodel_seconds(own[:1])
    times = []
    for _ in range(n_rounds):
        start = time.process_time()
        ga.fit_many(path, workers=1, progress=False)
        times.append([(time.process_time() - start) / len(rows), *map(kepmodel_seconds, peers)])
    seconds, *peer_seconds = np.mean(times, axis=0)
    return Run(seconds, min(peer_seconds), megabytes, rows)


def kepmodel_seconds(stars: list[AstrometryArrays]) -> float:
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        start = time.process_time()
        for arrays in stars:
            kepmodel_chi2(arrays)
        return (time.process_time() - start) / len(stars)


def count_sources(path: Path) -> tuple[int, float]:
    return sum(record.error is None for record in stream_records(path)), peak_megabytes()


def difference(rows: QTable, first: QTable) -> str:
    """Say how two tables of rows differ."""
    names = [name for name in rows.colnames if name != "file"]
    with contextlib.suppress(AssertionError):
        require_equal(rows[names], first[names])
        return "the same"
    assert all((rows[x] == first[x]).all() for x in ("source_id", "detected"))
    return f"chi2 within {np.max(abs(rows['chi2'] - first['chi2'])):.0e}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", default=FORMATS, help=f"also: {', '.join(OTHERS)}")
    parser.add_argument("--sources", type=int, default=1200)
    parser.add_argument("--rounds", type=int, default=2)
    options = parser.parse_args()
    print(f"{options.sources:,} sources. Targets: 40 times kepmodel, 500 MB, 1.3 times a tenth's.")
    print("format       ms a source  kepmodel  times   MB  over a tenth's  5,000 read  rows")
    first = None
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        apart(simulate, folder)
        apart(survey, *[apart(write, folder, "fits", 3)] * 2, 0)  # Compiling takes memory too.
        for name in options.formats:
            sizes = (3, options.sources // 10, options.sources)
            warm_up, small, large = (apart(write, folder, name, size) for size in sizes)
            run = apart(survey, large, warm_up, options.rounds)
            growth, peer = (
                run.megabytes / apart(survey, small, warm_up, 0).megabytes,
                run.peer_seconds,
            )
            large.unlink()
            full = "-"
            if name in FORMATS:
                large = apart(write, folder, name, FULL_DOWNLOAD)
                n_read, megabytes = apart(count_sources, large)
                large.unlink()
                assert n_read >= FULL_DOWNLOAD
                full = f"{megabytes:.0f} MB"
            first = run.rows if first is None else first
            print(
                f"{name:12} {1e3 * run.seconds:11.2f} {1e3 * peer:9.0f} {peer / run.seconds:6.0f} "
                f"{run.megabytes:4.0f} {growth:15.2f} {full:>11}  {difference(run.rows, first)}",
                flush=True,
            )


if __name__ == "__main__":
    main()
