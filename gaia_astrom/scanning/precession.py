"""The Fourier series of the spin axis's motion round the Sun, for any geometry.

Two conditions define the law (Gaia Collaboration 2016, A&A 595, A1): the spin axis moves among the
stars at S times the Sun's speed, and the inertial spin rate ω is constant. With λ the Sun's
longitude, ξ the solar aspect angle, ν the revolving phase and Ω the spin phase,

    dν/dλ = (√(S² - cos²ν) + cos ξ sin ν) / sin ξ
    dΩ/dt = ω - cos ξ dν/dt - sin ξ sin ν dλ/dt

In a phase h that is uniform in λ, ν = 90° + h + Σ aₙ sin nh, and Ω lags ωt by A h + Σ bₙ sin nh.
"""

from typing import NamedTuple

import numpy as np

from gaia_astrom._types import FloatArray

_N_NODES = 1024
_N_HARMONICS = 96
_SMALLEST_TERM = 1e-6  # Radians: a millisecond of spin is 3e-7.


class Precession(NamedTuple):
    """S, A, and the coefficients aₙ and bₙ in radians."""

    speed: float
    spin_drift: float
    revolving_terms: FloatArray
    spin_terms: FloatArray


def solve_precession(aspect: float, revolutions_per_year: float) -> Precession:
    """Return the series for a solar aspect angle in radians."""
    # Every integrand is smooth and periodic, so means over even steps of ν - 90° are exact.
    turn = 2 * np.pi * np.arange(_N_NODES) / _N_NODES
    sin_nu, cos_nu_squared = np.cos(turn), np.sin(turn) ** 2

    def phase_rate(speed: float) -> FloatArray:  # dh/dν, whose mean must be 1.
        nu_rate = (np.sqrt(speed**2 - cos_nu_squared) + np.cos(aspect) * sin_nu) / np.sin(aspect)
        return revolutions_per_year / nu_rate

    low, high = 1.0, revolutions_per_year + 2.0
    for _ in range(56):
        speed = (low + high) / 2
        low, high = (speed, high) if phase_rate(speed).mean() > 1 else (low, speed)
    rate = phase_rate(speed)

    n = np.arange(1, _N_HARMONICS + 1)
    rate_terms = 2 * np.fft.rfft(rate).real[n] / _N_NODES
    phase = turn + (rate_terms / n) @ np.sin(np.outer(n, turn))
    harmonics = 2 * np.cos(np.outer(n, phase)) / (_N_NODES * n[:, np.newaxis])
    tilt = np.sin(aspect) * sin_nu * rate / revolutions_per_year
    revolving = harmonics.sum(axis=1)
    spin = np.cos(aspect) * revolving + harmonics @ tilt
    kept = np.flatnonzero(np.maximum(abs(revolving), abs(spin)) > _SMALLEST_TERM)[-1] + 1
    return Precession(speed, float(np.cos(aspect) + tilt.mean()), revolving[:kept], spin[:kept])
