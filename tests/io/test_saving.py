"""Saving loses nothing, harms no file, and files of every version stay readable."""

import gzip
import os
import warnings

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.io import fits
from astropy.table import QTable, Table, vstack
from astropy.time import Time
from astropy.utils.masked import Masked
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gaia_astrom as ga
from gaia_astrom import DataError, DataWarning, read_astrometry, read_result, write_result
from gaia_astrom.io import read_nss, write_astrometry
from gaia_astrom.io.stored.schema import newest_version
from tests.io import make_stored_files as made
from tests.support import made_up_files as made_up
from tests.support.made_up_files import SOURCE, assert_same, file_of

OBS = read_astrometry(made_up.nested(n=8))
META = {
    "text": "Étoile 'δ' & co, \"quoted\"  \n",
    "numbers": [SOURCE, 0.1, float("nan"), -np.inf, True, None, np.float32(0.1), np.uint8(3)],
    7: {("a", 1): {2}, "empty": np.zeros((0, 3))},
    "arrays": (np.eye(2, dtype=np.float32), np.ma.array([1, 2], mask=[0, 1]), np.array(["é ", ""])),
    "quantities": [3 * u.Mjup, Masked([1.0, 2.0] * u.uas, mask=[1, 0]), u.km / u.s],
    "time": Time("2016-02-01T01:02:03.123456789", location=EarthLocation(1, 2, 6e6, u.m)),
    "sky": SkyCoord(
        1 * u.deg,
        2 * u.deg,
        3 * u.pc,
        pm_ra_cosdec=4 * u.mas / u.yr,
        pm_dec=5 * u.mas / u.yr,
        obstime="J2016",
    ),
    "tables": [
        QTable({"a": [1.5] * u.m, "A": ["x"], "b c": [2]}, meta={"k": 1}),
        Table({"a": [1]}, units={"a": u.m}),
    ],
}
AWKWARD = OBS.replace(
    time=Time(OBS.time.utc.isot),
    scan_angle=OBS.scan_angle.to(u.deg),
    position=OBS.position.to(u.uas),
    origin=OBS.origin.galactic,
    group=["a b", "a b", "é", "é", "", "", "x ", "x "],
    correlation=0.25,
    meta=META,
)


def hipparcos_and_gaia():
    hipparcos = read_astrometry(file_of(made_up.hipparcos_1997(made_up.hipparcos_scans())))
    gaia = read_astrometry(made_up.nested(n=30))
    return ga.fit_orbit([hipparcos, gaia], period_range=(300, 600) * u.day, jitter="fit")


OTHERS = {
    "two missions": hipparcos_and_gaia,
    "awkward observations": lambda: ga.fit_single_star(AWKWARD),
    "mass": lambda: ga.companion_mass(made.fit(), **made.STAR),
    "velocities": made.velocities,
    "catalogue orbit": lambda: read_nss(Table([made_up.nss_row()])),
}


@pytest.mark.parametrize("name", made.RESULTS | OTHERS)
def test_results_come_back_whole(tmp_path, name):
    with warnings.catch_warnings(action="ignore", category=ga.FitWarning):
        result = (made.RESULTS | OTHERS)[name]()
    write_result(result, tmp_path / name)
    again = read_result(tmp_path / name)
    assert_same(result, again)
    assert repr(again) == repr(result)


@pytest.mark.parametrize("name", ["a.ecsv", "a.fits"])
@pytest.mark.parametrize(
    "obs", [OBS, AWKWARD, OBS.replace(source_id=None, origin=None, group=None)[::-1]]
)
def test_astrometry_comes_back_whole(tmp_path, name, obs):
    write_astrometry(obs, tmp_path / name)
    assert_same(obs, read_astrometry(tmp_path / name, level="ccd"))
    table = Table.read(tmp_path / name)
    assert_allclose(table["position"].quantity, obs.position, rtol=1e-15)
    assert table.meta["CREATOR"] == f"gaia_astrom {ga.__version__}"


def test_a_saved_table_may_be_edited(tmp_path):
    write_astrometry(OBS, tmp_path / "a.ecsv")
    table = QTable.read(tmp_path / "a.ecsv")
    table["position"] = table["position"].to(u.arcsec)
    assert_allclose(read_astrometry(table).position, OBS.position)
    with pytest.warns(DataWarning, match="saved with 8 rows and has 5"):
        assert len(read_astrometry(table[:5])) == 5
    other = table.copy()
    other["source_id"] = 5
    assert [obs.source_id for obs in ga.iter_astrometry(vstack([table, other]))] == [SOURCE, 5]
    with pytest.raises(DataError, match="lost its column 'group'"):
        read_astrometry(table[table.colnames[:-1]])


STORED = sorted(made.FOLDER.glob("version*/*"))
WITH_TABLES = [
    path
    for path in STORED
    if path.name in made.FITS
    or path.stem.endswith(("astrometry", "posterior", "verdict", "completeness", "forecast"))
]


def test_every_version_has_its_files():
    assert {path.parent.name for path in STORED} == {
        f"version{n + 1}" for n in range(newest_version())
    }
    assert {path.name for path in STORED} >= set(made.RESULTS)


@pytest.mark.filterwarnings("ignore::astropy.units.UnitsWarning")
@pytest.mark.parametrize("path", WITH_TABLES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_files_of_every_version_give_what_their_plain_table_shows(path):
    result = read_result(path)
    plain = Table.read(path, **{"hdu": 1} if path.suffix == ".fits" else {})
    if isinstance(result, ga.EpochAstrometry):
        table = {"position": result.position, "time": result.time.jd, "source_id": SOURCE}
        assert result.source_id == SOURCE
    else:
        table = dict(
            getattr(result, "samples", None)
            or getattr(result, "planets", None)
            or result.to_table()
        )
    shared = [x for x in plain.colnames if x in table and plain[x].dtype.kind in "fi"]
    assert len(shared) >= 2
    for name in shared:
        values = table[name].jd if isinstance(table[name], Time) else np.asarray(table[name])
        assert_allclose(np.ma.filled(plain[name].value, np.nan), values, rtol=1e-9, err_msg=name)
    if isinstance(result, ga.OrbitFit):
        assert abs(result.orbit.period - made.ORBIT.period) < 4 * result.errors["period"]
    if path.name in ("orbit.fits", "joint_orbit.fits"):
        assert result.settings.period_range == (100, 2000) and result.source_id == SOURCE


@pytest.fixture
def saved(tmp_path):
    write_result(made.fit(), tmp_path / "fit.fits")
    return tmp_path / "fit.fits"


def test_a_file_is_replaced_only_when_asked_and_only_whole(saved, monkeypatch):
    before = saved.read_bytes()
    for write in (write_result, write_astrometry):
        with pytest.raises(FileExistsError, match="overwrite=True"):
            write(OBS, saved)
    with pytest.raises(DataError, match=r"observations\.0\.meta\.x: it is of type object"):
        write_result(ga.fit_single_star(OBS.replace(meta={"x": object()})), saved, overwrite=True)

    def full_disk(_):
        raise OSError("No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_disk)
        with pytest.raises(OSError, match="No space"):
            write_result(OBS, saved, overwrite=True)
    assert saved.read_bytes() == before and list(saved.parent.iterdir()) == [saved]
    saved.chmod(0o640)
    write_result(OBS, saved, overwrite=True)
    assert len(read_result(saved)) == 8 and saved.stat().st_mode & 0o777 == 0o640


def test_a_newer_version_is_refused(saved, tmp_path):
    fits.setval(saved, "FMTVERS", value=newest_version() + 1)
    with pytest.raises(DataError, match=r"newer than version.*Upgrade"):
        read_result(saved)
    write_astrometry(OBS, tmp_path / "a.ecsv")
    content = (tmp_path / "a.ecsv").read_text()
    for version, message in (("99", "newer than version"), ("one", "damaged")):
        with pytest.raises(DataError, match=message):
            read_astrometry(file_of(content.replace("FMTVERS: 1", f"FMTVERS: {version}")))


def test_only_our_own_classes_are_built(tmp_path):
    write_astrometry(OBS, tmp_path / "a.ecsv")
    content = (
        (tmp_path / "a.ecsv")
        .read_text()
        .replace('"class":"EpochAstrometry"', '"class":"pathlib.Path"')
    )
    with pytest.raises(DataError, match=r"'pathlib\.Path', which gaia_astrom .* does not know"):
        read_result(file_of(content))


@given(fraction=st.floats(0, 0.9), cut=st.booleans())
def test_a_damaged_result_is_refused_or_unchanged(fraction, cut):
    content = (made.FOLDER / "version1/single_star.fits").read_bytes()
    at = int(fraction * len(content))
    try:
        result = read_result(file_of(content[:at] + (b"" if cut else b"7" + content[at + 1 :])))
    except DataError:
        return
    assert not cut
    assert_same(read_result(file_of(gzip.compress(content, 1))), result)


def test_mistaken_calls_say_what_to_do(saved, tmp_path):
    masked_time = Time(np.ma.array([2457000.0], mask=True), format="jd")
    cases = {
        "write_result\\(result, path\\)": lambda: write_result(saved, made.fit()),
        "Use read_result": lambda: read_astrometry(saved),
        "not a file that write_result wrote": lambda: read_result(file_of(made_up.text())),
        "must end in": lambda: write_astrometry(OBS, tmp_path / "a.txt"),
        "holds one EpochAstrometry": lambda: write_astrometry([OBS], tmp_path / "a.fits"),
        "array of complex": lambda: write_result(
            OBS.replace(meta={"x": np.ones(2) * 1j}), tmp_path / "a"
        ),
        "masked values": lambda: write_result(OBS.replace(meta={"x": masked_time}), tmp_path / "a"),
    }
    for message, call in cases.items():
        with pytest.raises(DataError, match=message):
            call()
    with pytest.raises(FileNotFoundError, match="no folder"):
        write_result(OBS, tmp_path / "absent/a.fits")
