"""A mixture of Student's t distributions, which the chains draw their proposals from."""

from typing import Any, Self

import numpy as np

from gaia_astrom._validate import FloatArray

_DEGREES_OF_FREEDOM = 8


class Mixture:
    """Components with these weights, centres and scale matrices."""

    def __init__(self, weights: FloatArray, centres: FloatArray, scales: FloatArray) -> None:
        self.weights, self.centres = weights / weights.sum(), centres
        self.scales = scales * (1 + 1e-11 * np.eye(centres.shape[1]))
        self._roots = np.linalg.cholesky(self.scales)
        self._whiteners = np.linalg.inv(self._roots)
        volumes = np.log(self._roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        self._log_heights = (np.log(self.weights) - volumes)[:, np.newaxis]

    def __len__(self) -> int:
        return len(self.weights)

    def joined(self, other: Self, share: float) -> Self:
        """Return this mixture together with another, which gets ``share`` of the weight."""
        return type(self)(
            np.concatenate([(1 - share) * self.weights, share * other.weights]),
            np.concatenate([self.centres, other.centres]),
            np.concatenate([self.scales, other.scales]),
        )

    def steps(self, components: Any, rng: np.random.Generator) -> FloatArray:
        """Return a Gaussian step with the scale matrix of each of the given components."""
        normal = rng.standard_normal((len(components), self.centres.shape[1]))
        return np.einsum("nij,nj->ni", self._roots[components], normal)

    def draw(self, size: int, rng: np.random.Generator) -> FloatArray:
        """Return points, one a row."""
        components = np.searchsorted(self.weights.cumsum()[:-1], rng.random(size))
        stretch = np.sqrt(_DEGREES_OF_FREEDOM / rng.chisquare(_DEGREES_OF_FREEDOM, (size, 1)))
        return self.centres[components] + stretch * self.steps(components, rng)

    def evaluate(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the log density less a constant, and each component's share: (components, points)."""
        white = self._whiteners @ (np.ascontiguousarray(points.T) - self.centres[..., np.newaxis])
        distance = np.einsum("kin,kin->kn", white, white)
        power = (_DEGREES_OF_FREEDOM + points.shape[1]) / 2
        terms = self._log_heights - power * np.log(1 + distance / _DEGREES_OF_FREEDOM)
        largest = terms.max(axis=0)
        shares = np.exp(terms - largest)
        total = shares.sum(axis=0)
        return largest + np.log(total), shares / total

    def seeded(self, points: FloatArray) -> Self:
        """Return this mixture with a new, narrower component at each point."""
        parents = self.evaluate(points)[1].argmax(axis=0)
        new = type(self)(np.ones(len(points)), points, self.scales[parents] / 4)
        return self.joined(new, len(new) / (len(self) + len(new)))

    def refitted(self, points: FloatArray, counts: FloatArray, limit: int) -> Self:
        """Take a step of expectation–maximisation, keeping at most ``limit`` components.

        ``counts`` is how many independent draws each point is worth. A component's old scale counts
        as a few more, so that one which holds a single stuck chain does not collapse on it.
        """
        shares = self.evaluate(points)[1] * counts
        totals = shares.sum(axis=1)
        kept = np.argsort(-totals)[: min(limit, max(np.count_nonzero(totals > 1), 1))]
        shares, totals = shares[kept], totals[kept]
        centres = shares @ points / totals[:, np.newaxis]
        offsets = np.ascontiguousarray(points.T) - centres[..., np.newaxis]
        scatter = (offsets * shares[:, np.newaxis]) @ offsets.transpose(0, 2, 1)
        memory = points.shape[1]
        scales = (scatter + memory * self.scales[kept]) / (totals + memory)[:, None, None]
        return type(self)(totals, centres, scales)
