import subprocess
import sys

import astropy.units as u
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest

import gaia_astrom as ga
from gaia_astrom.plot import style
from tests.support.vetting_stars import (
    MOTION,
    SIGMA,
    orbit,
    scans,
    shifted,
    star,
    velocities,
    with_hipparcos,
)

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def fit():
    return ga.fit_orbit(star(orbit()))


@pytest.fixture(scope="module")
def posterior(fit):
    return ga.sample_posterior(fit, n_samples=1000, rng=1)


@pytest.fixture(scope="module")
def limits():
    grid = {"period": [900, 100, 300] * u.day, "companion_mass": [0.3, 1, 3, 30] * u.Mjup}
    return ga.completeness(star(), star_mass=1 * u.Msun, parallax=20 * u.mas, rng=1, **grid)


def marked(ax, marker="o"):
    return np.vstack([x.get_xydata() for x in ax.lines if x.get_marker() == marker]).T


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def along(east_north, obs):
    angle = obs.arrays.scan_angle
    return east_north[0] * np.sin(angle) + east_north[1] * np.cos(angle)


def test_every_panel_draws_on_the_given_axes_with_units(fit, limits):
    settings = dict(matplotlib.rcParams)
    calls = {"orbit": fit, "sky_path": fit, "residuals": fit, "periodogram": fit}
    calls |= {"completeness": limits, "scan_coverage": scans()}
    for name, argument in calls.items():
        figure, ax = plt.subplots()
        assert getattr(ga.plot, name)(argument, ax=ax) is ax
        assert plt.get_fignums() == [figure.number]
        assert ax.get_xlabel().endswith(")")
        assert ax.get_ylabel()
        plt.close(figure)
    assert dict(matplotlib.rcParams) == settings


def test_points_on_the_orbit_reproduce_the_measurements_along_their_scans(fit):
    ax = ga.plot.orbit(fit)
    star_only = ga.observation.along_scan(fit.obs, astrometry=fit.astrometry)
    assert along(marked(ax), fit.obs) == pytest.approx((fit.obs.position - star_only).value)
    assert ax.xaxis_inverted()
    assert ax.get_aspect() == 1


@pytest.mark.parametrize(("inclination", "sense"), [(30, 1), (150, -1)])
def test_the_arrow_turns_from_north_to_east_below_90_degrees(inclination, sense):
    ax = ga.plot.orbit(ga.fit_orbit(star(orbit(inclination=inclination * u.deg))))
    (east, north), (next_east, next_north) = ax.texts[0].xyann, ax.texts[0].xy
    assert np.sign(north * next_east - east * next_north) == sense


@pytest.mark.parametrize("with_origin", [True, False])
def test_the_sky_path_passes_through_the_measurements(fit, with_origin):
    obs = fit.obs if with_origin else fit.obs.replace(origin=None)
    for result in (ga.fit_orbit(obs), ga.fit_single_star(obs, n_parameters=7)):
        drawn = along(marked(ga.plot.sky_path(result)), obs)
        assert drawn == pytest.approx(obs.arrays.position, abs=0.015 * MOTION.parallax.value)
    still = marked(ga.plot.sky_path(fit, proper_motion=False))
    assert abs(still).max() < 1.1 * MOTION.parallax.value


def test_residuals_against_time_phase_and_scan_angle(fit):
    obs, best = fit.obs, fit.orbit
    phase = ((obs.time - best.t_periastron) / best.period).to_value(u.one)
    expected = {
        "time": obs.time.jyear,
        "phase": phase - phase.round(),
        "scan_angle": obs.scan_angle.to_value(u.deg) % 360,
    }
    for against, values in expected.items():
        x, y = marked(ga.plot.residuals(fit, against=against))
        assert x == pytest.approx(values, abs=1e-6)
        assert y == pytest.approx(fit.residuals.value)
    single = ga.fit_single_star(obs)
    for ax in (ga.plot.residuals(fit, single_star=True), ga.plot.residuals(single)):
        assert marked(ax)[1] == pytest.approx(single.residuals.value)


def test_ccds_are_averaged_by_transit_with_their_correlation():
    obs = star(orbit(), level="ccd").replace(correlation=0.5)
    result = ga.fit_orbit(obs, jitter=SIGMA)
    rows = obs.arrays.group == 0
    n = rows.sum()
    error = SIGMA.value * np.sqrt(0.5 + 1.5 / n)
    ax = ga.plot.residuals(result, normalise=True)
    assert marked(ax).shape == (2, len(scans()))
    assert marked(ax)[1, 0] == pytest.approx(result.residuals[rows].value.mean() / error)
    assert legend(ax) == ["Single measurements", "Transit means"]


def test_an_outlier_is_marked_and_does_not_shrink_the_orbit():
    result = ga.fit_orbit(shifted(star(orbit()), 10, 40), outliers="drop")
    assert marked(ga.plot.residuals(result), "x")[1] == pytest.approx([10], abs=0.3)
    ax = ga.plot.orbit(result)
    assert "Outliers, left out" in legend(ax)
    assert abs(ax.dataLim.get_points()).max() < 1


def test_a_non_detection_says_so():
    figure = ga.plot.summary(ga.fit_orbit(star().replace(source_id=4318465066420528001)))
    assert "4318465066420528001\nNot detected" in figure.get_suptitle()
    assert "Orbit (not detected)" in legend(figure.axes[0])
    assert "Nearly as good" in legend(figure.axes[3])


def test_the_summary_gives_chi2_and_flags_and_says_what_its_false_alarms_assume(fit):
    title = ga.plot.summary(fit).get_suptitle()
    assert f"{fit.chi2:.1f} for {fit.dof} degrees of freedom" in title
    assert "if the noise is Gaussian" in title
    obs = fit.obs.replace(position_error=fit.obs.position_error / 3)
    title = ga.plot.summary(ga.fit_orbit(obs)).get_suptitle()
    assert "flags: poor_fit" in title
    assert "in doubt" in title
    assert "Gaussian" not in ga.plot.summary(ga.fit_orbit(obs, noise="robust")).get_suptitle()


def test_the_summary_renders_and_takes_one_axes_or_four(fit, tmp_path):
    figure = ga.plot.summary(fit)
    figure.savefig(tmp_path / "summary.pdf")
    assert marked(figure.axes[3], "v")[0] == pytest.approx([fit.orbit.period.value])
    figure, grid = plt.subplots(2, 2)
    assert ga.plot.summary(fit, ax=grid) is figure
    assert all(ax.has_data() for ax in grid.flat)
    figure, (left, right) = plt.subplots(1, 2)
    ga.plot.summary(fit, ax=right)
    assert len(figure.axes) == 5
    assert not left.has_data()


def test_several_orbits_and_several_data_sets():
    two = ga.fit_orbit(star([orbit(), orbit(period=170, a0=0.2)]), n_orbits=2)
    figure = ga.plot.summary(two)
    assert len(figure.axes) == 6
    assert abs(marked(figure.axes[1])).max() < 0.4 < abs(marked(figure.axes[0])).max()
    both = ga.fit_orbit(with_hipparcos(orbit(period=3000, a0=5)))
    times = ga.plot.summary(both).axes[1]
    assert [name.split()[0] for name in legend(times)] == ["Hipparcos", "Gaia"]
    assert "σ" in times.get_ylabel()
    assert len(legend(ga.plot.sky_path(both))) == 3


def test_completeness_sorts_its_grid_and_draws_the_limit(limits):
    ax = ga.plot.completeness(limits, probability=0.9)
    assert ax.collections[0].get_array().T.tolist() == limits.probability[[1, 2, 0]].tolist()
    assert ax.lines[0].get_ydata() == pytest.approx(limits.mass_limit(0.9).value[[1, 2, 0]])
    one = ga.completeness(star(), star_mass=1 * u.Msun, parallax=20 * u.mas, period=[1] * u.yr)
    with pytest.raises(ga.DataError, match="two periods"):
        ga.plot.completeness(one)


def test_corner_shows_the_draws_with_units(posterior):
    figure = ga.plot.corner(posterior)
    labels = [ax.get_xlabel() for ax in figure.axes[-7:]]
    assert labels[0] == "$P$ (d)"
    assert "JD" in labels[2]
    assert figure.axes[0].lines[0].get_xdata()[0] == posterior.median("period").value
    figure, grid = plt.subplots(2, 2)
    assert ga.plot.corner(posterior, names=[("a0", 0), "parallax"], ax=grid) is figure
    assert grid[1, 0].get_ylim() == pytest.approx((20, 20), abs=0.1)
    figure, ax = plt.subplots()
    assert ga.plot.corner(posterior, names=["period"], ax=ax) is figure
    with pytest.raises(ga.DataError, match="no list"):
        ga.plot.corner(posterior, names=3)


def test_corner_of_a_non_detection_is_logarithmic_in_period():
    draws = ga.sample_posterior(ga.fit_orbit(star()), n_samples=500, rng=1)
    figure = ga.plot.corner(draws, names=["period"])
    assert "log" in figure.axes[0].get_xlabel()
    assert "Not detected" in figure.get_suptitle()


def test_text_in_a_legend_stays_text():
    ax = style.axes()
    names = ["_hidden", r"$\broken{$"]
    style.legend(ax, [(ax.plot(0, 0)[0], name) for name in names])
    ax.figure.canvas.draw()
    assert legend(ax) == names


def test_bad_input_is_refused_before_a_figure_is_opened(fit, posterior):
    for call, words in [
        (lambda: ga.plot.summary(fit.obs), "fit_orbit"),
        (lambda: ga.plot.orbit(fit, index=1), "1 orbits"),
        (lambda: ga.plot.orbit(fit, ax="left"), "Axes"),
        (lambda: ga.plot.residuals(fit, against="mass"), "against"),
        (lambda: ga.plot.corner(fit), "sample_posterior"),
        (lambda: ga.plot.corner(posterior, names=[]), "empty"),
        (lambda: ga.plot.scan_coverage(fit), r"\.obs"),
    ]:
        with pytest.raises(ga.DataError, match=words):
            call()
    assert not plt.get_fignums()
    with pytest.raises(ga.DataError, match="4 panels"):
        ga.plot.summary(fit, ax=plt.subplots(1, 2)[1])
    with pytest.raises(ga.DataError, match="grid"):
        ga.plot.summary(fit, ax=plt.figure().add_axes((0, 0, 1, 1)))


def test_a_missing_matplotlib_names_the_extra(fit, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"gaia_astrom\[plot\]"):
        ga.plot.summary(fit)


def test_the_plot_package_loads_no_matplotlib():
    code = "import sys, gaia_astrom as ga; ga.plot.summary; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_velocities_are_shown_less_their_offsets_under_their_own_names(fit):
    names = ["_lick", r"$\broken{$"]
    rv = velocities(orbit(), instrument=names * 12)
    joint = ga.fit_orbit(fit.obs, rv=rv)
    first = rv[::2]
    truth = orbit().radial_velocity(first.time, MOTION.parallax).value
    figure = ga.plot.summary(joint)
    figure.canvas.draw()
    for ax in (figure.axes[4], ga.plot.velocities(joint, against="time")):
        assert marked(ax, "s")[1] == pytest.approx(truth, abs=20)
        assert legend(ax) == sorted(names)
        assert ax.get_ylabel() == "Radial velocity (m/s)"
    assert len(figure.axes) == 7 and "in the velocities" in figure.axes[6].get_ylabel()
    left = marked(figure.axes[5], "s")
    assert left[1] == pytest.approx(joint.velocities.residuals[::2].value)
    with pytest.raises(ga.DataError, match="rv="):
        ga.plot.velocities(fit)


def test_the_title_says_when_velocities_contradict(fit):
    joint = ga.fit_orbit(fit.obs, rv=velocities(orbit(), factor=40))
    assert "contradict" in ga.plot.summary(joint).get_suptitle()
