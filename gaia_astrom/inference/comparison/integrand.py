"""The likelihood times normalised priors, as a density whose integral is the evidence."""

import math

import numpy as np

from gaia_astrom._types import FloatArray
from gaia_astrom.model import (
    Coordinates,
    LinearFit,
    Model,
    Prior,
    Values,
    in_batches,
    numbered,
)

#: The range of each prior that is flat in a posterior, in its parameter's unit. All models of a
#: star have the same such parameters, so it cancels between them.
FLAT_WIDTH = 1e7


def flat_names(model: Model) -> list[str]:
    """Return the parameters whose priors are uniform over `FLAT_WIDTH`."""
    return [name for name, x, _ in (model.linear | model.nonlinear).values() if type(x) is Prior]


def _alike_orbits(model: Model) -> list[list[int]]:
    """Return the groups of orbits that neither the data nor the priors tell apart."""
    groups: dict[object, list[int]] = {}
    for own in model.orbits:
        if not (own.published or own.identified):
            ratio = model.nonlinear.get(numbered("photocentre_ratio", own.k))
            groups.setdefault((*own.priors.items(), ratio and ratio.prior), []).append(own.k)
    return list(groups.values())


class Integrand:
    """A density over the model's coordinates and its jitters', with the linear parameters gone.

    Solutions that are copies of each other are visited once. Alike orbits are kept in order of
    period, and count n! times. A node that is known only modulo 180° stays within 90° of ``node``,
    and its prior is normalised over that half turn.
    """

    def __init__(self, coordinates: Coordinates, best: Values, node: float = 0.0) -> None:
        self.model = model = coordinates.model
        self.coordinates, self.best, self.node = coordinates, best, node
        self.jitters = {x: prior for x, prior, _ in model.jitters.values() if x not in model.fixed}
        self.names = [*(axis.name for axis in coordinates.axes), *self.jitters]
        self._alike = _alike_orbits(model)
        self._constant = sum(math.lgamma(len(group) + 1) for group in self._alike)
        self._constant -= len(flat_names(model)) * math.log(FLAT_WIDTH)

    def values_at(self, states: FloatArray) -> tuple[Values, FloatArray]:
        """Return the nonlinear parameters, and ln of the priors' density in the states."""
        model, size = self.model, len(self.coordinates.axes)
        values, density = self.coordinates.with_jacobian(states[:, :size])
        for own in model.orbits:
            if model.on_sky and own.node_turn == math.pi:
                density += np.log(np.cos(values[numbered("node_angle", own.k)] - self.node) > 0)
        for group in self._alike:
            periods = [values[numbered("period", k)] for k in group]
            density += np.log(np.all(np.diff(periods, axis=0) > 0, axis=0))
        values = model.with_orbits(values, model.reported_orbits(values))
        for column, (name, prior) in zip(states.T[size:], self.jitters.items(), strict=True):
            values[name] = prior.value(column)
            density += prior.log_slope(values[name])
        return values, density + model.log_prior(values) + self._constant

    def __call__(self, states: FloatArray) -> FloatArray:
        """Return ln of the density at rows of states."""
        return in_batches(self._of_batch, states)

    def _of_batch(self, states: FloatArray) -> FloatArray:
        values, density = self.values_at(states)
        if (rows := np.isfinite(density)).any():
            allowed = {name: x[rows] for name, x in values.items()}
            density[rows] += LinearFit(self.model, {**self.best, **allowed}).log_integral()
        return np.where(np.isfinite(density), density, -np.inf)
