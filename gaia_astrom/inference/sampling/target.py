"""What the posteriors of astrometry alone and of joint fits have in common."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting import OrbitFit, split_orbits
from gaia_astrom.inference.sampling.likelihood import AstrometricLikelihood, Jitters
from gaia_astrom.inference.sampling.mixture import Mixture
from gaia_astrom.inference.sampling.priors import Priors
from gaia_astrom.inference.sampling.wrapping import continuous
from gaia_astrom.model import ORBIT_UNITS, numbered
from gaia_astrom.orbits import Elements

_MAX_RIVALS = 12
_N_PERIOD_BANDS = 8
_JITTER_WIDTH = 0.3


class Coordinate(NamedTuple):
    """One number of a state, and the bounds on its width in the first guess."""

    name: str
    widest: float
    narrowest: float = 0.0
    is_angle: bool = False


class OrbitTarget(ABC):
    """A density over states that hold each orbit's coordinates, then any others, then the jitters.

    Subclasses choose the coordinates. Orbits keep the fit's order of period, so as not to swap.
    """

    orbit_coordinates: tuple[Coordinate, ...]
    other_coordinates: tuple[Coordinate, ...] = ()

    def __init__(self, fit: OrbitFit, priors: Priors) -> None:
        self.fit, self.priors, self.astrometry = fit, priors, AstrometricLikelihood(fit)
        self.n_orbits, self.n_star = fit.solution.n_orbits, len(fit.problem.names)
        self.jitters: Jitters = self.astrometry.jitters
        self._by_period = np.argsort([orbit.period for orbit in fit.solution.orbits])

    @abstractmethod
    def locate(self, values: FloatArray) -> FloatArray:
        """Return the state, without the jitters, of a vector like ``fit.solution.values``."""

    @abstractmethod
    def log_prior(self, orbits: FloatArray, others: FloatArray) -> FloatArray:
        """Return the part of the log density that is quick to find; ``orbits`` has three axes."""

    @abstractmethod
    def log_rest(
        self, orbits: FloatArray, others: FloatArray, jitter: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Return the rest of the log density, and records that `split` can read."""

    @abstractmethod
    def split(self, records: FloatArray) -> tuple[FloatArray, list[Elements], FloatArray]:
        """Return the star's parameters, the orbits, and the fit's others and the jitters."""

    @abstractmethod
    def first_guess(self) -> Mixture:
        """Return a mixture that reaches every mode."""

    def evaluate(
        self, states: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Return the log of an unbiased estimate of the density, and a record of each state."""
        end = self.n_orbits * len(self.orbit_coordinates)
        orbits, others, scatter = np.split(states, [end, end + len(self.other_coordinates)], axis=1)
        orbits = orbits.reshape(len(states), self.n_orbits, -1)
        with np.errstate(all="ignore"):  # Far from the posterior, zero density is the answer.
            density = self.log_prior(orbits, others)
            rows = np.isfinite(density) & self.jitters.allows(scatter)
            jitter = self.jitters.values(scatter[rows])
            rest, found = self.log_rest(orbits[rows], others[rows], jitter, rng)
            density[rows] += rest
        records = np.zeros((len(states), found.shape[1]))
        records[rows] = found
        return np.where(rows & np.isfinite(density), density, -np.inf), records

    def log_shape_prior(self, orbits: FloatArray) -> FloatArray:
        """Return the prior of coordinates that start with ln f, and √e times a cosine and a sine.

        A density that is uniform in those is uniform in ln P, in e and in that angle.
        """
        period = DAYS_PER_YEAR * np.exp(-orbits[..., 0])
        ordered = (np.diff(period[:, self._by_period]) > 0).all(axis=1)
        each = self.priors._log_density(period, orbits[..., 1] ** 2 + orbits[..., 2] ** 2)
        return np.where(ordered, each.sum(axis=1), -np.inf)

    def elements(self, values: FloatArray) -> list[Elements]:
        """Return the orbits in a vector like ``fit.solution.values``."""
        return split_orbits(values, self.n_star, self.n_orbits)

    def minima(self) -> FloatArray:
        """Return the values of the best fit and of its rivals, one a row."""
        solution = self.fit.solution
        orbits = np.array([solution.orbits, *solution.rivals[:_MAX_RIVALS]])
        # √e has no slope at zero, and the priors may exclude the minimum itself.
        errors = np.sqrt(solution.covariance.diagonal())[self.n_star + 1 :: 7][: self.n_orbits]
        orbits[..., 0] = orbits[..., 0].clip(*self.priors.period_range)
        orbits[..., 1] = np.maximum(orbits[..., 1], errors.clip(1e-9, 0.1))
        orbits[..., 3] = orbits[..., 3].clip(*self.priors.a0_range) + 1e-9
        orbits[..., 4] = orbits[..., 4].clip(1e-4, np.pi - 1e-4)
        values = np.tile(solution.values, (len(orbits), 1))
        values[:, self.n_star : self.n_star + 7 * self.n_orbits] = orbits.reshape(len(orbits), -1)
        return values

    def around(self, minima: FloatArray) -> Mixture:
        """Return a component like the formal errors at each minimum, and one that is narrower."""
        coordinates = self.orbit_coordinates * self.n_orbits + self.other_coordinates
        covariance = self.fit.solution.covariance
        centres = np.array([self.locate(values) for values in minima])
        steps = np.minimum(1e-3 * np.sqrt(covariance.diagonal()), 1e-6 * abs(minima[0])) + 1e-10
        slopes = (
            np.array([self.locate(minima[0] + x) - centres[0] for x in np.diag(steps)]).T / steps
        )
        linear = slopes @ covariance @ slopes.T + np.diag([c.narrowest**2 for c in coordinates])
        # Formal errors can be vast, so each principal axis is held to the width of the prior.
        widths = np.array([c.widest for c in coordinates])
        variances, axes = np.linalg.eigh(linear / np.outer(widths, widths))
        held = (axes * variances.clip(1e-14 * min(variances.max(), 1), 1)) @ axes.T

        size = len(widths)
        scale = _JITTER_WIDTH**2 * np.eye(size + len(self.jitters.names))
        scale[:size, :size] = held * np.outer(widths, widths)
        # Rivals are about as wide in frequency as the best fit is.
        stretch = np.ones((len(centres), len(scale)))
        rates = [j for j, c in enumerate(coordinates) if c.name == "log_frequency"]
        stretch[:, rates] = np.exp(centres[0, rates] - centres[:, rates])
        scales = scale * stretch[:, :, np.newaxis] * stretch[:, np.newaxis]
        centres = np.hstack([centres, np.tile(self.jitters.best_state, (len(centres), 1))])
        return Mixture(
            np.concatenate([[3.0], np.ones(len(centres))]),
            np.vstack([centres, centres[:1]]),
            np.vstack([scales, [scale / 25]]),
            tuple(j for j, c in enumerate(coordinates) if c.is_angle),
        )

    def loosened(self, near: Mixture, k: int, **centres: FloatArray) -> Mixture:
        """Return copies of the first component, with these coordinates of orbit k set loose."""
        size = len(next(iter(centres.values())))
        moved, scale = np.tile(near.centres[0], (size, 1)), near.scales[0].copy()
        for j, each in enumerate(self.orbit_coordinates, start=k * len(self.orbit_coordinates)):
            if each.name in centres:
                moved[:, j] = centres[each.name]
                scale[j], scale[:, j] = 0, 0
                scale[j, j] = each.widest**2
        return Mixture(np.ones(size), moved, np.tile(scale, (size, 1, 1)))

    def every_period(self, near: Mixture, size_offset: float = 0.0) -> Mixture:
        """Return components that spread the weakest orbit over the priors, as weak as noise."""
        edges = np.log(DAYS_PER_YEAR / np.array(self.priors.period_range[::-1]))
        step = np.ptp(edges) / _N_PERIOD_BANDS
        bands = edges[0] + step * (np.arange(_N_PERIOD_BANDS) + 0.5)
        # An orbit longer than the data hides most of its size.
        cycles = np.exp(bands) * np.ptp(self.fit.obs.arrays.days) / DAYS_PER_YEAR
        sizes = np.log(self.astrometry.resolution * (1 + cycles**-2.0)) + size_offset
        centres = {c.name: 0 * bands for c in self.orbit_coordinates}
        centres |= {"log_frequency": bands, "log_size": sizes}
        wide = self.loosened(near, self.n_orbits - 1, **centres)
        rate = (self.n_orbits - 1) * len(self.orbit_coordinates)
        wide.scales[:, rate, rate] = (step / 2) ** 2
        # Short periods have more peaks to find.
        return Mixture(1 + 3 * np.exp(bands - bands[-1]), wide.centres, wide.scales)

    def columns(self, records: FloatArray) -> dict[str, FloatArray]:
        """Return the parameters by name, with angles in degrees and times in days from J2000.0."""
        star, orbits, others = self.split(records)
        ref_day = self.fit.obs.arrays.ref_day
        columns = dict(zip(self.fit.problem.names, star, strict=True))
        for k, (period, ecc, time, a0, *angles) in enumerate(orbits):
            nearest = time - period * np.rint((time - ref_day) / period)
            values = (period, ecc, nearest, a0, *np.degrees(angles) % 360)
            columns |= {numbered(name, k): x for name, x in zip(ORBIT_UNITS, values, strict=True)}
        names = (*self.fit.solution.extra_names, *self.jitters.names)
        return columns | dict(zip(names, others, strict=True))

    def describe(self, records: FloatArray) -> FloatArray:
        """Return `columns` as an array, without jumps at the wraps."""
        return np.column_stack(list(continuous(self.columns(records), self.fit).values()))
