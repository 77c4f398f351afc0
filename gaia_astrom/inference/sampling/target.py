"""What the two posterior densities share: the first guess at them, and their columns."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import astropy.units as u
import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import BoolArray, FloatArray, Floats
from gaia_astrom.fitting import OrbitFit, model_of
from gaia_astrom.inference.sampling.mixture import Mixture
from gaia_astrom.inference.sampling.wrapping import continuous
from gaia_astrom.model import Coordinate, Priors, Values, unit_of, unnumbered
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
        free = (x for x in self.model.jitters.values() if x.name not in self.model.fixed)
        self.jitters = {name: prior for name, prior, _ in free}
        unknown = [own.k for own in self.model.orbits if not own.is_known]
        self._by_period = sorted(unknown, key=lambda k: fit.solution.orbits[k].period)

    @abstractmethod
    def locate(self, values: Values) -> FloatArray:
        """Return the state of each trial, without the jitters."""

    @abstractmethod
    def first_guess(self) -> Mixture:
        """Return a mixture that reaches every mode."""

    @abstractmethod
    def evaluate(
        self, states: FloatArray, rng: np.random.Generator, current: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """Return the log of an unbiased estimate of the density, and a record of each state.

        ``current`` are the chains' records, for whatever they hold that states do not.
        """

    def refreshed(self, records: FloatArray, rng: np.random.Generator) -> FloatArray | None:
        """Return records with new draws of whatever states do not hold, or None if that is all."""
        return None

    @abstractmethod
    def values_of(self, records: FloatArray) -> Values:
        """Return all of the model's parameters."""

    def jitters_at(self, states: FloatArray) -> tuple[Values, FloatArray]:
        """Return the jitters that states hold, and ln of their priors' density there."""
        jitters, density = {}, np.zeros(len(states))
        for column, (name, prior) in enumerate(self.jitters.items(), len(self.axes)):
            jitters[name] = prior.value(states[:, column])
            density += prior.log_density(jitters[name]) + prior.log_slope(jitters[name])
        return jitters, density

    def keeps_order(self, periods: FloatArray) -> BoolArray:
        """Say which rows of periods are in the fit's order, so that orbits do not swap."""
        return np.all(np.diff(periods[:, self._by_period]) > 0, axis=1)

    def minima(self) -> Values:
        """Return the best fit and its rivals as trials, moved to where the priors allow them."""
        solution, orbits = self.fit.solution, []
        rows = np.array([solution.orbits, *solution.rivals[:_MAX_RIVALS]])
        for own, elements in zip(self.model.orbits, rows.transpose(1, 2, 0), strict=True):
            period, ecc, _, a0, inclination, _, _ = elements  # Views.
            if own.published is None:  # Its coordinates are regular at e = 0, unlike √e.
                period[:] = period.clip(own.priors["period"].low, own.priors["period"].high)
                error = self.fit.errors["eccentricity", own.k]
                if "depth" not in self.places(own.k):  # So are a place and a velocity.
                    ecc[:] = np.maximum(ecc, np.clip(error, 1e-9, 0.1))
                a0[:] = a0 if own.size in own.given else a0.clip(*self.priors.a0_range) + 1e-9
                inclination[:] = inclination.clip(1e-4, np.pi - 1e-4)
            orbits.append(Elements(*elements))
        own_values = {
            name: np.append(self.best[name], values[:_MAX_RIVALS])
            for name, values in solution.rival_values
        }
        return self.model.with_orbits(self.best | own_values, orbits)

    def covariance(self, minima: Values, centre: FloatArray) -> FloatArray:
        """Return the fit's covariance in the coordinates, at the first minimum."""
        covariance = self.fit.solution.covariance
        first = np.array([minima[name][0] for name in self.fit.parameter_names])
        steps = np.minimum(1e-3 * np.sqrt(covariance.diagonal()), 1e-6 * abs(first)) + 1e-10
        moved = (first + np.vstack([np.diag(steps), -np.diag(steps)])).T
        trials = self.best | dict(zip(self.fit.parameter_names, moved, strict=True))
        above, below = np.split(self.locate(trials) - centre, 2)
        # At an end of its prior, a coordinate moves only one way.
        slopes = np.where(above == 0, -below, above).T / steps
        return slopes @ covariance @ slopes.T

    def around(self, minima: Values) -> Mixture:
        """Return a component like the formal errors at each minimum, and one that is narrower."""
        coordinates, centres = self.axes, self.locate(minima)
        linear = self.covariance(minima, centres[0]) + np.diag(
            [c.narrowest**2 for c in coordinates]
        )
        # Formal errors can be vast, so each principal axis is held to the width of the prior.
        widths = np.array([c.widest for c in coordinates])
        variances, axes = np.linalg.eigh(linear / np.outer(widths, widths))
        held = (axes * variances.clip(1e-14 * variances.max(initial=1e-6).clip(max=1), 1)) @ axes.T

        size = len(widths)
        scale = np.eye(size + len(self.jitters))
        scale[:size, :size] = held * np.outer(widths, widths)
        # Rivals are about as wide in frequency as the best fit is.
        stretch = np.ones((len(centres), len(scale)))
        rates = [j for j, c in enumerate(coordinates) if c.name.startswith("log_frequency")]
        stretch[:, rates] = np.exp(centres[0, rates] - centres[:, rates])
        scales = scale * stretch[:, :, np.newaxis] * stretch[:, np.newaxis]
        jitters = [prior.coordinate(self.best[name]) for name, prior in self.jitters.items()]
        reaches = [min(_JITTER_WIDTH, prior.reach(0.0) / 2) for prior in self.jitters.values()]
        scales[:, size:, size:] = np.diag(np.square(reaches))
        centres = np.hstack([centres, np.tile(np.ravel(jitters), (len(centres), 1))])
        return Mixture(
            np.concatenate([[3.0], np.ones(len(centres))]),
            np.vstack([centres, centres[:1]]),
            np.vstack([scales, scales[:1] / 25]),
            tuple(j for j, c in enumerate(coordinates) if c.is_angle),
        )

    def places(self, k: int) -> dict[str, int]:
        """Return where a state holds each coordinate of orbit k."""
        named = (unnumbered(axis.name) for axis in self.axes)
        return {stem: j for j, (stem, number) in enumerate(named) if number == k}

    def loosened(self, near: Mixture, k: int, size: int, **centres: Floats) -> Mixture:
        """Return copies of the first component, with these coordinates of orbit k set loose.

        One that a user's prior holds is spread over that, wherever ``centres`` would have it.
        """
        moved, scale, places = (
            np.tile(near.centres[0], (size, 1)),
            near.scales[0].copy(),
            self.places(k),
        )
        for name in centres.keys() & places.keys():
            j, axis = places[name], self.axes[places[name]]
            moved[:, j] = centres[name] if axis.centre is None else axis.centre
            scale[j], scale[:, j] = 0, 0
            scale[j, j] = axis.widest**2
        return Mixture(np.ones(size), moved, np.tile(scale, (size, 1, 1)))

    def as_noise(
        self, near: Mixture, k: int, names: Sequence[str], size_unit: float = 1.0
    ) -> Mixture:
        """Return components that spread orbit k over its priors, as weak as noise.

        ``names`` are its coordinates, and ``size_unit`` is that of its size, in mas.
        """
        place, ends = self.places(k).get("log_frequency"), self.model.orbits[k].period_range
        edges = np.log(DAYS_PER_YEAR / np.array(ends[::-1]))
        step = np.ptp(edges) / _N_PERIOD_BANDS
        bands = edges[0] + step * (np.arange(_N_PERIOD_BANDS) + 0.5)
        # An orbit longer than the data hides most of its size.
        first = self.model.terms[0]
        days = self.fit.obs.arrays.days if self.fit.observations else first.days
        cycles = np.exp(bands) * np.ptp(days) / DAYS_PER_YEAR
        fits_noise = np.sqrt(4 / first.noise.at(self.best).precision.sum())
        sizes = np.log(fits_noise * (1 + cycles**-2.0) / size_unit)
        wide = self.loosened(near, k, len(bands), **dict.fromkeys(names, 0.0) | {"log_size": sizes})
        if place is not None:
            wide.centres[:, place], wide.scales[:, place, place] = bands, (step / 2) ** 2
        # Short periods have more peaks to find.
        return Mixture(1 + 3 * np.exp(bands - bands[-1]), wide.centres, wide.scales)

    def columns(self, records: FloatArray) -> dict[str, FloatArray]:
        """Return the parameters by name, with angles in degrees and times in days from J2000.0."""
        values = self.values_of(records)
        values = self.model.with_orbits(values, self.model.reported_orbits(values))
        return {
            name: np.degrees(values[name]) if unit_of(name) == u.deg else values[name]
            for name in self.model.names
        }

    def describe(self, records: FloatArray) -> FloatArray:
        """Return `columns` as an array, without jumps at the wraps."""
        return np.column_stack(list(continuous(self.columns(records), self.fit).values()))
