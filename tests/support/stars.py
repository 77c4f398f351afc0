"""Simulated stars on real Gaia cadences."""

from functools import cache

import astropy.units as u
import numpy as np
from astropy.time import Time

import gaia_astrom as ga
from gaia_astrom._time import to_days
from gaia_astrom.orbits.orbit import Elements
from tests.support.real_files import DATA

ERROR = 0.05  # mas
DR4_DATES = Time(["2014-08-22", "2020-01-20"])
MOTION = ga.AstrometricParameters(
    parallax=20 * u.mas, pm_ra_cosdec=100 * u.mas / u.yr, pm_dec=-50 * u.mas / u.yr
)


@cache
def gost_forecasts() -> list[ga.Scans]:
    """Return ESA's forecasts, each over all the dates that it covers."""
    files = [path for path in sorted((DATA / "gost").glob("*.csv")) if "bh1" not in path.name]
    if not files:
        raise FileNotFoundError(f"No GOST files in {DATA / 'gost'}; set GAIA_ASTROM_TEST_DATA.")
    return [ga.io.read_gost(path) for path in files]


@cache
def dr4_cadences() -> list[ga.Scans]:
    """Return the forecasts that cover DR4, cut to its dates."""
    cut = [s[(s.time > DR4_DATES[0]) & (s.time < DR4_DATES[1])] for s in gost_forecasts()]
    return [scans for scans in cut if np.ptp(scans.time.jd) > 1500]


def random_cadence(rng: np.random.Generator) -> ga.Scans:
    """Return a DR4 cadence, half of the time with a fifth of its transits lost."""
    scans = dr4_cadences()[rng.integers(len(dr4_cadences()))]
    return scans[rng.random(len(scans)) >= rng.choice([0.0, 0.2])]


def random_orbit(rng: np.random.Generator, period: float, ecc: float, a0: float) -> ga.Orbit:
    """Return an orbit of random phase and orientation; the period is in days and a0 in mas."""
    periastron = to_days(DR4_DATES[0]) + period * rng.random()
    angles = np.arccos(rng.uniform(-1, 1)), *rng.uniform(0, 2 * np.pi, 2)
    return ga.Orbit.from_elements(Elements(period, ecc, periastron, a0, *angles))


def observe(scans: ga.Scans, orbit: object, rng: np.random.Generator) -> ga.EpochAstrometry:
    return ga.simulate(scans, orbit=orbit, astrometry=MOTION, position_error=ERROR * u.mas, rng=rng)


def benchmark_star(seed: int) -> tuple[ga.EpochAstrometry, ga.Orbit]:
    """Draw P from 10 d to 10 yr and a0 from 1 to 20 errors; a fifth have e from 0.8 to 0.95."""
    rng = np.random.default_rng([2014, seed])
    ecc = rng.uniform(0.8, 0.95) if seed % 5 == 0 else rng.uniform(0, 0.8)
    orbit = random_orbit(rng, 10 * 365.25 ** rng.random(), ecc, ERROR * 20 ** rng.random())
    return observe(random_cadence(rng), orbit, rng), orbit
