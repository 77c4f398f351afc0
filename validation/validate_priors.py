"""Priors, known planets, limits on masses, and velocities alone."""

import sys
import warnings
from collections import defaultdict
from collections.abc import Iterator

import astropy.units as u
import numpy as np

import gaia_astrom as ga
from tests.support import known_planets as known
from tests.support.check_runner import run_checks
from tests.support.plain_model import star
from tests.support.tolerances import Figure, counted, same_distribution


def coverage(size: int = 900) -> Iterator[Figure]:
    """Draw the truth from the priors: its rank among the draws must then be uniform."""
    ranks, n_converged = defaultdict(list), 0
    for seed in range(size):
        each, converged = known.posterior_ranks(seed)
        n_converged += converged
        for name, rank in each.items():
            ranks[name].append(rank)
    yield counted("converged", n_converged, size, (0.98, 1), "nearly all")
    for name, each in ranks.items():
        for share in (0.683, 0.95):
            held = int(np.sum(abs(np.array(each) - 0.5) < share / 2))
            yield counted(f"{name} within {share:.0%}", held, len(each), (share, share), "nominal")


def emcee(size: int = 6000) -> Iterator[Figure]:
    """Take one system of each kind, strong enough to have the single mode that emcee needs."""
    for seed in (8, 5, 2, 3):
        data, priors, _ = known.drawn_from_priors(seed, error=0.003)
        fit = ga.fit_orbit(data, priors=priors)
        posterior = ga.sample_posterior(fit, rng=0)
        draws, names, effective = known.emcee_draws(fit, posterior, size)
        gap = known.largest_gap(draws, posterior.to_array(names))
        sizes = effective, min(posterior.effective_sample_size.values())
        yield same_distribution(f"priors on {', '.join(priors)}", gap, sizes)


def second_planet(size: int = 300) -> Iterator[Figure]:
    found = false = 0
    for seed in range(size):
        obs, given, period = known.beside_a_known_planet(seed, second=True)
        orbits = ga.fit_orbit(obs, n_orbits="auto", **given).orbits
        right = [abs(orbit.period.value / period - 1) < 0.1 for orbit in orbits[1:]]
        found += any(right)
        obs, given, _ = known.beside_a_known_planet(seed, second=False)
        false += len(ga.fit_orbit(obs, n_orbits="auto", **given).orbits) > 1
    yield counted("a second planet's period within 10%", found, size, (0.9, 1), "the aim")
    yield counted("a false second planet", false, size, (0, 0.002), "twice the threshold")


def limits(size: int = 300) -> Iterator[Figure]:
    held, finite = np.zeros((2, 2), dtype=int)
    for seed in range(size):
        obs, rv, mass = known.unseen_companion(seed)
        limit = ga.fit_orbit(obs, rv=rv).mass_upper_limit(star_mass=1 * u.Msun).to_value(u.Msun)
        held[seed % 2] += limit > mass
        finite[seed % 2] += np.isfinite(limit)
    for j, name in enumerate(("within", "beyond")):
        label = f"95% limits hold, periods {name} the span ({finite[j]} are finite)"
        yield counted(label, held[j], (size + 1 - j) // 2, (0.95, 1), "nominal")


def seen_in_noise(size: int = 2000) -> Iterator[Figure]:
    orbit = known.with_amplitude((500.0, 0.2, 60.0, 1.0, 80.0, 30.0, 40.0), 25.0)
    for name, period_range in (("default", None), ("narrow", (400, 600) * u.day)):
        seen = 0
        for seed in range(size):
            rng = np.random.default_rng([20, seed])
            rv = known.measured(rng, [orbit], known.nights(rng, 40, -900, 2400))
            fit = ga.fit_orbit(star(seed=seed), rv=rv, period_range=period_range)
            seen += fit.seen_in_astrometry[0]
        yield counted(
            f"noise is seen_in_astrometry, {name} range", seen, size, (0, 1.1e-3), "nominal"
        )


def velocities_alone(size: int = 1000) -> Iterator[Figure]:
    for kind in ("white", "nights", "outliers"):
        fits = (ga.fit_orbit(known.quiet_velocities(seed, kind)) for seed in range(size))
        chances = np.array([fit.false_alarm_probability for fit in fits])
        for level in (1e-2, 1e-3):
            count = int(np.sum(chances < level))
            yield counted(f"{kind}: false alarms at {level:g}", count, size, (0, level), "nominal")


CHECKS = {
    "coverage": coverage,
    "emcee": emcee,
    "second_planet": second_planet,
    "limits": limits,
    "seen_in_noise": seen_in_noise,
    "velocities_alone": velocities_alone,
}


if __name__ == "__main__":
    warnings.simplefilter("ignore", ga.FitWarning)
    sys.exit(run_checks(__doc__, CHECKS))
