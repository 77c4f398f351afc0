"""Images, companions' velocities and catalogue rows, in mixtures without epoch astrometry."""

import math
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
from gaia_astrom.priors import LogUniform, Normal
from tests.support import wide_companions as wide
from tests.support.catalogue_rows import MAS_PER_YEAR, made_up_row, years
from tests.support.dense_likelihood import ELEMENTS
from tests.support.plain_model import PLANET, star
from tests.support.plain_velocities import SPEED, velocities
from tests.support.two_body import START, launch

ORBIT = wide.reflex_orbit(0.9, 0.06, 30.0, 0.3, 0.1, 50.0, 100.0, 250.0)
KNOWN_STAR = {
    "parallax": Normal(25 * u.mas, 0.02 * u.mas),
    "star_mass": Normal(0.9 * u.Msun, 0.03 * u.Msun),
}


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
    later = START + 7 * u.yr
    with pytest.warns(ga.FitWarning, match="heavy enough to shine"):
        posterior = ga.sample_posterior(fit, n_samples=800, rng=0)
        place = ga.inference.predict_position(posterior, later)
    for name in ("star_mass", "companion_mass"):
        assert mass_of(posterior, name, u.Msun)[0] == pytest.approx(getattr(pair, name), rel=1e-3)
    separation, angle = pair.companion(later)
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


def test_one_image_leaves_both_senses_of_rotation():
    rv, images, _ = system()
    fit = ga.fit_orbit([rv, images[:1]], priors=KNOWN_STAR)
    with pytest.warns(ga.FitWarning, match="not converged"):  # The mass's long tail is slow.
        tilt = ga.sample_posterior(fit, n_samples=1000, max_steps=300, rng=0).samples["inclination"]
    assert np.mean(tilt > 90 * u.deg) == pytest.approx(0.5, abs=0.15)


def test_an_alias_of_the_images_keeps_its_share_and_its_own_mass():
    """Every five years, a turn in 12 looks like one backwards in 60/7."""
    orbit = wide.reflex_orbit(0.6, 0.03, 12.0, 0.3, 0.1, 65.0, 70.0, 130.0)
    images = wide.images(orbit, 0.05, 5 * 365.25 * np.arange(-4, 2), 1.0, np.random.default_rng(4))
    priors = KNOWN_STAR | {"star_mass": LogUniform(0.3 * u.Msun, 2 * u.Msun)}
    samples = ga.sample_posterior(ga.fit_orbit(images, priors=priors), n_samples=800, rng=0).samples
    for period in 12, 60 / 7:
        assert np.mean(abs(samples["period"].to_value(u.yr) - period) < 0.2) > 0.1


def fit_of_images(days):
    images = wide.images(ORBIT, 0.06 / 0.9, days, 1.0, np.random.default_rng(0))
    return ga.fit_orbit(images, priors={"parallax": KNOWN_STAR["parallax"]})


def test_two_precise_images_leave_the_mass_as_open_as_a_rejection_sample_does():
    """Log-uniform priors give any orbit the size and the mass that match a place and a speed."""
    rng, n, place, speed = np.random.default_rng(0), 1_000_000, 10.0, 1 + 0.4j  # In au and years.
    ecc, cos_i, (omega, anomaly) = rng.beta(1, 3, n), rng.uniform(-1, 1, n), rng.random((2, n))
    cos, sin, turn = np.cos(math.tau * anomaly), np.sin(math.tau * anomaly), math.tau * omega
    minor, radius = 1j * np.sqrt(1 - ecc**2), 1 - ecc * cos
    plane = np.array([cos - ecc + minor * sin, (minor * cos - sin) / radius]) * np.exp(1j * turn)
    at, moving = plane.real + 1j * cos_i * plane.imag
    kept = (abs(np.angle(moving / at / speed)) < 0.02) & (2 * rng.random(n) < radius)
    masses = (place * abs(speed / moving / math.tau) ** 2 / abs(at))[kept]

    ends = wide.PARALLAX * (place + speed * np.array([-0.25, 0.25])) * u.mas
    errors = dict.fromkeys(("east_error", "north_error"), 0.03 * u.mas)
    images = ga.RelativeAstrometry(
        time=wide.dated([0, 182.625]), north=ends.real, east=ends.imag, **errors
    )
    fit = ga.fit_orbit(images, priors={"parallax": KNOWN_STAR["parallax"]})
    assert "fewer measurements than parameters" in str(fit)
    draws = ga.sample_posterior(fit, n_samples=800, rng=0).samples["total_mass"].value
    points = [16, 50, 84]
    assert np.percentile(draws, points) == pytest.approx(np.percentile(masses, points), rel=0.15)


def test_a_known_star_leaves_its_companion_what_the_total_mass_allows():
    images = wide.images(
        ORBIT, 0.06 / 0.9, np.linspace(-3000, 3000, 8), 0.1, np.random.default_rng(0)
    )
    priors = {"parallax": wide.PARALLAX * u.mas, "star_mass": Normal(0.97 * u.Msun, 0.08 * u.Msun)}
    samples = ga.sample_posterior(ga.fit_orbit(images, priors=priors), n_samples=800, rng=0).samples
    masses = np.geomspace(1e-6, 0.4, 2000)  # As the prior has them.
    weights = np.exp(-0.5 * ((0.96 - masses - 0.97) / 0.08) ** 2)
    heavy = np.mean(samples["companion_mass"] > 0.01 * u.Msun)
    assert heavy == pytest.approx(weights[masses > 0.01].sum() / weights.sum(), abs=0.05)


def test_of_exact_aliases_the_plausible_one_is_given():
    fit = fit_of_images(np.linspace(-7000, 2000, 12))
    assert fit.orbit.period.to_value(u.yr) == pytest.approx(30, abs=0.5)
    assert "rival_periods" in fit.flags


def test_images_alone_give_only_the_total_mass():
    fit = fit_of_images(2000 - 9000 * np.linspace(1, 0, 12) ** 1.3)
    assert "total_mass_only" in fit.flags
    assert "star_mass NOT measured" in " ".join(repr(fit).split())
    total, error = mass_of(ga.sample_posterior(fit, n_samples=800, rng=0), "total_mass", u.Msun)
    assert abs(total - 0.96) < 3 * error < 0.15


def test_a_companion_s_light_is_flagged_and_can_be_fitted():
    orbit = wide.reflex_orbit(0.9, 0.72, 2.2, 0.3, 0.1, 65.0, 70.0, 130.0, parallax=20)
    photocentre = (*orbit[:3], 0.6 * orbit[3], *orbit[4:])
    rng = np.random.default_rng(0)
    data = [star(photocentre), wide.images(orbit, 0.8, np.linspace(-900, 900, 7), 0.3, rng)]
    dark = ga.fit_orbit(data)
    assert "companion_may_shine" in dark.flags
    with pytest.raises(ga.DataError, match="has weighed the system"):
        ga.companion_mass(dark, flux_ratio=0.2)
    fit = ga.fit_orbit(data, rv_amplitude="free", priors={"star_mass": KNOWN_STAR["star_mass"]})
    mass = ga.companion_mass(fit, rng=0)
    assert abs(mass.mass - 0.72 * u.Msun) < 2 * mass.error < 0.15 * u.Msun


def test_second_lines_of_the_heavier_star_are_flagged():
    orbit = wide.reflex_orbit(0.9, 1.1, 2.2, 0.3, 0.1, 65.0, 70.0, 130.0, parallax=20)
    photocentre = (*orbit[:3], -0.3 * orbit[3], *orbit[4:])
    days, rng = np.linspace(1500, 3000, 20), np.random.default_rng(0)
    lines = wide.second_lines(orbit, 1.1 / 0.9, days, 10, rng, parallax=20)
    fit = ga.fit_orbit([star(photocentre), velocities(orbit), lines])
    assert "companion_may_outshine" in fit.flags


def test_measurements_that_return_in_another_form_are_noticed():
    rv, images, row = system()
    place = images.arrays.places * u.mas
    errors = dict.fromkeys(("east_error", "north_error"), 1 * u.mas)
    offsets = ga.RelativeAstrometry(time=images.time, east=place.imag, north=place.real, **errors)
    with pytest.raises(ga.DataError, match="count twice"):
        ga.fit_orbit([rv, images, offsets, row])
    again = ga.RadialVelocities(
        time=rv.time + 1 * u.min, velocity=rv.velocity + 163 * SPEED, velocity_error=3 * SPEED
    )
    with pytest.warns(ga.DataWarning, match="share 30 measurements"):
        ga.fit_orbit([rv, again, images, row])


def test_velocities_of_another_period_fail_a_catalogue_s_orbit():
    row = wide.catalogue_orbit(ga.fit_orbit(star(PLANET)))
    with withheld_warnings():
        fit = ga.fit_orbit([row, velocities((170.0, *PLANET[1:]))])
        assert not ga.vet(fit).passed


def test_the_years_between_the_missions_do_not_cover_an_orbit():
    _, images, row = system()
    with withheld_warnings():
        verdict = ga.vet(ga.fit_orbit([images[-3:], row], priors={"period": 30 * u.yr}))
    assert verdict.checks["coverage"].value < 0.4


@pytest.mark.parametrize("kind", ["positions", "proper_motions", "summary"])
def test_plots_draw_the_data(kind):
    drawn = getattr(ga.plot, kind)(system_fit())
    axes = drawn.axes if kind == "summary" else [drawn]
    assert all(ax.containers or ax.lines for ax in axes)
