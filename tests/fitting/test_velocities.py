"""Joint fits, against velocities that are differences of a plain model's depth."""

import pickle
import subprocess
import sys

import astropy.units as u
import numpy as np
import pytest
from scipy.optimize import least_squares

import gaia_astrom as ga
from gaia_astrom.fitting import FLAGS
from tests.support.known_planets import two_arcs
from tests.support.plain_missions import missions
from tests.support.plain_model import EPOCH, PLANET, STAR, model, star
from tests.support.plain_velocities import (
    SECOND,
    SPEED,
    changed,
    degrees_apart,
    matches,
    speeds,
    velocities,
)
from tests.support.real_files import GAIA_4, HD_114762


def days_of(rv):
    return (rv.time.jd1 - EPOCH) + rv.time.jd2


@pytest.fixture(scope="module")
def fit():
    rv = [
        velocities(PLANET, instrument="A"),
        velocities(PLANET, seed=1, scatter=30, instrument="B"),
    ]
    return ga.fit_orbit(star(PLANET), rv=rv)


@pytest.mark.parametrize(
    ("orbit", "amplitude"),
    [(PLANET, "tied"), (changed(inclination=140, node=290, a0=3), "tied"), (PLANET, "free")],
)
def test_minimum_and_covariance_are_those_of_plain_least_squares(orbit, amplitude):
    obs = star(orbit)
    rv = velocities(orbit, instrument=np.resize(["A", "B"], 30))
    options = {"rv_jitter": {"B": 0, "A": 5 * SPEED}, "rv_trend": True, "rv_amplitude": amplitude}
    fit = ga.fit_orbit(obs, rv=rv, eccentricity_prior=None, **options)
    days, second = days_of(rv), rv.instrument == "B"
    errors = np.sqrt(fit.covariance.diagonal())

    def residuals(x):
        values = fit.parameter_values + x * errors
        curve = speeds(days, values[5:12] - [0, 0, EPOCH, 0, 0, 0, 0], values[2])
        curve = curve / np.prod(values[15:]) + values[12 + second] + values[14] * days / 365.25
        on_sky = (obs.position.value - model(obs, values[:12])) / 0.05
        return np.append(on_sky, (rv.velocity.value - curve) / np.hypot(10, 5 * ~second))

    def jacobian(x):
        return np.array([residuals(x + h) - residuals(x - h) for h in np.eye(len(x)) / 200]).T * 100

    plain = least_squares(residuals, np.zeros(len(errors)), jacobian, max_nfev=5)
    assert abs(plain.x).max() < 0.01
    assert fit.chi2 == pytest.approx(2 * plain.cost, abs=1e-3)
    assert fit.dof == 110 - len(errors)
    expected = np.linalg.inv(plain.jac.T @ plain.jac)
    np.testing.assert_allclose(fit.covariance / np.outer(errors, errors), expected, atol=2e-3)
    scaled = fit.velocities.residuals.value / np.hypot(10, 5 * ~second)
    np.testing.assert_allclose(scaled, residuals(0)[80:], atol=1e-3)


def test_results_by_instrument(fit):
    matches(fit, PLANET)
    part = fit.velocities
    assert fit.flags == ()
    assert fit.parameter_names[12:] == ("rv_offset", "rv_offset_1")
    assert part.jitters["A"] < 6 * SPEED
    assert part.jitters["B"].value == pytest.approx(28, abs=8)
    assert abs(part.offsets["B"] - 500 * SPEED) < 3 * part.offset_errors["B"] < 20 * SPEED
    true_amplitude = np.ptp(speeds(np.arange(0, 500, 0.5), PLANET)) / 2 * SPEED
    assert abs(part.amplitude - true_amplitude) < 3 * part.amplitude_error < 20 * SPEED
    own = fit.rv[fit.rv.instrument == "B"]
    left = own.velocity - part.predict(own.time, instrument="B")
    assert u.allclose(left, part.residuals_by_instrument["B"], atol=1e-6 * SPEED)
    assert u.allclose(
        part.predict(own.time), fit.orbit.radial_velocity(own.time, fit.astrometry.parallax)
    )
    assert part.trend == 0 * SPEED / u.yr


@pytest.mark.parametrize("jitter", [0, 0.03 * u.mas, "fit"])
def test_delta_chi2_is_of_both_sets_with_their_stated_errors(jitter):
    obs, rv = star(PLANET, scatter=0.08), velocities(PLANET, scatter=20)
    fit = ga.fit_orbit(obs, rv=rv, jitter=jitter)
    moving = (np.var(rv.velocity.value) - np.var(fit.velocities.residuals.value)) * 30 / 100
    on_sky = ga.fit_single_star(obs).chi2 - np.sum((fit.residuals.value / 0.05) ** 2)
    assert fit.velocities.delta_chi2 == pytest.approx(moving)
    assert fit.delta_chi2 == pytest.approx(moving + on_sky, abs=0.1)
    assert fit.chi2 - fit.velocities.chi2 == pytest.approx(
        np.sum(fit.residuals.value**2) / (0.05**2 + fit.jitter.value**2)
    )
    assert fit.delta_log_likelihood > ga.fit_orbit(obs, jitter=jitter).delta_log_likelihood + 50
    if isinstance(jitter, str):
        assert fit.jitter.value == pytest.approx(np.sqrt(0.08**2 - 0.05**2), rel=0.4)


def test_result_prints_pickles_and_saves(fit, tmp_path):
    ga.write_result(fit, tmp_path / "fit.fits")
    for copy in (pickle.loads(pickle.dumps(fit)), ga.read_result(tmp_path / "fit.fits")):
        assert repr(copy) == repr(fit)
    assert "for B: 30 points" in repr(fit)
    row = fit.to_table()[0]
    assert row["node_settled"]
    assert row["rv_amplitude"] == fit.velocities.amplitude
    assert row["rv_jitter_1"] == fit.velocities.jitters["B"]
    assert row["rv_offset_error"] == fit.errors["rv_offset"]


def test_negated_velocities_turn_omega_and_the_node(fit):
    other = ga.fit_orbit(fit.obs, rv=fit.rv.replace(velocity=-fit.rv.velocity))
    assert other.chi2 == pytest.approx(fit.chi2, abs=0.02)
    for name in ("arg_periastron", "node_angle"):
        assert degrees_apart(getattr(other.orbit, name), getattr(fit.orbit, name).value) > 179.99


@pytest.mark.parametrize(
    "orbit",
    [
        changed(inclination=0.5, a0=5),
        changed(inclination=179, a0=5),
        changed(inclination=90),
        changed(ecc=0.0, node=200),
        changed(ecc=0.9),
    ],
)
def test_face_on_edge_on_circular_and_eccentric_orbits(orbit):
    fit = ga.fit_orbit(star(orbit), rv=velocities(orbit, error=3.0))
    matches(fit, orbit)
    assert np.isfinite(fit.covariance).all()
    assert fit.goodness_of_fit < 2


@pytest.mark.parametrize("n", [3, 4, 5])
def test_a_few_velocities_help(n):
    orbit = changed(node=250)
    obs = star(orbit)
    fit = ga.fit_orbit(obs, rv=velocities(orbit, n=n, days=(3000, 3500), error=3.0))
    matches(fit, orbit)
    assert fit.errors["period"] < 0.8 * ga.fit_orbit(obs).errors["period"]
    assert fit.velocities.jitters["rv"] < 10 * SPEED


def test_a_period_that_only_decades_of_velocities_show():
    orbit = changed(period=17.3, a0=0.002, ecc=0.6)
    fit = ga.fit_orbit(star(orbit), rv=velocities(orbit, n=40, days=(-8000, 3000), error=3.0))
    assert fit.detected
    assert fit.orbit.period.value == pytest.approx(17.3, abs=0.002)
    assert fit.seen_in_astrometry == (False,)
    assert {"upper_limit_only", "node_ambiguous"} <= set(fit.flags)
    assert "NOT measured" in repr(fit)
    # The limit on a0, which is that on the mass, is a few times an error over the root of N / 2.
    per_mas = ga.orbits.photocentre_semimajor_axis(
        star_mass=1 * u.Msun, companion_mass=1 * u.Mjup, period=17.3 * u.day, parallax=20 * u.mas
    )
    assert 0.01 < fit.mass_upper_limit(star_mass=1 * u.Msun).value * per_mas.value < 0.06


def test_a_period_that_only_the_astrometry_shows():
    fit = ga.fit_orbit(star(PLANET), rv=velocities(PLANET, error=20000.0))
    assert fit.detected
    assert fit.seen_in_astrometry == (True,)
    assert fit.orbit.period.value == pytest.approx(500, abs=3)
    assert fit.flags == ("node_ambiguous",)
    assert "NOT settled" in repr(fit)


def test_noise_in_both_is_not_a_detection():
    fits = [
        ga.fit_orbit(star(seed=seed), rv=velocities(n=(4, 12, 40)[seed % 3], scatter=25, seed=seed))
        for seed in range(60)
    ]
    chances = np.array([fit.false_alarm_probability for fit in fits])
    assert chances.min() > 1e-3
    assert np.mean(chances < 0.1) < 0.15
    assert not any(fit.node_settled or "velocities_disagree" in fit.flags for fit in fits)
    assert any(fit.alternatives for fit in fits)
    with pytest.warns(ga.FitWarning, match="chance period"):
        fits[0].mass_upper_limit(star_mass=1 * u.Msun)


@pytest.mark.parametrize("n_orbits", [2, "auto"])
def test_two_planets_have_one_mutual_inclination(n_orbits):
    obs = star(PLANET, SECOND)
    fit = ga.fit_orbit(obs, rv=velocities(PLANET, SECOND, n=40), n_orbits=n_orbits)
    assert len(fit.orbits) == 2
    first = int(fit.orbits[1].period > fit.orbits[0].period)
    matches(fit, PLANET, first)
    matches(fit, SECOND, 1 - first)
    one, other, nodes = np.radians([60, 130, 260])
    cosine = np.cos(one) * np.cos(other) + np.sin(one) * np.sin(other) * np.cos(nodes)
    assert fit.mutual_inclination().isscalar
    assert fit.mutual_inclination().value == pytest.approx(np.degrees(np.arccos(cosine)), abs=5)
    assert " or " not in repr(fit)


def test_a_second_planet_is_kept_when_the_best_single_orbit_is_an_alias():
    n_aliases = 0
    for seed in range(8):
        pair = changed(a0=0.3), changed(SECOND, a0=0.3)
        obs, rv = star(*pair, seed=seed, n=60), velocities(*pair, n=5, seed=seed)
        n_aliases += abs(ga.fit_orbit(obs, rv=rv).orbit.period.value / [130, 500] - 1).min() > 0.1
        fit = ga.fit_orbit(obs, rv=rv, n_orbits="auto")
        assert sorted(x.period.value for x in fit.orbits) == pytest.approx([130, 500], rel=0.1)
    assert n_aliases


def test_one_planet_in_each_data_set():
    inner, outer = changed(period=21.0, a0=0.003), changed(period=900.0, inclination=1.0)
    obs, rv = star(inner, outer), velocities(inner, outer, n=50, error=3.0)
    assert "velocities_disagree" in ga.fit_orbit(obs, rv=rv).flags
    fit = ga.fit_orbit(obs, rv=rv, n_orbits="auto")
    seen = dict(zip(fit.seen_in_astrometry, (x.period.value for x in fit.orbits), strict=True))
    assert seen == pytest.approx({True: 900, False: 21}, rel=0.02)
    with pytest.warns(ga.FitWarning, match="NOT measured"):
        assert fit.mutual_inclination().shape == (2,)
    (line,) = (line for line in str(fit).splitlines() if "mutual_inclination" in line)
    assert "NOT measured" in line and "deg" not in line
    with pytest.raises(ga.DataError, match="whole number"):
        fit.mutual_inclination([0], 1)


@pytest.mark.parametrize("orbits", [(), (PLANET,)])
def test_an_orbit_made_by_one_bad_velocity_is_flagged(orbits):
    rv = velocities(*orbits, n=20, error=3.0)
    spoiled = rv.replace(velocity=rv.velocity + 100 * SPEED * (np.arange(20) == 7))
    fit = ga.fit_orbit(
        star(*orbits), rv=spoiled, n_orbits=len(orbits) + 1, rv_jitter=0, rv_outliers="keep"
    )
    assert max(fit.false_alarm_probabilities) < 1e-3
    assert "velocity_outlier" in fit.flags


def test_a_well_sampled_periastron_is_no_bad_velocity():
    small = changed(period=41.0, ecc=0.8, a0=0.005)
    fit = ga.fit_orbit(star(small), rv=velocities(small, n=50, error=3.0))
    assert fit.orbit.period.value == pytest.approx(41, rel=0.01)
    assert "upper_limit_only" in fit.flags and "velocity_outlier" not in fit.flags


def test_auto_adds_nothing_to_one_planet(fit):
    assert len(ga.fit_orbit(fit.obs, rv=fit.rv, n_orbits="auto").orbits) == 1


def test_outlying_positions_are_dropped(fit):
    position = fit.obs.position + (np.arange(80) == 11) * 3 * u.mas
    again = ga.fit_orbit(fit.obs.replace(position=position), rv=fit.rv, outliers="drop")
    assert again.outliers.tolist() == [11]
    assert again.flags == ("outliers_dropped",)
    assert again.dof == fit.dof - 1
    matches(again, PLANET)


def test_hipparcos_gaia_and_velocities():
    orbit = (6000.0, 0.3, 500.0, 4.0, 70.0, 100.0, 260.0)
    sets = missions((120.0, -30.0, STAR[2], 15.0, -8.0, 20.0), orbit)
    fit = ga.fit_orbit(sets, rv=velocities(orbit, days=(-4000, 2000), error=5.0), jitter="fit")
    matches(fit, orbit)
    assert fit.flags == ()


def test_a_luminous_companion():
    pair = {"star_mass": 1 * u.Msun, "companion_mass": 0.5 * u.Msun, "period": 500 * u.day}
    dark, lit = (
        ga.orbits.photocentre_semimajor_axis(**pair, parallax=20 * u.mas, flux_ratio=x).value
        for x in (0, 0.1)
    )
    obs, rv = star(changed(a0=lit)), velocities(changed(a0=dark))
    tied = ga.fit_orbit(obs, rv=rv)
    assert "velocities_disagree" in tied.flags
    with pytest.raises(ga.DataError, match='rv_amplitude="free"'):
        tied.flux_ratio(star_mass=1 * u.Msun)
    fit = ga.fit_orbit(obs, rv=rv, rv_amplitude="free")
    assert fit.flags == ()
    value, error = fit.flux_ratio(star_mass=1 * u.Msun)
    assert abs(value - 0.1) < 3 * error < 0.01
    assert 0.495 < fit.mass_upper_limit(star_mass=1 * u.Msun).to_value(u.Msun) < 0.51


def test_no_flux_ratio_where_the_astrometry_shows_nothing():
    orbit = changed(a0=0.002)
    fit = ga.fit_orbit(star(orbit), rv=velocities(orbit, error=0.1), rv_amplitude="free")
    with pytest.warns(ga.FitWarning, match="flux ratio is unknown"):
        fit.flux_ratio(star_mass=1 * u.Msun)


@pytest.mark.parametrize(
    "wrong",
    [
        changed(a0=3.0),
        changed(a0=0.0),
        changed(omega=120.0),
        changed(periastron=190.0),
        changed(period=77.0, a0=0.2),
    ],
)
def test_velocities_that_contradict_the_astrometry(wrong):
    fit = ga.fit_orbit(star(PLANET), rv=velocities(wrong, days=(-1000, 1000)))
    assert "velocities_disagree" in fit.flags
    assert not fit.node_settled
    assert FLAGS["velocities_disagree"] in repr(fit)
    with pytest.warns(ga.FitWarning, match="contradict"):
        fit.mass_upper_limit(star_mass=1 * u.Msun)


@pytest.mark.parametrize("wrong", [changed(a0=2000.0), changed(omega=70.0)])
def test_a_prior_hides_no_contradiction(wrong):
    rv = velocities(wrong, days=(-1000, 1000))
    fit = ga.fit_orbit(star(PLANET, error=0.3), rv=rv, priors={"star_mass": 1 * u.Msun})
    assert "velocities_disagree" in fit.flags and not fit.node_settled


def test_scatter_is_flagged_whether_or_not_the_jitter_is_fitted(fit):
    rv = velocities(PLANET, scatter=600)
    assert "velocity_scatter" in ga.fit_orbit(fit.obs, rv=rv).flags
    assert "poor_fit" in ga.fit_orbit(fit.obs, rv=rv, rv_jitter=0).flags


def test_an_instrument_with_one_point(fit):
    lone = velocities(PLANET, n=1, seed=9, instrument="C")
    with pytest.warns(ga.DataWarning, match="'C' has only one point"):
        again = ga.fit_orbit(fit.obs, rv=[fit.rv, lone])
    assert again.flags == ("single_velocity",)
    assert again.chi2 == pytest.approx(fit.chi2, abs=0.02)
    with pytest.raises(ga.DataError, match="offset absorbs one point"):
        ga.fit_orbit(fit.obs, rv=lone)


def test_members_of_a_list_never_share_a_zero_point(fit):
    parts = [velocities(PLANET, seed=seed, n=10) for seed in (1, 2)]
    parts[1] = parts[1].replace(velocity=parts[1].velocity.to(u.km / u.s) + 3 * u.km / u.s)
    offsets = ga.fit_orbit(fit.obs, rv=parts).velocities.offsets
    assert (offsets["rv_1"] - offsets["rv_0"]).value == pytest.approx(3000, abs=20)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rv": []}, "empty list"),
        ({"rv": "star.rv"}, "read_rv"),
        ({"rv": None, "rv_trend": True}, "need measured velocities"),
        ({"rv_jitter": 3}, "rv_jitter needs a unit"),
        ({"rv_jitter": "auto"}, "rv_jitter must be a speed"),
        ({"rv_jitter": [1, 2, 3] * SPEED}, "3 values for 2 instruments"),
        ({"rv_jitter": {"A": 1 * SPEED}}, "the instruments are"),
        ({"rv_amplitude": "loose"}, "rv_amplitude must be one of"),
        ({"rv_trend": "yes"}, "rv_trend must be"),
    ],
)
def test_bad_options(fit, options, message):
    with pytest.raises(ga.DataError, match=message):
        ga.fit_orbit(fit.obs, **{"rv": fit.rv} | options)


def test_velocities_need_a_parallax(fit):
    with pytest.raises(ga.DataError, match="whole parallax"):
        ga.fit_orbit(fit.obs.replace(meta={"absolute": False}), rv=fit.rv)
    with pytest.raises(ga.DataError, match="fitted parallax is -20"):
        ga.fit_orbit(fit.obs.replace(parallax_factor=-fit.obs.parallax_factor), rv=fit.rv)


def test_a_fit_without_velocities():
    fit = ga.fit_orbit(star(PLANET))
    assert fit.velocities is None
    assert (fit.node_settled, fit.node_log_odds, fit.seen_in_astrometry) == (False, (0,), (True,))
    with pytest.raises(ga.DataError, match="rv="):
        fit.mass_upper_limit(star_mass=1 * u.Msun)
    code = "import sys, gaia_astrom.fitting; sys.exit('gaia_astrom._kernels.joint' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def real_fits(obs, rv):
    fit, negated = (ga.fit_orbit(obs, rv=rv.replace(velocity=x * rv.velocity)) for x in (1, -1))
    assert fit.node_settled
    assert "velocities_disagree" not in fit.flags
    for name in ("arg_periastron", "node_angle"):
        assert degrees_apart(getattr(negated.orbit, name), getattr(fit.orbit, name).value) > 179.9
    return fit


def test_gaia_bh3(data_dir):
    folder = data_dir / "gaia_bh3_2024"
    fit = real_fits(ga.read_astrometry(folder / "epochast.dat"), ga.read_rv(folder / "epochrv.dat"))
    assert abs(fit.orbit.period - 4253 * u.day) < fit.errors["period"] < 110 * u.day
    assert degrees_apart(fit.orbit.node_angle, 136.2) < 0.3
    assert degrees_apart(fit.orbit.arg_periastron, 77.9) < 0.4


def test_hd_114762(data_dir, prerelease_file):
    obs = ga.read_astrometry(prerelease_file, source_id=HD_114762)
    fit = real_fits(obs, ga.read_rv(data_dir / "rv/hd114762_rv.dat"))
    assert fit.orbit.period.value == pytest.approx(83.917, abs=0.003)
    assert fit.orbit.inclination.value == pytest.approx(3.5, abs=0.1)
    assert degrees_apart(fit.orbit.node_angle, 155) < 1
    mass = ga.companion_mass(fit, star_mass=0.83 * u.Msun).mass
    assert mass.to_value(u.Msun) == pytest.approx(0.2, abs=0.01)


def test_gaia_4(data_dir, prerelease_file):
    obs = ga.read_astrometry(prerelease_file, source_id=GAIA_4)
    fit = real_fits(obs, ga.read_rv(sorted(data_dir.glob("rv/Gaia4.*.rv"))))
    assert fit.orbit.period.value == pytest.approx(575, abs=4)
    assert fit.orbit.inclination.value == pytest.approx(120, abs=3)
    assert degrees_apart(fit.orbit.node_angle, 172) < 3


@pytest.mark.parametrize(("laps", "flagged"), [(1.01, True), (2.0, False)])
def test_a_period_that_may_exceed_the_span_is_flagged(laps, flagged):
    covered = np.ptp(days_of(velocities(PLANET, days=(0, 1))))
    rv = velocities(PLANET, days=(1500, 1500 + laps * PLANET[0] / covered), error=60.0)
    fit = ga.fit_orbit(rv)
    assert fit.orbit.period.value < np.ptp(days_of(rv))
    assert ("period_near_span" in fit.flags) == flagged
    assert (ga.vet(fit).checks["flags"].verdict == "warn") == flagged


@pytest.mark.parametrize("priors", [None, {"eccentricity": ga.priors.Uniform(0, 0.9)}])
@pytest.mark.parametrize("seed", [0, 57, 101, 124, 212, 217])
def test_a_partial_orbit_keeps_every_count_of_cycles_to_far_velocities(seed, priors):
    obs, rv, (period, *_, node) = two_arcs(seed)
    fit = ga.fit_orbit(obs, rv=rv, priors=priors)
    found = [fit.orbit, *(each.orbits[0] for each in fit.alternatives)]
    cycles = [abs(1 / x.period.value - 1 / period) * abs(days_of(rv)).max() for x in found]
    assert min(cycles) < 0.2
    assert not fit.node_settled or degrees_apart(fit.orbit.node_angle, node) < 90


@pytest.mark.parametrize("priors", [None, {"eccentricity": ga.priors.Uniform(0, 0.9)}])
def test_a_brief_periastron_parts_periods_that_are_close(priors):
    obs, rv, (period, *_) = two_arcs(699, ecc=0.75)
    fit = ga.fit_orbit(obs, rv=rv, priors=priors)
    assert min(abs(x.orbit.period.value - period) for x in (fit, *fit.alternatives)) < 20


def test_an_arc_that_ranks_below_noise_is_followed_to_the_velocities():
    obs, rv, (period, *_) = two_arcs(339, ecc=0.75)
    assert ga.fit_orbit(obs).orbit.period.value < 100
    fit = ga.fit_orbit(obs, rv=rv)
    assert fit.orbit.period.value == pytest.approx(period, rel=0.05)
    assert "velocities_disagree" not in fit.flags


def test_no_node_is_settled_while_the_period_is_open():
    obs, rv, (*_, node) = two_arcs(72, ecc=0.75)
    fit = ga.fit_orbit(obs, rv=rv)
    assert degrees_apart(fit.orbit.node_angle, node) > 90
    assert "node_ambiguous" in fit.flags and not fit.node_settled
