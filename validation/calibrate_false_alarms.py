"""Fit the constants of the false-alarm probability to simulated noise.

The cadences come from the scanning law at random positions, so the GOST cadences of
``validate_false_alarms`` are an independent test. The result goes in ``CALIBRATION``. That
of ``--noise robust`` goes in ``ROBUST_CALIBRATION``: it is for the hardest noise that the fit is
meant for, of which visits share half the variance.
"""

import argparse
from functools import partial

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from scipy.optimize import minimize

import gaia_astrom as ga
from gaia_astrom._parallel import thread_map
from gaia_astrom._time import to_days
from gaia_astrom.fitting import FitSettings, Problem, find_minimum
from gaia_astrom.fitting.astrometric import false_alarms
from gaia_astrom.observation import AstrometryArrays, number_visits
from tests.support.untidy_noise import gaussian, shared

TRIALS_PER_CADENCE = 50
TAIL = 0.05  # Trials less extreme than this only count as such: it is the tail that must be right.
ROBUST_TAIL = 0.02


def noise_trials(noise: str, seed: int) -> list[tuple[float, int, float]]:
    """Return the statistic, degrees of freedom and bandwidth for one cadence and period range."""
    rng = np.random.default_rng(seed)
    where = SkyCoord(rng.uniform(0, 360) * u.deg, np.arcsin(rng.uniform(-1, 1)) * u.rad)
    scans = ga.scanning_law(where, mission=str(rng.choice(["dr3", "dr4", "dr4", "dr4", "dr5"])))
    size = int(18 * 14 ** rng.random()) if noise == "gaussian" else len(scans) * rng.uniform(0.5, 1)
    rows = rng.permutation(len(scans))[: max(int(size), 18)]
    days, angle = to_days(scans.time)[rows], scans.scan_angle.to_value(u.rad)[rows]
    shortest = 10.0 if rng.random() < 0.35 else 5 * 200 ** rng.random()
    longest = 22828.0 if rng.random() < 0.6 else min(shortest * 1.2 * 50 ** rng.random(), 22828)
    settings = FitSettings(period_range=(shortest, longest), noise=noise)
    draw = gaussian if noise == "gaussian" else partial(shared, 0.5)
    errors = np.exp(rng.normal(0, rng.uniform(0, 0.3), len(rows)))
    trials = []
    for _ in range(TRIALS_PER_CADENCE):
        arrays = AstrometryArrays(
            days, angle, scans.parallax_factor[rows], errors * draw(days, rng), errors, days.mean()
        )
        best = find_minimum(Problem.of(arrays), settings)[1]
        n_peaks = false_alarms.bandwidth(best.projection, settings)
        dof = best.projection.dof if noise == "gaussian" else number_visits(days).max() + 1 - 5
        trials.append((best.statistics[0], dof, n_peaks))
    return [trial for trial in trials if trial[1] > 7]


def probabilities(trials: np.ndarray, constants: np.ndarray, shift: float = 0.0) -> np.ndarray:
    """Return the probabilities without their margin."""
    chance = false_alarms.false_alarm_probability
    constants = [constants[0] - np.log(false_alarms.MARGIN), *constants[1:]]
    return np.array([chance(s + shift, dof, n, constants) for s, dof, n in trials.tolist()])


def calibrate(trials: np.ndarray, noise: str) -> np.ndarray:
    """Maximise the likelihood of the tail, with the other trials censored at its edge."""
    constants = np.array(false_alarms.CALIBRATION)
    tail, bounds = TAIL, list(_BOUNDS)
    if noise == "robust":  # Its tail has the Gaussian one's shape, but begins further out.
        tail, bounds[2:5] = ROBUST_TAIL, [(x, x) for x in constants[2:5]]
    cases = np.unique(trials[:, 1:], axis=0, return_inverse=True)
    for _ in range(2):
        low, high = np.zeros(len(cases[0])), np.full(len(cases[0]), 200.0)
        for _ in range(25):
            edge = (low + high) / 2
            above = probabilities(np.column_stack([edge, cases[0]]), constants) > tail
            low, high = np.where(above, edge, low), np.where(above, high, edge)
        in_tail = trials[:, 0] > edge[cases[1]]
        data = (trials[in_tail], np.column_stack([edge, cases[0]]), np.bincount(cases[1], ~in_tail))
        constants = minimize(_cost, constants, args=data, method="L-BFGS-B", bounds=bounds).x
    return constants


_BOUNDS = [(-9, 9), (-50, 50), (0.2, 4), (0, 10), (0.01, 50), (-0.5, 0.5)]


def _cost(constants: np.ndarray, tail: np.ndarray, edges: np.ndarray, counts: np.ndarray) -> float:
    density = (probabilities(tail, constants) - probabilities(tail, constants, 0.01)) / 0.01
    censored = np.log(np.maximum(1 - probabilities(edges, constants), 1e-9))
    return -(np.log(np.maximum(density, 1e-12)).sum() + counts @ censored) / len(tail)


def report(trials: np.ndarray, constants: np.ndarray) -> None:
    chance, (_, dof, n_peaks) = probabilities(trials, constants), trials.T
    print("measured over nominal rate, at 0.5, 0.1, 0.01, 0.001 and 0.0001:")
    groups = {"all": dof > 0}
    groups |= {f"dof {a}-{b}": (dof >= a) & (dof < b) for a, b in [(0, 25), (25, 50), (50, 300)]}
    for a, b in [(0, 3), (3, 30), (30, 1000)]:
        groups[f"peaks {a}-{b}"] = (n_peaks >= a) & (n_peaks < b)
    for name, rows in groups.items():
        rates = (np.mean(chance[rows] < p) / p for p in (0.5, 0.1, 1e-2, 1e-3, 1e-4))
        print(f"  {name:15} {rows.sum():7}  " + "  ".join(f"{rate:.2f}" for rate in rates))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stars", type=int, default=200_000)
    parser.add_argument("--noise", choices=("gaussian", "robust"), default="gaussian")
    options = parser.parse_args()
    seeds = range(options.stars // TRIALS_PER_CADENCE)
    each = thread_map(partial(noise_trials, options.noise), seeds)
    found = np.array([trial for trials in each for trial in trials])
    fitted = calibrate(found, options.noise)
    print("CALIBRATION =", tuple(fitted.round(3).tolist()))
    report(found, fitted)
