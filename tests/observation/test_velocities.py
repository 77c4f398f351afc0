import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time
from numpy.testing import assert_allclose, assert_array_equal

from gaia_astrom import DataError, DataWarning, RadialVelocities

COLUMNS = {
    "time": Time([59000, 59010, 59200, 59500], format="mjd", scale="tdb"),
    "velocity": [20.1, 20.3, -0.1, 0.2] * u.km / u.s,
    "velocity_error": 3 * u.m / u.s,
    "instrument": ["NEID", "NEID", "HPF", "HPF"],
}


def make(**changes):
    return RadialVelocities(**(COLUMNS | changes))


def test_arguments_become_attributes_and_plain_arrays():
    rv = pickle.loads(pickle.dumps(make()))
    assert (len(rv), rv.instruments) == (4, ("HPF", "NEID"))
    assert_allclose(rv.arrays[1:], [[20100, 20300, -100, 200], [3] * 4, [1, 1, 0, 0]])
    assert_array_equal(rv.velocity, COLUMNS["velocity"])
    assert "HPF   2 from 2020.96 to 2021.78, median error 3 m/s" in repr(rv)


@pytest.mark.parametrize(("given", "name"), [(None, "rv"), ("HARPS", "HARPS"), ([b"A"] * 4, "A")])
def test_one_instrument_for_all_rows(given, name):
    assert make(instrument=given).instruments == (name,)


def test_a_selection_renumbers_its_instruments():
    rv = make(meta={"a": 1})
    part = rv[rv.instrument == "NEID"]
    assert (part.instruments, part.meta, len(rv[1:])) == (("NEID",), {"a": 1}, 3)
    assert_allclose(part.arrays[1:], [[20100, 20300], [3, 3], [0, 0]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"velocity": [1, 2, 3, 4]}, "velocity needs a unit"),
        ({"time": [1, 2, 3, 4]}, "astropy Time"),
        ({"velocity": [1, np.nan, 3, 4] * u.m / u.s}, "finite.* row 1"),
        ({"velocity_error": [1, 1, 0, 1] * u.m / u.s}, "positive, got 0 in row 2"),
        ({"instrument": ["A", "B"]}, "instrument has 2"),
        ({"instrument": np.ma.array(list("AABB"), mask=[0, 1, 0, 0])}, "masked values in row 1"),
        ({"instrument": np.array(["A", np.nan, "B", "B"], object)}, "missing values in row 1"),
        ({name: x[:0] for name, x in COLUMNS.items() if np.ndim(x)}, "no velocities"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(DataError, match=message):
        make(**change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"velocity": 1000 * COLUMNS["velocity"]}, "m/s, labelled as km/s"),
        ({"velocity_error": 0.003 * u.m / u.s}, "km/s, labelled as m/s"),
        ({"time": Time(COLUMNS["time"].mjd, format="jd", scale="tcb")}, "JD taken for MJD"),
        ({name: COLUMNS[name][[0, 1, 2, 2]] for name in ("time", "velocity")}, "repeated rows"),
    ],
)
def test_doubtful_input_is_kept_with_a_warning(change, message):
    with pytest.warns(DataWarning, match=message):
        assert len(make(**change)) == 4
