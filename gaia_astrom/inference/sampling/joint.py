"""The posteriors of astrometry with radial velocities, or with a published velocity orbit.

The velocities are not linear in the Thiele–Innes constants, so a state holds all the elements and
the parallax. The star's other parameters and the instruments' offsets are integrated out. The
inclination's coordinate is its tilt, ln tan(i / 2), in which isotropy is a density of sin² i.
"""

import numpy as np

from gaia_astrom._kernels.keplerian import MAX_ECCENTRICITY
from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import OrbitFit, velocity_curve
from gaia_astrom.inference.sampling.likelihood import VelocityLikelihood
from gaia_astrom.inference.sampling.mixture import Mixture
from gaia_astrom.inference.sampling.priors import Priors
from gaia_astrom.inference.sampling.target import Coordinate, OrbitTarget
from gaia_astrom.orbits import Elements

_PARALLAX = 2  # Its place among the star's parameters.
_PINNED = 1e12  # In 1 / mas: a weight that holds a linear parameter at the state's value.
_RATIO_RANGE = (1e-3, 1e3)  # Of the log-uniform prior on photocentre_ratio.
_ORIENTATION = (Coordinate("tilt", 1.2), Coordinate("node", 1.0, is_angle=True))


class _JointTarget(OrbitTarget):
    """A record holds the fit's parameters, like ``fit.solution.values``, and then the jitters."""

    def __init__(self, fit: OrbitFit, priors: Priors) -> None:
        super().__init__(fit, priors)
        parallax = fit.solution.values[_PARALLAX]
        if parallax <= 0:
            raise DataError(
                f"Velocities need a positive parallax, but the fit's is {parallax:g} mas."
            )
        self.other_coordinates = (Coordinate("parallax", parallax / 2),)

    def with_orientations(self, near: Mixture) -> Mixture:
        """Add every orientation of each orbit, which the velocities alone leave open."""
        mixture, nodes = near, np.pi * np.array([0, 0.5, 1, 1.5])
        for k in range(self.n_orbits):
            mixture = mixture.joined(self.loosened(near, k, tilt=0 * nodes, node=nodes), 0.3)
        return mixture

    def log_astrometry(
        self,
        orbits: list[Elements],
        parallax: FloatArray,
        jitter: FloatArray,
        rng: np.random.Generator,
    ) -> tuple[FloatArray, FloatArray]:
        """Return the astrometry's log likelihood, and the star's parameters and the elements."""
        middle = self.astrometry.middle_day
        shapes = np.array(
            [(DAYS_PER_YEAR / x.period, x.eccentricity, x.mean_anomaly(middle)) for x in orbits]
        )
        centre = np.zeros((len(parallax), self.n_star + 4 * self.n_orbits))
        centre[:, _PARALLAX] = parallax
        centre[:, self.n_star :] = np.vstack([orbit.thiele_innes() for orbit in orbits]).T
        weight = np.zeros(centre.shape)
        weight[:, _PARALLAX] = weight[:, self.n_star :] = _PINNED
        draws = rng.standard_normal((len(centre), 1, centre.shape[1]))
        density = self.astrometry.integrate(
            shapes.transpose(2, 0, 1), jitter, centre, weight, draws
        )
        return density, np.hstack([draws[:, 0, : self.n_star], np.vstack(orbits).T])

    def split(self, records: FloatArray) -> tuple[FloatArray, list[Elements], FloatArray]:
        """Return the star's parameters, the orbits and the others, one row a parameter."""
        star, orbits, others = np.split(records.T, [self.n_star, self.n_star + 7 * self.n_orbits])
        return star, [Elements(*rows) for rows in np.split(orbits, self.n_orbits)], others


class MeasuredTarget(_JointTarget):
    """With velocities. What they measure comes first; the size is the star's a sin i."""

    orbit_coordinates = (
        Coordinate("log_frequency", 0.5),
        Coordinate("root_e_cos", 0.38),
        Coordinate("root_e_sin", 0.38),
        Coordinate("longitude", 1.5, is_angle=True),
        Coordinate("log_size", 1.5),
        *_ORIENTATION,
    )

    def __init__(self, fit: OrbitFit, priors: Priors) -> None:
        super().__init__(fit, priors)
        self.velocities = VelocityLikelihood(fit)
        self.jitters = self.jitters.followed_by(self.velocities.jitters)
        self._n_ratios = self.n_orbits if fit.settings.rv_amplitude == "free" else 0
        self.other_coordinates += (Coordinate("log_ratio", 1.0),) * self._n_ratios
        self._epochs = [self._best_timed_day(k) for k in range(self.n_orbits)]

    def _best_timed_day(self, k: int) -> float:
        """Return when the mean longitude is best known, and so does not wind up with the period."""
        orbit, rows = self.fit.solution.orbits[k], self.n_star + 7 * k + np.array([0, 2, 5])
        period, time, omega = self.fit.solution.covariance[rows[0], rows]
        day = (
            orbit.t_periastron + orbit.period * (orbit.period * omega / (2 * np.pi) - time) / period
        )
        days = np.concatenate([self.fit.problem.arrays.days, self.velocities.arrays.days])
        return float(np.clip(day, days.min(), days.max()))

    def locate(self, values: FloatArray) -> FloatArray:
        """Return the state, without the jitters."""
        log_ratios = np.log(np.clip(values[len(values) - self._n_ratios :], *_RATIO_RANGE))
        state = []
        for k, orbit in enumerate(self.elements(values)):
            shape = np.sqrt(orbit.eccentricity) * np.exp(1j * orbit.arg_periastron)
            size = np.log(orbit.a0 * np.sin(orbit.inclination) / values[_PARALLAX])
            state += [
                np.log(DAYS_PER_YEAR / orbit.period),
                shape.real,
                shape.imag,
                orbit.mean_anomaly(self._epochs[k]) + orbit.arg_periastron,
                size - (log_ratios[k] if self._n_ratios else 0),
                np.log(np.tan(orbit.inclination / 2)),
                orbit.node_angle,
            ]
        return np.array([*state, values[_PARALLAX], *log_ratios])

    def first_guess(self) -> Mixture:
        """Return the fit's minima with either node ascending, and the priors' whole range."""
        minima = self.minima()
        near = self.around(minima)
        mixture = near
        for k in range(self.n_orbits):
            # Half a turn of ω and Ω negates √e cos ω and √e sin ω, and so their covariances.
            signs, turns = np.ones(near.centres.shape[1]), np.zeros(near.centres.shape[1])
            signs[[7 * k + 1, 7 * k + 2]], turns[[7 * k + 3, 7 * k + 6]] = -1, np.pi
            centres, scales = (
                mixture.centres * signs + turns,
                mixture.scales * np.outer(signs, signs),
            )
            mixture = mixture.joined(Mixture(mixture.weights, centres, scales), 0.3)
        wide = self.every_period(near, -np.log(minima[0, _PARALLAX]))
        return self.with_orientations(mixture).joined(wide, 0.2)

    def _unpack(self, orbits: FloatArray, others: FloatArray) -> tuple[list[Elements], FloatArray]:
        ratios = (
            np.exp(others[:, 1:].T) if self._n_ratios else np.ones((self.n_orbits, len(others)))
        )
        elements = []
        for k, (rate, x, y, longitude, size, tilt, node) in enumerate(orbits.transpose(1, 2, 0)):
            period, omega = DAYS_PER_YEAR * np.exp(-rate), np.arctan2(y, x)
            time = self._epochs[k] - period * (longitude - omega) / (2 * np.pi)
            a0 = np.exp(size) * np.cosh(tilt) * others[:, 0] * ratios[k]
            elements.append(
                Elements(period, x**2 + y**2, time, a0, 2 * np.arctan(np.exp(tilt)), omega, node)
            )
        return elements, ratios

    def log_prior(self, orbits: FloatArray, others: FloatArray) -> FloatArray:
        """Return the whole prior. A parallax that is not positive gives an a0 that it excludes."""
        elements, ratios = self._unpack(orbits, others)
        each = [self.priors._per_log_a0(x.a0) * np.sin(x.inclination) ** 2 for x in elements]
        inside = (ratios >= _RATIO_RANGE[0]) & (ratios <= _RATIO_RANGE[1])
        return self.log_shape_prior(orbits) + np.log(each * inside).sum(axis=0)

    def log_rest(
        self, orbits: FloatArray, others: FloatArray, jitter: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Return the likelihood of both kinds of data, and the records."""
        (elements, ratios), parallax = self._unpack(orbits, others), others[:, 0]
        own, theirs = np.split(jitter, [len(self.astrometry.jitters.names)], axis=1)
        of_positions, values = self.log_astrometry(elements, parallax, own, rng)
        curves = velocity_curve(elements, parallax, self.velocities.arrays.days, list(ratios))
        of_velocities, offsets = self.velocities.integrate(curves, theirs, rng)
        records = np.hstack([values, offsets, ratios[: self._n_ratios].T, jitter])
        return of_positions + of_velocities, records


class PublishedTarget(_JointTarget):
    """With a published orbit as the prior of five elements, each counted in its own errors."""

    orbit_coordinates = (
        *(Coordinate(name, 1.0, narrowest=0.01) for name in ("P", "e", "t", "omega", "K")),
        *_ORIENTATION,
    )

    def locate(self, values: FloatArray) -> FloatArray:
        """Return the state, without the jitters."""
        state = []
        for orbit, published in zip(self.elements(values), self.fit.velocity_orbits, strict=True):
            amplitude = orbit.velocity_amplitude(values[_PARALLAX])
            offsets = np.array([*orbit[:3], orbit.arg_periastron, amplitude]) - published.values
            for j, turn in ((2, orbit.period), (3, 2 * np.pi)):
                offsets[j] -= turn * np.rint(offsets[j] / turn)
            state += [
                *offsets / published.sigmas,
                np.log(np.tan(orbit.inclination / 2)),
                orbit.node_angle,
            ]
        return np.array([*state, values[_PARALLAX]])

    def minima(self) -> FloatArray:
        """Return the best fit as it is: these coordinates are regular at e = 0."""
        return self.fit.solution.values[np.newaxis]

    def first_guess(self) -> Mixture:
        """Return the best fit, and every orientation."""
        return self.with_orientations(self.around(self.minima()))

    def _unpack(self, orbits: FloatArray, parallax: FloatArray) -> list[Elements]:
        elements = []
        for rows, published in zip(
            orbits.transpose(1, 0, 2), self.fit.velocity_orbits, strict=True
        ):
            period, ecc, time, omega, amplitude = (
                published.values + published.sigmas * rows[:, :5]
            ).T
            unit = Elements(
                period, ecc, time, 1.0, 2 * np.arctan(np.exp(rows[:, 5])), omega, rows[:, 6]
            )
            elements.append(unit._replace(a0=amplitude / unit.velocity_amplitude(parallax)))
        return elements

    def log_prior(self, orbits: FloatArray, others: FloatArray) -> FloatArray:
        """Return the whole prior."""
        total, parallax = -(orbits[..., :5] ** 2).sum(axis=(1, 2)) / 2, others[:, 0]
        for orbit in self._unpack(orbits, parallax):
            inside = (orbit.eccentricity >= 0) & (orbit.eccentricity <= MAX_ECCENTRICITY)
            inside &= (orbit.period > 0) & (parallax > 0) & self.priors._allows_a0(orbit.a0)
            total += np.log(inside * np.sin(orbit.inclination) ** 2)
        return total

    def log_rest(
        self, orbits: FloatArray, others: FloatArray, jitter: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Return the astrometry's likelihood, and the records."""
        parallax = others[:, 0]
        density, values = self.log_astrometry(self._unpack(orbits, parallax), parallax, jitter, rng)
        return density, np.hstack([values, jitter])
