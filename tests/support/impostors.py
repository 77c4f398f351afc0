"""Simulated impostors and true orbits, and the shares of each that `vet` passes."""

from collections import Counter
from collections.abc import Callable, Iterator

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

import gaia_astrom as ga
from gaia_astrom.observation.arrays import AstrometryArrays
from gaia_astrom.observation.equation import design_matrix, project
from gaia_astrom.orbits.orbit import Elements

SIGMA = 0.05  # mas
STAR = np.array([0.3, -0.2, 10.0, 20.0, -15.0])

Signal = Callable[[AstrometryArrays, np.random.Generator], np.ndarray]


def single_stars(n_stars: int, rng: np.random.Generator) -> Iterator[AstrometryArrays]:
    """Yield noisy single stars, spread evenly over the sky."""
    ra, dec = rng.uniform(0, 2 * np.pi, n_stars), np.arcsin(rng.uniform(-1, 1, n_stars))
    for scans in ga.scanning_law(SkyCoord(ra * u.rad, dec * u.rad), dead_time=0.1, rng=rng):
        days, angle, factor, ref_day = scans.arrays
        error = np.full(len(days), SIGMA)
        noise = AstrometryArrays(days, angle, factor, rng.normal(0, error), error, ref_day)
        yield noise._replace(
            position=noise.position + STAR @ design_matrix(noise.years, angle, factor)
        )


def scaled(signal: np.ndarray, star: AstrometryArrays, noncentrality: float) -> np.ndarray:
    """Scale a signal to leave this χ² after a single-star fit."""
    design = design_matrix(star.years, star.scan_angle, star.parallax_factor).T
    left = signal - design @ np.linalg.lstsq(design, signal, rcond=None)[0]
    return signal * SIGMA * np.sqrt(noncentrality) / np.linalg.norm(left)


def log_uniform(low: float, high: float, rng: np.random.Generator) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def outlier(star: AstrometryArrays, rng: np.random.Generator) -> np.ndarray:
    return (
        rng.choice([-200, 200])
        * SIGMA
        * (np.arange(len(star.days)) == rng.integers(len(star.days)))
    )


def two_outliers(star: AstrometryArrays, rng: np.random.Generator) -> np.ndarray:
    return outlier(star, rng) + outlier(star, rng)


def acceleration(star: AstrometryArrays, rng: np.random.Generator) -> np.ndarray:
    shift = star.years**2 * np.cos(star.scan_angle - rng.uniform(0, 2 * np.pi))
    return scaled(shift, star, log_uniform(100, 1e5, rng))


def harmonic(star: AstrometryArrays, rng: np.random.Generator) -> np.ndarray:
    shift = np.cos(rng.choice([2, 3, 5]) * star.scan_angle + rng.uniform(0, 2 * np.pi))
    return scaled(shift, star, log_uniform(100, 1e5, rng))


def close_pair(star: AstrometryArrays, rng: np.random.Generator) -> np.ndarray:
    """Return the shift of the peak of two blended Gaussian images: not one of the rival models."""
    flux_ratio, separation = rng.uniform(0.05, 0.5), rng.uniform(0.5, 3)  # In image widths.
    apart = separation * np.cos(star.scan_angle - rng.uniform(0, 2 * np.pi))
    peak = np.zeros(len(apart))
    for _ in range(100):
        pull = flux_ratio * np.exp(apart * peak - apart**2 / 2)
        peak = apart * pull / (1 + pull)
    return scaled(peak, star, log_uniform(100, 1e5, rng))


def true_orbit(low: float, high: float) -> Signal:
    """Return orbits with λ in this range, and periods from 100 d to the span, off one year."""

    def signal(star: AstrometryArrays, rng: np.random.Generator) -> np.ndarray:
        period = 365.25
        while abs(365.25 / period - 1) < 0.1:
            period = log_uniform(100, np.ptp(star.days), rng)
        tilt, angles = np.arccos(rng.uniform(-1, 1)), rng.uniform(0, 2 * np.pi, 2)
        orbit = Elements(period, rng.beta(0.867, 3.03), rng.uniform(0, period), 1, tilt, *angles)
        shift = project(*orbit.offsets(star.days), star.scan_angle)
        return scaled(shift, star, log_uniform(low, high, rng))

    return signal


#: Each impostor's signal, and the words of which its reasons must hold one.
IMPOSTORS = {
    "one 200σ outlier": (outlier, ("outlier", "single transit")),
    "two 200σ outliers": (two_outliers, ("outlier", "single transit")),
    "pure acceleration": (acceleration, ("acceleration of",)),
    "one harmonic of the scan angle": (harmonic, ("scan angle",)),
    "partly resolved pair": (close_pair, ("scan angle",)),
}
ORBITS = {"λ 200 to 100,000": true_orbit(200, 1e5), "λ 200 to 300": true_orbit(200, 300)}


def fits(signal: Signal, n_trials: int, seed: int) -> Iterator[ga.OrbitFit]:
    rng = np.random.default_rng(seed)
    for star in single_stars(n_trials, rng):
        arrays = star._replace(position=star.position + signal(star, rng))
        yield ga.fit_orbit(ga.EpochAstrometry.from_arrays(arrays))


def caught(name: str, n_trials: int, seed: int = 1) -> tuple[float, float, float]:
    """Return the shares of an impostor that are detected, that fail, and fail for its cause."""
    signal, words = IMPOSTORS[name]
    rows = []
    for fit in fits(signal, n_trials, seed):
        verdict = ga.vet(fit)
        named = any(word in reason for reason in verdict.reasons for word in words)
        rows.append((fit.detected, not verdict.passed, named))
    return tuple(np.mean(rows, axis=0))


def kept(name: str, n_trials: int, seed: int = 2) -> tuple[int, float, float, Counter]:
    """Of true orbits with Δχ² > 200, return the number, the shares kept, and the failures."""
    verdicts = [ga.vet(fit) for fit in fits(ORBITS[name], n_trials, seed) if fit.delta_chi2 > 200]
    passed, by_cuts = np.mean([(x.passed, x.passed_cuts) for x in verdicts], axis=0)
    return len(verdicts), passed, by_cuts, Counter(name for x in verdicts for name in x.failed)
