import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time
from numpy.testing import assert_allclose

from gaia_astrom import AstrometricParameters, DataError, Orbit, Scans
from gaia_astrom.observation import along_scan
from gaia_astrom.observation.equation import design_matrix

TIME = Time([2016.0, 2017.0, 2018.0], format="jyear", scale="tcb")
SCANS = Scans(time=TIME, scan_angle=[0, 60, 90] * u.deg, parallax_factor=[0.5, 0, -0.25])
ELEMENTS = {
    "period": 2 * u.yr,
    "eccentricity": 0,
    "t_periastron": TIME[1],
    "inclination": 60 * u.deg,
    "arg_periastron": 30 * u.deg,
    "node_angle": 40 * u.deg,
}


@pytest.mark.parametrize(
    ("name", "unit", "expected"),
    [
        ("ra_offset", u.mas, [0, np.sqrt(0.75), 1]),
        ("dec_offset", u.arcsec, [1000, 500, 0]),
        ("parallax", u.mas, [0.5, 0, -0.25]),
        ("pm_ra_cosdec", u.mas / u.yr, [0, 0, 1]),
        ("pm_dec", u.mas / u.day, [-365.25, 0, 0]),
    ],
)
def test_scan_angle_runs_from_north_through_east(name, unit, expected):
    star = AstrometricParameters(**{name: 1 * unit})
    assert_allclose(
        along_scan(SCANS, astrometry=star, ref_epoch=TIME[1]).value, expected, atol=1e-9
    )


def test_proper_motion_counts_from_the_reference_epoch():
    star = AstrometricParameters(pm_ra_cosdec=1 * u.mas / u.yr)
    assert u.isclose(along_scan(SCANS, astrometry=star)[2], 1 * u.mas)
    assert u.isclose(along_scan(SCANS, astrometry=star, ref_epoch=TIME[0])[2], 2 * u.mas)


def test_check_vector_and_the_sum_of_orbits():
    orbit = Orbit(a0=0.75288 * u.mas, **ELEMENTS)
    one = along_scan(SCANS, orbit=orbit)
    assert one[1].to_value(u.mas) == pytest.approx(0.6771, abs=5e-5)
    assert u.allclose(along_scan(SCANS, orbit=[orbit, orbit]), 2 * one)


def test_higher_terms_are_those_of_a_taylor_series():
    rows = design_matrix(np.array([3.0, 3.0]), np.radians([90, 0]), np.zeros(2), 9)
    assert_allclose(rows[5:], [[4.5, 0], [0, 4.5], [4.5, 0], [0, 4.5]], atol=1e-12)


def test_parameters_default_to_zero_pickle_and_print():
    star = pickle.loads(pickle.dumps(AstrometricParameters(parallax=0.002 * u.arcsec)))
    assert_allclose(AstrometricParameters.from_vector(star.vector).vector, [0, 0, 2, 0, 0])
    assert "2.0000 mas" in repr(star)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: AstrometricParameters(parallax=5), "parallax needs a unit"),
        (lambda: AstrometricParameters(pm_dec=5 * u.mas), "pm_dec must be in mas / yr"),
        (lambda: AstrometricParameters(parallax=[1, 2] * u.mas), "single value"),
        (lambda: along_scan(TIME), "Scans or an EpochAstrometry"),
        (lambda: along_scan(SCANS, astrometry={}), "AstrometricParameters"),
        (lambda: along_scan(SCANS, astrometry=AstrometricParameters(), ref_epoch=TIME), "single"),
        (lambda: along_scan(SCANS, orbit=ELEMENTS), "of type Orbit"),
        (lambda: along_scan(SCANS, orbit=Orbit(a0=[1, 2] * u.mas, **ELEMENTS)), "list of single"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(DataError, match=message):
        call()
