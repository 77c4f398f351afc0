"""What `vet` makes of untidy stars: which true orbits it keeps, and what it calls the rest."""

from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest

import gaia_astrom as ga
from tests.support import impostors
from tests.support.real_files import GAIA_4, GAIA_BH3
from tests.support.untidy_noise import shared
from tests.support.vetting_stars import orbit, scans, shifted, star, velocities

YEARS = (scans().time.jyear - 2017.5), scans().scan_angle.to_value(u.rad)


def vetted(obs, **options):
    return ga.vet(ga.fit_orbit(obs, **options))


def acceleration(size):
    years, angle = YEARS
    return size * years**2 / 2 * np.cos(angle - 1)


@pytest.mark.parametrize(
    ("make", "kind", "passes"),
    [
        (star, "single", False),
        (lambda: shifted(star(), 10, 40), "single", False),
        (lambda: shifted(star(), acceleration(0.3)), "acceleration", False),
        (lambda: star(orbit()), "orbit", True),
        (lambda: star(orbit(period=2600, a0=5)), "partial_orbit", True),
        (lambda: star(orbit(period=5000, a0=4)), "partial_orbit", False),
        (lambda: shifted(star(), 0.5 * np.cos(3 * YEARS[1])), "disturbed", False),
    ],
)
@pytest.mark.parametrize("noise", ["gaussian", "robust"])
def test_solution_types(make, kind, passes, noise):
    verdict = vetted(make(), noise=noise)
    assert (verdict.solution_type, verdict.passed) == (kind, passes)
    assert kind in repr(verdict)


def test_an_undetected_acceleration_is_named():
    verdicts = [vetted(shifted(star(rng=seed), acceleration(0.025))) for seed in range(20)]
    undetected = {each.solution_type for each in verdicts if "detection" in each.failed}
    assert undetected == {"single", "acceleration"}


def test_errors_shared_within_visits_are_not_robustly_detected():
    rng = np.random.default_rng(0)
    spotted = (shifted(star(rng=k), 0.07 * shared(1, star().arrays.days, rng)) for k in range(40))
    detected = [ga.vet(fit) for fit in map(ga.fit_orbit, spotted) if fit.detected]
    assert len(detected) > 8
    assert np.mean(["robust_detection" in each.failed for each in detected]) > 0.9


def test_an_orbit_that_leaves_large_residuals_fails():
    scatter = np.random.default_rng(0).normal(0, 0.4, len(scans()))
    verdict = vetted(shifted(star(orbit(a0=1.2)), scatter))
    assert verdict.failed == ("residuals",)
    assert verdict.solution_type == "disturbed"
    assert vetted(shifted(star(orbit(a0=6)), scatter)).passed  # The orbit explains nearly all.
    assert vetted(shifted(star(orbit(a0=1.2)), scatter), jitter=0.4 * u.mas).passed
    assert not vetted(shifted(star(orbit(a0=1.2)), scatter), jitter="fit").passed


@pytest.mark.parametrize(
    "name",
    ["errors half what they should be", "a weaker second companion", "an added acceleration"],
)
def test_untidy_true_orbits_pass(name):
    assert impostors.kept(name, 40)[1] >= 0.85


@pytest.mark.parametrize(
    ("obs", "words"),
    [
        (
            lambda: star([orbit(a0=1), orbit(period=170, a0=0.45)]),
            "a further orbit, of about 170 d",
        ),
        (lambda: shifted(star(orbit(period=300, a0=1)), acceleration(0.5)), "an acceleration"),
    ],
)
def test_a_further_signal_is_named_with_what_to_fit_next(obs, words):
    verdict = vetted(obs())
    assert verdict.passed
    assert words in verdict.checks["further_signal"].message
    assert "n_orbits=2" in verdict.checks["further_signal"].message


def test_no_orbit_passes_with_a_size_that_the_parallax_has_absorbed():
    rng = np.random.default_rng(0)
    fits = [
        ga.fit_orbit(star(orbit(365.25, 1, 0.02, node_angle=node * u.deg), rng=rng))
        for node in range(0, 180, 6)
    ]
    wrong = [fit for fit in fits if abs(np.log(fit.orbit.a0.value)) > 0.5]
    assert len(wrong) > 3
    assert not any(ga.vet(fit).passed for fit in wrong)


def test_an_orbit_without_a_parallax_fails():
    assert vetted(star(orbit(), astrometry=None)).failed == ("parallax",)


def test_a_negative_parallax_fails_although_the_robust_refit_finds_the_true_one():
    fit = ga.fit_orbit(star(orbit()))
    values = fit.solution.values * np.where(np.arange(len(fit.solution.values)) == 2, -1, 1)
    assert ga.vet(fit).passed
    assert "parallax" in ga.vet(replace(fit, solution=fit.solution._replace(values=values))).failed


def test_a_real_star_that_is_disturbed_for_one_season_fails(prerelease_file):
    rng, n_detected = np.random.default_rng(0), 0
    for obs in ga.iter_astrometry(prerelease_file):
        if ga.fit_orbit(obs).detected:
            continue
        for _ in range(4):
            signal = impostors.disturbed_season(obs.arrays, rng)
            fit = ga.fit_orbit(shifted(obs, signal * np.median(obs.arrays.position_error) / 0.05))
            n_detected += fit.detected
            assert not ga.vet(fit).passed
    assert n_detected > 10


@pytest.mark.parametrize(("source", "kind"), [(GAIA_4, "orbit"), (GAIA_BH3, "partial_orbit")])
def test_real_orbits_pass_with_robust_noise_too(prerelease_file, source, kind):
    verdict = vetted(ga.read_astrometry(prerelease_file, source_id=source), noise="robust")
    assert (verdict.passed, verdict.solution_type) == (True, kind)


def test_a_variable_in_an_unresolved_pair_gets_a_warning():
    years, angle = YEARS
    verdict = vetted(shifted(star(), np.sin(2 * np.pi * years / 0.7) * np.cos(angle - 1)))
    assert "light curve" in verdict.checks["straight_line"].message
    assert vetted(star(orbit())).checks["straight_line"].verdict == "pass"


def test_the_alias_of_a_binary_below_the_range_of_period_fails():
    verdict = vetted(star(orbit(period=9.4, a0=0.3, eccentricity=0)))
    assert verdict.failed == ("wider_search",)
    assert "9.4" in verdict.reasons[0]


def test_two_orbits_that_hide_each_other_are_not_called_quiet():
    pair = [orbit(period=220, a0=0.5), orbit(period=500, a0=0.5, node_angle=160 * u.deg)]
    assert vetted(star(pair), noise="robust").checks["unexplained_scatter"].verdict == "warn"
    assert vetted(star(), noise="robust").checks["unexplained_scatter"].verdict == "pass"


def test_a_series_of_two_seasons_does_not_rest_on_one():
    rng = np.random.default_rng(1)
    time, angle = scans().time[0] + np.arange(300) * u.day, rng.uniform(0, 360, 300) * u.deg
    daily = ga.Scans(time=time, scan_angle=angle, parallax_factor=rng.uniform(-0.7, 0.7, 300))
    obs = ga.simulate(daily, orbit=orbit(period=20, a0=2), position_error=0.1 * u.mas, rng=rng)
    assert vetted(obs).checks["single_season"].passed


@pytest.mark.filterwarnings("ignore::gaia_astrom.FitWarning")
def test_a_joint_mass_does_not_shrink_with_understated_errors():
    obs, rv = star(orbit()), velocities(orbit())
    honest, understated = (
        ga.companion_mass(ga.fit_orbit(each, rv=rv), star_mass=1 * u.Msun).error
        for each in (obs, obs.replace(position_error=obs.position_error / 2))
    )
    assert 0.85 < understated / honest < 1.5


def test_motion_along_a_line_does_not_establish_a_compact_object():
    edge_on = orbit(a0=40, inclination=90 * u.deg)
    assert vetted(star(edge_on)).failed == ("straight_line",)
    assert ga.vet(ga.fit_orbit(star(edge_on), rv=velocities(edge_on))).passed
