"""Check predictions against a two-body integration, and count how often their intervals hold.

``python -m validation.validate_predictions [integration] [sample ...]``; by default, everything.
"""

import sys

import numpy as np

from tests.support.prediction_coverage import (
    SAMPLES,
    coverage,
)
from tests.support.two_body import launch
from tests.support.two_body_predictions import (
    PLANES,
    integration_errors,
    posterior_of,
)

N_STARS = dict(zip(SAMPLES, (300, 300, 50, 50, 50, 20, 60, 60), strict=True))


def main() -> None:
    chosen = sys.argv[1:] or ["integration", *SAMPLES]
    for name, plane in PLANES.items() if "integration" in chosen else ():
        pair = launch(*plane)
        for joint in (False, True):
            errors = integration_errors(pair, posterior_of(pair, with_velocities=joint))
            figures = ", ".join(f"{key} {value:.2g}" for key, value in errors.items())
            print(f"{name}{', with velocities' * joint}: {figures}", flush=True)
    for sample in (name for name in chosen if name != "integration"):
        n_stars = N_STARS[sample]
        found = {k: v for k, v in coverage(sample, n_stars).items() if len(v) > n_stars / 2}
        figures = ", ".join(f"{name} {values.mean():.3f}" for name, values in found.items())
        print(f"{sample}, {n_stars} stars (± {np.sqrt(0.09 / n_stars):.3f}): {figures}", flush=True)


if __name__ == "__main__":
    main()
