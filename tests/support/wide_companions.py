"""Imaged companions: real ones, and ones made by the plain model."""

from functools import partial

import astropy.units as u
import numpy as np
from astropy.time import Time

import gaia_astrom as ga
from tests.support.catalogue_rows import MAS_PER_YEAR, ORIGIN, made_up_row
from tests.support.plain_model import EPOCH, orbit_signal
from tests.support.plain_velocities import SPEED, speeds

J2000 = 2451545.0
PARALLAX = 25.0


def offsets(days, orbit):
    """The star's, east and north, at days from EPOCH."""
    return np.array([orbit_signal(days, angle, orbit) for angle in (np.pi / 2, 0.0)])


def dated(days):
    return Time(EPOCH, days, format="jd", scale="tcb")


def reflex_orbit(star, companion, years, ecc, phase, *angles, parallax=PARALLAX):
    axis = np.cbrt((star + companion) * years**2) * companion / (star + companion)
    return (years * 365.25, ecc, phase * years * 365.25, axis * parallax, *angles)


def images(orbit, ratio, days, error, rng, **more):
    """Of a companion with ``ratio`` times its star's mass."""
    east, north = -offsets(days, orbit) * (1 + ratio) / ratio
    separation, noise = np.hypot(east, north), rng.normal(0, error, (2, len(days)))
    return ga.RelativeAstrometry(
        time=dated(days),
        separation=(separation + noise[0]) * u.mas,
        separation_error=error * u.mas,
        position_angle=((np.arctan2(east, north) + noise[1] / separation) * u.rad).to(u.deg),
        position_angle_error=(error / separation * u.rad).to(u.deg),
        **more,
    )


def shift(response, *orbits):
    """What the star's orbits add to a catalogue's row."""
    east, north = sum(offsets(response.days + J2000 - EPOCH, orbit) for orbit in orbits)
    return response.east @ east + response.north @ north


def motions(orbit, rng, parallax=PARALLAX, **changes):
    quiet = made_up_row(**changes)
    noise = [rng.multivariate_normal([100, -50], each) for each in quiet.covariances]
    return quiet.replace(
        motions=(shift(quiet.response, orbit).reshape(3, 2) + noise) * MAS_PER_YEAR,
        parallax=rng.normal(parallax, 0.02) * u.mas,
    )


def acceleration(orbit, rng, parallax=PARALLAX):
    covariance = np.diag([0.02, 0.02, 0.02, 0.06, 0.06]) ** 2 + 1e-4
    row = partial(ga.observation.CatalogueAcceleration, covariance=covariance, origin=ORIGIN)
    vector = rng.multivariate_normal([parallax, 100, -50, 0, 0], covariance)
    return row(vector=vector + shift(row(vector=vector).response, orbit))


def second_lines(orbit, ratio, days, error, rng, parallax=PARALLAX):
    return ga.observation.CompanionVelocities(
        time=dated(days),
        velocity=rng.normal(500 - speeds(days, orbit, parallax) / ratio, error) * SPEED,
        velocity_error=error * SPEED,
    )


def drawn_system(seed, years=(10, 500)):
    """Return 15 years of velocities, 2 to 10 of images and a row; then the true two masses."""
    rng = np.random.default_rng(seed)
    star, companion, period = (
        np.exp(rng.uniform(*np.log(x))) for x in ((0.5, 1.5), (0.02, 0.3), years)
    )
    angles = np.degrees(np.arccos(rng.uniform(-1, 1))), *rng.uniform(0, 360, 2)
    orbit = reflex_orbit(star, companion, period, rng.beta(1, 3), rng.uniform(), *angles)
    days = np.sort(rng.uniform(-4400, 1100, 30))
    rv = ga.RadialVelocities(
        time=dated(days),
        velocity=(speeds(days, orbit, PARALLAX) + rng.normal(500, 4, 30)) * SPEED,
        velocity_error=3 * SPEED,
    )
    days = 2000 - 365.25 * rng.uniform(2, 10) * np.linspace(1, 0, rng.integers(4, 9)) ** 1.2
    return [rv, images(orbit, companion / star, days, 2.0, rng), motions(orbit, rng)], (
        star,
        companion,
    )


def hd_4747(data, **more):
    return [
        ga.read_rv(data / "rv/HD4747_RV.dat", units="m/s"),
        ga.read_relative(data / "joint/relative/HD4747_relAST.txt", format="orvara"),
        ga.read_hgca(data / "joint/hgca/HGCA_vEDR3_rows.fits", hip=3850, **more),
    ]


def gl_758(data):
    return [
        ga.read_rv(data / "joint/rv/Gl758_RV.dat", units="m/s"),
        ga.read_relative(data / "joint/relative/Gl758_relAST.txt", format="orvara"),
        ga.read_hgca(data / "joint/hgca/HGCA_vEDR3_vizier_nearby.fits", hip=95319),
    ]


def gj_765(data):
    """The file is in a layout of its own: tagged rows of velocities and of speckle measures."""
    lines = (data / "joint/sb2/GL765_Test1.csv").read_text().splitlines()
    rows = [[cell.strip() for cell in line.split(",")] for line in lines if line[:1].isdigit()]

    def tagged(tag, n):
        return np.array([row[:n] for row in rows if tag in row], float).T

    def velocities(tag):
        day, value, error = tagged(tag, 3)
        time = Time(day + 2400000, format="jd")
        return {
            "time": time,
            "velocity": 1e3 * value * SPEED,
            "velocity_error": 1e3 * error * SPEED,
        }

    year, angle, separation, error = tagged("I1", 4)
    return [
        ga.RadialVelocities(**velocities("Va")),
        ga.observation.CompanionVelocities(**velocities("Vb")),
        ga.RelativeAstrometry(
            time=Time(year, format="byear"),
            separation=separation * u.arcsec,
            separation_error=error * u.arcsec,
            position_angle=angle * u.deg,
            position_angle_error=error / separation * u.rad,
        ),
    ]


def catalogue_orbit(fit):
    """The row that a catalogue would make of a fit to epochs: Thiele–Innes constants."""

    def row(values):
        period, ecc, periastron, *_ = orbit = values[5:]
        quarter = (1.0, 0.0, 0.0, *orbit[3:])
        (b, g), (a, f) = offsets(np.array([0.0, 0.25]), quarter)
        return np.array([*values[:5], a, b, f, g, ecc, period, periastron - fit.ref_epoch.tcb.jd])

    best, steps = fit.parameter_values, np.diag(1e-3 * np.sqrt(fit.covariance.diagonal()))
    slopes = np.column_stack([(row(best + x) - row(best - x)) / (2 * x.sum()) for x in steps])
    names = (*fit.parameter_names[:5], *"ABFG", "eccentricity", "period", "t_periastron")
    return ga.observation.CatalogueOrbit(
        values=dict(zip(names, row(best), strict=True)),
        parameter_names=names,
        covariance=slopes @ fit.covariance @ slopes.T,
        ref_epoch=fit.ref_epoch,
    )
