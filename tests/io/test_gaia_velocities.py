"""Gaia's epoch velocities, from files and from a stand-in for the archive."""

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table

from gaia_astrom import DataError, DataWarning, read_rv
from gaia_astrom.io import Archive
from tests.support.archive import epoch_velocities, zipped
from tests.support.made_up_files import SOURCE, file_of, text, votable

VALID = np.array([0, 1, 3, 4, 5])


def assert_right(rv, source_id=SOURCE):
    own = rv[rv.instrument == "Gaia RVS"]
    np.testing.assert_allclose(
        own.time.tcb.jd - 2455197.5, 1800.25 + 300 * VALID, atol=1e-8, rtol=0
    )
    assert own.arrays.velocity.tolist() == (1000 * (VALID + 1 + source_id % 10)).tolist()
    assert (own.arrays.velocity_error == 500).all()
    assert rv.meta["rejected"]["not marked as valid"] == 1


def by_source(table, cell=np.array):
    groups = table.group_by("source_id").groups
    rows = [
        [x["source_id"][0], *(cell(x[name].tolist()) for name in x.colnames[1:])] for x in groups
    ]
    return Table(rows=rows, names=table.colnames)


@pytest.mark.parametrize("form", ["votable", "fits", "ascii.ecsv", "ascii.csv"])
@pytest.mark.parametrize("arrays", [False, True])
@pytest.mark.parametrize("units", [False, True])
def test_every_format_and_structure_gives_the_valid_velocities(tmp_path, form, arrays, units):
    table = epoch_velocities(SOURCE, 2)
    if arrays:
        table = by_source(table, (lambda x: str(tuple(x))) if form == "ascii.csv" else np.array)
    if units:
        table["obs_time_rv"].unit = u.day
        table["radial_velocity"].unit = table["radial_velocity_error"].unit = u.km / u.s
    table.write(tmp_path / "rvs", format=form)
    assert_right(read_rv(tmp_path / "rvs", star=f"Gaia DR4 {SOURCE}"))
    with pytest.raises(DataError, match="2 stars"):
        read_rv(tmp_path / "rvs")


def test_a_download_may_have_a_file_for_each_source():
    download = zipped(*(votable(epoch_velocities(each)) for each in (2, SOURCE, 3)))
    assert_right(read_rv(download, star=SOURCE))
    for star in (None, 4):
        with pytest.raises(DataError, match=r"3 of Gaia's sources.*star="):
            read_rv(download, star=star)


def test_options_for_other_files_leave_gaias_alone():
    mine = file_of(text([[57000.5 + 40 * k, 3.0 * k, 1.5] for k in range(4)], ["t", "rv", "err"]))
    rv = read_rv([epoch_velocities(SOURCE), mine], units="m/s", time_format="mjd", time_scale="utc")
    assert_right(rv)
    assert len(rv) == 9 and len(rv.instruments) == 2


def test_times_are_days_in_tcb_however_they_are_named():
    table = epoch_velocities(SOURCE)
    assert_right(read_rv(table, columns={"time": "obs_time_rv"}, time_format="jd-2455197.5"))
    with pytest.raises(DataError, match="counts nanoseconds"):
        read_rv(table, time_format="gaia")
    table["obs_time_rv"] += 2455197.5
    assert_right(read_rv(table))


def test_the_flag_of_validity_is_needed():
    table = epoch_velocities(SOURCE)
    table["radial_velocity"][2] = table["radial_velocity_error"][2] = np.nan
    table["rv_validity_flag"] = ["true", "true", "", "true", "true", "true"]
    assert_right(read_rv(table))
    table = epoch_velocities(SOURCE)
    table.rename_column("rv_validity_flag", "good")
    with pytest.warns(DataWarning, match="no column rv_validity_flag"):
        assert len(read_rv(table)) == 6
    assert_right(read_rv(table, columns={"valid": "good"}))
    table["rv_validity_flag"] = False
    with pytest.raises(DataError, match="None of these"):
        read_rv(table)


def test_of_double_lines_the_user_chooses_one():
    table = epoch_velocities(SOURCE)
    table.rename_columns(["radial_velocity", "radial_velocity_error"], ["velocity_1", "sigma_1"])
    table["velocity_2"] = -table["velocity_1"]
    with pytest.raises(DataError, match=r"double lines.*'velocity_1', .*'velocity_2'"):
        read_rv(table)
    assert_right(read_rv(table, columns={"velocity": "velocity_1", "velocity_error": "sigma_1"}))


def test_arrays_of_unequal_length_are_refused():
    table = by_source(epoch_velocities(SOURCE), str)
    table["rv_validity_flag"] = "[True, True]"
    with pytest.raises(DataError, match="'rv_validity_flag' are not as long"):
        read_rv(table)


def test_velocities_come_from_the_archive_once(server):
    server.products["EPOCH_PARAMETERS_RVS_SINGLE"] = epoch_velocities(SOURCE, 2)
    server.link((5, SOURCE, 1.0, 0.0))
    archive = Archive(server=server.url)
    archive.astrometry(SOURCE)
    for star in ("Gaia DR3 5", SOURCE):
        assert_right(archive.velocities(star))
    assert server.batches == [[SOURCE], [SOURCE]]
    with pytest.raises(DataError, match=r"no Gaia DR4 epoch velocities for source 3.*up to 14"):
        archive.velocities(3)
    with pytest.raises(DataError, match="one star"):
        archive.velocities([2, 3])
