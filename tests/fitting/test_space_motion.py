"""Hipparcos with Gaia, against a star moved through space in Cartesian coordinates."""

import astropy.units as u
import numpy as np
import pytest

import gaia_astrom as ga
from tests.support import dense_likelihood as dense
from tests.support.plain_missions import missions

# ra and dec (deg), parallax (mas), proper motion (mas/yr) and velocity (km/s), at J2017.5.
BARNARD = (269.448, 4.744, 547.0, -801.6, 10362.4, -110.5)
POLAR = (40.0, 89.5, 50.0, 900.0, -300.0, 60.0)


@pytest.mark.parametrize("star", [BARNARD, POLAR])
def test_noiseless_space_motion_is_fitted_exactly(star):
    sets = missions(star, scatter=(0, 0))
    fit = ga.fit_single_star(sets, radial_velocity=star[5] * u.km / u.s)
    assert fit.chi2 < 1e-6
    assert fit.astrometry.vector == pytest.approx([0, 0, *star[2:5]], abs=1e-4)
    assert ga.fit_single_star(sets[::-1]).chi2 < 0.6  # Only the velocity's prior is left.


@pytest.mark.parametrize("velocity", [None, -110.5 * u.km / u.s])
def test_barnards_star_is_no_detection(velocity):
    fit = ga.fit_orbit(missions(BARNARD), radial_velocity=velocity)
    assert not fit.detected and "poor_fit" not in fit.flags
    assert len(fit.residuals) == 160 and fit.ref_epoch.jyear == 2017.5
    if velocity is None:
        fitted = dict(zip(fit.parameter_names, fit.parameter_values, strict=True))
        assert fitted["radial_velocity"] == pytest.approx(-110.5, abs=1)


def test_perspective_acceleration_is_removed_from_one_set():
    obs = missions(BARNARD)[1]
    assert ga.fit_orbit(obs).detected
    assert not ga.fit_orbit(obs, radial_velocity=-110.5 * u.km / u.s).detected
    expected = -2.045e-9 * np.array(BARNARD[3:5]) * BARNARD[2] * BARNARD[5]
    seen = ga.fit_single_star(obs, n_parameters=7).acceleration.value
    assert seen == pytest.approx(expected, abs=0.03)


def test_hipparcos_pins_down_a_long_period():
    sets = missions((120.0, -30.0, 30.0, 150.0, -80.0, 20.0), (9000.0, 0.3, 700, 15, 50, 80, 30))
    joint, alone = ga.fit_orbit(sets), ga.fit_orbit(sets[1])
    assert abs(joint.orbit.period - 9000 * u.day) < 3 * joint.errors["period"]
    assert joint.errors["period"] < alone.errors["period"] / 3
    assert "period_beyond_span" not in joint.flags


def test_each_set_has_its_own_jitter():
    sets = missions(POLAR, scatter=(3.0, 0.1))
    assert ga.fit_single_star(sets, jitter="fit").jitter.value == pytest.approx([2.8, 0.09], 0.25)
    given = ga.fit_orbit(sets, jitter=[2.8 * u.mas, 0.09 * u.mas])
    assert "poor_fit" not in given.flags and given.to_table()["jitter_1"][0] == 0.09 * u.mas


def test_frame_prior_keeps_an_offset_from_posing_as_an_orbit():
    hipparcos, gaia = missions((120.0, -30.0, 3.0, 15.0, -8.0, 20.0))
    years = (hipparcos.time.jyear - 1991.25) * u.yr
    shift = (2 * u.mas + years * u.mas / u.yr) * np.sin(hipparcos.scan_angle)
    sets = [hipparcos.replace(position=hipparcos.position + shift), gaia]
    assert ga.fit_orbit(sets).detected
    fit = ga.fit_orbit(sets, frame_prior=(2 * u.mas, 1 * u.mas / u.yr))
    assert not fit.detected
    assert fit.errors["frame_pm_dec"] < 1 * u.mas / u.yr


def test_sets_that_do_not_belong_together():
    hipparcos, gaia = missions(BARNARD)
    cases = {
        "origin": hipparcos.replace(origin=None),
        "deg apart": missions(POLAR)[0],
        "corrections": hipparcos.replace(meta={"absolute": False}),
    }
    for message, other in cases.items():
        with pytest.raises(ga.DataError, match=message):
            ga.fit_orbit([other, gaia])
    with pytest.warns(ga.DataWarning, match="repeated"):
        ga.fit_single_star([gaia, gaia])


@pytest.mark.parametrize("fitter", [ga.fit_orbit, ga.fit_single_star])
def test_a_mismatched_star_is_known_by_its_parallax(fitter):
    sets = [missions(POLAR)[0], missions((*POLAR[:2], 5.0, *POLAR[3:]))[1]]
    with pytest.warns(ga.DataWarning, match=r"parallaxes of (49|50)\.\d+ ± .* and (4\.99|5\.0|5 )"):
        fitter(sets)


def test_a_set_too_small_to_fit_alone_still_helps():
    hipparcos, gaia = missions(POLAR)
    assert ga.fit_single_star([hipparcos[:4], gaia]).dof == 84 - 5


def test_two_sources_of_one_mission_are_not_one_star():
    gaia = missions(POLAR)[1].replace(meta={"mission": "gaia"}, source_id=1)
    assert ga.fit_single_star([gaia[::2], gaia[1::2]]).dof == 75
    with pytest.warns(ga.DataWarning, match="sources 1 and 2"):
        ga.fit_single_star([gaia[::2], gaia[1::2].replace(source_id=2)])


def test_two_reductions_of_hipparcos_count_twice(data_dir):
    files = ("esa1997/027321.txt", "java2014/H027321.d")
    sets = [ga.read_astrometry(data_dir / "hipparcos" / name) for name in files]
    with pytest.warns(ga.DataWarning, match="count twice"):
        ga.fit_single_star(sets)


@pytest.mark.parametrize("near", [(30, 40, 20, 100, -50, 30), (30, 40, 200, 1000, -500, 30)])
def test_a_large_orbit_does_not_spoil_the_space_motion(near):
    """As a single star, the first of these recedes at 36,000 km/s."""
    sets = missions(near, (6000.0, 0.3, 200.0, 12.0, 50.0, 100.0, 70.0))
    fit = ga.fit_orbit(sets)
    exact = dense.log_likelihood(sets, dict(zip(fit.parameter_names, fit.model.best, strict=True)))
    assert fit.log_likelihood == pytest.approx(exact, abs=0.05)
