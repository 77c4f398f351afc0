"""What the two posterior densities share: the first guess at them, and their columns."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import astropy.units as u
import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import BoolArray, FloatArray
from gaia_astrom.fitting import OrbitFit, model_of
from gaia_astrom.inference.sampling.mixture import Mixture
from gaia_astrom.inference.sampling.wrapping import continuous
from gaia_astrom.model import Coordinate, Priors, Values, by_name, numbered, unit_of
from gaia_astrom.orbits import Elements

_MAX_RIVALS = 12
_N_PERIOD_BANDS = 8
_JITTER_WIDTH = 0.3


class OrbitTarget(ABC):
    """A posterior density over states, which hold the coordinates ``axes`` and then the jitters'.

    Subclasses choose the axes. A record is what they keep of a state, for `values_of`.
    """

    axes: Sequence[Coordinate]

    def __init__(self, fit: OrbitFit, priors: Priors) -> None:
        self.fit, self.priors, self.model = fit, priors, model_of(fit, priors)
        self.n_orbits, self.best = fit.solution.n_orbits, fit.solution.named_values
        self.projection = fit.problem.project(fit.solution.jitter)
        self._by_period = np.argsort([orbit.period for orbit in fit.solution.orbits])

    @abstractmethod
    def locate(self, values: Values) -> FloatArray:
        """Return the state of one trial, without the jitters."""

    @abstractmethod
    def first_guess(self) -> Mixture:
        """Return a mixture that reaches every mode."""

    @abstractmethod
    def evaluate(
        self, states: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Return the log of an unbiased estimate of the density, and a record of each state."""

    @abstractmethod
    def values_of(self, records: FloatArray) -> Values:
        """Return all of the model's parameters."""

    def jitters_at(self, states: FloatArray) -> tuple[Values, BoolArray]:
        """Return the jitters, and which states are within their priors, which are flat there."""
        jitters, inside = {}, np.ones(len(states), dtype=bool)
        for column, (name, prior, _) in enumerate(self.model.jitters.values(), len(self.axes)):
            jitters[name] = prior.value(states[:, column])
            inside &= np.isfinite(prior.log_density(jitters[name]))
        return jitters, inside

    def keeps_order(self, periods: FloatArray) -> BoolArray:
        """Say which rows of periods are in the fit's order, so that orbits do not swap."""
        return np.all(np.diff(periods[:, self._by_period]) > 0, axis=1)

    def minima(self) -> list[Values]:
        """Return the best fit and its rivals, moved to where the priors allow them."""
        solution = self.fit.solution
        if self.model.published:  # There are no rivals, and these coordinates are regular at e = 0.
            return [self.best]
        orbits = np.array([solution.orbits, *solution.rivals[:_MAX_RIVALS]])
        period, ecc, _, a0, inclination, _, _ = orbits.transpose(2, 0, 1)  # Views.
        names = (numbered("eccentricity", k) for k in range(self.n_orbits))
        errors = np.sqrt(solution.select(*names)[1].diagonal())
        period[:] = period.clip(*self.priors.period_range)
        ecc[:] = np.maximum(ecc, errors.clip(1e-9, 0.1))  # √e has no derivative at zero.
        a0[:] = a0.clip(*self.priors.a0_range) + 1e-9
        inclination[:] = inclination.clip(1e-4, np.pi - 1e-4)
        return [self.best | by_name([Elements(*row) for row in rows]) for rows in orbits]

    def around(self, minima: Sequence[Values]) -> Mixture:
        """Return a component like the formal errors at each minimum, and one that is narrower."""
        coordinates, covariance, first = self.axes, self.fit.solution.covariance, minima[0]
        centres = np.array([self.locate(values) for values in minima])
        slopes = np.empty((len(coordinates), len(covariance)))
        for j, name in enumerate(self.fit.parameter_names):
            step = min(1e-3 * np.sqrt(covariance[j, j]), 1e-6 * abs(first[name].item())) + 1e-10
            slopes[:, j] = (self.locate({**first, name: first[name] + step}) - centres[0]) / step
        linear = slopes @ covariance @ slopes.T + np.diag([c.narrowest**2 for c in coordinates])
        # Formal errors can be vast, so each principal axis is held to the width of the prior.
        widths = np.array([c.widest for c in coordinates])
        variances, axes = np.linalg.eigh(linear / np.outer(widths, widths))
        held = (axes * variances.clip(1e-14 * min(variances.max(), 1), 1)) @ axes.T

        size = len(widths)
        scale = _JITTER_WIDTH**2 * np.eye(size + len(self.model.jitters))
        scale[:size, :size] = held * np.outer(widths, widths)
        # Rivals are about as wide in frequency as the best fit is.
        stretch = np.ones((len(centres), len(scale)))
        rates = [j for j, c in enumerate(coordinates) if c.name.startswith("log_frequency")]
        stretch[:, rates] = np.exp(centres[0, rates] - centres[:, rates])
        scales = scale * stretch[:, :, np.newaxis] * stretch[:, np.newaxis]
        jitters = [x.prior.coordinate(self.best[name]) for name, x in self.model.jitters.items()]
        centres = np.hstack([centres, np.tile(np.ravel(jitters), (len(centres), 1))])
        return Mixture(
            np.concatenate([[3.0], np.ones(len(centres))]),
            np.vstack([centres, centres[:1]]),
            np.vstack([scales, [scale / 25]]),
            tuple(j for j, c in enumerate(coordinates) if c.is_angle),
        )

    def place(self, name: str, k: int) -> int:
        """Return where a state holds this coordinate of orbit k."""
        return [axis.name for axis in self.axes].index(numbered(name, k))

    def loosened(self, near: Mixture, k: int, **centres: FloatArray) -> Mixture:
        """Return copies of the first component, with these coordinates of orbit k set loose."""
        size = len(next(iter(centres.values())))
        moved, scale = np.tile(near.centres[0], (size, 1)), near.scales[0].copy()
        for name, values in centres.items():
            j = self.place(name, k)
            moved[:, j] = values
            scale[j], scale[:, j] = 0, 0
            scale[j, j] = self.axes[j].widest ** 2
        return Mixture(np.ones(size), moved, np.tile(scale, (size, 1, 1)))

    def every_period(self, near: Mixture, names: Sequence[str], size_unit: float = 1.0) -> Mixture:
        """Return components that spread the weakest orbit over the priors, as weak as noise.

        ``names`` are an orbit's coordinates, and ``size_unit`` is that of its size, in mas.
        """
        edges = np.log(DAYS_PER_YEAR / np.array(self.priors.period_range[::-1]))
        step = np.ptp(edges) / _N_PERIOD_BANDS
        bands = edges[0] + step * (np.arange(_N_PERIOD_BANDS) + 0.5)
        # An orbit longer than the data hides most of its size.
        cycles = np.exp(bands) * np.ptp(self.fit.obs.arrays.days) / DAYS_PER_YEAR
        fits_noise = np.sqrt(4 / self.projection.noise.precision.sum())
        sizes = np.log(fits_noise * (1 + cycles**-2.0) / size_unit)
        centres = dict.fromkeys(names, 0 * bands) | {"log_frequency": bands, "log_size": sizes}
        wide = self.loosened(near, self.n_orbits - 1, **centres)
        rate = self.place("log_frequency", self.n_orbits - 1)
        wide.scales[:, rate, rate] = (step / 2) ** 2
        # Short periods have more peaks to find.
        return Mixture(1 + 3 * np.exp(bands - bands[-1]), wide.centres, wide.scales)

    def columns(self, records: FloatArray) -> dict[str, FloatArray]:
        """Return the parameters by name, with angles in degrees and times in days from J2000.0."""
        values = self.values_of(records)
        values = {**values, **by_name(self.model.reported_orbits(values))}
        return {
            name: np.degrees(values[name]) if unit_of(name) == u.deg else values[name]
            for name in self.model.names
        }

    def describe(self, records: FloatArray) -> FloatArray:
        """Return `columns` as an array, without jumps at the wraps."""
        return np.column_stack(list(continuous(self.columns(records), self.fit).values()))
