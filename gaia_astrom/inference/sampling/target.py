"""What the posteriors of astrometry alone and of joint fits have in common."""

from typing import ClassVar

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._validate import FloatArray
from gaia_astrom.fitting import OrbitFit
from gaia_astrom.fitting.parameters import ORBIT_UNITS, numbered
from gaia_astrom.inference.sampling.likelihood import LARGEST_JITTER_STATE, AstrometricLikelihood
from gaia_astrom.inference.sampling.mixture import Mixture
from gaia_astrom.inference.sampling.priors import Priors
from gaia_astrom.inference.sampling.wrapping import continuous
from gaia_astrom.orbits.orbit import Elements

_JITTER_WIDTH = 0.2
_MAX_RIVALS = 12


class OrbitTarget:
    """A density over states that hold each orbit's coordinates, and then the others.

    An orbit's first three are ln f and √e times a cosine and a sine, so a density that is uniform
    in them is uniform in ln P, in e and in that angle. Orbits keep the fit's order of period.
    """

    #: For each of an orbit's coordinates, bounds on the width of the first guess.
    ORBIT_WIDTHS: ClassVar[tuple[float, ...]]
    LEAST_WIDTHS: ClassVar[tuple[float, ...]]
    node_known: ClassVar[bool] = False

    def __init__(self, fit: OrbitFit, priors: Priors) -> None:
        self.fit, self.priors, self.likelihood = fit, priors, AstrometricLikelihood(fit)
        self.n_orbits = fit.solution.n_orbits
        self._by_period = np.argsort([orbit.period for orbit in fit.solution.orbits])
        errors = self.likelihood.typical_errors
        self.other_names = [numbered("jitter", k) for k in range(len(errors))]
        self.other_centres = np.arcsinh(np.array(fit.solution.jitter[: len(errors)]) / errors)
        self.other_widths = np.full(len(errors), _JITTER_WIDTH)
        self.other_bounds = np.tile([0, LARGEST_JITTER_STATE], (len(errors), 1))

    def orbit_state(self, orbit: Elements, k: int) -> list[FloatArray]:
        """Return the coordinates of orbit k."""
        raise NotImplementedError

    def evaluate_allowed(
        self, orbits: FloatArray, others: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Return the log density, without the eccentricity's prior, and the records."""
        raise NotImplementedError

    def split(self, records: FloatArray) -> tuple[FloatArray, list[Elements], FloatArray]:
        """Return the star's parameters, the orbits and the others, one row a parameter."""
        raise NotImplementedError

    def evaluate(
        self, states: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Return the log of an unbiased estimate of the density, and a record of each state."""
        n_coordinates = self.n_orbits * len(self.ORBIT_WIDTHS)
        orbits = states[:, :n_coordinates].reshape(len(states), self.n_orbits, -1)
        others = states[:, n_coordinates:]
        with np.errstate(all="ignore"):  # Far from the posterior, zero density is the answer.
            period = DAYS_PER_YEAR * np.exp(-orbits[..., 0])
            ecc = orbits[..., 1] ** 2 + orbits[..., 2] ** 2
            allowed = self.priors._allows(period, ecc).all(axis=1)
            allowed &= (np.diff(period[:, self._by_period]) > 0).all(axis=1)
            low, high = self.other_bounds.T
            allowed &= ((others >= low) & (others <= high)).all(axis=1)
            inside, found = self.evaluate_allowed(orbits[allowed], others[allowed], rng)
            inside += self.priors._log_eccentricity(ecc[allowed]).sum(axis=1)
        density, records = np.full(len(states), -np.inf), np.zeros((len(states), found.shape[1]))
        density[allowed], records[allowed] = np.where(np.isfinite(inside), inside, -np.inf), found
        return density, records

    def minima(self) -> list[FloatArray]:
        """Return the elements of the best fit and of its rivals, each of shape (orbits, 7)."""
        return [np.array(self.fit.solution.orbits), *self.fit.solution.rivals[:_MAX_RIVALS]]

    def first_guess(self) -> Mixture:
        """Return a wide and a narrow component at the best fit, and a wide one at each rival."""
        solution, n_star = self.fit.solution, self.likelihood.n_star
        own = slice(n_star, n_star + 7 * self.n_orbits)
        covariance = solution.covariance[own, own]
        errors = np.sqrt(covariance.diagonal()) + 1e-300
        minima = np.array(self.minima())
        # √e has no slope at zero, and the priors may exclude the minimum itself.
        minima[..., 1] = np.maximum(minima[..., 1], min(errors[1::7].min(), 0.1))
        minima[..., 0] = minima[..., 0].clip(*self.priors.period_range)
        minima[..., 3] = minima[..., 3].clip(*self.priors.a0_range) + 1e-9
        centres = self._states(minima)

        steps = np.minimum(
            1e-3 * errors, np.tile([1e-3, 1e-6, 1e-3, 1e-10, 1e-6, 1e-6, 1e-6], self.n_orbits)
        )
        nudged = minima[0] + np.diag(steps).reshape(-1, self.n_orbits, 7)
        slopes = (self._states(nudged) - centres[0]).T / steps
        linear = slopes @ covariance @ slopes.T
        linear += np.diag(np.tile(self.LEAST_WIDTHS, self.n_orbits) ** 2)
        # Formal errors can be vast, so each principal axis is held to the width of the prior.
        widths = np.tile(self.ORBIT_WIDTHS, self.n_orbits)
        variances, axes = np.linalg.eigh(linear / np.outer(widths, widths))
        held = (axes * variances.clip(1e-14 * min(variances.max(), 1), 1)) @ axes.T

        size = len(widths)
        scale = np.diag(np.concatenate([widths, self.other_widths]) ** 2)
        scale[:size, :size] = held * np.outer(widths, widths)
        # Rivals are about as wide in frequency as the best fit is.
        stretch = np.ones((len(centres), len(scale)))
        frequencies = slice(0, size, len(self.ORBIT_WIDTHS))
        stretch[:, frequencies] = np.exp(centres[0, frequencies] - centres[:, frequencies])
        scales = scale * stretch[:, :, np.newaxis] * stretch[:, np.newaxis]
        centres = np.hstack([centres, np.tile(self.other_centres, (len(centres), 1))])
        weights = np.concatenate([[3.0], np.ones(len(centres))])
        return Mixture(
            weights, np.vstack([centres, centres[:1]]), np.vstack([scales, [scale / 25]])
        )

    def _states(self, elements: FloatArray) -> FloatArray:
        orbits = (Elements(*elements[:, k].T) for k in range(self.n_orbits))
        return np.column_stack(
            [x for k, orbit in enumerate(orbits) for x in self.orbit_state(orbit, k)]
        )

    def timing(
        self, frequency: FloatArray, ecc: FloatArray, phase: FloatArray
    ) -> tuple[FloatArray, ...]:
        """Return P, e and the periastron nearest the reference epoch, from (f, e, M₀)."""
        period, ref_day = DAYS_PER_YEAR / frequency, self.fit.obs.arrays.ref_day
        turns = phase / (2 * np.pi) + (ref_day - self.likelihood.middle_day) / period
        return period, ecc, ref_day - period * (turns - np.rint(turns))

    def columns(self, records: FloatArray) -> dict[str, FloatArray]:
        """Return the parameters by name, with angles in degrees and times in days from J2000.0."""
        star, orbits, others = self.split(records)
        columns = dict(zip(self.fit.problem.names, star, strict=True))
        for k, orbit in enumerate(orbits):
            values = (*orbit[:4], *np.degrees(orbit[4:]))
            columns |= {numbered(name, k): x for name, x in zip(ORBIT_UNITS, values, strict=True)}
        return columns | dict(zip(self.other_names, others, strict=True))

    def describe(self, records: FloatArray) -> FloatArray:
        """Return `columns` as an array, without jumps at the wraps."""
        columns = continuous(self.columns(records), self.fit, self.node_known)
        return np.column_stack(list(columns.values()))
