"""Catalogue predictions against fits to simulated CCD data, and against DR3's real rows."""

import sys
from collections import Counter
from collections.abc import Iterator

import astropy.units as u
import numpy as np
from astropy.table import Table, vstack

import gaia_astrom as ga
from gaia_astrom.population import companions_allowed, predict_catalogue
from tests.support.catalogue_binaries import (
    DR3_ROWS,
    Binaries,
    black_holes,
    pipeline,
    positions,
    published_orbits,
    single_star_fit,
)
from tests.support.check_runner import run_checks
from tests.support.tolerances import Figure, at_least, at_most, counted, near

N_DRAWS = 30
MAGNITUDES = ((5, 6), (6, 7), (7, 8), (8, 12), (12, 13), (13, 14), (14, 16), (16, 19))


def simulated(size: int = 200) -> Iterator[Figure]:
    binaries, rng = Binaries.draw(size, 1), np.random.default_rng(2)
    table, ratios, shifts = binaries.predicted(), [], []
    for k, row in enumerate(table):
        fits = [single_star_fit(binaries.simulated(k, rng)) for _ in range(N_DRAWS)]
        ratios.append(row["ruwe"] / np.sqrt(np.mean([fit.chi2 / fit.dof for fit in fits])))
        predicted = [row[x].value for x in ("parallax", "pm_ra_cosdec_bias", "pm_dec_bias")]
        mean = np.mean([fit.parameter_values[2:] for fit in fits], axis=0)
        shifts.append((mean - predicted) / np.sqrt(fits[0].covariance.diagonal()[2:] / N_DRAWS))
    print(f"RUWE up to {table['ruwe'].max():.0f}; {np.mean(table['ruwe'] > 1.4):.0%} over 1.4")
    misses = np.subtract(ratios, 1)
    label = f"worst error of RUWE (rms {np.sqrt(np.mean(misses**2)):.4f})"
    yield at_most(label, abs(misses).max(), 0.03, "the aim")
    error = 1 / np.sqrt(6 * size)
    yield near("rms error of the biases, in sigmas", np.std(shifts), 1, "noise", error=error)


def cascade(size: int = 2000) -> Iterator[Figure]:
    binaries, rng = Binaries.draw(size, 3, mass_ratios=(0.03, 1)), np.random.default_rng(4)
    predicted = np.asarray(binaries.predicted()["n_parameters"])
    fitted = np.array([pipeline(binaries.simulated(k, rng)) for k in range(size)])
    yield counted("the same solution", int(np.sum(predicted == fitted)), size, (0.9, 1), "most")
    for kind in (7, 9, 12):
        ours, theirs = np.sum(predicted == kind), np.sum(fitted == kind)
        error = np.sqrt(np.sum((predicted == kind) != (fitted == kind)))
        yield near(f"with {kind} parameters", ours, theirs, f"the fits' {theirs}", error=error)


def real_black_holes() -> Iterator[Figure]:
    for name, row, ours in black_holes():
        real = row["astrometric_excess_noise"]
        yield near(f"{name} excess noise", ours["excess_noise"].value, real, "10%", slack=real / 10)
        figure = near(f"{name} RUWE", ours["ruwe"], row["ruwe"], "20%", slack=row["ruwe"] / 5)
        yield figure if name == "BH1" else figure.known("noisier than most at its G", 3.4, 4.3)
        print(name, *(f"{x} {ours[x]:.3f}" for x in ours.colnames[2:9]), sep="; ")


def single_stars() -> Iterator[Figure]:
    names = ("ra", "dec", "phot_g_mean_mag", "ruwe", "parallax_error")
    files = (DR3_ROWS / f"gaia_source_{x}.csv.gz" for x in ("bright_dwarfs", "field"))
    rows = vstack([Table.read(path, format="csv")[names] for path in files])
    rows = rows[rows["phot_g_mean_mag"] > MAGNITUDES[0][0]]
    g = np.asarray(rows["phot_g_mean_mag"])
    ours = predict_catalogue(positions(rows), parallax=1 * u.mas, g_mag=g, noise=True, rng=5)
    for low, high in MAGNITUDES:
        among = (g >= low) & (g < high) & (rows["ruwe"] < 1.4)
        real, mock = (np.quantile(x["ruwe"][among], [0.16, 0.5, 0.84]) for x in (rows, ours))
        print(f"G {low} to {high}, {among.sum()} stars: real {real.round(3)}, {mock.round(3)}")
        yield near("median", mock[1], real[1], "real stars have companions", slack=0.08)
        ratio = np.diff(mock)[0] / np.diff(real)[0]
        yield near("width below the median, over the real", ratio, 1, "calibrated", slack=0.25)
        ratio = np.median(ours["parallax_error"].value[among] / rows["parallax_error"][among])
        yield near("parallax error, over the real", ratio, 1, "a fifth", slack=0.2)


def real_orbits() -> Iterator[Figure]:
    for name in ("clusters", "m_dwarfs"):
        rows, arguments = published_orbits(name)
        ours = predict_catalogue(**arguments)
        published = ours["n_parameters"] == 12
        yield counted(f"{name}: published", int(published.sum()), len(rows), (0.7, 1), "most")
        print("the rest stop at", Counter(ours["last_model"][~published].tolist()))
        pairs = {"significance": "significance"}
        if "ruwe" in rows.colnames:
            pairs |= {"ruwe": "ruwe", "excess_noise": "astrometric_excess_noise"}
        for column, theirs in pairs.items():
            ratio = np.asarray(ours[column]) / np.asarray(rows[theirs])
            ratio = ratio[published] if column == "significance" else ratio
            low, median, high = np.quantile(ratio, [0.16, 0.5, 0.84])
            label = f"{column} over the real ({low:.2f} to {high:.2f})"
            yield near(label, median, 1, "a fifth", slack=0.2)
            if column == "ruwe":
                faint = np.median(ratio[arguments["g_mag"] > 13])
                yield near("the same, fainter than G = 13", faint, 1, "not calibrated", slack=0.2)


def coverage(size: int = 1000) -> Iterator[Figure]:
    """Take the RUWE and the biased parallax of real fits back to the companion's mass."""
    binaries, rng = Binaries.draw(size, 6, luminous=0), np.random.default_rng(7)
    star = {"star_mass": 1 * u.Msun, "eccentricity": np.linspace(0, 0.8, 100), "n_trials": 400}
    inside, under = [], []
    for k in range(size):
        fit = single_star_fit(binaries.simulated(k, rng))
        seen = {"ruwe": np.sqrt(fit.chi2 / fit.dof), "parallax": fit.astrometry.parallax}
        seen |= {"g_mag": binaries.g_mag[k], "period": binaries.orbit.period[k]}
        low, high = companions_allowed(binaries.coord[k], **star, **seen, rng=rng).interval(0.9)
        under.append(binaries.mass_ratio[k] <= high[0].value)
        if seen["ruwe"] > 1.4:
            inside.append(low[0].value <= binaries.mass_ratio[k] <= high[0].value)
    yield counted("under the 95% limit", sum(under), size, (0.95, 1), "at least nominal")
    yield counted("RUWE > 1.4: in the interval", sum(inside), len(inside), (0.88, 0.93), "90%")


def real_masses() -> Iterator[Figure]:
    """Hold the interval from each real RUWE to the size of the orbit that DR3 published."""
    rows, arguments = published_orbits("clusters")
    orbit, inside = arguments["orbit"], 0
    function = ga.orbits.mass_function(
        a0=orbit.a0, period=orbit.period, parallax=arguments["parallax"]
    )
    masses = ga.orbits.mass_from_mass_function(function, star_mass=1 * u.Msun)
    del rows["source_id"]  # One happens to end in zeros, which would be warned of.
    for row, period, mass in zip(rows, orbit.period, masses, strict=True):
        options = {"period": period, "eccentricity": orbit.eccentricity, "rng": 8}
        low, high = companions_allowed(row, star_mass=1 * u.Msun, **options).interval(0.9)
        inside += bool(low[0] <= mass <= high[0])
    yield at_least(f"share of {len(rows)} in the 90% interval", inside / len(rows), 0.75, "most")


CHECKS = {
    check.__name__: check
    for check in (
        simulated,
        cascade,
        real_black_holes,
        single_stars,
        real_orbits,
        coverage,
        real_masses,
    )
}


if __name__ == "__main__":
    sys.exit(run_checks(__doc__, CHECKS))
