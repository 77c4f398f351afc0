"""Check ``sample_posterior``: coverage on draws from its priors, and agreement with emcee."""

import sys
import warnings
from collections.abc import Iterator

import astropy.units as u
import numpy as np

import gaia_astrom as ga
from tests.support.check_runner import run_checks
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
from tests.support.tolerances import (
    Figure,
    counted,
    exactly,
    near,
    no_fewer,
    no_more,
    same_distribution,
)


def covered(ranks: list[list[float]]) -> Iterator[Figure]:
    distance = abs(2 * np.array(ranks) - 1)
    for level in (0.68, 0.95):
        for name, count in zip(ELEMENTS, np.sum(distance < level, axis=0), strict=True):
            label = f"{name} in its {level:.0%} interval"
            yield counted(label, count, len(ranks), (level, level), "nominal")


def coverage(size: int = 1000) -> Iterator[Figure]:
    """Keep only detections, which leaves coverage exact: they depend on the data alone."""
    ranks, unconverged, n_arcs = [], 0, 0
    for seed in range(20 * size):
        rng = np.random.default_rng([6, seed])
        orbit = prior_orbit(rng, ga.fitting.FitSettings().period_range)
        fit = ga.fit_orbit(observe(random_cadence(rng), orbit, rng))
        if not fit.detected:
            continue
        posterior = ga.sample_posterior(fit, n_samples=800, a0_range=A0_RANGE * u.mas, rng=rng)
        ranks.append([rank(posterior, orbit, name) for name in ELEMENTS])
        unconverged += not posterior.converged
        n_arcs += "period_beyond_span" in fit.flags
        if len(ranks) == size:
            break
    yield exactly(f"detections, with {n_arcs} partial arcs", len(ranks), size, "as asked for")
    yield from covered(ranks)
    yield no_more("not converged", unconverged, len(ranks), 0, 1000)


def simulated_fit(period: float, a0: float, seed: int, **options: object) -> ga.OrbitFit:
    rng = np.random.default_rng(seed)
    return ga.fit_orbit(
        observe(dr4_cadences()[0], random_orbit(rng, period, 0.3, a0), rng), **options
    )


def weak_signal() -> ga.OrbitFit:
    """Return a fit whose range holds one peak, since emcee cannot cross between periods."""
    return simulated_fit(500, 0.065, 1, period_range=(400, 700) * u.day)


def compare(label: str, fit: ga.OrbitFit, n_steps: int, rv: object = None) -> Iterator[Figure]:
    ours = ga.sample_posterior(fit, n_samples=20_000, rng=0)
    theirs, tau = long_run(PlainPosterior(fit.obs, fit.settings.period_range, rv), fit, n_steps)
    sizes = min(ours.effective_sample_size.values()), theirs["period"].size / tau
    print(f"{label}: delta_chi2 {fit.delta_chi2:.0f}; quantiles 2.5, 16, 50, 84, 97.5%")
    if n_steps / 2 < 20 * tau:  # Half of the steps are kept.
        print("  emcee's chains are short, so its draws are overcounted and the limits tight")
    for name, draws in zip(NAMES, ours.to_array(NAMES).T, strict=True):
        for who, x in (("ours", draws), ("emcee", theirs[name])):
            values = " ".join(f"{q:10.5g}" for q in np.quantile(x, [0.025, 0.16, 0.5, 0.84, 0.975]))
            print(f"  {name:12} {who:5} {values}")
        yield same_distribution(f"{label}, gap in {name}", largest_gap(draws, theirs[name]), sizes)
    if "period_beyond_span" in fit.flags:
        beyond = np.mean(theirs["period"] > np.quantile(ours.to_array(["period"]), 0.975))
        error = np.sqrt(0.025 * 0.975 * (1 / sizes[0] + 1 / sizes[1]))
        label = f"{label}, emcee's periods beyond our 97.5% point"
        tail = near(label, beyond, 0.025, "sampling error", error=error)
        yield tail.known("emcee's tail is the shorter; which is right is not settled", 0, tail.high)


def against_emcee(size: int = 12_000) -> Iterator[Figure]:
    gaia_4 = ga.fit_orbit(ga.read_astrometry(PRERELEASE, source_id=GAIA_4))
    yield from compare("Gaia-4", gaia_4, size)
    yield from compare("Weak signal", weak_signal(), size)
    yield from compare("Partial arc", simulated_fit(3600, 1.5, 2), 3 * size)


def against_integration(size: int = 2**15) -> Iterator[Figure]:
    """Compare the weak signal's draws with a direct sum over the priors."""
    n_draws = 2 ** max(round(np.log2(size)), 6)  # As Sobol's sequence needs.
    fit, a0_range = weak_signal(), (0.01, 0.15)
    ours = ga.sample_posterior(fit, n_samples=20_000, a0_range=a0_range * u.mas, rng=0)
    plain = PlainPosterior(fit.obs, fit.settings.period_range)
    summed = integrate(plain, a0_range, n_draws)
    # The sum is over two samples, of shapes and of sizes, and the errors of both enter.
    n_effective = 1 / sum(np.sum(summed[name][1] ** 2) for name in ("period", "a0"))
    for name, (values, weights) in summed.items():
        draws = ours.to_array([name])[:, 0]
        median = np.quantile(values, 0.5, weights=weights, method="inverted_cdf")
        label = f"gap in {name}, whose median is {np.median(draws):.4g} against {median:.4g}"
        sizes = min(ours.effective_sample_size.values()), n_effective
        yield same_distribution(label, gap_to_weighted(draws, values, weights), sizes)


def against_emcee_with_velocities(size: int = 8000) -> Iterator[Figure]:
    paths = sorted((DATA / "rv").glob("Gaia4.*.rv"))
    rv = ga.read_rv(paths, units="m/s")
    obs = ga.read_astrometry(PRERELEASE, source_id=GAIA_4)
    fit = ga.fit_orbit(obs, rv=rv, rv_jitter=0 * u.m / u.s)
    yield from compare("Gaia-4 with velocities", fit, size, rv)


def with_hipparcos(size: int = 60) -> Iterator[Figure]:
    rng, pairs = np.random.default_rng(7), hipparcos_and_gaia()
    ranks, widths, unconverged = [], [], 0
    for number in range(size):
        orbit, joint, alone = long_period_star(pairs[number % len(pairs)], rng)
        ranks.append([rank(joint, orbit, name) for name in ELEMENTS])
        widths.append(
            [np.ptp(u.Quantity(x.interval("period"))).to_value(u.yr) for x in (joint, alone)]
        )
        unconverged += not joint.converged
    yield from covered(ranks)
    yield no_more("not converged", unconverged, size, 0, 60)
    joint, alone = np.transpose(widths)
    print(f"  median 68% interval of P: {np.median(joint):.2f} yr; alone {np.median(alone):.2f} yr")
    yield no_fewer("narrower than Gaia's alone", np.sum(joint < alone), size, 59 / 60, 60)


CHECKS = {
    "coverage": coverage,
    "emcee": against_emcee,
    "integration": against_integration,
    "velocities": against_emcee_with_velocities,
    "hipparcos": with_hipparcos,
}


if __name__ == "__main__":
    warnings.simplefilter("ignore", ga.FitWarning)  # Failures to converge are counted.
    sys.exit(run_checks(__doc__, CHECKS))
