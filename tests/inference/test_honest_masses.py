"""Masses of several companions, limits, and what the data do not hold."""

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable

import gaia_astrom as ga
from gaia_astrom.priors import Normal
from tests.support import known_planets as known
from tests.support.plain_model import PLANET, STAR, design, orbit_signal, scans_of, star
from tests.support.plain_velocities import changed
from tests.support.real_files import DATA, HD_114762, PRERELEASE, needed

SUN = {"star_mass": 1 * u.Msun}


def relative_axis(period, total):
    return STAR[2] * (total * (period / 365.2569) ** 2) ** (1 / 3)


INNER = (60.0, 0.1, 10.0, relative_axis(60, 1.5) * 0.5 / 1.5, 60.0, 30.0, 40.0)
OUTER = (1200.0, 0.1, 10.0, relative_axis(1200, 1.8) * 0.3 / 1.8, 70.0, 30.0, 40.0)


def test_an_outer_companion_orbits_the_inner_one_too():
    fit = ga.fit_orbit(star(INNER, OUTER), n_orbits=2)
    outer = int(np.argmax([x.period.value for x in fit.orbits]))
    posterior = ga.sample_posterior(fit, n_samples=800, rng=0, **SUN)
    for source in (fit, posterior):
        masses = [ga.companion_mass(source, index=k, **SUN).mass.value for k in (outer, 1 - outer)]
        assert masses == pytest.approx([0.3, 0.5], rel=0.015)
    assert posterior.median(("companion_mass", outer)).value == pytest.approx(0.3, rel=0.015)
    axis = posterior.median(("semimajor_axis", outer)).value
    assert axis == pytest.approx(relative_axis(1200, 1.8) / STAR[2], rel=0.005)
    masses = QTable({"source_id": [7], "star_mass": [1.0] * u.Msun})
    row = ga.fit_many([fit.obs.replace(source_id=7)], n_orbits=2, star_masses=masses)[0]
    assert row["companion_mass" + "_1" * outer].value == pytest.approx(0.3, rel=0.015)

    # From the inner barycentre to the companion, less the star's offset from that barycentre.
    days = np.array([363.0, 400.0])
    where = ga.inference.predict_position(posterior, known.date(days), index=outer, **SUN)
    for name, angle in (("east", np.pi / 2), ("north", 0.0)):
        true = -orbit_signal(days, angle, OUTER) * 1.8 / 0.3 - orbit_signal(days, angle, INNER)
        assert where[name].value == pytest.approx(true, abs=0.6)


def test_noise_is_not_seen_beside_a_planet_in_the_velocities():
    orbit, seen = known.with_amplitude(PLANET, 25.0), 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        rv = known.measured(rng, [orbit], known.nights(rng, 40, -900, 2400))
        fit = ga.fit_orbit(star(seed=seed), rv=rv, period_range=(400, 600) * u.day)
        seen += fit.seen_in_astrometry[0]
    assert seen <= 1


@pytest.mark.filterwarnings("ignore::gaia_astrom.errors.FitWarning")
@pytest.mark.parametrize("period_range", [None, (40, 60) * u.yr])
def test_the_limit_on_gl_758_b_is_above_its_mass(period_range):
    hipparcos = ga.read_astrometry(needed(DATA) / "joint/hipparcos/esa1997/95319.txt")
    with pytest.warns(ga.DataWarning, match="repeated"):
        rv = ga.read_rv(DATA / "joint/rv/Gl758_RV.dat", units="m/s")
    fit = ga.fit_orbit(hipparcos, rv=rv, period_range=period_range)
    assert "period_beyond_span" in fit.flags  # Though Hipparcos and the velocities span 26 years.
    assert fit.mass_upper_limit(star_mass=0.95 * u.Msun) > 38 * u.Mjup


def test_a_trend_sets_no_limit():
    rng, distant = np.random.default_rng(0), changed(period=60_000.0, periastron=9000.0, a0=8.0)
    fit = ga.fit_orbit(
        star(distant), rv=known.measured(rng, [distant], known.nights(rng, 40, 0, 3000))
    )
    with pytest.warns(ga.FitWarning, match="no upper limit"):
        assert np.isinf(fit.mass_upper_limit(**SUN))
    assert "period                   not constrained" in repr(fit)


def test_a_transiting_planet_is_limited_by_astrometry_and_weighed_by_velocities():
    truth = changed(ecc=0.0, inclination=90.0, a0=0.004)
    priors = {
        "period": 500 * u.day,
        "eccentricity": 0,
        "inclination": 90 * u.deg,
        "t_conjunction": Normal(known.date(known.conjunction(truth)), 0.01 * u.day),
    }
    fit = ga.fit_orbit(star(truth), priors=priors | SUN)
    # The posterior under a flat prior on a0 and Ω, summed on a grid.
    scans, sizes = scans_of(fit.obs), np.linspace(0, 0.1, 2001)
    signals = [orbit_signal(*scans[:2], changed(truth, a0=1.0, node=x)) for x in range(0, 360, 3)]
    rows = np.array([fit.obs.position.value, *signals]) / 0.05
    data, *left = rows - (design(*scans) @ np.linalg.lstsq(design(*scans), rows.T)[0]).T
    density = sum(np.exp(sizes * (x @ data) - sizes**2 * (x @ x) / 2) for x in left)
    expected = known.mass(changed(a0=np.interp(0.95, density.cumsum() / density.sum(), sizes)))
    assert not fit.detected
    assert 1 <= fit.mass_upper_limit().to_value(u.Msun) / expected < 1.08  # Its grid rounds up.

    rng = np.random.default_rng(0)
    rv = known.measured(rng, [truth], known.nights(rng, 60, 0, 2500), error=1.0)
    joint = ga.fit_orbit(fit.obs, rv=rv, priors=priors)
    mass = ga.companion_mass(joint, **SUN)
    assert not (
        joint.seen_in_astrometry[0] or mass.is_upper_limit or "upper_limit_only" in joint.flags
    )
    assert abs(mass.mass.value - known.mass(truth)) < 3 * mass.error.value < 0.2 * mass.mass.value


def test_a_free_amplitude_face_on_does_not_constrain_hd_114762_b():
    obs = ga.read_astrometry(needed(DATA) and PRERELEASE, source_id=HD_114762)
    rv = ga.read_rv(DATA / "rv/hd114762_rv.dat")
    fit = ga.fit_orbit(obs, rv=rv, jitter="fit", rv_amplitude="free")
    with pytest.warns(ga.FitWarning, match="not constrained"):
        mass = ga.companion_mass(fit, star_mass=0.83 * u.Msun)
    low, high = mass.interval(0.9)
    assert "not constrained" in repr(mass) and 0.03 < low.value < 0.2 < high.value
    with pytest.warns(ga.FitWarning, match="not constrained"):
        assert np.isnan(fit.flux_ratio(star_mass=0.83 * u.Msun)).all()


def test_the_star_s_mass_is_given_once():
    fit = ga.fit_orbit(star(PLANET), priors=SUN)
    assert ga.companion_mass(fit).mass.value == pytest.approx(known.mass(PLANET), rel=0.05)
    with pytest.raises(ga.DataError, match="leave star_mass out"):
        ga.sample_posterior(fit, **SUN)
    with pytest.raises(ga.DataError, match="star_mass_error needs star_mass"):
        ga.companion_mass(fit, star_mass_error=0.3 * u.Msun)
    with pytest.raises(ga.DataError, match="Give star_mass"):
        ga.companion_mass(ga.fit_orbit(fit.obs))
