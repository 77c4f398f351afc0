import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import gaia_astrom as ga
from gaia_astrom.inference import (
    predict_elongations,
    predict_position,
    predict_transits,
    predict_velocity,
)
from tests.support import predicted_systems as systems
from tests.support.predicted_systems import (
    DATES,
    EPOCH,
    HOST,
    PARALLAX,
    SIZES,
    SPAN,
    astrometric,
    share_inside,
    with_draws,
)
from tests.support.prediction_coverage import coverage

SPEED = u.m / u.s
DEVIATES = np.random.default_rng(0).permutation(norm.ppf((np.arange(1000) + 0.5) / 1000))


def test_astrometry_leaves_two_opposite_velocities():
    table = predict_velocity(astrometric(), DATES, probability=0.999)
    one, other = table[:41], table[41:]
    assert table.meta == {"prediction": "velocity", "probability": 0.999, "source_id": 42}
    assert_array_equal(table["branch_probability"], 0.5)
    assert u.allclose(table["node_angle"][[0, -1]], [40, 220] * u.deg, atol=3 * u.deg)
    assert u.allclose(one["velocity_low"], -other["velocity_high"])
    truth = systems.orbit().radial_velocity(DATES, PARALLAX)
    assert share_inside(other, "velocity", truth) == 1
    assert share_inside(one, "velocity", truth) < 0.15


def test_a_fit_is_sampled_with_the_given_seed():
    fit = astrometric().fit
    direct = predict_velocity(fit, DATES[0], rng=5)
    assert_array_equal(direct, predict_velocity(ga.sample_posterior(fit, rng=5), DATES[0]))


def test_branches_do_not_mix_where_the_node_is_folded():
    posterior = systems.sampled(systems.observed(systems.orbit(node_angle=0 * u.deg)))
    assert 0.02 < np.mean(posterior.samples["node_angle"] > 90 * u.deg) < 0.98
    table = predict_velocity(posterior, EPOCH)
    assert np.all(table["velocity_high"] - table["velocity_low"] < 0.3 * abs(table["velocity"]))


def test_two_orbits_add_on_four_branches_and_keep_their_own_places():
    truth = [systems.orbit(), systems.orbit(period=130 * u.day, a0=0.5 * u.mas, eccentricity=0.1)]
    posterior = systems.sampled(systems.observed(truth), n_orbits=2)
    table = predict_velocity(posterior, DATES, probability=0.999)
    assert_array_equal(table["branch_probability"], [0.25] * 4 * 41)
    own = table[(table["node_angle"] > 180 * u.deg) & (table["node_angle_1"] > 180 * u.deg)]
    assert (
        share_inside(own, "velocity", sum(x.radial_velocity(DATES, PARALLAX) for x in truth)) == 1
    )
    inner = predict_transits(posterior, SPAN, index=1, **SIZES)
    assert np.diff(inner["time"][inner["branch"] == 0].jd) == pytest.approx(130, abs=1)
    widest = [
        predict_position(posterior, DATES, index=k, **HOST)["separation"].max() for k in (0, 1)
    ]
    assert widest[1] < 0.6 * widest[0]


def test_many_dates_of_any_shape_and_scale_keep_their_order():
    time = (DATES[0].tdb + np.arange(600)[::-1].reshape(20, 30) * u.day).copy()
    table = predict_velocity(astrometric(), time)
    assert (len(table), table["time"].scale) == (1200, "tdb")
    assert_array_equal(table[[599, 1199]], predict_velocity(astrometric(), time[-1, -1]))


@pytest.mark.parametrize("flux_ratio", [0, 0.1])
def test_the_companion_is_opposite_the_star_at_keplers_distance(flux_ratio):
    pair = {"period": 400 * u.day, "parallax": PARALLAX, "flux_ratio": flux_ratio, **HOST}
    a0 = ga.orbits.photocentre_semimajor_axis(companion_mass=0.4 * u.Msun, **pair)
    table = predict_position(with_draws(astrometric(), a0=a0), DATES, flux_ratio=flux_ratio, **HOST)
    axis = ga.orbits.semimajor_axis(total_mass=1.2 * u.Msun, period=400 * u.day) / u.au * PARALLAX
    east, north = systems.orbit(a0=axis).offsets(DATES)
    assert u.allclose([table["east"], table["north"]], [-east, -north])


def test_the_stars_mass_error_reaches_the_separation_as_its_cube_root():
    exact = with_draws(astrometric(), 4000, a0=1e-3 * u.mas)
    row = predict_position(exact, EPOCH, star_mass_error=0.08 * u.Msun, rng=1, **HOST)[0]
    ratios = [row[name] / row["separation"] for name in ("separation_low", "separation_high")]
    assert_allclose(ratios, np.cbrt([1 - 0.1645, 1 + 0.1645]), atol=0.004)


def test_a_position_angle_interval_passes_north_without_wrapping():
    face_on = {"inclination": 0 * u.deg, "arg_periastron": 0 * u.deg}
    posterior = with_draws(astrometric(), node_angle=(182 + 10 * DEVIATES) * u.deg, **face_on)
    row = predict_position(posterior, EPOCH, **HOST)[0]
    angles = [row[f"position_angle{end}"].value for end in ("_low", "", "_high")]
    assert_allclose(angles, [2 - 16.45, 2, 2 + 16.45], atol=0.1)


def test_a_face_on_orbit_is_widest_at_apastron_alone():
    table = predict_elongations(with_draws(astrometric(), inclination=0 * u.deg), SPAN, **HOST)
    assert_allclose((table["time"] - EPOCH).to_value(u.day), [2600, 3000], atol=0.01)


def test_the_equal_peaks_of_a_circular_orbit_are_kept_apart():
    omega = np.linspace(0, 360, 1000)
    shape = {"arg_periastron": omega * u.deg, "t_periastron": EPOCH + omega / 360 * 400 * u.day}
    table = predict_elongations(
        with_draws(astrometric(), eccentricity=0.001, **shape), SPAN, **HOST
    )
    assert_allclose((table["time"] - EPOCH).to_value(u.day), [2600, 2800, 3000, 3200], atol=0.1)
    assert np.all(table["time_high"] - table["time_low"] < 2 * u.day)
    assert_allclose(table["position_angle"].value, [220, 40, 220, 40], atol=0.1)


def circular(**columns):
    """Return draws in which the companion is in front at EPOCH if Ω is 220°."""
    shape = {"eccentricity": 0.0, "arg_periastron": 90 * u.deg, "inclination": 90 * u.deg}
    return with_draws(astrometric(), **(shape | {"a0": 1e-3 * u.mas} | columns))


def test_windows_come_twice_an_orbit_and_widen_with_the_periods_error():
    table = predict_transits(circular(period=(400 + DEVIATES) * u.day), SPAN, **SIZES)
    cycles = np.array([6.5, 7, 7.5, 8])
    assert_allclose((table["time"] - EPOCH).to_value(u.day), 400 * cycles, atol=0.01)
    assert_allclose((table["time_high"] - table["time"]).jd, 1.645 * cycles, rtol=0.01)
    assert_allclose(table["node_angle"].value, [40, 220, 40, 220])
    assert_allclose(table["transit_probability"], 0.5)
    assert table.meta["transit_probability"] == pytest.approx(1)
    # 2 (R☉ + RJ) at the speed of a 400-day orbit about 0.8 M☉, 26.83 km/s.
    assert_allclose(table["duration"].to_value(u.hour), 15.89, atol=0.02)
    assert u.allclose((table["time_low"] - table["window_start"]).to(u.hour), table["duration"] / 2)


@pytest.mark.parametrize("sigmas", [0, 1, 2])
def test_transit_probability_is_the_share_of_inclinations_that_cross_the_disc(sigmas):
    inclination = np.arccos(0.05 * (DEVIATES + sigmas)) * u.rad
    table = predict_transits(circular(inclination=inclination), SPAN, **SIZES)
    axis = ga.orbits.semimajor_axis(total_mass=0.8 * u.Msun, period=400 * u.day)
    reach = float((1 * u.Rsun + 1 * u.Rjup) / axis) / 0.05
    expected = norm.cdf(reach - sigmas) - norm.cdf(-reach - sigmas)
    assert table.meta["transit_probability"] == pytest.approx(expected, rel=0.01)


def test_windows_are_those_of_the_draws_that_transit():
    cosine, passage = 0.05 * (DEVIATES + 1), EPOCH + 10 * DEVIATES * u.day
    posterior = circular(inclination=np.arccos(cosine) * u.rad, t_periastron=passage)
    table = predict_transits(posterior, EPOCH + [-50, 50] * u.day, **SIZES)
    assert (table["time"] - EPOCH).jd == pytest.approx([-10], abs=1.5)


def test_a_lost_phase_gives_windows_no_longer_than_the_orbit():
    table = predict_transits(circular(period=(40 + DEVIATES) * u.day), SPAN, **SIZES)
    assert_allclose((table["time_high"] - table["time_low"]).jd, 0.9 * 40, rtol=0.1)


def test_a_range_without_events_gives_an_empty_table():
    span = (EPOCH + 30 * u.day, EPOCH + 31 * u.day)
    table = predict_transits(circular(), span, **SIZES)
    assert (len(table), table.meta["transit_probability"]) == (0, 1)
    assert len(predict_elongations(circular(), span, **HOST)) == 0


@pytest.mark.parametrize("sample", ["ordinary", "transiting"])
def test_intervals_hold_the_truth_five_years_after_the_data(sample):
    found = coverage(sample, 12, n_samples=400)
    names = ("velocity", "separation", "position angle", "elongation", "transit window")
    held = np.concatenate([found[name] for name in names if name in found])
    assert 0.75 < held.mean() < 1


def test_noise_is_predicted_with_a_warning():
    posterior = systems.sampled(systems.observed(None), period_range=(300 * u.day, 330 * u.day))
    with pytest.warns(ga.FitWarning, match="not detected"):
        predict_velocity(posterior, DATES)


def test_a_poor_fit_is_predicted_with_a_warning():
    obs = astrometric().fit.obs
    fit = ga.fit_orbit(obs.replace(position_error=obs.position_error / 3))
    with pytest.warns(ga.FitWarning, match="does not fit"):
        posterior = ga.sample_posterior(fit, n_samples=400, rng=0)
    with pytest.warns(ga.FitWarning, match="does not fit"):
        predict_velocity(posterior, DATES)


def test_draws_without_a_distance_are_left_out_aloud_or_refused():
    with pytest.warns(ga.FitWarning, match="2.3% of the draws"):
        predict_velocity(with_draws(astrometric(), parallax=(2 + DEVIATES) * u.mas), DATES)
    with pytest.raises(ga.DataError, match="positive parallax"):
        predict_velocity(with_draws(astrometric(), parallax=DEVIATES * u.mas), DATES)
    residuals = astrometric().fit.obs.replace(meta={"absolute": False})
    with pytest.raises(ga.DataError, match="whole parallax"):
        predict_velocity(ga.fit_orbit(residuals), DATES)


def test_a_date_with_a_mistaken_origin_gets_a_warning():
    with pytest.warns(ga.DataWarning, match="JD taken for MJD"):
        predict_velocity(astrometric(), Time(61000, format="jd", scale="tcb"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: predict_velocity(p.fit.orbit, DATES), "OrbitFit or Posterior"),
        (lambda p: predict_velocity(p, DATES.jd), "astropy Time"),
        (lambda p: predict_velocity(p, DATES[:0]), "time is empty"),
        (lambda p: predict_velocity(p, DATES, probability=90), "between 0 and 1"),
        (lambda p: predict_velocity(p, DATES, instrument="HARPS"), "this one has none"),
        (lambda p: predict_velocity(with_draws(p, 20), DATES), "at least 100 draws"),
        (lambda p: predict_position(p, DATES, star_mass=0.8), "star_mass needs a unit"),
        (lambda p: predict_position(p, DATES, index=1, **HOST), "index must be one of 0"),
        (lambda p: predict_position(p, DATES, flux_ratio=-1, **HOST), "flux_ratio"),
        (lambda p: predict_elongations(p, DATES, **HOST), "two dates"),
        (lambda p: predict_elongations(p, (2027, 2030), **HOST), "astropy Time"),
        (lambda p: predict_elongations(p, SPAN[::-1], **HOST), "reversed"),
        (lambda p: predict_transits(p, SPAN, star_radius=1, **HOST), "star_radius needs a unit"),
        (lambda p: predict_transits(circular(period=1 * u.min), SPAN, **SIZES), "shorter one"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ga.DataError, match=message):
        call(astrometric())
