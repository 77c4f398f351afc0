"""Plots of posteriors whose draws are set by hand, against a plain model of those draws."""

import dataclasses
from functools import cache

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
import pytest
from astropy.table import QTable
from astropy.time import Time
from matplotlib.collections import LineCollection
from matplotlib.path import Path
from numpy.testing import assert_allclose

import gaia_astrom as ga
from gaia_astrom import plot
from tests.support import plain_model as plain
from tests.support import wide_companions as wide
from tests.support.plain_velocities import SPEED, changed, speeds, velocities
from tests.support.predicted_systems import DATES, HOST, astrometric, with_draws

STAR, COMPANION = 0.9, 0.06
BINARY = wide.reflex_orbit(STAR, COMPANION, 20, 0.4, 0.1, 50, 100, 200)
OTHER = changed(BINARY, ecc=0.41, inclination=52, node=203)  # It has the same masses.
PLANET = changed(a0=1.1 * plain.PLANET[3], ecc=0.2)
NAMES = ("period", "eccentricity", "t_periastron", "a0", "inclination", "arg_periastron")


def posterior_at(fit, orbit, **changes):
    """Return a posterior of two draws: the best fit, and then this orbit with these changes."""
    model = fit.model
    other = dict(zip((*NAMES, "node_angle"), orbit, strict=True)) | changes
    other["t_periastron"] += plain.EPOCH
    samples = QTable()
    for name, unit, best in zip(
        model.parameter_names, model.parameter_units, model.best, strict=True
    ):
        both = [best, other.get(name, best)]
        samples[name] = Time(both, format="jd", scale="tcb") if name == NAMES[2] else both * unit
    return dataclasses.replace(astrometric(), fit=fit, samples=samples)


@cache
def joint():
    return ga.fit_orbit(plain.star(plain.PLANET), rv=velocities(plain.PLANET), rv_jitter=0)


@cache
def only_in_velocities():
    small = changed(a0=0.01, period=40)
    return ga.fit_orbit(plain.star(small), rv=velocities(small, error=5.0), rv_jitter=0)


@cache
def imaged():
    rng, days = np.random.default_rng(0), np.linspace(-6000, 2000, 20)
    rv = ga.RadialVelocities(
        time=wide.dated(days),
        velocity=rng.normal(500 + speeds(days, BINARY, wide.PARALLAX), 3) * SPEED,
        velocity_error=3 * SPEED,
    )
    second = wide.second_lines(BINARY, COMPANION / STAR, days[::3], 100, rng)
    images = wide.images(BINARY, COMPANION / STAR, days[8::2], 1.0, rng)
    rows = wide.motions(BINARY, rng), wide.acceleration(BINARY, rng)
    return ga.fit_orbit([rv, second, images, *rows], rv_jitter=0)


def other_binary(**changes):
    truth = {"parallax": wide.PARALLAX, "star_mass": STAR, "photocentre_ratio": 1}
    return posterior_at(imaged(), OTHER, **truth | changes)


def bundles(ax):
    found = [x for x in ax.collections if isinstance(x, LineCollection) and x.get_rasterized()]
    return [np.array(each.get_segments()).swapaxes(1, 2) for each in found]


def days_of(years):
    return Time(years, format="jyear", scale="tcb").jd - plain.EPOCH


def extent(path):
    return [*path.min(axis=1), *path.max(axis=1)]


def lap(orbit):
    return wide.offsets(np.linspace(0, orbit[0], 5000), orbit)


def test_draws_on_the_sky():
    posterior = posterior_at(joint(), PLANET)
    (drawn,) = bundles(plot.orbit(posterior))
    assert_allclose(extent(drawn[1]), extent(lap(PLANET)), atol=1e-4)
    assert not bundles(plot.orbit(joint()))

    (drawn,) = bundles(plot.positions(other_binary()))
    assert_allclose(extent(drawn[1]), extent(-lap(OTHER) * (1 + STAR / COMPANION)), atol=0.05)


def test_a_draw_s_path_has_its_own_proper_motion():
    fit = joint()
    posterior = posterior_at(fit, PLANET, pm_dec=fit.astrometry.pm_dec.value + 2)
    ((best, other),) = bundles(plot.sky_path(posterior, proper_motion=False))
    last = plain.scans_of(fit.obs)[0].max()
    fitted = fit.parameter_values[5:12] - [0, 0, plain.EPOCH, 0, 0, 0, 0]
    orbits = wide.offsets(np.array([last]), PLANET) - wide.offsets(np.array([last]), fitted)
    assert_allclose((other - best)[:, -1], orbits[:, 0] + [0, 2 * last / 365.25], atol=1e-6)


@pytest.mark.parametrize("single_star", [False, True])
def test_dashes_are_where_a_draw_puts_each_transit(single_star):
    posterior, obs = posterior_at(joint(), PLANET), joint().obs
    ax = plot.residuals(posterior, single_star=single_star)
    points, dashes = (next(x for x in ax.lines if x.get_marker() == m).get_ydata() for m in "o_")
    predicted = plain.model(obs, posterior.to_array()[1, :12])
    assert_allclose(points - dashes[len(obs) :], obs.position.value - predicted, atol=1e-6)


def test_a_periodogram_marks_each_draw_s_period():
    (drawn,) = bundles(plot.periodogram(posterior_at(joint(), changed(period=50))))
    assert_allclose(drawn[1, 0], 50)


def test_a_draw_s_velocities_are_moved_by_its_offset():
    fit = joint()
    offset = fit.velocities.offsets[fit.rv.instruments[0]].value + 7
    posterior = posterior_at(fit, PLANET, rv_offset=offset, parallax=plain.STAR[2])
    ((_, (years, drawn)),) = bundles(plot.velocities(posterior, against="time"))
    assert_allclose(drawn, speeds(days_of(years), PLANET) + 7, atol=0.01)

    ((_, (phase, drawn)),) = bundles(plot.velocities(posterior))
    period, passage = fit.orbit.period.value, fit.orbit.t_periastron.jd - plain.EPOCH
    cycle = np.rint((fit.rv.time.tcb.jd.mean() - plain.EPOCH - passage) / period)
    assert_allclose(drawn, speeds(passage + (cycle + phase) * period, PLANET) + 7, atol=0.01)


def test_both_lines_of_a_binary_have_draws():
    star, (_, (years, companion)) = bundles(plot.velocities(other_binary(), against="time"))
    expected = speeds(days_of(years), OTHER, wide.PARALLAX)
    assert_allclose(star[1, 1], expected, atol=0.01)
    assert_allclose(companion, -expected * STAR / COMPANION, atol=1)
    folded = bundles(plot.velocities(other_binary()))[1]
    assert np.ptp(folded[1, 1]) == pytest.approx(np.ptp(companion), rel=0.01)


def test_separations_and_angles_against_time():
    images = next(x for x in imaged().other_data if isinstance(x, ga.RelativeAstrometry))
    for show, unit in (("separation", u.mas), ("position_angle", u.deg)):
        ax = plot.positions(other_binary(), show=show)
        ((_, (years, drawn)),) = bundles(ax)
        east, north = -wide.offsets(days_of(years), OTHER) * (1 + STAR / COMPANION)
        turn = 360 if unit == u.deg else 1e4
        true = np.degrees(np.arctan2(east, north)) if unit == u.deg else np.hypot(east, north)
        points, _, (bars,) = ax.containers[0]
        assert_allclose((drawn - true + 1) % turn, 1, atol=0.02)  # 4π² is not quite G.
        assert_allclose(points.get_ydata() % turn, getattr(images, show).to_value(unit) % turn)
        lengths = np.ptp(np.array(bars.get_segments())[..., 1], axis=1)
        assert_allclose(lengths, 2 * getattr(images, f"{show}_error").to_value(unit))
    with pytest.raises(ga.DataError, match="needs show="):
        plot.positions(imaged(), residuals=True)


def test_proper_motions_of_draws_and_of_an_acceleration():
    east = imaged().to_table()["pm_ra_cosdec"][0].value + 0.5
    ax = plot.proper_motions(other_binary(pm_ra_cosdec=east))
    years, drawn = bundles(ax)[0][1, :, 1:-1]
    true = np.diff([wide.offsets(days_of(years) + x, OTHER)[0] for x in (-0.5, 0.5)], axis=0)[0]
    assert_allclose(drawn, 365.25 * true + 0.5, atol=0.02)
    row = imaged().other_data[-1]
    slope, _ = np.polyfit(*ax.containers[-1][0].get_data(), 1)
    assert slope == pytest.approx(row.vector[4])


def test_a_catalogue_s_orbit_is_drawn_beside_the_fit():
    row = wide.catalogue_orbit(astrometric().fit)
    ax = plot.summary(ga.fit_orbit(row)).axes[0]
    (line,) = (x for x in ax.lines if x.get_linestyle() == "-.")
    fitted = astrometric().fit.parameter_values[5:]
    assert_allclose(extent(line.get_xydata().T), extent(lap(fitted)), atol=1e-3)


def test_the_summary_leads_with_the_data_that_show_the_orbit():
    labels = [ax.get_ylabel().split()[0] for ax in plot.summary(imaged()).axes]
    assert labels == ["North,", "Separation", "Position", "Radial", "Velocity", "Reflex"]
    fit = only_in_velocities()
    labels = [ax.get_ylabel().split()[0] for ax in plot.summary(fit).axes]
    assert labels == ["Radial", "Radial", "Velocity", "Δχ²,", "Residual"]
    assert all(ax.has_data() for ax in plot.summary(fit, ax=plt.subplots(6)[1]).axes)


def massive(**columns):
    steps = np.linspace(-1, 1, 1001)
    masses = {"companion_mass": (10 + steps) * u.Mjup.to(u.Msun) * u.Msun}
    return with_draws(astrometric(), len(steps), **masses | columns)


def test_the_summary_quotes_a_posterior_and_says_if_it_has_not_converged():
    rivals = np.where(np.arange(1001) % 3, 400, 250) + np.linspace(-1, 1, 1001)
    posterior = dataclasses.replace(massive(period=rivals * u.day), r_hat={"period": 1.3})
    figure = plot.summary(posterior)
    title = figure.get_suptitle()
    assert figure.texts[0].get_window_extent().width < figure.bbox.width
    assert r"= $10.00 \pm 0.68$ $M_\mathrm{J}$" in title
    assert r"$P$ = $400.00 \pm 0.68$ d (p = 0.67) or $250.00 \pm 0.68$ d (p = 0.33)" in title
    assert "not converged" in title


def test_a_mass_that_is_not_measured_is_not_quoted():
    posterior = massive(minimum_mass=np.geomspace(1e-4, 1e-2, 1001) * u.Msun)
    unseen = dataclasses.replace(posterior, fit=only_in_velocities())
    title = plot.title.title(unseen)
    assert r"not seen in the astrometry,   $M_\mathrm{c,min}$ = $0.13$ to $8.4$" in title
    assert "$M_\\mathrm{c}$" not in title


def test_a_figure_gives_a_limit_where_the_table_does():
    ecc = np.linspace(0, 0.1, 1001)
    posterior = massive(eccentricity=ecc, arg_periastron=3600 * ecc * u.deg)
    table = ga.io.to_table(posterior)
    assert table[table["name"] == "eccentricity"]["text"][0] == "< 0.095"
    assert "$e$ $< 0.095$ (95%)" in plot.title.title(posterior)
    axes = plot.corner(posterior, names=["eccentricity", "arg_periastron"]).axes
    assert [ax.get_title() for ax in axes[::3]] == ["$< 0.095$ (95%)", "not constrained"]
    assert [line.get_xdata()[0] for line in axes[0].lines] == pytest.approx([0.095])


def test_a_free_node_that_is_known_modulo_half_a_turn_is_drawn_in_one_piece():
    posterior = massive(node_angle=np.linspace(0, 179.9, 1001) * u.deg)
    assert np.ptp(plot.corner(posterior, names=["node_angle"]).axes[0].get_xlim()) < 181


def test_a_corner_has_natural_units_and_cuts_no_mode_in_two():
    scatter = np.random.default_rng(0).normal(0, 3, 1001)
    omega = (scatter + 180 * (np.arange(1001) % 3 == 0)) % 360
    posterior = massive(arg_periastron=omega * u.deg, period=(8000 + scatter) * u.day)
    axes = plot.corner(posterior, names=["companion_mass", "period", "arg_periastron"]).axes
    assert [ax.get_xlabel().split()[-1] for ax in axes[6:]] == [
        "($M_\\mathrm{J}$)",
        "(yr)",
        "(deg)",
    ]
    assert axes[4].get_xlim() == pytest.approx((21.9, 21.9), abs=0.05)
    assert np.ptp(axes[8].get_xlim()) < 200
    assert axes[8].get_title().count("deg (p = ") == 2
    assert axes[8].xaxis.get_major_formatter()(-10) == "350"


def test_the_predicted_place_is_the_table_s_and_its_contours_hold_their_shares():
    table = ga.inference.predict_position(astrometric(), DATES[5], **HOST)
    ax = plot.predicted_position(astrometric(), DATES[5], **HOST)
    dots = ax.lines[0].get_xydata()
    assert_allclose(np.median(dots, axis=0), [table[x][0].value for x in ("east", "north")])
    assert ax.xaxis_inverted() and not ax.yaxis_inverted()
    for path, share in zip(ax.collections[0].get_paths(), (0.95, 0.683), strict=True):
        inside = sum(Path(loop).contains_points(dots) for loop in path.to_polygons()) % 2
        assert inside.mean() == pytest.approx(share, abs=0.02)
    words = ax.get_legend().get_texts()[0].get_text().split()
    assert float(words[1]) == pytest.approx(table["separation"][0].value, abs=0.1)
    assert float(words[words.index("at") + 1]) == pytest.approx(
        table["position_angle"][0].value, abs=0.5
    )


def test_a_place_on_either_side_is_drawn_on_both_and_given_no_direction():
    omega = (30 + 180 * (np.arange(1000) % 2)) * u.deg
    ax = plot.predicted_position(with_draws(astrometric(), arg_periastron=omega), DATES[0], **HOST)
    dots = ax.lines[0].get_xydata()
    assert_allclose(dots[0], -dots[1])
    assert "direction not constrained" in ax.get_legend().get_texts()[0].get_text()
    with pytest.raises(ga.DataError, match="at most 5"):
        plot.predicted_position(astrometric(), DATES, **HOST)
