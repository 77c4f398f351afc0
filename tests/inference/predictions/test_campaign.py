import warnings
from functools import cache
from itertools import combinations

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import AltAz, EarthLocation, SkyCoord, get_sun
from astropy.time import Time
from astropy.utils import iers

import gaia_astrom as ga
from gaia_astrom.inference import observable_times, plan_campaign
from tests.support.predicted_systems import DATES, HOST, PARALLAX, astrometric, orbit, with_draws

SPEED = u.m / u.s
STAR, SITE = SkyCoord(200, 35, unit="deg"), EarthLocation(lon=-17.88 * u.deg, lat=28.76 * u.deg)
OPTIONS = HOST | {"velocity_error": 10 * SPEED, "rng": 0}


def circular(relative_error):
    """A posterior that knows all of a circular orbit but its size."""
    sizes = 1 + relative_error * np.random.default_rng(0).standard_normal(1000)
    return with_draws(astrometric(), eccentricity=0.0, a0=sizes * u.mas)


@cache
def planned():
    return plan_campaign(astrometric(), DATES, 6, **OPTIONS)


def test_nights_agree_with_astropys_altitudes():
    times = observable_times(STAR, SITE, Time(["2019-01-01", "2020-01-01"]))
    last = times[np.diff(times.jd).argmax()]  # Of the season.
    night = last + (1 + np.arange(-20, 21) / 288) * u.day
    with iers.conf.set_temp("auto_download", False):
        frames = AltAz(obstime=times[::20], location=SITE), AltAz(obstime=night, location=SITE)
        star, next_star = (STAR.transform_to(x).alt.deg for x in frames)
        sun, next_sun = (get_sun(x.obstime).transform_to(x).alt.deg for x in frames)
    assert star.min() > 29.98 and sun.max() < -11.98
    assert star.max() == pytest.approx(90 - (35 - 28.76), abs=0.2)  # It culminates.
    assert not np.any((next_star > 31.1) & (next_sun < -13.1))  # Five minutes are 1.1°.
    assert 250 < len(times) < 320 and np.diff(times.jd).min() > 0.5


def test_nights_of_the_far_future_need_no_table(monkeypatch):
    span = Time([2471000.0, 2471030.0], format="jd", scale="utc")
    monkeypatch.setattr(iers.earth_orientation_table, "get", None)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # Any conversion of UTC would warn of this dubious year.
        assert len(observable_times(STAR, SITE, tuple(span))) == 30


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"star": SkyCoord(0, -80, unit="deg")}, "never above"),
        ({"star": SkyCoord([0, 1], [0, 1], unit="deg")}, "one each"),
        ({"site": "La Silla"}, "EarthLocation"),
        ({"min_altitude": 30}, "needs a unit"),
        ({"max_sun_altitude": -120 * u.deg}, "between -90 and 90"),
    ],
)
def test_bad_sites_and_limits_name_their_cause(change, message):
    with pytest.raises(ga.DataError, match=message):
        observable_times(**{"star": STAR, "site": SITE, "time_range": DATES[:2]} | change)


def test_the_dates_are_those_of_the_best_linear_regression():
    posterior, time = circular(0.05), DATES[:24:2]
    plan = plan_campaign(posterior, time, 4, jitter=20 * SPEED, **OPTIONS)
    curve = orbit(eccentricity=0.0).radial_velocity(time, PARALLAX).value
    spreads = {rows: curve[list(rows)].var() for rows in combinations(range(12), 4)}
    best = max(spreads, key=spreads.get)  # The mean of the velocities goes to the zero point.
    assert plan.time.jd == pytest.approx(time[list(best)].jd, abs=1e-6)
    assert plan.node_probability == 1


@pytest.mark.parametrize("n_dates", [3, 12])
def test_the_error_is_that_of_a_direct_sum_over_the_size_and_the_jitter(n_dates):
    plan = plan_campaign(circular(0.05), DATES, n_dates, jitter=20 * SPEED, **OPTIONS)
    curve = orbit(eccentricity=0.0).radial_velocity(plan.time, PARALLAX).value
    rng, sizes = np.random.default_rng(1), np.linspace(-0.2, 0.2, 401)
    jitters, widths = np.geomspace(0.1, 1e4, 60)[:, None], []
    variance = 10**2 + jitters**2
    for _ in range(400):
        data = rng.normal(rng.normal(0, 0.05) * curve, np.hypot(10, 20))
        squares = n_dates * np.var(data - np.outer(sizes, curve), axis=1)  # About a free offset.
        density = np.exp(-squares / variance / 2 - (sizes / 0.05) ** 2 / 2)
        density *= jitters * variance ** (-n_dates / 2)  # With the default prior on the jitter.
        share = density.sum(axis=0).cumsum() / density.sum()
        widths.append(1.02 * np.ptp(np.interp([0.1587, 0.8413], share, sizes)) / 2)  # m ∝ a0^1.02.
    assert float(plan.mass_error / plan.mass) == pytest.approx(np.median(widths), rel=0.06)
    ends = (plan.mass_error_range / plan.mass).to_value(u.one)
    assert ends == pytest.approx(np.quantile(widths, [0.1, 0.9]), rel=0.1)


def test_velocities_that_tell_nothing_promise_nothing():
    blunt = OPTIONS | {"velocity_error": 1e6 * SPEED, "star_mass_error": 0.04 * u.Msun}
    plan = plan_campaign(astrometric(), DATES, 3, **blunt)
    assert plan.mass_error.value == pytest.approx(plan.present_mass_error.value, rel=0.1)
    assert float(plan.least_mass_error / plan.mass) == pytest.approx(2 / 3 * 0.05, rel=0.15)
    assert plan.node_probability == pytest.approx(0.5, abs=0.1)


def test_the_promise_is_kept_and_a_second_campaign_shares_the_zero_point():
    plan = planned()
    noise = np.random.default_rng(0).normal(300, 10, 6) * SPEED
    velocity = orbit().radial_velocity(plan.time, PARALLAX) + noise
    rv = ga.RadialVelocities(
        time=plan.time, velocity=velocity, velocity_error=10 * SPEED, instrument=["A"] * 6
    )
    fit = ga.fit_orbit(astrometric().fit.obs, rv=rv)
    joint = ga.sample_posterior(fit, n_samples=800, rng=0, **HOST)
    obtained = joint.samples["companion_mass"].std().to_value(u.Mjup)
    assert plan.mass_error.to_value(u.Mjup) == pytest.approx(obtained, rel=0.25)
    assert plan.least_mass_error < plan.mass_error < plan.even_mass_error < plan.present_mass_error

    one = plan_campaign(joint, DATES, 1, velocity_error=1 * SPEED, instrument="A", rng=0)
    assert one.mass_error < one.present_mass_error and one.node_probability == 1


def test_dates_keep_their_distance_and_print():
    plan = plan_campaign(astrometric(), DATES[::-1], 6, min_gap=50 * u.day, **OPTIONS)
    assert np.diff(plan.time.jd).min() >= 50
    assert "source 42" in repr(plan) and plan.time[-1].iso[:16] in repr(plan)
    assert plan.jitter == 0 * SPEED and "jitter assumed" in repr(plan)


def test_an_error_of_the_stars_mass_is_not_ignored():
    posterior = with_draws(astrometric(), star_mass=0.8 * u.Msun)
    with pytest.raises(ga.DataError, match="star_mass_error needs star_mass"):
        plan_campaign(posterior, DATES, 4, velocity_error=1 * SPEED, star_mass_error=0.1 * u.Msun)


@pytest.mark.parametrize(
    "columns",
    [
        {"a0": np.geomspace(0.3, 3, 1000) * u.mas},
        {"period": ([400] * 900 + [90] * 100) * u.day},
        {"period": np.linspace(370, 430, 1000) * u.day},  # One peak, but two cycles by then.
        {"a0": np.append(np.linspace(0.98, 1.02, 950), [1.5] * 50) * u.mas},
    ],
)
def test_a_vague_mass_or_a_rival_gets_no_promise(columns):
    with pytest.warns(ga.FitWarning, match="too poorly known"):
        plan = plan_campaign(with_draws(astrometric(), **columns), DATES, 4, **OPTIONS)
    assert np.isnan(plan.mass_error) and "cannot be foretold" in repr(plan)
    assert ("vague draws" in repr(plan)) == (plan.present_mass_error > 0.3 * plan.mass)


def test_useless_velocities_do_not_widen_the_error():
    sizes = 1 + 0.02 * np.random.default_rng(0).standard_t(4, 1000)  # Tails that a variance feels.
    posterior = with_draws(astrometric(), a0=sizes * u.mas)
    plan = plan_campaign(posterior, DATES, 2, **OPTIONS | {"velocity_error": 1e5 * SPEED})
    assert max(plan.mass_error, plan.even_mass_error) <= plan.present_mass_error


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n_dates": 1}, "zero point"),
        ({"n_dates": 50}, "room for only 41"),
        ({"jitter": 3}, "needs a unit"),
        ({"instrument": "A"}, "this one has none"),
        ({"star_mass": None}, "Give star_mass"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(ga.DataError, match=message):
        plan_campaign(astrometric(), DATES, **{"n_dates": 4} | OPTIONS | change)
