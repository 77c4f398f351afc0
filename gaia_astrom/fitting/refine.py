"""Least squares in the model: the nearest minimum, and the formal errors there."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.fitting.astrometric.jitter import MAX_JITTER_ROUNDS
from gaia_astrom.model import (
    Coordinates,
    LinearFit,
    Model,
    System,
    Values,
    by_name,
    element_names,
    orbit_in,
    orbit_priors,
)
from gaia_astrom.orbits import Elements

_UNDETERMINED = 1e-9  # A singular value below this gives a vast error, and not an infinite one.


class Estimate(NamedTuple):
    """A model's parameters, without its jitters, at a minimum.

    Attributes
    ----------
    names, values, covariance
        As in `Solution`.
    amplitudes, amplitude_errors : tuple of float
        The star's K due to each orbit, in m/s.
    chi2 : dict of float
        By term. The first's includes the Gaussian priors on linear parameters.
    """

    names: tuple[str, ...]
    values: FloatArray
    covariance: FloatArray
    amplitudes: tuple[float, ...]
    amplitude_errors: tuple[float, ...]
    chi2: dict[str, float]

    @property
    def extra_names(self) -> tuple[str, ...]:
        """The names that follow the last orbit's."""
        return self.names[self.names.index(element_names(len(self.amplitudes) - 1)[-1]) + 1 :]


class LeastSquares:
    """χ² as a function of the nonlinear parameters, with the linear ones solved for at each point.

    ``near`` is one trial, which gives the jitters and a guess at the rest. Mean longitudes count
    from the day ``epoch``.
    """

    def __init__(self, model: Model, near: Values, epoch: float) -> None:
        parameters = model.linear | model.nonlinear | model.jitters
        starts = {name: np.array([each.start]) for name, each in parameters.items()}
        self.model, self.near = model, LinearFit(model, starts | dict(near)).values
        self.coordinates = Coordinates(model, self.near, [epoch] * model.n_orbits)
        self._steps = np.array([axis.step for axis in self.coordinates.axes])

    def fit_at(self, states: FloatArray) -> LinearFit:
        """Return the best linear parameters, and the residuals, at rows of states."""
        return LinearFit(self.model, self.near | self.coordinates.values_at(states))

    def _residuals(self, fit: LinearFit, *, eccentricity_prior: bool) -> FloatArray:
        model, values = self.model, fit.values
        columns = [each.prior.residual(values[name]) for name, each in model.nonlinear.items()]
        for k in range(model.n_orbits if eccentricity_prior else 0):
            if k not in model.published:
                # Split in two along ω, the penalty's square root is smooth at e = 0.
                _, ecc, _, _, _, omega, _ = orbit_in(values, k)
                root = np.sqrt(-2 * orbit_priors.log_beta_shape(model.priors, ecc))
                columns += [root * np.cos(omega), root * np.sin(omega)]
        return np.column_stack([*fit.whitened.values(), *columns])

    def _around(self, state: FloatArray) -> LinearFit:
        """Return the fits a step above a state in each coordinate, then those a step below."""
        return self.fit_at(state + np.vstack([np.diag(self._steps), -np.diag(self._steps)]))

    def _slopes(self, around: FloatArray) -> FloatArray:
        """Turn a row for each trial of `_around` into a column for each coordinate."""
        above, below = np.split(around, 2)
        return (above - below).T / (2 * self._steps)

    def descend(self, start: Values, tolerance: float = 1e-8) -> tuple[Values, float]:
        """Return the minimum that is nearest to a start, and χ² plus the priors' terms there."""
        from scipy.optimize import least_squares  # Slow to import, and most fits do without it.

        def residuals(state: FloatArray) -> FloatArray:
            return self._residuals(self.fit_at(state[np.newaxis]), eccentricity_prior=True)[0]

        def jacobian(state: FloatArray) -> FloatArray:
            return self._slopes(self._residuals(self._around(state), eccentricity_prior=True))

        bounds = np.transpose([(axis.low, axis.high) for axis in self.coordinates.axes])
        state = self.coordinates.locate(self.near | dict(start)).clip(*bounds)
        found = least_squares(residuals, state, jacobian, bounds, ftol=tolerance, x_scale="jac")
        return self.fit_at(found.x[np.newaxis]).values, 2 * found.cost

    def estimate(self) -> Estimate:
        """Describe ``near``, which should be a minimum. The errors are from χ²'s curvature."""
        model, fit = self.model, LinearFit(self.model, self.near)
        require_parallax(fit.values["parallax"].item() if model.sees_depth else 1.0)
        orbits = model.reported_orbits(fit.values)
        values = fit.values | by_name(orbits)

        # A row of ``errors`` holds a quantity's shifts along independent directions of unit error.
        around = self._around(self.coordinates.locate(values))
        root = _covariance_root(self._slopes(self._residuals(around, eccentricity_prior=False)))
        moved = System(around.values, model.n_orbits)
        aligned = [
            each.wrapped_near(best.t_periastron, best.arg_periastron)
            for each, best in zip(moved.orbits, orbits, strict=True)
        ]
        names = tuple(name for name in model.names if name not in model.jitters)
        trials = around.values | by_name(aligned)
        slopes = self._slopes(np.column_stack([trials[name] for name in names]))
        errors = np.hstack([slopes @ root, np.zeros((len(names), len(model.linear)))])
        errors[[names.index(name) for name in model.linear], len(root) :] = fit.covariance_root[0]
        for k, own in enumerate(self.coordinates.orbits):
            rows = [names.index(name) for name in element_names(k)]
            errors[rows] = own.limit_errors(orbits[k], Elements(*errors[rows]))

        chi2 = {name: float(np.sum(left**2)) for name, left in fit.whitened.items()}
        chi2[model.terms[0].name] += chi2.pop("priors")
        speed_errors = np.linalg.norm(self._slopes(moved.amplitudes) @ root, axis=1)
        return Estimate(
            names,
            np.hstack([values[name] for name in names]),
            errors @ errors.T,
            tuple(System(values, model.n_orbits).amplitudes[0].tolist()),
            tuple(speed_errors.tolist()),
            chi2,
        )


def refine(
    model: Model, start: Values, epoch: float, held: Collection[str] = ()
) -> tuple[Values, float]:
    """Return the nearest minimum, as `LeastSquares.descend` does, with the likeliest jitters.

    The jitters of the terms that are named in ``held`` stay as they are.
    """
    free = [term for term in model.terms if term.noise.parameters and term.name not in held]
    for _ in range(MAX_JITTER_ROUNDS):
        values, objective = LeastSquares(model, start, epoch).descend({})
        start, residuals, settled = dict(values), model.residuals(values), True
        for term in free:
            names = [each.name for each in term.noise.parameters]
            jitters = term.noise.likeliest_jitters(residuals[term.name][0])
            settled &= term.noise.has_settled([values[name].item() for name in names], jitters)
            start |= {name: np.array([x]) for name, x in zip(names, jitters, strict=True)}
        if settled:
            break
    return values, objective


def require_parallax(parallax: float) -> None:
    """Raise unless the parallax can turn an angle into a length."""
    if not parallax > 0:
        raise DataError(
            f"The fitted parallax is {parallax:.3g} mas, so the velocities cannot be tied to the "
            "orbit on the sky. Fit this star without rv=, or simulate it with a parallax."
        )


def _covariance_root(jacobian: FloatArray) -> FloatArray:
    """Return a square root of the covariance, given a column of derivatives for each parameter."""
    norms = np.linalg.norm(jacobian, axis=0) + _UNDETERMINED
    _, sizes, axes = np.linalg.svd(jacobian / norms, full_matrices=False)
    return axes.T / np.maximum(sizes, _UNDETERMINED) / norms[:, np.newaxis]
