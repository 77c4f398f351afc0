"""A slow, plain model of a star that shares no code with the library."""

import astropy.units as u
import numpy as np
from astropy.time import Time

import gaia_astrom as ga

EPOCH = 2457936.875
STAR = (1.0, -2.0, 20.0, 100.0, -50.0)
# Period (d), e, periastron (d from EPOCH), a0 (mas), then i, omega and Omega (deg).
PLANET = (500.0, 0.4, 60.0, 1.0, 60.0, 30.0, 40.0)


def cadence(n=80, seed=0, span=2000.0):
    """Days from EPOCH, scan angles and parallax factors, in pairs 106 minutes apart."""
    rng = np.random.default_rng(seed)
    days = np.repeat(np.sort(rng.uniform(-span / 2, span / 2, n // 2)), 2)
    days[1::2] += 0.074
    angle = np.repeat(rng.uniform(-np.pi, np.pi, n // 2), 2) + rng.normal(0, 0.003, n)
    sun = 2 * np.pi * days / 365.25
    return days, angle, np.sin(sun) * np.sin(angle) + 0.6 * np.cos(sun) * np.cos(angle)


def orbit_signal(days, angle, elements):
    period, ecc, periastron, a0 = elements[:4]
    inclination, omega, node = np.radians(elements[4:])
    mean = 2 * np.pi * (days - periastron) / period % (2 * np.pi)
    anomaly = np.full_like(mean, np.pi)
    for _ in range(40):
        anomaly -= (anomaly - ecc * np.sin(anomaly) - mean) / (1 - ecc * np.cos(anomaly))
    radius = a0 * (1 - ecc * np.cos(anomaly))
    latitude = omega + 2 * np.arctan(np.sqrt((1 + ecc) / (1 - ecc)) * np.tan(anomaly / 2))
    along, across = radius * np.cos(latitude), radius * np.sin(latitude) * np.cos(inclination)
    return along * np.cos(angle - node) + across * np.sin(angle - node)


def design(days, angle, factor):
    sine, cosine, years = np.sin(angle), np.cos(angle), days / 365.25
    return np.column_stack([sine, cosine, factor, years * sine, years * cosine])


def observations(scans, position, error, **more):
    days, angle, factor = scans
    more.setdefault("ref_epoch", Time(EPOCH, format="jd", scale="tcb"))
    return ga.EpochAstrometry(
        time=Time(EPOCH, days, format="jd", scale="tcb"),
        scan_angle=angle * u.rad,
        parallax_factor=factor,
        position=position * u.mas,
        position_error=error * u.mas,
        **more,
    )


def star(*orbits, error=0.05, scatter=None, seed=0, n=80, **more):
    scans = cadence(n, seed)
    noise = np.random.default_rng(seed + 1).normal(size=n) * (error if scatter is None else scatter)
    signal = sum(orbit_signal(*scans[:2], elements) for elements in orbits)
    return observations(scans, design(*scans) @ STAR + signal + noise, error, **more)


def scans_of(obs):
    days = (obs.time.jd1 - EPOCH) + obs.time.jd2
    return days, obs.scan_angle.to_value(u.rad), obs.parallax_factor


def model(obs, values):
    """Positions from parameters in the order and the units of fit.parameter_values."""
    scans = scans_of(obs)
    total = design(*scans) @ values[:5]
    for elements in np.reshape(values[5:], (-1, 7)):
        total += orbit_signal(*scans[:2], elements - [0, 0, EPOCH, 0, 0, 0, 0])
    return total
