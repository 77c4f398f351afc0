import astropy.units as u
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from gaia_astrom import DataError, orbits

eccentricities = st.floats(0, 0.999)


@given(st.floats(-100, 100), eccentricities)
def test_keplers_equation_agrees_with_bisection(mean, ecc):
    root = brentq(lambda x: x - ecc * np.sin(x) - mean, mean - 1.1, mean + 1.1, xtol=1e-15)
    anomaly = orbits.eccentric_anomaly(mean * u.rad, ecc).value
    assert abs(anomaly - ecc * np.sin(anomaly) - mean) < 1e-12
    assert abs(anomaly - root) * (1 - ecc * np.cos(root)) < 1e-12


def test_keplers_equation_holds_to_1e_12_even_at_periastron():
    tiny = np.geomspace(1e-300, 1, 600)
    anomaly = np.concatenate([np.linspace(-np.pi, np.pi, 2001), tiny, -tiny, np.pi - tiny])
    ecc = np.concatenate([np.linspace(0, 0.999, 100), 1 - np.geomspace(1e-3, 0.1, 50)])[:, None]
    mean = anomaly - ecc * np.sin(anomaly)
    assert abs(orbits.eccentric_anomaly(mean * u.rad, ecc).value - anomaly).max() < 1e-12


@given(st.floats(-3.1, 3.1), eccentricities, st.integers(-3, 3))
def test_true_anomaly_agrees_with_the_half_angle_formula(anomaly, ecc, turns):
    mean = (anomaly - ecc * np.sin(anomaly)) * u.rad + turns * 360 * u.deg
    expected = 2 * np.arctan(np.sqrt((1 + ecc) / (1 - ecc)) * np.tan(anomaly / 2))
    found = orbits.true_anomaly(mean.to(u.deg), ecc).to_value(u.rad)
    assert found == pytest.approx(expected + 2 * np.pi * turns, abs=1e-9)


@given(st.floats(1e-6, 0.999), st.floats(0, 359.9))
def test_uv_round_trip(ecc, degrees):
    back, mean = orbits.from_uv(*orbits.to_uv(ecc, degrees * u.deg))
    assert_allclose([back, mean.to_value(u.deg)], [ecc, degrees], atol=1e-11)


def test_uv_plane():
    assert_allclose(orbits.to_uv(0.75, 90 * u.deg), [0, 3], atol=1e-15)
    assert orbits.from_uv(0, 0) == (0, 0 * u.rad)
    ecc, mean = orbits.from_uv(1e20, -1)
    assert ecc < 1
    assert mean < 2 * np.pi * u.rad


@pytest.mark.parametrize(
    ("mean", "ecc", "message"),
    [
        (1.0, 0.1, "needs a unit"),
        (1 * u.rad, 1.0, "below 1"),
        (1 * u.rad, -0.1, "at least 0"),
        (np.nan * u.rad, 0.1, "finite"),
        ([1, 2] * u.rad, [0.1, 0.2, 0.3], "do not broadcast"),
    ],
)
def test_bad_input_names_its_cause(mean, ecc, message):
    with pytest.raises(DataError, match=message):
        orbits.eccentric_anomaly(mean, ecc)
