"""Forecasts against the paper, and against planets drawn one by one without weights."""

import pickle
from pathlib import Path

import astropy.constants as const
import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import QTable

import gaia_astrom as ga
from gaia_astrom import DataError, DataWarning, forecast_yields
from gaia_astrom.forecast import GalaxyModel
from gaia_astrom.occurrence import BetaEccentricity, Perryman2014, Selection
from tests.support.forecast_rows import orbit_of

STAR = {
    "star_mass": [0.9] * u.Msun,
    "distance": [30] * u.pc,
    "g_mag": [8.0],
    "metallicity": [0.1],
    "ra": [120] * u.deg,
    "dec": [-35] * u.deg,
}


class Flat:
    """One planet per unit of ln mass and ln period."""

    mass_range = [1, 10] * u.Mjup
    period_range = [1, 4] * u.yr

    def __init__(self, value=1.0):
        self.value = value

    def density(self, *, companion_mass, period, star_mass, metallicity):
        return self.value


@pytest.fixture(scope="module")
def five_years():
    return forecast_yields(n_samples=120_000, rng=1)


@pytest.mark.parametrize(
    ("snr", "chi2", "paper"),
    [
        (0.5, None, 189_099),
        (1, None, 61_267),
        (2, None, 16_668),
        (3, None, 7299),
        (6, None, 1492),
        (None, 30, 27_505),
        (None, 50, 14_806),
        (None, 100, 6488),
    ],
)
def test_the_papers_totals(five_years, snr, chi2, paper):
    assert five_years.count(snr, chi2) == pytest.approx(paper, rel=0.15)
    assert five_years.count_error(snr, chi2) < 0.03 * paper


def test_the_papers_shares_and_transits(five_years):
    shares = [five_years.count(2, chi2) / five_years.count(2) for chi2 in (30, 50, 100)]
    assert shares == pytest.approx([0.774, 0.618, 0.367], abs=0.03)
    transiting = five_years.count(snr=2, transiting=True)
    assert transiting == pytest.approx(35, rel=0.3)
    assert five_years.count(2, 100, True) / transiting == pytest.approx(0.32, abs=0.05)
    assert five_years.n_stars == pytest.approx(62.4e6, rel=0.03)


def test_the_galaxy_has_the_papers_m_dwarfs_within_100_pc():
    stars = GalaxyModel(max_distance=0.1 * u.kpc).sample(60_000, rng=2)
    light = (stars["star_mass"] < 0.6 * u.Msun) & (stars["star_radius"] > 0.05 * u.Rsun)
    dwarfs = stars["weight"][light].sum()
    assert dwarfs == pytest.approx(191_567, rel=0.03)
    forecast = forecast_yields(hosts=stars, n_samples=1, rng=2)
    assert forecast.count(2, host_type="m-dwarf") == pytest.approx(986, rel=0.25)
    assert "not TRILEGAL" in forecast.hosts


def test_stars_lie_in_the_galactic_plane_and_dust_hides_them():
    stars = GalaxyModel().sample(20_000, rng=3)
    far = stars[stars["distance"] > 800 * u.pc]
    low = abs(SkyCoord(far["ra"], far["dec"]).galactic.b) < 30 * u.deg
    assert far["weight"][low].sum() > 0.7 * far["weight"].sum()  # Half of the sky.
    dusty = GalaxyModel(extinction=2 * u.mag / u.kpc, density_scale=2).sample(20_000, rng=3)
    assert 1 < dusty["weight"].sum() / stars["weight"].sum() < 1.9


def test_weighted_counts_match_planets_drawn_one_by_one():
    n_stars, rng = 150_000, np.random.default_rng(4)
    planets = Perryman2014().populate(
        star_mass=np.full(n_stars, 0.9) * u.Msun, metallicity=0.1, rng=rng
    )
    size = len(planets)
    orbits = ga.Orbit.from_masses(
        star_mass=0.9 * u.Msun,
        companion_mass=planets["companion_mass"],
        parallax=1 / 30 * u.arcsec,
        period=planets["period"],
        eccentricity=planets["eccentricity"],
        t_periastron=ga.Mission.named("dr4").start + rng.random(size) * planets["period"],
        inclination=np.arccos(rng.uniform(-1, 1, size)) * u.rad,
        arg_periastron=rng.uniform(0, 360, size) * u.deg,
        node_angle=rng.uniform(0, 360, size) * u.deg,
    )
    scans = ga.scanning_law(SkyCoord(120, -35, unit="deg"), mission="dr4")
    passing = ga.noncentrality(scans, orbits, g_mag=8) + 7 > 50
    forecast = forecast_yields(mission="dr4", hosts=STAR, dead_time=0, n_samples=50_000, rng=5)
    assert forecast.count(expected_delta_chi2=50) == pytest.approx(
        passing.sum() / n_stars, rel=0.04
    )
    assert set(forecast.planets["n_scans"]) == {len(scans)}


def test_a_rows_orbit_gives_its_own_expected_delta_chi2():
    forecast = forecast_yields(mission="dr3", hosts=STAR, dead_time=0, n_samples=50, rng=6)
    scans = ga.scanning_law(SkyCoord(120, -35, unit="deg"), mission="dr3")
    for transiting in (False, True):
        rows = forecast.resample(20, transiting=transiting, rng=1)
        orbits = orbit_of(rows, scans.ref_epoch)
        assert np.allclose(
            ga.noncentrality(scans, orbits, g_mag=8) + 7, rows["expected_delta_chi2"]
        )


@pytest.mark.parametrize(("star", "companion"), [(0.15, 0.0668), (0.8, 0.6), (1, 10)])
def test_a_heavy_companion_balances_its_star_about_the_barycentre(star, companion):
    law = Flat()
    law.mass_range = [0.9, 1.1] * u.Msun * companion
    hosts = STAR | {"star_mass": [star] * u.Msun}
    forecast = forecast_yields(hosts=hosts, occurrence=law, n_samples=20, rng=1)
    rows = forecast.planets
    own = rows["signature"].to_value(u.arcsec) * 30 * u.au
    assert u.allclose(own * star * u.Msun, (rows["semimajor_axis"] - own) * rows["companion_mass"])
    pull = const.G * rows["companion_mass"] / rows["semimajor_axis"] ** 2
    assert u.allclose(own * (2 * np.pi / rows["period"]) ** 2, pull)
    assert ("taken to be dark" in repr(forecast)) == (companion > 0.1)


def test_a_law_in_steps_from_planets_to_stars_gives_each_bin_its_rate():
    edges, rates = [1, 13, 80, 800] * u.Mjup, np.array([0.05, 0, 0.1])
    law = Flat()
    law.mass_range = edges[[0, -1]]
    law.density = lambda companion_mass, **_: rates[np.searchsorted(edges[1:-1], companion_mass)]
    forecast = forecast_yields(hosts=STAR, occurrence=law, min_snr=0, n_samples=20_000, rng=1)
    found = np.histogram(
        forecast.planets["companion_mass"], edges, weights=forecast.planets["weight"]
    )
    assert found[0] == pytest.approx(rates * np.diff(np.log(edges.value)) * np.log(4), rel=0.08)


@pytest.mark.parametrize("transiting", [False, True])
def test_the_precision_is_that_of_a_fit_to_the_noiseless_orbit(transiting):
    options = {"mission": "dr4", "hosts": STAR, "dead_time": 0}
    forecast = forecast_yields(occurrence=Flat(), n_samples=200, rng=6, **options)
    scans = ga.scanning_law(SkyCoord(120, -35, unit="deg"), mission="dr4")
    rows = forecast.resample(8, precision=0.2, transiting=transiting, rng=1)
    for row in rows:
        orbit = orbit_of(row, scans.ref_epoch)
        obs = ga.simulate(scans, orbit=orbit, g_mag=8, rng=1)
        obs = obs.replace(position=ga.observation.along_scan(scans, orbit=orbit))
        fit = ga.fit_orbit(obs, eccentricity_prior=None)
        errors = [float(fit.errors[x] / getattr(orbit, x)) for x in ("period", "a0")]
        assert row["precision"] == pytest.approx(max(errors), rel=0.02)


def test_measured_orbits_are_the_strong_ones_that_the_mission_covers(five_years):
    counts = [five_years.count(precision=x) for x in (0.1, 0.2)]
    assert 0 < counts[0] < counts[1] < five_years.count(expected_delta_chi2=30) / 2
    long = five_years.planets["period"] > 8 * u.yr
    assert five_years.count(precision=0.2, where=long) < 0.01 * five_years.count(2, where=long)
    table = five_years.to_table(snr=[], expected_delta_chi2=[], precision=[0.1, 0.2])
    assert list(table["count"][:2]) == pytest.approx(counts)
    assert "orbit to 10%" in repr(five_years)
    with pytest.raises(DataError, match="fraction"):
        five_years.count(precision=10)


def test_no_more_scans_than_parameters_measure_no_orbit():
    law = Flat()
    law.mass_range = [5, 10] * u.Msun
    rows = forecast_yields(hosts=STAR, occurrence=law, dead_time=0.85, n_samples=200, rng=1).planets
    few = rows["n_scans"] <= 12
    assert np.any(rows["expected_delta_chi2"][few] > 1000) and np.any(rows["precision"] < 0.1)
    assert np.all(np.isinf(rows["precision"][few]))


def test_fitted_rates_are_named_in_a_line_and_their_empty_bins_are_pointed_out():
    edges = {"period": [1, 8] * u.yr, "companion_mass": [1, 2, 4] * u.Mjup}
    found = {"period": np.full(20, 3) * u.yr, "companion_mass": np.full(20, 3) * u.Mjup}
    selection = Selection(edges=edges, probability=[[1, 1]], n_stars=100)
    rates = ga.population.fit_occurrence(found, selection, edges=edges, rng=1)
    with pytest.warns(DataWarning, match="lower limits: 1 of the 2 bins"):
        forecast = forecast_yields(hosts=STAR, occurrence=rates, n_samples=20, rng=1)
    assert forecast.occurrence == (
        "bins fitted to 100 stars: 0.2 a star, with period 1 to 8 yr and "
        "companion_mass 1 to 4 jupiterMass"
    )


@pytest.mark.parametrize(("host_type", "cut"), [("giant", "min_logg"), ("hot", "max_teff")])
def test_counting_the_hosts_that_were_cut_says_how_to_keep_them(five_years, host_type, cut):
    with pytest.warns(DataWarning, match=f"{cut}=None"):
        assert five_years.count(2, host_type=host_type) == 0


def test_a_forecast_stored_without_precisions_says_so():
    old = ga.read_result(Path(__file__).parents[1] / "io/stored/version1/forecast.fits")
    assert "orbit to" not in repr(old)
    assert len(old.resample(3, transiting=True, rng=1)) == 3
    with pytest.raises(DataError, match="Run forecast_yields again"):
        old.count(precision=0.2)


def test_a_users_model_integrates_to_its_area_with_honest_errors():
    options = {"hosts": STAR | {"weight": [3]}, "occurrence": Flat(), "min_snr": 0}
    runs = [forecast_yields(n_samples=300, rng=seed, **options) for seed in range(16)]
    exact = 3 * np.log(10) * np.log(4)
    pulls = [(run.count() - exact) / run.count_error() for run in runs]
    assert abs(np.mean(pulls)) < 0.75
    assert 0.55 < np.std(pulls) < 1.45
    assert runs[0].occurrence == "Flat"


def test_threads_change_nothing_and_secondaries_only_add():
    options = {"n_samples": 60_000, "rng": 7, "min_snr": 1}
    single = forecast_yields(workers=1, **options)
    resolved = forecast_yields(workers=3, secondaries="resolved", **options)
    assert np.all(resolved.planets[~resolved.planets["secondary"]] == single.planets)
    assert resolved.count(2, host_type="primary") == pytest.approx(single.count(2))
    assert resolved.count(2, host_type="secondary") == pytest.approx(3684, rel=0.25)
    unresolved = forecast_yields(secondaries="unresolved", **options)
    assert unresolved.count(1, host_type="secondary") == pytest.approx(2546, rel=0.25)


def test_the_accuracy_and_eccentricity_models_are_used():
    forecast = forecast_yields(
        hosts=STAR,
        accuracy=lambda g: 0.01 * u.mas,
        eccentricity=BetaEccentricity(50, 50),
        n_samples=200,
        rng=8,
    )
    assert np.allclose(forecast.planets["snr"], forecast.planets["signature"] / (10 * u.uas))
    assert np.all(abs(forecast.planets["eccentricity"] - 0.5) < 0.25)


def test_tables_and_mock_catalogues_agree_with_counts(five_years):
    table = five_years.to_table(
        snr=[2], expected_delta_chi2=[], distance_edges=[0, 0.1, 2] * u.kpc, host_types=["fgk"]
    )
    assert table["count"].sum() == pytest.approx(five_years.count(2, host_type="fgk"))
    near = five_years.planets["distance"] < 100 * u.pc
    assert table["transiting"][0] == five_years.count(2, None, True, where=near, host_type="fgk")
    assert five_years.to_table()["count"][0] == five_years.count()
    mock = five_years.resample(snr=2, rng=9)
    assert len(mock) == round(five_years.count(2))
    assert np.sum(mock["snr"] > 3) == pytest.approx(five_years.count(3), rel=0.03)


def test_a_forecast_pickles_and_says_what_it_assumed(five_years):
    copy = pickle.loads(pickle.dumps(five_years))
    assert copy.count(2) == five_years.count(2)
    assert "not TRILEGAL" in repr(copy)
    assert "20% dead time" in copy._repr_html_()


def test_stars_too_far_give_an_empty_forecast():
    forecast = forecast_yields(hosts=STAR | {"distance": [90] * u.kpc}, n_samples=100, rng=1)
    assert forecast.count() == forecast.count_error(2, 50, True) == 0
    assert "0 planets" in repr(forecast)
    with pytest.raises(DataError, match="No planet passes"):
        forecast.resample()


def test_cuts_beyond_the_table_are_not_answered_silently(five_years):
    with pytest.raises(DataError, match=r"min_snr=0\.1"):
        five_years.count(snr=0.1)
    with pytest.warns(DataWarning, match="lower min_snr"):
        five_years.count(expected_delta_chi2=9)
    with pytest.raises(DataError, match="True or False"):
        five_years.count(where=[1, 2])
    with pytest.raises(DataError, match="needs a unit"):
        five_years.count(distance=(0, 100))
    with pytest.raises(DataError, match="two edges"):
        five_years.to_table(distance_edges=100 * u.pc)


def test_the_gaia_archives_columns_mean_the_same():
    archive = QTable(
        {
            "mass_flame": [0.9] * u.Msun,
            "parallax": [1000 / 30] * u.mas,
            "phot_g_mean_mag": [8.0] * u.mag,
            "mh_gspphot": [0.1] * u.dex,
            "RA": [120] * u.deg,
            "DEC": [-35] * u.deg,
        }
    )
    ours, theirs = (forecast_yields(hosts=x, n_samples=500, rng=1) for x in (STAR, archive))
    assert theirs.count(2, 50) == pytest.approx(ours.count(2, 50))


def test_a_bad_host_is_left_out_and_the_others_keep_their_identity(tmp_path):
    (tmp_path / "hosts.csv").write_text(
        "source_id,mass_flame,parallax,phot_g_mean_mag,mh_gspphot,radius_flame\n"
        "4000000000000000128,0.9,40,8,0.1,\n"
        "4000000000000000256,0.9,-2,8,0.1,1\n"
        "4000000000000000384,0.5,50,9,0.1,0.7\n"
    )
    with pytest.warns(DataWarning, match="Left out 1 of 3 rows.*'parallax'.*line 3"):
        forecast = forecast_yields(hosts=tmp_path / "hosts.csv", n_samples=200, rng=1)
    assert forecast.n_stars == pytest.approx(2)
    ga.write_result(forecast, tmp_path / "forecast.fits")
    planets = ga.read_result(tmp_path / "forecast.fits").planets
    columns = [planets[name].tolist() for name in ("host", "source_id")]
    assert set(zip(*columns, planets["distance"].value, strict=True)) == {
        (0, 4000000000000000128, 25),
        (2, 4000000000000000384, 20),
    }
    radii = planets["star_radius"].value
    assert radii[0] == pytest.approx(0.87, abs=0.06) and radii[-1] == 0.7  # A dwarf's, and its own.


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hosts": STAR | {"distance": [30]}}, "units=.*an option of gaia_astrom.io.read_hosts"),
        ({"occurrence": Perryman2014}, r"Perryman2014\(\)"),
        ({"occurrence": Flat(-1.0)}, "zero or positive"),
        ({"occurrence": Flat(np.ones((2, 2)))}, "must have the shape"),
        ({"eccentricity": 0.3}, "BetaEccentricity"),
        ({"secondaries": True}, "resolved"),
        ({"dead_time": 20}, "fraction"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(DataError, match=message):
        forecast_yields(n_samples=100, **options)
