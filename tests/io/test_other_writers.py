"""Tables that other programs have written or cut down are not misread in silence."""

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time
from numpy.testing import assert_allclose

from gaia_astrom import DataError, DataWarning, iter_astrometry, read_astrometry, read_rv
from tests.support.made_up_files import (
    HEADER,
    SOURCE,
    as_rows,
    file_of,
    flattened,
    measurements,
    nested,
    text,
)

ROWS = measurements()
TIME = Time(ROWS[:, 0], format="jd", scale="tcb")
THIRD = np.arange(len(ROWS)) == 2


def own_table():
    names = [name.split()[0] for name in HEADER]
    return Table(ROWS, names=names, units=[None, u.deg, None, u.mas, u.mas], copy=True)


def assert_rows(obs, rows=ROWS):
    assert_allclose(as_rows(obs), rows, rtol=0, atol=1e-8)


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize("kind", [Table, QTable])
@pytest.mark.parametrize("masked", ["position", "time"])
def test_astropy_parquet_keeps_its_masks_and_times(tmp_path, streamed, kind, masked):
    table = own_table()
    table["time"] = TIME.utc.copy()
    if masked == "time":
        table["time"][2] = np.ma.masked
    else:
        table["position"] = MaskedColumn(table["position"], mask=THIRD)
    if streamed:
        table["source_id"] = SOURCE
    kind(table).write(tmp_path / "star.parquet")
    with pytest.warns(DataWarning, match="Dropped 1 row"):
        assert_rows(read_astrometry(tmp_path / "star.parquet"), ROWS[~THIRD])


def test_a_masked_identifier_in_parquet_is_no_source(tmp_path):
    table = own_table()
    table["source_id"] = MaskedColumn(np.where(THIRD, 0, SOURCE), mask=THIRD)
    table.write(tmp_path / "star.parquet")
    with pytest.warns(DataWarning, match="no source_id"):
        (obs,) = iter_astrometry(tmp_path / "star.parquet")
    assert_rows(obs, ROWS[~THIRD])


def test_masked_ccds_in_parquet_are_left_out(tmp_path):
    table = nested()
    mask = np.tile(np.arange(10) == 4, (len(table), 1))
    table["centroid_pos_al"] = MaskedColumn(table["centroid_pos_al"], mask=mask)
    table.write(tmp_path / "star.parquet")
    with pytest.warns(DataWarning, match="Dropped 20 rows"):
        assert len(read_astrometry(tmp_path / "star.parquet", level="ccd")) == 20 * 8


def test_parquet_timestamps_with_a_zone_are_utc(tmp_path):
    frame = pd.DataFrame(ROWS[:, 1:], columns=HEADER[1:])
    frame["time"] = pd.to_datetime(TIME.utc.datetime64, utc=True)
    frame.to_parquet(tmp_path / "star.parquet")
    assert_rows(read_astrometry(tmp_path / "star.parquet"))


def test_fits_tables_in_memory():
    hdu = fits.table_to_hdu(own_table())
    assert_rows(read_astrometry(hdu))
    assert_rows(read_astrometry(hdu.data))


def test_rounded_times_are_warned_of():
    table = own_table()
    table["time"] = table["time"].astype(np.float32)
    with pytest.warns(DataWarning, match="rounded the times to 6.0 hours"):
        read_astrometry(table)
    table["time"] = (ROWS[:, 0] - 2457000).astype(np.float32)
    assert_allclose(
        read_astrometry(table, time_format="jd-2457000").time.jd, ROWS[:, 0], rtol=0, atol=1e-4
    )
    with pytest.warns(DataWarning, match="rounded to a day or more"):
        read_astrometry(file_of(text(spell="{:g}".format)))


def test_rows_whose_first_cell_looks_like_a_comment_are_counted():
    rows = [["#3" if hidden else "night", *row] for hidden, row in zip(THIRD, ROWS, strict=True)]
    with pytest.warns(DataWarning, match="Left out 1 of the rows as comments, from line 4"):
        assert_rows(read_astrometry(file_of(text(rows, ["run", *HEADER]))), ROWS[~THIRD])
    on_purpose = text().replace(f"{ROWS[2, 0]:.6f}", f"#{ROWS[2, 0]:.6f}")
    assert_rows(read_astrometry(file_of(on_purpose)), ROWS[~THIRD])


def test_a_flattened_table_that_lost_its_flags_is_warned_of():
    table = flattened(nested())
    used = table["used_by_agis_al"]
    del table["used_by_agis_al"]
    with pytest.warns(DataWarning, match="no column used_by_agis_al"):
        read_astrometry(table)
    assert len(read_astrometry(table[used], level="ccd")) == 20 * 9


def test_a_short_header_of_velocities_is_not_overruled():
    rows = "2457000.5 1.5 10.5 0.31\n2457010.5 2.5 3.5 0.32\n"
    with pytest.raises(DataError, match="does not fit the 4 columns"):
        read_rv(file_of("bjd err rv\n" + rows), units="m/s")
    in_order = read_rv(file_of("bjd rv err\n" + rows), units="m/s")
    assert in_order.velocity.to_value(u.m / u.s).tolist() == [1.5, 2.5]
