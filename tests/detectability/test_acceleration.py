import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.time import Time

import gaia_astrom as ga
from gaia_astrom.detectability import acceleration_mass

SCANS = ga.scanning_law(SkyCoord(294.82786, 14.93098, unit="deg"))
EPOCH = Time(2017.5, format="jyear", scale="tcb")
STAR = {"star_mass": 1 * u.Msun, "rng": 0}
MASS, PARALLAX = 0.3 * u.Msun, 50 * u.mas


def observed(years, inclination=0.0, omega=0.0, error=0.01):
    """Return the fit of a circular binary, and its companion's offsets east and north."""
    orbit = ga.Orbit.from_masses(
        star_mass=1 * u.Msun,
        companion_mass=MASS,
        parallax=PARALLAX,
        period=years * u.yr,
        eccentricity=0,
        t_periastron=EPOCH,
        inclination=inclination * u.deg,
        arg_periastron=omega * u.deg,
        node_angle=70 * u.deg,
    )
    motion = ga.AstrometricParameters(parallax=PARALLAX)
    obs = ga.simulate(SCANS, orbit=orbit, astrometry=motion, position_error=error * u.mas, rng=1)
    east, north = (-x * 1.3 / 0.3 for x in orbit.offsets(EPOCH))
    return ga.fit_single_star(obs, n_parameters=7, jitter="fit"), east, north


def test_a_face_on_companion_has_the_minimum_mass():
    fit, east, north = observed(200)
    found = acceleration_mass(fit, separation=np.hypot(east, north), **STAR)
    assert found.minimum_mass.value == pytest.approx([0.3], rel=0.01)
    assert found.position_angle.value == pytest.approx(250, abs=0.5)
    assert found.separation.value == pytest.approx([(1.3 * 200**2) ** (1 / 3)], rel=1e-3)
    assert u.allclose(found.angular_separation, np.hypot(east, north))
    assert found.valid.all()


@pytest.mark.parametrize(("cos_phi", "end"), [(0.1, 0), (0.9, 1)])
def test_the_interval_is_that_of_isotropic_directions(cos_phi, end):
    fit, east, north = observed(200, inclination=90, omega=np.degrees(np.arcsin(cos_phi)))
    found = acceleration_mass(fit, separation=np.hypot(east, north), parallax=PARALLAX, **STAR)
    assert found.interval(0.8)[end].value == pytest.approx([0.3], rel=0.03)


def test_the_formula_is_good_to_a_tenth_where_it_is_first_valid():
    for years, valid in ((17, True), (8, False)):
        fit, east, north = observed(years)
        found = acceleration_mass(fit, separation=np.hypot(east, north), **STAR)
        assert found.valid[0] == valid
        assert (abs(found.minimum_mass[0] / MASS - 1) < 0.1) == valid


def test_the_default_curve_prints_and_tabulates():
    found = pickle.loads(pickle.dumps(acceleration_mass(observed(200)[0], **STAR)))
    table = found.to_table()
    assert float(table["mass"][-1] / table["mass"][0]) == pytest.approx(1e6)
    assert np.all((table["mass_low"] < table["mass"]) & (table["mass"] < table["mass_high"]))
    assert "too low" in repr(found)


def test_doubtful_and_bad_fits():
    with pytest.warns(ga.FitWarning, match="may be noise"):
        acceleration_mass(observed(1e6, error=0.1)[0], **STAR)
    obs = observed(8)[0].obs
    with pytest.warns(ga.FitWarning, match="Try fit_orbit"):
        acceleration_mass(ga.fit_single_star(obs, n_parameters=7), **STAR)
    for fit in (ga.fit_single_star(obs), obs):
        with pytest.raises(ga.DataError, match="n_parameters=7"):
            acceleration_mass(fit, **STAR)
