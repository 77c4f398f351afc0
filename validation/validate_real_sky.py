"""What a vetted survey believes of a mock sky with impostors and untidy noise.

The sky is that of ``tests/support/untidy_sky.py``. Only the check of motion along a line was
written with it in view.
"""

import sys
from collections.abc import Iterator

import astropy.units as u
import numpy as np
from astropy.table import Table

import gaia_astrom as ga
from tests.support.check_runner import run_checks
from tests.support.tolerances import Figure, counted
from tests.support.untidy_sky import KINDS, untidy_sky

HEAVY = 3 * u.Msun
PERIOD_TOLERANCE = 0.1


def _filled(column: np.ndarray, blank: u.Quantity | bool) -> np.ndarray:
    return column.filled(blank) if hasattr(column, "filled") else column


def sift(size: int, seed: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return each star's kind, and which stars the survey detects, passes, and gets right."""
    stars, truth = untidy_sky(size, seed)
    rows = ga.fit_many(stars, vet=True, star_masses=truth["source_id", "star_mass"], progress=False)
    assert rows["source_id"].tolist() == truth["source_id"].tolist()
    period = _filled(rows["period"], np.nan * u.day)
    right = [abs(period / truth[x] - 1) < PERIOD_TOLERANCE for x in ("period", "outer_period")]
    passed = np.array(_filled(rows["vet_passed"], False))
    heavy = passed & (_filled(rows["companion_mass"], 0 * u.Msun) > HEAVY)
    return np.array(truth["kind"]), {
        "stars": np.ones(size, dtype=bool),
        "detected": np.array(_filled(rows["detected"], False)),
        "pass": passed,
        "with the right period": passed & np.any(right, axis=0),
        "over 3 Msun": heavy,
        "and falsely": heavy & (truth["dark_mass"] < HEAVY),
    }


def survey(size: int = 12_000, seed: str = "3") -> Iterator[Figure]:
    kinds, outcomes = sift(size, int(seed))
    groups = {name: kinds == name for name in KINDS} | {"all": outcomes["stars"]}
    counts = [(name, *(x[rows].sum() for x in outcomes.values())) for name, rows in groups.items()]
    print(*Table(rows=counts, names=("kind", *outcomes)).pformat(-1, -1), sep="\n")

    # A strictly periodic variable moves as an edge-on orbit would, so vet mostly just warns of it.
    others = kinds != "variable mover"
    total = {name: int(x[others].sum()) for name, x in outcomes.items()}
    label, aim = "false companions over 3 Msun that pass", "the aim of 3 in 12,000 stars"
    yield counted(label, total["and falsely"], size, (0, 3 / 12_000), aim)
    n_wrong = total["pass"] - total["with the right period"]
    yield counted("wrong periods among those that pass", n_wrong, total["pass"], (0, 0.03), "3%")


CHECKS = {"survey": survey}


if __name__ == "__main__":
    sys.exit(run_checks(__doc__, CHECKS, seed="of the sky (default: 3)"))
