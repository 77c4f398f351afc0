import pickle
from functools import cache

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable
from scipy.special import logsumexp

import gaia_astrom as ga
from gaia_astrom.inference import compare_models
from gaia_astrom.inference.comparison.importance import mean_weight
from gaia_astrom.inference.comparison.result import Row
from tests.support.plain_evidence import PlainStar, direct_sum, laplace
from tests.support.plain_model import PLANET, star
from tests.support.plain_velocities import SECOND, SPEED, changed, published, velocities

QUICK = {"max_draws": 6000, "rng": 0}


@cache
def two_planets():
    obs = star(PLANET, SECOND)
    return obs, compare_models(ga.fit_orbit(obs, n_orbits=2), rng=0)


def test_mirror_images_and_labels_are_each_counted_once():
    obs, result = two_planets()
    expected = laplace(PlainStar(obs), [PLANET, SECOND])
    assert result.log_bayes_factor(2, 0)[0] == pytest.approx(expected, abs=0.2)  # ln 2 is 0.69.
    assert result.log_evidence[0] == pytest.approx(PlainStar(obs).log_single() - 5 * np.log(1e7))


def test_the_bic_is_that_of_each_fit():
    obs, result = two_planets()
    fits = ga.fit_single_star(obs), ga.fit_orbit(obs), result.fits[2]
    assert result.bic.tolist() == pytest.approx([fit.bic for fit in fits])


def test_it_prints_pickles_and_makes_a_table_that_can_be_saved(tmp_path):
    result = pickle.loads(pickle.dumps(two_planets()[1]))
    assert "a0, a0_1: Knee(0, 10000, 0.001) mas" in repr(result)
    assert "(best)" in repr(result).splitlines()[3]
    result.to_table().write(tmp_path / "models.ecsv")
    table = QTable.read(tmp_path / "models.ecsv")
    assert table["log_evidence"].tolist() == result.log_evidence.tolist()
    assert table.meta["priors"] == result.priors


def test_a_weak_signal_with_jitter_and_a_size_prior_matches_a_direct_sum():
    rv, periods, sizes = velocities(changed(a0=0.015), n=20), (100, 2000), (1, 100)
    fit = ga.fit_orbit(rv, period_range=periods * u.day)
    prior = ga.priors.LogUniform(*sizes * SPEED)
    result = compare_models(fit, max_orbits=1, size_prior=prior, rng=0)
    step = 0.15  # The jitter's prior is uniform in asinh(jitter / error), from 0 to 12.
    stars = [PlainStar(rv, periods, sizes, 0, 10 * np.sinh(x)) for x in np.arange(0.5, 14) * step]
    none = np.array([each.log_single() for each in stars]) + np.log(step / 12 / 1e7)
    one = none + [direct_sum(each, 1024, n_pairs=4)[0] for each in stars]
    assert result.log_evidence.tolist() == pytest.approx([logsumexp(none), logsumexp(one)], abs=0.2)
    assert "LogUniform" in result.priors["amplitude"]


def test_without_an_orbit_the_jitter_is_fitted_anew_and_the_same_rows_are_left_out():
    obs = star(PLANET, SECOND, n=60)
    obs = obs.replace(position=obs.position + 3 * u.mas * (np.arange(60) == 7))
    options = {"jitter": "fit", "outliers": "drop", "priors": {("period", 1): 130 * u.day}}
    fit = ga.fit_orbit(obs, n_orbits=2, **options)
    result = compare_models(fit, max_orbits=1, rng=0)
    assert result.fits[1].used.tolist() == fit.used.tolist() != [True] * 60
    assert result.bic[0] == pytest.approx(ga.fit_single_star(obs[fit.used], jitter="fit").bic)


def test_what_cannot_be_compared_is_masked_with_its_reason():
    result = compare_models(ga.fit_orbit(star(PLANET), rv=published(PLANET)), max_orbits=1, **QUICK)
    assert result.log_evidence.mask[0] and not result.log_evidence.mask[1]
    with pytest.raises(ga.DataError, match="no orbit: the data are of a known companion"):
        result.log_bayes_factor(1, 0)


def test_too_few_visits_give_a_limit_and_too_few_epochs_a_reason():
    with pytest.warns(ga.FitWarning, match="only a limit: so few visits"):
        result = compare_models(ga.fit_orbit(star(PLANET, n=18)), **QUICK)
    assert result.log_evidence.mask.tolist() == [False, True, True]
    assert "ln Z >" in repr(result) and "Too few epochs" in repr(result)


def test_a_mean_that_few_weights_carry_is_a_limit():
    value, error = mean_weight(np.log([100.0] * 10 + [1e-9] * 990))
    assert value == pytest.approx(np.log(1 / 20)) and np.isnan(error)


def test_the_error_of_a_mean_weight_is_its_scatter():
    logs = np.random.default_rng(0).normal(size=(300, 1000))
    values, errors = np.transpose([mean_weight(row) for row in logs])
    assert values.mean() == pytest.approx(0.5, abs=0.01)
    assert values.std() == pytest.approx(errors.mean(), rel=0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_orbits": 4}, "max_orbits"),
        ({"max_draws": 10}, "max_draws"),
        ({"size_prior": (1, 2)}, "size_prior must be"),
        ({"size_prior": ga.priors.Uniform(1 * u.day, 2 * u.day)}, "size_prior must be"),
        ({"size_prior": ga.priors.Uniform(1 * u.Mjup, 2 * u.Mjup)}, "star_mass"),
    ],
)
def test_bad_options_name_their_cause(options, message):
    with pytest.raises(ga.DataError, match=message):
        compare_models(two_planets()[1].fits[1], **options)


def test_noise_that_was_fitted_with_the_orbit_is_refused():
    with pytest.raises(ga.DataError, match="would favour"):
        compare_models(ga.fit_orbit(star(PLANET), noise="robust"))


@pytest.mark.parametrize(("bic", "noted"), [(90.0, True), (110.0, False)])
def test_a_bic_that_favours_more_orbits_than_the_evidence_is_remarked_on(bic, noted):
    rows = Row(-10.0, 0.1, bic=100.0), Row(-12.0, 0.1, bic=bic)
    result = ga.inference.ModelComparison(rows=rows, fits={}, priors={}, source_id=None)
    assert ("trust ln Z" in str(result)) == noted
