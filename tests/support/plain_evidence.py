"""Bayes factors against no orbit, by means that share no code with the library.

An orbit is a point in the unit cube, on which the prior is uniform: the period, the eccentricity,
the phase, the size, cos i, ω and Ω. Every angle runs over a whole turn and orbits have no order, so
nothing here knows of mirror images or of labels. The star's own parameters are projected out.
"""

from math import factorial

import numpy as np
from scipy.optimize import least_squares
from scipy.special import logsumexp
from scipy.stats import qmc

from tests.support.plain_model import EPOCH, design, scans_of
from tests.support.plain_posterior import kepler

TURN = 2 * np.pi


class PlainStar:
    """Epoch astrometry or velocities. The size's prior is 1 / (size + knee) within ``sizes``."""

    def __init__(self, data, periods=(10, 22828.125), sizes=(0, 1e4), knee=1e-3, jitter=0.0):
        self.periods, self.sizes, self.knee = periods, sizes, knee
        self.on_sky = hasattr(data, "scan_angle")
        if self.on_sky:
            self.days, self.angle, factor = scans_of(data)
            values, self.errors = data.position.value, data.position_error.value
            self.design = design(self.days, self.angle, factor)
        else:
            self.days = (data.time.jd1 - EPOCH) + data.time.jd2
            values, self.errors = data.velocity.value, data.velocity_error.value
            self.design = np.ones((len(values), 1))
        self.n_dim, self.errors = 7 if self.on_sky else 5, np.hypot(self.errors, jitter)
        self.basis = np.linalg.qr(self.design / self.errors[:, None])[0]
        self.data = self.left(values / self.errors)

    def left(self, whitened):
        return whitened - whitened @ self.basis @ self.basis.T

    def log_single(self):
        """Return ln Z of no orbit, for priors of unit density."""
        whitened = self.design / self.errors[:, None]
        volume = np.linalg.slogdet(whitened.T @ whitened / TURN)[1]
        return -(self.data @ self.data + np.log(TURN * self.errors**2).sum() + volume) / 2

    def columns(self, x):
        """Return what multiplies `constants`, for rows of the cube's first three numbers."""
        period = self.periods[0] * (self.periods[1] / self.periods[0]) ** x[:, :1]
        ecc = 1 - np.cbrt(1 - x[:, 1:2])  # Beta(1, 3).
        anomaly = kepler(TURN * (x[:, 2:3] + self.days / period), ecc)
        plane = np.cos(anomaly) - ecc, np.sqrt(1 - ecc**2) * np.sin(anomaly)
        if self.on_sky:
            each = [z * axis(self.angle) for z in plane for axis in (np.cos, np.sin)]
        else:
            radius = 1 - ecc * np.cos(anomaly)
            each = [plane[0] / radius + ecc, -plane[1] / radius]
        return self.left(np.stack(each, axis=1) / self.errors)

    def constants(self, x):
        """Return Thiele and Innes's constants, or K cos ω and K sin ω, for the other numbers."""
        low, high = np.add(self.sizes, self.knee)
        size = low * (high / low) ** x[:, :1] - self.knee
        ends = TURN * x[:, 1:2] + np.array([0, np.pi / 2])
        if not self.on_sky:
            return size * np.cos(ends) * [1, -1]
        sky = np.cos(ends) + 1j * (2 * x[:, 2:3] - 1) * np.sin(ends)
        return (size * sky * np.exp(1j * TURN * x[:, 3:])).view(float)

    def signals(self, x):
        return np.einsum("ncm,nc->nm", self.columns(x[:, :3]), self.constants(x[:, 3:]))

    def residuals(self, point):
        return self.data - self.signals(point.reshape(-1, self.n_dim)).sum(axis=0)

    def log_ratio(self, point):
        """Return ln L of one point, of any number of orbits, less that of none."""
        return (self.data @ self.data - np.sum(self.residuals(point) ** 2)) / 2

    def place(self, period, ecc, periastron, size, inclination, omega, node):
        """Return the point of an orbit as `plain_model` writes it."""
        low, high = np.add(self.sizes, self.knee)
        x = [np.log(period / self.periods[0]) / np.log(self.periods[1] / self.periods[0])]
        x += [1 - (1 - ecc) ** 3, -periastron / period % 1]
        x += [np.log((size + self.knee) / low) / np.log(high / low), omega / 360]
        return np.array([*x, (1 + np.cos(np.radians(inclination))) / 2, node / 360][: self.n_dim])


def direct_sum(star, n_draws, seed=0, n_pairs=4096):
    """Return ln B of one orbit and of two, summed over the prior: for weak signals only.

    Every draw of the shape is paired with every draw of the constants. For two orbits, pairs are
    then drawn from those, half by their likelihood and half alike.
    """
    rng, cube = np.random.default_rng(seed), qmc.Sobol(star.n_dim, seed=seed).random(n_draws)
    columns, constants = star.columns(cube[:, :3]), star.constants(cube[:, 3:])
    normal = (columns @ columns.transpose(0, 2, 1)).reshape(n_draws, -1)
    of_shape = np.hstack([columns @ star.data, -normal / 2])
    products = (constants[:, :, None] * constants[:, None]).reshape(n_draws, -1)
    of_size = np.hstack([constants, products]).T

    def ratios(rows):
        return np.exp(np.maximum(rows @ of_size, -100))

    by_shape = np.concatenate([ratios(x).mean(axis=1) for x in np.split(of_shape, n_draws // 32)])
    one = by_shape.mean()
    likely = rng.choice(n_draws, n_pairs // 2, p=by_shape / by_shape.sum())
    totals = (ratios(of_shape[row]).cumsum() for row in likely)
    sizes = [np.searchsorted(total, total[-1] * rng.random()) for total in totals]
    alike = rng.integers(n_draws, size=(2, n_pairs // 2))
    signals = np.einsum("ncm,nc->nm", columns[[*likely, *alike[0]]], constants[[*sizes, *alike[1]]])
    log_ratio = signals @ star.data - np.sum(signals**2, axis=1) / 2
    each = log_ratio - np.logaddexp(0, log_ratio - np.log(one)) + np.log(2)
    pairs = each[::2, None] + each[1::2] - signals[::2] @ signals[1::2].T
    return np.log(one), logsumexp(pairs) - np.log(pairs.size)


def _peak(star, orbits):
    start = np.concatenate([star.place(*orbit) for orbit in orbits])
    return least_squares(star.residuals, start, x_scale="jac")


def laplace(star, orbits):
    """Return ln B as a Gaussian integral about the peak nearest some orbits: for strong signals."""
    peak, n = _peak(star, orbits), len(orbits)
    copies = factorial(n) * 2 ** (n * star.on_sky)
    volume = np.linalg.slogdet(peak.jac.T @ peak.jac / TURN)[1]
    return star.log_ratio(peak.x) - volume / 2 + np.log(copies)


def beside_strong(star, orbit, n_draws):
    """Return ln B of two orbits against one that is strong, and so linear in its elements.

    It changes ``star``. Either of the two may be the strong one.
    """
    peak = _peak(star, [orbit])
    star.basis = np.linalg.qr(np.hstack([star.basis, peak.jac]))[0]
    star.data = star.left(peak.fun)
    return direct_sum(star, n_draws, n_pairs=4)[0] + np.log(2)
