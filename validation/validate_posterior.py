"""Check ``sample_posterior``: coverage on draws from its priors, and agreement with emcee."""

import argparse
import itertools
import time
import warnings
from collections.abc import Callable

import astropy.units as u
import numpy as np

import gaia_astrom as ga
from tests.support.plain_posterior import (
    NAMES,
    PlainPosterior,
    gap_to_weighted,
    integrate,
    largest_gap,
    long_run,
)
from tests.support.posterior_coverage import (
    A0_RANGE,
    ELEMENTS,
    hipparcos_and_gaia,
    long_period_star,
    prior_orbit,
    rank,
)
from tests.support.real_files import DATA, GAIA_4, PRERELEASE
from tests.support.stars import (
    dr4_cadences,
    observe,
    random_cadence,
    random_orbit,
)


def print_coverage(ranks: list, names: tuple = ELEMENTS) -> None:
    distance = abs(2 * np.array(ranks) - 1)
    for level in (0.68, 0.95):
        error = np.sqrt(level * (1 - level) / len(ranks))
        shares = zip(names, np.mean(distance < level, axis=0), strict=True)
        print(f"  {level:.0%} ± {error:.1%}: " + ", ".join(f"{n} {x:.1%}" for n, x in shares))


def coverage(n_stars: int) -> None:
    """Keep only detections, which leaves coverage exact: they depend on the data alone."""
    ranks, seconds, unconverged, partial = [], [], 0, 0
    for seed in itertools.count():
        rng = np.random.default_rng([6, seed])
        orbit = prior_orbit(rng, ga.fitting.FitSettings().period_range)
        fit = ga.fit_orbit(observe(random_cadence(rng), orbit, rng))
        if not fit.detected:
            continue
        start = time.process_time()
        posterior = ga.sample_posterior(fit, n_samples=800, a0_range=A0_RANGE * u.mas, rng=rng)
        seconds.append(time.process_time() - start)
        ranks.append([rank(posterior, orbit, name) for name in ELEMENTS])
        unconverged += not posterior.converged
        partial += "period_beyond_span" in fit.flags
        if len(ranks) % 500 == 0 or len(ranks) == n_stars:
            print(f"{len(ranks)} detections, {partial} partial arcs; {unconverged} not converged")
            print_coverage(ranks)
            print(f"  seconds each: median {np.median(seconds):.2f}, most {max(seconds):.1f}")
        if len(ranks) == n_stars:
            return


def simulated_fit(period: float, a0: float, seed: int, **options: object) -> ga.OrbitFit:
    rng = np.random.default_rng(seed)
    return ga.fit_orbit(
        observe(dr4_cadences()[0], random_orbit(rng, period, 0.3, a0), rng), **options
    )


def weak_signal() -> ga.OrbitFit:
    """Return a fit whose range holds one peak, since emcee cannot cross between periods."""
    return simulated_fit(500, 0.065, 1, period_range=(400, 700) * u.day)


def compare(label: str, fit: ga.OrbitFit, n_steps: int, rv: object = None) -> None:
    ours = ga.sample_posterior(fit, n_samples=20_000, rng=0)
    theirs, tau = long_run(PlainPosterior(fit.obs, fit.settings.period_range, rv), fit, n_steps)
    size = theirs["period"].size / tau
    allowed = 1.63 * np.sqrt(1 / size + 1 / min(ours.effective_sample_size.values()))
    print(f"{label}: delta_chi2 {fit.delta_chi2:.0f}, {size:.0f} effective draws from emcee")
    print(f"  quantiles 2.5, 16, 50, 84, 97.5%; by chance, 1% of gaps exceed {allowed:.3f}")
    for name, draws in zip(NAMES, ours.to_array(NAMES).T, strict=True):
        for who, x in (("ours", draws), ("emcee", theirs[name])):
            values = " ".join(f"{q:10.5g}" for q in np.quantile(x, [0.025, 0.16, 0.5, 0.84, 0.975]))
            gap = f"  gap {largest_gap(draws, x):.3f}" if who == "emcee" else ""
            print(f"  {name:12} {who:5} {values}{gap}", flush=True)


def against_emcee(n_steps: int) -> None:
    compare("Gaia-4", ga.fit_orbit(ga.read_astrometry(PRERELEASE, source_id=GAIA_4)), n_steps)
    compare("Weak signal", weak_signal(), n_steps)
    compare("Partial arc", simulated_fit(3600, 1.5, 2), 3 * n_steps)


def against_integration(n_draws: int) -> None:
    fit, sizes = weak_signal(), (0.01, 0.15)
    ours = ga.sample_posterior(fit, n_samples=20_000, a0_range=sizes * u.mas, rng=0)
    plain = PlainPosterior(fit.obs, fit.settings.period_range)
    print("Weak signal, against a direct sum over the priors")
    for name, (values, weights) in integrate(plain, sizes, n_draws).items():
        draws = ours.to_array([name])[:, 0]
        median = np.quantile(values, 0.5, weights=weights, method="inverted_cdf")
        gap = gap_to_weighted(draws, values, weights)
        print(f"  {name:12} median {np.median(draws):.4g} against {median:.4g}; gap {gap:.3f}")


def against_emcee_with_velocities(n_steps: int) -> None:
    paths = sorted((DATA / "rv").glob("Gaia4.*.rv"))
    rv = ga.read_rv(paths, units="m/s")
    obs = ga.read_astrometry(PRERELEASE, source_id=GAIA_4)
    fit = ga.fit_orbit(obs, rv=rv, rv_jitter=0 * u.m / u.s)
    compare("Gaia-4 with velocities", fit, n_steps, rv)


def with_hipparcos(n_stars: int) -> None:
    rng, pairs = np.random.default_rng(7), hipparcos_and_gaia()
    ranks, widths, unconverged = [], [], 0
    for number in range(n_stars):
        orbit, joint, alone = long_period_star(pairs[number % len(pairs)], rng)
        ranks.append([rank(joint, orbit, name) for name in ELEMENTS])
        widths.append(
            [np.ptp(u.Quantity(x.interval("period"))).to_value(u.yr) for x in (joint, alone)]
        )
        unconverged += not joint.converged
    print(f"{n_stars} companions of 15 to 40 yr with Hipparcos; {unconverged} did not converge")
    print_coverage(ranks)
    joint, alone = np.transpose(widths)
    print(f"  median 68% interval of P: {np.median(joint):.2f} yr; alone {np.median(alone):.2f} yr")
    print(f"  narrower than Gaia's alone for {np.mean(joint < alone):.0%}")


CHECKS: dict[str, tuple[Callable[[int], None], int]] = {
    "coverage": (coverage, 500),
    "emcee": (against_emcee, 12_000),
    "integration": (against_integration, 2**15),
    "velocities": (against_emcee_with_velocities, 8_000),
    "hipparcos": (with_hipparcos, 60),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", nargs="?", choices=CHECKS, help="all of them by default")
    parser.add_argument("--size", type=int, help="the number of stars, steps or draws")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ga.FitWarning)  # Failures to converge are counted.
    for name, (check, size) in CHECKS.items():
        if options.check in (None, name):
            check(options.size or size)


if __name__ == "__main__":
    main()
