import astropy.units as u
import numpy as np
import pytest

import gaia_astrom as ga
from tests.support import impostors
from tests.support.real_files import GAIA_4, GAIA_BH3, HD_114762
from tests.support.vetting_stars import orbit, shifted, star, with_hipparcos

KM_S = u.km / u.s


def vetted(obs, **options):
    return ga.vet(ga.fit_orbit(obs, **options))


@pytest.mark.parametrize("name", impostors.IMPOSTORS)
def test_impostors_fail_for_the_right_reason(name):
    _, failed, named = impostors.caught(name, 40)
    assert failed >= 0.95
    assert named >= (0.75 if name == "starspots" else 0.9 if "season" in name else 0.95)


def test_weak_true_orbits_pass_although_gaias_cuts_reject_some():
    _, passed, by_cuts, _ = impostors.kept("λ 200 to 300", 80)
    assert passed >= 0.9
    assert by_cuts < passed


def test_noise_fails_only_as_not_detected():
    for seed in range(20):
        verdict = vetted(star(rng=seed))
        assert verdict.failed == ("detection",)
        assert "not detected" in verdict.reasons[0]
        assert not verdict
        assert verdict.twin is None


@pytest.mark.parametrize("level", ["transit", "ccd"])
def test_the_three_real_orbits_pass_and_no_other_source(prerelease_file, level):
    verdicts = [vetted(obs) for obs in ga.iter_astrometry(prerelease_file, level=level)]
    passed = {each.source_id: each for each in verdicts if each.passed}
    assert set(passed) == {GAIA_4, GAIA_BH3, HD_114762}
    assert passed[GAIA_4].checks["twin"].verdict == "warn"
    assert passed[GAIA_BH3].checks["coverage"].verdict == "warn"
    assert passed[GAIA_BH3].twin is None


@pytest.mark.parametrize("options", [{}, {"jitter": "fit"}, {"outliers": "drop"}])
def test_an_outlier_is_named_whatever_the_options(options):
    verdict = vetted(shifted(star(), 10, 40), **options)
    assert not verdict.passed
    assert any("outlier" in reason for reason in verdict.reasons)


def test_a_whole_bad_transit_of_ccds_is_caught():
    obs = star(level="ccd")
    for transit in (5, 32):
        verdict = vetted(shifted(obs, 10, obs.arrays.group == transit))
        assert not verdict.passed
        assert any("outlier" in reason for reason in verdict.reasons)


def test_an_orbit_that_one_transit_holds_up_fails():
    obs = star()
    verdicts = [vetted(shifted(obs, 10, row)) for row in range(0, len(obs), 2)]
    swallowed = [each for each in verdicts if each.checks["detection"].passed]
    assert swallowed
    assert all("single_transit" in each.failed for each in swallowed)


def test_a_mild_outlier_beside_a_true_orbit_only_warns():
    obs = shifted(star(orbit()), 0.6, 40)
    for outliers, words in (("report", "may bias"), ("drop", "left out")):
        verdict = vetted(obs, outliers=outliers)
        assert verdict.passed
        assert words in verdict.checks["outliers"].message
        assert "row 40" in verdict.checks["outliers"].message


def test_an_outlier_that_hides_a_true_orbit_gives_its_period():
    verdict = vetted(shifted(star(orbit(period=604, a0=1)), 100, 40))
    assert "outliers" in verdict.failed
    assert "period of 60" in verdict.checks["outliers"].message


def test_the_lead_over_an_acceleration_is_that_of_the_public_fits():
    """Where neither model leaves outliers or shared errors, robust noise only fits the scale."""
    obs = star(orbit(period=3000, a0=0.25, eccentricity=0.1), rng=3)
    fit = ga.fit_orbit(obs)
    chi2 = {n: ga.fit_single_star(obs, n_parameters=n).chi2 for n in (7, 9)}
    lead = min((len(obs) - 5) * np.log(chi2[n] / fit.chi2) - 2 * (12 - n) for n in chi2)
    assert ga.vet(fit).checks["acceleration"].value == pytest.approx(lead, abs=0.1)


def test_understated_errors_do_not_let_an_acceleration_pass():
    for seed in range(10):
        obs = star(orbit(period=300_000, a0=3000), rng=seed)
        assert "acceleration" in vetted(obs.replace(position_error=obs.position_error / 4)).failed


def barnards_star(velocity=-110.0):
    """Uniform motion in three dimensions, seen in the tangent plane."""
    obs = star(astrometry=ga.AstrometricParameters(parallax=547 * u.mas))
    years, angle = obs.arrays.years, obs.arrays.scan_angle
    distance = 1 + (velocity * KM_S * years * u.yr / (u.pc / 0.547)).to_value(u.one)
    return shifted(obs, (-800 * np.sin(angle) + 10_360 * np.cos(angle)) * years / distance)


def test_perspective_is_recognised_and_its_velocity_found():
    fit = ga.fit_orbit(barnards_star())
    assert fit.detected
    assert "-110 km/s" in ga.vet(fit).checks["perspective"].message
    assert "perspective" in ga.vet(fit, radial_velocity=-110 * KM_S).failed
    assert vetted(barnards_star(), radial_velocity=-110 * KM_S).failed == ("detection",)


def test_a_planet_of_a_near_fast_star_warns_until_perspective_is_removed():
    planet = ga.observation.along_scan(star(), orbit=orbit(period=233, a0=3))
    obs = shifted(barnards_star(), planet.value)
    verdict = ga.vet(ga.fit_orbit(obs), radial_velocity=-110 * KM_S)
    assert verdict.passed
    assert verdict.checks["perspective_bias"].verdict == "warn"
    assert vetted(obs, radial_velocity=-110 * KM_S).checks["perspective_bias"].verdict == "skip"


def test_each_of_several_orbits_is_judged_by_itself():
    assert vetted(star([orbit(), orbit(period=170, a0=0.2)]), n_orbits=2).passed
    obs = star(orbit(a0=1))
    assert vetted(obs, n_orbits=2).failed == ("detection_1",)
    verdict = vetted(shifted(obs, 0.3 * np.cos(3 * obs.arrays.scan_angle)), n_orbits=2)
    assert "scan_angle_1" in verdict.failed
    assert all(name.endswith("_1") for name in verdict.failed)
    assert all(reason.startswith("Orbit 1") for reason in verdict.reasons)


def test_hipparcos_with_gaia():
    verdict = vetted(with_hipparcos(orbit(period=3000, a0=5)))
    assert verdict.passed
    assert verdict.checks["perspective"].verdict == "skip"
    hipparcos, gaia = with_hipparcos()
    gaia = shifted(gaia, 0.5 * np.sin(3 * gaia.arrays.scan_angle))
    assert "scan_angle" in vetted([hipparcos, gaia]).failed


def test_the_fewest_epochs_that_can_be_fitted_give_a_verdict():
    verdict = vetted(star(orbit(a0=50))[::7][:13])
    assert not verdict.passed
