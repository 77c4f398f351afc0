"""Masses from velocities, images and catalogue rows: simulated systems, and real ones."""

import sys
import warnings
from collections.abc import Iterator

import astropy.units as u
import numpy as np
from astropy.table import QTable

import gaia_astrom as ga
from gaia_astrom.errors import withheld_warnings
from gaia_astrom.priors import Normal
from tests.support import wide_companions as wide
from tests.support.check_runner import run_checks
from tests.support.real_files import DATA
from tests.support.tolerances import Figure, counted, near


def coverage(size: int = 200) -> Iterator[Figure]:
    ranks, converged = np.empty((size, 2)), np.empty(size, dtype=bool)
    for seed in range(size):
        data, truth = wide.drawn_system(seed)
        posterior = ga.sample_posterior(ga.fit_orbit(data), n_samples=1000, rng=seed)
        draws = [posterior.samples[x].to_value(u.Msun) for x in ("star_mass", "companion_mass")]
        ranks[seed], converged[seed] = (
            np.mean(np.transpose(draws) < truth, axis=0),
            posterior.converged,
        )
    print(f"{converged.sum()} of {size} posteriors converged")
    for name, each in zip(("star", "companion"), ranks.T, strict=True):
        for share in (0.683, 0.95):
            held = int(np.sum(abs(each - 0.5) < share / 2))
            yield counted(
                f"{name}'s mass within {share:.0%}", held, size, (share, share), "nominal"
            )


def _near(
    samples: QTable, star: str, expected: dict[str, tuple[u.Quantity, float]]
) -> Iterator[Figure]:
    """Hold each median to within the stated error of a reference value."""
    for name, (value, error) in expected.items():
        low, median, high = np.percentile(u.Quantity(samples[name], value.unit).value, [16, 50, 84])
        label = f"{star}, {name} (+{high - median:.2g} −{median - low:.2g} {value.unit})"
        yield near(label, median, value.value, "the reference's error", slack=error)


def real_stars() -> Iterator[Figure]:
    """Hold the masses to independent fits of the same files, under the same priors."""

    def sampled(data: object, **options: object) -> QTable:
        posterior = ga.sample_posterior(ga.fit_orbit(data, **options), n_samples=2000, rng=0)
        print(f"largest r_hat {max(posterior.r_hat.values()):.3f}")
        return posterior.samples

    def parallax(value: float, error: float) -> dict[str, Normal]:
        return {"parallax": Normal(value * u.mas, error * u.mas)}

    images = DATA / "joint/relative"
    samples = sampled(wide.gl_758(DATA), priors={"star_mass": Normal(0.96 * u.Msun, 0.03 * u.Msun)})
    yield from _near(samples, "Gl 758 B", {"companion_mass": (37.3 * u.Mjup, 0.7)})
    both = ga.read_relative([images / f"HD206893_{name}.csv" for name in "Bc"])
    samples = sampled(both, priors=parallax(24.5275, 0.0354) | {"companion_mass": 19.5 * u.Mjup})
    yield from _near(samples, "HD 206893 c", {"companion_mass_1": (11.0 * u.Mjup, 0.9)})
    with withheld_warnings():  # The file has a velocity too.
        planet = ga.read_relative(images / "betaPic.csv")
    samples = sampled(planet, priors=parallax(51.44, 0.12))
    expected = {"semimajor_axis": (9.93 * u.au, 0.5), "inclination": (89.0 * u.deg, 0.2)}
    yield from _near(samples, "β Pic b", expected)


CHECKS = {"coverage": coverage, "real_stars": real_stars}


if __name__ == "__main__":
    warnings.simplefilter("ignore", ga.FitWarning)
    sys.exit(run_checks(__doc__, CHECKS))
