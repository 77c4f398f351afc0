"""Predictions from fits that have velocities."""

from functools import cache

import astropy.units as u
import numpy as np
import pytest

import gaia_astrom as ga
from gaia_astrom.inference import (
    predict_position,
    predict_transits,
    predict_velocity,
    rank_velocity_dates,
)
from tests.support import predicted_systems as systems
from tests.support.predicted_systems import DATES, EPOCH, HOST, PARALLAX, SIZES, SPAN
from tests.support.real_files import GAIA_4

SPEED = u.m / u.s
TAKEN = EPOCH + np.linspace(0, 1100, 12) * u.day
ZERO_POINTS = {"old": 5000 * SPEED, "new": -300 * SPEED}


def measured(velocity, error=5 * SPEED):
    offsets = u.Quantity(list(ZERO_POINTS.values())).repeat(6)
    noise = error * np.random.default_rng(1).standard_normal(12)
    return ga.RadialVelocities(
        time=TAKEN,
        velocity=velocity(TAKEN) + offsets + noise,
        velocity_error=error,
        instrument=np.repeat(list(ZERO_POINTS), 6),
    )


def dark(time):
    return systems.orbit().radial_velocity(time, PARALLAX)


@cache
def joint():
    return systems.sampled(systems.observed(systems.orbit()), rv=measured(dark))


def test_velocities_leave_one_branch_and_one_window_an_orbit():
    table = predict_velocity(joint(), DATES, probability=0.999)
    assert list(table["branch_probability"]) == [1] * len(DATES)
    assert systems.share_inside(table, "velocity", dark(DATES)) == 1
    windows = predict_transits(joint(), SPAN, probability=0.999, **SIZES)
    truth = ga.orbits.transit_times(systems.orbit(), near=windows["time"])[0]
    assert (len(windows), systems.share_inside(windows, "time", truth)) == (2, 1)


@pytest.mark.parametrize("instrument", ZERO_POINTS)
def test_an_instrument_adds_its_zero_point(instrument):
    table = predict_velocity(joint(), DATES, instrument=instrument, probability=0.999)
    assert systems.share_inside(table, "velocity", dark(DATES) + ZERO_POINTS[instrument]) == 1
    with pytest.raises(ga.DataError, match="'new', 'old'"):
        predict_velocity(joint(), DATES, instrument=instrument.upper())


def test_a_trend_and_a_free_amplitude_are_carried_forward():
    def velocity(time):
        return 2 * dark(time) + 40 * SPEED * (time - EPOCH).to_value(u.yr)

    obs = systems.observed(systems.orbit())
    posterior = systems.sampled(obs, rv=measured(velocity), rv_trend=True, rv_amplitude="free")
    table = predict_velocity(posterior, DATES, probability=0.999)
    assert systems.share_inside(table, "velocity", velocity(DATES)) == 1
    with pytest.raises(ga.DataError, match="already allowed for"):
        predict_position(posterior, DATES, flux_ratio=0.1, **HOST)


def test_velocities_too_poor_to_decide_leave_both_branches():
    obs = systems.observed(systems.orbit())
    posterior = systems.sampled(obs, rv=measured(dark, 20_000 * SPEED))
    chances = predict_velocity(posterior, DATES[0])["branch_probability"]
    assert (len(chances), chances.sum()) == (2, pytest.approx(1))
    assert 0.5 <= chances[0] < 0.9


def test_a_published_orbit_that_the_astrometry_misses_has_one_velocity_and_any_direction():
    published = ga.VelocityOrbit(
        **{name: systems.ELEMENTS[name] for name in ("period", "eccentricity", "t_periastron")},
        period_error=0.1 * u.day,
        eccentricity_error=0.01,
        t_periastron_error=1 * u.day,
        arg_periastron=30 * u.deg,
        arg_periastron_error=1 * u.deg,
        amplitude=systems.orbit().velocity_amplitude(PARALLAX) / 1000,
        amplitude_error=0.05 * SPEED,
    )
    posterior = systems.sampled(systems.observed(None), rv=published)
    table = predict_velocity(posterior, DATES)
    assert systems.share_inside(table, "velocity", dark(DATES) / 1000) == 1
    row = predict_position(posterior, DATES[0], **HOST)[0]
    assert row["position_angle_high"] - row["position_angle_low"] > 270 * u.deg


def test_the_next_velocity_is_on_the_latest_instrument_and_best_where_least_known():
    table = rank_velocity_dates(joint(), DATES, velocity_error=5 * SPEED)
    assert set(table["instrument"]) == {"new"}
    assert table["node_probability"] == pytest.approx(1)
    noise = np.hypot(5 * SPEED, joint().median(("rv_jitter", "new")))
    gaussian = np.log2(1 + (table["velocity_spread"] / noise).value ** 2) / 2
    assert table["information"].value == pytest.approx(gaussian, rel=0.1)


def test_gaia_4s_astrometry_predicts_its_later_velocities_on_one_branch(prerelease_file, data_dir):
    posterior = systems.sampled(ga.read_astrometry(prerelease_file, source_id=GAIA_4))
    rv = ga.read_rv(data_dir / "rv/Gaia4.NEID.rv")
    table = predict_velocity(posterior, rv.time)
    scatter = (table["velocity"].reshape(2, -1) - rv.velocity).std(axis=1)
    assert scatter[0] < scatter[1] / 4
    assert abs(table["node_angle"][0] - 170 * u.deg) < 10 * u.deg
