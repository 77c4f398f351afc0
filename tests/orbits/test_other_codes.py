"""Each code's own equations, given our export, must put two integrated bodies where they are."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from astropy.time import Time
from numpy.testing import assert_allclose
from scipy.optimize import newton

import gaia_astrom as ga
from gaia_astrom.orbits import export_elements, import_elements
from tests.support.two_body import GRAVITY, START, launch

TIMES = START + np.linspace(0.3, 6, 15) * u.yr
PARALLAX = 25 * u.mas
PAIR = {"star_mass": 0.8 * u.Msun, "parallax": PARALLAX}


@pytest.fixture(scope="module", params=[(40, 55), (250, -130)])
def system(request):
    pair = launch(*request.param)
    scans = ga.scanning_law(SkyCoord(140, 35, unit="deg"))
    rv = ga.RadialVelocities(
        time=TIMES, velocity=pair.radial_velocity(TIMES), velocity_error=1 * u.m / u.s
    )
    return pair, ga.fit_orbit(pair.astrometry(scans, 0.01 * u.mas), rv=rv).orbit


def anomalies(mean, ecc):
    """The true anomaly, and the distance in semimajor axes."""
    eccentric = newton(lambda x: x - ecc * np.sin(x) - mean, mean + 0.5 * ecc * np.sin(mean))
    true = 2 * np.arctan(np.sqrt((1 + ecc) / (1 - ecc)) * np.tan(eccentric / 2))
    return true, 1 - ecc * np.cos(eccentric)


def assert_same_system(pair, mean, ecc, axis, tilt, omega, node, star_amplitude):
    """Both codes place the companion with their own angles. Their velocities differ in sign."""
    true, radius = anomalies(mean, ecc)
    along = np.cos(true + omega) + 1j * np.sin(true + omega) * np.cos(tilt)
    separation, angle = pair.companion(TIMES)
    expected = separation.value * np.exp(1j * angle.to_value(u.rad))
    assert_allclose(25 * axis * radius * along * np.exp(1j * node), expected, atol=0.005)
    speed = star_amplitude * np.sin(tilt) / np.sqrt(1 - ecc**2) * (u.au / u.day).to(u.m / u.s)
    velocity = speed * (np.cos(true + omega) + ecc * np.cos(omega))
    assert_allclose(velocity, pair.radial_velocity(TIMES).value, atol=1)


def test_orvara(system):
    pair, orbit = system
    x = export_elements(orbit, "orvara", **PAIR)
    total, omega = x["mpri"] + x["msec"], np.arctan2(x["esino"], x["ecoso"])
    rate = 2 * np.pi / (np.sqrt(x["sau"] ** 3 / total) * 365.25)
    mean = rate * (TIMES.tcb.jd - 2455197.5) + x["lam"] - omega
    ecc, amplitude = x["esino"] ** 2 + x["ecoso"] ** 2, rate * x["sau"] * x["msec"] / total
    assert_same_system(pair, mean, ecc, x["sau"], x["inc"], omega, x["asc"], amplitude)


@pytest.mark.parametrize("mjd", [None, 50000])
def test_orbitize(system, mjd):
    pair, orbit = system
    x = export_elements(orbit, "orbitize", ref_epoch=mjd and Time(mjd, format="mjd"), **PAIR)
    rate = np.sqrt(GRAVITY * x["mtot"] / x["sma"] ** 3)
    mean = rate * (TIMES.tcb.mjd - (mjd or 58849)) - 2 * np.pi * x["tau"]
    amplitude = -rate * x["sma"] * x["m1"] / x["mtot"]
    assert_same_system(pair, mean, x["ecc"], x["sma"], x["inc"], x["aop"], x["pan"], amplitude)
    assert x["m1"] == pytest.approx(0.2, rel=1e-4)


def test_radvel(system):
    pair, orbit = system
    x = export_elements(orbit, "radvel", parallax=PARALLAX)
    dates = np.append(TIMES.tdb.jd, x["tc"])
    true, _ = anomalies(2 * np.pi * (dates - x["tp"]) / x["per"], x["e"])
    velocity = x["k"] * (np.cos(true + x["w"]) + x["e"] * np.cos(x["w"]))
    assert_allclose(velocity[:-1], pair.radial_velocity(TIMES).value, atol=1)
    assert np.sin(true[-1] + x["w"]) == pytest.approx(1)

    x |= {"logper": np.log(x["per"]), "se": np.sqrt(x["e"])}
    x |= {"ecosw": x["e"] * np.cos(x["w"]), "esinw": x["e"] * np.sin(x["w"])}
    for basis in ("per tp e w", "logper tc secosw sesinw", "per tc ecosw esinw", "per tc se w"):
        back = import_elements({f"{name}1": x[name] for name in basis.split()}, "radvel")
        curve = back.elements.velocity_curve(TIMES.tcb.jd - 2451545)
        assert_allclose(x["k"] * curve, velocity[:-1], atol=0.01)


def test_gaia(system):
    pair, orbit = system
    x = export_elements(orbit, "gaia")
    assert abs(x["t_periastron"]) <= x["period"] / 2
    mean = 2 * np.pi * (TIMES.tcb.jd - 2457389.0 - x["t_periastron"]) / x["period"]
    true, radius = anomalies(mean, x["eccentricity"])
    a, b, f, g = (x[f"{letter}_thiele_innes"] for letter in "abfg")
    north_east = np.array([[a, f], [b, g]]) @ (radius * [np.cos(true), np.sin(true)])
    assert_allclose(north_east, pair.star(TIMES).value, atol=0.001)


@pytest.mark.parametrize("code", ["orvara", "orbitize", "gaia"])
def test_import_undoes_export(system, code):
    _, orbit = system
    back = import_elements(export_elements(orbit, code, **PAIR), code, parallax=PARALLAX)
    assert_allclose(u.Quantity(back.offsets(TIMES)), u.Quantity(orbit.offsets(TIMES)), atol=1e-8)
    if code != "gaia":
        assert_allclose(*(x.radial_velocity(TIMES, PARALLAX) for x in (back, orbit)), atol=1e-5)


def test_a_chain_of_two_companions_counts_the_inner_mass():
    shape = {"esino": 0.1, "ecoso": 0.2, "inc": 1.0, "asc": 2.0, "lam": 3.0}
    row = {f"{name}{k}": x for name, x in shape.items() for k in (0, 1)}
    chain = Table([row | {"mpri": 1.0, "msec0": 0.5, "sau0": 8.0, "msec1": 0.5, "sau1": 1.5}] * 3)
    outer, inner = (
        import_elements(chain, "orvara", companion=k, parallax=PARALLAX) for k in (0, 1)
    )
    assert_allclose(outer.period.to_value(u.yr), [16] * 3)
    assert_allclose(inner.period.to_value(u.yr), [1.5] * 3)
    assert_allclose(outer.a0.value, 50)


def test_bad_input_is_named(system):
    values = export_elements(system[1], "orvara", **PAIR)
    for changes, options, message in (
        ({"asc": 91.0}, {"parallax": PARALLAX}, "radians"),
        ({}, {}, "needs parallax="),
        ({}, {"parallax": PARALLAX, "companion": 1}, "sau1"),
    ):
        with pytest.raises(ga.DataError, match=message):
            import_elements(values | changes, "orvara", **options)
    with pytest.raises(ga.DataError, match="needs star_mass="):
        export_elements(system[1], "orbitize", parallax=PARALLAX)
