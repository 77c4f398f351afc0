"""Archives, folders, limits, and damaged files."""

import gzip
import io
import warnings
import zipfile

import pytest
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st

from gaia_astrom import DataError, DataWarning, iter_astrometry, read_astrometry, read_rv
from gaia_astrom.io import iter_nss, limits, read_gost
from gaia_astrom.io.stored.astrometry import astrometry_file
from tests.support import made_up_files as made_up
from tests.support.made_up_files import file_of, nested, text, votable, zipped


def written(table, form):
    file = io.BytesIO()
    table.write(file, format=form)
    return file.getvalue()


ONE, TWO = (votable(nested(ids=[each], n=6)) for each in (1, 2))


def test_zip_gzip_and_folders(tmp_path):
    members = {
        "a/1.xml": ONE,
        "a/2.xml.gz": gzip.compress(TWO),
        "README.txt": "Hello",
        "__MACOSX/._1": "x",
    }
    (tmp_path / "all.zip").write_bytes(zipped(members))
    zipfile.ZipFile(tmp_path / "all.zip").extractall(tmp_path / "folder")
    for source in (tmp_path / "all.zip", str(tmp_path / "folder"), file_of(zipped(members))):
        assert [obs.source_id for obs in iter_astrometry(source)] == [1, 2]
    assert len(read_astrometry(tmp_path / "all.zip", source_id=2)) == 6
    assert len(read_astrometry(tmp_path / "folder/a/2.xml.gz")) == 6


def test_other_products_in_a_download_are_skipped_with_a_warning():
    photometry = "source_id,flux\n1,2.5\n1,2.6\n"
    with pytest.warns(DataWarning, match="Skipped 1 of the files.*photometry.csv"):
        assert read_astrometry(zipped({"photometry.csv": photometry, "1.xml": ONE})).source_id == 1
    with pytest.raises(DataError, match="no column for time"):
        read_astrometry(zipped({"photometry.csv": photometry}))


def test_a_source_in_two_files_is_never_split_silently():
    both = zipped({"early.xml": ONE, "late.xml": ONE})
    with pytest.raises(DataError, match=r"early\.xml.*late\.xml"):
        read_astrometry(both)
    with pytest.warns(DataWarning, match=r"Source 1: It is in both.*early\.xml.*late\.xml"):
        assert len(list(iter_astrometry(both))) == 2


def test_paths_that_hold_nothing(tmp_path):
    with pytest.raises(FileNotFoundError):
        read_astrometry(tmp_path / "absent.xml")
    for reader in (read_astrometry, read_rv, read_gost):
        with pytest.raises(DataError, match="no file to read"):
            reader(tmp_path)
    with pytest.raises(DataError, match="several files"):
        read_gost(zipped({"a": ONE, "b": TWO}))


def image():
    file = io.BytesIO()
    fits.PrimaryHDU([[1.0]]).writeto(file)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ONE[:-200], "VOTable.*truncated"),
        (gzip.compress(ONE)[:-50], "gzip.*truncated"),
        (zipped({"a": ONE})[:-50], "zip.*truncated"),
        (written(nested(), "fits")[:-3000], "FITS.*truncated"),
        (b"PAR1" + bytes(50), "Parquet.*truncated"),
        (b"# %ECSV 1.0\n# ---\n# datatype: [", "ECSV.*truncated"),
        (image(), "holds no table"),
        (b"<html><body>Not found</body></html>", "web page"),
        (b"<VOTABLE><INFO/></VOTABLE>", "holds no table"),
        (ONE.replace(b"<STREAM", b'<STREAM href="data.bin"'), "only points to its data"),
        (b'<!DOCTYPE VOTABLE [<!ENTITY a "1">]><VOTABLE>&a;</VOTABLE>', "never expanded"),
        (zipped({"[Content_Types].xml": ""}), "Save the sheet as CSV"),
        (gzip.compress(gzip.compress(gzip.compress(ONE))), "packed more than 2 deep"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_damaged_and_unrelated_files_are_named(tmp_path, content, message):
    (tmp_path / "bad").write_bytes(content)
    with pytest.raises(DataError, match=f"^bad.*{message}"):
        read_astrometry(tmp_path / "bad")


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("MAX_FILE_BYTES", ONE),
        ("MAX_TEXT_BYTES", text().encode()),
        ("MAX_UNPACKED_BYTES", gzip.compress(ONE)),
        ("MAX_UNPACKED_BYTES", zipped({"a": ONE})),
        ("MAX_MEMBERS", zipped(dict.fromkeys("abcd", ONE))),
        ("MAX_ROWS", text().encode()),
        ("MAX_ROWS", ONE),
        ("MAX_ROWS", votable(nested(), "tabledata")),
        ("MAX_ROWS", written(nested(), "fits")),
        ("MAX_COLUMNS", text().encode()),
        ("MAX_COLUMNS", ONE),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_each_limit_refuses_and_is_stated(tmp_path, monkeypatch, limit, content):
    (tmp_path / "big").write_bytes(content)
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(DataError, match="the limit is 3"):
        read_astrometry(tmp_path / "big")


SCANS = made_up.hipparcos_scans(n_orbits=8)
SAMPLES = {
    "csv": (read_astrometry, text()),
    "spaces": (read_astrometry, "# A star\n# " + text(delimiter=" ")),
    "dates": (read_astrometry, text().replace("\n245", "\n2016-01-02T03:04:05.")),
    "arrays": (
        read_astrometry,
        text([[*row[:3], '"(1.5, NaN)"', '"(0.1, 0.2)"'] for row in made_up.measurements()]),
    ),
    "binary2": (read_astrometry, votable(nested(n=2))),
    "tabledata": (read_astrometry, votable(nested(n=2), "tabledata")),
    "zip": (read_astrometry, zipped({"a.csv": text()})),
    "saved": (read_astrometry, astrometry_file(read_astrometry(nested(n=3)), "ecsv")),
    "hipparcos 1997": (read_astrometry, made_up.hipparcos_1997(SCANS)),
    "hipparcos 2007": (read_astrometry, made_up.hipparcos_2007(SCANS, tool=False)),
    "hipparcos 2014": (read_astrometry, made_up.hipparcos_2007(SCANS, n_observed=len(SCANS) - 1)),
    "gost": (read_gost, text(header=["time", "scanAngle[deg]", "pf", "ra[rad]", "Target"])),
    "rdb": (read_rv, "bjd\trv[m/s]\terr\ttel\n---\t--\t---\t--\n" + "57000.5\t1.5\t2.5\tA\n" * 4),
    "nss": (lambda file: list(iter_nss(file)), made_up.nss_text(made_up.nss_row())),
}
INSERTS = [
    b"",
    b"\n",
    b" ",
    b",",
    b"|",
    b'"',
    b"#",
    b"-",
    b"0",
    b"9",
    b"e99",
    b"e999",
    b"nan",
    b"(",
    b"\xff",
]
EDITS = st.tuples(
    st.floats(0, 1), st.sampled_from([0, 1, 1, 4, 30, 10**6]), st.sampled_from(INSERTS)
)


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=50)
@given(edits=st.lists(EDITS, min_size=1, max_size=3))
def test_a_mutated_or_truncated_file_gives_data_or_a_data_error(name, edits):
    reader, content = SAMPLES[name]
    content = file_of(content).getvalue()
    for fraction, length, insert in edits:
        at = int(fraction * len(content))
        content = content[:at] + insert + content[at + length :]
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        try:
            assert len(reader(file_of(content))) >= (name != "nss")
        except DataError as error:
            assert str(error).startswith("The file") or name == "rdb"
