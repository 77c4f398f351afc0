"""The linear parameters of a model, solved for and integrated out in every trial at once."""

import math
from functools import cached_property

import numpy as np

from gaia_astrom._types import FloatArray
from gaia_astrom.model.model import Model
from gaia_astrom.model.parameters import Values


class LinearFit:
    """The best linear parameters, given the others. Their priors are flat or Gaussian.

    ``values`` must hold a guess at them too. Only the correction to it is solved for, so a good
    guess keeps a large proper motion from costing any digits.

    Attributes
    ----------
    values : Values
        With the best linear parameters.
    whitened : dict of ndarray
        The residuals that they leave, by term; those of their priors are under ``"priors"``.
    """

    def __init__(self, model: Model, values: Values) -> None:
        self.model, names, size = model, list(model.linear), len(model.linear)
        self._noises = [term.noise.at(values) for term in model.terms]
        residuals = model.residuals(values)
        # A Gaussian prior is one more measurement.
        priors = [each.prior.as_measurement or (0, 0) for each in model.linear.values()]
        self._means, self._weights = _, weights = np.reshape(priors, (size, 2)).T
        n_guesses = max((len(values[name]) for name in names), default=1)
        guess = np.empty((n_guesses, size))
        for column, name in enumerate(names):
            guess[:, column] = values[name]
        normal, right = np.diag(weights**2)[np.newaxis], weights**2 * (self._means - guess)
        designs: dict[str, FloatArray] = {}
        for term, noise in zip(model.terms, self._noises, strict=True):
            own = [each for each in term.design if each.name in model.linear]
            design = np.reshape([term.design[each] for each in own], (len(own), len(term.data)))
            places = np.eye(size)[[names.index(each.name) for each in own]]  # Own to all.
            normal = normal + places.T @ noise.normal_matrix(design) @ places
            right = right + noise.weigh(residuals[term.name]) @ design.T @ places
            designs[term.name] = places.T @ design

        self._designs, self._root = designs, np.linalg.cholesky(normal)
        correction = _solve_upper(self._root.mT, _solve_lower(self._root, right))
        self.values = {**values, **dict(zip(names, (guess + correction).T, strict=True))}
        self.whitened = {
            name: noise.whiten(residuals[name] - correction @ design)
            for (name, design), noise in zip(designs.items(), self._noises, strict=True)
        } | {"priors": weights * (self._means - guess - correction)}

    @property
    def covariance_root(self) -> np.ndarray:
        """For each trial, a square root of the linear parameters' covariance."""
        return np.linalg.inv(self._root).mT

    @cached_property
    def _basis(self) -> FloatArray:
        """Orthonormal rows that span the first trial's whitened design, and then its priors."""
        pairs = zip(self._noises, self._designs.values(), strict=True)
        design = np.hstack([*(noise.whiten(x) for noise, x in pairs), np.diag(self._weights)])
        return np.linalg.qr(design.T).Q.T

    def leverage(self, first: int, size: int) -> FloatArray:
        """Return how much of each of some measurements the linear parameters absorb, at most 1."""
        return np.sum(self._basis[:, first : first + size] ** 2, axis=0)

    def left_by(self, values: Values, size: int) -> FloatArray:
        """Return `whitened`, side by side, for so many other trials with this one's jitters.

        Their linear parameters must be those of `values`. It is far quicker than a new fit.
        """
        residuals = self.model.residuals(values).values()
        parts = [noise.whiten(x) for noise, x in zip(self._noises, residuals, strict=True)]
        left = np.hstack([*parts, self.whitened["priors"].repeat(size, axis=0)])
        return left - (left @ self._basis.T) @ self._basis

    def log_integral(self) -> FloatArray:
        """Return ln of the likelihood, integrated over the linear parameters and their priors."""
        deviance = sum(np.einsum("ij,ij->i", left, left) for left in self.whitened.values())
        deviance += sum(noise.log_determinant for noise in self._noises)
        deviance += (self.model.n_measurements - len(self.model.linear)) * math.log(math.tau)
        priors = (each.prior for each in self.model.linear.values())
        peaks = sum(x.log_density(mean) for x, mean in zip(priors, self._means, strict=True))
        log_volume = -np.log(self._root.diagonal(axis1=1, axis2=2)).sum(axis=1)
        return -deviance / 2 + log_volume + peaks

    def draw(self, rng: np.random.Generator) -> Values:
        """Return `values`, with the linear parameters drawn from their posterior in each trial."""
        names = self.model.linear
        deviates = rng.standard_normal((len(self.whitened["priors"]), len(names)))
        steps = zip(names, _solve_upper(self._root.mT, deviates).T, strict=True)
        return self.values | {name: self.values[name] + step for name, step in steps}


def _solve_lower(triangles: np.ndarray, right: FloatArray) -> FloatArray:
    """Solve each trial's lower triangular system. SciPy would loop over the trials in Python."""
    left, columns = right.T.copy(), triangles.T
    for j, column in enumerate(columns):
        left[j] /= column[j]
        left[j + 1 :] -= column[j + 1 :] * left[j]
    return left.T


def _solve_upper(triangles: np.ndarray, right: FloatArray) -> FloatArray:
    return _solve_lower(triangles[:, ::-1, ::-1], right[:, ::-1])[:, ::-1]
