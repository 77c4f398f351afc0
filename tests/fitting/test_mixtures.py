"""Images, companions' velocities and catalogue rows, in mixtures without epoch astrometry."""

from functools import cache

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.time import Time

import gaia_astrom as ga
from gaia_astrom.errors import withheld_warnings
from gaia_astrom.fitting import model_of
from gaia_astrom.model import System
from tests.support import wide_companions as wide
from tests.support.catalogue_rows import MAS_PER_YEAR, made_up_row, years
from tests.support.dense_likelihood import ELEMENTS
from tests.support.plain_model import PLANET, star
from tests.support.plain_velocities import SPEED, velocities
from tests.support.two_body import START, launch

ORBIT = wide.reflex_orbit(0.9, 0.06, 30.0, 0.3, 0.1, 50.0, 100.0, 250.0)


@cache
def system():
    rng = np.random.default_rng(0)
    days = np.linspace(-4000, 2000, 30)
    rv = ga.RadialVelocities(
        time=wide.dated(days),
        velocity=rng.normal(wide.speeds(days, ORBIT, 25), 3) * SPEED,
        velocity_error=3 * SPEED,
    )
    return rv, wide.images(ORBIT, 0.06 / 0.9, days[14::2], 1.0, rng), wide.motions(ORBIT, rng)


@cache
def system_fit():
    return ga.fit_orbit(system())


def mass_of(posterior, name="companion_mass", unit=u.Mjup):
    low, median, high = np.percentile(posterior.samples[name].to_value(unit), [15.87, 50, 84.13])
    return median, (high - low) / 2


@pytest.mark.parametrize(("line", "tilt"), [(20, 50), (200, 130), (110, -60)])
def test_signs_against_newton_s_equations(line, tilt):
    """Any wrong sign in a term would leave these noiseless data without an exact fit."""
    pair, time = launch(line, tilt), START + np.linspace(0.1, 2.9, 17) * u.yr
    (separation, angle), own = pair.companion(time), pair.radial_velocity(time)
    data = [
        ga.RadialVelocities(time=time, velocity=own, velocity_error=5 * SPEED),
        ga.observation.CompanionVelocities(
            time=time, velocity=-5 * own, velocity_error=20 * SPEED, relative_to="star"
        ),
        ga.RelativeAstrometry(
            time=time,
            separation=separation,
            separation_error=0.05 * u.mas,
            position_angle=angle,
            position_angle_error=0.1 * u.deg,
        ),
    ]
    quiet = ga.observation.CatalogueAcceleration(
        vector=[25, 0, 0, 0, 0], covariance=1e-4 * np.eye(5), origin=wide.ORIGIN
    )
    north, east = pair.star(Time(2451545.0, quiet.response.days, format="jd", scale="tcb")).value
    vector = quiet.vector + quiet.response.east @ east + quiet.response.north @ north
    data.append(type(quiet)(vector=vector, covariance=quiet.covariance, origin=wide.ORIGIN))
    with withheld_warnings():  # Noiseless data fit too well.
        fit = ga.fit_orbit(data, rv_jitter=0, eccentricity_prior=None)
    assert fit.chi2 < 0.01
    assert ga.companion_mass(fit).star_mass.to_value(u.Msun) == pytest.approx(
        pair.star_mass, rel=1e-3
    )
    assert ga.companion_mass(fit).mass.to_value(u.Msun) == pytest.approx(0.2, rel=1e-3)
    later = START + 7 * u.yr
    place, (separation, angle) = ga.inference.predict_position(fit, later), pair.companion(later)
    assert abs(place["separation"][0] - separation) < 0.05 * u.mas
    assert abs(place["position_angle"][0] - angle) < 0.1 * u.deg


def test_hd_4747_s_model_is_that_of_two_other_codes(data_dir):
    hipparcos = next((data_dir / "hipparcos").rglob("H003850.d"))
    data = wide.hd_4747(data_dir, hipparcos=hipparcos, scans=data_dir / "gost/HIP003850.csv")
    period, _, _, a0 = wide.reflex_orbit(
        0.824, 0.0633, (10.03**3 / 0.8873) ** 0.5, 0, 0, parallax=53.05
    )
    angles = np.radians([49.05, 266.9, 271.1])
    values = dict(zip(ELEMENTS, (period, 0.7348, -2.939 * 365.25, a0, *angles), strict=True))
    values |= {"parallax": 53.05, "star_mass": 0.824}
    at = System({name: np.array([x]) for name, x in values.items()}, 1)
    terms = {term.name: term for term in model_of(ga.fit_orbit(data)).terms}
    separation, angle = terms["positions"].predict(at)[0, :2]
    assert (separation, np.degrees(angle)) == pytest.approx((592.5, 157.06), abs=0.06)
    assert at.star_velocity(data[0].arrays.days)[0, 0] == pytest.approx(-396.16, abs=0.05)
    row = terms["hipparcos_gaia"]
    linear = {"parallax": 53.05, "pm_ra_cosdec": 516.367, "pm_dec": 124.585}
    miss = row.data - row.predict(at)[0] - sum(linear[x.name] * y for x, y in row.design.items())
    assert np.sum((miss / row.noise.errors)[:6] ** 2) == pytest.approx(2.54, abs=0.05)


def test_hd_4747_blind_is_orvara_s(data_dir):
    posterior = ga.sample_posterior(ga.fit_orbit(wide.hd_4747(data_dir)), n_samples=2000, rng=0)
    assert posterior.converged
    for name, unit, expected, error in [
        ("companion_mass", u.Mjup, 66.6, 1.8),
        ("star_mass", u.Msun, 0.83, 0.04),
        ("inclination", u.deg, 49.2, 1.45),
    ]:
        median, width = mass_of(posterior, name, unit)
        assert median == pytest.approx(expected, abs=error / 2)
        assert width == pytest.approx(error, rel=0.25)
    assert np.median(posterior.samples["eccentricity"]) == pytest.approx(0.7350, abs=0.0013)
    assert np.std(posterior.samples["eccentricity"]) == pytest.approx(0.0026, rel=0.25)


def test_gj_765_s_two_masses_and_parallax(data_dir):
    fit = ga.fit_orbit(wide.gj_765(data_dir), rv_jitter=0)
    mass = ga.companion_mass(fit, rng=0)
    assert mass.star_mass.to_value(u.Msun) == pytest.approx(0.782, abs=0.01)
    assert mass.mass.to_value(u.Msun) == pytest.approx(0.807, abs=0.01)
    assert fit.to_table()["parallax"][0].to_value(u.mas) == pytest.approx(35.4, abs=0.5)
    assert fit.chi2 == pytest.approx(104.5, abs=0.5)
    assert not mass.amrf_class
    assert "compact" not in repr(mass)


@pytest.mark.parametrize("seed", range(3))
def test_a_catalogue_s_orbit_weighs_as_its_epochs_do(seed):
    obs, rv = star(PLANET, seed=seed), velocities(PLANET, seed=seed)
    row = wide.catalogue_orbit(ga.fit_orbit(obs, eccentricity_prior=None))
    direct, through = (
        ga.companion_mass(ga.fit_orbit([x, rv]), star_mass=1 * u.Msun, rng=0) for x in (obs, row)
    )
    assert abs(through.mass - direct.mass) < 0.2 * direct.error
    assert (through.error / direct.error).value == pytest.approx(1, abs=0.1)


def test_a_sound_mixture_passes_and_says_what_it_weighed():
    fit = system_fit()
    assert not fit.flags
    assert ga.vet(fit).passed
    mass = ga.companion_mass(fit)
    assert abs(mass.mass - 0.06 * u.Msun) < 3 * mass.error
    assert "star_mass" in repr(fit)
    assert "star_mass" in fit.to_table().colnames


def changed_images(**changes):
    images = system()[1]
    names = ("time", "separation", "separation_error", "position_angle", "position_angle_error")
    given = {name: getattr(images, name) for name in names}
    return ga.RelativeAstrometry(**given | {x: f(images) for x, f in changes.items()})


MISTAKES = {
    "arcseconds as mas": lambda: changed_images(
        separation=lambda x: x.separation / 1000,
        separation_error=lambda x: x.separation_error / 1000,
    ),
    "radians as degrees": lambda: changed_images(
        position_angle=lambda x: x.position_angle * np.pi / 180,
        position_angle_error=lambda x: x.position_angle_error * np.pi / 180,
    ),
    "separation and angle swapped": lambda: changed_images(
        separation=lambda x: x.position_angle.value % 360 * u.mas,
        position_angle=lambda x: x.separation.value * u.deg,
    ),
    "east and north swapped": lambda: changed_images(
        position_angle=lambda x: (90 * u.deg - x.position_angle) % (360 * u.deg)
    ),
    "another star's row": lambda: wide.motions(
        wide.reflex_orbit(1, 0.02, 50, 0.1, 0.5, 120, 10, 40), np.random.default_rng(1), parallax=31
    ),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_in_one_set_fails_a_check(mistake):
    with withheld_warnings():
        wrong = MISTAKES[mistake]()
        fit = ga.fit_orbit([wrong if type(x) is type(wrong) else x for x in system()])
        assert not ga.vet(fit).passed
    assert {"data_disagree", "implausible_mass"} & set(fit.flags)


def test_data_that_would_count_twice_are_refused():
    rv, images, row = system()
    obs = star(PLANET)
    orbit = wide.catalogue_orbit(ga.fit_orbit(obs))
    for data in ([rv, row, row], [obs, orbit], [rv, images, images[:3], row]):
        with pytest.raises(ga.DataError, match="count twice"):
            ga.fit_orbit(data)


def test_gaia_s_part_of_a_row_is_left_out_beside_gaia_s_solution():
    rv, images, row = system()
    other = wide.acceleration(ORBIT, np.random.default_rng(2))
    spoiled = row.replace(motions=row.motions + [[0], [0], [9]] * MAS_PER_YEAR, parallax=26 * u.mas)
    fit, same = (ga.fit_orbit([rv, images, x, other]) for x in (row, spoiled))
    assert "overlap_removed" in fit.flags
    assert same.chi2 == pytest.approx(fit.chi2, abs=0.01)


def test_rows_of_two_stars_are_refused():
    elsewhere = made_up_row(origin=SkyCoord(10, 10, unit="deg"), gaia_epochs=years([2016, 2016]))
    with pytest.raises(ga.DataError, match="different stars"):
        ga.fit_orbit([system()[0], elsewhere, wide.acceleration(ORBIT, np.random.default_rng(2))])


def test_what_determines_no_orbit_says_what_to_add():
    _, images, row = system()
    with pytest.raises(ga.DataError, match="acceleration_mass"):
        ga.fit_orbit([row])
    with pytest.raises(ga.DataError, match="Give the parallax"):
        ga.fit_orbit([images])


@pytest.mark.parametrize("kind", ["positions", "proper_motions", "summary"])
def test_plots_draw_the_data(kind):
    drawn = getattr(ga.plot, kind)(system_fit())
    axes = drawn.axes if kind == "summary" else [drawn]
    assert all(ax.containers or ax.lines for ax in axes)
