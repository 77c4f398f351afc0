import astropy.constants as const
import astropy.units as u
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from gaia_astrom import DataError, orbits
from gaia_astrom.orbits import plain

PAIR = {
    "star_mass": 1 * u.Msun,
    "companion_mass": 0.5 * u.Msun,
    "period": 2 * u.yr,
    "parallax": 10 * u.mas,
}


def test_the_earths_year_gives_one_au():
    axis = orbits.semimajor_axis(total_mass=const.M_sun + const.M_earth, period=365.25636 * u.day)
    assert u.isclose(axis, 1 * u.au, rtol=1e-7)


def test_jupiter_moves_the_sun_by_half_a_milliarcsecond_at_ten_parsecs():
    alpha = orbits.astrometric_signature(
        mass_ratio=u.Mjup / const.M_sun, semimajor_axis=5.2 * u.au, parallax=0.1 * u.arcsec
    )
    assert u.isclose(alpha, 496 * u.uas, atol=1 * u.uas)


def test_photocentre_is_the_flux_weighted_mean_of_the_two_bodies():
    relative = orbits.semimajor_axis(total_mass=1.5 * u.Msun, period=2 * u.yr).value * 10 * u.mas
    star, companion = relative / 3, -2 * relative / 3
    flux = np.array([0, 0.1, 0.5, 2])
    found = orbits.photocentre_semimajor_axis(**PAIR, flux_ratio=flux)
    assert u.allclose(found, (star + flux * companion) / (1 + flux), atol=1e-12 * u.mas)


@given(st.floats(-7, 4), st.floats(0, 0.99), st.floats(0.08, 30))
@example(log_ratio=8, brightness=0, star=1)
def test_mass_function_inverts_exactly_for_any_mass_and_flux_ratio(log_ratio, brightness, star):
    ratio = 10**log_ratio
    flux = {"star_mass": star * u.Msun, "flux_ratio": brightness * ratio}
    size = {"period": 500 * u.day, "parallax": 3 * u.mas}
    a0 = orbits.photocentre_semimajor_axis(companion_mass=ratio * star * u.Msun, **flux, **size)
    mass = orbits.mass_from_mass_function(orbits.mass_function(a0=a0, **size), **flux)
    assert u.isclose(mass, ratio * star * u.Msun, rtol=1e-10)


def test_mass_function_of_a_dark_companion():
    a0 = orbits.photocentre_semimajor_axis(**PAIR)
    found = orbits.mass_function(a0=a0, period=2 * u.yr, parallax=10 * u.mas)
    assert u.isclose(found, 0.5**3 / 1.5**2 * u.Msun, rtol=1e-12)


def test_no_wobble_means_no_companion_or_a_twin():
    masses = orbits.mass_from_mass_function(0 * u.Msun, star_mass=2 * u.Msun, flux_ratio=[0, 1])
    assert u.allclose(masses, [0, 2] * u.Msun)


def test_mutual_inclination_is_the_angle_between_the_poles():
    first, second, node = np.random.default_rng(0).uniform(0, np.pi, (3, 20))
    one = np.array([np.sin(first), 0 * first, np.cos(first)])
    other = np.array([np.sin(second) * np.cos(node), np.sin(second) * np.sin(node), np.cos(second)])
    chord = np.linalg.norm(one - other, axis=0)
    assert plain.mutual_inclination(first, second, node) == pytest.approx(2 * np.arcsin(chord / 2))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"star_mass": 1.0}, "star_mass needs a unit"),
        ({"period": 2 * u.au}, "period must be in yr"),
        ({"parallax": -1 * u.mas}, "parallax must be positive"),
        ({"companion_mass": -1 * u.Mjup}, "companion_mass must be zero or positive"),
        ({"flux_ratio": -0.1}, "flux_ratio must be zero or positive"),
        ({"flux_ratio": [0, 1], "period": [1, 2, 3] * u.yr}, "do not broadcast"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(DataError, match=message):
        orbits.photocentre_semimajor_axis(**(PAIR | change))
