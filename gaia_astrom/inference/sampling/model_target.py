"""The posterior of any model: all but that of astrometry alone, which has a shortcut.

A state holds the elements and the other nonlinear parameters, in the model's `Coordinates`. The
linear parameters are integrated out, and a draw of them is recorded with each state.
"""

import numpy as np

from gaia_astrom._types import FloatArray
from gaia_astrom.fitting import OrbitFit
from gaia_astrom.inference.sampling.mixture import Mixture
from gaia_astrom.inference.sampling.target import OrbitTarget
from gaia_astrom.model import Coordinates, LinearFit, Priors, Values, by_name, in_batches, numbered


class ModelTarget(OrbitTarget):
    """A record holds all of the model's parameters."""

    def __init__(self, fit: OrbitFit, priors: Priors) -> None:
        super().__init__(fit, priors)
        epochs = [self._best_timed_day(k) for k in range(self.n_orbits)]
        self.coordinates = Coordinates(self.model, self.best, epochs)
        self.axes = self.coordinates.axes

    def _best_timed_day(self, k: int) -> float:
        """Return when the mean longitude is best known, and so does not wind up with the period."""
        names = (numbered(name, k) for name in ("period", "t_periastron", "arg_periastron"))
        (period, time, _), covariance = self.fit.solution.select(*names)
        variance, with_time, with_omega = covariance[0]
        day = time + period * (period * with_omega / (2 * np.pi) - with_time) / variance
        return float(np.clip(day, self.model.days.min(), self.model.days.max()))

    def locate(self, values: Values) -> FloatArray:
        return self.coordinates.locate(values)

    def first_guess(self) -> Mixture:
        """Return the fit's minima with either node ascending, and the priors' whole range."""
        near = mixture = self.around(self.minima())
        for k in range(self.n_orbits if self.model.sees_depth else 0):
            mixture = self._with_other_node(mixture, k)
        nodes = np.pi * np.array([0, 0.5, 1, 1.5])
        for k in range(self.n_orbits):  # Velocities alone leave the orientation open.
            mixture = mixture.joined(self.loosened(near, k, tilt=0 * nodes, node=nodes), 0.3)
        if self.n_orbits - 1 in self.model.published:
            return mixture
        names = [axis.name for axis in self.coordinates.orbits[-1].axes]
        size_unit = self.best["parallax"].item() if self.model.sees_depth else 1.0
        return mixture.joined(self.every_period(near, names, size_unit), 0.2)

    def _with_other_node(self, mixture: Mixture, k: int) -> Mixture:
        """Add the mirror image of each component, in which orbit k's other node is ascending."""
        own = slice(7 * k, 7 * k + 7)
        weights, centres, scales = mixture.weights, mixture.centres, mixture.scales
        for mirror in self.coordinates.orbits[k].other_node():
            signs, shifts = np.ones(centres.shape[1]), np.zeros(centres.shape[1])
            signs[own], shifts[own] = mirror
            image = Mixture(weights, centres * signs + shifts, scales * np.outer(signs, signs))
            mixture = mixture.joined(image, 0.3)
        return mixture

    def evaluate(
        self, states: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        table = in_batches(lambda batch: self._density_and_records(batch, rng), states)
        return table[:, 0], table[:, 1:]

    def _density_and_records(self, states: FloatArray, rng: np.random.Generator) -> FloatArray:
        model, own = self.model, states[:, : len(self.axes)]
        values = self.coordinates.values_at(own)
        density = self.coordinates.log_jacobian(own, values)
        orbits = model.reported_orbits(values)
        values |= by_name(orbits)
        density += model.log_prior(values)
        jitters, rows = self.jitters_at(states)
        rows &= np.isfinite(density)
        if not model.published:
            rows &= self.keeps_order(np.column_stack([orbit.period for orbit in orbits]))

        table = np.zeros((len(states), 1 + len(model.names)))
        if rows.any():
            allowed = {name: column[rows] for name, column in {**values, **jitters}.items()}
            linear = LinearFit(model, self.best | allowed)
            drawn = linear.draw(rng)
            columns = density[rows] + linear.log_integral(), *(drawn[x] for x in model.names)
            table[rows] = np.column_stack(columns)
        table[~(rows & np.isfinite(table[:, 0])), 0] = -np.inf
        return table

    def values_of(self, records: FloatArray) -> Values:
        return dict(zip(self.model.names, records.T, strict=True))
