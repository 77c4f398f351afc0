"""Check that surveys survive kills, a lost worker and a full disk, and measure the pre-screen.

A disturbed run raises an error unless it ends with the rows of an undisturbed one, to the last bit.
"""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from astropy.table import QTable
from scipy import stats

import gaia_astrom as ga
from tests.support import catalogue
from tests.support.check_runner import run_checks
from tests.support.survey_disturbances import (
    ctrl_c,
    full_disk,
    in_child,
    kills,
    local_client,
    lost_worker,
    read_only_install,
)
from tests.support.survey_runs import prescreen_losses, require_equal, survey
from tests.support.tolerances import (
    Figure,
    at_least,
    counted,
    exactly,
    no_more,
)

MIDWAY = "else the run was not disturbed"
#: For each pre-screen and stated errors over the true, the manual's shares of lost detections.
LOSSES = {(True, 1): (0.17, 0, 0), (0.0, 1): (0.03, 0, 0), (True, 1.2): (0.94, 0.25, 0.0006)}
N_DETECTIONS = {"Δχ² 0 to 50": 134, "Δχ² 50 to 100": 493, "Δχ² 100 to inf": 1805}


@contextmanager
def undisturbed(size: int) -> Iterator[tuple[Path, QTable, Path]]:
    """Yield a catalogue, its rows, and a folder for a second run."""
    with tempfile.TemporaryDirectory() as name:
        # A smaller survey ends before it can be disturbed.
        source = catalogue.write(Path(name, "stars.parquet"), max(size, 320))
        yield source, survey(source, workers=1), Path(name)


def interruptions(size: int = 4000) -> Iterator[Figure]:
    with undisturbed(size) as (source, rows, folder):
        n_kills = max(len(rows) // 100, 6)
        n_midway = kills(source, rows, folder / "a", n_kills, len(rows) // (5 * n_kills))
        yield at_least(f"of {n_kills} SIGKILLs, those that fell midway", n_midway, 1, MIDWAY)
        n_saved = ctrl_c(source, rows, folder / "b", len(rows) // 80)
        yield Figure("rows saved before Ctrl-C", n_saved, 1, len(rows) - 1, MIDWAY)
        n_saved = full_disk(source, rows, folder / "c")
        yield Figure("rows saved before a refused write", n_saved, 1, len(rows) - 1, MIDWAY)


def children(size: int = 4000) -> Iterator[Figure]:
    with undisturbed(size) as (source, rows, folder):
        for method in ("fork", "spawn"):
            in_child(method, source, rows, folder / method)
            n_rows = len(ga.survey.read_survey(folder / method / "child"))
            yield exactly(f"rows from a child made by {method}", n_rows, len(rows), "one a star")


def cluster(size: int = 4000) -> Iterator[Figure]:
    with undisturbed(size) as (source, rows, folder), local_client() as client:
        n_left = lost_worker(client, source, rows, folder / "out", len(rows) // 80)
    yield at_least("parts to go when one of two workers was lost", n_left, 1, MIDWAY)


def read_only(size: int = 4000) -> Iterator[Figure]:
    with undisturbed(size) as (source, rows, folder):
        read_only_install(folder, "survey", str(source), "--output", "out")
        found = ga.survey.read_survey(folder / "work" / "out")
        require_equal(found, rows)
        yield exactly("rows from a read-only install", len(found), len(rows), "one a star")


def prescreen(size: int = 4000) -> Iterator[Figure]:
    for (threshold, scale), shares in LOSSES.items():
        print(f"Screened out by prescreen={threshold}, with stated errors {scale} times the true")
        lost = prescreen_losses(size, scale, threshold)
        share = stats.norm.cdf(float(threshold))
        shares_allowed = (share, share if scale == 1 else 1)  # Larger errors lower F2.
        yield counted("single stars", *lost["single stars"], shares_allowed, "F2 is normal")
        for (group, of), manual in zip(N_DETECTIONS.items(), shares, strict=True):
            yield no_more(f"detections of {group}", *lost[group], manual, of)


CHECKS = {
    "interruptions": interruptions,
    "children": children,
    "cluster": cluster,
    "read_only": read_only,
    "prescreen": prescreen,
}


if __name__ == "__main__":
    sys.exit(run_checks(__doc__, CHECKS))
