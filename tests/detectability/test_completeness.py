import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.time import Time

import gaia_astrom as ga
from gaia_astrom.detectability import Completeness
from gaia_astrom.detectability.observed import with_jitter
from gaia_astrom.orbits.orbit import Elements
from gaia_astrom.simulation import detection_probability
from tests.support.detection_trials import both_completenesses
from tests.support.real_files import GAIA_4

SCANS = ga.scanning_law(SkyCoord(294.82786, 14.93098, unit="deg"))
STAR = {"star_mass": 0.8 * u.Msun, "parallax": 25 * u.mas}
MOTION = ga.AstrometricParameters(parallax=25 * u.mas)
SMALL = {"period": [0.5, 2] * u.yr, "n_trials": 300, "rng": 1}


def test_against_orbits_drawn_one_by_one():
    generator, n = np.random.default_rng(0), 20_000
    orbits = ga.Orbit.from_masses(
        companion_mass=1.1 * u.Mjup,
        period=2 * u.yr,
        eccentricity=generator.beta(0.867, 3.03, n),
        t_periastron=Time(generator.uniform(2010, 2012, n), format="jyear", scale="tcb"),
        inclination=np.arccos(generator.uniform(-1, 1, n)) * u.rad,
        arg_periastron=generator.uniform(0, 360, n) * u.deg,
        node_angle=generator.uniform(0, 360, n) * u.deg,
        **STAR,
    )
    expected = detection_probability(ga.noncentrality(SCANS, orbits, g_mag=12)).mean()
    cell = {"period": 730.5 * u.day, "companion_mass": 1.1 * u.Mjup}
    found = ga.completeness(SCANS, g_mag=12, n_trials=n, rng=1, **cell, **STAR)
    assert 0.2 < expected < 0.8
    assert found.probability[0, 0] == pytest.approx(expected, abs=0.015)


def test_the_default_map_spans_the_limits_and_dips_at_one_year():
    found = ga.completeness(SCANS, g_mag=12, rng=1, **STAR)
    assert found.probability.shape == (len(found.period), len(found.companion_mass))
    assert found.probability[:, 0].max() < 0.001
    assert found.probability[:, -1].min() > 0.98
    limit, year = found.mass_limit(0.9), np.flatnonzero(found.period == 1 * u.yr)[0]
    assert limit[year] > 1.1 * max(limit[year - 3], limit[year + 3])
    assert 2 * u.yr < found.period[limit.argmin()] < 6 * u.yr
    table = pickle.loads(pickle.dumps(found)).to_table()
    assert table["probability"][table["period"] == 1 * u.yr].tolist() == [*found.probability[year]]


def test_injection_agrees_with_noncentrality():
    quick, full = both_completenesses(
        SCANS, [1, 3] * u.yr, (0.2, 0.8), 250, np.random.default_rng(1)
    )
    assert quick == pytest.approx(np.array([[0.2, 0.8]] * 2), abs=0.05)
    assert full == pytest.approx(quick, abs=0.1)


def test_injection_uses_the_given_search_and_cuts_on_any_number_of_threads():
    cells = {"period": [20, 700] * u.day, "companion_mass": [1.1, 50] * u.Mjup, "n_trials": 8}
    options = {"method": "injection", "g_mag": 12, "rng": 1, **cells, **STAR}
    plain = ga.completeness(SCANS, workers=1, **options).probability
    assert plain[0].tolist() == [0, 1]
    assert np.array_equal(plain, ga.completeness(SCANS, workers=2, **options).probability)
    assert np.array_equal(plain, ga.completeness(SCANS, accept=bool, **options).probability)

    def good(fit):
        return fit.orbit.period < 100 * u.day and abs(fit.astrometry.parallax.value - 25) < 1

    assert ga.completeness(SCANS, accept=good, **options).probability[:, 1].tolist() == [1, 0]
    narrow = {"period_range": (300 * u.day, 1000 * u.day)}
    found = ga.completeness(SCANS, accept=good, fit_options=narrow, **options)
    assert not found.probability.any()


def test_quiet_observations_give_the_limits_of_their_own_errors_and_parallax():
    errors = np.linspace(0.02, 0.2, len(SCANS)) * u.mas
    obs = ga.simulate(SCANS, astrometry=MOTION, position_error=errors, rng=3)
    found = ga.completeness(obs, star_mass=0.8 * u.Msun, **SMALL)
    expected = ga.completeness(SCANS, position_error=errors, **SMALL, **STAR)
    assert found.mass_limit().value == pytest.approx(expected.mass_limit().value, rel=0.01)
    assert "no other signal" in repr(found)


def test_excess_noise_warns_until_it_is_allowed_for():
    noise = {"position_error": 0.03 * u.mas, "jitter": 0.04 * u.mas}
    obs = ga.simulate(SCANS, astrometry=MOTION, rng=3, **noise)
    with pytest.warns(ga.FitWarning, match='jitter="fit"'):
        strict = ga.completeness(obs, threshold=100, **SMALL, **STAR)
    fair = ga.completeness(obs, threshold=100, jitter="fit", **SMALL, **STAR)
    assert "too strict" in strict.assumptions[-1]
    assert fair.jitter.to_value(u.mas) == pytest.approx(0.04, rel=0.3)
    growth = np.hypot(0.03, fair.jitter.value) / 0.03
    assert (fair.mass_limit() / strict.mass_limit()).value == pytest.approx(growth, rel=0.02)


def test_an_orbit_is_noticed_even_when_jitter_has_absorbed_it():
    orbit = ga.Orbit.from_elements(Elements(500.0, 0.2, 6400.0, 0.5, 1.0, 2.0, 3.0))
    obs = ga.simulate(SCANS, orbit=orbit, g_mag=12, rng=3)
    with pytest.warns(ga.FitWarning, match="nothing was detected"):
        ga.completeness(obs, jitter="fit", threshold=100, **SMALL, **STAR)


def test_gaia_4b_is_above_its_stars_limit(prerelease_file):
    obs = ga.read_astrometry(prerelease_file, source_id=GAIA_4)
    with pytest.warns(ga.FitWarning):
        found = ga.completeness(obs, star_mass=0.644 * u.Msun, period=571 * u.day, rng=1)
    assert 1 * u.Mjup < found.mass_limit()[0] < 11.8 * u.Mjup
    assert "nothing was detected" in found._repr_html_()


def test_jitter_is_independent_between_correlated_rows():
    ccds = ga.simulate(SCANS, g_mag=12, level="ccd", rng=0)
    by_ccd = ga.completeness(ccds, jitter=90 * u.uas, **SMALL, **STAR)
    by_transit = ga.completeness(SCANS, g_mag=12, jitter=30 * u.uas, **SMALL, **STAR)
    assert by_ccd.mass_limit().value == pytest.approx(by_transit.mass_limit().value, rel=1e-3)
    assert with_jitter(ccds[8:].arrays, 0.09).correlation[0] == 0  # A group of one row.


def test_eccentric_orbits_are_harder_to_find():
    circular, mixed, eccentric = (
        ga.completeness(SCANS, g_mag=12, eccentricity=e, **SMALL, **STAR).mass_limit(0.5)
        for e in (0, [0, 0.9], ga.occurrence.BetaEccentricity(90, 10))
    )
    assert np.all((circular < mixed) & (mixed < eccentric))


def test_mass_limits_are_interpolated_and_never_extrapolated():
    result = Completeness(
        period=[1, 2, 3, 4] * u.yr,
        companion_mass=[100, 10, 1] * u.Mjup,
        probability=np.array([[1, 0.8, 0], [0.8, 0.5, 0], [1, 1, 1], [1, 0.8, 1]]),
        jitter=0 * u.mas,
        method="injection",
        threshold=50,
        n_trials=10,
        **STAR,
    )
    assert result.mass_limit(0.9).value == pytest.approx([10**1.5, np.inf, 1, 10**1.5])
    assert "above the grid" in repr(result)
    with pytest.raises(ga.DataError, match="between 0 and 1"):
        result.mass_limit(95)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"companion_mass": [1, -1] * u.Mjup}, "companion_mass must be positive"),
        ({"star_mass": -1 * u.Msun}, "star_mass must be positive"),
        ({"star_mass": 1}, "needs a unit"),
        ({"eccentricity": 1.0}, "below 1"),
        ({"eccentricity": []}, "empty"),
        ({"period": [[1, 2]] * u.yr}, "list of one value or more"),
        ({"parallax": None}, "no parallax"),
        ({"jitter": "fit"}, "for observations"),
        ({"method": "fit"}, "'noncentrality', 'injection'"),
        ({"accept": bool}, 'add method="injection"'),
        ({"n_trials": 0}, "at least 1"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ga.DataError, match=message):
        ga.completeness(SCANS, **{"g_mag": 12, **SMALL, **STAR, **options})


def test_observations_that_cannot_give_a_limit():
    distant = ga.simulate(SCANS, g_mag=18, rng=0)
    for obs, message in [
        (distant, "too uncertain"),
        (distant.replace(meta={"absolute": False}), "residuals from a catalogue"),
        (distant[:10], "Too few epochs"),
    ]:
        with pytest.raises(ga.DataError, match=message):
            ga.completeness(obs, star_mass=1 * u.Msun)
