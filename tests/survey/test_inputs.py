"""Files, folders, patterns, tables and streams, good and bad."""

import os
import zipfile

import numpy as np
import pyarrow.parquet as pq
import pytest
from astropy.table import Table

import gaia_astrom as ga
from tests.support.survey_runs import require_equal, survey, values


@pytest.fixture(scope="module")
def folder(stars, tmp_path_factory):
    path = tmp_path_factory.mktemp("files")
    (path / "more").mkdir()
    ga.io.write_astrometry(stars[:2], path / "a[1].parquet")
    ga.io.write_astrometry(stars[2], path / "b.ecsv")
    ga.io.write_astrometry(stars[3:5], path / "more" / "c.parquet")
    (path / "README.txt").write_text("Not data.")
    return path


def numbers(table):
    return table[[name for name in table.colnames if name != "file"]]


def test_every_way_to_name_the_sources(stars, folder):
    expected = numbers(survey(stars[:5]))
    files = [folder / "a[1].parquet", str(folder / "b.ecsv"), folder / "more" / "c.parquet"]
    with files[2].open("rb") as opened:
        for sources in (
            folder,
            files,
            iter(files),
            set(files),
            [f"{folder}/[ab]*", f"{folder}/**/*.parquet"],
            (obs for obs in stars[:5]),
            dict(enumerate(stars[:5])),
            [pq.read_table(files[0]), stars[2], opened],
        ):
            require_equal(numbers(survey(sources, chunk_size=2)), expected)
    assert survey(folder)["file"].tolist() == ["a[1].parquet"] * 2 + ["b.ecsv"] + ["c.parquet"] * 2


def test_a_generator_is_read_only_a_little_ahead(stars, tmp_path):
    def stream():
        for number in range(120):
            assert number < 4 * len(list(tmp_path.glob("*.parquet"))) + 40
            yield stars[0].replace(source_id=number)

    assert len(survey(stream(), tmp_path, workers=2, chunk_size=4)) == 120


def test_bad_files_are_rows_and_the_run_goes_on(folder, catalogue_file, tmp_path):
    (tmp_path / "cut.parquet").write_bytes(catalogue_file.read_bytes()[:200_000])
    (tmp_path / "empty.xml").touch()
    (tmp_path / "other.csv").write_text("a,b\n1,2\n")
    with zipfile.ZipFile(tmp_path / "paperwork.zip", "w") as archive:
        archive.writestr("README", "Nothing else.")
    with zipfile.ZipFile(tmp_path / "some.zip", "w") as archive:
        archive.writestr("bad.xml", "<VOTABLE><RESO")
        archive.write(folder / "b.ecsv", "good.ecsv")
    with pytest.warns(ga.DataWarning, match="6 of 7 sources or files failed"):
        table = survey([tmp_path, tmp_path / "missing.fits"])
    assert (table["status"] == "ok").tolist() == [False] * 5 + [True, False]
    assert all(row["file"] in row["status"] for row in table if row["status"] != "ok")
    assert "truncated" in table["status"][0]
    assert "No such file" in table["status"][-1]


def test_a_name_that_is_not_unicode_can_be_stored(tmp_path):
    path = tmp_path / os.fsdecode(b"\xff.csv")
    try:
        path.write_text("a,b\n1,2\n")
    except OSError:
        pytest.skip("this file system has only Unicode names")
    with pytest.warns(ga.DataWarning):
        assert survey(path, tmp_path / "out")["file"][0] == r"\udcff.csv"


def test_a_damaged_row_group_costs_only_its_sources(catalogue_file, catalogue_rows, tmp_path):
    path = tmp_path / "damaged.parquet"
    pq.write_table(pq.read_table(catalogue_file)[:6000], path, row_group_size=2000)
    whole = survey(path)
    column = pq.read_schema(path).names.index("position")
    start = pq.read_metadata(path).row_group(1).column(column).data_page_offset
    with path.open("r+b") as file:
        file.seek(start)
        file.write(b"\xff" * 50)
    with pytest.warns(ga.DataWarning, match="damaged"):
        table = survey(path, chunk_size=5)
    assert table["source_id"].tolist() == whole["source_id"].tolist()
    good = table["status"] == "ok"
    assert 0.5 < good.mean() < 0.7
    require_equal(table[good], whole[good])


def test_scattered_rows_are_gathered(catalogue_file, tmp_path):
    rows = pq.read_table(catalogue_file)[:2000]
    pq.write_table(rows.sort_by("time"), tmp_path / "by_time.parquet")
    table = survey(tmp_path / "by_time.parquet", chunk_size=2)
    table.sort("source_id")
    require_equal(numbers(table), numbers(survey(rows)))


def test_reader_options_reach_the_reader(stars, tmp_path):
    columns = dict(zip("tabcd", stars[0].arrays[:5], strict=True))
    Table(columns | {"t": columns["t"] + 51544.5}).write(tmp_path / "own.csv")
    table = survey(
        tmp_path / "own.csv",
        tmp_path / "out",
        columns=("time", "scan_angle", "parallax_factor", "position", "position_error"),
        units={"scan_angle": "rad", "position": "mas", "position_error": "mas"},
        time_format="mjd",
    )
    assert table["source_id"].mask[0]
    assert table["delta_chi2"][0] == pytest.approx(ga.fit_orbit(stars[0]).delta_chi2)


def test_warnings_stay_with_their_sources_on_any_thread(catalogue_file, tmp_path):
    frame = pq.read_table(catalogue_file)[:3000].to_pandas()
    ids = frame["source_id"].unique()
    frame.loc[frame["source_id"].isin(ids[::3]), "parallax_factor"] *= 3
    frame.loc[(frame["source_id"] == ids[1]).idxmax(), "position"] = np.nan
    units = {"scan_angle": "rad", "position": "mas", "position_error": "mas"}
    with pytest.warns(ga.DataWarning, match=f"have warnings.*Source {ids[0]}") as caught:
        table = survey(frame, workers=3, units=units, time_format="jd-2451545")
    assert len(caught) == 1
    assert ["parallax_factor" in text for text in table["warnings"]] == list(np.isin(ids, ids[::3]))
    assert "Dropped 1 row" in table["warnings"][1]
    assert table["warnings"][2] == ""


def test_a_source_in_two_files_has_two_rows_and_a_warning(stars, folder, tmp_path):
    with pytest.warns(ga.DataWarning, match=f"{stars[2].source_id}.*more than once"):
        table = survey([folder, stars[2]])
    assert values(table["source_id"]).tolist().count(stars[2].source_id) == 2
    with pytest.warns(ga.DataWarning, match="more than once"):
        survey([folder, stars[2]], tmp_path, load=False)


def test_a_file_that_changes_during_the_run_ends_it(stars, tmp_path):
    path = tmp_path / "stars.parquet"
    ga.io.write_astrometry(stars[:3], path)

    def sources():
        yield from (stars[5], path)
        ga.io.write_astrometry(stars[:4], path, overwrite=True)

    with pytest.raises(ga.DataError, match="changed or vanished since the run began"):
        survey(sources())


def test_naming_nothing_is_an_error(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"nowhere\.xml"):
        survey(tmp_path / "nowhere.xml")
    for empty in (tmp_path, f"{tmp_path}/*.xml"):
        with pytest.raises(ga.DataError, match="no file to read"):
            survey(empty)
    with pytest.raises(ga.DataError, match="sources must be"):
        survey(None)
