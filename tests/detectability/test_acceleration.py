import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.time import Time

import gaia_astrom as ga
from gaia_astrom.detectability import acceleration_mass
from gaia_astrom.observation import CatalogueAcceleration
from tests.support.catalogue_rows import MAS_PER_YEAR, ORIGIN, made_up_row, mass_coverage, shifts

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


def test_a_catalogue_acceleration_gives_the_mass_of_a_face_on_companion():
    quiet = {"covariance": 1e-6 * np.eye(5), "origin": ORIGIN}
    response = CatalogueAcceleration(vector=np.zeros(5), **quiet).response
    axis = np.cbrt(1.3 * 100**2)
    orbit = ga.orbits.Elements(36525.0, 0.0, 5844.0, 50 * axis * 0.3 / 1.3, 0.0, 0.0, 1.0)
    vector = np.array([50, 300, -200, 0, 0]) + shifts(response, orbit)
    row = CatalogueAcceleration(vector=vector, **quiet)
    found = acceleration_mass(row, separation=axis * u.au, **STAR)
    assert found.minimum_mass.value == pytest.approx([0.3], rel=0.005)
    assert found.position_angle.value == pytest.approx(180 + np.degrees(1.0), abs=1)


def test_a_row_has_the_masses_of_a_steady_pull_only_far_out(tmp_path):
    row = made_up_row(motions=np.outer([-1, 0, 1], [0.6, 0.8]) * MAS_PER_YEAR)
    found = acceleration_mass(row, separation=[0.5, 8, 300] * u.au, **STAR)
    # 1 mas/yr in half of 24.7 years, at 25 mas. The median of sin φ is √3 / 2.
    steady = 1 / 12.35 / 25 / (4 * np.pi**2) * found.separation.value**2 / 0.75**1.5
    assert found.mass[2].value == pytest.approx(steady[2], rel=0.08)
    assert found.mass[1].value > 1.3 * steady[1]
    assert found.valid.tolist() == [False, True, True]
    ga.write_result(found, tmp_path / "mass.fits")
    assert repr(ga.read_result(tmp_path / "mass.fits")) == repr(found)


def test_no_mass_is_given_where_no_companion_could_cause_the_anomaly():
    row = made_up_row(motions=np.outer([0, 0, 3000], [1, 0]) * MAS_PER_YEAR)
    found = acceleration_mass(row, separation=0.3 * u.au, **STAR)
    assert np.isnan(found.mass[0])
    assert not found.valid[0]


def test_a_rows_intervals_hold_the_mass_at_periods_like_its_baseline():
    covered = mass_coverage((10, 60), 40, np.random.default_rng(3))
    assert len(covered) > 35
    assert covered[:, 0].mean() == pytest.approx(0.68, abs=0.22)  # Three standard errors.
    assert covered[:, 1].mean() > 0.84
