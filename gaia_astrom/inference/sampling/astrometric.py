"""The posterior of astrometry alone, in which the Thiele–Innes constants are linear.

A state holds, for each orbit, ln f, √e cos M₀, √e sin M₀ and ln s, and then any jitters. s is an
auxiliary scale whose distribution, given the constants, is chosen so that they are Gaussian given
s. They are integrated out under that Gaussian, and draws of them are weighted by what is left of the
isotropic prior. The mean weight is unbiased, so the chains are exact (Andrieu & Roberts 2009,
Ann. Stat. 37, 697).
"""

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._validate import FloatArray
from gaia_astrom.inference.sampling.mixture import Mixture
from gaia_astrom.inference.sampling.target import OrbitTarget
from gaia_astrom.orbits import plain
from gaia_astrom.orbits.orbit import Elements

_N_LINEAR_DRAWS = 3
_N_PERIOD_BANDS = 8


class AstrometricTarget(OrbitTarget):
    """A record holds the linear parameters, each orbit's (f, e, M₀), and the jitters."""

    ORBIT_WIDTHS = (0.5, 0.4, 0.4, 1.0)
    LEAST_WIDTHS = (0.0, 0.0, 0.0, 0.4)

    def orbit_state(self, orbit: Elements, k: int) -> list[FloatArray]:
        """Return the state of one orbit."""
        phase, root = orbit.mean_anomaly(self.likelihood.middle_day), np.sqrt(orbit.eccentricity)
        frequency = DAYS_PER_YEAR / orbit.period
        return [
            np.log(frequency),
            root * np.cos(phase),
            root * np.sin(phase),
            np.log(0.7 * orbit.a0),
        ]

    def first_guess(self) -> Mixture:
        """Return the fit's minima, and for its weakest orbit the whole range of period too."""
        minima = super().first_guess()
        edges = np.log(DAYS_PER_YEAR / np.array(self.priors.period_range[::-1]))
        step = np.ptp(edges) / _N_PERIOD_BANDS
        bands = edges[0] + step * (np.arange(_N_PERIOD_BANDS) + 0.5)
        # An orbit longer than the data hides most of its size.
        cycles = np.exp(bands) * np.ptp(self.fit.obs.arrays.days) / DAYS_PER_YEAR
        last = slice(4 * self.n_orbits - 4, 4 * self.n_orbits)
        centres = np.tile(minima.centres[0], (_N_PERIOD_BANDS, 1))
        centres[:, last] = 0
        centres[:, last.start] = bands
        centres[:, last.stop - 1] = np.log(self.likelihood.resolution * (1 + cycles**-2.0))
        scale = minima.scales[0].copy()
        scale[last], scale[:, last] = 0, 0
        scale[last, last] = np.diag([step / 2, 0.38, 0.38, 1.0]) ** 2
        weights = 1 + 3 * np.exp(bands - bands[-1])  # Short periods have more peaks to find.
        everywhere = Mixture(weights, centres, np.tile(scale, (_N_PERIOD_BANDS, 1, 1)))
        return minima.joined(everywhere, 0.75)

    def evaluate_allowed(
        self, orbits: FloatArray, others: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Return the log density, without the eccentricity's prior, and the records."""
        size, n_star = len(orbits), self.likelihood.n_star
        log_frequency, x, y, log_scale = orbits.transpose(2, 0, 1)
        shapes = np.stack([np.exp(log_frequency), x**2 + y**2, np.arctan2(y, x)], axis=-1)
        jitter = self.likelihood.typical_errors * np.sinh(others)
        weight = np.zeros((size, n_star + 4 * self.n_orbits))
        weight[:, n_star:] = np.exp(-log_scale.clip(-50, 50)).repeat(4, axis=1)
        draws = rng.standard_normal((size, _N_LINEAR_DRAWS, weight.shape[1]))
        density = self.likelihood.integrate(shapes, jitter, 0 * weight, weight, draws)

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
        sizes = np.cumsum([self.likelihood.n_star, 4 * self.n_orbits, 3 * self.n_orbits])
        star, constants, shapes, jitter = np.split(records.T, sizes)
        orbits = [
            Elements(
                *self.timing(*shapes[3 * k : 3 * k + 3]),
                *plain.campbell(*constants[4 * k : 4 * k + 4]),
            )
            for k in range(self.n_orbits)
        ]
        return star, orbits, jitter
