"""The posterior of astrometry alone, in which the Thiele–Innes constants are linear.

A state holds, for each orbit, ln f, √e cos M₀, √e sin M₀ and ln s, and then any jitters. s is an
auxiliary scale whose distribution, given the constants, is chosen so that they are Gaussian given
s. They are integrated out under that Gaussian, and draws of them are weighted by what is left of
the isotropic prior. The mean weight is unbiased, so the chains keep the exact posterior.
"""

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.inference.sampling.mixture import Mixture
from gaia_astrom.inference.sampling.target import Coordinate, OrbitTarget
from gaia_astrom.orbits import Elements, plain

_N_LINEAR_DRAWS = 3


class AstrometricTarget(OrbitTarget):
    """A record holds the linear parameters, each orbit's (f, e, M₀), and the jitters."""

    orbit_coordinates = (
        Coordinate("log_frequency", 0.5),
        Coordinate("root_e_cos", 0.38),
        Coordinate("root_e_sin", 0.38),
        Coordinate("log_size", 1.0, narrowest=0.4),
    )

    def locate(self, values: FloatArray) -> FloatArray:
        """Return the state, without the jitters."""
        state = []
        for orbit in self.elements(values):
            shape = np.sqrt(orbit.eccentricity) * np.exp(
                1j * orbit.mean_anomaly(self.astrometry.middle_day)
            )
            state += [
                np.log(DAYS_PER_YEAR / orbit.period),
                shape.real,
                shape.imag,
                np.log(0.7 * orbit.a0),
            ]
        return np.array(state)

    def first_guess(self) -> Mixture:
        """Return the fit's minima, and for its weakest orbit the whole range of period too."""
        near = self.around(self.minima())
        return near.joined(self.every_period(near), 0.75)

    def log_prior(self, orbits: FloatArray, others: FloatArray) -> FloatArray:
        """Return the prior of the period and the eccentricity."""
        return self.log_shape_prior(orbits)

    def log_rest(
        self, orbits: FloatArray, others: FloatArray, jitter: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Return the likelihood, integrated over the linear parameters, and the records."""
        size, n_star = len(orbits), self.n_star
        log_frequency, x, y, log_scale = orbits.transpose(2, 0, 1)
        shapes = np.stack([np.exp(log_frequency), x**2 + y**2, np.arctan2(y, x)], axis=-1)
        weight = np.zeros((size, n_star + 4 * self.n_orbits))
        weight[:, n_star:] = np.exp(-log_scale).repeat(4, axis=1)
        draws = rng.standard_normal((size, _N_LINEAR_DRAWS, weight.shape[1]))
        density = self.astrometry.integrate(shapes, jitter, 0 * weight, weight, draws)

        # Isotropy is a density p(a0) / (a0 r₊ r₋) in the constants, where r₊ and r₋ are the radii
        # of `campbell`. The distribution of s brings a factor (r₊² + r₋²)² / s⁴.
        a, b, f, g = (draws[..., n_star + j :: 4] for j in range(4))
        prograde, retrograde = (a + g) ** 2 + (b - f) ** 2, (a - g) ** 2 + (b + f) ** 2
        a0 = (np.sqrt(prograde) + np.sqrt(retrograde)) / 2
        shape = ((prograde + retrograde) / a0) ** 2 / np.sqrt(prograde * retrograde)
        totals = (self.priors._per_log_a0(a0) * shape).prod(axis=-1).cumsum(axis=1)
        chosen = (totals[:, :-1] < totals[:, -1:] * rng.random((size, 1))).sum(axis=1)
        density += np.log(totals[:, -1]) - 4 * log_scale.sum(axis=1)
        return density, np.hstack(
            [draws[np.arange(size), chosen], shapes.reshape(size, 3 * self.n_orbits), jitter]
        )

    def split(self, records: FloatArray) -> tuple[FloatArray, list[Elements], FloatArray]:
        """Return the star's parameters, the orbits and the jitters, one row a parameter."""
        sizes = np.cumsum([self.n_star, 4 * self.n_orbits, 3 * self.n_orbits])
        star, constants, shapes, jitter = np.split(records.T, sizes)
        orbits = []
        for k in range(self.n_orbits):
            frequency, ecc, phase = shapes[3 * k : 3 * k + 3]
            period = DAYS_PER_YEAR / frequency
            time = self.astrometry.middle_day - period * phase / (2 * np.pi)
            orbits.append(
                Elements(period, ecc, time, *plain.campbell(*constants[4 * k : 4 * k + 4]))
            )
        return star, orbits, jitter
