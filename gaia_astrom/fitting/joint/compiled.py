"""The model of positions and velocities, in the arrays of the joint search's kernels."""

import math
from typing import NamedTuple

import numpy as np

from gaia_astrom._kernels import joint
from gaia_astrom._kernels import projection as layout
from gaia_astrom._kernels.joint_descent import minimise, tie
from gaia_astrom._kernels.refine import ROUGH
from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting.astrometric.problem import Projection
from gaia_astrom.fitting.joint.velocity_search import VelocitySeries, padded
from gaia_astrom.fitting.settings import MAX_VELOCITY_ORBITS
from gaia_astrom.orbits import Elements, plain

_PARALLAX = 2  # Its place among the linear parameters.


class Trial(NamedTuple):
    """A minimum of the joint model.

    Attributes
    ----------
    state : ndarray
        A row for each orbit, as ``_kernels.joint`` describes.
    jitter : ndarray
        Of each instrument, in m/s.
    objective : float
        χ² plus the priors on the orbits.
    deviance : float
        The same, plus what the jitters add to -2 ln L.
    volume : float
        Added to the deviance, this integrates over the orbits in Laplace's approximation.
    """

    state: FloatArray
    jitter: FloatArray
    objective: float
    deviance: float
    volume: float

    @property
    def shapes(self) -> FloatArray:
        """Rows (f, e, M₀)."""
        return np.ascontiguousarray(self.state[:, :3])

    def amplitude(self, column: int) -> np.ndarray:
        """Return P or V of each orbit."""
        return self.state[:, column] + 1j * self.state[:, column + 1]

    @property
    def nodes(self) -> FloatArray:
        """Ω of each orbit."""
        turn = np.angle(self.amplitude(joint.P)) - np.angle(self.amplitude(joint.V))
        return self.state[:, joint.SENSE] * turn

    def integrated(self, k: int) -> float:
        """Return -2 ln of the posterior weight, with priors on orbit k's period and a0.

        Those that are uniform in their logarithms have a density of about 1 / (f³ |P|⁴) in a state.
        """
        size = abs(self.amplitude(joint.P)[k]) + 1e-12
        return self.deviance + self.volume + 6 * math.log(self.state[k, 0]) + 8 * math.log(size)

    def curves(self, years: FloatArray) -> FloatArray:
        """Return the velocities due to each orbit, one row for each."""
        frequency, ecc, phase = self.state[:, :3, np.newaxis].transpose(1, 0, 2)
        true = plain.true_anomaly(phase + 2 * np.pi * frequency * years, ecc)
        turned = self.amplitude(joint.V)[:, np.newaxis] * np.exp(-1j * phase)
        return (turned * (np.exp(1j * true) + ecc)).real


class CompiledModel:
    """The arrays of ``_kernels.joint``, for one projection of the astrometry."""

    def __init__(self, projection: Projection, series: VelocitySeries) -> None:
        self.projection, self.series, self.settings = projection, series, series.settings
        rows, self.n_positions = projection.data, projection.data.shape[1]
        first, last = series.years.min(), series.years.max()
        self.span = float(max(last, projection.span / 2) - min(first, -projection.span / 2))

        # The parallax is not linear here. A Householder reflection of the star's basis leaves it
        # to the last row alone, so that the other rows can still be projected out.
        inverse = np.linalg.inv(projection.triangle[:, :-1])
        parallax = float((inverse @ projection.triangle[:, -1])[_PARALLAX])
        error = float(np.linalg.norm(inverse[_PARALLAX]))
        normal = inverse[_PARALLAX] / error
        sign = math.copysign(1, normal[-1])
        normal[-1] += sign
        mirror = sign * (np.outer(normal, normal) / abs(normal[-1]) - np.eye(len(normal)))
        basis, self._single_star_parallax = mirror @ rows[layout.BASIS :], (parallax, error)

        n_rows = len(rows) - 1 + len(series.design)
        width = padded(self.n_positions + len(series.years) + MAX_VELOCITY_ORBITS)
        self.data = np.zeros((n_rows, width))
        self.data[: layout.BASIS, : self.n_positions] = rows[: layout.BASIS]
        self.data[layout.BASIS : len(rows) - 1, : self.n_positions] = basis[:-1]
        self.data[layout.TIME, self.n_positions :][: len(series.years)] = series.years
        self.speeds = series.padded_speeds(self.n_positions, width)
        self.speeds[joint.PARALLAX, : self.n_positions] = basis[-1]
        model = joint.FREE if self.settings.rv_amplitude == "free" else joint.TIED
        speed = 2 * math.pi * plain.AU_PER_YEAR
        self.setup = (n_rows, model, parallax / speed, error / speed)

    def start(self, shapes: FloatArray, jitter: FloatArray) -> tuple[FloatArray, float]:
        """Return the state with the best amplitudes for rows (f, e, M₀), and its χ²."""
        return tie(self.data, self.speeds, self.setup, np.ascontiguousarray(shapes), jitter)

    def descend(
        self,
        state: FloatArray,
        jitter: FloatArray,
        tolerance: float = ROUGH,
        model: int | None = None,
    ) -> Trial:
        """Return the nearest minimum; the jitters move too, unless they were given."""
        state, jitter = state.copy(), jitter.copy()
        setup = (self.setup[0], model or self.setup[1], *self.setup[2:])
        n_steps, n_rounds = (15, 6) if tolerance >= ROUGH else (200, 40)
        n_rounds *= self.settings.rv_jitter == "fit"
        noise_model = jitter, self.series.typical
        limits = self.settings.limits(self.span)
        objective, noise, volume = minimise(
            self.data, self.speeds, setup, state, *noise_model, limits, tolerance, n_steps, n_rounds
        )
        return Trial(state, jitter, objective, objective + noise, volume)

    def parallax(self, trial: Trial) -> float:
        """Return the trial's parallax, in mas."""
        single, error = self._single_star_parallax
        return float(single + error * trial.state[0, joint.SHIFT])

    def ratios(self, trial: Trial) -> FloatArray:
        """Return each orbit's ``photocentre_ratio``, or none unless they are free."""
        return np.exp(trial.state[:, joint.EXTRA]) if self.setup[1] == joint.FREE else np.empty(0)

    def elements(self, trial: Trial) -> list[Elements]:
        """Return each orbit's elements, with Ω on the full circle."""
        middle_day, ref_day = self.series.times
        major, velocity = abs(trial.amplitude(joint.P)), trial.amplitude(joint.V)
        orbits = []
        for k, (frequency, ecc, phase) in enumerate(trial.shapes.tolist()):
            period = DAYS_PER_YEAR / frequency
            time = middle_day - period * phase / math.tau
            # The two circles on the sky have radii a0 cos²(i / 2) and a0 sin²(i / 2).
            minor = abs(joint.minor_circle(trial.state, k, self.setup))
            tilt = 2 * math.atan2(math.sqrt(minor), math.sqrt(major[k]))
            inclination = tilt if trial.state[k, joint.SENSE] > 0 else math.pi - tilt
            angles = np.mod([np.angle(velocity[k]) - phase, trial.nodes[k]], math.tau) % math.tau
            orbit = Elements(period, ecc, time, major[k] + minor, inclination, *angles)
            orbits.append(orbit.wrapped_near(ref_day))
        return orbits

    def untied(self, trial: Trial) -> Trial:
        """Return the minimum at which the velocities share only (f, e, M₀) with the positions."""
        state = trial.state.copy()
        state[:, joint.EXTRA : joint.EXTRA + 2] = 0
        return self.descend(state, trial.jitter, model=joint.UNTIED)

    def flipped(self, trial: Trial, k: int) -> Trial:
        """Return the minimum reached from the other node of one orbit."""
        state, jitter = trial.state.copy(), trial.jitter
        state[k, joint.V : joint.V + 2] *= -1
        if self.settings.rv_jitter == "fit":  # Enough that the velocities do not just pull it back.
            jitter = np.hypot(jitter, np.linalg.norm(state[k, joint.V : joint.V + 2]))
        return self.descend(state, jitter)
