"""One star of a survey: its search, any candidate, and what could have been found instead."""

from dataclasses import dataclass
from typing import NamedTuple, Self, TypeAlias

import astropy.units as u
import numpy as np
from numpy.typing import ArrayLike

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.detectability import RandomOrbits
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import (
    DETECTION_THRESHOLD,
    FitSettings,
    OrbitFit,
    Problem,
    RobustProblem,
    Solution,
)
from gaia_astrom.inference import (
    HEAVIEST_BROWN_DWARF,
    Host,
    measure_mass_function,
    star_mass_draws,
    vet,
)
from gaia_astrom.io import SourceRecord
from gaia_astrom.observation import AstrometryArrays
from gaia_astrom.occurrence import BetaEccentricity
from gaia_astrom.orbits import Elements, plain
from gaia_astrom.simulation import Unabsorbed
from gaia_astrom.survey import problem_of, solution_of

N_DRAWS = 500
Eccentricity: TypeAlias = ArrayLike | BetaEccentricity | None

_PRECISE_PARALLAX = 10.0  # Over its error.


@dataclass(frozen=True)
class Searched:
    """A star and the best orbit in its data."""

    record: SourceRecord
    host: Host
    settings: FitSettings
    problem: Problem
    solution: Solution

    @classmethod
    def of(cls, record: SourceRecord, host: Host, settings: FitSettings) -> Self:
        """Search as `fit_many` does."""
        if not record.meta.get("absolute", True):
            raise DataError("These positions lack the whole parallax, so they give no masses.")
        problem = problem_of(record, settings)
        solution = solution_of(record, problem, settings, all_rivals=False)
        return cls(record, host, settings, problem, solution)

    @property
    def has_signal(self) -> bool:
        """Whether the best orbit is more than noise, whatever vetting says of it."""
        return self.solution.false_alarm_probabilities[0] < DETECTION_THRESHOLD

    def vetted(self) -> float:
        """Return the false-alarm probability, robust if that is greater; or 1 if `vet` fails."""
        if not self.has_signal:
            return 1.0
        record, solution = self.record, self.solution
        if len(solution.rivals):
            solution = solution_of(record, self.problem, self.settings, all_rivals=True)
        fit = OrbitFit(
            observations=(record.to_astrometry(),), settings=self.settings, solution=solution
        )
        verdict = vet(fit, star_mass=self.host.mass * u.Msun)
        if not verdict.passed:
            return 1.0
        return max(verdict.checks[x].value for x in ("detection", "robust_detection"))

    def draws(self, rng: np.random.Generator) -> FloatArray:
        """Return rows of the period in days, a dark mass in the Sun's, and their prior."""
        problem, solution = self.problem, self.solution
        if "outliers_dropped" in solution.flags:
            problem = problem.take(
                np.delete(np.arange(len(problem.arrays.days)), solution.outliers)
            )
        function = measure_mass_function(problem, self.settings, solution, 0)
        if function is None or function.periods is None:
            raise DataError("Its orbit passes vetting, but its parallax is not positive.")
        rows = ((np.arange(N_DRAWS) + 0.5) * len(function.draws) / N_DRAWS).astype(int)
        star = star_mass_draws(self.host.mass, self.host.error, N_DRAWS, rng)
        mass = plain.companion_mass(function.draws[rows], star)
        prior = 1 - 2 / 3 * mass / (star + mass)  # d ln a0 / d ln m: the prior is flat in ln a0.
        return np.array([function.periods[rows], mass, prior])

    @property
    def may_be_binary(self) -> bool:
        """Whether a signal is too large for a brown dwarf, or an arc that a star could draw."""
        if not self.has_signal:
            return False
        orbit, parallax = self.solution.orbits[0], self.solution.linear[2]
        years = orbit.period / DAYS_PER_YEAR
        largest = parallax * plain.photocentre_axis(self.host.mass, HEAVIEST_BROWN_DWARF, years)
        return bool(orbit.a0 > largest) or "period_beyond_span" in self.solution.flags

    def quiet(self) -> "QuietStar":
        """Take out any detected orbit, and measure the noise that is left."""
        problem, solution = self.problem, self.solution
        robust, linear = RobustProblem(problem, solution.jitter), solution.single_star_values
        position = problem.arrays.position
        if self.has_signal:
            noise = robust.unbiased_about(robust.stated.shapes_of(solution.orbits))
            own = solution.values[: len(linear)]
            if own[2] ** 2 > _PRECISE_PARALLAX**2 * solution.covariance[2, 2]:
                linear = own
            position = problem.residuals(own, solution.orbits) + linear @ problem.design
        else:
            noise = robust.fit_noise().noise
        arrays = problem.arrays._replace(position=position)
        record = self.record._replace(arrays=arrays, stored=None, doubts=(), unusual=False)
        noises = [noise, robust.fit_noise().noise] if self.may_be_binary else [noise]
        measured = [robust.problem.reweighted(each).arrays for each in noises]
        return QuietStar(record, self.host, max(float(linear[2]), 0.0), measured)


class QuietStar(NamedTuple):
    """A star's own data without any orbit, its parallax in mas, and its scans with their noise."""

    record: SourceRecord
    host: Host
    parallax: float
    #: A binary has a second, in which its orbit counts as noise: that is what hides its planets.
    measured: list[AstrometryArrays]

    def random_orbits(
        self, days: FloatArray, eccentricity: Eccentricity, rng: np.random.Generator
    ) -> Elements:
        """Return orbits at these periods, for one Jupiter mass, taken as small beside the star."""
        years, mass = days / DAYS_PER_YEAR, self.host.mass
        a0 = self.parallax * plain.semimajor_axis(mass, years) * plain.JUPITER_MASS / mass
        return RandomOrbits.draw(len(days), eccentricity, rng).elements(
            years, a0, self.measured[0].ref_day
        )

    def noncentralities(self, orbits: Elements) -> FloatArray:
        """Return λ, with a row for each measured noise."""
        scans = [Unabsorbed(each) for each in self.measured]
        signals = scans[0].signals(orbits)
        return np.array([each.chi2(signals) for each in scans])

    def copy(self) -> "QuietStar":
        """Return the star with arrays of its own, so that those of its whole file can be freed."""
        rows = np.arange(len(self.measured[0].days))
        record = self.record._replace(arrays=self.record.check().take(rows), labels=None)
        return self._replace(record=record, measured=[each.take(rows) for each in self.measured])

    def with_orbit(self, orbit: Elements) -> SourceRecord:
        """Return the data with a companion injected."""
        arrays = self.record.check()
        signal = Unabsorbed(arrays).signals(orbit)[0]
        return self.record._replace(arrays=arrays._replace(position=arrays.position + signal))


def size_factor(jupiter_masses: FloatArray, star_mass: float | FloatArray) -> FloatArray:
    """Return a0 over that of `QuietStar.random_orbits`."""
    return jupiter_masses / (1 + jupiter_masses * plain.JUPITER_MASS / star_mass) ** (2 / 3)
