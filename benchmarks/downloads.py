"""Time ``fit_many`` on ESA's 37 columns in each format, on one thread, against kepmodel.

The time is the processor's, from the file to the table of rows. kepmodel starts from arrays in
memory. Each run has a process of its own. The largest file takes 1.1 GB of the temporary folder.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import argparse
import contextlib
import gzip
import io
import pickle
import shutil
import tempfile
import time
import warnings
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from astropy.table import QTable

import gaia_astrom as ga
from benchmarks.fit import kepmodel_chi2
from benchmarks.survey import apart, peak_megabytes
from gaia_astrom.io import stream_records
from tests.support import esa_files
from tests.support.stars import benchmark_star

#: The stars that are simulated. A file holds copies of them, under other identifiers.
DISTINCT = 120
FORMATS = ("fits", "binary2", "csv", "ecsv", "parquet")
OTHERS = ("binary", "tabledata", "csv.gz", "binary2.zip", "fits.zip", "csv.zip")
FULL_DOWNLOAD = 5000


class Run(NamedTuple):
    """Processor seconds for each source, peak megabytes, and the rows."""

    seconds: float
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


def survey(path: Path, warm_up: Path) -> Run:
    ga.fit_many(warm_up, workers=1, progress=False)
    start = time.process_time()
    rows = ga.fit_many(path, workers=1, progress=False)
    seconds = (time.process_time() - start) / len(rows)
    assert (rows["status"] == "ok").all()
    return Run(seconds, peak_megabytes(), rows)


def kepmodel_seconds(path: Path, n_stars: int = 20) -> float:
    """Time it on the file's stars and on those of ``benchmarks.fit``, and return the quicker."""
    own = [record.arrays for record in stream_records(path)][:n_stars]
    times = []
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        kepmodel_chi2(own[0])
        for stars in (own, [benchmark_star(seed)[0].arrays for seed in range(n_stars)]):
            start = time.process_time()
            for arrays in stars:
                kepmodel_chi2(arrays)
            times.append((time.process_time() - start) / n_stars)
    return min(times)


def count_sources(path: Path) -> tuple[int, float]:
    return sum(record.error is None for record in stream_records(path)), peak_megabytes()


def difference(rows: QTable, first: QTable) -> str:
    """Say how two tables of rows differ."""
    names = [name for name in rows.colnames if name != "file"]
    if all(repr(rows[x].data.tolist()) == repr(first[x].data.tolist()) for x in names):
        return "the same"
    assert all((rows[x] == first[x]).all() for x in ("source_id", "detected"))
    return f"chi2 within {np.max(abs(rows['chi2'] - first['chi2'])):.0e}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", default=FORMATS, help=f"also: {', '.join(OTHERS)}")
    parser.add_argument("--sources", type=int, default=1200)
    options = parser.parse_args()
    print(f"{options.sources:,} sources. Targets: 40 times kepmodel, 500 MB, 1.3 times a tenth's.")
    print("format       ms a source  kepmodel  times   MB  over a tenth's  5,000 read  rows")
    first = None
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.formats:
            (folder := Path(scratch, "files")).mkdir()
            apart(simulate, folder)
            sizes = (3, options.sources // 10, options.sources)
            warm_up, small, large = (apart(write, folder, name, size) for size in sizes)
            apart(survey, warm_up, warm_up)  # Compiling would count towards the peak memory.
            before = apart(kepmodel_seconds, small)
            run = apart(survey, large, warm_up)
            peer = (before + apart(kepmodel_seconds, small)) / 2
            growth = run.megabytes / apart(survey, small, warm_up).megabytes
            large.unlink()
            full = "-"
            if name in FORMATS:
                n_read, megabytes = apart(count_sources, apart(write, folder, name, FULL_DOWNLOAD))
                assert n_read >= FULL_DOWNLOAD
                full = f"{megabytes:.0f} MB"
            shutil.rmtree(folder)
            first = run.rows if first is None else first
            print(
                f"{name:12} {1e3 * run.seconds:11.2f} {1e3 * peer:9.0f} {peer / run.seconds:6.0f} "
                f"{run.megabytes:4.0f} {growth:15.2f} {full:>11}  {difference(run.rows, first)}",
                flush=True,
            )


if __name__ == "__main__":
    main()
