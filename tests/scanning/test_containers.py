import dataclasses
import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.time import Time

import gaia_astrom as ga

STAR = SkyCoord(294.82786, 14.93098, unit="deg")
COLUMNS = {
    "time": Time([57000.0, 57100.0, 57300.0], format="mjd", scale="tcb"),
    "scan_angle": [10, 100, -60] * u.deg,
    "parallax_factor": [0.1, -0.5, 0.7],
}


def test_scans_keep_what_they_are_given():
    scans = ga.Scans(**COLUMNS)
    assert scans.scan_angle.unit == u.deg
    assert scans.ref_epoch is None
    assert scans.origin is None
    assert scans[scans.parallax_factor > 0].time.mjd.tolist() == [57000, 57300]
    assert len(scans[0]) == 1
    assert "transits  0" in repr(scans[:0])
    with pytest.raises(ga.DataError, match="mask has shape"):
        scans[np.array([True])]
    with pytest.raises(ga.DataError, match="masked values"):
        scans[np.ma.array([True, True, False], mask=[False, True, False])]


def test_scans_of_the_law_behave_like_any_others():
    scans = pickle.loads(pickle.dumps(ga.scanning_law(STAR)))
    assert scans.time is scans.time
    assert scans.ref_epoch.jyear == 2017.5
    assert scans[:5].origin.separation(STAR) < 1 * u.uas
    assert dataclasses.replace(scans, ref_epoch=None).arrays.ref_day is None
    assert "294.82786 14.93098" in scans._repr_html_()
    assert not hasattr(scans, "position")
    with pytest.raises(dataclasses.FrozenInstanceError):
        scans.time = None
    for column in (scans.time, scans.scan_angle, scans.parallax_factor):
        with pytest.raises(ValueError, match="read-only"):
            column[0] = column[1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": [1.0, 2.0, 3.0]}, "astropy Time"),
        ({"scan_angle": [1.0, 2.0, 3.0]}, "needs a unit"),
        ({"parallax_factor": [0.1, 0.2]}, "equal length"),
        ({"parallax_factor": [0.1, np.nan, 0.2]}, "finite"),
        ({"origin": (1, 2)}, "SkyCoord"),
    ],
)
def test_bad_scans(change, message):
    with pytest.raises(ga.DataError, match=message):
        ga.Scans(**COLUMNS | change)


def test_named_missions():
    assert ga.Mission.named("DR3").ref_epoch.jyear == 2016.0
    assert ga.Mission.named("nominal-10yr").duration == 10 * u.yr
    assert "2014-07-25 to 2025-01-15" in repr(ga.Mission.named("dr5"))


def test_calendar_dates_give_the_whole_flown_mission():
    mission = ga.Mission(start=Time("2014-07-25"), end=Time("2025-01-16"))
    mission = pickle.loads(pickle.dumps(mission))
    assert len(ga.scanning_law(STAR, mission=mission)) == 159
    assert mission.ref_epoch.jyear == pytest.approx(2019.8, abs=0.01)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": Time("2010-01-01")}, 'outside the mission.*law="nominal"'),
        ({"end": Time("2026-01-01", scale="tcb")}, "outside the mission"),
        ({"end": Time("2014-01-01")}, "later than start"),
        ({"end": Time(2459000.0, format="mjd", scale="tcb")}, "JD taken for an MJD"),
        ({"law": "real"}, "'flown', 'nominal'"),
        ({"basic_angle": 106.5}, "needs a unit"),
        ({"solar_aspect_angle": 0 * u.deg}, "from 20 to 80 deg"),
    ],
)
def test_bad_missions(change, message):
    with pytest.raises(ga.DataError, match=message):
        ga.Mission.named("dr4").replace(**change)
