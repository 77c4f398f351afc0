"""One quick run, held to the paper as far as its small samples allow."""

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable, Table
from astropy.time import Time

import gaia_astrom as ga
from gaia_astrom.observation import along_scan
from gaia_astrom.reproduce import fit_figures, fits, paper, population_figures, reproduce, run
from gaia_astrom.reproduce.tables import ecliptic

KNOWN = {
    "name": ["Jupiter twin", r"$\hot$ b", "light", "limit"],
    "companion_mass": [1, 1, np.nan, 5] * u.Mjup,
    "period": [11.862, 0.01, 1, 1] * u.yr,
    "star_mass": [1, 1, 1, 1] * u.Msun,
    "distance": [10, np.nan, 10, 10] * u.pc,
    "mass_is_limit": [False, False, False, True],
    "transiting": [False, True, False, False],
}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run, "_DOTS_PER_INCH", 40)
        return reproduce(tmp_path_factory.mktemp("paper") / "new", known_planets=KNOWN, quick=True)


def cell(result, table, row, column="value"):
    (entry,) = (x for x in result.tables[table] if (x["row"], x["column"]) == (row, column))
    return entry


def test_every_table_and_figure_is_written(result):
    figures = [path for path in result.files if path.suffix == ".png"]
    assert [path.name for path in figures] == [f"figure{n:02d}.png" for n in range(1, 13)]
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in figures)
    assert set(result.files) == set(result.files[0].parent.iterdir())
    saved = Table.read(result.files[0].with_name("table4.csv"))
    assert np.ma.allclose(saved["ours"], result.tables["table4"]["ours"], rtol=1e-5)
    report = result.files[0].read_text()
    assert all(text in report for text in ("not from TRILEGAL", "189,099", "quoted", "Table 5"))
    assert "paper  16,668" in repr(result)


def test_the_tables_from_formulae(result):
    assert np.all(abs(result.tables["table1"]["ratio"] - 1) < 0.08)
    assert cell(result, "table1", "0-90 deg", "with dead time")["ours"] == pytest.approx(
        68.9, abs=1
    )
    assert np.all(abs(result.tables["table2"]["ours"] - result.tables["table2"]["paper"]) < 0.1)
    assert np.all(abs(result.tables["table3"]["ours"] - result.tables["table3"]["paper"]) < 0.02)


def test_the_printed_bins_add_up_to_the_printed_totals():
    *bins, total = np.array(paper.YIELDS)
    assert np.sum(bins, axis=0)[1:] == pytest.approx(total[1:], abs=0.6)


def test_yields_and_fits_are_near_the_papers(result):
    for table, row, column, tolerance in [
        ("table4", "0-1400 pc", "S/N > 2", 0.25),
        ("table4", "10 yr, lambda + 7 > 50", "S/N > 0.5", 0.25),
        ("table5", "0-100 pc, 10 yr, lambda + 7 > 50", "S/N > 0.5", 0.4),
        ("text", "transiting: mean duration (d)", "value", 0.3),
        ("text", "Figure 6: mean delta chi2", "value", 0.07),
        ("text", "fits, transiting: share with delta chi2 > 100", "value", 0.6),
    ]:
        assert cell(result, table, row, column)["ratio"] == pytest.approx(1, abs=tolerance)


def test_others_numbers_are_quoted_and_only_star_counts_calibrate_the_yields(result):
    for name, calibrated in (("table4", "0-1400 pc"), ("table5", "0-100 pc")):
        table = result.tables[name]
        for entry in table:
            theirs = entry["column"].startswith(("Casertano", "Sozzetti")) or "LSPM" in entry["row"]
            assert (entry["status"] == "quoted") == theirs == np.ma.is_masked(entry["ours"])
        tuned = table[table["status"] == "calibrated"]
        assert list(tuned.iterrows("row", "column")) == [(calibrated, "stars")]


def test_what_was_chosen_with_the_paper_in_view_is_not_called_a_prediction(result):
    assert set(result.tables["table1"]["status"]) == {"informed"}
    assert cell(result, "table5", "0-100 pc", "S/N > 2")["status"] == "informed"
    assert cell(result, "text", "S/N > 2, giant stars")["status"] == "predicted"
    assert cell(result, "text", "S/N > 2, hot stars, with the paper's IMF")["status"] == "informed"


@pytest.mark.parametrize("seed", range(3))
def test_figure_5_has_the_papers_signal_wherever_its_star_falls(seed):
    example = fits.Fitter(np.random.default_rng(seed), 1, lambda: None).example(fits.SYSTEMS[0], 1)
    assert example.fits["noncentrality"][0] + 7 == pytest.approx(41.8, rel=0.02)


def test_an_earlier_run_is_kept_and_a_missing_catalogue_is_said(result, monkeypatch):
    folder = result.files[0].parent
    with pytest.raises(FileExistsError, match="overwrite"):
        reproduce(folder, quick=True)
    study = run.Study(result.tables, *[None] * 6)
    monkeypatch.setattr(run, "run_study", lambda *_: study)
    monkeypatch.setattr(run, "_figures", lambda *_: ())
    again = reproduce(folder, quick=True, overwrite=True)
    assert "Figure 1 was left out" in repr(again)
    assert "from an earlier run" in again.files[0].read_text()


def test_signatures_of_known_planets(tmp_path):
    planets = population_figures.with_signatures(QTable(KNOWN))
    assert planets["signature"].value == pytest.approx([496.5, 0.0443], rel=2e-3)
    with pytest.raises(ga.DataError, match="No planet"):
        reproduce(tmp_path, known_planets=QTable(KNOWN)[2:])


def test_figure_4s_path_projects_onto_the_model():
    coord = ecliptic(200, -30).icrs
    scans = ga.scanning_law(coord)
    star = ga.AstrometricParameters(
        parallax=25 * u.mas, pm_dec=9 * u.mas / u.yr, ra_offset=3 * u.mas
    )
    east, north = fit_figures._path(star, coord, scans.time, Time(2017.5, format="jyear"))
    projected = east * np.sin(scans.scan_angle) + north * np.cos(scans.scan_angle)
    assert np.allclose(projected, along_scan(scans, astrometry=star).value, atol=0.1)


def test_fits_recover_a_strong_system_on_any_number_of_threads():
    system = fits.SYSTEMS[1]._replace(period=1.7, eccentricity=0.3, signature=1e5, delta_chi2=5e6)
    one, two = (
        fits.Fitter(np.random.default_rng(1), workers, lambda: None).example(system, 4).fits
        for workers in (1, 2)
    )
    assert np.all(one == two)
    assert np.all(fits.transit_time_errors(one) < 0.002)
    assert np.all(abs(one["fitted_cos_i"]) < 0.1)
    one["fitted_t_periastron"] += 0.2 * one["true_period"]
    assert np.all(fits.transit_time_errors(one) > 0.05)
