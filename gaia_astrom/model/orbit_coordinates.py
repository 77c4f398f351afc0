"""The coordinates in which one orbit moves in fits and in chains, and their Jacobians."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gaia_astrom._kernels.constants import MAX_ECCENTRICITY
from gaia_astrom._types import FloatArray, Floats
from gaia_astrom.model.given import Fixed, Flat, Given, LogFlat
from gaia_astrom.model.orbit import ANGLES, TIMINGS, OrbitModel
from gaia_astrom.model.parameters import ORBIT_UNITS, Values, orbit_in
from gaia_astrom.model.priors import Prior
from gaia_astrom.model.system import mas_per_au
from gaia_astrom.observation import VelocityOrbit, elements_as_published
from gaia_astrom.orbits import Elements, plain

STEP = 1e-6  # Of differences, in a coordinate that is a phase or a logarithm.
_UNIFORM_ANGLE = math.pi / math.sqrt(3)  # The standard deviation of an angle that is unknown.
_FARTHEST = 5.0  # In errors: how far from its published value an element may plausibly be.
_LEAST_ECCENTRICITY = 1e-4  # √e has no derivative at zero.
_LEAST_SIZE = 1e-9  # In mas, au, m/s or solar masses. A fit to noise may head for zero.
_PUBLISHED = ("period", "eccentricity", "t_periastron", "arg_periastron", "amplitude")
_BEND_STEPS = 28  # Each cuts the error to under a third.


class Coordinate(NamedTuple):
    """One number of a state.

    A chain's first steps in it are between ``narrowest`` and ``widest``, and a fit stays between
    ``low`` and ``high``. ``step`` is for derivatives. ``spread`` is that of a user's prior which
    only has ends: no formal error is larger. ``centre`` is the median of any user's prior.
    """

    name: str
    widest: float
    narrowest: float = 0.0
    is_angle: bool = False
    low: float = -math.inf
    high: float = math.inf
    step: float = STEP
    spread: float = math.inf
    centre: float | None = None

    def under(self, prior: Prior) -> "Coordinate":
        """Return the coordinate as a prior narrows it, if that is a user's."""
        if not isinstance(prior, Given):
            return self
        low, high = sorted(prior.coordinate(np.array([prior.low, prior.high])).tolist())
        reach = prior.reach(prior.centre)
        return self._replace(
            widest=min(self.widest, reach),
            is_angle=False,
            low=max(low, self.low) if high > self.low else low,
            high=high,
            spread=reach / 2 if isinstance(prior, Flat | LogFlat) else math.inf,
            centre=prior.coordinate(np.array(prior.centre)).item(),
        )


def _limited(errors: FloatArray) -> FloatArray:
    """Scale an angle's errors down to those of a uniform angle, if they are larger."""
    return errors / max(1.0, float(np.linalg.norm(errors)) / _UNIFORM_ANGLE)


class OrbitCoordinates:
    """The coordinates of one orbit's basis, by names without a number.

    A quantity in `plain` has a coordinate to itself, which its prior defines. Subclasses give the
    other quantities theirs.
    """

    def __init__(self, model: OrbitModel) -> None:
        self.model = model
        self.axes: list[Coordinate] = []
        self.plain: dict[str, tuple[str, Prior]] = {}

    def _add(self, stem: str, axis: Coordinate) -> None:
        prior = self.model.priors.get(stem, Prior())
        if not isinstance(prior, Fixed):
            self.plain[stem] = axis.name, prior
            self.axes.append(axis.under(prior) if stem in self.model.given else axis)

    def _add_size(self) -> None:
        model, size = self.model, Coordinate("log_size", 1.5, low=math.log(_LEAST_SIZE))
        if model.size == "companion_mass" and model.size not in model.given:
            size = size.under(model.priors[model.size])._replace(centre=None)
        self._add(model.size, size)

    def _add_orientation(self) -> None:
        if "inclination" in self.model.stems:
            self._add("inclination", Coordinate("tilt", 1.2, low=-16, high=16))
        if self.model.on_sky:
            self._add("node_angle", Coordinate("node", 1.0, is_angle=True))

    def locate(self, values: Values) -> dict[str, Floats]:
        """Return the coordinates of orbits, moved to where the priors allow them."""
        basis = self.model.basis(values)
        return {name: prior.coordinate(basis[stem]) for stem, (name, prior) in self.plain.items()}

    def basis_at(self, at: Values, values: Values, size: int) -> dict[str, FloatArray]:
        """Return the basis at so many trials' coordinates. ``values`` has all but the orbits."""
        basis = {stem: np.full(size, x) for stem, x in self.model.fixed.items()}
        return basis | {stem: prior.value(at[name]) for stem, (name, prior) in self.plain.items()}

    def log_jacobian(self, at: Values, basis: Values) -> Floats:
        """Return ln of the basis's volume for a unit volume of coordinates; -inf outside them."""
        total: Floats = 0.0
        for stem, (_, prior) in self.plain.items():
            total += prior.log_slope(basis[stem])
            if stem in (*TIMINGS, *ANGLES) and isinstance(prior, Given):  # Beyond, orbits repeat.
                turn = math.tau if stem in ANGLES else basis["period"]
                total += np.log(abs(basis[stem] - prior.centre) <= turn / 2)
        return total

    def other_node(self) -> list[tuple[Mapping[str, float], Mapping[str, float]]]:
        """Return the signs and the shifts of coordinates that turn ω and Ω by half a turn."""
        signs = {axis.name: -1.0 for axis in self.axes if axis.name.startswith("root_e")}
        return [(signs, {axis.name: math.pi for axis in self.axes if axis.is_angle})]

    def limit_errors(self, orbit: Elements, errors: Elements) -> Elements:
        """Keep the errors of the inclination and the node finite where the orbit is unseen."""
        angles = {name: _limited(getattr(errors, name)) for name in ("inclination", "node_angle")}
        return errors._replace(**angles)


class RegularCoordinates(OrbitCoordinates):
    """ln f, √e cos ω, √e sin ω, the mean longitude at ``epoch``, ln size, the tilt and Ω.

    The size is what the data measure best: the star's a sin i if they see depth, and else a0.
    A quantity that has a user's prior takes the place of the coordinates that hold it.
    """

    def __init__(self, model: OrbitModel, epoch: float, period: float) -> None:
        super().__init__(model)
        self.epoch, given = epoch, model.given
        periods = model.priors["period"]
        high, low = periods.coordinate(np.array([periods.low, periods.high]))
        self._add("period", Coordinate("log_frequency", 0.5, low=low, high=high))
        self.polar = given.keys().isdisjoint(("eccentricity", "arg_periastron"))
        if self.polar:
            self.axes += [Coordinate("root_e_cos", 0.38), Coordinate("root_e_sin", 0.38)]
        else:
            self._add("eccentricity", Coordinate("eccentricity", 0.2, low=0, high=MAX_ECCENTRICITY))
            self._add("arg_periastron", Coordinate("arg_periastron", 1.5, is_angle=True))
        if model.timing in given:
            self._add(model.timing, Coordinate("time", period / 4, step=STEP * period / math.tau))
        else:
            self.axes.append(Coordinate("longitude", 1.5, is_angle=True))
        self._add_size()
        self._projected = model.sees_depth and model.size == "a0" and "a0" not in given
        self._add_orientation()

    def _a0_per_size(self, inclination: Floats, values: Values) -> Floats:
        return mas_per_au(values, self.model.k) / np.maximum(np.sin(inclination), 2e-7)

    def locate(self, values: Values) -> dict[str, Floats]:
        at, orbit = super().locate(values), orbit_in(values, self.model.k)
        root_e, omega = np.sqrt(orbit.eccentricity.clip(_LEAST_ECCENTRICITY)), orbit.arg_periastron
        at |= {"root_e_cos": root_e * np.cos(omega), "root_e_sin": root_e * np.sin(omega)}
        if self._projected:
            at["log_size"] -= np.log(self._a0_per_size(orbit.inclination, values))
        return at | {"longitude": orbit.mean_anomaly(self.epoch) + omega}

    def basis_at(self, at: Values, values: Values, size: int) -> dict[str, FloatArray]:
        basis = super().basis_at(at, values, size)
        if self.polar:
            x, y = at["root_e_cos"], at["root_e_sin"]
            basis["eccentricity"] = np.minimum(x**2 + y**2, MAX_ECCENTRICITY)
            basis["arg_periastron"] = np.arctan2(y, x)
        if "longitude" in at:
            turns = (at["longitude"] - basis["arg_periastron"]) / math.tau
            basis["t_periastron"] = self.epoch - basis["period"] * turns
        if self._projected:
            basis["a0"] = basis["a0"] * self._a0_per_size(basis["inclination"], values)
        return basis

    def log_jacobian(self, at: Values, basis: Values) -> Floats:
        total = super().log_jacobian(at, basis)
        if self.polar:
            total += np.log(2.0 * (basis["eccentricity"] < MAX_ECCENTRICITY))
        return total + (np.log(basis["period"] / math.tau) if "longitude" in at else 0.0)

    def limit_errors(self, orbit: Elements, errors: Elements) -> Elements:
        """Keep the errors of angles finite where an orbit is circular, face-on or unseen.

        The phases of the periastron, the velocity curve and the motion on the sky are limited one
        by one, since any of them may be well known while the others are not.
        """
        if not self.model.given.keys().isdisjoint((*ANGLES, "t_periastron")):
            return super().limit_errors(orbit, errors)
        cycles = (self.epoch - orbit.t_periastron) / orbit.period
        sense = np.where(orbit.inclination > math.pi / 2, -1, 1)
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


class PublishedCoordinates(OrbitCoordinates):
    """The five elements of a velocity orbit, in errors from their published values; the tilt; Ω.

    Unlike the regular coordinates, these let an element be held by an error of almost zero.
    """

    def __init__(self, model: OrbitModel, published: VelocityOrbit) -> None:
        super().__init__(model)
        self.published = published
        values, sigmas = published.values, published.sigmas
        period, ecc, *_, amplitude = values
        # The bound on e is just below zero, so that a circular orbit can start at e = 0.
        least = np.array([0.1 * period, -1e-12 * sigmas[1], -np.inf, -np.inf, 1e-3 * amplitude])
        greatest = np.array([np.inf, max(MAX_ECCENTRICITY, ecc), np.inf, np.inf, np.inf])
        # How many errors make a radian of phase, or a doubling. Steps span one error at most, and
        # fewer where the element is hardly known.
        scales = np.array([period, 1, period / math.tau, 1, amplitude]) / sigmas
        lows, highs = (least - values) / sigmas, (greatest - values) / sigmas
        self.axes += [
            Coordinate(name, min(1, 2 * x), min(1, x) / 100, low=low, high=high, step=STEP * x)
            for name, x, low, high in zip(_PUBLISHED, scales, lows, highs, strict=True)
        ]
        self._add_orientation()

    def locate(self, values: Values) -> dict[str, Floats]:
        speed = self.model.basis(values)["amplitude"]
        own = elements_as_published(self.published, orbit_in(values, self.model.k), speed)
        five = (own - self.published.values) / self.published.sigmas
        return super().locate(values) | dict(zip(_PUBLISHED, five.T, strict=True))

    def basis_at(self, at: Values, values: Values, size: int) -> dict[str, FloatArray]:
        five = zip(_PUBLISHED, self.published.values, self.published.sigmas, strict=True)
        return super().basis_at(at, values, size) | {x: mean + sd * at[x] for x, mean, sd in five}

    def log_jacobian(self, at: Values, basis: Values) -> Floats:
        sigmas = self.published.sigmas
        days, radians = abs(at["t_periastron"]) * sigmas[2], abs(at["arg_periastron"]) * sigmas[3]
        inside = (days <= basis["period"] / 2) & (radians <= math.pi)  # Beyond, the orbits repeat.
        return super().log_jacobian(at, basis) + np.log(inside * sigmas.prod())

    def other_node(self) -> list[tuple[Mapping[str, float], Mapping[str, float]]]:
        """Return the same for ω turned either way, unless its published value rules that out."""
        half_turn, (_, shifts) = math.pi / self.published.sigmas[3], super().other_node()[0]
        turns = (half_turn, -half_turn) if half_turn < 2 * _FARTHEST else ()
        return [({}, {**shifts, "arg_periastron": turn}) for turn in turns]


class StateCoordinates(OrbitCoordinates):
    """The companion's place and velocity in the middle of its images, and ln of its mass.

    Images of a short arc measure four of these six, whereas they confine the elements to a thin,
    curved sheet. Places are in units of the separation of ``near``, and velocities in those of its
    circular speed. The depth's coordinate is the inverse hyperbolic sine of that. The speed in
    depth is in units of the trial's own circular speed, as a heavier pair allows a wider range.

    On the sky they are those of a straight line through the images, to first order in the arc's
    bend. Otherwise precise images would tie them to the mass and the depth, on another such sheet.
    """

    _PLACE = ("north", "east", "depth", "north_speed", "east_speed", "depth_speed")

    def __init__(
        self,
        model: OrbitModel,
        days: FloatArray,
        weights: FloatArray,
        near: Elements,
        gravity: float,
    ) -> None:
        super().__init__(model)
        self.epoch, self._gravity = float(np.average(days, weights=weights)), gravity
        length = float(np.hypot(*_state(near, gravity, self.epoch)[:2]))
        self._units = np.repeat([length, math.sqrt(gravity / length)], 3)[:, np.newaxis]
        variance, third = (np.average((days - self.epoch) ** n, weights=weights) for n in (2, 3))
        self._fall = variance / 2 / length**3
        self._skew = third / (variance**2 + 1) * length / self._units[3]  # One date has none.
        self.axes += [Coordinate(name, 0.5) for name in self._PLACE]
        self._add_size()

    def _bend(self, at: Values, gravity: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the middle's separation over the mean's, and the Jacobian of that stretch."""
        across = at["north"] ** 2 + at["east"] ** 2
        square = across + np.sinh(at["depth"]) ** 2
        fall = self._fall * gravity / square**1.5  # Half the pull times the variance of the dates.
        stretch = 1 + fall / (1 + 2 * fall)  # It levels off, so that the map stays one to one.
        return stretch, stretch * (stretch - 3 * across / square * fall / (1 + 2 * fall) ** 2)

    def locate_state(self, orbit: Elements, gravity: FloatArray) -> dict[str, Floats]:
        """Return the six coordinates, given G times the pair's mass in mas³ a day²."""
        place = _state(orbit, gravity, self.epoch) / self._units
        place[2] = np.arcsinh(place[2])
        place[5] /= np.sqrt(gravity / self._gravity)
        at, mean = dict(zip(self._PLACE, place, strict=True)), place[:2]
        for _ in range(_BEND_STEPS):
            at["north"], at["east"] = mean = place[:2] / self._bend(at, gravity)[0]
        at["north_speed"], at["east_speed"] = place[3:5] - self._skew * (place[:2] - mean)
        return at

    def elements_at(self, at: Values, gravity: FloatArray) -> dict[str, FloatArray]:
        """Return the rest of the basis. It is NaN for what is no orbit within the range."""
        place = np.array([np.sinh(at[x]) if x == "depth" else at[x] for x in self._PLACE])
        shift = place[:2] * (self._bend(at, gravity)[0] - 1)
        place[:2] += shift
        place[3:5] += self._skew * shift
        place *= self._units
        place[5] *= np.sqrt(gravity / self._gravity)
        orbit = plain.elements_of_state(place[:3], place[3:], gravity)
        period, ecc, since, inclination, omega, node = orbit
        period = np.where(
            self.model.priors["period"].allows(period) & (ecc < MAX_ECCENTRICITY), period, np.nan
        )
        elements = (
            period,
            ecc.clip(0, MAX_ECCENTRICITY),
            self.epoch - since,
            inclination,
            omega,
            node,
        )
        return dict(zip((x for x in ORBIT_UNITS if x != "a0"), elements, strict=True)) | {
            "gravity": gravity
        }

    def log_jacobian(self, at: Values, basis: Values) -> Floats:
        # Delaunay's elements are canonical, so d³r d³v = ½ (μ³ a)^½ e sin i da de dM di dω dΩ.
        shape = basis["eccentricity"] * np.sin(basis["inclination"])
        volume = 3 * basis["period"] / (basis["gravity"] ** 2 * shape) * np.cosh(at["depth"])
        volume *= self._bend(at, basis["gravity"])[1] * np.sqrt(basis["gravity"] / self._gravity)
        return super().log_jacobian(at, basis) + np.log(volume * self._units.prod())

    def other_node(self) -> list[tuple[Mapping[str, float], Mapping[str, float]]]:
        return [({"depth": -1.0, "depth_speed": -1.0}, {})]


def _state(orbit: Elements, gravity: Floats, day: float) -> FloatArray:
    """Return the relative orbit's place in mas and velocity in mas a day, with the star's ω."""
    axis = np.cbrt(gravity * (orbit.period / math.tau) ** 2)
    return plain.state_of_elements(
        orbit.mean_anomaly(day), axis, orbit.period, orbit.eccentricity, *orbit[4:]
    )
