"""A posterior knows its seed and all its priors."""

import astropy.units as u
import numpy as np
import pytest
from scipy import stats

import gaia_astrom as ga
from gaia_astrom.priors import Normal, Uniform
from tests.io import make_stored_files as made

pytestmark = pytest.mark.filterwarnings("ignore:The chains have not converged")
QUICK = {"n_samples": 50, "max_steps": 1}


def used():
    generator = np.random.default_rng(5)
    generator.random()
    return generator


@pytest.mark.parametrize("rng", [None, used(), np.random.Generator(np.random.MT19937(5))])
def test_a_saved_posterior_is_drawn_again(rng, tmp_path):
    options = {"a0_range": (1, 3) * u.mas, "star_mass_error": 0.1 * u.Msun, **made.STAR, **QUICK}
    first = ga.sample_posterior(made.fit(), rng=rng, **options)
    ga.write_result(first, tmp_path / "posterior.fits")
    saved = ga.read_result(tmp_path / "posterior.fits")
    assert type(saved.seed) is int and saved.priors.densities == first.priors.densities
    again = ga.sample_posterior(saved.fit, **saved.options)
    np.testing.assert_array_equal(again.to_array(), first.to_array())


def test_a_fresh_generator_is_its_seed_and_old_files_have_none():
    assert ga.sample_posterior(made.fit(), rng=np.random.default_rng(5), **QUICK).seed == 5
    old = ga.read_result(made.FOLDER / "version1/posterior.fits")
    assert old.seed is None and "Beta(1, 3)" in str(old.priors)


def test_the_recorded_densities_multiply_to_the_models_prior():
    given = {"period": Normal(1.37 * u.yr, 9 * u.day), "node_angle": Uniform(1 * u.rad, 3 * u.rad)}
    fit = ga.fit_orbit(made.observations(), rv=made.velocities(), jitter="fit", priors=given)
    posterior = ga.sample_posterior(fit, rng=1, **QUICK)
    names = fit.model.parameter_names
    assert {x.name for x in posterior.priors.densities} == set(names)
    draws = dict(zip(names, posterior.to_array(names).T, strict=True))
    forms = {
        "Normal": stats.norm.pdf,
        "Beta": stats.beta.pdf,
        "Uniform": lambda x, low, high: (x > low) & (x < high),
        "Knee": lambda x, low, high, knee: 1 / (x + knee),
        "Jitter": lambda x, error: 1 / np.hypot(x, error),
        "Isotropic": lambda x: np.sin(np.radians(x)),
        "Uniform phase": lambda x: 1 / draws["period"],
        "Flat": np.ones_like,
    }
    each = [
        forms[form](draws[name], *numbers) for name, form, numbers in posterior.priors.densities
    ]
    ratio = np.log(each).sum(axis=0) - fit.model.log_prior(posterior.to_array(names))
    assert np.ptp(ratio) < 1e-9
    assert "Normal(500.4, 9) d" in str(posterior.priors)
