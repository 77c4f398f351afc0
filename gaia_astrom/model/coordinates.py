"""The states in which fits and chains move.

A state is a row of coordinates: up to seven for each orbit, then the other nonlinear parameters.
What is fixed has none.
"""

import math
from collections.abc import Sequence

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.model.model import Model
from gaia_astrom.model.orbit import SIZES, OrbitModel
from gaia_astrom.model.orbit_coordinates import (
    STEP,
    Coordinate,
    OrbitCoordinates,
    PublishedCoordinates,
    RegularCoordinates,
    StateCoordinates,
)
from gaia_astrom.model.parameters import Values, numbered, orbit_in
from gaia_astrom.model.terms.relative import RelativeTerm
from gaia_astrom.orbits import Elements, plain

_GRAVITY = plain.KEPLER_CONSTANT * (math.tau / DAYS_PER_YEAR) ** 2  # In au, solar masses and days.
_SHORT_ARC = 0.5  # Of the period.


class Coordinates:
    """The states of a model, without its linear parameters and its jitters.

    ``near`` holds values of the one trial that the states will lie around, and ``epochs`` the day
    on which each orbit's mean longitude applies.
    """

    def __init__(self, model: Model, near: Values, epochs: Sequence[float]) -> None:
        self.model = model
        self._periods = [near[numbered("period", k)][0] for k in range(model.n_orbits)]
        self.orbits = [self._of(*pair, near) for pair in zip(model.orbits, epochs, strict=True)]
        # Images alone measure the total mass. That and the mass ratios then stand for the masses.
        given = {*dict(model.priors.given), *(x for own in model.orbits for x in own.given)}
        self.by_total = model.weighs and not model.sees_reflex
        self.by_total &= given.isdisjoint(("star_mass", *SIZES))
        for own in self.orbits if self.by_total else ():
            own.axes = [x._replace(high=0.0) if x.name == "log_size" else x for x in own.axes]
        self.axes = [
            axis._replace(name=numbered(axis.name, k))
            for k, orbit in enumerate(self.orbits)
            for axis in orbit.axes
        ]
        nonlinear = model.nonlinear.values()
        self._others = {name: prior for name, prior, _ in nonlinear if name not in model.fixed}
        for name, prior in self._others.items():
            reach = prior.reach(near[name][0])
            self.axes.append(Coordinate(name, reach, step=STEP * reach).under(prior))

    def _of(self, own: OrbitModel, epoch: float, near: Values) -> OrbitCoordinates:
        if own.published is not None:
            return PublishedCoordinates(own, own.published)
        terms = [x for x in self.model.terms if own.k in x.companions or not x.companions]
        images = [x.arrays for x in terms if isinstance(x, RelativeTerm)]
        if not images or own.given.keys() - {"companion_mass"}:
            return RegularCoordinates(own, epoch, self._periods[own.k])
        days = [x.days[x.companion == own.k] for x in images]
        span = np.ptp(
            np.concatenate([*days, *(x.days for x in terms if not isinstance(x, RelativeTerm))])
        )
        if span > _SHORT_ARC * self._periods[own.k]:
            return RegularCoordinates(own, epoch, self._periods[own.k])
        weights = np.concatenate([x.errors[x.companion == own.k, 0] ** -2.0 for x in images])
        gravity = self._gravity(own.k, [x.basis(near) for x in self.model.orbits], near)
        orbit = Elements(*(x[0] for x in orbit_in(near, own.k)))
        return StateCoordinates(own, np.concatenate(days), weights, orbit, gravity[0])

    def _gravity(self, k: int, bases: Sequence[Values], values: Values) -> FloatArray:
        """Return G times the mass within orbit k, in mas³ a day². The orbits keep their order."""
        within = (
            x for x, period in zip(bases, self._periods, strict=True) if period <= self._periods[k]
        )
        mass = values["star_mass"] + sum(basis.get("companion_mass", 0.0) for basis in within)
        return _GRAVITY * mass * values["parallax"] ** 3

    def locate(self, values: Values) -> FloatArray:
        """Return a row of coordinates for each trial."""
        columns, named = [], [own.locate(values) for own in self.orbits]
        for k, own in enumerate(self.orbits):
            if isinstance(own, StateCoordinates):
                gravity = self._gravity(k, [x.basis(values) for x in self.model.orbits], values)
                named[k] |= own.locate_state(
                    Elements(*np.broadcast_arrays(*orbit_in(values, k), gravity)[:7]), gravity
                )
        if self.by_total:
            star, masses = values["star_mass"], [np.exp(at["log_size"]) for at in named]
            named = [at | {"log_size": at["log_size"] - np.log(star)} for at in named]
            values = {**values, "star_mass": star + sum(masses)}
        for own, at in zip(self.orbits, named, strict=True):
            columns += [at[axis.name] for axis in own.axes]
        columns += [prior.coordinate(values[name]) for name, prior in self._others.items()]
        states = np.empty((max(map(len, values.values())), len(columns)))
        for j, column in enumerate(columns):
            states[:, j] = column
        return states

    def _evaluate(self, states: FloatArray) -> tuple[list[Values], list[Values], Values]:
        """Return each orbit's coordinates by name, each one's basis, and the other parameters."""
        rows, size = iter(states.T), len(states)
        named: list[Values] = [{x.name: next(rows) for x in own.axes} for own in self.orbits]
        values = {name: prior.value(next(rows)) for name, prior in self._others.items()}
        values |= {name: np.full(size, x) for name, x in self.model.fixed.items()}
        pairs = zip(self.orbits, named, strict=True)
        bases = [own.basis_at(at, values, size) for own, at in pairs]
        if self.by_total:
            values["star_mass"] /= 1 + sum(basis["companion_mass"] for basis in bases)
            for basis in bases:
                basis["companion_mass"] *= values["star_mass"]
        for k, own in enumerate(self.orbits):
            if isinstance(own, StateCoordinates):
                bases[k] |= own.elements_at(named[k], self._gravity(k, bases, values))
        return named, list(bases), values

    def values_at(self, states: FloatArray) -> dict[str, FloatArray]:
        """Return the values at rows of states. No angle or time is wrapped."""
        return self.with_bases(states)[0]

    def with_bases(self, states: FloatArray) -> tuple[dict[str, FloatArray], list[Values]]:
        """Return the values, and each orbit's basis."""
        _, bases, others = self._evaluate(states)
        return self.model.from_bases(bases, others), bases

    def with_jacobian(self, states: FloatArray) -> tuple[dict[str, FloatArray], FloatArray]:
        """Return the values, and what turns ln of a density in them into that in the states."""
        named, bases, others = self._evaluate(states)
        values, total = self.model.from_bases(bases, others), np.zeros(len(states))
        for own, at, basis in zip(self.orbits, named, bases, strict=True):
            total += own.log_jacobian(at, basis) - own.model.log_size_slope(basis, values)
        for name, prior in self._others.items():
            total += prior.log_slope(values[name])
        return values, total
