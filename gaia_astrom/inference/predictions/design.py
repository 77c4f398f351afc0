"""What velocities on chosen dates would tell about a mass, and the dates that would tell most."""

from typing import NamedTuple

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray, IntArray
from gaia_astrom.fitting import model_of
from gaia_astrom.inference.predictions.draws import Draws
from gaia_astrom.orbits import Elements, plain

_STEP = 1e-4  # Of differences, in standard deviations.
_UNKNOWN = 1e4  # The width of a new instrument's zero point, in errors of one velocity.
_FIXED = 1e-12  # A spread below this is rounding.
_NEIGHBOURS_PER_COLUMN, _MOST_SWEEPS = 20, 20


def elements_of(draws: Draws) -> FloatArray:
    """Return each orbit's rate, e cos ω, e sin ω, mean longitude and K, with a row a draw.

    Velocities depend on nothing else of an orbit, and these stay regular when it is circular.
    """
    columns = []
    for orbit in draws.orbits:
        shape = orbit.eccentricity * np.exp(1j * orbit.arg_periastron)
        phase = np.exp(1j * (orbit.mean_anomaly(draws.middle_day) + orbit.arg_periastron))
        longitude = np.angle(phase.sum()) + np.angle(phase * phase.sum().conj())
        speed = orbit.velocity_amplitude(draws.parallax)
        columns += [2 * np.pi / orbit.period, shape.real, shape.imag, longitude, speed]
    return np.column_stack(columns)


def _velocity(elements: FloatArray, days: FloatArray) -> FloatArray:
    total = np.zeros((len(elements), len(days)))
    for rate, x, y, longitude, speed in elements.T.reshape(-1, 5, len(elements), 1):
        ecc, omega = np.hypot(x, y).clip(max=0.9999), np.arctan2(y, x)
        total += speed * plain.velocity_curve(longitude - omega + rate * days, ecc, omega)
    return total


def _log_mass(rows: FloatArray, index: int) -> FloatArray:
    """Return ln of a mass, from `elements_of` and, last, V cos i and ln of the mass inside."""
    rate, x, y, _, amplitude = rows.T[5 * index : 5 * index + 5]
    period, speed = 2 * np.pi / rate, np.hypot(amplitude, rows[:, -2])
    axis = speed / Elements(period, np.hypot(x, y), 0, 1, np.pi / 2, 0, 0).velocity_amplitude(1.0)
    function = plain.mass_function(axis, period / DAYS_PER_YEAR)
    return np.log(plain.companion_mass(function, np.exp(rows[:, -1])))


def _root(table: FloatArray) -> FloatArray:
    """Return the upper triangle R for which RᵀR is the covariance of the columns."""
    centred = table - table.mean(axis=-2, keepdims=True)
    return np.asarray(np.linalg.qr(centred / np.sqrt(table.shape[-2]), mode="r"))


def _steps(table: FloatArray, truths: IntArray, own: slice) -> FloatArray:
    """Return for each truth a square of rows: independent steps of one standard deviation.

    The last two move only the last two columns, which velocities do not see. How those follow the
    others is far from linear for a weak orbit, so it is fitted to the draws that are nearest to
    each truth in the columns ``own``.
    """
    seen = _root(table[:, :-2])
    white = (table[:, own] - table[:, own].mean(axis=0)) @ _inverse(_root(table[:, own]))
    distances = np.sum(white**2, axis=1) - 2 * white[truths] @ white.T
    size = min(max(len(table) // 10, _NEIGHBOURS_PER_COLUMN * table.shape[1]), len(table))
    steps = _root(table[np.argpartition(distances, size - 1)[:, :size]])
    steps[:, :-2, -2:] = seen @ _inverse(steps[:, :-2, :-2]) @ steps[:, :-2, -2:]
    steps[:, :-2, :-2] = seen
    return steps


def _inverse(root: FloatArray) -> FloatArray:
    """Invert a `_root` whose columns have any scales, and of which some may be fixed."""
    scales = np.linalg.norm(root, axis=-2, keepdims=True)
    scales = np.where(scales > _FIXED, scales, np.inf)
    return np.linalg.pinv(root / scales, rcond=1e-8) / scales.mT


class Companion(NamedTuple):
    """The number of the orbit to weigh, and draws of the mass inside it and of its own."""

    number: int
    inside: FloatArray
    mass: FloatArray


class Design(NamedTuple):
    """The velocities and ln of the mass, as linear in deviates that are standard normal today.

    The first axis of each array is over orbits that might be the true one.

    Attributes
    ----------
    slopes : ndarray
        Of each date's velocity over its error, by each deviate.
    mass : ndarray
        The slopes of ln of the mass.
    floor : ndarray
        Its variance that no velocity can remove.
    """

    slopes: FloatArray
    mass: FloatArray
    floor: FloatArray

    @classmethod
    def of(
        cls,
        draws: Draws,
        companion: Companion,
        truths: IntArray,
        days: FloatArray,
        noise: float,
        instrument: str | None,
    ) -> "Design":
        """Take one branch's draws to be Gaussian, and linearise about some of them in turn."""
        elements, orbit = elements_of(draws), draws.orbits[companion.number]
        linear = [] if instrument is None else [(draws.offset(instrument), np.ones_like(days))]
        if "rv_trend" in draws.terms:
            years = (days - model_of(draws.fit).ref_day) / DAYS_PER_YEAR
            linear.append((draws.terms["rv_trend"], years))
        columns = np.reshape([column for _, column in linear], (-1, len(days)))
        # Beside K = V sin i, V cos i gives the mass smoothly both face-on and edge-on.
        speed = orbit._replace(inclination=np.pi / 2).velocity_amplitude(draws.parallax)
        unseen = speed * np.cos(orbit.inclination), np.log(companion.inside)
        table = np.column_stack([elements, *(values for values, _ in linear), *unseen])
        size, since = elements.shape[1], days - draws.middle_day

        def predicted(rows: FloatArray) -> FloatArray:
            velocity = _velocity(rows[:, :size], since) + rows[:, size:-2] @ columns
            return np.column_stack([velocity / noise, _log_mass(rows, companion.number)])

        true, own = table[truths], slice(5 * companion.number, 5 * companion.number + 5)
        start, root = predicted(true), _steps(table, truths, own).swapaxes(0, 1)
        slopes = np.stack([predicted(true + _STEP * x) - start for x in root], axis=-1) / _STEP
        floor = np.sum(slopes[:, -1, -2:] ** 2, axis=1)
        zero_point = np.append(np.full(len(days), _UNKNOWN * (instrument is None)), 0.0)
        slopes[..., -2] = zero_point  # In the place of those two.
        return cls(slopes[:, :-1, :-1], slopes[:, -1, :-1], floor)

    @property
    def variance_today(self) -> FloatArray:
        """That of ln of the mass, without new velocities."""
        return self.floor + np.sum(self.mass**2, axis=1)

    def error_with_each(self, rows: IntArray) -> FloatArray:
        """Return the mean error of ln of the mass after these dates and each other one in turn."""
        chosen = self.slopes[:, rows]
        covariance = np.linalg.inv(np.eye(chosen.shape[-1]) + chosen.mT @ chosen)
        variance = self.floor + np.einsum("si,sij,sj->s", self.mass, covariance, self.mass)
        pulls = self.slopes @ covariance  # Sherman and Morrison's formula.
        gain = np.einsum("sti,si->st", pulls, self.mass) ** 2
        gain /= 1 + np.einsum("sti,sti->st", pulls, self.slopes)
        return np.sqrt(np.maximum(variance[:, np.newaxis] - gain, 0)).mean(axis=0)

    def improved(self, start: IntArray, days: FloatArray, gap: float) -> IntArray:
        """Exchange each date for the best that keeps ``gap`` from the others, until none moves."""
        rows = start.copy()
        for _ in range(_MOST_SWEEPS):
            before = rows.copy()
            for slot in range(len(rows)):
                others = np.delete(rows, slot)
                free = np.all(abs(days[:, np.newaxis] - days[others]) >= gap, axis=1)
                free[others] = False
                rows[slot] = np.argmin(np.where(free, self.error_with_each(others), np.inf))
            if np.array_equal(rows, before):
                break
        return np.sort(rows)
