"""Heavy tails, errors shared within a visit, and luminous pairs."""

import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time
from numpy.testing import assert_allclose
from scipy import stats

import gaia_astrom as ga
from gaia_astrom.observation import along_scan, number_visits
from tests.support.vetting_stars import miscoloured, orbit, scans, star

TINY = {"position_error": 1e-9 * u.mas, "rng": 0}


def noise_in_pairs(n=10_000, **options):
    """Return unit noise in rows of two transits, which are 1.4 d apart and 1.6 d from the next."""
    days = (3.0 * np.arange(n)[:, None] + [0, 1.4]).ravel()
    cadence = ga.Scans(
        time=Time(2_445_000 + days, format="jd", scale="tcb"),
        scan_angle=days % 6 * u.rad,
        parallax_factor=np.zeros(2 * n),
    )
    obs = ga.simulate(cadence, position_error=2 * u.mas, rng=1, **options)
    assert obs.correlation is None and (obs.position_error == 2 * u.mas).all()
    return obs.position.value.reshape(n, 2) / 2


def test_visits_are_numbered_in_order_of_time():
    assert number_visits(np.array([9.0, 0.0, 1.4, 2.8, 4.4])).tolist() == [2, 0, 0, 0, 1]


def test_heavy_tails_are_students():
    noise = noise_in_pairs(student_t=4).ravel()
    assert stats.kstest(noise, stats.t(4).cdf).pvalue > 0.01
    assert stats.kstest(noise, stats.t(8).cdf).pvalue < 1e-4


@pytest.mark.parametrize("share", [0.1, 0.5, 1])
def test_a_share_of_the_variance_is_common_to_a_visit_and_to_nothing_else(share):
    first, second = noise_in_pairs(shared_variance=share).T
    expected = [[1, share, 0], [share, 1, 0], [0, 0, 1]]
    assert_allclose(np.cov([first[1:], second[1:], second[:-1]]), expected, atol=0.045)  # 3σ.


def test_a_seed_gives_the_noise_that_it_always_has():
    obs = star(astrometry=None, jitter=0.1 * u.mas, outlier_fraction=0.2, rng=5)
    rng, n = np.random.default_rng(5), len(obs)
    noise = 0.05 * rng.standard_normal(n) + 0.1 * rng.standard_normal(n)
    assert obs.position.value.tolist() == (noise * np.where(rng.random(n) < 0.2, 10, 1)).tolist()


def offset_of_pair(separation, flux_ratio, mass_ratio=0.8):
    """Return what one scan measures of a face-on pair that lies along it."""
    pair = orbit(
        a0=separation * mass_ratio / (1 + mass_ratio),
        eccentricity=0,
        inclination=0 * u.deg,
        arg_periastron=0 * u.deg,
        node_angle=180 * u.deg,  # The star is south of the barycentre, and its companion north.
    )
    scan = ga.Scans(time=pair.t_periastron.reshape(1), scan_angle=[0] * u.rad, parallax_factor=[0])
    obs = ga.simulate(scan, orbit=pair, flux_ratio=flux_ratio, mass_ratio=mass_ratio, **TINY)
    return obs.position.value[0]


@pytest.mark.parametrize(
    ("separation", "offset"), [(45, -7.655), (90, -18.870), (180, -68.156), (270, -120)]
)
def test_a_partly_resolved_pair_has_the_published_offsets(separation, offset):
    assert offset_of_pair(separation, 0.4) == pytest.approx(offset, abs=5e-4)


@pytest.mark.parametrize(("separation", "flux_ratio"), [(30, 0.1), (150, 0.7), (175, 1)])
def test_the_position_is_the_peak_of_the_blended_image(separation, flux_ratio):
    x = np.linspace(0, separation, 200_001)
    image = stats.norm.pdf(x, 0, 90) + flux_ratio * stats.norm.pdf(x, separation, 90)
    peak = x[image.argmax()] - separation * 0.8 / 1.8
    assert offset_of_pair(separation, flux_ratio) == pytest.approx(peak, abs=2e-3)


def test_a_close_pair_is_its_photocentre_and_other_orbits_move_both_stars():
    close, other = orbit(a0=2), orbit(period=3000, a0=300)
    obs = ga.simulate(scans(), orbit=[close, other], flux_ratio=0.2, mass_ratio=0.7, **TINY)
    photocentre = orbit(a0=2 * (0.7 / 1.7 - 0.2 / 1.2) / (0.7 / 1.7))
    assert_allclose(
        obs.position.value, along_scan(obs, orbit=[photocentre, other]).value, atol=1e-7
    )


@pytest.mark.parametrize("errors", [{}, {"g_mag": 12}])
def test_real_observations_lend_their_colour_factors_but_not_their_flags(errors):
    real = miscoloured(star(), 0).replace(blended=np.ones(len(scans())))
    obs = ga.simulate(real, rng=1, **errors)
    assert obs.blended is None and (obs.colour_factor == real.colour_factor).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"student_t": 0}, "student_t must be from 1"),
        ({"shared_variance": 30}, "shared_variance must be from 0 to 1"),
        ({"flux_ratio": 0.5, "mass_ratio": 1}, "needs orbit"),
        ({"orbit": orbit(), "flux_ratio": 0.5}, "mass_ratio"),
        ({"orbit": orbit(), "flux_ratio": 2, "mass_ratio": 1}, "flux_ratio must be from 0 to 1"),
        ({"orbit": orbit(), "flux_ratio": 0.5, "mass_ratio": 0}, "mass_ratio must be"),
    ],
)
def test_bad_options_are_refused_by_name(options, message):
    with pytest.raises(ga.DataError, match=message):
        star(**options)
