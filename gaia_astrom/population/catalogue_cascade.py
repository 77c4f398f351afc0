"""DR3's choice of 5, 7, 9 or 12 parameters (Halbwachs et al. 2023, A&A 674, A9), for many stars."""

from typing import NamedTuple

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import BoolArray, FloatArray, Floats, IntArray
from gaia_astrom.fitting import goodness_of_fit
from gaia_astrom.inference import AcceptanceCuts, acceleration_conditions, error_scale, orbit_limits
from gaia_astrom.orbits import Elements, plain
from gaia_astrom.population.catalogue_noise import degrees_of_freedom
from gaia_astrom.population.catalogue_scans import LinearFits, ScanStack

PARALLAX = 2
_N_PARAMETERS, _CONSTANTS, _ECCENTRICITY = 12, slice(5, 9), 11
_LEAST_ECCENTRICITY = 1e-3  # A circle has no periastron, so its normal matrix is singular.
_RIDGE = 1e-12  # So is that of a short arc. With this, its errors are merely enormous.


class Binaries(NamedTuple):
    """Stars as the catalogue measured them. Angles on the sky are in errors of a transit."""

    scans: ScanStack
    #: Along the scans, less the barycentre's motion.
    positions: FloatArray
    #: The χ² of the CCDs about the means of their transits, or None if no noise was drawn.
    within: FloatArray | None
    parallax: FloatArray
    #: The photocentre's orbit.
    orbit: Elements

    def take(self, stars: IntArray) -> "Binaries":
        """Return some of the stars."""
        positions, parallax = self.positions[stars], self.parallax[stars]
        within = None if self.within is None else self.within[stars]
        orbit = Elements(*(element[stars] for element in self.orbit))
        return Binaries(self.scans.take(stars), positions, within, parallax, orbit)

    def over_ccds(self, chi2: FloatArray, size: int) -> tuple[FloatArray, Floats]:
        """Return χ² and its degrees of freedom over CCDs, given the χ² of the transits."""
        dof = degrees_of_freedom(self.scans.n_transits, size)
        return chi2 + (dof if self.within is None else self.within), dof


class Choice(NamedTuple):
    """The last model fitted to each star, its significance, and whether it is published."""

    last_model: IntArray
    significance: FloatArray
    published: BoolArray


def choose_models(
    stars: Binaries, fits: LinearFits, ruwe: FloatArray, g_mag: FloatArray, cuts: AcceptanceCuts
) -> Choice:
    """Try nine parameters, then seven, then an orbit, and stop at the first that is accepted."""
    n = len(ruwe)
    choice = Choice(np.full(n, 5), np.full(n, np.nan), np.zeros(n, dtype=bool))
    waiting = (ruwe >= cuts.min_ruwe) & (g_mag <= cuts.max_g_mag)
    waiting &= stars.scans.visibility_periods >= cuts.min_visibility_periods
    for size in (9, 7):
        chi2, dof = stars.over_ccds(fits.chi2(size), size)
        scale, f2 = error_scale(chi2, dof), goodness_of_fit(chi2, dof)
        significance = fits.significance(size) / scale
        parallax = stars.parallax + fits.value(PARALLAX, size)
        precision = parallax / (scale * fits.error(PARALLAX, size))
        taken = waiting & np.all(
            acceleration_conditions(cuts, size, significance, f2, precision), 0
        )
        published = significance > cuts.published_acceleration_significance
        if size == 7:
            published &= f2 < cuts.max_goodness_of_fit_7
        choice.last_model[taken] = size
        choice.significance[taken], choice.published[taken] = significance[taken], published[taken]
        waiting &= ~taken
    if len(rows := np.flatnonzero(waiting)):
        choice.last_model[rows] = _N_PARAMETERS
        choice.significance[rows], choice.published[rows] = _judge_orbits(stars.take(rows), cuts)
    return choice


def _orbit_model(scans: ScanStack, orbit: Elements) -> tuple[FloatArray, FloatArray]:
    """Return the positions of each orbit scaled to a0 = 1, and their 12 derivatives.

    After the single star's come those by A, B, F and G, by the mean anomaly and its rate, and by e.
    """
    unit = Elements(*(element[:, np.newaxis] for element in orbit))._replace(a0=1.0)
    ecc = np.maximum(unit.eccentricity, _LEAST_ECCENTRICITY)
    x, y = plain.plane_position(unit.mean_anomaly(scans.days), ecc)
    root = np.sqrt(1 - ecc**2)
    cos_e, sin_e = x + ecc, y / root
    a, b, f, g = unit.thiele_innes()
    major, minor = scans.along_scan(b, a), scans.along_scan(g, f)
    by_mean = (minor * root * cos_e - major * sin_e) / (1 - ecc * cos_e)
    east, north = scans.design[:, 0], scans.design[:, 1]
    years = (scans.days - scans.days[:, :1]) / DAYS_PER_YEAR
    by_ecc = (by_mean - minor * ecc / root) * sin_e - major
    rows = np.empty((len(x), _N_PARAMETERS, x.shape[1]))
    rows[:, :5] = scans.design[:, :5]
    own = (x * north, x * east, y * north, y * east, by_mean, by_mean * years, by_ecc)
    np.stack(own, axis=1, out=rows[:, 5:])
    return major * x + minor * y, rows


def _judge_orbits(stars: Binaries, cuts: AcceptanceCuts) -> tuple[FloatArray, BoolArray]:
    """Return a0 over its error, and whether the cuts pass, from one linear step off the truth."""
    orbit = stars.orbit
    shape, rows = _orbit_model(stars.scans, orbit)
    left = stars.positions - orbit.a0[:, np.newaxis] * shape
    normal = rows @ rows.transpose(0, 2, 1)
    diagonal = np.einsum("kii->ki", normal)
    diagonal += _RIDGE * (diagonal + _RIDGE)

    # The gradients of a0, the parallax and e, and the right-hand side of the normal equations.
    vectors = np.zeros((len(left), _N_PARAMETERS, 4))
    # The gradient of a0 is the constants of the same orbit seen edge-on, with a0 = 1.
    edge_on = orbit._replace(a0=1.0, inclination=np.pi / 2).thiele_innes()
    vectors[:, _CONSTANTS, 0] = np.transpose(edge_on)
    vectors[:, PARALLAX, 1] = vectors[:, _ECCENTRICITY, 2] = 1
    vectors[:, :, 3] = np.einsum("kpn,kn->kp", rows, left)
    solved = np.linalg.solve(normal, vectors)
    *variances, explained = np.sum(vectors * solved, axis=1).T

    unexplained = np.maximum(np.square(left).sum(axis=1) - explained, 0)
    chi2, dof = stars.over_ccds(unexplained, _N_PARAMETERS)
    a0_error, parallax_error, unit_ecc_error = error_scale(chi2, dof) * np.sqrt(variances)
    least_a0, least_parallax, most_ecc_error = orbit_limits(cuts, orbit.period)
    significance = orbit.a0 / a0_error
    return significance, (
        (goodness_of_fit(chi2, dof) < cuts.max_goodness_of_fit)
        & (significance > least_a0)
        & (stars.parallax > least_parallax * parallax_error)
        & (unit_ecc_error < most_ecc_error * orbit.a0)
    )
