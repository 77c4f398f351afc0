"""The posterior of one orbit in plain NumPy, for emcee. It shares no code with the library.

The parameters are those in which the default priors are simplest: ln P, √e cos ω, √e sin ω, the
mean longitude, ln a0, cos i, Ω, and the star's five. With velocities there follow each instrument's
offset. Nothing is integrated out.
"""

from typing import Any

import emcee
import numpy as np

NAMES = ("period", "eccentricity", "a0", "inclination", "parallax")
KM_PER_SECOND = 10879.06  # K of an orbit of 1 au and 1 d.


def kepler(mean: np.ndarray, ecc: np.ndarray) -> np.ndarray:
    mean = mean % (2 * np.pi)
    anomaly = mean + 0.85 * ecc * np.sign(np.sin(mean))
    for _ in range(50):
        step = (anomaly - ecc * np.sin(anomaly) - mean) / (1 - ecc * np.cos(anomaly))
        anomaly = anomaly - step
        if abs(step).max() < 1e-9:
            break
    return anomaly


class PlainPosterior:
    """The log density of one point, or of a row of each of several."""

    def __init__(self, obs: Any, period_range: tuple = (10, 22828.125), rv: Any = None) -> None:
        self.ref_epoch, self.period_range, self.rv = obs.ref_epoch, period_range, rv
        self.days = (obs.time - obs.ref_epoch).jd
        angle = obs.scan_angle.to_value("rad")
        self.sine, self.cosine, self.factor = np.sin(angle), np.cos(angle), obs.parallax_factor
        self.position, self.error = obs.position.to_value("mas"), obs.position_error.to_value("mas")
        if rv is not None:
            self.rv_days = (rv.time - obs.ref_epoch).jd
            self.velocity = rv.velocity.to_value("m/s")
            self.velocity_error = rv.velocity_error.to_value("m/s")
            self.instrument = np.unique(rv.instrument, return_inverse=True)[1]

    def __call__(self, point: np.ndarray) -> np.ndarray:
        """Return ln of the prior times the likelihood."""
        log_period, h, k, longitude, log_a0, cos_i, node, *star = point.T[:12, ..., np.newaxis]
        period, ecc, omega, a0 = np.exp(log_period), h**2 + k**2, np.arctan2(k, h), np.exp(log_a0)
        allowed = (period > self.period_range[0]) & (period < self.period_range[1])
        allowed &= (ecc < 0.999) & (abs(cos_i) < 1) & (a0 < 1e4)
        ecc, cos_i = np.minimum(ecc, 0.999), np.clip(cos_i, -1, 1)
        prior = 2 * np.log(1 - ecc) + np.log(a0 / (a0 + 1e-3))

        def radius_and_angle(days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            anomaly = kepler(longitude - omega + 2 * np.pi * days / period, ecc)
            true = 2 * np.arctan(np.sqrt((1 + ecc) / (1 - ecc)) * np.tan(anomaly / 2))
            return a0 * (1 - ecc * np.cos(anomaly)), true + omega

        radius, angle = radius_and_angle(self.days)
        along, across = radius * np.cos(angle), radius * np.sin(angle) * cos_i
        east = along * np.sin(node) + across * np.cos(node) + star[0] + star[3] * self.days / 365.25
        north = (
            along * np.cos(node) - across * np.sin(node) + star[1] + star[4] * self.days / 365.25
        )
        model = east * self.sine + north * self.cosine + star[2] * self.factor
        chi2 = np.sum(((self.position - model) / self.error) ** 2, axis=-1)
        if self.rv is not None:
            amplitude = 1e3 * KM_PER_SECOND * a0 / star[2] / period
            amplitude = amplitude * np.sqrt((1 - cos_i**2) / (1 - ecc**2))
            model = amplitude * (np.cos(radius_and_angle(self.rv_days)[1]) + ecc * np.cos(omega))
            model = model + point[..., 12:][..., self.instrument]
            chi2 = chi2 + np.sum(((self.velocity - model) / self.velocity_error) ** 2, axis=-1)
        return np.where(allowed[..., 0], prior[..., 0] - chi2 / 2, -np.inf)

    def start(self, fit: Any, n_walkers: int, rng: np.random.Generator) -> np.ndarray:
        """Return a tiny ball at the best fit."""
        orbit = fit.orbit
        period, root = orbit.period.to_value("d"), np.sqrt(orbit.eccentricity)
        omega = orbit.arg_periastron.to_value("rad")
        longitude = omega - 2 * np.pi * (orbit.t_periastron - self.ref_epoch).jd / period
        best = [np.log(period), root * np.cos(omega), root * np.sin(omega), longitude]
        best += [np.log(orbit.a0.to_value("mas")), np.cos(orbit.inclination).value]
        best += [
            orbit.node_angle.to_value("rad"),
            *fit.astrometry.vector,
            *fit.parameter_values[12:],
        ]
        return best + 1e-5 * rng.standard_normal((n_walkers, len(best)))


def run_emcee(
    posterior: PlainPosterior,
    fit: Any,
    n_walkers: int,
    n_steps: int,
    *,
    seed: int = 0,
    **options: Any,
) -> tuple[dict, float]:
    """Return the second half of a run by name, of shape (steps, walkers), and its longest τ."""
    start = posterior.start(fit, n_walkers, np.random.default_rng(seed))
    centre = start.mean(axis=0)[[3, 6]]

    def within_one_turn(point: np.ndarray) -> np.ndarray:
        inside = np.all(abs(point[..., [3, 6]] - centre) < np.pi, axis=-1)
        return np.where(inside, posterior(point), -np.inf)

    sampler = emcee.EnsembleSampler(*start.shape, within_one_turn, **options)
    sampler.random_state = np.random.RandomState(seed).get_state()
    sampler.run_mcmc(start, n_steps)
    log_period, h, k, _, log_a0, cos_i, _, _, _, parallax = sampler.get_chain(
        discard=n_steps // 2
    ).transpose(2, 0, 1)[:10]
    values = np.exp(log_period), h**2 + k**2, np.exp(log_a0), np.degrees(np.arccos(cos_i)), parallax
    tau = max(emcee.autocorr.integrated_time(x, tol=0)[0] for x in values)
    return dict(zip(NAMES, values, strict=True)), tau


def long_run(posterior: PlainPosterior, fit: Any, n_steps: int) -> tuple[dict, float]:
    """Run emcee in the way that mixes best here: 64 walkers at once, by differential evolution."""
    moves = [(emcee.moves.DEMove(), 0.7), (emcee.moves.StretchMove(), 0.3)]
    return run_emcee(posterior, fit, 64, n_steps, moves=moves, vectorize=True)


def largest_gap(first: np.ndarray, second: np.ndarray) -> float:
    """Return the largest difference between two samples' cumulative distributions."""
    first, second = np.sort(first.ravel()), np.sort(second.ravel())
    theirs = np.searchsorted(second, first) / len(second)
    return float(abs(theirs - (np.arange(len(first)) + 0.5) / len(first)).max())


def integrate(posterior: PlainPosterior, sizes: tuple, n_draws: int) -> dict[str, tuple]:
    """Weigh draws from the priors by the likelihood, with no chain at all: for weak signals only.

    Every draw of (P, e, phase) is paired with every one of (a0, i, ω, Ω), and the star's parameters
    are projected out. ``sizes`` bounds a0. Returns the values and the weights of each element.
    """
    from scipy.stats import qmc

    x = qmc.Sobol(7, seed=0).random(n_draws).T[..., np.newaxis]
    period = np.exp(np.interp(x[0], (0, 1), np.log(posterior.period_range)))
    ecc = 1 - np.cbrt(x[1])
    anomaly = kepler(2 * np.pi * (x[2] + posterior.days / period), ecc)
    plane = np.cos(anomaly) - ecc, np.sqrt(1 - ecc**2) * np.sin(anomaly)
    axes, years = (posterior.cosine, posterior.sine), posterior.days / 365.25
    star = np.array([*axes, posterior.factor, *(years * axis for axis in axes)]) / posterior.error
    basis = np.linalg.qr(star.T)[0]
    columns = np.stack([z * axis for z in plane for axis in axes], axis=1) / posterior.error
    columns -= columns @ basis @ basis.T
    normal = (columns @ columns.transpose(0, 2, 1)).reshape(n_draws, 16)
    of_shape = np.hstack([columns @ (posterior.position / posterior.error), -normal / 2])

    a0 = np.exp(np.interp(x[3], (0, 1), np.log(np.add(sizes, 1e-3)))) - 1e-3
    cos_i, omega, node = 2 * x[4] - 1, 2 * np.pi * x[5], np.pi * x[6]
    # North and east, as one complex number, of periastron and of a quarter turn after it.
    ends = omega + np.array([0, np.pi / 2])
    constants = (a0 * (np.cos(ends) + 1j * cos_i * np.sin(ends)) * np.exp(1j * node)).view(float)
    products = (constants[:, :, np.newaxis] * constants[:, np.newaxis]).reshape(n_draws, 16)
    of_size = np.hstack([constants, products]).T
    first, second = [], np.zeros(n_draws)
    for rows in np.split(of_shape, n_draws // 64):
        likelihood = np.exp(rows @ of_size)
        first.extend(likelihood.sum(axis=1))
        second += likelihood.sum(axis=0)
    values = period, ecc, a0, np.degrees(np.arccos(cos_i))
    weights = np.array(first), np.array(first), second, second
    return {n: (v[:, 0], w / w.sum()) for n, v, w in zip(NAMES, values, weights, strict=False)}


def gap_to_weighted(draws: np.ndarray, values: np.ndarray, weights: np.ndarray) -> float:
    """Return `largest_gap` for a second sample that has weights."""
    order = values.argsort()
    ours = np.searchsorted(np.sort(draws), values[order]) / len(draws)
    return float(abs(ours - weights[order].cumsum()).max())
