"""What a row holds: the same as a fit of its own, or the reason why not."""

import subprocess
import sys

import astropy.units as u
import numpy as np
import pytest
from astropy.table import MaskedColumn, QTable, Table, vstack
from astropy.utils.masked import Masked

import gaia_astrom as ga
from gaia_astrom.inference import spelled_out
from gaia_astrom.survey import rows
from tests.support.dark_companions import dark_companion, weigh
from tests.support.real_files import GAIA_4, GAIA_BH3, HD_114762
from tests.support.survey_runs import prescreen_losses, require_equal, survey, values
from tests.support.vetting_stars import orbit, shifted, star


def one_by_one(stars, **options):
    return vstack([ga.fit_orbit(obs, **options).to_table() for obs in stars])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"jitter": "fit", "eccentricity_prior": None},
        {"period_range": (100 * u.day, 5 * u.yr), "oversample": 10, "jitter": 20 * u.uas},
        {"radial_velocity": 80 * u.km / u.s, "outliers": "drop"},
        {"n_orbits": 2},
        {"search": "exhaustive", "period_range": (2 * u.yr, 3 * u.yr)},
    ],
    ids=lambda options: ",".join(options),
)
def test_rows_are_those_of_fit_orbit(stars, options):
    table, expected = survey(stars[:6], workers=2, **options), one_by_one(stars[:6], **options)
    require_equal(table[expected.colnames], expected)
    assert set(table.colnames) - set(expected.colnames) == {"status", "warnings", "file"}
    assert list(table["status"]) == ["ok"] * 6
    for name in set(expected.colnames) - {"source_id"}:
        assert type(table[name]) is type(expected[name])
        assert getattr(table[name], "unit", None) == getattr(expected[name], "unit", None)


@pytest.mark.parametrize(("workers", "chunk_size"), [(2, None), (3, 7), (1, 1000)])
def test_threads_and_chunks_change_nothing(catalogue_file, catalogue_rows, workers, chunk_size):
    require_equal(survey(catalogue_file, workers=workers, chunk_size=chunk_size), catalogue_rows)


def test_the_prerelease_has_three_detections(prerelease_file):
    table = survey(prerelease_file)
    assert set(table["source_id"][table["detected"]]) == {GAIA_BH3, GAIA_4, HD_114762}
    expected = one_by_one(ga.iter_astrometry(prerelease_file))
    require_equal(table[expected.colnames], expected)


def test_a_bad_source_is_a_masked_row(stars):
    with pytest.warns(ga.DataWarning, match="2 of 4 sources or files failed.*Too few epochs"):
        table = survey([stars[0], stars[1][:8], 3.5, stars[2]])
    assert table.colnames == survey(stars[:1]).colnames
    assert table["source_id"].tolist() == [
        stars[0].source_id,
        stars[1].source_id,
        None,
        stars[2].source_id,
    ]
    assert table["status"][1].startswith("Too few epochs")
    assert "Item 2 of sources is a float" in table["status"][2]
    for name in set(table.colnames) - {"source_id", "status", "flags", "warnings", "file"}:
        assert table[name].mask.tolist() == [False, True, True, False], name
    assert table["period"][3] == ga.fit_orbit(stars[2]).orbit.period
    assert set(table[table["detected"]]["status"]) <= {"ok"}


@pytest.mark.parametrize("ending", ["ecsv", "fits"])
def test_a_table_with_failures_can_be_saved(stars, tmp_path, ending):
    with pytest.warns(ga.DataWarning):
        table = survey([stars[0], stars[1][:8]])
    table.write(tmp_path / f"rows.{ending}")
    assert QTable.read(tmp_path / f"rows.{ending}")["period"][0] == table["period"][0]


def test_an_unforeseen_fault_costs_one_row_but_lack_of_memory_ends_the_run(stars, monkeypatch):
    def fail(*_, **__):
        raise fault

    monkeypatch.setattr(rows, "solve", fail)
    fault = ZeroDivisionError("x" * 1000)
    with pytest.warns(ga.DataWarning):
        (status,) = survey(stars[0])["status"]
    assert status.startswith("ZeroDivisionError: xxx")
    assert len(status) == 400
    fault = MemoryError()
    with pytest.raises(MemoryError):
        survey(stars, workers=2)


def test_no_sources_give_every_column_and_no_rows(stars):
    for nothing in ([], iter([])):
        table = survey(nothing)
        assert len(table) == 0
        assert table.colnames == survey(stars[0]).colnames


def test_orbits_that_were_not_kept_are_masked(stars):
    table = survey(stars[:3], n_orbits="auto")
    expected = one_by_one(stars[:3], n_orbits="auto")
    require_equal(table[expected.colnames], expected)
    assert table["period_2"].mask.all()


def test_a_parallax_that_is_a_correction_is_flagged_and_not_weighed(stars):
    obs = stars[0].replace(meta={"absolute": False})
    table = survey(obs, star_masses={"source_id": [obs.source_id], "star_mass": [1] * u.Msun})
    assert table["flags"][0] == ",".join(ga.fit_orbit(obs).flags)
    assert table["companion_mass"].mask[0]


@pytest.mark.filterwarnings("ignore::gaia_astrom.FitWarning")
@pytest.mark.parametrize("kind", [QTable, Table])
def test_masses_are_those_of_companion_mass(stars, kind):
    listed = stars[:0:-1]
    masses = kind(
        {
            "source_id": [str(obs.source_id) for obs in listed],
            "star_mass": Masked(np.linspace(500, 1500, 23) * u.Mjup, mask=np.arange(23) == 4),
            "star_mass_error": np.full(23, 0.02) * u.Msun,
            "flux_ratio": MaskedColumn(np.full(23, 0.01), mask=np.arange(23) < 10),
        }
    )
    with pytest.warns(ga.DataWarning, match="'star_mass' is empty in row 4"):
        table = survey(stars, star_masses=masses, chunk_size=5)[::-1]
    assert table["star_mass"].mask[-1]
    table = table[:-1]
    weighed = values(table["detected"]) & (np.arange(23) != 4)
    assert 5 < weighed.sum() < 20
    for name in ("companion_mass", "companion_mass_low", "companion_mass_high", "amrf"):
        assert table[name].mask.tolist() == (~weighed).tolist()
    assert table["star_mass"].mask.tolist() == (np.arange(23) == 4).tolist()
    for k in np.flatnonzero(weighed):
        expected = ga.companion_mass(
            ga.fit_orbit(listed[k]),
            star_mass=np.linspace(500, 1500, 23)[k] * u.Mjup,
            star_mass_error=0.02 * u.Msun,
            flux_ratio=0.01 * (k >= 10),
        )
        found = [values(table[f"companion_mass{x}"])[k] for x in ("", "_error", "_low", "_high")]
        wanted = u.Quantity([expected.mass, expected.error, *expected.interval(0.9)])
        assert found == pytest.approx(wanted.value, rel=1e-9)
        assert values(table["amrf"])[k] == pytest.approx(expected.amrf, rel=1e-9)
        assert table["amrf_class"][k] == expected.amrf_class


@pytest.mark.filterwarnings("ignore::gaia_astrom.FitWarning")
@pytest.mark.parametrize(
    "options",
    [{"noise": "robust"}, {"outliers": "drop"}, {"jitter": "fit"}, {"n_orbits": 2}],
    ids=",".join,
)
def test_masses_are_those_of_companion_mass_with_any_options(options):
    stars = [dark_companion(k, 0.5, 2 + 2 * k, noise="untidy") for k in range(4)]
    table = weigh(stars, **options)
    for row, obs in zip(table, stars, strict=True):
        low, high = ga.companion_mass(ga.fit_orbit(obs, **options), star_mass=1 * u.Msun).interval(
            0.9
        )
        assert (row["companion_mass_low"], row["companion_mass_high"]) == (low, high)


def test_threads_and_chunks_change_no_mass_or_verdict(stars):
    known = {"source_id": [x.source_id for x in stars], "star_mass": np.ones(24) * u.Msun}
    options = {
        "vet": "detected",
        "star_masses": known | {"star_mass_error": known["star_mass"] / 9},
    }
    table = survey(stars[::-1], workers=3, chunk_size=5, **options)[::-1]
    require_equal(table, survey(stars, workers=1, **options))


def test_an_open_interval_survives_a_folder_and_a_file(tmp_path):
    table = weigh([dark_companion(2, 0.6, 50)], folder=tmp_path / "out", vet="detected")
    table.write(tmp_path / "rows.ecsv")
    for each in (table, QTable.read(tmp_path / "rows.ecsv")):
        assert 0 < each["companion_mass_low"][0] < 0.6 * u.Msun
        assert each["companion_mass_high"][0] == each["companion_mass_error"][0] == np.inf * u.Msun


def test_verdicts_are_those_of_vet(stars):
    table = survey(stars[:10], vet=True, workers=2)
    for row, obs in zip(table, stars, strict=False):
        verdict = ga.vet(ga.fit_orbit(obs))
        assert row["solution_type"] == verdict.solution_type
        assert row["vet_passed"] == verdict.passed
        assert row["vet_reasons"] == spelled_out(" ".join(verdict.reasons))
        warned = filter(None, row["vet_warnings"].split(","))
        assert tuple(verdict.checks[name].message for name in warned) == verdict.warnings
        assert row["dr3_cuts_passed"] == verdict.passed_cuts == (not row["dr3_cuts_failed"])
    assert 0 < table["vet_passed"].sum() < 10
    assert any(table["vet_warnings"])


def test_a_disturbed_star_has_no_mass_and_any_reasons_can_be_saved(tmp_path):
    pair = shifted(star(), 2 * np.cos(3 * star().arrays.scan_angle))
    sources = [x.replace(source_id=k) for k, x in enumerate((pair, star(orbit(60_000, 900))))]
    masses = QTable({"source_id": [0, 1], "star_mass": [1, 1] * u.Msun})
    table = survey(sources, vet=True, star_masses=masses)
    assert table["solution_type"].tolist() == ["disturbed", "acceleration"]
    assert table["companion_mass_low"].mask.tolist() == [True, False]
    assert "mas/yr^2" in table["vet_reasons"][1]
    table["vet_reasons",].write(tmp_path / "reasons.fits")


def test_vetting_the_detections_alone_changes_no_type_and_no_pass(stars, monkeypatch):
    whole, vetted = survey(stars, vet=True), []
    monkeypatch.setattr(rows, "vet", lambda fit, **x: vetted.append(fit) or ga.vet(fit, **x))
    table = survey(stars, vet="detected")
    found = table["detected"]
    assert {fit.source_id for fit in vetted} == set(table["source_id"][found])
    require_equal(table[found], whole[found])
    same = ["solution_type", "vet_passed", "accel_dec"]
    require_equal(table[same], whole[same])
    assert "single" in set(table["solution_type"][~found]) <= {"single", "acceleration"}
    assert all(survey(stars, vet="detected", prescreen=True)["solution_type"])


def test_the_acceleration_is_that_of_seven_parameters_with_errors_scaled_to_the_scatter():
    obs = dark_companion(0, 0.6, 200, noise="untidy")
    (row,), single = survey(obs, vet="detected"), ga.fit_single_star(obs, n_parameters=7)
    scale = np.sqrt(single.chi2 / single.dof)
    assert scale > 1.2
    assert row["solution_type"] == "acceleration"
    assert u.allclose([row["accel_ra_cosdec"], row["accel_dec"]], single.acceleration)
    assert u.isclose(row["accel_dec_error"], scale * single.errors["accel_dec"])
    assert row["accel_significance"] == pytest.approx(single.significance / scale)


def test_the_prescreen_keeps_the_single_star_and_changes_no_other_row(stars):
    table, whole = survey(stars, prescreen=True), survey(stars)
    kept = table["status"] == "ok"
    scores = np.array([ga.fit_single_star(obs).goodness_of_fit for obs in stars])
    assert kept.tolist() == (scores >= 1).tolist()
    assert 0 < kept.sum() < len(stars)
    require_equal(table[kept], whole[kept])
    single = [name for name in whole.colnames if name.startswith("single_star")]
    require_equal(table[single], whole[single])
    assert table["period"].mask.tolist() == (~kept).tolist()
    assert (survey(stars, prescreen=-9)["status"] == "ok").all()


def test_the_prescreen_skips_most_single_stars_and_no_strong_orbit():
    shares = prescreen_losses(150)
    assert shares["single stars"][0] / 150 == pytest.approx(0.84, abs=0.1)
    assert shares["Δχ² 100 to inf"][0] == 0 < shares["Δχ² 100 to inf"][1]


def masses(**columns):
    return {"star_masses": {"source_id": [1, 2], "star_mass": [1, 1] * u.Msun} | columns}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period_range": (10, 100)}, "needs a unit"),
        ({"jitter": [1, 2] * u.mas}, "2 values for 1 data set"),
        ({"level": "pixel"}, "level must be"),
        ({"rv": "velocities"}, "joint fit"),
        ({"workers": 0}, "workers must be"),
        ({"workers": 2, "client": object()}, "not both"),
        ({"client": "tcp://127.0.0.1:8786"}, "Client"),
        ({"chunk_size": 0}, "chunk_size must be"),
        ({"load": False}, "needs an output folder"),
        ({"vet": "yes"}, "vet must be"),
        ({"prescreen": np.nan}, "prescreen must be finite"),
        ({"star_masses": 1 * u.Msun}, "Cannot read a Quantity"),
        (masses(star_mass=[1, 1] * u.m), "an option of gaia_astrom.io.read_star_masses"),
        (masses(), "match none of the survey's sources: they begin with source 1"),
    ],
)
def test_a_bad_option_is_one_error(stars, options, message):
    with pytest.raises(ga.DataError, match=message):
        survey(stars, **options)


def test_masses_of_other_stars_are_refused_before_any_fit_if_that_can_be_known(stars, tmp_path):
    ga.io.write_astrometry(stars[:2], tmp_path / "in.parquet")
    ga.io.write_astrometry(stars[0], tmp_path / "in.fits")
    for sources in (stars[:2], tmp_path / "in.parquet"):
        with pytest.raises(ga.DataError, match="match none"):
            survey(sources, tmp_path / "out", **masses())
        assert not (tmp_path / "out").exists()
    with pytest.raises(ga.DataError, match="match none"):
        survey(tmp_path / "in.fits", tmp_path / "out", **masses())
    assert len(ga.survey.read_survey(tmp_path / "out")) == 1
    listed = {"source_id": [stars[2].source_id], "star_mass": [0.8] * u.Msun}
    table = survey([tmp_path / "in.parquet", stars[2]], star_masses=listed)
    assert table["star_mass"].filled(0 * u.Msun).value.tolist() == [0, 0, 0.8]


def test_an_unknown_option_lists_the_known(stars):
    with pytest.raises(TypeError, match=r"'period'.*period_range"):
        survey(stars, period=3)


def test_progress_shows_a_bar_in_a_terminal_and_ends_with_a_count(stars, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with pytest.warns(ga.DataWarning):
        ga.fit_many([*stars[:3], stars[3][:5]], prescreen=True)
    shown = " ".join(capsys.readouterr().err.split())
    assert "sources/s" in shown
    assert "Survey of 4 sources" in shown
    assert "failed 1" in shown
    survey(stars[:3])
    assert capsys.readouterr() == ("", "")


def test_no_extra_is_needed_without_a_folder_or_a_cluster(stars, tmp_path):
    ga.io.write_astrometry(stars[0], tmp_path / "star.ecsv")
    script = """
import sys
sys.modules.update(dict.fromkeys("pyarrow dask distributed locket pandas matplotlib".split()))
import gaia_astrom as ga
print(ga.fit_many(sys.argv[1])["status"][0])
ga.fit_many(sys.argv[1], output=sys.argv[2])
"""
    command = [sys.executable, "-c", script, tmp_path / "star.ecsv", tmp_path / "out"]
    result = subprocess.run(command, capture_output=True, text=True, cwd=ga.__path__[0] + "/..")
    assert result.stdout == "ok\n"
    assert "gaia_astrom[survey]" in result.stderr
    assert not (tmp_path / "out").exists()
