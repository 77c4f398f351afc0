"""Check λ against full orbit fits: Δχ², the paper's two examples, and completeness."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

import gaia_astrom as ga
from gaia_astrom.detectability import monte_carlo
from gaia_astrom.detectability.grid import RandomOrbits
from gaia_astrom.orbits.orbit import Elements

PAPER_RANGE = ga.fitting.PAPER["period_range"]
#: G, period in years, e, α in mas, transits, ecliptic latitude if known, and the paper's Δχ².
EXAMPLES = {
    "Fig. 5": (7.8, 0.65, 0.32, 0.083, 59, None, 41.8),
    "Fig. 6": (15.5, 4.12, 0.015, 1.196, 40, -5.0, 972.0),
}
HOST = {"star_mass": 0.8 * u.Msun, "parallax": 25 * u.mas, "g_mag": 12}


def paper_scans(n: int, rng: np.random.Generator, latitude: float | None = None) -> Any:
    """Return the five-year scans, with dead time, of random stars."""
    beta = np.degrees(np.arcsin(rng.uniform(-1, 1, n))) if latitude is None else latitude
    sky = SkyCoord(rng.uniform(0, 360, n), beta, unit="deg", frame="barycentricmeanecliptic")
    return ga.scanning_law(sky, mission="nominal-5yr", dead_time=0.2, rng=rng)


def random_orbit(years: float, a0: float, eccentricity: Any, rng: np.random.Generator) -> Elements:
    drawn = RandomOrbits.draw(1, eccentricity, rng).elements(years, a0, 6300.0)
    return Elements(*(element[0] for element in drawn))


def fitted_delta_chi2(lam: np.ndarray, rng: np.random.Generator, **options: Any) -> np.ndarray:
    """Fit one random system, of 0.7 to 5 years, scaled to each λ."""
    found = []
    for wanted, scans in zip(lam, paper_scans(len(lam), rng), strict=True):
        elements = random_orbit(0.7 * (5 / 0.7) ** rng.random(), 1.0, None, rng)
        per_mas = ga.noncentrality(scans, ga.Orbit.from_elements(elements), g_mag=12)
        orbit = ga.Orbit.from_elements(elements._replace(a0=np.sqrt(wanted / per_mas)))
        obs = ga.simulate(scans, orbit=orbit, g_mag=12, rng=rng)
        found.append(ga.fit_orbit(obs, **options).delta_chi2)
    return np.array(found)


def example_delta_chi2(name: str, n_stars: int, rng: np.random.Generator) -> np.ndarray:
    """Return the mean Δχ² of an edge-on example, for stars with the paper's number of transits."""
    g_mag, years, eccentricity, a0, n_transits, latitude, _ = EXAMPLES[name]
    stars = paper_scans(200 * n_stars, rng, latitude)
    shortest = min(PAPER_RANGE[0], years / 1.1 * u.yr)
    means = []
    for scans in stars[stars.n_transits == n_transits][:n_stars]:
        elements = random_orbit(years, a0, eccentricity, rng)._replace(inclination=np.pi / 2)
        fits = monte_carlo(
            scans,
            ga.Orbit.from_elements(elements),
            g_mag=g_mag,
            n_trials=20,
            rng=rng,
            period_range=(shortest, PAPER_RANGE[1]),
        )
        means.append(fits["delta_chi2"].mean())
    return np.array(means)


def both_completenesses(
    scans: ga.Scans, period: u.Quantity, levels: Any, n_trials: int, rng: np.random.Generator
) -> np.ndarray:
    """Return completeness from λ and from injection, where the first is near each level."""
    pairs = []
    for each in period:
        fine = ga.completeness(scans, period=each, rng=rng, **HOST)
        cells = {"period": each, "companion_mass": np.hstack([fine.mass_limit(x) for x in levels])}
        quick = ga.completeness(scans, n_trials=20_000, rng=rng, **cells, **HOST)
        full = ga.completeness(
            scans, method="injection", n_trials=n_trials, rng=rng, **cells, **HOST
        )
        pairs.append([quick.probability[0], full.probability[0]])
    return np.array(pairs).transpose(1, 0, 2)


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
