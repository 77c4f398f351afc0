import dataclasses
import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gaia_astrom import DataError, Orbit, orbits

EPOCH = Time(2017.5, format="jyear", scale="tcb")
TIMING = {"period": 730.5 * u.day, "eccentricity": 0, "t_periastron": EPOCH}
ANGLES = {"inclination": 60 * u.deg, "arg_periastron": 30 * u.deg, "node_angle": 40 * u.deg}
MASSES = {"star_mass": 1 * u.Msun, "parallax": 50 * u.mas}
TIMES = EPOCH + np.linspace(0, 700, 9) * u.day

angles = st.floats(-360, 720)
inclinations = st.sampled_from([0, 1e-9, 1e-4, 90, 180 - 1e-4, 180]) | st.floats(0, 180)


def make(**changes):
    return Orbit(**(TIMING | ANGLES | {"a0": 2 * u.mas} | changes))


def test_check_vector():
    orbit = Orbit.from_masses(companion_mass=10 * u.Mjup, **MASSES, **TIMING, **ANGLES)
    times = EPOCH + [0, 730.5 / 4] * u.day
    east, north = orbit.offsets(times)
    assert orbit.a0.to_value(u.mas) == pytest.approx(0.75288, abs=2e-5)
    assert_allclose(east.to_value(u.mas), [0.5633, 0.0078], atol=5e-5)
    assert_allclose(north.to_value(u.mas), [0.3785, -0.4979], atol=5e-5)
    assert_allclose(orbit.velocity_amplitude(50 * u.mas).to_value("m/s"), 194.20, atol=0.005)
    velocity = orbit.radial_velocity(times, 50 * u.mas)
    assert_allclose(velocity.to_value("m/s"), [168.18, -97.10], atol=0.005)
    mass = orbits.mass_function(a0=orbit.a0, period=orbit.period, parallax=50 * u.mas)
    assert mass.to_value(u.Msun) == pytest.approx(8.535e-7, abs=5e-11)


@given(inclinations, angles, angles, st.sampled_from([0, 0.3, 0.999]))
def test_thiele_innes_round_trip_keeps_the_path_at_any_inclination(tilt, omega, node, ecc):
    timing = TIMING | {"eccentricity": ecc}
    orbit = make(
        inclination=tilt * u.deg, arg_periastron=omega * u.deg, node_angle=node * u.deg, **timing
    )
    back = Orbit.from_thiele_innes(*orbit.thiele_innes, **timing)
    assert u.allclose(back.offsets(TIMES), orbit.offsets(TIMES), rtol=0, atol=1e-13 * u.mas)
    assert u.isclose(back.a0, orbit.a0, rtol=1e-14)
    assert abs(np.cos(back.inclination) - np.cos(orbit.inclination)) < 1e-14
    assert 0 <= back.node_angle.to_value(u.deg) < 180
    assert 0 <= back.arg_periastron.to_value(u.deg) < 360


@given(st.floats(1, 179), st.floats(1, 179), st.floats(1, 179), st.sampled_from([0, 180]))
def test_round_trip_returns_the_angles_with_the_node_folded(tilt, omega, node, turn):
    given_angles = [tilt, omega + turn, node + turn] * u.deg
    orbit = make(**dict(zip(ANGLES, given_angles, strict=True)))
    back = Orbit.from_thiele_innes(*orbit.thiele_innes, **TIMING)
    assert_allclose([getattr(back, name).value for name in ANGLES], [tilt, omega, node], atol=1e-8)


def test_constants_of_zero_give_an_orbit_of_no_size():
    assert Orbit.from_thiele_innes(*[0 * u.mas] * 4, **TIMING).a0 == make(a0=0).a0 == 0 * u.mas


@pytest.mark.parametrize(("tilt", "sense"), [(30, 1), (150, -1)])
def test_position_angle_grows_below_90_degrees(tilt, sense):
    east, north = make(inclination=tilt * u.deg).offsets(TIMES)
    assert np.all(np.sign(np.diff(np.unwrap(np.arctan2(east, north).value))) == sense)


def test_a_bright_companion_carries_the_photocentre_to_its_own_side():
    pair = MASSES | TIMING | ANGLES | {"companion_mass": 1 * u.Msun}
    dark, bright = (Orbit.from_masses(**pair, flux_ratio=ratio) for ratio in (0, 3))
    assert u.allclose(bright.offsets(TIMES), -0.5 * u.Quantity(dark.offsets(TIMES)))


def test_units_and_time_scales_do_not_matter():
    other = make(
        period=2 * u.yr, a0=2000 * u.uas, inclination=np.pi / 3 * u.rad, t_periastron=EPOCH.tt
    )
    assert u.allclose(other.offsets(TIMES.tdb), make().offsets(TIMES), atol=1e-9 * u.mas)


def test_an_array_of_orbits_is_each_of_them_at_every_time():
    many = make(eccentricity=[0, 0.5], period=[[100], [200], [300]] * u.day)
    one = make(eccentricity=0.5, period=300 * u.day)
    assert many.offsets(TIMES)[0].shape == (3, 2, 9)
    assert u.allclose(many.offsets(TIMES)[1][2, 1], one.offsets(TIMES)[1])
    velocities = many.radial_velocity(TIMES, [5, 10] * u.mas)
    assert u.allclose(velocities[2, 1], one.radial_velocity(TIMES, 10 * u.mas))
    assert "(3, 2)" in repr(many)


def test_an_orbit_is_frozen_pickles_and_prints():
    period, passage = [1.0, 2.0] * u.yr, TIMES[:2].copy()
    many = make(period=period, t_periastron=passage)
    period[0], passage[0] = 9 * u.yr, TIMES[5]
    assert (many.period[0], many.t_periastron[0]) == (1 * u.yr, EPOCH)
    with pytest.raises(dataclasses.FrozenInstanceError):
        many.period = period
    orbit = pickle.loads(pickle.dumps(make()))
    assert orbit.elements == pytest.approx(Orbit.from_elements(make().elements).elements)
    assert "730.5 d" in repr(orbit)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"period": 730.5}, "period needs a unit"),
        ({"period": 0 * u.day}, "period must be positive"),
        ({"eccentricity": 1}, "below 1"),
        ({"t_periastron": 2457000.0}, "astropy Time"),
        ({"a0": -1 * u.mas}, "zero or positive"),
        ({"a0": 1 * u.au}, "a0 must be in mas"),
        ({"inclination": 60}, "u.deg or u.rad"),
        ({"inclination": 60 * u.rad}, "from 0 to 180 deg"),
        ({"node_angle": np.nan * u.deg}, "finite"),
        ({"eccentricity": [0, 0.1], "a0": [1, 2, 3] * u.mas}, "do not broadcast"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(DataError, match=message):
        make(**change)


@pytest.mark.parametrize("omega", [10, 100, 250])
def test_velocity_of_an_eccentric_orbit_is_the_rate_of_its_distance(omega):
    orbit = Orbit(
        period=500 * u.day,
        eccentricity=0.6,
        t_periastron=EPOCH,
        a0=2 * u.mas,
        inclination=60 * u.deg,
        arg_periastron=omega * u.deg,
        node_angle=0 * u.deg,
    )
    # With the node to the north, the plane recedes by tan i for each step to the east.
    days = np.linspace(0, 500, 23) * u.day
    later, earlier = (orbit.offsets(EPOCH + days + step * u.hour)[0] for step in (0.5, -0.5))
    rate = (later - earlier) * np.tan(orbit.inclination) / (20 * u.mas) * u.au / u.hour
    velocity = orbit.radial_velocity(EPOCH + days, 20 * u.mas)
    assert u.allclose(velocity, rate, atol=0.1 * u.m / u.s)
