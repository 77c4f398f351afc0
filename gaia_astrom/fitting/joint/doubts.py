"""What a fit leaves in the velocities: nights that fit no orbit, and periods too short to try."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray, IntArray
from gaia_astrom._validate import describe_rows
from gaia_astrom.errors import FitWarning, warn
from gaia_astrom.fitting.astrometric.false_alarms import DETECTION_THRESHOLD
from gaia_astrom.fitting.joint.evidence import LEAST_DOF, velocity_probability
from gaia_astrom.fitting.joint.velocity_search import VelocitySeries
from gaia_astrom.fitting.results.flags import is_poor_fit
from gaia_astrom.fitting.results.solution import Solution
from gaia_astrom.fitting.settings import FitSettings
from gaia_astrom.model import System
from gaia_astrom.observation import RadialVelocities

SHORTEST_PERIOD = 0.4  # In days: that of the check, beneath the range of any search.
_SUSPECT = 4.5  # In robust errors: beyond this, the fit is tried without a night.
_MOST_SHARE, _FEWEST_NIGHTS = 0.2, 4
_MOST_BY_CHANCE = 6  # Outliers that the five elements of some eccentric orbit can all fit.
_SPIKE = 0.6  # From this eccentricity on, a periastron can be brief enough to fit a lone night.
_DECISIVE = 10.0  # In -2 ln L: by how much a short period must beat the longer one.


class Doubts:
    """The checks of one star's velocities, given a function that fits it with any settings."""

    def __init__(
        self,
        rv: RadialVelocities,
        settings: FitSettings,
        ref_day: float,
        solve: Callable[[FitSettings], Solution],
    ) -> None:
        self.rv, self.settings, self.solve = rv, settings, solve
        self.series = VelocitySeries.of(rv, settings, (ref_day, ref_day))

    def _residuals(self, solution: Solution) -> FloatArray:
        """Return what a fit leaves of each night, those that it left out included."""
        nights, values = self.series.nights, solution.named_values
        curve = System(values, solution.n_orbits).star_velocity(nights.exposure_days)[0]
        names = (
            x for x in solution.names if x.startswith(("rv_offset", "rv_trend", "rv_activity"))
        )
        linear = np.hstack([values[name] for name in names])
        return self.series.velocity - nights.mean(curve) - linear @ self.series.design

    def _robust_scores(self, residuals: FloatArray) -> FloatArray:
        """Return residuals from each instrument's median, in errors that allow for its scatter."""
        _, _, error, instrument = self.series.nights.arrays
        rows = [instrument == k for k in range(len(self.series.counts))]
        size = abs(residuals - np.array([np.median(residuals[own]) for own in rows])[instrument])
        pooled = np.median(size)
        scatter = [np.median(size[own]) if own.sum() >= 8 else pooled for own in rows]
        variance = (np.array(scatter) / 0.6745) ** 2 - self.series.typical**2
        return size / np.sqrt(error**2 + variance.clip(0)[instrument])

    def _suspects(self, solution: Solution) -> IntArray:
        """Return the nights that stand out from the fit, or that a periastron may have absorbed."""
        series, left = self.series, self._residuals(solution)
        scores = self._robust_scores(left)
        for orbit, speed in zip(solution.orbits, solution.velocity_part.amplitudes, strict=True):
            if orbit.eccentricity > _SPIKE:
                spiked = self._robust_scores(
                    left + speed * orbit.velocity_curve(series.nights.arrays.days)
                )
                if np.sum((spiked > _SUSPECT) & (scores < _SUSPECT)) <= _MOST_BY_CHANCE:
                    scores = np.maximum(scores, spiked)
        scores[series.counts[series.nights.arrays.instrument] < _FEWEST_NIGHTS] = 0
        most = min(max(2, int(_MOST_SHARE * len(scores))), series.dof - 5 * solution.n_orbits - 4)
        worst = np.argsort(-scores)[: max(most, 0)]
        return worst[scores[worst] > _SUSPECT]

    def _limits(self, suspects: IntArray, chi2: float, n_orbits: int) -> FloatArray:
        """Return each suspect's squared residual that noise exceeds once in 1,000 such series."""
        from scipy.special import stdtrit  # Slow to import, and most fits do without it.

        series, instrument = self.series, self.series.nights.arrays.instrument
        dof = max(series.dof - 5 * n_orbits - len(suspects), 1)
        # A fitted jitter is known only as well as its own instrument's nights allow.
        kept = series.counts - np.bincount(instrument[suspects], minlength=len(series.counts))
        own = (kept[instrument[suspects]] - 1).clip(1, dof) if series.is_free else dof
        quantiles = stdtrit(own, DETECTION_THRESHOLD / 2 / len(instrument))
        return np.asarray(quantiles**2 * max(1.0, chi2 / dof))

    def _without(self, nights: IntArray) -> tuple[FitSettings, Solution]:
        settings = replace(self.settings, rv_outliers=self.series.nights.rows_of(nights.tolist()))
        return settings, self.solve(settings)

    def leave_out_outliers(self, whole: Solution) -> tuple[FitSettings, Solution]:
        """Return the fit without nights that contradict the rest, or that alone carry an orbit."""
        suspects = self._suspects(whole)
        if not suspects.size:
            return self.settings, whole
        settings, rest = self._without(suspects)
        _, _, error, instrument = self.series.nights.arrays
        errors = np.hypot(error, np.array(rest.velocity_part.jitter)[instrument])
        squares = (self._residuals(rest) / errors) ** 2
        chi2 = float(np.delete(squares, suspects).sum())
        limits = self._limits(suspects, chi2, rest.n_orbits)
        outliers = suspects[squares[suspects] > limits]
        # One orbit that fits all nights as well clears them, unless nothing else shows it.
        cleared = np.sum((self._residuals(whole) / errors) ** 2) - chi2 < limits.min()
        n_whole, n_rest = (
            sum(x < DETECTION_THRESHOLD for x in each.false_alarm_probabilities)
            for each in (whole, rest)
        )
        if not outliers.size or (cleared and n_rest >= n_whole):
            return self.settings, whole
        if len(outliers) < len(suspects):
            settings, rest = self._without(outliers)
        rows = describe_rows(np.isin(np.arange(len(self.rv)), settings.rv_outliers))
        warn(
            f"The velocities in {rows} (from 0) fit no orbit that the others show, and are left "
            'out. To fit them, pass rv_outliers="keep".',
            FitWarning,
        )
        return settings, rest._replace(
            flags=tuple(dict.fromkeys((*rest.flags, "velocity_outlier")))
        )

    def with_short_period(self, settings: FitSettings, solution: Solution) -> Solution:
        """Flag a significant signal at a period below the range that was searched."""
        shortest, part = settings.period_range[0], solution.velocity_part
        below = replace(settings, period_range=(SHORTEST_PERIOD, shortest))
        series = VelocitySeries.of(self.rv, below, self.series.times)
        curve = System(solution.named_values, solution.n_orbits).star_velocity(
            series.nights.arrays.days
        )[0]
        left = series.misfit(0 * series.typical, curve)[0]
        if (
            shortest < 1.1 * SHORTEST_PERIOD
            or series.dof < LEAST_DOF
            or not is_poor_fit(left, series.dof)
        ):
            return solution
        orbits, speeds, period = solution.orbits, part.amplitudes, 0.0
        # The last orbit may be an alias of it, or a fit to the scatter that it makes.
        for rest in (series.beside(orbits, speeds), series.beside(orbits[:-1], speeds[:-1])):
            if period or rest.dof < LEAST_DOF or rest.span < SHORTEST_PERIOD:
                continue
            shape, chi2 = rest.search(*rest.screen(rest.span))[0]
            if velocity_probability(rest, shape, rest.chi2, chi2) < DETECTION_THRESHOLD:
                within = replace(rest, settings=settings)  # It may be the alias of a longer period.
                rival = within.search(*within.screen(rest.span))[0][1]
                rival = min(rival, series.misfit(rest.search_jitter, curve)[0])
                decisive = (rest.dof - 5) * math.log(rival / max(chi2, 1e-300)) > _DECISIVE
                period = decisive * DAYS_PER_YEAR / float(shape[0])
        if not period:
            return solution
        warn(
            f"The velocities hold a signal at {period:.5g} d, below the shortest period searched, "
            f"and this fit takes it for noise. Pass period_range from {0.8 * period:.2g} d or a "
            "prior on that period, with n_orbits=2 if there is another companion.",
            FitWarning,
        )
        flags = (*solution.flags, "short_period_in_velocities")
        return solution._replace(flags=flags, velocities=part._replace(short_period=period))
