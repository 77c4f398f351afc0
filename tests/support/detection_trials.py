"""Full orbit fits of simulated stars, to set beside what λ predicts."""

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
