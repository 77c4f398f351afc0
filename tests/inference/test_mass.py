import pickle
from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.time import Time
from scipy.optimize import brentq

import gaia_astrom as ga
from gaia_astrom.inference import amrf_limits
from tests.support.real_files import GAIA_4

SCANS = ga.scanning_law(SkyCoord(40 * u.deg, 30 * u.deg))
SUN = 1 * u.Msun


def orbit_of(mass, period=500, flux_ratio=0):
    return ga.Orbit.from_masses(
        star_mass=SUN,
        companion_mass=mass,
        parallax=20 * u.mas,
        period=period * u.day,
        eccentricity=0.3,
        t_periastron=Time("2017-01-01"),
        inclination=50 * u.deg,
        arg_periastron=40 * u.deg,
        node_angle=70 * u.deg,
        flux_ratio=flux_ratio,
    )


def fit_of(orbit, parallax=20, rng=1, **options):
    motion = ga.AstrometricParameters(parallax=parallax * u.mas)
    obs = ga.simulate(SCANS, orbit=orbit, astrometry=motion, position_error=50 * u.uas, rng=rng)
    return ga.fit_orbit(obs, **options)


@pytest.fixture(scope="module")
def planet():
    return fit_of(orbit_of(15 * u.Mjup))


def test_gaia_4(prerelease_file):
    fit = ga.fit_orbit(ga.read_astrometry(prerelease_file, source_id=GAIA_4))
    result = ga.companion_mass(fit, star_mass=0.644 * u.Msun)
    assert result.mass.to_value(u.Mjup) == pytest.approx(10.9, abs=0.3)
    assert result.amrf_class == "I"
    assert "jupiterMass" in str(result)
    assert str(GAIA_4) in result._repr_html_()


def test_gaia_bh3(data_dir):
    fit = ga.fit_orbit(ga.read_astrometry(data_dir / "gaia_bh3_2024/epochast.dat"))
    linear = ga.companion_mass(fit, star_mass=0.76 * u.Msun)
    sampled = ga.companion_mass(ga.sample_posterior(fit, rng=0), star_mass=0.76 * u.Msun)
    assert linear.mass.to_value(u.Msun) == pytest.approx(33.3, abs=0.2)
    assert linear.class_probabilities == {"I": 0, "II": 0, "III": 1}
    assert abs(sampled.mass - linear.mass) < 0.15 * linear.error
    # The posterior takes the stated errors, which are a fifth too small.
    assert u.isclose(sampled.error * np.sqrt(fit.chi2 / fit.dof), linear.error, rtol=0.1)


@pytest.mark.parametrize(("mass", "flux_ratio"), [(0.02, 0), (0.7, 0.1), (9, 0)])
def test_recovers_the_mass_at_any_ratio(mass, flux_ratio):
    fit = fit_of(orbit_of(mass * u.Msun, flux_ratio=flux_ratio))
    low, high = ga.companion_mass(fit, star_mass=SUN, flux_ratio=flux_ratio).interval(0.999)
    assert low < mass * u.Msun < high < 1.5 * low


def test_interval_matches_draws_from_the_whole_covariance(planet):
    rng = np.random.default_rng(0)
    draws = rng.multivariate_normal(planet.parameter_values, planet.covariance, 3000)
    named = dict(zip(planet.parameter_names, draws.T, strict=True))
    functions = (named["a0"] / named["parallax"]) ** 3 / (named["period"] / 365.25) ** 2
    masses = [
        brentq(lambda m, f=f, star=star: m**3 / (star + m) ** 2 - f, 0, 1)
        for f, star in zip(functions, rng.normal(1, 0.05, len(draws)), strict=True)
    ]
    result = ga.companion_mass(planet, star_mass=SUN, star_mass_error=0.05 * u.Msun)
    expected = np.quantile(masses, [0.05, 0.95])
    np.testing.assert_allclose(u.Quantity(result.interval(0.9)).value, expected, rtol=0.01)
    assert u.isclose(result.upper_limit(0.95), result.interval(0.9)[1])


def test_is_repeatable_and_keeps_the_best_fit_value(planet):
    one, other = (ga.companion_mass(planet, star_mass=SUN, star_mass_error=SUN) for _ in range(2))
    assert one.interval() == other.interval() == pickle.loads(pickle.dumps(one)).interval()
    assert one.mass == ga.companion_mass(planet, star_mass=SUN).mass
    assert one.samples.min() > 0


def test_class_boundaries(planet):
    assert amrf_limits() == pytest.approx((0.356, 0.557), abs=1e-3)
    assert amrf_limits(4) == pytest.approx((0.315, 0.493), abs=1e-3)
    amrf = ga.companion_mass(planet, star_mass=SUN).amrf
    result = ga.companion_mass(planet, star_mass=SUN, amrf_limits=(0.999 * amrf, 1))
    assert result.amrf_class == "II"
    assert result.class_probabilities["I"] == pytest.approx(0.48, abs=0.03)


def test_catalogue_orbits(data_dir):
    for row in ga.io.iter_nss(data_dir / "gaia_dr3_nss/nss_two_body_orbit_rows.csv"):
        result = ga.companion_mass(row, star_mass=SUN)
        axis = (row.orbit.a0 / row.astrometry.parallax).to_value(u.one)
        mass = result.mass.value
        function = axis**3 / row.orbit.period.to_value(u.yr) ** 2
        assert mass**3 / (1 + mass) ** 2 == pytest.approx(function, rel=1e-4)
        # The error of a0 / ϖ / P^(2/3) lies between the difference and the sum of its terms'.
        terms = [row.errors["a0"] / row.orbit.a0, row.errors["parallax"] / row.astrometry.parallax]
        terms = u.Quantity([*terms, 2 / 3 * row.errors["period"] / row.orbit.period], u.one).value
        low, high = (np.log(x.value / (1 + x.value) ** (2 / 3)) for x in result.interval())
        assert 2 * terms.max() - terms.sum() < (high - low) / 2 < terms.sum()


def test_each_of_two_orbits():
    outer = orbit_of(40 * u.Mjup, 900).elements
    shrunk = outer.a0 * ((SUN + 40 * u.Mjup) / (SUN + 70 * u.Mjup)).decompose().value ** (2 / 3)
    orbits = [ga.Orbit.from_elements(outer._replace(a0=shrunk)), orbit_of(30 * u.Mjup, 140)]
    fit = fit_of(orbits, n_orbits=2)
    for source in (fit, ga.sample_posterior(fit, n_samples=800, rng=0)):
        for index, mass in enumerate([40, 30] * u.Mjup):
            result = ga.companion_mass(source, star_mass=SUN, index=index)
            assert abs(result.mass - mass) < 3 * result.error < 0.3 * mass


def test_warns_of_noise():
    fit = fit_of(None, period_range=(400, 600) * u.day)
    with pytest.warns(ga.FitWarning, match="not detected.*sample_posterior"):
        result = ga.companion_mass(fit, star_mass=SUN)
    with pytest.warns(ga.FitWarning, match="not detected"):
        sampled = ga.companion_mass(ga.sample_posterior(fit, rng=0), star_mass=SUN)
    assert result.upper_limit() == sampled.upper_limit()
    assert result.is_upper_limit
    assert "(95%, for isotropy" in str(result)
    # An orbit three times the error of a0, which is about 0.011 mas, has this mass.
    assert 0.5 < result.upper_limit() / (1.4 * u.Mjup) < 1.5


def test_a_joint_fit_with_rivals_is_sampled(planet):
    dates = Time("2016-01-01") + np.linspace(0, 900, 20) * u.day
    speeds = planet.orbit.radial_velocity(dates, parallax=20 * u.mas)
    rv = ga.RadialVelocities(time=dates, velocity=speeds, velocity_error=np.full(20, 5) * u.m / u.s)
    joint = ga.fit_orbit(planet.obs, rv=rv)
    rivalled = replace(joint, solution=joint.solution._replace(flags=("rival_periods",)))
    sampled = ga.companion_mass(ga.sample_posterior(joint, rng=0), star_mass=SUN)
    assert ga.companion_mass(rivalled, star_mass=SUN).interval() == sampled.interval()


def test_warns_if_the_model_does_not_fit(planet):
    fit = ga.fit_orbit(planet.obs.replace(position_error=planet.obs.position_error / 3))
    with pytest.warns(ga.FitWarning, match="poor_fit"):
        ga.companion_mass(fit, star_mass=SUN)
    with pytest.warns(ga.FitWarning, match="poor_fit"):
        ga.sample_posterior(fit, n_samples=400, rng=0)


def test_needs_a_real_parallax(planet):
    with pytest.raises(ga.DataError, match="positive parallax"):
        ga.companion_mass(fit_of(planet.orbit, parallax=-1), star_mass=SUN)
    with pytest.warns(ga.FitWarning, match="parallax is only"):
        ga.companion_mass(fit_of(planet.orbit, parallax=0.03), star_mass=SUN)
    with pytest.raises(ga.DataError, match="corrections_only"):
        ga.companion_mass(ga.fit_orbit(planet.obs.replace(meta={"absolute": False})), star_mass=SUN)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"star_mass": 1.0}, "needs a unit"),
        ({"star_mass": -SUN}, "positive"),
        ({"star_mass": [1, 2] * u.Msun}, "single value"),
        ({"star_mass_error": 0.1}, "needs a unit"),
        ({"flux_ratio": -0.1}, "flux_ratio"),
        ({"index": 1}, "index"),
        ({"amrf_limits": (0.6, 0.3)}, "amrf_limits"),
    ],
)
def test_bad_options(planet, options, words):
    with pytest.raises(ga.DataError, match=words):
        ga.companion_mass(planet, **{"star_mass": SUN} | options)


def test_bad_source_and_probability(planet):
    with pytest.raises(ga.DataError, match="OrbitFit or Posterior or CatalogueOrbit"):
        ga.companion_mass(planet.orbit, star_mass=SUN)
    with pytest.raises(ga.DataError, match="between 0 and 1"):
        ga.companion_mass(planet, star_mass=SUN).interval(95)
