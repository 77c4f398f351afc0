"""Count false alarms on stars without companions, at real cadences of 30 to 200 transits."""

import argparse

import astropy.units as u
import numpy as np

from gaia_astrom._parallel import thread_map
from gaia_astrom._time import to_days
from gaia_astrom.fitting import FitSettings
from gaia_astrom.fitting.astrometric.solve import solve
from gaia_astrom.observation.arrays import AstrometryArrays
from tests.support.stars import gost_forecasts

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


def report(name: str, chances: np.ndarray) -> None:
    counts = [(np.sum(chances < p), p * len(chances)) for p in (1e-2, 1e-3)]
    text = ", ".join(
        f"{seen} of {expected:.0f} ({seen / expected:.2f})" for seen, expected in counts
    )
    print(f"{name:36} below 0.01 and 0.001: {text}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stars", type=int, default=20_000)
    count = parser.parse_args().stars
    for index, label in enumerate(CASES):
        sizes, found = false_alarms(index, count).T
        report(label, found)
        if index == 0:
            report("  up to 50 transits", found[sizes <= 50])
            report("  over 100 transits", found[sizes > 100])
