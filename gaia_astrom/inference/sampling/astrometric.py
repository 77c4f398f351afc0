"""The posterior of astrometry alone, in which the Thiele–Innes constants are linear.

A state holds, for each orbit, ln f, √e cos M₀, √e sin M₀ and ln s, and then any jitters. s is an
auxiliary scale whose distribution, given the constants, is chosen so that they are Gaussian given
s. They are integrated out under that Gaussian, and draws of them are weighted by what is left of
the isotropic prior. The mean weight is unbiased, so the chains keep the exact posterior.
"""

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting import MarginalLikelihood, OrbitFit
from gaia_astrom.inference.sampling.mixture import Mixture
from gaia_astrom.inference.sampling.target import OrbitTarget
from gaia_astrom.model import Coordinate, Priors, System, Values, by_name, numbered, orbit_priors
from gaia_astrom.orbits import Elements, plain

_N_LINEAR_DRAWS = 3
_AXES = (
    Coordinate("log_frequency", 0.5),
    Coordinate("root_e_cos", 0.38),
    Coordinate("root_e_sin", 0.38),
    Coordinate("log_size", 1.0, narrowest=0.4),
)


def integrate_isotropically(
    likelihood: MarginalLikelihood,
    priors: Priors,
    shapes: FloatArray,
    log_scale: FloatArray,
    jitter: FloatArray,
    rng: np.random.Generator,
) -> tuple[FloatArray, FloatArray]:
    """Return ln of the integral over the linear parameters in each trial, and a draw of them."""
    (size, n_orbits), n_star = log_scale.shape, likelihood.n_star
    weight = np.zeros((size, n_star + 4 * n_orbits))
    weight[:, n_star:] = np.exp(-log_scale).repeat(4, axis=1)
    draws = rng.standard_normal((size, _N_LINEAR_DRAWS, weight.shape[1]))
    density = likelihood.integrate(shapes, jitter, weight, draws)

    # Isotropy is a density p(a0) / (a0 r₊ r₋) in the constants, where r₊ and r₋ are the radii
    # of `campbell`. The distribution of s brings a factor (r₊² + r₋²)² / s⁴.
    a, b, f, g = (draws[..., n_star + j :: 4] for j in range(4))
    prograde, retrograde = (a + g) ** 2 + (b - f) ** 2, (a - g) ** 2 + (b + f) ** 2
    a0 = (np.sqrt(prograde) + np.sqrt(retrograde)) / 2
    shape = ((prograde + retrograde) / a0) ** 2 / np.sqrt(prograde * retrograde)
    prior = a0 * orbit_priors.size_prior(priors, a0) * shape
    totals = prior.prod(axis=-1).cumsum(axis=1)
    chosen = (totals[:, :-1] < totals[:, -1:] * rng.random((size, 1))).sum(axis=1)
    density += np.log(totals[:, -1]) - 4 * log_scale.sum(axis=1)
    return density, draws[np.arange(size), chosen]


class AstrometricTarget(OrbitTarget):
    """A record holds the linear parameters, each orbit's (f, e, M₀), and the jitters."""

    def __init__(self, fit: OrbitFit, priors: Priors) -> None:
        super().__init__(fit, priors)
        self.middle_day = fit.problem.project(fit.solution.jitter).middle_day
        self.n_star = len(fit.problem.names)
        self.axes = [
            x._replace(name=numbered(x.name, k)) for k in range(self.n_orbits) for x in _AXES
        ]
        self.likelihood = MarginalLikelihood(
            fit.problem, fit.solution.jitter, free_jitter=bool(self.model.jitters)
        )

    def locate(self, values: Values) -> FloatArray:
        state = []
        for orbit in System(values, self.n_orbits).orbits:
            phase = orbit.mean_anomaly(self.middle_day)
            shape = np.sqrt(orbit.eccentricity) * np.exp(1j * phase)
            log_frequency = np.log(DAYS_PER_YEAR / orbit.period)
            state += [log_frequency, shape.real, shape.imag, np.log(0.7 * orbit.a0)]
        return np.column_stack(state)

    def first_guess(self) -> Mixture:
        """Return the fit's minima, and for its weakest orbit the whole range of period too."""
        near = self.around(self.minima())
        return near.joined(self.as_noise(near, self.n_orbits - 1, [x.name for x in _AXES]), 0.75)

    def evaluate(
        self, states: FloatArray, rng: np.random.Generator, current: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray]:
        # A density that is uniform in these coordinates is uniform in ln P, in e and in M₀.
        orbits = states[:, : len(self.axes)].reshape(len(states), self.n_orbits, -1)
        with np.errstate(all="ignore"):  # Far from the posterior, zero density is the answer.
            period = DAYS_PER_YEAR * np.exp(-orbits[..., 0])
            ecc = orbits[..., 1] ** 2 + orbits[..., 2] ** 2
            density = orbit_priors.log_shape_prior(self.priors, period, ecc).sum(axis=1)
            jitters, of_jitters = self.jitters_at(states)
            rows = np.isfinite(density + of_jitters) & self.keeps_order(period)
            jitter = np.reshape([*jitters.values()], (len(jitters), len(states))).T
            rest, found = self._integrate(orbits[rows], jitter[rows], rng)
            density[rows] += rest
        records = np.zeros((len(states), found.shape[1]))
        records[rows] = found
        return np.where(rows & np.isfinite(density), density, -np.inf), records

    def _integrate(
        self, orbits: FloatArray, jitter: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Return the likelihood, integrated over the linear parameters, and the records."""
        log_frequency, x, y, log_scale = orbits.transpose(2, 0, 1)
        shapes = np.stack([np.exp(log_frequency), x**2 + y**2, np.arctan2(y, x)], axis=-1)
        density, linear = integrate_isotropically(
            self.likelihood, self.priors, shapes, log_scale, jitter, rng
        )
        return density, np.hstack([linear, shapes.reshape(len(orbits), 3 * self.n_orbits), jitter])

    def values_of(self, records: FloatArray) -> Values:
        sizes = np.cumsum([self.n_star, 4 * self.n_orbits, 3 * self.n_orbits])
        star, constants, shapes, jitter = np.split(records.T, sizes)
        orbits = []
        for k in range(self.n_orbits):
            frequency, ecc, phase = shapes[3 * k : 3 * k + 3]
            period = DAYS_PER_YEAR / frequency
            time = self.middle_day - period * phase / (2 * np.pi)
            size_and_angles = plain.campbell(*constants[4 * k : 4 * k + 4])
            orbits.append(Elements(period, ecc, time, *size_and_angles))
        names = [*self.fit.problem.names, *self.model.jitters]
        return by_name(orbits) | dict(zip(names, [*star, *jitter], strict=True))
