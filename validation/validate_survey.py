"""Check that surveys survive kills, a lost worker and a full disk, and measure the pre-screen.

Every check raises if it fails. They need a POSIX system, and signal only their own children.
"""

import argparse
import tempfile
from pathlib import Path

import gaia_astrom as ga
from tests.support import catalogue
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
