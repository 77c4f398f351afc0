"""Draw a population, simulate it, search it blind, and compare the finds with the forecast from λ.

Everything here is simulated. Run it as ``python blind_search.py [N_HOSTS [N_SINGLE]]``.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable

import gaia_astrom as ga

MISSION = "nominal-5yr"
ELEMENTS = ("star_mass", "companion_mass", "period", "eccentricity")
ANGLES = ("inclination", "arg_periastron", "node_angle")


def observe(
    stars: QTable, n_hosts: int, noncentrality: np.ndarray, rng: np.random.Generator
) -> Iterator[ga.EpochAstrometry]:
    """Yield Gaia's view of each star, and note its λ. Only the first ``n_hosts`` have a planet."""
    sky = SkyCoord(stars["ra"], stars["dec"])
    cadences = ga.scanning_law(sky, mission=MISSION, dead_time=0.2, rng=rng)
    for number, (star, scans) in enumerate(zip(stars, cadences, strict=True)):
        parallax, orbit = star["distance"].to(u.mas, u.parallax()), None
        if number < n_hosts:
            since_periastron = star["period"] * (star["mean_anomaly"] / u.cycle).to(u.one)
            orbit = ga.Orbit.from_masses(
                parallax=parallax,
                t_periastron=scans.ref_epoch - since_periastron,
                **{name: star[name] for name in ELEMENTS + ANGLES},
            )
            noncentrality[number] = ga.noncentrality(scans, orbit, g_mag=star["g_mag"])
        motion = ga.AstrometricParameters(parallax=parallax)
        obs = ga.simulate(scans, orbit=orbit, astrometry=motion, g_mag=star["g_mag"], rng=rng)
        yield obs.replace(source_id=number)


def main(n_hosts: int = 600, n_single: int = 1400) -> None:
    rng = np.random.default_rng(2014)

    # 1. Hosts and planets as the paper's model has them, down to a signal as large as one error.
    forecast = ga.forecast_yields(mission=MISSION, n_samples=100_000, rng=rng)
    stars = forecast.resample(n_hosts + n_single, snr=1, rng=rng)
    is_host, noncentrality = np.arange(len(stars)) < n_hosts, np.zeros(len(stars))

    # 2. Simulate them into a file, and 3. search it, knowing nothing of the planets.
    with tempfile.TemporaryDirectory() as folder:
        catalogue = Path(folder, "epochs.parquet")
        ga.io.write_astrometry(observe(stars, n_hosts, noncentrality, rng), catalogue)
        rows = ga.fit_many(catalogue, output=Path(folder, "survey"))

    # 4. Compare. The rows are in the order of the stars.
    print(f"\n{n_hosts} simulated planet hosts and {n_single} single stars\n")
    print(f"{'Cut':<10}{'Forecast':>12}{'Hosts found':>13}{'False':>7}{'Complete':>10}{'Pure':>8}")
    for threshold in (30, 50, 100):
        chance = ga.simulation.detection_probability(noncentrality[is_host], threshold=threshold)
        expected = f"{chance.sum():.0f} ± {np.sqrt(np.sum(chance * (1 - chance))):.0f}"
        show(f"Δχ² > {threshold}", expected, rows["delta_chi2"] > threshold, is_host)
    show("detected", "", rows["detected"], is_host)

    print(f"\n{'λ':<12}{'Hosts':>6}{'Detected':>10}   Right to 10%, of detected periods under 5 yr")
    right = abs(rows["period"] / stars["period"] - 1) < 0.1
    for low, high in ((0, 15), (15, 30), (30, 60), (60, 120), (120, np.inf)):
        chosen = is_host & (low <= noncentrality) & (noncentrality < high)
        found = chosen & rows["detected"]
        covered = found & (stars["period"] < 5 * u.yr)
        share = found.sum() / max(chosen.sum(), 1)
        periods = f"{(covered & right).sum()} of {covered.sum()}"
        print(f"{f'{low} to {high}':<12}{chosen.sum():>6}{share:>10.0%}   {periods}")
    print("\nPurity depends on the share of hosts, which is far smaller in a real catalogue.")


def show(cut: str, expected: str, found: np.ndarray, is_host: np.ndarray) -> None:
    n_true, n_false = np.sum(found & is_host), np.sum(found & ~is_host)
    completeness, purity = n_true / is_host.sum(), n_true / max(n_true + n_false, 1)
    print(f"{cut:<10}{expected:>12}{n_true:>13}{n_false:>7}{completeness:>10.1%}{purity:>8.1%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
