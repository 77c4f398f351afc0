"""The velocities by themselves: their scatter about a constant, and a search for one orbit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gaia_astrom._kernels import joint
from gaia_astrom._kernels import projection as layout
from gaia_astrom._kernels.joint_descent import minimise, update_jitter
from gaia_astrom._kernels.refine import ROUGH
from gaia_astrom._kernels.velocities import scan_velocities, screen_velocities
from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray, IntArray
from gaia_astrom.fitting.astrometric import false_alarms
from gaia_astrom.fitting.astrometric.search import peaks, prior_term
from gaia_astrom.fitting.settings import FitSettings
from gaia_astrom.model import velocity_design
from gaia_astrom.observation import Nights, RadialVelocities
from gaia_astrom.orbits import Elements, plain

_OVERSAMPLE_SHARE = 0.3  # Of the astrometry's: the peaks are only starts for a descent.
_RINGS = ((0.0, 1), (0.35, 7), (0.62, 14), (0.82, 26))
_TRIALS = np.array([(ecc, 2 * np.pi * k / n) for ecc, n in _RINGS for k in range(n)])
_PEAKS_SCANNED, _PEAKS_HALVED, _DESCENTS = 24, 4, 6
_SAME_CYCLES = 0.2
# Across a gap of this share of the span, half cycles are tried until several in a row are worse
# than the best by the margin, in -2 ln L.
_GAP_SHARE, _GAP_MARGIN, _MOST_GAP_STEPS, _MOST_MISSES = 0.3, 25.0, 40, 4
_FEW_POINTS = 8  # An instrument with fewer cannot vouch for its own scatter.


def padded(size: int) -> int:
    """Return the width of the kernels' arrays for so many columns."""
    return -(-size // layout.PADDING) * layout.PADDING


@dataclass(frozen=True, eq=False)
class VelocitySeries:
    """Velocities as the kernels take them, with time counted from the astrometry's middle.

    Attributes
    ----------
    nights : Nights
        What the rows are means of.
    velocity : ndarray
        Of each night, less any orbits that are known.
    design : ndarray
        Its derivatives by the offsets, and then by any other linear parameters.
    settings : FitSettings
        The options of the fit.
    times : tuple of float
        The days of the kernels' zero of time and of the reference epoch.
    n_known : int
        How many orbits have been subtracted that the design does not allow for.
    """

    nights: Nights
    velocity: FloatArray
    design: FloatArray
    settings: FitSettings
    times: tuple[float, float]
    n_known: int = 0

    @classmethod
    def of(cls, rv: RadialVelocities, settings: FitSettings, times: tuple[float, float]) -> Self:
        """Return the series of all that a fit takes of these velocities."""
        nights = Nights(rv.arrays, settings.rv_night, settings.rv_outliers)
        design = np.array([*velocity_design(rv, times[1], settings).values()])
        return cls(nights, nights.arrays.velocity, nights.mean(design), settings, times)

    @cached_property
    def years(self) -> FloatArray:
        """The times, from the kernels' zero."""
        return (self.nights.arrays.days - self.times[0]) / DAYS_PER_YEAR

    @cached_property
    def span(self) -> float:
        """In years."""
        return float(np.ptp(self.years))

    @property
    def dof(self) -> int:
        """Of the fit with no further orbit."""
        return len(self.years) - len(self.design) - 5 * self.n_known

    @property
    def is_free(self) -> bool:
        """Whether the jitters are fitted."""
        return self.settings.rv_jitter == "fit"

    @cached_property
    def counts(self) -> IntArray:
        """Each instrument's number of nights."""
        return np.bincount(self.nights.arrays.instrument)

    @cached_property
    def typical(self) -> FloatArray:
        """Each instrument's median error."""
        instruments = self.design[: len(self.counts)] > 0
        errors = [np.sort(self.nights.arrays.velocity_error[own]) for own in instruments]
        return np.array([(x[len(x) // 2] + x[(len(x) - 1) // 2]) / 2 for x in errors])

    @cached_property
    def speeds(self) -> FloatArray:
        """As ``_kernels.joint`` describes them."""
        _, _, error, instrument = self.nights.arrays
        return np.vstack([self.velocity, error**2, instrument, 0 * self.years, self.design])

    def minus(self, curve: FloatArray, n_known: int) -> Self:
        """Return what is left by the velocities of so many orbits."""
        return replace(self, velocity=self.velocity - curve, n_known=n_known)

    def beside(self, orbits: Sequence[Elements], amplitudes: Sequence[float]) -> Self:
        """Return the same for orbits that stay free to adjust, to first order."""
        days, velocity, design = self.nights.exposure_days, self.velocity, [self.design]
        for orbit, amplitude in zip(orbits, amplitudes, strict=True):
            velocity = velocity - amplitude * self.nights.mean(orbit.velocity_curve(days))
            ecc = max(orbit.eccentricity, 0.01)  # At zero, ω and the phase are one.
            true = plain.true_anomaly(orbit.mean_anomaly(days), ecc)
            turn = np.sin(true + orbit.arg_periastron)
            by_phase = turn * (1 + ecc * np.cos(true)) ** 2
            by_ecc = turn * np.sin(true) * (2 + ecc * np.cos(true))
            slopes = np.cos(true), np.sin(true), by_phase, by_phase * (days - days.mean()), by_ecc
            design.append(self.nights.mean(np.array(slopes)))
        return replace(self, velocity=velocity, design=np.vstack(design))

    def padded_speeds(self, start: int, width: int) -> FloatArray:
        """Return the kernels' ``speeds``, with the velocities from column ``start`` on."""
        speeds = np.zeros((len(self.speeds), width))
        speeds[joint.INSTRUMENT] = -1
        speeds[:, start : start + len(self.years)] = self.speeds
        return speeds

    def whiten(self, jitter: FloatArray, curve: FloatArray | float = 0.0) -> FloatArray:
        """Return the weights, the residuals about a curve and the terms, and the terms' basis."""
        _, _, error, instrument = self.nights.arrays
        weight = 1 / np.hypot(error, jitter[instrument])
        basis = self.design * weight
        n_offsets = len(self.counts)
        offsets, others = basis[:n_offsets], basis[n_offsets:]  # Views. No two offsets overlap.
        offsets /= np.sqrt((offsets**2).sum(axis=1, keepdims=True))
        if len(others):
            others[:] = np.linalg.qr((others - others @ offsets.T @ offsets).T).Q.T
        scaled = (self.velocity - curve) * weight
        return np.vstack([weight, scaled - (basis @ scaled) @ basis, basis])

    def misfit(self, jitter: FloatArray, curve: FloatArray | float = 0.0) -> tuple[float, float]:
        """Return χ² about a curve, and the logarithm of the determinant of the covariance."""
        weight, residuals = self.whiten(jitter, curve)[:2]
        return float(residuals @ residuals), float(-2 * np.log(weight).sum())

    @cached_property
    def jitter(self) -> FloatArray:
        """Each instrument's jitter if there is no orbit: as given, or fitted."""
        if not self.is_free:
            return np.array(self.settings.rv_jitter) * np.ones(len(self.counts))
        jitter = np.zeros(len(self.counts))
        for _ in range(3):
            rows = self.whiten(jitter)
            freedom = np.maximum(1 - (rows[2:] ** 2).sum(axis=0), 0)
            update_jitter(self.speeds, rows[1] / rows[0], freedom, self.typical, jitter)
        return jitter

    @cached_property
    def search_jitter(self) -> FloatArray:
        """The same, but never less than the common scatter for an instrument with few points."""
        if not self.is_free:
            return self.jitter
        common = math.sqrt(np.average(self.jitter**2, weights=self.counts - 1))
        return np.maximum(self.jitter, np.where(self.counts < _FEW_POINTS, common, 0))

    @cached_property
    def _whitened(self) -> tuple[FloatArray, float]:
        """Return the rows of ``_kernels.velocities``, and the year that their times count from."""
        whitened = self.whiten(self.search_jitter)
        centre = float(np.average(self.years, weights=whitened[0] ** 2))
        rows = np.zeros((1 + len(whitened), padded(len(self.years))))
        rows[:, : len(self.years)] = np.vstack([self.years - centre, whitened])
        return rows, centre

    @cached_property
    def chi2(self) -> float:
        """Without an orbit, with `search_jitter`."""
        return float(np.sum(self._whitened[0][2] ** 2))

    def statistic(self, before: float, after: float, penalty: float = 0.0) -> float:
        """Return `false_alarms.statistic` of a fall in a χ² that is weighted like `chi2`."""
        return false_alarms.statistic(
            before * self._excess, after * self._excess, self.dof, penalty
        )

    @cached_property
    def _excess(self) -> float:
        """By how much χ² is larger with the stated errors."""
        return self.misfit(0 * self.jitter)[0] / (self.chi2 + 1e-300)

    @cached_property
    def bandwidth(self) -> float:
        """The range of frequency times the effective time span: about the number of peaks."""
        years, weight = self._whitened[0][:2]
        lowest, highest = self.settings.frequency_range
        return (highest - lowest) * math.sqrt(12 * np.average(years**2, weights=weight**2))

    def screen(self, least_span: float) -> tuple[FloatArray, FloatArray]:
        """Return a grid, fine enough for that span too, and the fall in χ² of circular orbits."""
        lowest, highest = self.settings.frequency_range
        step = self.settings.frequency_step(_OVERSAMPLE_SHARE * max(self.span, least_span))
        size = math.ceil((highest - lowest) / step) + 1
        frequencies, step = np.linspace(lowest, highest, size, retstep=True)
        return frequencies, screen_velocities(self._whitened[0], lowest, float(step), size)

    def chi2_at(self, shape: FloatArray) -> float:
        """Return the least χ² of an orbit with this (f, e, M₀)."""
        rows, centre = self._whitened
        trial = np.array([[shape[1], shape[2] + 2 * np.pi * shape[0] * centre]])
        return self.chi2 - float(scan_velocities(rows, np.array(shape[:1]), trial)[0, 0])

    def amplitude_equations(self, orbits: Elements) -> tuple[FloatArray, FloatArray]:
        """Return the normal equations of K cos ω and K sin ω, for each of many orbits."""
        days, rows = self.nights.arrays.days, self.whiten(self.search_jitter)
        each = orbits.against(days)
        true = plain.true_anomaly(each.mean_anomaly(days), each.eccentricity)
        columns = np.stack([np.cos(true), -np.sin(true)], axis=1) * rows[0]
        ridge = 1e-12 * np.sum(rows[0] ** 2) * np.eye(2)
        columns -= columns @ rows[2:].T @ rows[2:]
        return columns @ columns.mT + ridge, columns @ rows[1]

    @cached_property
    def _kernel_arrays(self) -> tuple[FloatArray, FloatArray]:
        years = self._whitened[0][0]
        data = np.zeros((layout.BASIS + len(self.design), len(years)))
        data[layout.TIME], data[layout.GROUP, 0] = years, -1
        return data, self.padded_speeds(0, len(years))

    def polish(self, shape: FloatArray) -> tuple[FloatArray, float]:
        """Descend from (f, e, M₀); return where that ends, and χ² there."""
        (data, speeds), turn = self._kernel_arrays, 2 * np.pi * self._whitened[1]
        state = np.zeros((1, joint.STATE_SIZE))
        state[0, :3] = shape[0], shape[1], shape[2] + turn * shape[0]
        setup = (len(data), joint.VELOCITY_ONLY, 1.0, 1.0)
        # As for the astrometry, the prior counts against the scatter that an orbit leaves.
        scale = math.sqrt(max(self.chi2_at(shape) / self.dof, 1e-6))
        speeds = speeds.copy()
        speeds[joint.VARIANCE] *= scale**2
        limits = self.settings.limits(self.span)
        jitter = scale * self.search_jitter
        value = minimise(data, speeds, setup, state, jitter, self.typical, limits, ROUGH, 25, 0)[0]
        state[0, 2] -= turn * state[0, 0]
        return state[0, :3], max(value - prior_term(self.settings, state), 0.0) * scale**2

    def search(self, frequencies: FloatArray, falls: FloatArray) -> list[tuple[FloatArray, float]]:
        """Return minima as (f, e, M₀) and χ², best first, given the result of `screen`."""
        rows, centre = self._whitened
        nodes = frequencies[peaks(falls, _PEAKS_SCANNED)]
        halves = nodes[:_PEAKS_HALVED] / 2  # An eccentric orbit's harmonic can be the higher peak.
        nodes = np.concatenate([nodes, halves[halves >= frequencies[0]]])
        scanned = scan_velocities(rows, nodes, _TRIALS)
        minima = []
        for node in np.argsort(-scanned.max(axis=1))[:_DESCENTS]:
            ecc, phase = _TRIALS[scanned[node].argmax()]
            start = np.array([nodes[node], ecc, phase - 2 * np.pi * nodes[node] * centre])
            minima.append(self.polish(start))
        minima.sort(key=_chi2)
        if np.diff(np.sort(self.years)).max() > _GAP_SHARE * self.span:
            minima = sorted([*minima, *self._across_the_gap(*minima[0])], key=_chi2)
        # Two starts may end at one minimum.
        cycles = self.span * np.array([shape[0] for shape, _ in minima])
        repeats = np.tril(abs(cycles - cycles[:, np.newaxis]) < _SAME_CYCLES, -1).any(axis=1)
        return [minimum for minimum, repeat in zip(minima, repeats, strict=True) if not repeat]

    def _across_the_gap(self, best: FloatArray, least: float) -> Iterator[tuple[FloatArray, float]]:
        """Yield the minima that count other numbers of cycles between the seasons.

        Circular orbits rank these poorly, as one season shows only part of the curve.
        """
        middle = float(np.sort(self.years)[len(self.years) // 2])
        step, (lowest, highest) = (
            0.5 / abs(self.years - middle).max(),
            self.settings.frequency_range,
        )
        worst = least * math.exp(_GAP_MARGIN / max(self.dof - 5, 1))
        for direction in (-1, 1):
            shape, frequency, misses = best, best[0], 0
            for _ in range(_MOST_GAP_STEPS):
                frequency += direction * step
                if not lowest <= frequency <= highest or misses > _MOST_MISSES:
                    break
                # That season keeps the time from its periastron.
                since = (shape[2] + 2 * np.pi * shape[0] * middle + np.pi) % (2 * np.pi) - np.pi
                phase = frequency * (since / shape[0] - 2 * np.pi * middle)
                found, chi2 = self.polish(np.array([frequency, shape[1], phase]))
                yield found, chi2
                shape, misses = (found, 0) if chi2 < worst else (shape, misses + 1)


def _chi2(minimum: tuple[FloatArray, float]) -> float:
    return minimum[1]
