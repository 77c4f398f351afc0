"""Simulated stars of which something is known beforehand, from the plain model."""

import astropy.units as u
import numpy as np
from astropy.time import Time
from scipy import stats

import gaia_astrom as ga
from gaia_astrom.priors import Beta, LogUniform, Normal, Uniform
from tests.support.plain_model import EPOCH, STAR, cadence, design, orbit_signal, star
from tests.support.plain_velocities import SPEED, speeds

ERROR = 0.05


def date(days):
    return Time(EPOCH, days, format="jd", scale="tcb")


def conjunction(orbit):
    """Days from EPOCH at which the star is farthest behind the line to its companion."""
    period, ecc, periastron, _, _, omega, _ = orbit
    true = np.radians(90 - omega)
    anomaly = 2 * np.arctan(np.sqrt((1 - ecc) / (1 + ecc)) * np.tan(true / 2))
    return periastron + period * (anomaly - ecc * np.sin(anomaly)) / (2 * np.pi)


def amplitude(orbit):
    return np.ptp(speeds(orbit[2] + np.linspace(0, orbit[0], 20_001), orbit)) / 2


def mass(orbit, inside=1.0):
    """Of a dark companion, by iterating the mass function."""
    function, found = (orbit[3] / STAR[2]) ** 3 / (orbit[0] / 365.2569) ** 2, 0.0
    for _ in range(200):
        found = (function * (inside + found) ** 2) ** (1 / 3)
    return found


def random_orbit(rng, period, a0=1.0, ecc=None):
    ecc = min(rng.beta(1, 3), 0.9) if ecc is None else ecc
    inclination = np.degrees(np.arccos(rng.uniform(-1, 1)))
    return (period, ecc, period * rng.uniform(-0.5, 0.5), a0, inclination, *rng.uniform(0, 360, 2))


def with_strength(orbit, seed, strength):
    """Scale an orbit to this noncentrality in the scans of star(seed=seed)."""
    scans = cadence(80, seed)
    columns, signal = design(*scans), orbit_signal(*scans[:2], orbit) / ERROR
    left = signal - columns @ np.linalg.lstsq(columns, signal)[0]
    return (*orbit[:3], orbit[3] * np.sqrt(strength / (left @ left)), *orbit[4:])


def with_amplitude(orbit, speed):
    return (*orbit[:3], orbit[3] * speed / amplitude(orbit), *orbit[4:])


def measured(rng, orbits, days, error=3.0, jitter=0.0, exposures=1, **more):
    """Velocities whose jitter is the same in all exposures of a night."""
    noise = np.repeat(rng.normal(0, jitter, len(days)), exposures)
    days = (np.asarray(days)[:, None] + 0.004 * np.arange(exposures)).ravel()
    signal = sum(speeds(days, orbit) for orbit in orbits) + rng.normal(noise, error)
    return ga.RadialVelocities(
        time=date(days), velocity=signal * SPEED, velocity_error=error * SPEED, **more
    )


def nights(rng, size, first, last):
    """Dates near midnight, in eight months of each year."""
    days = np.arange(int(first), int(last))
    return np.sort(rng.choice(days[days % 365 < 240], size, False)) + rng.uniform(0, 0.2, size)


def drawn_from_priors(seed, error=ERROR):
    """Return data, the priors that their orbit was drawn from, and the true values by name.

    The four kinds in turn are a transiting planet, a circular orbit, a planet with velocities and
    a weighed star, and velocities alone.
    """
    rng, kind = np.random.default_rng([16, seed]), seed % 4
    period = 10 ** rng.uniform(1.7, 3)
    orbit = list(random_orbit(rng, rng.normal(period, 1e-3 * period), ecc=rng.beta(2, 8)))
    priors = {"period": Normal(period * u.day, 1e-3 * period * u.day), "eccentricity": Beta(2, 8)}
    orbit[3] = 0.03 * 10 ** rng.random()
    size = {"a0": LogUniform(0.03 * u.mas, 0.3 * u.mas)}
    if kind == 0:
        orbit[4], epoch = 90.0, 1500 + rng.uniform(0, 500)
        orbit[2] += rng.normal(epoch, 0.01) - conjunction(orbit)
        priors |= size | {
            "inclination": 90 * u.deg,
            "t_conjunction": Normal(date(epoch), 0.01 * u.day),
        }
    elif kind == 1:
        orbit[:2] = period * rng.uniform(0.8, 1.2), 0.0
        priors = size | {"period": Uniform(0.8 * period * u.day, 1.2 * period * u.day)}
        priors["eccentricity"] = 0
    elif kind == 2:
        orbit[0], inside, own = period, rng.normal(1, 0.05), rng.uniform(0.002, 0.02)
        orbit[3] = STAR[2] * own * ((period / 365.2569) ** 2 / (inside + own) ** 2) ** (1 / 3)
        priors |= {"period": period * u.day, "star_mass": Normal(1 * u.Msun, 0.05 * u.Msun)}
        priors["companion_mass"] = Uniform(0.002 * u.Msun, 0.02 * u.Msun)
    else:
        orbit = list(with_amplitude(orbit, rng.uniform(3, 20)))
        priors["amplitude"] = Uniform(3 * SPEED, 20 * SPEED)
    names = ("period", "eccentricity", "", "a0", "inclination")
    truth = dict(zip(names, orbit, strict=False)) | {"amplitude": amplitude(orbit)}
    data = [star(orbit, seed=seed, error=error)] if kind < 3 else []
    if kind >= 2:
        jitter = rng.uniform(1, 6)
        data.append(measured(rng, [orbit], nights(rng, 25, 0, 2500), jitter=jitter))
        priors["rv_jitter"], truth["rv_jitter"] = Uniform(1 * SPEED, 6 * SPEED), jitter
    if kind == 2:
        truth["companion_mass"] = own
    return data, priors, truth


def posterior_ranks(seed, n_samples=800):
    """Return the share of draws below each true value that is not fixed, and if chains agree."""
    data, priors, truth = drawn_from_priors(seed)
    posterior = ga.sample_posterior(
        ga.fit_orbit(data, priors=priors), n_samples=n_samples, rng=seed
    )
    draws = {x: posterior.to_array([x]) for x in truth if x in posterior.samples.colnames}
    ranks = {x: np.mean(each < truth[x]) for x, each in draws.items() if np.ptp(each) > 1e-9}
    return ranks, posterior.converged


def emcee_draws(fit, posterior, n_steps, seed=0):
    """Return emcee's draws of the free parameters, their names, and their effective number."""
    import emcee

    model = fit.model
    names = np.array(model.parameter_names)[model.free].tolist()

    def shifted(free, sign):
        """A known conjunction is a thin, curved sheet in (e, ω, T), so walkers take it for T."""
        if "t_conjunction" not in fit.priors:
            return free
        p, moved = dict(zip(names, free.T, strict=True)), free.copy()
        with np.errstate(invalid="ignore"):
            lag = conjunction((p["period"], p["eccentricity"], 0, 0, 0, p["arg_periastron"], 0))
        moved[:, names.index("t_periastron")] += sign * np.nan_to_num(lag)
        return moved

    def log_probability(free):
        values = np.tile(model.best, (len(free), 1))
        values[:, model.free] = shifted(free, -1)
        prior = model.log_prior(values)
        return np.where(np.isfinite(prior), prior + model.log_likelihood(values), -np.inf)

    rng, spread = np.random.default_rng(seed), posterior.to_array(names).std(axis=0)
    start = model.best[model.free] + 0.01 * spread * rng.standard_normal((4000, len(names)))
    start = shifted(start, 1)
    start = start[np.isfinite(log_probability(start))][:100]
    sampler = emcee.EnsembleSampler(*start.shape, log_probability, vectorize=True)
    sampler.random_state = np.random.RandomState(seed).get_state()
    sampler.run_mcmc(start, n_steps)
    chain = sampler.get_chain(discard=n_steps // 3)
    size = chain[..., 0].size / emcee.autocorr.integrated_time(chain, tol=0).max()
    draws = shifted(chain.reshape(-1, len(names)), -1)
    time, period = draws[:, names.index("t_periastron")], fit.orbit.period.value
    time -= period * np.rint((time - fit.orbit.t_periastron.jd) / period)
    return draws, names, size


def largest_gap(first, second):
    return max(stats.ks_2samp(*pair).statistic for pair in zip(first.T, second.T, strict=True))


def beside_a_known_planet(seed, *, second):
    """Return a star, its known orbit as a paper or as priors, and any second orbit's period."""
    rng = np.random.default_rng([17, seed])
    while max(periods := 40 * 45 ** rng.random(2)) < 1.5 * min(periods):
        pass
    known = with_strength(random_orbit(rng, periods[0]), seed, 10 ** rng.uniform(0.5, 3.3))
    other = with_strength(random_orbit(rng, periods[1]), seed, 200 * 10 ** rng.random())
    errors = np.array([known[0] ** 2 * 2e-6, 0.02, 0.01 * known[0], 3.0, 0.03 * amplitude(known)])
    true = known[0], known[1], known[2] - 5 * known[0], known[5], amplitude(known)
    period, ecc, time, omega, speed = rng.normal(true, errors)
    elements = {
        "period": (period * u.day, errors[0] * u.day),
        "eccentricity": (abs(ecc), errors[1]),
        "t_periastron": (date(time), errors[2] * u.day),
        "arg_periastron": (omega * u.deg, errors[3] * u.deg),
        "amplitude": (speed * SPEED, errors[4] * SPEED),
    }
    if seed % 2:
        given = {"priors": {name: Normal(*pair) for name, pair in elements.items()}}
    else:
        values = {name: pair[0] for name, pair in elements.items()}
        given = {"rv": ga.VelocityOrbit(**values, **{f"{x}_error": elements[x][1] for x in values})}
    return star(known, *[other] * second, seed=seed), given, other[0]


def unseen_companion(seed):
    """Return a star, its velocities over 3,000 d, and the mass. Odd seeds have longer periods."""
    rng = np.random.default_rng([18, seed])
    period = 3000 * 15 ** rng.random() if seed % 2 else 20 * 150 ** rng.random()
    orbit = with_strength(random_orbit(rng, period), seed, 10 ** rng.uniform(-1, 1.5))
    days = nights(rng, 40, -1500, 1500)
    error = max(np.std(speeds(days, orbit)) / 10 ** rng.uniform(0.5, 1.5), 0.05)
    return star(orbit, seed=seed), measured(rng, [orbit], days, error), mass(orbit)


def quiet_velocities(seed, kind):
    """Return velocities of noise alone: white, shared within nights, or with outliers."""
    rng = np.random.default_rng([19, seed])
    days = nights(rng, rng.integers(15, 120), 0, rng.uniform(400, 5000))
    exposures = rng.integers(2, 7) if kind == "nights" else 1
    rv = measured(rng, [], days, jitter=rng.uniform(0, 8), exposures=exposures)
    if kind != "outliers":
        return rv
    jumps = np.zeros(len(rv))
    jumps[rng.choice(len(rv), rng.integers(1, 3), False)] = rng.choice([-1, 1]) * rng.uniform(
        40, 300
    )
    return rv.replace(velocity=rv.velocity + jumps * SPEED)


def two_arcs(seed, ecc=None):
    """Return positions that cover part of an orbit, a few velocities from years away, and it."""
    rng = np.random.default_rng([2400, seed])
    period, a0 = 1700 * 2.6 ** rng.random(), 5 * ERROR * 8 ** rng.random()
    orbit = random_orbit(rng, period, a0, ecc)
    first = rng.uniform(2700, 4200) if seed % 4 else rng.uniform(-6400, -2000)
    days = np.sort(first + rng.uniform(100, 900) * rng.random(rng.integers(4, 16)))
    rv = measured(rng, [orbit], days, error=amplitude(orbit) / 5 / 10 ** rng.random())
    return star(orbit, seed=seed, error=ERROR), rv, orbit
