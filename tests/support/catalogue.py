"""A simulated catalogue of any size, for surveys."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
from astropy.coordinates import SkyCoord

import gaia_astrom as ga
from gaia_astrom.io.records import SourceRecord
from gaia_astrom.io.stored.parquet import write_catalogue
from gaia_astrom.observation.arrays import AstrometryArrays
from gaia_astrom.observation.equation import design_matrix, project
from gaia_astrom.orbits.orbit import Elements

ERROR = 0.05  # mas
#: Too large for a float to hold, as Gaia's identifiers are.
FIRST_ID = 4_000_000_000_000_000_001


@cache
def cadences() -> list[ga.Scans]:
    """Return DR4's scans of 200 places on the sky, with a fifth of the transits lost."""
    rng = np.random.default_rng(0)
    sky = SkyCoord(rng.uniform(0, 2 * np.pi, 200), np.arcsin(rng.uniform(-1, 1, 200)), unit="rad")
    return list(ga.scanning_law(sky, mission="dr4", dead_time=0.2, rng=rng))


def records(n_stars: int, *, host_share: float = 0.1, seed: int = 0) -> Iterator[SourceRecord]:
    """Yield stars, of which some have an orbit of 30 d to 10 yr and of 0.5 to 10 errors."""
    rng = np.random.default_rng(seed)
    for number in range(n_stars):
        days, angle, factor, ref_day = cadences()[number % len(cadences())].arrays
        arrays = AstrometryArrays(days, angle, factor, days, np.full(len(days), ERROR), ref_day)
        motion = [0, 0, rng.uniform(5, 50), *rng.normal(0, 50, 2)]
        position = motion @ design_matrix(arrays.years, angle, factor)
        position += rng.normal(0, ERROR, len(days))
        if rng.random() < host_share:
            period, a0 = 30 * 122 ** rng.random(), ERROR * 0.5 * 20 ** rng.random()
            angles = np.arccos(rng.uniform(-1, 1)), *rng.uniform(0, 2 * np.pi, 2)
            orbit = Elements(period, rng.beta(1, 3), ref_day + period * rng.random(), a0, *angles)
            position += project(*orbit.offsets(days), angle)
        yield SourceRecord(FIRST_ID + number, arrays._replace(position=position), None, {})


def write(path: Path, n_stars: int, **options: float) -> Path:
    write_catalogue(records(n_stars, **options), path)
    return path
