"""True masses and upper limits from a published velocity orbit."""

import astropy.units as u
import numpy as np
import pytest

import gaia_astrom as ga
from tests.support.plain_model import EPOCH, PLANET, design, model, orbit_signal, scans_of, star
from tests.support.plain_velocities import (
    SECOND,
    changed,
    matches,
    published,
    velocities,
)

SUN = {"star_mass": 1 * u.Msun}


@pytest.mark.parametrize(
    "orbit", [changed(node=310), changed(inclination=177, a0=3), changed(inclination=90)]
)
def test_inclination_and_node(orbit):
    obs, known = star(orbit), published(orbit)
    fit = ga.fit_orbit(obs, rv=known)
    matches(fit, orbit)
    assert fit.detected
    assert fit.flags == ()
    assert fit.dof == 73
    assert abs(fit.orbit.t_periastron.jd - EPOCH - 60) < 3 * fit.errors["t_periastron"].value < 15
    chi2 = np.sum((obs.position.value - model(obs, fit.parameter_values)) ** 2) / 0.05**2
    prior = known.deviance(fit.orbit.elements, fit.astrometry.parallax.value)
    assert (fit.chi2, fit.velocities.chi2) == pytest.approx((chi2, prior), abs=1e-4)
    assert fit.objective == pytest.approx(chi2 + prior)
    assert fit.velocities.amplitude_error <= known.amplitude_error


def test_a_circular_orbit_with_elements_held_fixed():
    orbit = changed(ecc=0.0)
    known = published(orbit, eccentricity_error=0, arg_periastron_error=0)
    fit = ga.fit_orbit(star(orbit, scatter=0.1), rv=known, jitter="fit")
    matches(fit, orbit)
    assert fit.orbit.eccentricity < 1e-6
    assert fit.jitter.value == pytest.approx(0.087, rel=0.3)


def test_a_phase_that_has_been_lost_since_publication():
    known = published(PLANET, period=512 * u.day, period_error=15 * u.day)
    matches(ga.fit_orbit(star(PLANET), rv=known), PLANET)


def test_two_planets():
    fit = ga.fit_orbit(star(PLANET, SECOND), rv=[published(SECOND), published(PLANET)])
    matches(fit, SECOND, 0)
    matches(fit, PLANET, 1)
    assert fit.mutual_inclination().isscalar


def test_an_upper_limit_is_not_a_detection(tmp_path):
    orbit = changed(a0=0.004)
    obs = star(orbit)
    fit = ga.fit_orbit(obs, rv=published(orbit, precision=0))
    assert not fit.detected
    assert not fit.node_settled
    assert "upper_limit_only" in fit.flags
    assert repr(fit).count("NOT measured") == 3
    assert len(fit.velocities.residuals) == 0
    ga.write_result(fit, tmp_path / "fit.fits")
    assert repr(ga.read_result(tmp_path / "fit.fits")) == repr(fit)

    # The same integral by brute force, over a0, the sense and the node.
    scans, least = scans_of(obs), 0.004 * np.sin(np.radians(60))
    basis = np.linalg.qr(design(*scans))[0]
    sizes, nodes = least + np.arange(0.0005, 0.08, 0.001), np.radians(np.arange(0, 360, 10))
    density = np.zeros(len(sizes))
    for j, size in enumerate(sizes):
        tilt = np.degrees(np.arcsin(least / size))
        for inclination in (tilt, 180 - tilt):
            trial = changed(a0=size, inclination=inclination, node=0)
            left = obs.position.value - orbit_signal(scans[0], scans[1] - nodes[:, None], trial)
            left -= left @ basis @ basis.T
            density[j] += np.exp(-np.sum(left**2, axis=1) / 0.05**2 / 2).sum()
    for probability in (0.68, 0.95):
        size = np.interp(probability, density.cumsum() / density.sum(), sizes + 0.0005)
        function = ga.orbits.mass_function(a0=size * u.mas, period=500 * u.day, parallax=20 * u.mas)
        expected = ga.orbits.mass_from_mass_function(function, **SUN)
        assert u.isclose(fit.mass_upper_limit(**SUN, probability=probability), expected, rtol=0.06)
    for options in ({"probability": 95}, {"index": 1}):
        with pytest.raises(ga.DataError, match=next(iter(options))):
            fit.mass_upper_limit(**SUN, **options)


@pytest.mark.parametrize("seen", [changed(a0=0.0), changed(a0=0.3), changed(omega=120)])
def test_astrometry_that_contradicts_the_published_orbit(seen):
    assert "velocities_disagree" in ga.fit_orbit(star(seen), rv=published(PLANET)).flags


def test_printing():
    assert "30.0 ± 3.0 deg" in repr(published(PLANET))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"amplitude": 30}, "amplitude needs a unit"),
        ({"t_periastron": 2455000.0}, "astropy Time"),
        ({"eccentricity": 1.0}, "below 1"),
        ({"arg_periastron_error": -1 * u.deg}, "zero or positive"),
        ({"period_error": 2 * u.yr}, "no smaller than the period"),
        ({"period": [1, 2] * u.yr}, "single value"),
    ],
)
def test_bad_elements(changes, message):
    with pytest.raises(ga.DataError, match=message):
        published(PLANET, **changes)


def test_options_that_do_not_apply():
    obs, known = star(PLANET), published(PLANET)
    for options, message in (
        ({"rv": [known, velocities(PLANET)]}, "one or the other"),
        ({"rv": [known] * 3, "n_orbits": 2}, "one VelocityOrbit for each planet"),
        ({"rv": known, "rv_amplitude": "free"}, "need measured velocities"),
    ):
        with pytest.raises(ga.DataError, match=message):
            ga.fit_orbit(obs, **options)
