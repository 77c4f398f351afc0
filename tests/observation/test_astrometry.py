import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import Angle, SkyCoord
from astropy.table import Column, MaskedColumn
from astropy.time import Time
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose, assert_array_equal

from gaia_astrom import DataError, DataWarning, EpochAstrometry

VALUES = np.array([0.5, -0.25, 0.75, 0.125, -0.5, 1.0])
THIRD = np.arange(6) == 2
TIME = Time(2457000 + np.array([0, 1, 200, 201, 700, 1000.0]), format="jd", scale="tcb")
COLUMNS = {
    "time": TIME,
    "scan_angle": [10, 12, 130, 133, 250, 340] * u.deg,
    "parallax_factor": VALUES / 2,
    "position": VALUES * u.mas,
    "position_error": 50 * u.uas,
}
GROUPS = np.array(["b", "b", "a", "a", "c", "d"])
SOURCE = 4318465066420528001


def make(**changes):
    return EpochAstrometry(**(COLUMNS | changes))


def masked_time():
    time = TIME.copy()
    time[2] = np.ma.masked
    return time


def test_arguments_become_attributes_and_plain_arrays():
    obs = make(source_id=str(SOURCE))
    assert (len(obs), obs.source_id, obs.time_span) == (6, SOURCE, 1000 * u.day)
    assert obs.ref_epoch.jd == 2457500
    assert_array_equal(obs.position_error, [50] * 6 * u.uas)
    assert_allclose(obs.arrays.position_error, 0.05)
    assert_allclose(obs.arrays.years[[0, -1]], [-500 / 365.25, 500 / 365.25])


@pytest.mark.parametrize(
    "change",
    [
        {"time": Time(TIME.tt.isot, scale="tt")},
        {"scan_angle": Angle(COLUMNS["scan_angle"]).to(u.hourangle)},
        {"position": Column(VALUES * 1000, unit="uas")},
        {"position": MaskedColumn(VALUES, unit="mas")},
        {"position": Masked(VALUES * u.mas)},
        {"position": list(VALUES * u.mas)},
        {"position": (VALUES * 1000).astype(">f4") * u.uas},
        {"position_error": Masked([50] * 6 * u.uas)},
        {"parallax_factor": VALUES * 50 * u.percent},
    ],
)
def test_the_form_of_the_input_does_not_matter(change):
    obs = make(**change)
    assert_allclose(obs.arrays[:5], make().arrays[:5], rtol=1e-11)
    assert type(obs.position) is u.Quantity
    assert_allclose(obs[1:].arrays[:5], make()[1:].arrays[:5], rtol=1e-11)


@pytest.mark.parametrize("key", [slice(1, 5, 2), VALUES > 0, [4, 0], list(VALUES > 0), -1])
def test_selections_keep_their_rows_and_everything_else(key):
    origin = SkyCoord(10 * u.deg, 20 * u.deg)
    obs = make(group=GROUPS, correlation=0.3, source_id=SOURCE, origin=origin, meta={"a": 1})
    part, rows = obs[key], np.atleast_1d(np.arange(6)[key])
    assert_array_equal(part.arrays[:5], obs.arrays.take(rows)[:5])
    assert_array_equal(part.group, GROUPS[rows])
    assert_array_equal(part.correlation, 0.3)
    assert (part.ref_epoch, part.source_id, part.meta) == (obs.ref_epoch, SOURCE, {"a": 1})
    assert part.origin == origin


def test_bad_selections():
    with pytest.raises(DataError, match="no rows"):
        make()[VALUES > 5]
    with pytest.raises(DataError, match="there are 6 rows"):
        make()[THIRD[1:]]
    with pytest.raises(DataError, match="masked"):
        make()[np.ma.array(VALUES, mask=THIRD) > 0]
    with pytest.raises(DataError, match=r"obs\.position"):
        make()["position"]


def test_the_container_owns_its_data():
    position = VALUES * u.mas
    obs = make(position=position)
    position[0] = 9 * u.mas
    assert obs.position[0].value == obs.arrays.position[0] == 0.5
    with pytest.raises(ValueError, match="read-only"):
        obs.position[0] = 9 * u.mas
    assert obs.replace(position=position).arrays.position[0] == 9


def test_pickles_and_plain_arrays_round_trip():
    obs = make(group=GROUPS, correlation=0.3, source_id=SOURCE, ref_epoch=TIME[1])
    rebuilt = EpochAstrometry.from_arrays(obs.arrays, source_id=SOURCE)
    for copy in (pickle.loads(pickle.dumps(obs)), rebuilt):
        np.testing.assert_equal(tuple(copy.arrays), tuple(obs.arrays))
        assert repr(copy) == repr(obs)


def test_summary_says_what_was_left_out_and_keeps_text_as_text():
    obs = make(group=GROUPS, meta={"rejected": {"<b>flagged</b>": 3}})
    assert "6 in 4 groups" in repr(obs)
    assert "3 &lt;b&gt;flagged" in obs._repr_html_()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"position": np.where(THIRD, np.nan, 1) * u.mas}, "position must be finite.* row 2"),
        ({"parallax_factor": np.where(THIRD, np.inf, 1)}, "parallax_factor must be finite"),
        ({"position": Masked(VALUES * u.mas, mask=THIRD)}, "masked values in row 2"),
        ({"position": MaskedColumn(VALUES, unit="mas", mask=THIRD)}, "masked values in row 2"),
        ({"parallax_factor": np.ma.array(VALUES, mask=THIRD)}, "masked values in row 2"),
        ({"time": masked_time()}, "time has 1 masked"),
        ({"group": np.ma.array(GROUPS, mask=THIRD)}, "group has masked values in row 2"),
        ({"group": np.where(THIRD, np.nan, 1)}, "group has missing values in row 2"),
        ({"group": ["a", "a", None, "b", "b", "c"]}, "group has missing values in row 2"),
        ({"position_error": np.where(THIRD, 0, 1) * u.mas}, "must be positive, got 0 in row 2"),
        ({"position_error": -1 * u.mas}, "must be positive.* and 1 more"),
        ({"position_error": 1e-200 * u.mas}, "from 1e-12"),
        ({"position": VALUES * 1e200 * u.mas}, "under 1e"),
        ({"position": VALUES[1:] * u.mas}, "equal length.*position has 5"),
        ({"position": VALUES.reshape(6, 1) * u.mas}, "one-dimensional"),
        ({"group": GROUPS[1:]}, "group has 5"),
        ({"time": TIME[0]}, "one-dimensional"),
        ({name: x[:0] for name, x in COLUMNS.items() if x.shape}, "no measurements"),
        ({"scan_angle": VALUES}, "scan_angle needs a unit"),
        ({"position": VALUES}, "position needs a unit"),
        ({"position": VALUES * u.km}, "position must be in mas"),
        ({"position": ["a"] * 6}, "must be a Quantity"),
        ({"parallax_factor": VALUES * u.mas}, "without a unit"),
        ({"time": TIME.jd}, "JD, MJD or years"),
        ({"ref_epoch": 2017.5}, "ref_epoch must be an astropy Time"),
        ({"ref_epoch": TIME}, "single value"),
        ({"origin": (10, 20)}, "SkyCoord"),
        ({"origin": SkyCoord([1, 2], [3, 4], unit="deg")}, "origin must be a single"),
        ({"source_id": float(SOURCE)}, "rounds"),
        ({"correlation": 0.3}, "needs group"),
        ({"group": GROUPS, "correlation": 1}, "below 1"),
        ({"group": [0] * 6, "correlation": -0.25}, "above -1"),
        ({"group": GROUPS, "correlation": VALUES / 2}, "the same for all rows"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(DataError, match=message):
        make(**change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": Time(TIME.mjd, format="jd", scale="tcb")}, "JD taken for MJD"),
        ({"ref_epoch": Time(2457000, format="mjd", scale="tcb")}, "ref_epoch runs from"),
        ({"scan_angle": COLUMNS["scan_angle"].value * u.rad}, "degrees, labelled as radians"),
        ({"scan_angle": COLUMNS["scan_angle"].to_value(u.rad) * u.deg}, "radians, labelled as"),
        ({"parallax_factor": VALUES * 30}, "right column"),
    ],
)
def test_doubtful_input_is_kept_with_a_warning(change, message):
    with pytest.warns(DataWarning, match=message):
        assert len(make(**change)) == 6


def test_repeated_rows_are_kept_with_a_warning_at_the_users_line():
    with pytest.warns(DataWarning, match=r"2 repeated rows \(rows 3, 4\)") as caught:
        assert len(make()[[0, 2, 4, 0, 4]]) == 5
    assert caught[0].filename == __file__
    assert len(make(time=TIME[[0, 0, 2, 2, 4, 5]])) == 6
