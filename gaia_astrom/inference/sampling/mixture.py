"""A mixture of Student's t distributions, which the chains draw their proposals from."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gaia_astrom._types import FloatArray, IntArray

_DEGREES_OF_FREEDOM = 8
_MAX_COMPONENTS, _EM_STEPS = 40, 3


def levelled(log_weights: FloatArray, n_heaviest: int) -> FloatArray:
    """Return weights that sum to 1, with so many of the heaviest made equal: none takes over."""
    finite = np.isfinite(log_weights)
    level = np.sort(log_weights[finite])[-n_heaviest:][0]
    weights = np.exp(np.minimum(np.where(finite, log_weights, -np.inf) - level, 0))
    return weights / weights.sum()


@dataclass(frozen=True, eq=False)
class Mixture:
    """Components with these weights, centres and scale matrices.

    The coordinates listed in ``angles`` have a period of 2π. In them each component is cut off half
    a turn from its centre, which keeps its density simple.
    """

    weights: FloatArray
    centres: FloatArray
    scales: FloatArray
    angles: tuple[int, ...] = ()

    @cached_property
    def _roots(self) -> np.ndarray:
        return np.linalg.cholesky(self.scales * (1 + 1e-11 * np.eye(self.centres.shape[1])))

    @cached_property
    def _whiteners(self) -> np.ndarray:
        return np.linalg.inv(self._roots)

    @cached_property
    def _log_heights(self) -> FloatArray:
        volumes = np.log(self._roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        return np.log(self.weights / self.weights.sum()) - volumes

    def joined(self, other: Self, share: float) -> Self:
        """Return this mixture together with another, which gets ``share`` of the weight."""
        parts = (1 - share, self.weights), (share, other.weights)
        return replace(
            self,
            weights=np.concatenate([part * weights / weights.sum() for part, weights in parts]),
            centres=np.concatenate([self.centres, other.centres]),
            scales=np.concatenate([self.scales, other.scales]),
        )

    def steps(self, components: IntArray, rng: np.random.Generator) -> FloatArray:
        """Return a Gaussian step with the scale matrix of each of the given components."""
        normal = rng.standard_normal((len(components), self.centres.shape[1]))
        return np.einsum("nij,nj->ni", self._roots[components], normal)

    def draw(self, size: int, rng: np.random.Generator) -> FloatArray:
        """Return points, one a row. Those beyond the cut in an angle are NaN."""
        edges = self.weights.cumsum()
        components = np.searchsorted(edges[:-1], edges[-1] * rng.random(size))
        stretch = np.sqrt(_DEGREES_OF_FREEDOM / rng.chisquare(_DEGREES_OF_FREEDOM, (size, 1)))
        offsets = stretch * self.steps(components, rng)
        offsets[(abs(offsets[:, self.angles]) > np.pi).any(axis=1)] = np.nan
        return self.centres[components] + offsets

    def _offsets(self, points: FloatArray) -> FloatArray:
        offsets = np.ascontiguousarray(points.T) - self.centres[..., np.newaxis]
        for j in self.angles:
            offsets[:, j] -= 2 * np.pi * np.rint(offsets[:, j] / (2 * np.pi))
        return offsets

    def evaluate(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the log density less a constant, and a row of shares for each component."""
        white = self._whiteners @ self._offsets(points)
        distance = np.einsum("kin,kin->kn", white, white)
        power = (_DEGREES_OF_FREEDOM + points.shape[1]) / 2
        terms = self._log_heights[:, None] - power * np.log(1 + distance / _DEGREES_OF_FREEDOM)
        largest = terms.max(axis=0)
        shares = np.exp(terms - largest)
        total = shares.sum(axis=0)
        return largest + np.log(total), shares / total

    @property
    def log_constant(self) -> float:
        """What `evaluate` leaves out of the log density."""
        size, nu = self.centres.shape[1], _DEGREES_OF_FREEDOM
        return math.lgamma((nu + size) / 2) - math.lgamma(nu / 2) - size / 2 * math.log(nu * np.pi)

    def adapted(self, seeds: FloatArray, points: FloatArray, worth: float) -> Self:
        """Return this mixture with a new, narrower component at each seed, and then `refitted`."""
        parents = self.evaluate(seeds)[1].argmax(axis=0)
        new = type(self)(np.ones(len(seeds)), seeds, self.scales[parents] / 4)
        mixture = self.joined(new, len(seeds) / (len(self.weights) + len(seeds)))
        for _ in range(_EM_STEPS):
            mixture = mixture.refitted(points, worth, _MAX_COMPONENTS)
        return mixture

    def refitted(self, points: FloatArray, worth: float, limit: int) -> Self:
        """Take a step of expectation–maximisation, keeping at most ``limit`` components.

        Each point is ``worth`` so many independent draws. A component's old scale counts as a few
        more, so that one which holds a single stuck chain does not collapse on it.
        """
        shares = self.evaluate(points)[1] * worth
        totals = shares.sum(axis=1)
        kept = np.argsort(-totals)[: min(limit, np.count_nonzero(totals > 1))]
        shares, totals = shares[kept, None], totals[kept, None]
        offsets = self._offsets(points)[kept]
        shifts = (offsets * shares).sum(axis=2) / totals
        offsets -= shifts[..., np.newaxis]
        scatter, memory = (offsets * shares) @ offsets.transpose(0, 2, 1), points.shape[1]
        scales = (scatter + memory * self.scales[kept]) / (totals[..., np.newaxis] + memory)
        return type(self)(totals[:, 0], self.centres[kept] + shifts, scales, self.angles)
