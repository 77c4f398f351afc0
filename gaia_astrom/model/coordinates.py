"""The coordinates in which fits and chains move, and their Jacobians.

A state is a row of coordinates: seven for each orbit, then the other nonlinear parameters. An
inclination's coordinate is its tilt, ln tan(i / 2), which is unbounded.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gaia_astrom._kernels.constants import MAX_ECCENTRICITY
from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray, Floats
from gaia_astrom.model.model import Model
from gaia_astrom.model.parameters import Values, by_name, numbered, orbit_in
from gaia_astrom.model.system import mas_per_au
from gaia_astrom.observation import VelocityOrbit, elements_as_published
from gaia_astrom.orbits import Elements

_STEP = 1e-6  # Of central differences, in a coordinate that is a phase or a logarithm.
_UNIFORM_ANGLE = math.pi / math.sqrt(3)  # The standard deviation of an angle that is unknown.
_FARTHEST = 5.0  # In errors: how far from its published value an element may plausibly be.
_LEAST_ECCENTRICITY = 1e-4  # √e has no derivative at zero.


class Coordinate(NamedTuple):
    """One number of a state.

    A chain's first steps in it are between ``narrowest`` and ``widest``, and a fit stays between
    ``low`` and ``high``. ``step`` is for derivatives.
    """

    name: str
    widest: float
    narrowest: float = 0.0
    is_angle: bool = False
    low: float = -math.inf
    high: float = math.inf
    step: float = _STEP


_ORIENTATION = (Coordinate("tilt", 1.2, low=-16, high=16), Coordinate("node", 1.0, is_angle=True))


def _tilt(inclination: Floats) -> Floats:
    return np.log(np.tan(inclination / 2).clip(1e-7, 1e7))


def _inclination(tilt: FloatArray) -> FloatArray:
    return 2 * np.arctan(np.exp(tilt))


def _limited(errors: FloatArray) -> FloatArray:
    """Scale an angle's errors down to those of a uniform angle, if they are larger."""
    return errors / max(1.0, float(np.linalg.norm(errors)) / _UNIFORM_ANGLE)


class RegularCoordinates:
    """ln f, √e cos ω, √e sin ω, the mean longitude at ``epoch``, ln size, the tilt and Ω.

    The size is what the data measure best: the star's a sin i if they see depth, and else a0.
    """

    def __init__(self, epoch: float, period_range: tuple[float, float], sees_depth: bool) -> None:
        self.epoch, self.sees_depth = epoch, sees_depth
        highest, lowest = np.log(DAYS_PER_YEAR / np.array(period_range))
        self.axes: tuple[Coordinate, ...] = (
            Coordinate("log_frequency", 0.5, low=lowest, high=highest),
            Coordinate("root_e_cos", 0.38),
            Coordinate("root_e_sin", 0.38),
            Coordinate("longitude", 1.5, is_angle=True),
            Coordinate("log_size", 1.5),
            *_ORIENTATION,
        )

    def _a0_per_size(self, tilt: Floats, mas_per_au: Floats) -> Floats:
        return np.cosh(tilt) * mas_per_au if self.sees_depth else 1.0

    def locate(self, orbit: Elements, mas_per_au: Floats) -> list[Floats]:
        """Return the seven coordinates of an orbit."""
        root_e = np.sqrt(np.maximum(orbit.eccentricity, _LEAST_ECCENTRICITY))
        omega, tilt = orbit.arg_periastron, _tilt(orbit.inclination)
        return [
            np.log(DAYS_PER_YEAR / orbit.period),
            root_e * np.cos(omega),
            root_e * np.sin(omega),
            orbit.mean_anomaly(self.epoch) + omega,
            np.log(np.maximum(orbit.a0 / self._a0_per_size(tilt, mas_per_au), 1e-30)),
            tilt,
            orbit.node_angle,
        ]

    def orbit_at(self, coordinates: FloatArray, mas_per_au: Floats) -> Elements:
        """Return the orbits at seven rows of coordinates."""
        log_frequency, x, y, longitude, log_size, tilt, node = coordinates
        period, omega = DAYS_PER_YEAR * np.exp(-log_frequency), np.arctan2(y, x)
        time = self.epoch - period * (longitude - omega) / math.tau
        a0 = np.exp(log_size) * self._a0_per_size(tilt, mas_per_au)
        ecc = np.minimum(x**2 + y**2, MAX_ECCENTRICITY)
        return Elements(period, ecc, time, a0, _inclination(tilt), omega, node)

    def jacobian(self, coordinates: FloatArray, orbit: Elements, mas_per_au: Floats) -> FloatArray:
        """Return the volume of elements for a unit volume of coordinates; zero outside them."""
        inside = orbit.eccentricity < MAX_ECCENTRICITY
        return inside * orbit.period**2 / math.pi * orbit.a0 * np.sin(orbit.inclination)

    def other_node(self) -> list[tuple[FloatArray, FloatArray]]:
        """Return the signs and the shifts that turn ω and Ω by half a turn."""
        return [(np.array([1, -1, -1, 1, 1, 1, 1]), np.pi * np.array([0, 0, 0, 1, 0, 0, 1]))]

    def limit_errors(self, orbit: Elements, errors: Elements) -> Elements:
        """Keep the errors of angles finite where an orbit is circular, face-on or unseen.

        The phases of the periastron, the velocity curve and the motion on the sky are limited one
        by one, since any of them may be well known while the others are not.
        """
        cycles = (self.epoch - orbit.t_periastron) / orbit.period
        sense = np.sign(np.cos(orbit.inclination))
        anomaly = -math.tau * (errors.t_periastron + cycles * errors.period) / orbit.period
        longitude = anomaly + errors.arg_periastron
        on_sky = longitude + sense * errors.node_angle
        anomaly, longitude, on_sky = map(_limited, (anomaly, longitude, on_sky))
        return errors._replace(
            t_periastron=-cycles * errors.period - orbit.period * anomaly / math.tau,
            inclination=_limited(errors.inclination),
            arg_periastron=longitude - anomaly,
            node_angle=sense * (on_sky - longitude),
        )


class PublishedCoordinates:
    """The five elements of a velocity orbit, in errors from their published values; the tilt; Ω.

    Unlike the regular coordinates, these let an element be held by an error of almost zero.
    """

    def __init__(self, published: VelocityOrbit) -> None:
        self.published = published
        values, sigmas = published.values, published.sigmas
        period, ecc, *_, amplitude = values
        # The bound on e is just below zero, so that a circular orbit can start at e = 0.
        least = np.array([0.1 * period, -1e-12 * sigmas[1], -np.inf, -np.inf, 1e-3 * amplitude])
        greatest = np.array([np.inf, max(MAX_ECCENTRICITY, ecc), np.inf, np.inf, np.inf])
        # How many errors make a radian of phase, or a doubling. Steps span one error at most, and
        # fewer where the element is hardly known.
        scales = np.array([period, 1, period / math.tau, 1, amplitude]) / sigmas
        names = ("period", "eccentricity", "t_periastron", "arg_periastron", "amplitude")
        lows, highs = (least - values) / sigmas, (greatest - values) / sigmas
        five = (
            Coordinate(name, min(1, 2 * x), min(1, x) / 100, low=low, high=high, step=_STEP * x)
            for name, x, low, high in zip(names, scales, lows, highs, strict=True)
        )
        self.axes: tuple[Coordinate, ...] = (*five, *_ORIENTATION)

    def locate(self, orbit: Elements, mas_per_au: Floats) -> list[Floats]:
        """Return the seven coordinates of an orbit."""
        own = elements_as_published(self.published, orbit, orbit.velocity_amplitude(mas_per_au))
        five = (own - self.published.values) / self.published.sigmas
        return [*five.T, _tilt(orbit.inclination), orbit.node_angle]

    def orbit_at(self, coordinates: FloatArray, mas_per_au: Floats) -> Elements:
        """Return the orbits at seven rows of coordinates. Towards face-on, a0 has no bound."""
        five = self.published.values + self.published.sigmas * coordinates[:5].T
        period, ecc, time, omega, amplitude = five.T
        unit = Elements(period, ecc, time, 1.0, _inclination(coordinates[5]), omega, coordinates[6])
        return unit._replace(a0=amplitude / unit.velocity_amplitude(mas_per_au))

    def jacobian(self, coordinates: FloatArray, orbit: Elements, mas_per_au: Floats) -> FloatArray:
        """Return the volume of elements for a unit volume of coordinates; zero outside them."""
        sigmas = self.published.sigmas
        days, radians = abs(coordinates[2:4] * sigmas[2:4, np.newaxis])
        inside = (days <= orbit.period / 2) & (radians <= math.pi)  # Beyond, the orbits repeat.
        a0_per_speed = orbit.a0 / orbit.velocity_amplitude(mas_per_au)
        return inside * sigmas.prod() * a0_per_speed * np.sin(orbit.inclination)

    def other_node(self) -> list[tuple[FloatArray, FloatArray]]:
        """Return the same for ω turned either way, unless its published value rules that out."""
        half_turn = math.pi / self.published.sigmas[3]
        turns = (half_turn, -half_turn) if half_turn < 2 * _FARTHEST else ()
        return [(np.ones(7), np.array([0, 0, 0, turn, 0, 0, math.pi])) for turn in turns]

    def limit_errors(self, orbit: Elements, errors: Elements) -> Elements:
        """Keep the errors of the inclination and the node finite where the orbit is unseen."""
        angles = {name: _limited(getattr(errors, name)) for name in ("inclination", "node_angle")}
        return errors._replace(**angles)


class Coordinates:
    """The states of a model, without its linear parameters and its jitters.

    ``near`` holds values of the one trial that the states will lie around, and ``epochs`` the day
    on which each orbit's mean longitude applies.
    """

    def __init__(self, model: Model, near: Values, epochs: Sequence[float]) -> None:
        self.model = model
        self.orbits = [
            PublishedCoordinates(model.published[k])
            if k in model.published
            else RegularCoordinates(epoch, model.priors.period_range, model.sees_depth)
            for k, epoch in enumerate(epochs)
        ]
        self.axes = [
            axis._replace(name=numbered(axis.name, k))
            for k, orbit in enumerate(self.orbits)
            for axis in orbit.axes
        ]
        for name, parameter in model.nonlinear.items():
            reach = parameter.prior.reach(near[name].item())
            self.axes.append(Coordinate(name, reach, step=_STEP * reach))

    def locate(self, values: Values) -> FloatArray:
        """Return the state of one trial."""
        state = []
        for k, own in enumerate(self.orbits):
            state += own.locate(orbit_in(values, k), mas_per_au(values, k))
        state += [x.prior.coordinate(values[name]) for name, x in self.model.nonlinear.items()]
        return np.hstack(state)

    def _split(self, states: FloatArray) -> list[FloatArray]:
        """Return each orbit's rows of coordinates, and then the other parameters'."""
        return np.split(states.T, 7 * np.arange(1, len(self.orbits) + 1))

    def values_at(self, states: FloatArray) -> dict[str, FloatArray]:
        """Return the values at rows of states. No angle or time is wrapped."""
        *sevens, others = self._split(states)
        pairs = zip(self.model.nonlinear.values(), others, strict=True)
        values = {parameter.name: parameter.prior.value(row) for parameter, row in pairs}
        orbits = [x.orbit_at(sevens[k], mas_per_au(values, k)) for k, x in enumerate(self.orbits)]
        return values | by_name(orbits)

    def log_jacobian(self, states: FloatArray, values: Values) -> FloatArray:
        """Return what turns ln of a density in the values into that in the states."""
        total, sevens = np.zeros(len(states)), self._split(states)
        for k, own in enumerate(self.orbits):
            total += np.log(own.jacobian(sevens[k], orbit_in(values, k), mas_per_au(values, k)))
        for name, parameter in self.model.nonlinear.items():
            total += parameter.prior.log_slope(values[name])
        return total
