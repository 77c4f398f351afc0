import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord

import gaia_astrom as ga
from gaia_astrom.detectability import monte_carlo
from gaia_astrom.fitting import table_of_rows
from gaia_astrom.orbits.orbit import Elements
from tests.support import detection_trials as check

SCANS = ga.scanning_law(SkyCoord(294.82786, 14.93098, unit="deg"))
ORBIT = ga.Orbit.from_elements(Elements(500.0, 0.4, 6400.0, 0.5, 1.0, 2.0, 1.5))


def test_a_strong_orbit_scatters_by_its_formal_errors():
    motion = ga.AstrometricParameters(parallax=25 * u.mas)
    fits = monte_carlo(SCANS, ORBIT, astrometry=motion, g_mag=12, n_trials=200, rng=1)
    for name, truth in {"period": 500, "a0": 0.5, "node_angle": 85.94, "parallax": 25}.items():
        error = np.median(fits[f"{name}_error"].value)
        assert fits[name].value.mean() == pytest.approx(truth, abs=0.4 * error)
        assert fits[name].value.std() == pytest.approx(error, rel=0.2)
    assert np.median(fits["t_periastron"].jd) == pytest.approx(2451545 + 6400, abs=3)
    assert fits.meta["noncentrality"] == pytest.approx(ga.noncentrality(SCANS, ORBIT, g_mag=12))


def test_trials_depend_on_the_seed_and_not_on_the_threads():
    options = {"g_mag": 12, "n_trials": 6, "period_range": (1 * u.yr, 2 * u.yr)}
    one, two, other = (
        monte_carlo(SCANS, None, rng=rng, workers=workers, **options)
        for rng, workers in ((1, 1), (1, 2), (2, 1))
    )
    assert np.array_equal(one["chi2"], two["chi2"])
    assert len({*one["chi2"], *other["chi2"]}) == 12
    assert np.all(abs(one["period"] - 1.5 * u.yr) < 0.5001 * u.yr)


def test_rows_with_fewer_orbits_are_filled():
    table = table_of_rows([{"a0": 1.0}, {"a0": 2.0, "a0_1": 3.0, "t_periastron_1": 2457000.0}])
    assert table["t_periastron_1"].mask.tolist() == [True, False]
    assert np.isnan(table["a0_1"][0])


def test_delta_chi2_follows_the_noncentral_distribution():
    found = check.fitted_delta_chi2(np.full(200, 500), np.random.default_rng(1))
    assert found.mean() == pytest.approx(507, rel=0.03)
    assert found.std() == pytest.approx(np.sqrt(14 + 4 * 500), rel=0.15)


@pytest.mark.parametrize("name", check.EXAMPLES)
def test_the_papers_examples(name):
    means = check.example_delta_chi2(name, 8, np.random.default_rng(1))
    assert 0.5 < np.median(means) / check.EXAMPLES[name][-1] < 2
