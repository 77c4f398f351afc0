"""Simulate a star with a planet on Gaia's real scanning law, then find and weigh the planet."""

import astropy.units as u
from astropy.coordinates import SkyCoord
from astropy.time import Time

import gaia_astrom as ga

star_mass, parallax = 0.8 * u.Msun, 25 * u.mas
orbit = ga.Orbit.from_masses(
    star_mass=star_mass,
    companion_mass=6 * u.Mjup,
    parallax=parallax,
    period=800 * u.day,
    eccentricity=0.3,
    t_periastron=Time(2017.2, format="jyear"),
    inclination=55 * u.deg,
    arg_periastron=120 * u.deg,
    node_angle=70 * u.deg,
)
scans = ga.scanning_law(SkyCoord(150 * u.deg, 45 * u.deg), dead_time=0.2, rng=1)
motion = ga.AstrometricParameters(parallax=parallax, pm_dec=-80 * u.mas / u.yr)
obs = ga.simulate(scans, orbit=orbit, astrometry=motion, g_mag=9, rng=1)

fit = ga.fit_orbit(obs)
print("Simulated:", orbit, "", fit, "", ga.companion_mass(fit, star_mass=star_mass), sep="\n")
