"""A mock sky of true companions among impostors, to see what a survey believes.

Only the scanning law is the library's. Orbits, noise and disturbances are written out here, so that
they share no mistake with `simulate`. The mix is no census: rare kinds are common, to be counted.
Masses are in solar masses, periods in days and angles on the sky in mas.
"""

from collections.abc import Callable
from typing import NamedTuple

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable

import gaia_astrom as ga

YEAR, JUPITER = 365.25, 9.546e-4
SOLAR_RADIUS = 4.65e-3  # In au.


class Star(NamedTuple):
    """One star's scans and properties, and the source of its random numbers."""

    years: np.ndarray
    angle: np.ndarray
    mass: float
    parallax: float
    error: np.ndarray
    rng: np.random.Generator

    def along(self, east, north):
        return east * np.sin(self.angle) + north * np.cos(self.angle)

    def in_some_direction(self, length):
        return length * np.cos(self.angle - self.rng.uniform(0, 2 * np.pi))

    def log_uniform(self, low, high):
        return low * (high / low) ** self.rng.random()


class Signal(NamedTuple):
    """What is added to the positions, and the periods and the dark mass that are really there."""

    shift: np.ndarray
    periods: tuple[float, ...] = ()
    dark_mass: float = 0.0


def separation(star: Star, total_mass: float, period: float) -> np.ndarray:
    """Return where a companion is from its star, along the scan, in an orbit turned at random."""
    rng = star.rng
    ecc = rng.beta(1.2, 3) if period > 20 else 0.0
    mean = 2 * np.pi * ((star.years * YEAR / period + rng.random()) % 1)
    anomaly = np.full_like(mean, np.pi)
    for _ in range(30):
        anomaly -= (anomaly - ecc * np.sin(anomaly) - mean) / (1 - ecc * np.cos(anomaly))
    in_plane = np.cos(anomaly) - ecc + 1j * np.sqrt(1 - ecc**2) * np.sin(anomaly)
    from_node = in_plane * np.exp(2j * np.pi * rng.random())
    tilted = from_node.real + 1j * rng.uniform(-1, 1) * from_node.imag
    size = star.parallax * np.cbrt(total_mass * (period / YEAR) ** 2)
    on_sky = size * tilted * np.exp(2j * np.pi * rng.random())
    return star.along(on_sky.imag, on_sky.real)


def pull(apart: np.ndarray, flux_ratio: float | np.ndarray) -> np.ndarray:
    """Return how far a neighbour moves the centre of a Gaussian window that follows the light."""
    width, centre = 110.0, np.zeros_like(apart)
    for _ in range(40):
        own = np.exp(-((centre / width) ** 2) / 2)
        other = flux_ratio * np.exp(-(((apart - centre) / width) ** 2) / 2)
        centre = apart * other / (own + other)
    return centre


def dark(masses: tuple[float, float], periods: tuple[float, float]) -> Callable[[Star], Signal]:
    def companion(star: Star) -> Signal:
        mass, period = star.log_uniform(*masses), star.log_uniform(*periods)
        total = star.mass + mass
        return Signal(-mass / total * separation(star, total, period), (period,), mass)

    return companion


def _luminous(star: Star, inner_mass: float, period: float) -> tuple[np.ndarray, float]:
    """Return the shift that a fainter main-sequence star causes, and the mass of the whole."""
    ratio = star.rng.uniform(0.1, 1)
    total = inner_mass + ratio * star.mass
    apart = separation(star, total, period)
    return pull(apart, ratio**3.5) - ratio * star.mass / total * apart, total


def luminous_binary(star: Star) -> Signal:
    period = star.log_uniform(10, 1000 * YEAR)
    return Signal(_luminous(star, star.mass, period)[0], (period,))


def triple(star: Star) -> Signal:
    period = star.log_uniform(20, 1500)
    outer_period = period * star.log_uniform(6, 300)
    inner, mass = _luminous(star, star.mass, period)
    return Signal(inner + _luminous(star, mass, outer_period)[0], (period, outer_period))


def background_star(star: Star) -> Signal:
    """The star passes a fainter one in a straight line, at some time in the mission."""
    along_track = star.log_uniform(30, 400) * (star.years - star.rng.uniform(-3, 3))
    place = (along_track + 1j * star.rng.uniform(0, 300)) * np.exp(2j * np.pi * star.rng.random())
    return Signal(pull(star.along(place.imag, place.real), star.log_uniform(0.002, 0.3)))


def disturbed_season(star: Star) -> Signal:
    """For some weeks or months the positions are displaced, and scatter more."""
    middle, length = star.rng.choice(star.years), star.log_uniform(0.08, 0.6)
    size = np.median(star.error) * star.log_uniform(3, 50)
    shift = star.in_some_direction(size) + star.rng.normal(0, size / 3, len(star.years))
    return Signal(shift * (abs(star.years - middle) < length / 2))


def starspots(star: Star) -> Signal:
    """Dark spots, which come and go, cross the disc of a rotating giant."""
    rng, rotation = star.rng, star.log_uniform(15, 400) / YEAR
    radius = star.log_uniform(5, 60) * SOLAR_RADIUS * star.parallax
    centre = np.zeros(len(star.years), complex)
    for _ in range(12):
        age = (star.years - rng.uniform(-3, 3)) / (rotation * rng.uniform(0.5, 3))
        latitude = rng.uniform(-1, 1)
        longitude = 2 * np.pi * (star.years / rotation + rng.random())
        facing = np.maximum(np.cos(latitude) * np.cos(longitude), 0)
        place = np.cos(latitude) * np.sin(longitude) + 1j * np.sin(latitude)
        centre -= rng.uniform(0.02, 0.15) * np.exp(-(age**2)) * facing * place
    centre *= radius * np.exp(2j * np.pi * rng.random())
    return Signal(star.along(centre.imag, centre.real))


def variable_mover(star: Star) -> Signal:
    """The star pulsates beside a steady one, so that their photocentre swings along a line."""
    phase = 2 * np.pi * (star.years * YEAR / star.log_uniform(20, 700) + star.rng.random())
    magnitude = star.log_uniform(0.05, 1) * (np.sin(phase) + 0.3 * np.sin(2 * phase + 1))
    flux_ratio = star.log_uniform(0.01, 0.3) * 10 ** (0.4 * magnitude)
    return Signal(pull(star.in_some_direction(star.log_uniform(5, 150)), flux_ratio))


def step(star: Star) -> Signal:
    """The position jumps once, as it might when a calibration changes."""
    size = np.median(star.error) * star.log_uniform(2, 30)
    return Signal(star.in_some_direction(size) * (star.years > star.rng.uniform(-2.3, 2)))


def heavy_tails(star: Star) -> Signal:
    """One transit in twenty has a further error, of any size."""
    n = len(star.years)
    return Signal(2 * star.error * star.rng.standard_cauchy(n) * (star.rng.random(n) < 0.05))


def shared_errors(star: Star) -> Signal:
    """A further error that forgets its past within hours or days."""
    memory = np.exp(-abs(star.years[:, None] - star.years) * YEAR / star.log_uniform(0.3, 5))
    wander = np.linalg.cholesky(memory) @ star.rng.standard_normal(len(star.years))
    return Signal(star.rng.uniform(0.4, 1.2) * star.error * wander)


def single(star: Star) -> Signal:
    return Signal(np.zeros(len(star.years)))


class Kind(NamedTuple):
    share: float
    #: The nearest and the farthest, in parsecs.
    distances: tuple[float, float]
    signal: Callable[[Star], Signal]


KINDS = {
    "planet": Kind(0.08, (10, 100), dark((JUPITER, 13 * JUPITER), (100, 4000))),
    "brown dwarf": Kind(0.04, (20, 250), dark((13 * JUPITER, 80 * JUPITER), (30, 4000))),
    "white dwarf": Kind(0.04, (50, 800), dark((0.5, 1.2), (100, 6000))),
    "black hole": Kind(0.03, (300, 2500), dark((4, 35), (50, 6000))),
    "luminous binary": Kind(0.22, (20, 1000), luminous_binary),
    "triple": Kind(0.06, (20, 600), triple),
    "background star": Kind(0.05, (20, 1000), background_star),
    "disturbed season": Kind(0.05, (50, 2000), disturbed_season),
    "starspots": Kind(0.05, (15, 150), starspots),
    "variable mover": Kind(0.04, (100, 2000), variable_mover),
    "step": Kind(0.04, (50, 2000), step),
    "heavy tails": Kind(0.08, (50, 2000), heavy_tails),
    "shared errors": Kind(0.08, (50, 2000), shared_errors),
    "single": Kind(0.14, (50, 2000), single),
}
# So many of the stars with a companion have each of the two kinds of untidy noise as well.
_UNTIDY_HOSTS = 0.25


def _observe(scans: ga.Scans, kind: Kind, rng: np.random.Generator):
    years = (scans.arrays.days - scans.arrays.ref_day) / YEAR
    near, far = kind.distances
    mass, distance = rng.uniform(0.5, 1.4), near * (far / near) ** rng.random()
    g_mag = 4.7 - 10 * np.log10(mass) + 5 * np.log10(distance / 10)
    error = np.hypot(0.045, 0.05 * 10 ** (0.22 * (g_mag - 14))) * rng.lognormal(0, 0.15, len(years))
    star = Star(years, scans.arrays.scan_angle, mass, 1000 / distance, error, rng)

    signal = kind.signal(star)
    speed_east, speed_north = rng.normal(0, 6 * star.parallax, 2)  # About 30 km/s.
    position = star.along(speed_east * years, speed_north * years) + signal.shift
    position += star.parallax * scans.parallax_factor + rng.normal(0, error * rng.uniform(0.9, 1.3))
    for noise in (heavy_tails, shared_errors) if signal.periods else ():
        if rng.random() < _UNTIDY_HOSTS:
            position += noise(star).shift
    return star, signal, position


def untidy_sky(n_stars: int, seed: int) -> tuple[list[ga.EpochAstrometry], QTable]:
    """Return DR4's measurements of each star, and a table of the truth.

    The table can be a survey's ``star_masses``. Its ``period`` and ``outer_period`` are NaN where
    there is no such orbit, and ``dark_mass`` is zero.
    """
    rng = np.random.default_rng(seed)
    names = rng.choice(list(KINDS), n_stars, p=[kind.share for kind in KINDS.values()])
    ra, dec = rng.uniform(0, 2 * np.pi, n_stars), np.arcsin(rng.uniform(-1, 1, n_stars))
    cadences = ga.scanning_law(SkyCoord(ra, dec, unit="rad"), dead_time=0.15, rng=rng)
    stars, rows = [], []
    for source_id, (name, scans) in enumerate(zip(names, cadences, strict=True), start=1):
        star, signal, position = _observe(scans, KINDS[name], rng)
        stars.append(
            ga.EpochAstrometry(
                time=scans.time,
                scan_angle=scans.scan_angle,
                parallax_factor=scans.parallax_factor,
                position=position * u.mas,
                position_error=star.error * u.mas,
                ref_epoch=scans.ref_epoch,
                source_id=source_id,
            )
        )
        periods = (*signal.periods, np.nan, np.nan)[:2]
        rows.append((source_id, name, star.mass, signal.dark_mass, *periods))
    units = {"star_mass": u.Msun, "dark_mass": u.Msun, "period": u.day, "outer_period": u.day}
    return stars, QTable(rows=rows, names=("source_id", "kind", *units), units=units)
