"""The output folder: who can read it, how a run continues, and what is refused."""

import os
import shutil
from pathlib import Path

import astropy.units as u
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from astropy.table import QTable

import gaia_astrom as ga
from gaia_astrom.survey import inputs, many, read_survey, rows
from gaia_astrom.survey.manifest import read_manifest, write_manifest
from tests.support.survey_runs import parts, require_equal, survey, values

VERSION_1 = Path(__file__).with_name("version_1")


@pytest.fixture
def n_fitted(monkeypatch):
    calls, solve = [], rows.solve
    monkeypatch.setattr(rows, "solve", lambda *a, **k: calls.append(1) or solve(*a, **k))
    return lambda: len(calls)


def edit_manifest(folder, **changes):
    """Leave the manifest as another release would have written it."""
    write_manifest(folder, read_manifest(folder) | changes)


@pytest.mark.filterwarnings("ignore::gaia_astrom.DataWarning")
def test_pandas_pyarrow_and_astropy_read_it_without_rounding_identifiers(stars, tmp_path):
    sources = [stars[0], "missing.xml", stars[1][:5], stars[2], stars[3]]
    table = survey(sources, tmp_path, chunk_size=4)
    require_equal(table, survey(sources))
    ids = [stars[0].source_id, -1, *(obs.source_id for obs in stars[1:4])]

    frame = pd.read_parquet(tmp_path)
    assert frame["source_id"].tolist() == ids
    assert frame["period"].isna().tolist() == [False, True, True, False, False]
    assert len(frame[frame["detected"]]) == table["detected"].sum()
    arrow = pq.read_table(tmp_path)
    assert arrow["dof"].null_count == 2
    assert arrow.schema.field("a0").metadata[b"unit"] == b"mas"
    part = QTable.read(parts(tmp_path)[0])
    assert part["source_id"].tolist() == ids[:4]
    assert part["status"].tolist() == table["status"][:4].tolist()
    assert part["pm_dec"][0] == table["pm_dec"][0]
    assert part.meta["format_version"] == 2


def test_a_second_run_fits_only_what_is_missing_or_damaged(stars, tmp_path, n_fitted):
    table = survey(stars, tmp_path, chunk_size=5)
    dates = [path.stat().st_mtime_ns for path in parts(tmp_path)]
    require_equal(survey(iter(stars), tmp_path, workers=3, chunk_size=9), table)
    assert [path.stat().st_mtime_ns for path in parts(tmp_path)] == dates
    assert n_fitted() == 24

    parts(tmp_path)[0].unlink()
    with pytest.warns(ga.DataWarning, match="incomplete: it has 19 rows"):
        require_equal(read_survey(tmp_path), table[5:])
    parts(tmp_path)[1].write_bytes(b"PAR1")
    with pytest.raises(ga.DataError, match=r"part-.*damaged"):
        read_survey(tmp_path)
    (tmp_path / ".1234.partial").touch()
    require_equal(survey(stars, tmp_path), table)
    assert n_fitted() == 34
    assert not list(tmp_path.glob(".*.partial"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"oversample": 10}, "oversample was 20.0 and is 10.0"),
        ({"level": "ccd"}, "level was transit and is ccd"),
        ({"prescreen": True}, "prescreen was None and is 1.0"),
        (
            {"star_masses": {"source_id": [4 * 10**18 + 1], "star_mass": [1] * u.Msun}},
            "star_masses was None",
        ),
    ],
)
def test_other_settings_are_refused_unless_overwriting(stars, tmp_path, options, message):
    table = survey(stars[:4], tmp_path, chunk_size=1)
    with pytest.raises(ga.DataError, match=f"other settings: {message}"):
        survey(stars[:4], tmp_path, **options)
    require_equal(survey(stars[:4], tmp_path, period_range=(10 * u.day, 62.5 * u.yr)), table)
    require_equal(
        survey(stars[:2], tmp_path, overwrite=True, **options), survey(stars[:2], **options)
    )


@pytest.mark.parametrize("kind", [list, iter])
def test_changed_observations_are_refused(stars, tmp_path, kind):
    table = survey(kind(stars[:6]), tmp_path, chunk_size=2)
    nudged = stars[5].replace(position=stars[5].position + 1 * u.uas)
    for changed in ([*stars[:5], nudged], stars[:4], stars[:5], stars[:8], stars[5::-1]):
        with pytest.raises(ga.DataError, match="inputs have changed"):
            survey(kind(changed), tmp_path)
    require_equal(survey(kind(stars[:6]), tmp_path), table)


def test_files_are_known_by_content_and_may_move(stars, tmp_path):
    (tmp_path / "a").mkdir()
    path = tmp_path / "a" / "star.fits"
    ga.io.write_astrometry(stars[0], path)
    table = survey(tmp_path / "a", tmp_path / "out")
    shutil.copytree(tmp_path / "a", tmp_path / "b", copy_function=shutil.copy)
    require_equal(survey(tmp_path / "b", tmp_path / "out"), table)

    before = path.stat()
    ga.io.write_astrometry(stars[0].replace(position=-stars[0].position), path, overwrite=True)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size
    with pytest.raises(ga.DataError, match="inputs have changed"):
        survey(tmp_path / "a", tmp_path / "out")
    with pytest.raises(ga.DataError, match="n_files was 1 and is 2"):
        survey([tmp_path / "a", tmp_path / "b"], tmp_path / "out")


def test_large_inputs_are_known_by_their_dates(stars, tmp_path, monkeypatch):
    monkeypatch.setattr(inputs, "_HASHED_BYTES", 100)
    ga.io.write_astrometry(stars[:2], tmp_path / "stars.parquet")
    for _ in range(2):  # The output, inside the input's folder, is not taken for input.
        assert len(survey(tmp_path, tmp_path / "out")) == 2
    os.utime(tmp_path / "stars.parquet", (0, 0))
    with pytest.raises(ga.DataError, match="inputs have changed"):
        survey(tmp_path, tmp_path / "out")


def test_a_second_run_in_the_same_process_is_kept_out(stars, tmp_path):
    def stream():
        yield from stars[:2]
        with pytest.raises(ga.DataError, match="Another run is writing"):
            survey(stars, tmp_path, overwrite=True)

    assert len(survey(stream(), tmp_path)) == 2


def test_what_is_not_a_survey_is_left_alone(stars, tmp_path):
    (tmp_path / "thesis.tex").write_text("Mine.")
    with pytest.raises(ga.DataError, match=r"not empty \(it has thesis.tex\)"):
        survey(stars, tmp_path, overwrite=True)
    with pytest.raises(ga.DataError, match="is a file"):
        survey(stars, tmp_path / "thesis.tex")
    with pytest.raises(ga.DataError, match="not the output of fit_many"):
        read_survey(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]


def test_other_versions_and_foreign_parts_are_refused(stars, tmp_path, monkeypatch):
    survey(stars[:2], tmp_path / "a")
    survey(stars[2:4], tmp_path / "b")
    shutil.copy(parts(tmp_path / "a")[0], tmp_path / "b")
    with pytest.raises(ga.DataError, match="from another survey"):
        read_survey(tmp_path / "b")
    monkeypatch.setattr(many, "__version__", "99")
    with pytest.raises(ga.DataError, match="may differ from those of 99"):
        survey(stars[:2], tmp_path / "a")
    edit_manifest(tmp_path / "a", format_version=3)
    with pytest.raises(ga.DataError, match=r"format version 3.*Upgrade"):
        read_survey(tmp_path / "a")


def test_a_folder_with_more_or_fewer_options_is_not_added_to(stars, tmp_path):
    survey(stars[:2], tmp_path)
    settings = read_manifest(tmp_path)["settings"]
    edit_manifest(tmp_path, settings={x: settings[x] for x in settings if x != "oversample"})
    with pytest.raises(ga.DataError, match=r"oversample was None and is 20\.0"):
        survey(stars[:2], tmp_path)
    edit_manifest(tmp_path, settings=settings | {"withdrawn": 3})
    with pytest.raises(ga.DataError, match="withdrawn was 3"):
        survey(stars[:2], tmp_path)


def test_rows_with_other_columns_or_units_are_not_added_to(stars, tmp_path):
    survey(stars[:2], tmp_path)
    columns = read_manifest(tmp_path)["columns"]
    del columns["chi2"]
    edit_manifest(tmp_path, columns=columns | {"a0": ["float64", "uas"]})
    with pytest.raises(ga.DataError, match=r"other columns .*\(a0, chi2\)"):
        survey(stars[:2], tmp_path)


def test_version_1_is_not_continued_nor_touched(stars, tmp_path):
    shutil.copytree(VERSION_1, tmp_path, dirs_exist_ok=True)
    with pytest.raises(ga.DataError, match=r"format version 1.*can still be read"):
        survey(stars[:2], tmp_path)
    require_equal(read_survey(tmp_path), read_survey(VERSION_1))
    (tmp_path / "_survey.json").unlink()
    with pytest.raises(ga.DataError, match="by another release"):
        survey(stars[:2], tmp_path)
    assert parts(tmp_path)[0].read_bytes() == parts(VERSION_1)[0].read_bytes()


def test_a_folder_that_is_named_like_a_file_gets_a_warning(stars, tmp_path):
    with pytest.warns(ga.DataWarning, match=r"rows\.csv is written as Parquet.*a folder"):
        survey(stars[:1], tmp_path / "rows.csv")


def test_rows_can_stay_on_disk_and_be_read_in_part(stars, tmp_path):
    summary, table = survey(stars, tmp_path, load=False, chunk_size=2), survey(stars)
    assert (summary.n_rows, summary.n_ok, summary.n_failed) == (24, 24, 0)
    assert 0 < summary.n_detected == table["detected"].sum() < 24
    found = read_survey(tmp_path, columns=["period", "flags"], detected_only=True)
    require_equal(found, table[table["detected"]]["source_id", "period", "flags"])
    assert read_survey(tmp_path, columns="a0").colnames == ["source_id", "a0"]
    with pytest.raises(ga.DataError, match=r"'period'.*got 'periode'"):
        read_survey(tmp_path, columns=["periode"])


def test_version_1_is_read_for_ever():
    """The folder holds simulated stars. It must never be written again."""
    table = read_survey(VERSION_1)
    assert table["source_id"].tolist() == [*(4_000_000_000_000_000_001 + np.arange(4)), None]
    assert (table["status"] == "ok").tolist() == [True, True, True, False, False]
    assert table["period"].mask.tolist() == [False, False, False, True, True]
    assert table["t_periastron"].scale == "tcb"
    assert table["companion_mass"].unit == u.Msun
    assert values(table["period"].to(u.day))[0] == pytest.approx(1143.85263)
    assert len(read_survey(VERSION_1, detected_only=True)) == 3
