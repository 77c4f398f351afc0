"""Rounded identifiers, limits, and tables that only look like one star's epoch astrometry."""

import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose

from gaia_astrom import DataError, DataWarning, iter_astrometry, read_astrometry, read_rv
from gaia_astrom.io import limits, read_nss, write_astrometry
from tests.support.made_up_files import HEADER, as_rows, file_of, measurements, nss_row, text

ROWS = measurements()
ROUNDINGS = {
    "a spreadsheet": lambda x: int(str(x)[:15].ljust(len(str(x)), "0")),
    "a float": lambda x: int(float(x)),
    "17 digits": lambda x: round(x, -2),
}


def gaia_ids(n, seed=0):
    steps = np.random.default_rng(seed).integers(10**18 // 128, 6 * 10**18 // 128, n)
    return (128 * steps).tolist()


def stars(ids):
    return text([[str(each), *row] for each in ids for row in ROWS], ["source_id", *HEADER])


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("form", ["text", "pandas", "parquet"])
def test_a_table_of_rounded_identifiers_is_refused(tmp_path, rounding, form):
    def identifiers_read(ids):
        frame = pd.read_csv(io.StringIO(stars(ids)))
        frame.to_parquet(tmp_path / "stars")
        source = {"text": file_of(stars(ids)), "pandas": frame, "parquet": tmp_path / "stars"}
        return [obs.source_id for obs in iter_astrometry(source[form])]

    exact = gaia_ids(30)
    assert identifiers_read(exact) == exact
    with pytest.raises(DataError, match="not an exact source_id"):
        identifiers_read(list(map(ROUNDINGS[rounding], exact)))


def test_a_round_identifier_is_doubted_alone_and_trusted_among_others(tmp_path):
    round_one = 4318465066420480000
    assert round_one % 128 == 0
    with pytest.warns(DataWarning, match=f"{round_one} .* ends in zeros"):
        assert read_astrometry(file_of(stars([round_one]))).source_id == round_one
    many = pd.read_csv(io.StringIO(stars([round_one, *gaia_ids(3)])))
    many.to_parquet(tmp_path / "stars")
    for source in (many, tmp_path / "stars"):
        assert read_astrometry(source, source_id=round_one).source_id == round_one
    with pytest.raises(DataError, match="'4318465066420530000', which is not an exact"):
        read_astrometry(file_of(stars([4318465066420530000, *gaia_ids(3)])))


def test_catalogue_rows_have_the_same_check():
    with pytest.raises(DataError, match="not an exact source_id"):
        read_nss(Table([nss_row(source_id=4318465066420530000)]))


def test_one_row_of_a_pandas_frame_is_a_table():
    assert read_nss(pd.DataFrame([nss_row()]).iloc[0]).orbit.period.value == 500


def peak_bytes_of_refusal(read, content, message):
    tracemalloc.start()
    try:
        with pytest.raises(DataError, match=message):
            read(content)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


ECSV = "# %ECSV 1.0\n# ---\n# datatype:\n" + "".join(
    f"# - {{name: {name}, datatype: {'string' if name == 'inst' else 'float64'}}}\n"
    for name in ("bjd", "mnvel", "err", "inst")
)


@pytest.mark.parametrize("preamble", ["", ECSV])
def test_a_long_cell_is_refused_before_every_row_is_made_as_long(preamble):
    rows = "2457000.5 1 1 A\n" * 5000 + "2457001.5 1 1 " + "x" * 50_000 + "\n"
    content = f"{preamble}bjd mnvel err inst\n{rows}".encode()
    assert peak_bytes_of_refusal(read_rv, content, "50,0.. characters") < 2e7  # And not 1e9.


def test_a_wide_table_is_refused_before_it_is_decoded():
    content = (",".join(["1.5"] * 2500) + "\n").encode() * 3000
    assert peak_bytes_of_refusal(read_astrometry, content, "2,500 columns") < len(content)


def test_too_many_cells_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_TEXT_CELLS", 60)
    with pytest.raises(DataError, match="65 cells"):
        read_astrometry(file_of(text()))


def test_astrometry_says_what_was_taken_for_what():
    obs = read_astrometry(file_of(text([[*row, "x"] for row in ROWS], [*HEADER, "note"])))
    printed = " ".join(repr(obs).split())
    assert "scan_angle 'scan_angle [deg]', as deg" in printed and "not used note" in printed


def test_our_own_parquet_through_pandas(tmp_path):
    write_astrometry([read_astrometry(file_of(stars([5])))], tmp_path / "a.parquet")
    obs = read_astrometry(pd.read_parquet(tmp_path / "a.parquet"))
    assert_allclose(as_rows(obs), ROWS, rtol=0, atol=1e-8)


RECORD = "300 -0.7512 0.3125 0.6000 -0.8000 1.25 2.50\n"
TWO_STARS = text([[*row, "AB"[i % 2]] for i, row in enumerate(ROWS)], [*HEADER, "star"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("BJD IORB EPOCH PARF CPSI SPSI RES SRES\n" + f"2448074.5 {RECORD}" * 9, "Hipparcos resid"),
        (
            "123 -1 9 -1 5 -1 -1 0\n7.5 0.5 0 5 9 0\n10.5 20.5 30.5 4.5 5.5\n1 1 1 1 1\n\n"
            + RECORD * 9,
            "Hipparcos intermediate data in an older export",
        ),
        (text(ROWS[:, [0, 1, 3, 4]], ["BJD", "scan_PA[deg]", "w[mas]", "err"]), "scanning_law"),
        (TWO_STARS, "2 stars .column 'star'"),
    ],
)
def test_what_would_be_misread_is_named(content, message):
    with pytest.raises(DataError, match=message):
        read_astrometry(file_of(content))


def test_names_of_one_star_can_be_ignored():
    assert len(read_astrometry(file_of(TWO_STARS), columns={"source_id": None})) == len(ROWS)


def test_an_unused_flag_is_named_and_can_be_used_or_waived():
    content = text([[*row, str(int(i == 2))] for i, row in enumerate(ROWS)], [*HEADER, "bad_scan"])
    with pytest.warns(DataWarning, match="'bad_scan' .* is not used"):
        read_astrometry(file_of(content))
    assert len(read_astrometry(file_of(content), columns={"outlier": None})) == len(ROWS)
    obs = read_astrometry(file_of(content), columns={"outlier": "bad_scan"})
    assert_allclose(as_rows(obs), np.delete(ROWS, 2, axis=0), rtol=0, atol=1e-8)
