"""Count false alarms on stars without companions, at real cadences of 30 to 200 transits."""

import sys
from collections.abc import Callable, Iterator
from functools import partial

import astropy.units as u
import numpy as np

from gaia_astrom._parallel import thread_map
from gaia_astrom._time import to_days
from gaia_astrom.fitting import FitSettings, solve
from gaia_astrom.observation.arrays import AstrometryArrays
from tests.support import impostors
from tests.support.check_runner import run_checks
from tests.support.stars import gost_forecasts
from tests.support.tolerances import (
    Figure,
    counted,
)
from tests.support.untidy_noise import NOISES, gaussian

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


def false_alarms(
    case: int, n_stars: int, scale: float, options: dict, noise: Callable = gaussian
) -> np.ndarray:
    """Return each star's number of transits and false-alarm probability."""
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
            days, angle, factor, scale * errors * noise(days, rng), errors, 6391.9
        )
        return len(rows), solve(arrays, settings, most_rivals=0).false_alarm_probabilities[0]

    return np.array(list(thread_map(one, range(n_stars))))


def rates(case: int, size: int = 20_000) -> Iterator[Figure]:
    n_transits, chances = false_alarms(case, size, *list(CASES.values())[case]).T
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


def far_tail(size: int = 1_000_000) -> Iterator[Figure]:
    chances = false_alarms(100, size, 1.0, {})[:, 1]
    for level in (1e-3, 1e-4, 1e-5):
        count = np.sum(chances < level)
        yield counted(f"below {level}", count, size, (0, 1.5 * level), "under 1.5 times nominal")


def robust(size: int = 20_000) -> Iterator[Figure]:
    for case, (name, noise) in enumerate(NOISES.items(), 200):
        chances = false_alarms(case, size, 1.0, {"noise": "robust"}, noise)[:, 1]
        for level in (1e-2, 1e-3):
            count, reason = np.sum(chances < level), "under 2.5 times the nominal rate"
            yield counted(f"{name}, below {level}", count, size, (0, 2.5 * level), reason)


def robust_detections(size: int = 1000) -> Iterator[Figure]:
    for strength, aim in ((50, 0), (70, 0), (100, 0.85), (250, 0.98)):
        signal = impostors.true_orbit(strength, strength)
        default, count = (
            sum(fit.detected for fit in impostors.fits(signal, size, strength, noise=noise))
            for noise in ("gaussian", "robust")
        )
        print(
            f"λ = {strength}: the default detects {default / size:.1%}, robust {count / size:.1%}"
        )
        if aim:
            yield counted(
                f"detected at λ = {strength}", count, size, (aim, 1), f"the aim of {aim:.0%}"
            )


CHECKS = {name: partial(rates, case) for case, name in enumerate(CASES)}
CHECKS |= {check.__name__: check for check in (far_tail, robust, robust_detections)}


if __name__ == "__main__":
    sys.exit(run_checks(__doc__, CHECKS))
