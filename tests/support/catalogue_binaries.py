"""Binaries for catalogue predictions: simulated ones with real fits, and DR3's own."""

import dataclasses
import warnings

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Table
from astropy.time import Time

import gaia_astrom as ga
from gaia_astrom.orbits import Elements
from gaia_astrom.scanning import used_in_dr3
from tests.support.real_files import DATA, GAIA_BH3

DR3_ROWS = DATA / "populations/gaia_dr3"
GAIA_BH1 = 4373465352415301632
#: El-Badry et al. (2023), from velocities and astrometry together.
BH1_PARALLAX = 2.09 * u.mas
BH1_ORBIT = ga.Orbit(
    period=185.59 * u.day,
    eccentricity=0.451,
    t_periastron=Time(2457387.9, format="jd", scale="tcb"),
    a0=2.67 * u.mas,
    inclination=126.6 * u.deg,
    arg_periastron=12.8 * u.deg,
    node_angle=97.8 * u.deg,
)


def source_file(source_id):
    return DATA / f"joint/gaia_dr3_source/source-{source_id}.csv"


def positions(rows):
    return SkyCoord(np.asarray(rows["ra"]), np.asarray(rows["dec"]), unit="deg")


def black_holes():
    """Yield the name, the real row and the predicted row of Gaia BH1 and BH3."""
    fit = ga.fit_orbit(ga.read_astrometry(DATA / "gaia_bh3_2024/epochast.dat"))
    for name, source_id, orbit, parallax in (
        ("BH1", GAIA_BH1, BH1_ORBIT, BH1_PARALLAX),
        ("BH3", GAIA_BH3, fit.orbit, fit.astrometry.parallax),
    ):
        row = Table.read(source_file(source_id))[0]
        star = {"orbit": orbit, "parallax": parallax, "g_mag": row["phot_g_mean_mag"]}
        yield name, row, ga.population.predict_catalogue(positions(row), **star)[0]


def published_orbits(name):
    """Return DR3's rows of type Orbital, and the arguments that predict them."""
    path = DR3_ROWS / f"nss_orbits_{name}.csv.gz"
    rows = Table.read(path, format="ascii.csv")
    rows = rows[rows["nss_solution_type"] == "Orbital"]
    if "phot_g_mean_mag" not in rows.colnames:
        nearby = Table.read(DATA / "populations/nearby/gcns_dwarfs_100pc.csv.gz", format="csv")
        match, apart, _ = positions(rows).match_to_catalog_sky(positions(nearby))
        rows["phot_g_mean_mag"] = nearby["g_mag"][match]
        rows = rows[apart < 2 * u.arcsec]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ga.DataWarning)  # A few have fixed parameters.
        found = {each.source_id: each.orbit.elements for each in ga.io.iter_nss(path)}
    elements = Elements(*np.transpose([found[x] for x in rows["source_id"]]))
    return rows, {
        "coord": positions(rows),
        "orbit": ga.Orbit.from_elements(elements),
        "parallax": np.asarray(rows["parallax"]) * u.mas,
        "g_mag": np.asarray(rows["phot_g_mean_mag"]),
    }


@dataclasses.dataclass
class Binaries:
    """Random binaries over the sky, from planets to partly resolved pairs of stars."""

    coord: SkyCoord
    orbit: ga.Orbit
    parallax: u.Quantity
    g_mag: np.ndarray
    flux_ratio: np.ndarray
    mass_ratio: np.ndarray

    @classmethod
    def draw(cls, n, seed, days=(20, 20_000), mass_ratios=(0.003, 1), luminous=0.5):
        rng = np.random.default_rng(seed)

        def even_in_log(low, high):
            return np.exp(rng.uniform(np.log(low), np.log(high), n))

        period, ratio, parallax = even_in_log(*days), even_in_log(*mass_ratios), even_in_log(2, 40)
        orbit = ga.Orbit.from_masses(
            star_mass=1 * u.Msun,
            companion_mass=ratio * u.Msun,
            parallax=parallax * u.mas,
            period=period * u.day,
            eccentricity=rng.uniform(0, 0.8, n),
            t_periastron=Time(2457389 + period * rng.random(n), format="jd", scale="tcb"),
            inclination=np.arccos(rng.uniform(-1, 1, n)) * u.rad,
            arg_periastron=rng.uniform(0, 360, n) * u.deg,
            node_angle=rng.uniform(0, 360, n) * u.deg,
        )
        coord = SkyCoord(rng.uniform(0, 2 * np.pi, n), np.arcsin(rng.uniform(-1, 1, n)), unit="rad")
        flux = ratio**4 * (rng.random(n) < luminous)
        return cls(coord, orbit, parallax * u.mas, rng.uniform(8, 17, n), flux, ratio)

    def predicted(self, **options):
        return ga.population.predict_catalogue(**(vars(self) | options))

    def simulated(self, k, rng):
        """Return one binary's CCD measurements in DR3, as noisy as eight CCDs a transit."""
        scans = ga.scanning_law(self.coord[k], mission="dr3")
        per_ccd = np.sqrt(8) * ga.accuracy.sigma_fov(self.g_mag[k], model="dr3-catalogue")
        obs = ga.simulate(
            scans[used_in_dr3(scans.arrays.days)],
            orbit=ga.Orbit.from_elements(Elements(*(x[k] for x in self.orbit.elements))),
            astrometry=ga.AstrometricParameters(parallax=self.parallax[k]),
            position_error=per_ccd,
            flux_ratio=self.flux_ratio[k],
            mass_ratio=self.mass_ratio[k],
            level="ccd",
            rng=rng,
        )
        return obs[np.arange(len(obs)) % 9 < 8]


def single_star_fit(obs, n_parameters=5):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ga.FitWarning)
        return ga.fit_single_star(obs, n_parameters=n_parameters)


def _f2_and_scale(fit):
    reduced, term = fit.chi2 / fit.dof, 2 / (9 * fit.dof)
    return (np.cbrt(reduced) + term - 1) / np.sqrt(term), np.sqrt(reduced / (1 - term) ** 3)


def pipeline(obs):
    """Return the number of parameters that DR3 would publish, from real fits and a blind search."""
    single = single_star_fit(obs)
    if np.sum(np.diff(obs.arrays.days) > 4) + 1 < 12 or single.chi2 / single.dof < 1.4**2:
        return 5
    for size, factor, worst in ((9, 2.1, 25), (7, 1.2, 22)):
        fit = single_star_fit(obs, size)
        (f2, scale), last = _f2_and_scale(fit), fit.parameter_values[-2:]
        s = np.sqrt(last @ np.linalg.solve(fit.covariance[-2:, -2:], last)) / scale
        precision = fit.parameter_values[2] / np.sqrt(fit.covariance[2, 2]) / scale
        if s > 12 and f2 < 25 and precision > factor * s**1.05:
            return size if s > 20 and f2 < worst else 5
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ga.FitWarning)
        fit = ga.fit_orbit(obs, eccentricity_prior=None)
    (f2, scale), days = _f2_and_scale(fit), fit.orbit.period.to_value(u.day)
    passes = (
        f2 < 25
        and fit.orbit.a0 / fit.errors["a0"] / scale > max(5, 158 / np.sqrt(days))
        and fit.astrometry.parallax / fit.errors["parallax"] / scale > 20_000 / days
        and fit.errors["eccentricity"] * scale < 0.079 * np.log(days) - 0.244
    )
    return 12 if passes else 5
