"""One orbit's size, summed over the default priors of `sample_posterior` without its chains.

Trials in (ln f, e cos M₀, e sin M₀, ln s) are weighted by importance; s is the auxiliary scale of
``sampling.astrometric``. The seed is fixed, so the same data always give the same draws.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray, IntArray
from gaia_astrom.fitting import FitSettings, MarginalLikelihood, Problem, project_out_orbits
from gaia_astrom.inference.masses.valley import Patch, cover_valleys, to_shapes
from gaia_astrom.inference.sampling.astrometric import integrate_isotropically
from gaia_astrom.inference.sampling.mixture import Mixture
from gaia_astrom.model import Priors, orbit_priors
from gaia_astrom.orbits import plain

_LONGEST_PERIOD = 12  # In time spans. Longer orbits show the same: a constant acceleration.
_N_TRIALS, _MOST_ROUNDS = 1000, 5
_ENOUGH_DRAWS = 400  # Independent ones: a tail of 5% is then right to 1%.
_MOST_COMPONENTS = 24
_LOG_SCALES = np.arange(-2.0, 15.0)  # What is tried for ln s, above ln of the typical error.
_LOG_SCALE_WIDTH = 0.5
_BROAD_SHARE, _KEPT_SHARE = 0.15, 0.2


class Draws(NamedTuple):
    """Draws of equal weight, in days and mas.

    ``unbounded_share`` is the share in the longest octave of period. Any prior that went on to
    longer periods would put more there, with heavier companions.
    """

    period: FloatArray
    a0: FloatArray
    parallax: FloatArray
    unbounded_share: float


def sum_over_priors(
    problem: Problem,
    settings: FitSettings,
    shapes: FloatArray,
    sizes: FloatArray,
    index: int,
    n_draws: int,
) -> Draws:
    """Return draws of one of the rows (f, e, M₀), whose a0 are ``sizes``.

    The other orbits keep their shapes, and only their Thiele–Innes constants are integrated out.
    """
    others = np.delete(shapes, index, axis=0)
    projection = project_out_orbits(problem.project(), others, movable=False)
    shortest, longest = settings.period_range
    longest = max(longest, _LONGEST_PERIOD * projection.span * DAYS_PER_YEAR)
    settings = replace(settings, period_range=(shortest, longest), search="fast")
    trials = _Trials(problem, settings, shapes, sizes, index)
    mixture = _first_guess(trials, cover_valleys(projection, settings, shapes[index]))

    # Each round counts for as many independent draws as it is worth, and improves the next.
    records, weights, total = [], [], 0.0
    for _ in range(_MOST_ROUNDS):
        points = mixture.draw(_N_TRIALS, trials.rng)
        density, record = trials.evaluate(points)
        log_weight = density - mixture.evaluate(points)[0]
        weight = np.exp(log_weight - log_weight.max())
        weight *= weight.sum() / (weight @ weight)
        records.append(record)
        weights.append(weight)
        total += weight.sum()
        if total > _ENOUGH_DRAWS:
            break
        kept = points[_resample(weight, _ENOUGH_DRAWS)]
        refitted = mixture.refitted(kept, max(weight.sum(), 5) / len(kept), _MOST_COMPONENTS)
        mixture = refitted.joined(mixture, _KEPT_SHARE)
    period, a0, parallax = np.vstack(records)[_resample(np.hstack(weights), n_draws)].T
    return Draws(period, a0, parallax, float(np.mean(period > longest / 2)))


class _Trials:
    """The posterior density of trials of one orbit."""

    def __init__(
        self,
        problem: Problem,
        settings: FitSettings,
        shapes: FloatArray,
        sizes: FloatArray,
        index: int,
    ) -> None:
        self._likelihood = MarginalLikelihood(problem, (0.0,), free_jitter=False)
        self._shapes, self._log_sizes, self._index = shapes, np.log(sizes), index
        self.priors = Priors(
            period_range=settings.period_range,
            eccentricity_prior=settings.eccentricity_prior or (1.0, 1.0),
            a0_range=(0.0, math.inf),
        )
        self.log_error = math.log(np.median(problem.arrays.position_error))
        self.rng = np.random.default_rng(0)

    def integrate(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return ln of the integral over the linear parameters, and rows (P, a0, ϖ)."""
        own, size = to_shapes(points[:, :3]), len(points)
        shapes, scales = np.tile(self._shapes, (size, 1, 1)), np.tile(self._log_sizes, (size, 1))
        shapes[:, self._index], scales[:, self._index] = own, points[:, 3]
        density, linear = integrate_isotropically(
            self._likelihood, self.priors, shapes, scales, np.empty((size, 0)), self.rng
        )
        first = self._likelihood.n_star + 4 * self._index
        a0 = plain.campbell(*linear.T[first : first + 4])[0]
        return density, np.column_stack([DAYS_PER_YEAR / own[:, 0], a0, linear[:, 2]])

    def evaluate(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the same with the priors of the period, the eccentricity and the phase."""
        records = np.zeros((len(points), 3))
        with np.errstate(all="ignore"):  # Far from the posterior, zero density is the answer.
            frequency, ecc, _ = to_shapes(points[:, :3]).T
            density = orbit_priors.log_shape_prior(self.priors, DAYS_PER_YEAR / frequency, ecc)
            rows = np.isfinite(density)
            integral, records[rows] = self.integrate(points[rows])
            density[rows] += integral - np.log(ecc[rows])  # An element of area is e de dM₀.
        return np.where(np.isfinite(density), density, -np.inf), records


def _first_guess(trials: _Trials, patches: list[Patch]) -> Mixture:
    """Return the patches, each at its likeliest s, and two broad components for what they miss."""
    centres, log_scales = np.array([x.centre for x in patches]), trials.log_error + _LOG_SCALES
    ladder = [centres.repeat(len(log_scales), axis=0), np.tile(log_scales, len(patches))]
    heights = trials.integrate(np.column_stack(ladder))[0].reshape(len(patches), -1)
    log_scale = log_scales[heights.argmax(axis=1)]
    covariances = np.tile(_LOG_SCALE_WIDTH**2 * np.eye(4), (len(patches), 1, 1))
    covariances[:, :3, :3] = [x.covariance for x in patches]
    near = Mixture(np.ones(len(patches)), np.column_stack([centres, log_scale]), covariances)

    highest, lowest = np.log(DAYS_PER_YEAR / np.array(trials.priors.period_range))
    too_small_to_see = [(lowest + highest) / 2, 0, 0, log_scales[0]]
    long_arc = [lowest + 1, 0, 0, log_scale[centres[:, 0].argmin()]]
    widths = np.array([[(highest - lowest) / 3, 0.3, 0.3, 1.5], [0.7, 0.3, 0.3, 1.2]])
    covariances = widths[:, np.newaxis] ** 2 * np.eye(4)
    broad = Mixture(np.ones(2), np.array([too_small_to_see, long_arc]), covariances)
    return near.joined(broad, _BROAD_SHARE)


def _resample(weight: FloatArray, size: int) -> IntArray:
    """Return rows in proportion to their weights, evenly spaced in the cumulative weight."""
    edges = weight.cumsum()
    return np.searchsorted(edges, edges[-1] * (np.arange(size) + 0.5) / size)
