"""Hold the evidence to direct sums and to a nested sampler, and its error to its scatter.

The checks ``nested`` and ``nested_pair`` are offered only where dynesty is installed.
"""

import sys
from collections.abc import Callable, Iterator
from importlib.util import find_spec

import astropy.units as u
import numpy as np

import gaia_astrom as ga
from tests.support.check_runner import run_checks
from tests.support.plain_evidence import PlainStar, beside_strong, direct_sum, laplace
from tests.support.plain_model import PLANET, star
from tests.support.plain_velocities import SECOND, changed, velocities
from tests.support.tolerances import Figure, near

TOLERANCE, REASON = 0.5, "less than changes any conclusion"
PERIODS = (100, 2000)
OF_VELOCITIES = {"periods": (1.2, 22828.125), "sizes": (0, 1e6), "knee": 1.0}
STARS: dict[str, Callable[[], object]] = {
    "noise": star,
    "weak": lambda: star(changed(a0=0.04)),
    "weak velocities": lambda: velocities(changed(a0=0.015)),
    "strong": lambda: star(PLANET),
    "two strong": lambda: star(PLANET, SECOND),
    "strong and weak": lambda: star(PLANET, changed(SECOND, a0=0.04)),
}


def fitted(data: object, **options: object) -> ga.OrbitFit:
    fixed = {"rv_jitter": 0} if isinstance(data, ga.RadialVelocities) else {}
    return ga.fit_orbit(data, **fixed | options)


def plain(data: object) -> PlainStar:
    return PlainStar(data, **OF_VELOCITIES if isinstance(data, ga.RadialVelocities) else {})


def agrees(label: str, ours: tuple[float, float], theirs: float) -> Figure:
    label = f"{label}: ours is {ours[0]:.2f} ± {ours[1]:.2f}, and the reference {theirs:.2f}"
    return near(f"{label}. Difference", ours[0] - theirs, 0, REASON, slack=TOLERANCE)


def sums() -> Iterator[Figure]:
    for name, make in STARS.items():
        data = make()
        fit = fitted(data)
        factor = ga.inference.compare_models(fit, rng=0).log_bayes_factor
        print(f"{name}: Δχ² = {fit.delta_chi2:.1f}, false alarm {fit.false_alarm_probability:.2g}")
        if "strong" not in name:
            one, two = direct_sum(plain(data), 2**15)
            yield agrees("one orbit, direct sum", factor(1, 0), one)
            yield agrees("two orbits, direct sum", factor(2, 0), two)
        elif name == "two strong":
            yield agrees(
                "two orbits, Laplace", factor(2, 0), laplace(plain(data), [PLANET, SECOND])
            )
        else:
            yield agrees("one orbit, Laplace", factor(1, 0), laplace(plain(data), [PLANET]))
            further = beside_strong(plain(data), PLANET, 2**15)
            yield agrees("two against one, direct sum", factor(2, 1), further)


def _nested(log_likelihood: Callable, n_dim: int, **options: object) -> tuple[float, float]:
    from dynesty import NestedSampler

    rng = np.random.default_rng(0)
    sampler = NestedSampler(log_likelihood, np.copy, n_dim, sample="rwalk", rstate=rng, **options)
    sampler.run_nested(print_progress=False, dlogz=0.05)
    return sampler.results.logz[-1], sampler.results.logzerr[-1]


def nested() -> Iterator[Figure]:
    """Narrow the priors, as users may, so that dynesty's own error is well below the tolerance."""
    sizes = (0.01, 1.0)
    for a0 in (0.04, 0.15):
        data = star(changed(a0=a0))
        fit = fitted(data, period_range=PERIODS * u.day)
        prior = ga.priors.LogUniform(*sizes * u.mas)
        ours = ga.inference.compare_models(fit, max_orbits=1, size_prior=prior, rng=0)
        log_ratio = PlainStar(data, PERIODS, sizes, 0).log_ratio
        theirs, error = _nested(log_ratio, 7, nlive=600, periodic=[2, 4, 6])
        label = f"Δχ² = {fit.delta_chi2:.0f}, dynesty ± {error:.2f}"
        yield agrees(label, ours.log_bayes_factor(1, 0), theirs)


def nested_pair() -> Iterator[Figure]:
    """Give dynesty a box about the periods in one order. Over the whole prior it was 1.3 low."""
    data, sizes = velocities(changed(a0=0.05), changed(SECOND, a0=0.008), n=40), (2.0, 200.0)
    fit = fitted(data, period_range=PERIODS * u.day)
    prior = ga.priors.LogUniform(*sizes * u.m / u.s)
    ours = ga.inference.compare_models(fit, size_prior=prior, rng=0).log_bayes_factor(2, 0)
    reference, low, width = PlainStar(data, PERIODS, sizes, 0), np.zeros(10), np.ones(10)
    for j, ends in ((0, (460, 540)), (5, (125, 135))):  # Each is 8 errors either way.
        low[j], high = np.log(np.divide(ends, PERIODS[0])) / np.log(PERIODS[1] / PERIODS[0])
        width[j] = high - low[j]
    theirs, error = _nested(
        lambda x: reference.log_ratio(low + width * x),
        10,
        nlive=400,
        periodic=[2, 4, 7, 9],
        walks=60,
    )
    yield agrees(f"velocities, dynesty ± {error:.2f}", ours, theirs + np.log(2 * width.prod()))


def scatter(size: int = 10) -> Iterator[Figure]:
    """Pool the scatter over seeds of several stars, in units of the stated errors."""
    fits = {name: fitted(STARS[name]()) for name in ("noise", "weak", "strong")}
    fits["velocities with jitter"] = fitted(STARS["weak velocities"](), rv_jitter="fit")
    fits["joint"] = ga.fit_orbit(star(PLANET), rv=velocities(PLANET))
    ratios = []
    for name, fit in fits.items():
        runs = [ga.inference.compare_models(fit, rng=seed) for seed in range(size)]
        spread = np.ma.array([run.log_evidence[1:] for run in runs]).std(axis=0, ddof=1)
        errors = np.ma.array([run.log_evidence_error[1:] for run in runs])
        stated = np.sqrt(np.mean(errors**2, axis=0))
        masked = np.ma.count_masked(errors)
        print(f"{name}: scatter {spread.round(3)}, stated {stated.round(3)}, {masked} masked")
        ratios.append(spread / stated)
    error = (2 * len(fits) * (size - 1)) ** -0.5
    for n, ratio in enumerate(np.sqrt(np.mean(np.square(ratios), axis=0)), 1):
        yield near(
            f"{n} orbits, scatter over stated error", ratio, 1, "counting error", error=error
        )


CHECKS = {"sums": sums, "scatter": scatter}
CHECKS |= {"nested": nested, "nested_pair": nested_pair} if find_spec("dynesty") else {}

if __name__ == "__main__":
    sys.exit(run_checks(__doc__, CHECKS))
