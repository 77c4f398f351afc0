"""One orbit under examination, and the computations that its checks share."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import fdtrc

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import BoolArray, FloatArray, IntArray
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import (
    DETECTION_THRESHOLD,
    Description,
    FitSettings,
    OrbitFit,
    Problem,
    Projection,
    RobustProblem,
    describe_orbits,
    find_minimum,
    model_of,
    polish,
    project_out_orbits,
    search,
    without_priors,
)
from gaia_astrom.inference.vetting.explanation import Explanation, better_explanations, explain
from gaia_astrom.inference.vetting.robust_test import RobustTest
from gaia_astrom.inference.vetting.transits import number_transits
from gaia_astrom.model import element_names, numbered
from gaia_astrom.observation import CatalogueOrbit, Nights
from gaia_astrom.orbits import Elements

# Two periods are the same if they drift apart by less than this many cycles over the time span.
SAME_PERIOD = 0.5


def f_test_probability(before: float, after: float, n_terms: int, dof: int) -> float:
    """Return the chance that linear terms lower the χ² of noise this far (an F test).

    ``dof`` counts the degrees of freedom after the terms are fitted. The errors are scaled up if
    χ² / dof is then above 1, but never down.
    """
    if dof < 1 or n_terms < 1 or after >= before:
        return 1.0
    return float(fdtrc(n_terms, dof, (before - after) / n_terms / max(after / dof, 1.0)))


class Refit(NamedTuple):
    """What becomes of an orbit when the data are changed."""

    false_alarm_probability: float
    period: float
    moved: bool

    @property
    def detected(self) -> bool:
        """Whether there is still an orbit, at whatever period."""
        return self.false_alarm_probability < DETECTION_THRESHOLD

    @property
    def false_alarm_at_same_period(self) -> float:
        """The false-alarm probability of the original period: 1 if another one is found."""
        return 1.0 if self.moved else self.false_alarm_probability

    def describe(self) -> str:
        """Return the end of a sentence that says what was changed."""
        if self.detected:
            return f"the best orbit has a period of {self.period:.4g} d"
        return f"no orbit is detected (false-alarm probability {self.false_alarm_probability:.2g})"


@dataclass(frozen=True, kw_only=True)
class Case:
    """Orbit ``index`` of a fit, and what the user knows besides, in solar masses and km/s."""

    fit: OrbitFit
    index: int = 0
    star_mass: float | None = None
    radial_velocity: float | None = None
    catalogue: CatalogueOrbit | None = None
    # The searches already made, which the orbits of one fit share.
    searches: dict[Hashable, Any] = field(default_factory=dict)

    @cached_property
    def elements(self) -> Elements:
        """The orbit."""
        return self.fit.solution.orbits[self.index]

    @property
    def frequency(self) -> float:
        """In cycles a year."""
        return DAYS_PER_YEAR / self.elements.period

    @property
    def parallax(self) -> float:
        """In mas."""
        return float(self.fit.solution.values[2])

    @property
    def has_parallax(self) -> bool:
        """Whether the parallax is the star's own, and well enough measured to give a mass."""
        whole = "corrections_only" not in self.fit.flags
        return whole and self.parallax > 3 * self.error("parallax")

    @property
    def detected(self) -> bool:
        """Whether this orbit is detected."""
        return self.fit.false_alarm_probabilities[self.index] < DETECTION_THRESHOLD

    @property
    def rests_on_astrometry(self) -> bool:
        """Whether this orbit is detected, and the positions show it."""
        # Data of the companion itself need no help from the epochs.
        identified = model_of(self.fit).orbits[self.index].identified
        return self.detected and self.fit.seen_in_astrometry[self.index] and not identified

    @property
    def is_covered_twice(self) -> bool:
        """Whether the most precise data span two periods."""
        return bool(self.elements.period < np.ptp(self.fit.obs.arrays.days) / 2)

    def error(self, name: str) -> float:
        """Return a parameter's formal error, in the unit of ``parameter_units``."""
        row = self.fit.parameter_names.index(name)
        return max(math.sqrt(self.fit.covariance[row, row]), 1e-30)  # It may be fixed.

    @cached_property
    def transits(self) -> IntArray:
        """The transit of each row that was fitted."""
        return number_transits(self.fit.problem.arrays)

    @cached_property
    def background(self) -> Projection:
        """The data with the star's motion and other orbits projected out: this orbit, and noise."""
        return self.background_of(self.fit.problem)

    def background_of(self, problem: Problem) -> Projection:
        """Return `background` for another selection of the data."""
        projection = problem.project(self.fit.solution.jitter)
        return project_out_orbits(
            projection,
            np.delete(projection.shapes_of(self.fit.solution.orbits), self.index, axis=0),
        )

    def remove_orbit(self, background: Projection) -> Projection:
        """Project this orbit out too, at its fitted period, eccentricity and phase."""
        return project_out_orbits(background, background.shapes_of([self.elements]), movable=False)

    @cached_property
    def remainder(self) -> Projection:
        """The data with the whole model projected out, which should leave only noise."""
        return self.remove_orbit(self.background)

    @cached_property
    def settings(self) -> FitSettings:
        """Those of the fit, for the searches that the checks make."""
        blind = without_priors(model_of(self.fit), self.fit.settings)
        return replace(blind, search="fast", n_orbits=self.fit.solution.n_orbits)

    @cached_property
    def explanation(self) -> Explanation:
        """The fit's orbits under robust noise. They are held if this one `is_known`."""
        held = self.is_known or not self.fit.detected
        if (key := ("explanation", held)) not in self.searches:
            self.searches[key] = explain(self.fit, self.settings, held=held)
        return self.searches[key]

    @property
    def better_explanations(self) -> list[FloatArray]:
        """The rows (f, e, M₀) of any wider search that does better than the `explanation`."""
        if (key := "better explanations") not in self.searches:
            self.searches[key] = better_explanations(self.fit, self.settings, self.explanation)
        return self.searches[key]

    @cached_property
    def test(self) -> RobustTest:
        """The orbit against what the rest of the `explanation` leaves."""
        return self.test_in(self.explanation.robust, self.explanation.found.orbits)

    def robust_minima(self, settings: FitSettings) -> tuple[FloatArray, float]:
        """Search with the orbit's robust noise; return rows (f, e, M₀, objective), and its own."""
        rest = project_out_orbits(self.explanation.projection, self.test.others)
        return search(rest, settings), polish(rest, self.settings, self.test.shape)[1]

    def robust_estimate(self, name: str) -> tuple[float, float]:
        """Return the parallax or one of the orbit's elements, and its error, with robust noise."""
        problem = self.explanation.robust.problem
        name = name if name == "parallax" else numbered(name, self.index)
        if self.test.known:  # The velocities narrow the errors.
            value, variance = self.fit.solution.select(name)
            return value.item(), max(math.sqrt(variance.item()), 1e-30)
        elements = [x for k in range(len(self.test.others) + 1) for x in element_names(k)]
        place = [*problem.names, *elements].index(name)
        values, covariance, *_ = self._description
        return float(values[place]), float(np.sqrt(covariance[place, place]))

    @cached_property
    def _description(self) -> Description:
        account = self.explanation
        return describe_orbits(
            account.robust.problem, self.explanation.projection, account.found.orbits
        )

    def test_in(self, robust: RobustProblem, orbits: FloatArray) -> RobustTest:
        """Return `test` for other rows of the data."""
        return RobustTest(robust, orbits, self.index, self.settings, self.is_known)

    @cached_property
    def is_known(self) -> bool:
        """Whether velocities or priors give the orbit's period, eccentricity and phase."""
        own = model_of(self.fit).orbits[self.index]
        return self.backed_by_velocities or own.has_known_shape or own.identified

    @cached_property
    def backed_by_velocities(self) -> bool:
        """Whether this orbit is a published one, or measured velocities favour it over a drift."""
        rv, fitted = self.fit.rv, self.fit.velocities
        if rv is None or fitted is None:
            return self.index < len(self.fit.velocity_orbits)
        nights = Nights(rv.arrays, self.fit.settings.rv_night, fitted.outliers)
        days, _, error, instrument = nights.arrays
        jitter = np.array([each.value for each in fitted.jitters.values()])
        weight = 1 / np.hypot(error, jitter[instrument])
        residual = nights.mean(fitted.residuals.value) * weight
        signal = fitted.amplitudes[self.index].value * self.elements.velocity_curve(days) * weight
        years = (days - days.mean()) / DAYS_PER_YEAR
        drift = np.column_stack([np.eye(len(jitter))[instrument], years, years**2])
        drift *= weight[:, np.newaxis]
        data = residual + signal
        rival = data - drift @ np.linalg.lstsq(drift, data, rcond=None)[0]
        dof = len(days) - len(jitter) - 5  # Five elements, where the drift has two terms.
        return f_test_probability(rival @ rival, residual @ residual, 3, dof) < DETECTION_THRESHOLD

    def refit_without(self, rows: BoolArray) -> Refit:
        """Look for the orbit again, leaving out the fitted rows at which ``rows`` is True."""
        return self.refit(self.fit.problem.take(~rows), key=rows.tobytes())

    def refit(self, problem: Problem, key: Hashable) -> Refit:
        """Look for the orbit again in other data. The search is cached under ``key``."""
        try:
            if self.is_known:
                return self._test_known_orbit(problem)
            return self._search(problem, key)
        except DataError:  # What is left cannot determine an orbit.
            return Refit(1.0, self.elements.period, False)

    def _test_known_orbit(self, problem: Problem) -> Refit:
        before = self.background_of(problem)
        chance = f_test_probability(before.chi2, self.remove_orbit(before).chi2, 4, before.dof - 4)
        return Refit(chance, self.elements.period, False)

    def _search(self, problem: Problem, key: Hashable) -> Refit:
        if key not in self.searches:
            self.searches[key] = find_minimum(problem, self.settings)[1]
        best = self.searches[key]
        cycles = abs(best.orbits[:, 0] - self.frequency) * best.projection.span
        nearest = int(cycles.argmin())
        moved = bool(cycles[nearest] > SAME_PERIOD)
        found = self.index if moved else nearest
        period = DAYS_PER_YEAR / best.orbits[found, 0]
        return Refit(best.false_alarm_probabilities[found], period, moved)
