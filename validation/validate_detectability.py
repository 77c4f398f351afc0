"""Check λ against full orbit fits: Δχ², the paper's two examples, and completeness."""

import sys
from collections.abc import Iterator

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

import gaia_astrom as ga
from tests.support.check_runner import run_checks
from tests.support.detection_trials import (
    EXAMPLES,
    HOST,
    PAPER_RANGE,
    both_completenesses,
    example_delta_chi2,
    fitted_delta_chi2,
)
from tests.support.tolerances import (
    SIGMAS,
    Figure,
    at_least,
    near,
)

RNG = np.random.default_rng(2014)
#: The manual's mean Δχ² less λ + 7, from 1,000 fits, for the paper's periods and the default ones.
EXCESS = {0: (3.1, 7.9), 5: (2.0, 6.0), 10: (0.5, 4.6), 20: (-0.2, 2.2), 50: (-0.3, 1.3)}


def delta_chi2(size: int = 1000) -> Iterator[Figure]:
    for lam in (*EXCESS, 100, 300, 1000, 10_000):
        for column, (name, periods) in enumerate({"paper's": PAPER_RANGE, "default": None}.items()):
            found = fitted_delta_chi2(np.full(size, lam), RNG, period_range=periods)
            label, theory = f"λ = {lam}, {name} periods", np.sqrt(14 + 4 * lam)
            excess, scatter = found.mean() - lam - 7, found.std(ddof=1) / theory
            spread = found.std() / np.sqrt(size)
            print(f"{label}: excess {excess:+.1f} ± {spread:.1f}, scatter {scatter:.2f}")
            if lam in EXCESS:
                error = max(scatter, 1) * theory * np.sqrt(1 / size + 1 / 1000)
                reason = "the manual's, with the sampling errors of both"
                yield near("excess over λ + 7", excess, EXCESS[lam][column], reason, error=error)
            else:
                reason, error = "the target of 3%, with sampling error", theory / np.sqrt(size)
                yield near(
                    "excess over λ + 7", excess, 0, reason, error=error, slack=0.03 * (lam + 7)
                )
                error = 1 / np.sqrt(2 * (size - 1))
                yield near("scatter over theory", scatter, 1, "sampling error", error=error)


def examples(size: int = 100) -> Iterator[Figure]:
    for name, (*_, paper) in EXAMPLES.items():
        means = example_delta_chi2(name, max(size, 20), RNG)  # Fewer have no central 95%.
        low, median, high = np.percentile(means, [2.5, 50, 97.5])
        reason = f"the central 95% of {means.size} stars, whose median is {median:.0f}"
        figure = Figure(f"{name}, the paper's Δχ²", paper, low, high, reason)
        if name == "Fig. 5":
            error = np.sqrt(np.pi / 2) * np.log(means).std() / np.sqrt(means.size)
            note = "it needs an unfavourable orientation; held to half our median, with its error"
            figure = figure.known(note, median / 2 * np.exp(-SIGMAS * error), high)
        yield figure


def completeness(size: int = 600) -> Iterator[Figure]:
    period, error = [0.05, 0.3, 0.7, 1, 1.4, 3, 6, 12] * u.yr, 0.5 / np.sqrt(size)
    for ra, dec in ((10.0, 5.0), (86.8212, -51.0665)):
        scans = ga.scanning_law(SkyCoord(ra, dec, unit="deg"), dead_time=0.2, rng=RNG)
        quick, full = both_completenesses(scans, period, (0.1, 0.3, 0.5, 0.7, 0.9), size, RNG)
        limits = ga.completeness(scans, period=[0.7, 1, 1.4] * u.yr, rng=RNG, **HOST).mass_limit()
        print(f"ra {ra}, dec {dec}: 95% limits at 0.7, 1 and 1.4 yr {limits.round(2)}")
        gaps = (full - quick).ravel()
        worst, reason = gaps[abs(gaps).argmax()], "the target of 0.1, with counting error"
        yield near("injection less λ, largest", worst, 0, reason, error=error, slack=0.1)
        both = 0.5 * np.sqrt((1 / size + 1 / 600) / gaps.size)
        reason = "the manual's, with the counting errors of both"
        yield near("injection less λ, mean", gaps.mean(), 0.007, reason, error=both)
        dip = float(limits[1] / limits[::2].max())
        yield at_least(
            "limit at 1 yr over its neighbours'", dip, 1, "the parallax absorbs the orbit"
        )


CHECKS = {"delta_chi2": delta_chi2, "examples": examples, "completeness": completeness}


if __name__ == "__main__":
    sys.exit(run_checks(__doc__, CHECKS))
