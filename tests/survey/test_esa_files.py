"""ESA's formats, cut into tasks."""

import errno
import gzip
import zipfile

import pytest
from numpy.testing import assert_allclose

import gaia_astrom as ga
from gaia_astrom.io import limits
from tests.support import esa_files
from tests.support.survey_runs import require_equal, survey

STARS = esa_files.stars(9, n_transits=40)
ROWS = [row for star in STARS for row in star]


@pytest.fixture(autouse=True)
def small_files_are_large(monkeypatch):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 200_000)
    monkeypatch.setattr("gaia_astrom.survey.tasks._BYTES_PER_ESA_SOURCE", 10_000)


@pytest.fixture(scope="module")
def expected():
    return numbers(survey(esa_files.content("parquet", ROWS)))


def numbers(table):
    return table[[name for name in table.colnames if name != "file"]]


def write_zip(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("README", "Not data.")
        for number, content in enumerate(members):
            archive.writestr(f"{number}.xml", content)
    return path


@pytest.mark.parametrize("form", ["binary2", "tabledata", "fits", "csv", "ecsv"])
def test_a_table_is_cut_into_parts_with_the_same_rows(tmp_path, expected, form):
    (tmp_path / "table").write_bytes(esa_files.content(form, ROWS))
    rows = numbers(survey(tmp_path / "table", tmp_path / "out", chunk_size=2, workers=2))
    parts = sorted((tmp_path / "out").glob("part-*"))
    assert len(parts) == 5
    if form == "csv":  # It does not say which columns were rounded to single precision.
        assert_allclose(rows["chi2"], expected["chi2"], rtol=1e-4)
    else:
        require_equal(rows, expected)
    parts[2].unlink()
    require_equal(numbers(survey(tmp_path / "table", tmp_path / "out")), rows)


def test_zip_files_and_folders_of_replies(tmp_path, expected):
    members = [esa_files.content("binary2", star) for star in STARS]
    rows = survey(write_zip(tmp_path / "all.zip", members), tmp_path / "out", chunk_size=10)
    require_equal(numbers(rows), expected)
    assert len(list((tmp_path / "out").glob("part-*"))) > 2
    (folder := tmp_path / "replies").mkdir()
    write_zip(folder / "a.zip", members[:2])
    (folder / "b.xml").write_bytes(members[2])
    (folder / "c.xml").write_bytes(members[3])
    rest = [row for star in STARS[4:] for row in star]
    (folder / "d.gz").write_bytes(gzip.compress(esa_files.content("ecsv", rest), 1))
    rows = survey(folder)
    require_equal(numbers(rows), expected)
    assert rows["file"].tolist() == ["a.zip"] * 2 + ["b.xml", "c.xml"] + ["d.gz"] * 5


@pytest.mark.parametrize("chunk_size", [None, 10])
def test_a_damaged_member_costs_only_itself(tmp_path, expected, chunk_size):
    members = [esa_files.content("binary2", star) for star in STARS]
    path = write_zip(tmp_path / "all.zip", members)
    path.write_bytes(path.read_bytes().replace(members[3], members[3][::-1]))
    with pytest.warns(ga.DataWarning, match="1 of 9"):
        rows = numbers(survey(path, chunk_size=chunk_size))
    assert "all.zip/3.xml" in rows["status"][3] and "damaged" in rows["status"][3]
    others = rows["status"] == "ok"
    require_equal(rows[others], expected[others])


def test_a_warning_of_the_whole_table_does_not_depend_on_the_parts(tmp_path):
    (path := tmp_path / "table").write_bytes(esa_files.content("fits", ROWS))
    with pytest.warns(ga.DataWarning, match="labelled mas"):
        cut, whole = (survey(path, chunk_size=x, units={"position": "uas"}) for x in (2, 1000))
    require_equal(cut, whole)


def test_a_full_temporary_folder_ends_the_run_and_is_no_row(tmp_path, monkeypatch):
    def full():
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "a.gz").write_bytes(gzip.compress(esa_files.content("fits", ROWS), 1))
    monkeypatch.setattr("tempfile.TemporaryFile", full)
    with pytest.raises(OSError, match="TMPDIR"):
        survey(tmp_path / "a.gz")


def test_a_table_that_is_cut_short_is_one_failed_row(tmp_path):
    (tmp_path / "cut.csv").write_bytes(esa_files.content("csv", ROWS)[:-50])
    with pytest.warns(ga.DataWarning, match="1 of 1"):
        (row,) = survey(tmp_path / "cut.csv", chunk_size=2)
    assert row["status"].startswith("cut.csv") and "truncated" in row["status"]
