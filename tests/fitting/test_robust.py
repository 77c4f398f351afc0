"""noise="robust": its likelihood against dense algebra, and what it does with untidy noise."""

import astropy.units as u
import numpy as np
import pytest

import gaia_astrom as ga
from gaia_astrom.cli import main
from gaia_astrom.fitting import FitSettings, Problem, RobustProblem, polish, search
from gaia_astrom.observation import number_visits
from tests.support import impostors
from tests.support.plain_missions import missions
from tests.support.plain_model import PLANET, design, model, scans_of, star
from tests.support.plain_velocities import SECOND, matches, published, velocities
from tests.support.real_files import GAIA_4, GAIA_BH3, HD_114762
from tests.support.untidy_noise import NOISES, shared
from tests.support.vetting_stars import shifted

ROBUST = {"noise": "robust"}
SHARES = {0: 0, 0.15: 0, 0.3: 0, 0.45: 0, 0.6: 0.5, 0.75: 3, 0.9: 5}  # And what each costs.


def untidy(*orbits, share=0.0, scale=1.0, outliers=(), seed=0):
    obs = star(*orbits, scatter=0, seed=seed)
    noise = 0.05 * scale * shared(share, scans_of(obs)[0], np.random.default_rng(seed))
    noise[list(outliers)] += 2.0
    return shifted(obs, noise)


def dense_deviance(obs, share, extra):
    """The restricted likelihood of a single star, at its best scale."""
    visit, columns = number_visits(obs.arrays.days), design(*scans_of(obs)) / 0.05
    covariance = np.diag(1 + extra) + share / (1 - share) * (visit[:, None] == visit)
    inverse, data = np.linalg.inv(covariance), obs.position.value / 0.05
    normal = columns.T @ inverse @ columns
    left = data - columns @ np.linalg.solve(normal, columns.T @ inverse @ data)
    volume = np.linalg.slogdet(normal)[1] - np.linalg.slogdet(columns.T @ columns)[1]
    dof = len(obs) - 5
    return (
        dof * (1 + np.log(left @ inverse @ left / dof)) + np.linalg.slogdet(covariance)[1] + volume
    )


@pytest.mark.parametrize(("share", "outliers"), [(0, ()), (0.5, ()), (0, (3, 40)), (0.5, (17,))])
def test_the_noise_is_the_best_of_a_dense_restricted_likelihood(share, outliers):
    obs = untidy(share=share, scale=1.5, outliers=outliers)
    noise, deviance = RobustProblem(Problem.of(obs.arrays)).fit_noise()
    assert noise.outliers.tolist() == list(outliers)
    extra = (noise.outlier_factors**2 - 1) / (1 - noise.shared_variance)
    each = {x: dense_deviance(obs, x, extra) + cost for x, cost in SHARES.items()}
    assert noise.shared_variance == pytest.approx(min(each, key=each.get))
    assert deviance == pytest.approx(min(each.values()) + 7 * len(outliers), abs=1e-6)
    for factor in (0.5, 2) if outliers else ():
        assert (
            dense_deviance(obs, noise.shared_variance, factor * extra)
            > deviance - 7 * len(outliers) - 1
        )


def test_the_noise_and_the_orbit_are_recovered():
    fits = [
        ga.fit_orbit(untidy(PLANET, share=0.45, scale=1.6, outliers=(5, 60), seed=seed), **ROBUST)
        for seed in range(60)
    ]
    assert all({5, 60} <= set(fit.outliers) and "outliers_widened" in fit.flags for fit in fits)
    assert np.mean([fit.noise.error_scale for fit in fits]) == pytest.approx(1.6, rel=0.06)
    assert np.mean([fit.noise.shared_variance for fit in fits]) == pytest.approx(0.45, abs=0.12)
    pulls = [
        (fit.parameter_values[j] - truth) / np.sqrt(fit.covariance[j, j])
        for fit in fits
        for j, truth in ((2, 20.0), (5, PLANET[0]), (8, PLANET[3]))
    ]
    assert np.std(pulls) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("size", [10, 1e9])
def test_an_outlier_of_any_size_leaves_the_orbit(size):
    obs = star(PLANET)
    fit, clean = ga.fit_orbit(shifted(obs, size, 30), **ROBUST), ga.fit_orbit(obs)
    assert 30 in fit.outliers
    assert fit.detected
    errors = np.sqrt(clean.covariance.diagonal())
    assert abs((fit.parameter_values - clean.parameter_values) / errors).max() < 1
    dropped = ga.fit_orbit(shifted(obs, size, 30), outliers="drop", **ROBUST)
    assert not dropped.used[30]
    assert len(dropped.noise.outlier_factors) == dropped.used.sum()


def test_false_alarms_in_untidy_noise():
    """The default fit detects about 2% of the outlying stars and a fifth of the spotted ones."""
    rng, chances = np.random.default_rng(0), []
    for arrays in impostors.single_stars(100, rng):
        for draw in NOISES.values():
            noisy = arrays._replace(position=0.05 * draw(arrays.days, rng))
            chances.append(
                ga.fit_orbit(
                    ga.EpochAstrometry.from_arrays(noisy), **ROBUST
                ).false_alarm_probability
            )
    assert np.sum(np.array(chances) < 0.01) <= 12
    assert 15 < np.sum(np.array(chances) < 0.1) < 80


def test_weak_orbits_are_still_detected():
    fits = impostors.fits(impostors.true_orbit(100, 100), 100, 4, **ROBUST)
    assert np.mean([fit.detected for fit in fits]) > 0.78


def test_the_scale_of_the_stated_errors_does_not_matter():
    obs = untidy(PLANET, share=0.3, outliers=(9,))
    fit, other = (
        ga.fit_orbit(obs.replace(position_error=x * obs.position_error), **ROBUST) for x in (1, 0.1)
    )
    np.testing.assert_allclose(other.covariance, fit.covariance, rtol=1e-4)
    assert np.log(other.false_alarm_probability / fit.false_alarm_probability) == pytest.approx(
        0, abs=1e-3
    )
    assert "large_scatter" in other.flags
    assert "large_scatter" not in fit.flags


def test_each_mission_has_its_own_scale():
    sets = missions((30, 40, 20, 100, -50, 30), PLANET, scatter=(2.0, 0.04))
    fit = ga.fit_orbit(sets, **ROBUST)
    assert fit.noise.error_scale == pytest.approx([2, 1], rel=0.25)
    assert fit.to_table()["error_scale_1"][0] == fit.noise.error_scale[1]
    assert ga.vet(fit).passed


def test_two_orbits_and_no_third():
    fit = ga.fit_orbit(untidy(PLANET, SECOND, outliers=(8, 33)), n_orbits="auto", **ROBUST)
    assert [orbit.period.value for orbit in fit.orbits] == pytest.approx([500, 130], rel=0.01)


@pytest.mark.parametrize("rv", [velocities(PLANET), published(PLANET)])
def test_with_velocities(rv):
    obs = untidy(PLANET, share=0.3, outliers=(8, 33))
    fit = ga.fit_orbit(obs, rv=rv, **ROBUST)
    matches(fit, PLANET)
    assert fit.flags == ("outliers_widened",)
    assert fit.noise.outliers.tolist() == [8, 33]
    left = obs.position.value - model(obs, fit.parameter_values[:12])
    stated = np.linalg.lstsq(design(*scans_of(obs)), left)[1].item() / 0.05**2
    assert fit.delta_chi2 - fit.velocities.delta_chi2 == pytest.approx(
        ga.fit_single_star(obs).chi2 - stated
    )


def test_the_posterior_has_the_fitted_noise(tmp_path):
    fit = ga.fit_orbit(untidy(PLANET, share=0.45, scale=1.8, outliers=(5, 60)), **ROBUST)
    ga.write_result(fit, tmp_path / "fit.fits")
    loaded = ga.read_result(tmp_path / "fit.fits")
    assert repr(loaded) == repr(fit)
    assert "shared_variance" in repr(fit)
    draws = ga.sample_posterior(loaded, rng=0).to_array(["period", "parallax"])
    errors = [fit.errors[name].value for name in ("period", "parallax")]
    assert draws.std(axis=0) == pytest.approx(errors, rel=0.1)


def test_the_real_orbits_and_no_other(prerelease_file):
    rows = ga.fit_many(prerelease_file, progress=False, **ROBUST)
    assert set(rows["source_id"][rows["detected"]]) == {GAIA_4, GAIA_BH3, HD_114762}
    one = ga.fit_orbit(ga.read_astrometry(prerelease_file, source_id=GAIA_4), **ROBUST)
    assert rows["error_scale"][rows["source_id"] == GAIA_4][0] == pytest.approx(
        one.noise.error_scale[0]
    )


def test_from_the_shell(tmp_path, capsys):
    ga.io.write_astrometry(untidy(PLANET, outliers=(5,)), tmp_path / "star.ecsv")
    assert not main(["fit", str(tmp_path / "star.ecsv"), "--noise", "robust"])
    assert "outliers_widened" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"noise": "student"}, "noise must be one of"),
        ({"jitter": "fit", **ROBUST}, "Leave jitter out"),
        ({"jitter": 1 * u.mas, **ROBUST}, "Leave jitter out"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(ga.DataError, match=words):
        ga.fit_orbit(star(), **options)


def test_the_search_finds_strong_orbits_when_whole_visits_are_correlated():
    """With the correlations in the screen, about one search in thirty missed the minimum."""
    rng, settings = np.random.default_rng(1), FitSettings()
    for arrays in impostors.single_stars(150, rng):
        shape = np.array(
            [[365.25 / impostors.log_uniform(12, 2000, rng), rng.uniform(0, 0.8), 1.0]]
        )
        orbit = ga.orbits.Elements(
            365.25 / shape[0, 0], shape[0, 1], 0.0, 0.5, *rng.uniform(0.5, 2.5, 3)
        )
        east, north = orbit.offsets(arrays.days)
        signal = east * np.sin(arrays.scan_angle) + north * np.cos(arrays.scan_angle)
        projection = Problem.of(
            arrays._replace(
                position=signal + 0.05 * shared(0.5, arrays.days, rng),
                group=number_visits(arrays.days),
                correlation=np.full(len(signal), 0.5),
            )
        ).project()
        at_truth = polish(projection, settings, projection.shapes_of([orbit]))[1]
        assert search(projection, settings)[0, 3] < at_truth + 1
