"""The likelihood of every kind of data by dense algebra, sharing no code with the library.

Parameters come by name, in the units that fits report.
"""

import astropy.units as u
import numpy as np
from scipy import optimize, stats

import gaia_astrom as ga
from tests.support.plain_missions import MAS, triad
from tests.support.plain_model import EPOCH, orbit_signal, scans_of
from tests.support.plain_velocities import SPEED, speeds
from tests.support.toy_term import EastOffsets
from tests.support.two_body import GRAVITY
from tests.support.wide_companions import offsets, shift

ELEMENTS = "period eccentricity t_periastron a0 inclination arg_periastron node_angle".split()  # noqa: SIM905
FIVE = ("ra_offset", "dec_offset", "parallax", "pm_ra_cosdec", "pm_dec")
J2000 = 2451545.0


def suffix(k):
    return f"_{k}" if k else ""


def orbits_in(p):
    names = (k for k in range(3) if "period" + suffix(k) in p)
    return [
        np.array([p[x + suffix(k)] for x in ELEMENTS]) - [0, 0, EPOCH, 0, 0, 0, 0] for k in names
    ]


def barycentre(obs, reference, p):
    """Uniform motion on the tangent plane or, given origins, along a straight line in space."""
    days, angle, factor = scans_of(obs)
    east, north, parallax, pm_east, pm_north = (p[name] for name in FIVE)
    years = (days + EPOCH - reference.ref_epoch.tcb.jd) / 365.25
    if obs.origin is None:
        x, y, depth = east + pm_east * years, north + pm_north * years, 1.0
    else:
        axes, own = (triad(each.origin.cartesian.xyz.value) for each in (reference, obs))
        start = np.array([east, north, 1 / MAS])
        speed = np.array([pm_east, pm_north, 0]) + start * MAS * parallax * (
            p["radial_velocity"] / 4.740470446
        )
        x, y, depth = own @ ((start + np.outer(years, speed)) @ axes).T
        depth = depth * MAS
    position = (x * np.sin(angle) + y * np.cos(angle) + parallax * factor) / depth
    if obs is not reference and "frame_ra_offset" in p:
        since = years - years.mean()
        position += (p["frame_ra_offset"] + p["frame_pm_ra_cosdec"] * since) * np.sin(angle)
        position += (p["frame_dec_offset"] + p["frame_pm_dec"] * since) * np.cos(angle)
    return position


def of_astrometry(obs, reference, p, jitter):
    model = barycentre(obs, reference, p)
    model += sum(orbit_signal(*scans_of(obs)[:2], orbit) for orbit in orbits_in(p))
    error = obs.position_error.to_value(u.mas)
    correlation = np.eye(len(obs))
    if obs.correlation is not None:
        correlation = np.maximum(correlation, (obs.group[:, None] == obs.group) * obs.correlation)
    covariance = correlation * np.outer(error, error) + jitter**2 * np.eye(len(obs))
    return stats.multivariate_normal.logpdf(obs.position.to_value(u.mas), model, covariance)


def of_velocities(rv, reference, p, given_jitter):
    days = days_of(rv)
    model = np.zeros(len(days))
    if "rv_trend" in p:
        model += p["rv_trend"] * (days + EPOCH - reference.ref_epoch.tcb.jd) / 365.25
    for k, orbit in enumerate(orbits_in(p)):
        model += speeds(days, orbit, p["parallax"]) / p.get("photocentre_ratio" + suffix(k), 1)
    ends = [suffix(sorted(set(rv.instrument)).index(name)) for name in rv.instrument]
    model += [p["rv_offset" + end] for end in ends]
    jitter = [p.get("rv_jitter" + end, given_jitter) for end in ends]
    error = np.hypot(rv.velocity_error.to_value(SPEED), jitter)
    return stats.norm.logpdf(rv.velocity.to_value(SPEED), model, error).sum()


def of_published(known, orbit, parallax):
    period, ecc, periastron, a0, inclination, omega, _ = orbit
    amplitude = 2 * np.pi * a0 / parallax * u.au * np.sin(np.radians(inclination))
    amplitude /= period * u.day * np.sqrt(1 - ecc**2)
    late = periastron + EPOCH - known.t_periastron.tcb.jd
    turned = omega - known.arg_periastron.to_value(u.deg)
    pairs = [
        (period - known.period.value, known.period_error.value),
        (ecc - known.eccentricity, known.eccentricity_error),
        ((late + period / 2) % period - period / 2, known.t_periastron_error.value),
        (np.radians((turned + 180) % 360 - 180), known.arg_periastron_error.to_value(u.rad)),
        ((amplitude - known.amplitude).to_value(SPEED), known.amplitude_error.value),
    ]
    return sum(stats.norm.logpdf(offset, 0, error) for offset, error in pairs)


def mass_ratio(orbit, p):
    """Of the only companion, by Kepler's third law."""
    cube = (orbit[3] / p["parallax"]) ** 3
    function = cube * (2 * np.pi / orbit[0]) ** 2 / (GRAVITY * p["star_mass"])
    return optimize.brentq(lambda q: q**3 / (1 + q) ** 2 - function, 0, 100, xtol=1e-15)


def days_of(container):
    return (container.time.tcb.jd1 - EPOCH) + container.time.tcb.jd2


def of_images(images, p):
    (orbit,) = orbits_in(p)
    orbit[3] /= p.get("photocentre_ratio", 1)
    east, north = -offsets(days_of(images), orbit) * (1 + 1 / mass_ratio(orbit, p))
    turn = np.angle(np.exp(1j * images.position_angle.to_value(u.rad)) / (north + 1j * east))
    misses = np.transpose([images.separation.to_value(u.mas) - np.hypot(east, north), turn])
    errors = images.separation_error.to_value(u.mas), images.position_angle_error.to_value(u.rad)
    return sum(
        stats.multivariate_normal.logpdf(miss / error, cov=[[1, rho], [rho, 1]])
        - np.log(error).sum()
        for miss, error, rho in zip(misses, np.transpose(errors), images.correlation, strict=True)
    )


def of_second_lines(rv, p):
    (orbit,) = orbits_in(p)
    orbit[3] /= p.get("photocentre_ratio", 1)
    model = p["rv_offset"] - speeds(days_of(rv), orbit, p["parallax"]) / mass_ratio(orbit, p)
    error = np.hypot(rv.velocity_error.to_value(SPEED), p["companion_jitter"])
    return stats.norm.logpdf(rv.velocity.to_value(SPEED), model, error).sum()


def of_motions(row, p):
    model = shift(row.response, *orbits_in(p)).reshape(3, 2) + [p[x] for x in FIVE[3:]]
    each = zip(row.motions.value, model, row.covariances, strict=True)
    parallax = stats.norm.logpdf(row.parallax.value, p["parallax"], row.parallax_error.value)
    return parallax + sum(stats.multivariate_normal.logpdf(*x) for x in each)


def of_acceleration(row, p):
    """Nothing else gives the proper motion, so the row's is left out."""
    miss, used = row.vector - shift(row.response, *orbits_in(p)), [0, *range(3, len(row.vector))]
    miss[0] -= p["parallax"]
    return stats.multivariate_normal.logpdf(miss[used], cov=row.covariance[np.ix_(used, used)])


def of_catalogue_orbit(row, p):
    """In the frequency, and in e and the star's place at and a quarter turn after the epoch."""
    ((period, ecc, periastron, *rest),) = orbits_in(p)
    phase = (row.ref_epoch.tcb.jd - EPOCH - periastron) / period
    (b, g), (a, f) = offsets(phase + np.array([0, 0.25]), (1.0, 0.0, 0.0, *rest))
    turn = 2 * np.pi * phase
    model = [p["parallax"], 365.25 / period, ecc * np.cos(turn), -ecc * np.sin(turn), a, f, b, g]
    (values, covariance), used = row.regular, [0, *range(3, 10)]
    errors = np.sqrt(covariance.diagonal())
    correlation = (covariance / np.outer(errors, errors))[np.ix_(used, used)]
    pulls = (values[used] - model) / errors[used]
    return stats.multivariate_normal.logpdf(pulls, cov=correlation) - np.log(errors[used]).sum()


BY_KIND = {
    ga.RelativeAstrometry: of_images,
    ga.observation.CompanionVelocities: of_second_lines,
    ga.HipparcosGaiaMotions: of_motions,
    ga.observation.CatalogueAcceleration: of_acceleration,
    ga.observation.CatalogueOrbit: of_catalogue_orbit,
}


def of_east_offsets(measured, p, end):
    days = measured.days + J2000 - EPOCH
    zero_point, jitter = p["east_zero_point" + end], p["east_jitter" + end]
    model = zero_point + sum(orbit_signal(days, np.pi / 2, x) for x in orbits_in(p))
    return stats.norm.logpdf(measured.east, model, np.hypot(measured.error, jitter)).sum()


def log_likelihood(containers, p, jitter=0.0, rv_jitter=0.0):
    """The jitters that are given, in mas and m/s, apply where there is no such parameter."""

    def of_kind(kind):
        return [each for each in containers if isinstance(each, kind)]

    sets = of_kind(ga.EpochAstrometry)
    reference = min(sets, key=lambda obs: obs.position_error.mean(), default=None)
    terms = [
        of_astrometry(obs, reference, p, p.get("jitter" + suffix(k), jitter))
        for k, obs in enumerate(sets)
    ]
    terms += [of_velocities(rv, reference, p, rv_jitter) for rv in of_kind(ga.RadialVelocities)]
    published = zip(of_kind(ga.VelocityOrbit), orbits_in(p), strict=False)
    terms += [of_published(known, orbit, p["parallax"]) for known, orbit in published]
    terms += [BY_KIND[type(each)](each, p) for each in containers if type(each) in BY_KIND]
    terms += [of_east_offsets(x, p, suffix(k)) for k, x in enumerate(of_kind(EastOffsets))]
    return sum(terms)
