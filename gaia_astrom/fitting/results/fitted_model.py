"""A fit's likelihood and prior on plain arrays, for emcee and other samplers."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._display import Rows, Summarised
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.model import Model, Values, in_batches, reporting_transform, unit_of


class FittedModel(Summarised):
    """What ``OrbitFit.model`` holds. Nothing is integrated out, and nothing is random. It pickles.

    Attributes
    ----------
    parameter_names : tuple of str
        The fit's, and then any jitters that it fitted.
    parameter_units : tuple of Unit
        Angles are in degrees, and ``t_periastron`` is a Julian date (TCB).
    best : ndarray
        The best fit, in that order and those units.
    free : ndarray of bool
        Which parameters can vary. The others are fixed by ``priors=``, or follow from a fixed
        conjunction, K or mass: whatever ``values`` holds for them is replaced.
    n_measurements : int
        The rows of astrometry that were fitted, the nights of velocities, and five for a published
        orbit.
    """

    def __init__(self, model: Model, best: Values) -> None:
        self._model = model
        self.parameter_names, self.n_measurements = model.names, model.n_measurements
        self.parameter_units = tuple(map(unit_of, model.names))
        self._factors, self._offsets = reporting_transform(model.names)
        values = np.hstack([best[name] for name in model.names])
        self.free = _validate.read_only(np.isin(model.names, model.held_names, invert=True))
        self.best = _validate.read_only(values * self._factors + self._offsets)

    def log_likelihood(self, values: ArrayLike) -> float | FloatArray:
        """Return ln L, with every constant; positions count in mas and velocities in m/s.

        Parameters
        ----------
        values : array_like
            Like `best`, or a stack of such arrays with the parameters along the last axis.

        Returns
        -------
        float or ndarray
            One for each array. It is -inf for what is no orbit, such as e >= 1.
        """
        return self._evaluate(self._model.log_likelihood, values, 0.0)

    def log_prior(self, values: ArrayLike) -> float | FloatArray:
        """Return ln of the density of the fit's priors, and of `sample_posterior`'s defaults.

        Parameters
        ----------
        values : array_like
            As for `log_likelihood`.

        Returns
        -------
        float or ndarray
            In ``parameter_units``, and -inf outside the priors. Those that are flat add nothing,
            and the others are normalised. ω, Ω and the phase are normalised over one turn, but
            allowed half a turn past either end of it, so that chains can cross the wrap.
        """
        return self._evaluate(
            self._model.log_prior, values, -np.log(self._factors[self.free]).sum()
        )

    def _evaluate(
        self, density: Callable[[Values], FloatArray], values: ArrayLike, constant: float
    ) -> float | FloatArray:
        names, given = self.parameter_names, _validate.numbers(values, "values")
        if given.shape[-1:] != (len(names),):
            raise DataError(
                f"values has the shape {given.shape}, but its last axis must hold the "
                f"{len(names)} parameters of model.best: {', '.join(names)}."
            )
        trials = (given.reshape(-1, len(names)) - self._offsets) / self._factors

        def of_rows(rows: FloatArray) -> FloatArray:
            return density(self._model.held(dict(zip(names, rows.T, strict=True))))

        each = in_batches(of_rows, trials)
        return (each + constant).reshape(given.shape[:-1])[()]

    def _summary(self) -> tuple[str, Rows]:
        rows = zip(self.parameter_names, self.best, self.parameter_units, strict=True)
        title = f"Model of {self.n_measurements} measurements, at the best fit"
        return title, [(name, f"{value:.10g} {unit}") for name, value, unit in rows]
