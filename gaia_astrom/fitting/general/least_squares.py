"""Least squares in the model: the nearest minima, and the formal errors at one."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.fitting.general import descent
from gaia_astrom.model import (
    ORBIT_UNITS,
    Coordinates,
    Gaussian,
    Given,
    LinearFit,
    Model,
    System,
    Values,
    in_batches,
    log_beta_shape,
    numbered,
)
from gaia_astrom.orbits import Elements

#: Falls in χ² below which a descent stops: for telling minima apart, and for the one reported.
ROUGH, EXACT = 1e-2, 1e-7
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
        By term.
    prior_chi2 : float
        Of all Gaussian priors.
    dof : int
        Measurements and Gaussian priors, less the parameters that are not held.
    """

    names: tuple[str, ...]
    values: FloatArray
    covariance: FloatArray
    amplitudes: tuple[float, ...]
    amplitude_errors: tuple[float, ...]
    chi2: dict[str, float]
    prior_chi2: float
    dof: int


def trial(values: Values, row: int) -> dict[str, FloatArray]:
    """Return one of several trials."""
    return {name: x[[row if len(x) > 1 else 0]] for name, x in values.items()}


def joined(several: Sequence[Values]) -> dict[str, FloatArray]:
    """Return the trials of several sets of values as one set, with the first one's names."""
    sizes = [max(map(len, values.values())) for values in several]
    return {
        name: np.concatenate(
            [x[name].repeat(n // len(x[name])) for x, n in zip(several, sizes, strict=True)]
        )
        for name in several[0]
    }


class LeastSquares:
    """χ² as a function of the nonlinear parameters, with the linear ones solved for at each point.

    ``near`` is one trial, which gives the jitters and a guess at the rest. Mean longitudes count
    from the day ``epoch``.
    """

    def __init__(self, model: Model, near: Values, epoch: float) -> None:
        self._linear = LinearFit(model, model.completed(near))
        self.model, self.near = model, self._linear.values
        self.coordinates = Coordinates(model, self.near, [epoch] * model.n_orbits)
        self._steps = np.array([axis.step for axis in self.coordinates.axes])

    def fit_at(self, states: FloatArray) -> LinearFit:
        """Return the best linear parameters, and the residuals, at rows of states."""
        return LinearFit(self.model, self.near | self.coordinates.values_at(states))

    def _residuals(self, states: FloatArray, *, eccentricity_prior: bool = True) -> FloatArray:
        """Return a row for each state: the data's whitened residuals, then the priors'."""
        model, (values, bases) = self.model, self.coordinates.with_bases(states)
        columns = [self._linear.left_by(self.near | values, len(states))]
        columns += [prior.residual(x) for prior, x in model.under_priors(values, bases).values()]
        for own in model.orbits if eccentricity_prior else ():
            if own.published or "eccentricity" in own.given:
                continue
            ecc, omega = (values[numbered(x, own.k)] for x in ("eccentricity", "arg_periastron"))
            if "arg_periastron" in own.given:
                columns.append(own.priors["eccentricity"].residual(ecc))
            else:  # Split in two along ω, the penalty's square root is smooth at e = 0.
                root = np.sqrt(-2 * log_beta_shape(model.priors.eccentricity_prior, ecc))
                columns += [root * np.cos(omega), root * np.sin(omega)]
        return np.column_stack(columns)

    def _around(self, values: Values) -> FloatArray:
        """Return the states a step above one trial in each coordinate, a step below, and at it."""
        steps = np.diag(self._steps)
        return self.coordinates.locate(values) + np.vstack([steps, -steps, 0 * self._steps])

    def _slopes(self, around: FloatArray) -> FloatArray:
        """Turn a row for each trial of `_around` into a column for each coordinate."""
        above, below = np.split(around[:-1], 2)
        return (above - below).T / (2 * self._steps)

    def _residual_slopes(self, states: FloatArray) -> FloatArray:
        """Return the slopes at `_around`'s states. At the edge of bound orbits, none is known."""
        slopes = self._slopes(self._residuals(states, eccentricity_prior=False))
        return np.where(np.isfinite(slopes).all(axis=0), slopes, 0.0)

    def costs_at(self, trials: Values) -> tuple[Values, FloatArray]:
        """Return trials moved to where the priors allow them, and `descend`'s cost there."""
        states = descent.within(
            self.coordinates.locate({**self.near, **trials}), self.coordinates.axes
        )
        costs = descent.cost(in_batches(self._residuals, states))
        with np.errstate(all="ignore"):
            return self.near | self.coordinates.values_at(states), costs

    def descend(
        self, starts: Values, tolerance: float, n_steps: int = 100, held: Collection[str] = ()
    ) -> tuple[Values, FloatArray]:
        """Return the minimum nearest to each start, and χ² plus the priors' terms there.

        The coordinates that are named in ``held`` do not move.
        """
        states, axes = self.coordinates.locate({**self.near, **starts}), self.coordinates.axes
        axes = [x._replace(widest=0) if x.name in held else x for x in axes]
        states, costs = descent.descend(
            partial(in_batches, self._residuals), states, axes, tolerance, n_steps
        )
        with np.errstate(all="ignore"):
            return self.fit_at(states).values, costs

    def refitted_jitters(self) -> Values:
        """Return the jitters that suit the residuals of ``near``."""
        model, jitters = self.model, dict[str, FloatArray]()
        residuals = model.residuals(self.near)
        for place, term in enumerate(model.terms):
            names, left = [x.name for x in term.noise.parameters], residuals[term.name][0]
            priors = [model.jitters[name].prior for name in names]
            if names and term.noise.restricted:
                found = term.noise.most_probable_jitters(left, self._freedom(place), priors)
            elif any(isinstance(prior, Given) for prior in priors):
                found = term.noise.most_probable_jitters(left, np.ones(len(left)), priors)
            else:
                found = term.noise.likeliest_jitters(left) if names else []
            jitters |= {name: np.array([x]) for name, x in zip(names, found, strict=True)}
        return jitters

    def _freedom(self, place: int) -> FloatArray:
        """Return how much of each measurement of one term the fit does not absorb."""
        slopes = self._residual_slopes(self._around(self.near))
        first = sum(len(term.data) for term in self.model.terms[:place])
        rows = slopes[first:][: len(self.model.terms[place].data)]
        leverage = np.sum((rows @ self._covariance_root(slopes)) ** 2, axis=1)
        return np.maximum(1 - leverage - self._linear.leverage(first, len(rows)), 0)

    def _covariance_root(self, slopes: FloatArray) -> FloatArray:
        """Return a square root of the coordinates' covariance, given the residuals' slopes."""
        ranges = np.diag([1 / axis.spread for axis in self.coordinates.axes])
        jacobian = np.vstack([slopes, ranges])
        norms = np.linalg.norm(jacobian, axis=0) + _UNDETERMINED
        _, sizes, axes = np.linalg.svd(jacobian / norms, full_matrices=False)
        return axes.T / np.maximum(sizes, _UNDETERMINED) / norms[:, np.newaxis]

    def estimate(self) -> Estimate:
        """Describe ``near``, which should be a minimum. The errors are from χ²'s curvature."""
        model, fit = self.model, self._linear
        require_parallax(fit.values["parallax"].item() if "parallax" in model.nonlinear else 1.0)
        orbits = model.reported_orbits(fit.values)
        orbits = [x._replace(eccentricity=x.eccentricity.clip(0)) for x in orbits]  # For rounding.
        values = model.with_orbits(fit.values, orbits)

        # A row of ``errors`` holds a quantity's shifts along independent directions of unit error.
        states = self._around(values)
        root = self._covariance_root(self._residual_slopes(states))
        around = self.fit_at(states)
        moved = System(around.values, model.n_orbits)
        aligned = [
            each.wrapped_near(best.t_periastron, best.arg_periastron)
            for each, best in zip(moved.orbits, orbits, strict=True)
        ]
        names = tuple(name for name in model.names if name not in model.jitters)
        trials = model.with_orbits(around.values, aligned)
        slopes = self._slopes(np.column_stack([trials[name] for name in names]))
        errors = np.hstack([slopes @ root, np.zeros((len(names), len(model.linear)))])
        errors[[names.index(name) for name in model.linear], len(root) :] = fit.covariance_root[0]
        rows = dict(zip(names, errors, strict=True))
        for k, own in enumerate(self.coordinates.orbits):
            found = Elements(*(rows.get(numbered(x, k), 0 * errors[0]) for x in ORBIT_UNITS))
            rows |= own.model.named(own.limit_errors(orbits[k], found))
        errors = np.array(list(rows.values()))

        chi2 = {name: float(np.sum(left**2)) for name, left in fit.whitened.items()}
        priors = model.under_priors(values).values()
        pulls = [prior.residual(x).item() for prior, x in priors if isinstance(prior, Gaussian)]
        prior_chi2 = chi2.pop("priors") + sum(x**2 for x in pulls)
        n_priors = len(pulls) + sum(isinstance(x.prior, Gaussian) for x in model.linear.values())
        speed_errors = np.linalg.norm(self._slopes(moved.amplitudes) @ root, axis=1)
        return Estimate(
            names,
            np.hstack([values[name] for name in names]),
            errors @ errors.T,
            tuple(System(values, model.n_orbits).amplitudes[0].tolist()),
            tuple(speed_errors.tolist()),
            chi2,
            prior_chi2,
            model.n_measurements + n_priors - len(root) - len(model.linear),
        )


def require_parallax(parallax: float) -> None:
    """Raise unless the parallax can turn an angle into a length."""
    if not parallax > 0:
        raise DataError(
            f"The fitted parallax is {parallax:.3g} mas, so the velocities cannot be tied to the "
            "orbit on the sky. Fit this star without rv=, or simulate it with a parallax."
        )
