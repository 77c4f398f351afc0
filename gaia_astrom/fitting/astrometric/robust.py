"""Orbits under robust noise: the errors' scale, outliers, and errors that a visit shares.

The noise is fitted anew for every model that is compared, and then reweights the problem, so that
the compiled search serves as it is. The method is in docs/methods/robust.rst.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gaia_astrom._kernels.robust import fit_noise
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting.astrometric import false_alarms
from gaia_astrom.fitting.astrometric.multiple import project_out_orbits
from gaia_astrom.fitting.astrometric.problem import Problem, Projection
from gaia_astrom.fitting.astrometric.search import polish, prior_term
from gaia_astrom.fitting.results.robust_noise import RobustNoise
from gaia_astrom.fitting.settings import DEFAULT_PRIOR, FitSettings
from gaia_astrom.observation import number_visits

_MOST_ROUNDS = 4  # Of fitting the orbits and the noise by turns.
_SET_ROUNDS = 3  # Of fitting the scales of several data sets.


class NoiseFit(NamedTuple):
    """The noise that a model leaves, and -2 ln L less a constant, with the outliers' cost."""

    noise: RobustNoise
    deviance: float

    def resembles(self, other: "NoiseFit", *, in_sharing: bool = True) -> bool:
        """Say whether two fits weigh the rows nearly alike, whatever their overall scale."""
        ours, theirs = self.noise, other.noise
        scales = np.log(ours.error_scale / theirs.error_scale)
        return bool(
            (abs(ours.shared_variance - theirs.shared_variance) < 0.2 or not in_sharing)
            and np.ptp(scales) < 0.2
            and np.all(abs(np.log(ours.outlier_factors / theirs.outlier_factors)) < 0.5)
        )


class RobustOrbits(NamedTuple):
    """Rows (f, e, M₀), the noise that they leave, and the problem projected with that noise."""

    orbits: FloatArray
    left: NoiseFit
    projection: Projection


class RobustProblem:
    """A problem whose noise is to be fitted. Any ``jitter`` counts as part of the stated errors.

    Attributes
    ----------
    problem : Problem
        With independent errors: the fitted sharing takes the place of any stated correlation.
    stated : Projection
        Of that problem.
    dof : int
        The visits less the linear parameters. If errors are shared, that is all that there are.
    """

    def __init__(self, problem: Problem, jitter: Sequence[float] = (0.0,)) -> None:
        arrays = problem.arrays._replace(group=None, correlation=None)
        if any(jitter):
            errors = 1 / problem._replace(arrays=arrays).noise(jitter).weight
            arrays = arrays._replace(position_error=errors)
        self.problem = problem._replace(arrays=arrays)
        self.stated, self.visits = self.problem.project(), number_visits(arrays.days)
        n_visits = int(self.visits.max()) + 1
        self.dof = n_visits - len(problem.names)
        self._blocks = np.append(self.visits, n_visits + np.arange(len(problem.prior_widths)))

    def fit_noise(
        self,
        projection: Projection | None = None,
        columns: FloatArray | None = None,
        *,
        restricted: bool = False,
    ) -> NoiseFit:
        """Return the noise about the linear model of `stated`, or about a larger one.

        ``projection`` is `stated` with orbits projected out, and ``columns`` are further terms.
        The likelihood is restricted for the star's parameters, or if ``restricted`` for all.
        """
        projection = self.stated if projection is None else projection
        n_rows, n_star, n_columns = len(self.visits), len(self.problem.names), len(projection.basis)
        rows = np.zeros(
            (n_columns + (0 if columns is None else len(columns)) + 1, len(self._blocks))
        )
        rows[:n_columns] = projection.basis[:, : len(self._blocks)]
        rows[-1] = projection.residuals[: len(self._blocks)]
        if columns is not None:
            rows[n_columns:-1, :n_rows] = columns * self.stated.noise.weight
        n_star = len(rows) - 1 if restricted else n_star
        found, dataset = np.zeros((2, n_rows)), self.problem.dataset
        floor = 1.0 if self.problem.padded else false_alarms.LARGEST_OVERSTATEMENT**-2
        scales = np.ones(self.problem.n_sets)
        deviance, variance, shared = fit_noise(rows, n_star, self._blocks, n_rows, floor, found)
        if dataset is not None:  # Give each set its own scale, and fit the rest again.
            for _ in range(_SET_ROUNDS):
                squares = np.bincount(dataset, found[1] / (1 + found[0]), len(scales))
                sizes = np.bincount(dataset, minlength=len(scales))
                # One more row of the common scatter steadies the scale of a small set.
                scatter = np.sqrt((squares + variance) / (sizes + 1) * (1 + shared))
                change = np.maximum(scatter, math.sqrt(floor) / scales)
                rows[:, :n_rows] /= change[dataset]
                scales *= change
                fitted = fit_noise(rows, n_star, self._blocks, n_rows, floor, found)
                deviance, variance, shared = fitted
            deviance += 2 * float(np.log(scales[dataset]).sum())
        noise = RobustNoise(
            error_scale=scales * math.sqrt(variance * (1 + shared)),
            shared_variance=shared / (1 + shared),
            outlier_factors=np.sqrt(1 + found[0] / (1 + shared)),
        )
        return NoiseFit(noise, deviance)

    def project(self, left: NoiseFit) -> Projection:
        """Return the problem projected with a fitted noise."""
        return self.problem.reweighted(left.noise).project()

    def about(self, orbits: FloatArray) -> NoiseFit:
        """Return the noise that orbits leave at these (f, e, M₀)."""
        return self.fit_noise(project_out_orbits(self.stated, orbits, movable=False))

    def unbiased_about(self, orbits: FloatArray) -> RobustNoise:
        """Return the noise about a minimum, allowing for what all its elements absorb."""
        return self.fit_noise(project_out_orbits(self.stated, orbits), restricted=True).noise

    def settle(
        self, settings: FitSettings, orbits: FloatArray, *, held: bool = False
    ) -> RobustOrbits:
        """Fit orbits and their noise by turns from rows (f, e, M₀), unless those are ``held``."""
        left = self.about(orbits)
        if held:
            return RobustOrbits(orbits, left, self.project(left))
        for _ in range(_MOST_ROUNDS):
            projection, before = self.project(left), left
            orbits = polish(projection, settings, orbits)[0]
            left = self.about(orbits)
            if left.deviance > before.deviance - 0.3 and left.resembles(before):
                break
        return RobustOrbits(orbits, left, projection)

    def false_alarm_probability(self, gain: float, settings: FitSettings, n_known: int) -> float:
        """Return the chance that one more orbit lowers the `penalised` deviance of noise so far."""
        n_peaks = false_alarms.bandwidth(self.stated, settings)
        dof = self.dof - 7 * n_known
        gain *= dof / max(self.dof, 1)  # The deviance counts the visits that known orbits took up.
        return false_alarms.robust_false_alarm_probability(gain, dof, n_peaks)

    def linear_probability(self, gain: float, n_terms: int, n_known: int = 0) -> float:
        """Return the same for linear terms, which need no search: an F test on the visits."""
        from scipy.special import betainc  # Slow to import, and fits do without it.

        dof = self.dof - 7 * n_known
        if dof <= n_terms or gain <= 0:
            return 1.0
        return float(betainc((dof - n_terms) / 2, n_terms / 2, math.exp(-gain / self.dof)))


def penalised(left: NoiseFit, orbits: FloatArray) -> float:
    """Return the deviance plus the term of the default prior, for which tests are calibrated."""
    return left.deviance + prior_term(FitSettings(eccentricity_prior=DEFAULT_PRIOR), orbits)


def robust_noise_about(
    problem: Problem, settings: FitSettings, orbits: FloatArray, jitter: Sequence[float] = (0.0,)
) -> tuple[Problem, FloatArray]:
    """Fit rows (f, e, M₀) and their noise, with no search; return the reweighted problem too."""
    robust = RobustProblem(problem, jitter)
    orbits = robust.settle(settings, orbits).orbits
    return robust.problem.reweighted(robust.unbiased_about(orbits)), orbits
