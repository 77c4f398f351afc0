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
from tests.support.untidy_noise import shared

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


def disturbed_season(star: AstrometryArrays, rng: np.random.Generator) -> np.ndarray:
    """Return a fixed shift, or scatter, that lasts two to six months."""
    since = star.days - rng.choice(star.days) + rng.uniform(0, 60)
    during = (since >= 0) & (since < rng.uniform(60, 180))
    shift = np.cos(star.scan_angle - rng.uniform(0, 2 * np.pi))
    signal = during * (shift if rng.random() < 0.5 else rng.normal(size=len(shift)))
    return scaled(signal, star, log_uniform(100, 1e5, rng))


def spots(star: AstrometryArrays, rng: np.random.Generator) -> np.ndarray:
    """Return a new random position at every visit."""
    return scaled(shared(1.0, star.days, rng), star, log_uniform(30, 1e4, rng))


def with_understated_errors(star: AstrometryArrays, rng: np.random.Generator) -> np.ndarray:
    """Return an orbit and scatter that doubles the noise; λ is in the true errors."""
    return true_orbit(1600, 4e4)(star, rng) + rng.normal(0, 3**0.5 * SIGMA, len(star.days))


def with_second_orbit(star: AstrometryArrays, rng: np.random.Generator) -> np.ndarray:
    """Return an orbit, and another of a tenth to half its size."""
    first = log_uniform(1000, 1e5, rng)
    second = first * rng.uniform(0.1, 0.5) ** 2
    return true_orbit(first, first)(star, rng) + true_orbit(second, second)(star, rng)


def with_acceleration(star: AstrometryArrays, rng: np.random.Generator) -> np.ndarray:
    """Return an orbit, and an acceleration of a tenth to 0.7 of its size."""
    first = log_uniform(1000, 1e5, rng)
    drift = scaled(acceleration(star, rng), star, first * rng.uniform(0.1, 0.7) ** 2)
    return true_orbit(first, first, longest=0.5)(star, rng) + drift


def true_orbit(low: float, high: float, longest: float = 1.0) -> Signal:
    """Return orbits with λ in this range, and periods from 100 d to the span, off one year."""

    def signal(star: AstrometryArrays, rng: np.random.Generator) -> np.ndarray:
        period = 365.25
        while abs(365.25 / period - 1) < 0.1:
            period = log_uniform(100, longest * np.ptp(star.days), rng)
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
    "one disturbed season": (
        disturbed_season,
        ("one season", "one visit", "robust noise", "outlier"),
    ),
    "starspots": (spots, ("robust noise", "not detected")),
}
ORBITS = {
    "λ 400 to 100,000": true_orbit(400, 1e5),
    "λ 400 to 600": true_orbit(400, 600),
    "λ 200 to 300": true_orbit(200, 300),
    "λ 100": true_orbit(100, 100),
    "errors half what they should be": with_understated_errors,
    "a weaker second companion": with_second_orbit,
    "an added acceleration": with_acceleration,
}


def fits(signal: Signal, n_trials: int, seed: int, **options: object) -> Iterator[ga.OrbitFit]:
    rng = np.random.default_rng(seed)
    for star in single_stars(n_trials, rng):
        arrays = star._replace(position=star.position + signal(star, rng))
        yield ga.fit_orbit(ga.EpochAstrometry.from_arrays(arrays), **options)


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
    """Of true orbits, return the number, the shares kept, and the failures."""
    verdicts = [ga.vet(fit) for fit in fits(ORBITS[name], n_trials, seed)]
    passed, by_cuts = np.mean([(x.passed, x.passed_cuts) for x in verdicts], axis=0)
    return len(verdicts), passed, by_cuts, Counter(name for x in verdicts for name in x.failed)
