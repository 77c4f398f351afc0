"""Check predictions against a two-body integration, and count how often their intervals hold."""

import sys
from collections.abc import Iterator
from functools import partial

import numpy as np

from tests.support.check_runner import run_checks
from tests.support.prediction_coverage import (
    SAMPLES,
    coverage,
)
from tests.support.tolerances import (
    Figure,
    counted,
    exactly,
    near,
    no_fewer,
)
from tests.support.two_body import launch
from tests.support.two_body_predictions import (
    PLANES,
    integration_errors,
    posterior_of,
)

N_STARS = dict(zip(SAMPLES, (300, 300, 50, 50, 50, 20, 60, 60), strict=True))


#: A wrong sign would be thousands of m/s, tens of mas or degrees, or hundreds of days.
LIMITS = {
    "star (mas)": 0.005,
    "velocity (m/s)": 0.2,
    "separation (mas)": 0.005,
    "position angle (deg)": 0.005,
    "elongation (d)": 0.05,
    "transit (d)": 0.005,
}


def integration() -> Iterator[Figure]:
    worst = dict.fromkeys(LIMITS, -np.inf)
    for name, plane in PLANES.items():
        pair = launch(*plane)
        for joint in (False, True):
            errors = integration_errors(pair, posterior_of(pair, with_velocities=joint))
            label, n_branches = name + ", with velocities" * joint, 1 if joint else 2
            reason = "only velocities tell an orbit from its mirror image"
            yield exactly(f"{label}, branches", errors.pop("branches"), n_branches, reason)
            chance, transits = errors.pop("transit probability"), "transiting" in name
            yield near(f"{label}, transit probability", chance, transits, "rounding", slack=1e-6)
            worst |= {key: np.maximum(worst[key], value) for key, value in errors.items()}
    for key, limit in LIMITS.items():
        reason = "under a thousandth of what a wrong sign gives"
        yield Figure(f"largest difference, {key}", worst[key], 0, limit, reason)


def intervals(sample: str, size: int) -> Iterator[Figure]:
    found = {name: x for name, x in coverage(sample, size).items() if len(x) > size / 2}
    print(f"{found.pop('warned').sum()} of {size} stars warned")
    transits, expected = found.pop("transits", None), found.pop("transits expected", None)
    for name, held in found.items():
        figure = counted(
            f"{name} in its 90% interval", held.sum(), len(held), (0.9, 0.9), "nominal"
        )
        if (sample, name) == ("transiting", "separation"):
            least = no_fewer(name, held.sum(), len(held), 0.853, 300).low
            figure = figure.known("the manual's 85.3%: isotropy is assumed", least, figure.high)
        yield figure
    if sample == "ordinary":  # The others are not drawn as the probability assumes.
        shares, reason = (expected.mean(),) * 2, f"{expected.sum():.1f} predicted"
        yield counted("transits of a swollen star", transits.sum(), len(transits), shares, reason)


CHECKS = {"integration": integration}
CHECKS |= {sample: partial(intervals, sample, size=size) for sample, size in N_STARS.items()}


if __name__ == "__main__":
    sys.exit(run_checks(__doc__, CHECKS))
