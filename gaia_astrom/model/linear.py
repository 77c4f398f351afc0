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
        self.model, names = model, list(model.linear)
        self._noises = [term.noise.at(values) for term in model.terms]
        residuals = model.residuals(values)
        blocks = {}  # For each term: its parameters' places, its design and its residuals.
        for term, noise in zip(model.terms, self._noises, strict=True):
            own = [each for each in term.design if each.name in model.linear]
            design = np.reshape([term.design[each] for each in own], (len(own), 1, len(term.data)))
            places = np.array([names.index(each.name) for each in own], dtype=int)
            whitened = noise.whiten(design).swapaxes(0, 1), noise.whiten(residuals[term.name])
            blocks[term.name] = places, *whitened
        # A Gaussian prior is one more measurement, of zero.
        weights = np.hstack([each.prior.residual(np.ones(1)) for each in model.linear.values()])
        guess = np.column_stack(np.broadcast_arrays(*(values[name] for name in names)))
        blocks["priors"] = np.arange(len(names)), np.diag(weights)[np.newaxis], -weights * guess

        n_noises, n_trials = (max(len(block[j]) for block in blocks.values()) for j in (1, 2))
        self._normal = np.zeros((n_noises, len(names), len(names)))
        right = np.zeros((n_trials, len(names), 1))
        for places, design, left in blocks.values():
            self._normal[:, places[:, np.newaxis], places] += design @ design.swapaxes(1, 2)
            right[:, places] += design @ left[..., np.newaxis]
        self._inverse = np.linalg.inv(self._normal)
        correction = (self._inverse @ right).swapaxes(1, 2)
        self.values = {**values, **dict(zip(names, (guess + correction[:, 0]).T, strict=True))}
        self.whitened = {
            name: left - (correction[..., places] @ design)[:, 0]
            for name, (places, design, left) in blocks.items()
        }

    @cached_property
    def covariance_root(self) -> FloatArray:
        """For each trial, a square root of the linear parameters' covariance."""
        return self._inverse @ self._normal_root

    @cached_property
    def _normal_root(self) -> np.ndarray:
        return np.linalg.cholesky(self._normal)

    def log_integral(self) -> FloatArray:
        """Return ln of the likelihood, integrated over the linear parameters and their priors."""
        deviance = sum(np.einsum("ij,ij->i", left, left) for left in self.whitened.values())
        deviance += sum(noise.log_determinant for noise in self._noises)
        deviance += (self.model.n_measurements - len(self.model.linear)) * math.log(math.tau)
        peaks = sum(each.prior.log_density(np.zeros(1)) for each in self.model.linear.values())
        log_volume = -np.log(self._normal_root.diagonal(axis1=1, axis2=2)).sum(axis=1)
        return -deviance / 2 + log_volume + peaks

    def draw(self, rng: np.random.Generator) -> Values:
        """Return `values`, with the linear parameters drawn from their posterior in each trial."""
        names = self.model.linear
        deviates = rng.standard_normal((len(self.whitened["priors"]), len(names), 1))
        steps = zip(names, (self.covariance_root @ deviates)[..., 0].T, strict=True)
        return self.values | {name: self.values[name] + step for name, step in steps}
