"""The formulae of Keplerian motion on plain arrays, which broadcast.

Units are radians, Julian years, au and solar masses. Nothing here checks its input.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import astropy.constants as const
import astropy.units as u
import numpy as np

from gaia_astrom._kernels.elements import campbell as campbell
from gaia_astrom._kernels.elements import fold_node as fold_node
from gaia_astrom._kernels.elements import thiele_innes as thiele_innes
from gaia_astrom._kernels.kepler import solve_many
from gaia_astrom._types import Broadcast, FloatArray, Floats

#: a^3 / (M P^2) in au, solar masses and Julian years: 0.99996, not quite 1.
KEPLER_CONSTANT = float((const.GM_sun / (4 * np.pi**2)).to_value(u.au**3 / u.yr**2))
#: One au a year, in m/s.
AU_PER_YEAR = float((u.au / u.yr).to(u.m / u.s))
#: One Jupiter mass, in solar masses.
JUPITER_MASS = float(u.Mjup.to(u.Msun))


def _sine_and_cosine(mean_anomaly: Floats, ecc: Floats) -> FloatArray:
    """Return sin E and cos E, along a new first axis."""
    given, both = np.empty((2, 2, *np.broadcast(mean_anomaly, ecc).shape))
    given[0], given[1] = mean_anomaly, ecc
    solve_many(given[0].ravel(), given[1].ravel(), both.reshape(2, -1))
    return both


def eccentric_anomaly(mean_anomaly: Floats, ecc: Floats) -> Broadcast:
    """Solve Kepler's equation (Perryman et al. 2014, eq. A3)."""
    return mean_anomaly + ecc * _sine_and_cosine(mean_anomaly, ecc)[0]


def true_anomaly(mean_anomaly: Floats, ecc: Floats) -> Broadcast:
    """Return the true anomaly, in the same revolution as the mean anomaly."""
    sine, cosine = _sine_and_cosine(mean_anomaly, ecc)
    beta = ecc / (1 + np.sqrt(1 - ecc**2))
    return mean_anomaly + ecc * sine + 2 * np.arctan2(beta * sine, 1 - beta * cosine)


def plane_position(mean_anomaly: Floats, ecc: Floats) -> tuple[Broadcast, Broadcast]:
    """Return X and Y, in semimajor axes (Perryman et al. 2014, eq. A2)."""
    sine, cosine = _sine_and_cosine(mean_anomaly, ecc)
    return cosine - ecc, np.sqrt(1 - ecc**2) * sine


def sky_offsets(
    mean_anomaly: Floats, ecc: Floats, constants: Iterable[Floats]
) -> tuple[Broadcast, Broadcast]:
    """Return the offsets east and north, given A, B, F and G (Perryman et al. 2014, eq. A1)."""
    x, y = plane_position(mean_anomaly, ecc)
    a, b, f, g = constants
    return b * x + g * y, a * x + f * y


def velocity_amplitude(axis: Floats, period: Floats, ecc: Floats, inclination: Floats) -> Broadcast:
    """Return K in m/s, for a body whose barycentric semimajor axis is ``axis``."""
    return 2 * np.pi * AU_PER_YEAR * axis * np.sin(inclination) / (period * np.sqrt(1 - ecc**2))


def velocity_curve(mean_anomaly: Floats, ecc: Floats, omega: Floats) -> Broadcast:
    """Return the radial velocity in units of K; positive is receding."""
    # cos(ν + ω) + e cos ω, written in the eccentric anomaly.
    sine, cosine = _sine_and_cosine(mean_anomaly, ecc)
    root = np.sqrt(1 - ecc**2)
    return (root**2 * np.cos(omega) * cosine - root * np.sin(omega) * sine) / (1 - ecc * cosine)


def mutual_inclination(first: Floats, second: Floats, node_difference: Floats) -> Broadcast:
    """Return the angle between two orbits' planes, from their inclinations and nodes."""
    cosine = np.cos(first) * np.cos(second)
    cosine = cosine + np.sin(first) * np.sin(second) * np.cos(node_difference)
    return np.arccos(np.clip(cosine, -1, 1))


def semimajor_axis(total_mass: Floats, period: Floats) -> Broadcast:
    """Return the semimajor axis of the relative orbit, by Kepler's third law."""
    return np.cbrt(KEPLER_CONSTANT * total_mass * period**2)


def photocentre_axis(
    star_mass: Floats, companion_mass: Floats, period: Floats, flux_ratio: Floats = 0
) -> Broadcast:
    """Return the photocentre's semimajor axis: negative if it is on the companion's side."""
    total = star_mass + companion_mass
    return semimajor_axis(total, period) * (companion_mass / total - flux_ratio / (1 + flux_ratio))


def mass_function(axis: Floats, period: Floats) -> Broadcast:
    """Return M2³ / (M1 + M2)² for a dark companion, from the star's semimajor axis."""
    return axis**3 / (KEPLER_CONSTANT * period**2)


def mass_ratio(amrf: Floats, flux_ratio: Floats = 0) -> Broadcast:
    """Return q = M2 / M1 from the astrometric mass-ratio function, (f / M1)^(1/3).

    With x = (1 + q)^(1/3), the definition in Shahaf et al. (2019, MNRAS 487, 5610) is the cubic
    x³ - A (1 + S) x² = 1 + S. It is convex above its root, so Newton's method descends to it.
    """
    scaled = amrf * (1 + flux_ratio)
    x = scaled + np.cbrt(1 + flux_ratio)
    for _ in range(8):
        x = x - (x**2 * (x - scaled) - 1 - flux_ratio) / (x * (3 * x - 2 * scaled))
    return flux_ratio + scaled * x**2  # Equal to x³ - 1, which would cancel for a planet.


def companion_mass(mass_function: Floats, star_mass: Floats, flux_ratio: Floats = 0) -> Broadcast:
    """Return M2, given the photocentre's mass function and M1."""
    return star_mass * mass_ratio(np.cbrt(mass_function / star_mass), flux_ratio)


class Masses(NamedTuple):
    """The star together with the companions of shorter period, and one companion's own mass."""

    inside: Broadcast
    own: Broadcast


def jacobi_masses(
    star_mass: Floats, periods: Sequence[Floats], mass_functions: Sequence[Floats]
) -> list[Masses]:
    """Weigh dark companions together: each orbits the barycentre of all that is inside it."""
    own: list[Broadcast] = [0.0] * len(periods)
    for _ in periods:  # Each pass settles one more, from the innermost.
        pairs = list(zip(own, periods, strict=True))
        inside = [star_mass + sum(m * (other < x) for m, other in pairs) for x in periods]
        own = list(map(companion_mass, mass_functions, inside))
    return list(map(Masses, inside, own))


def state_of_elements(
    mean_anomaly: Floats, axis: Floats, period: Floats, ecc: Floats, *angles: Floats
) -> FloatArray:
    """Return the place north, east and away, then the velocity, given i, ω and Ω."""
    sine, cosine = _sine_and_cosine(mean_anomaly, ecc)
    (inclination, omega, _), root = angles, np.sqrt(1 - ecc**2)
    a, b, f, g = thiele_innes(axis, *angles)
    depth = axis * np.sin(inclination)
    major, minor = np.array([a, b, depth * np.sin(omega)]), np.array([f, g, depth * np.cos(omega)])
    rate = 2 * np.pi / period / (1 - ecc * cosine)
    velocity = rate * (minor * root * cosine - major * sine)
    return np.concatenate([major * (cosine - ecc) + minor * root * sine, velocity])


def elements_of_state(place: FloatArray, velocity: FloatArray, gravity: Floats) -> FloatArray:
    """Return P, e, the time since periastron, i, ω and Ω, given G M. They are NaN if unbound."""
    radius, spin = np.linalg.norm(place, axis=0), np.cross(place, velocity, axis=0)
    axis = 1 / (2 / radius - np.sum(velocity**2, axis=0) / gravity)
    e_cos, e_sin = 1 - radius / axis, np.sum(place * velocity, axis=0) / np.sqrt(gravity * axis)
    ecc, anomaly, period = (
        np.hypot(e_cos, e_sin),
        np.arctan2(e_sin, e_cos),
        2 * np.pi * np.sqrt(axis**3 / gravity),
    )
    true = np.arctan2(np.sqrt(1 - ecc**2) * np.sin(anomaly), np.cos(anomaly) - ecc)
    inclination, node = (
        np.arctan2(np.hypot(spin[0], spin[1]), spin[2]),
        np.arctan2(spin[0], -spin[1]),
    )
    along = place[0] * np.cos(node) + place[1] * np.sin(node)
    latitude = np.arctan2(place[2] / np.sin(inclination), along)
    return np.array(
        [period, ecc, period * (anomaly - e_sin) / (2 * np.pi), inclination, latitude - true, node]
    )
