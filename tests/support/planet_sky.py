"""A mock survey with a known number of planets per star, and untidy noise.

As in ``untidy_sky.py``, only the scanning law is the library's. A star has a planet, a twin or
neither, and regardless of that it may have a fainter stellar companion. Its errors are misjudged by
an amount that depends on its magnitude, some transits are outliers, and some stars' visits share an
error.
"""

from collections.abc import Iterator
from typing import NamedTuple

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable

import gaia_astrom as ga
from tests.support.untidy_sky import JUPITER, YEAR, Star, luminous_binary, pull, separation

#: The planets go on beyond these edges, by a factor of 2 each way.
PERIOD_EDGES, MASS_EDGES = [0.3, 0.8, 2, 5] * u.yr, [2, 4, 8, 16] * u.Mjup


class Population(NamedTuple):
    """Planets per Sun-like star within the edges, their slopes, and other companions' shares."""

    rate: float = 0.1
    period_slope: float = 0.3
    mass_slope: float = -0.4
    star_mass_slope: float = 0.0
    twins: float = 0.0
    binaries: float = 0.1

    def in_bins(self, star_mass=1.0) -> np.ndarray:
        slopes = (PERIOD_EDGES.value, self.period_slope), (MASS_EDGES.value, self.mass_slope)
        shares = np.outer(*(np.diff(edges**slope) for edges, slope in slopes))
        return self.rate * np.mean(star_mass**self.star_mass_slope) * shares / shares.sum()


def _power_law(edges, slope, size, rng):
    """Return draws, and how many there are for each one within the edges."""
    low, high = edges[[0, -1]] ** slope
    wider = (edges[[0, -1]] * [0.5, 2]) ** slope
    return (wider[0] + np.diff(wider) * rng.random(size)) ** (1 / slope), np.diff(wider) / (
        high - low
    )


def draw_stars(n_stars: int, population: Population, seed: int, farthest=120.0) -> QTable:
    """Return the truth, which can be a survey's ``stars``."""
    rng = np.random.default_rng(seed)
    mass = 0.3 * 4 ** rng.random(n_stars)
    years, more_periods = _power_law(PERIOD_EDGES.value, population.period_slope, n_stars, rng)
    jupiters, more_masses = _power_law(MASS_EDGES.value, population.mass_slope, n_stars, rng)
    planets = population.rate * more_periods * more_masses * mass**population.star_mass_slope
    edges = planets + np.array([[0], [population.twins]])
    assert edges.max() < 1
    kind = np.array(["planet", "twin", "neither"])[(rng.random(n_stars) > edges).sum(axis=0)]
    return QTable(
        {
            "source_id": np.arange(1, n_stars + 1),
            "star_mass": mass * np.exp(rng.normal(0, 0.05, n_stars)) * u.Msun,
            "star_mass_error": 0.05 * mass * u.Msun,
            "true_star": mass,
            "kind": kind,
            "years": np.where(kind == "twin", 0.1 * 100 ** rng.random(n_stars), years),
            "jupiters": jupiters,
            "parsecs": farthest * rng.uniform(0.002, 1, n_stars) ** (1 / 3),
            "is_binary": rng.random(n_stars) < population.binaries,
        }
    )


def within_edges(truth: QTable) -> np.ndarray:
    """Say which stars have a planet within the edges."""
    inside = truth["kind"] == "planet"
    for name, edges in ("years", PERIOD_EDGES.value), ("jupiters", MASS_EDGES.value):
        inside &= (truth[name] > edges[0]) & (truth[name] < edges[-1])
    return inside


def _signal(star: Star, row) -> np.ndarray:
    if row["kind"] == "neither":
        return np.zeros(len(star.years))
    ratio = (
        star.rng.uniform(0.96, 1)
        if row["kind"] == "twin"
        else row["jupiters"] * JUPITER / star.mass
    )
    apart = separation(star, star.mass * (1 + ratio), row["years"] * YEAR)
    light = pull(apart, ratio**4) if row["kind"] == "twin" else 0
    return light - ratio / (1 + ratio) * apart


def _noise(star: Star, g_mag: float) -> np.ndarray:
    rng, size = star.rng, len(star.years)
    noise = rng.normal(size=size) * np.where(rng.random(size) < 0.02, 5, 1)
    if rng.random() < 0.3:
        visits = np.cumsum(np.diff(star.years, prepend=star.years[0]) > 4 / YEAR)
        noise += 0.6 * rng.normal(size=size)[visits]
    return noise * star.error * np.interp(g_mag, [9, 13, 17], [1.6, 1.1, 0.9])


def observe(truth: QTable, seed: int) -> Iterator[ga.EpochAstrometry]:
    """Yield DR4's measurements of each star."""
    rng = np.random.default_rng([seed, 1])
    for first in range(0, len(truth), 500):
        rows = truth[first : first + 500]
        ra, dec = rng.uniform(0, 2 * np.pi, len(rows)), np.arcsin(rng.uniform(-1, 1, len(rows)))
        cadences = ga.scanning_law(SkyCoord(ra, dec, unit="rad"), dead_time=0.15, rng=rng)
        for row, scans in zip(rows.as_array(), cadences, strict=True):
            days, angle, factor = scans.arrays[:3]
            years = (days - scans.arrays.ref_day) / YEAR
            g_mag = 4.7 - 11 * np.log10(row["true_star"]) + 5 * np.log10(row["parsecs"] / 10)
            error = np.hypot(0.045, 0.05 * 10 ** (0.22 * (g_mag - 14))) * rng.lognormal(
                0, 0.15, len(days)
            )
            star = Star(years, angle, row["true_star"], 1000 / row["parsecs"], error, rng)
            position = (
                star.along(*rng.normal(0, 4 * star.parallax, (2, 1)) * years)
                + star.parallax * factor
            )
            if row["is_binary"]:
                position += luminous_binary(star).shift
            yield ga.EpochAstrometry(
                time=scans.time,
                scan_angle=scans.scan_angle,
                parallax_factor=factor,
                position=(position + _signal(star, row) + _noise(star, g_mag)) * u.mas,
                position_error=error * u.mas,
                ref_epoch=scans.ref_epoch,
                source_id=int(row["source_id"]),
            )
