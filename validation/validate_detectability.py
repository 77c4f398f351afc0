"""Check λ against full orbit fits: Δχ², the paper's two examples, and completeness."""

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

import gaia_astrom as ga
from tests.support.detection_trials import (
    EXAMPLES,
    HOST,
    PAPER_RANGE,
    both_completenesses,
    example_delta_chi2,
    fitted_delta_chi2,
)


def main() -> None:
    rng = np.random.default_rng(2014)
    print("λ; then mean Δχ² - (λ + 7), mean over λ + 7 and scatter over theory, for each range")
    for lam in (0, 5, 10, 20, 50, 100, 300, 1000, 10_000):
        line = f"{lam:6}"
        for label, periods in (("paper", PAPER_RANGE), ("default", None)):
            found = fitted_delta_chi2(np.full(1000, lam), rng, period_range=periods)
            excess, error = found.mean() - lam - 7, found.std() / np.sqrt(found.size)
            line += f" | {label} {excess:+5.1f} ± {error:.1f} {found.mean() / (lam + 7):.3f}"
            line += f" {found.std() / np.sqrt(14 + 4 * lam):.3f}"
        print(line, flush=True)

    for name, example in EXAMPLES.items():
        means = example_delta_chi2(name, 100, rng)
        spread = np.percentile(means, [2.5, 50, 97.5]).round()
        print(f"{name}: Δχ² {spread} at 2.5, 50, 97.5% of {means.size} stars; paper {example[-1]}")

    period = [0.05, 0.3, 0.7, 1, 1.4, 3, 6, 12] * u.yr
    for ra, dec in ((10.0, 5.0), (86.8212, -51.0665)):
        scans = ga.scanning_law(SkyCoord(ra, dec, unit="deg"), dead_time=0.2, rng=rng)
        quick, full = both_completenesses(scans, period, (0.1, 0.3, 0.5, 0.7, 0.9), 600, rng)
        limits = ga.completeness(scans, period=[0.7, 1, 1.4] * u.yr, rng=rng, **HOST).mass_limit()
        print(
            f"ra {ra}, dec {dec}: injection less λ over {quick.size} cells: mean "
            f"{np.mean(full - quick):+.3f}, largest {np.abs(full - quick).max():.3f}; "
            f"95% limits at 0.7, 1 and 1.4 yr {limits.round(2)}"
        )


if __name__ == "__main__":
    main()
