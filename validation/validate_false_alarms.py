"""Count false alarms on stars without companions, at real cadences of 30 to 200 transits."""

import sys
from collections.abc import Iterator
from functools import partial

import astropy.units as u
import numpy as np

from gaia_astrom._parallel import thread_map
from gaia_astrom._time import to_days
from gaia_astrom.fitting import FitSettings, solve
from gaia_astrom.observation.arrays import AstrometryArrays
from tests.support.check_runner import run_checks
from tests.support.stars import gost_forecasts
from tests.support.tolerances import (
    Figure,
    counted,
)

# The true scatter over the stated errors, and the options of the fit.
CASES = {
    "default": (1.0, {}),
    "errors 20% too small": (1 / 0.8, {}),
    "errors 50% too small": (2.0, {}),
    "errors 25% too large": (0.8, {}),
    "100 to 1000 d": (1.0, {"period_range": (100 * u.day, 1000 * u.day)}),
    "the paper's range": (1.0, {"period_range": (0.625 * u.yr, 62.5 * u.yr)}),
    "no prior": (1.0, {"eccentricity_prior": None}),
    'jitter="fit", errors 50% too small': (2.0, {"jitter": "fit"}),
}


def false_alarms(case: int, n_stars: int) -> np.ndarray:
    """Return each star's number of transits and false-alarm probability."""
    scale, options = list(CASES.values())[case]
    settings = FitSettings.from_options(**options)
    cadences = [
        (to_days(scans.time), scans.scan_angle.to_value(u.rad), scans.parallax_factor)
        for scans in gost_forecasts()
        if len(scans) >= 30
    ]

    def one(seed: int) -> tuple[int, float]:
        rng = np.random.default_rng([case, seed])
        cadence = cadences[rng.integers(len(cadences))]
        rows = rng.permutation(len(cadence[0]))[: rng.integers(30, min(len(cadence[0]), 200) + 1)]
        days, angle, factor = (column[rows] for column in cadence)
        errors = 0.05 * np.exp(rng.normal(0, 0.2, len(rows)))
        arrays = AstrometryArrays(
            days, angle, factor, rng.normal(0, scale * errors), errors, 6391.9
        )
        return len(rows), solve(arrays, settings).false_alarm_probabilities[0]

    return np.array(list(thread_map(one, range(n_stars))))


def rates(case: int, size: int = 20_000) -> Iterator[Figure]:
    n_transits, chances = false_alarms(case, size).T
    groups = {"all": chances}
    least, most, reason = 0.0, 2.0, "under twice the nominal rate"
    if case == 0:
        groups["up to 50 transits"] = chances[n_transits <= 50]
        groups["over 100 transits"] = chances[n_transits > 100]
        least, most, reason = 1 / 3, 1.5, "a third to 1.5 times the nominal rate"
    for name, group in groups.items():
        for level in (1e-2, 1e-3):
            count, shares = np.sum(group < level), (least * level, most * level)
            yield counted(f"{name}, below {level}", count, len(group), shares, reason)


CHECKS = {name: partial(rates, case) for case, name in enumerate(CASES)}


if __name__ == "__main__":
    sys.exit(run_checks(__doc__, CHECKS))
