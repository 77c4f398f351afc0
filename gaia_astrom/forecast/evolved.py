"""Stars after the main sequence, of solar metallicity. Masses are solar, and times in Gyr.

The tracks are those of Hurley, Pols & Tout (2000, MNRAS 315, 543), thinned by
``validation/print_tracks.py``. A row is one of `_MASSES`, and a column one point of its life:

======= =====================================================
0       the end of the main sequence
1 to 5  the red giant branch, from its base to its tip
6 to 8  the burning of helium in the core: the red clump
9 to 11 the asymptotic giant branch, up to its thermal pulses
======= =====================================================
"""

import numpy as np

from gaia_astrom._types import FloatArray

_MASSES = np.array([1.0, 1.25, 1.5, 1.75, 1.95, 2.05, 2.5, 3.0, 4.0, 6.0])
_LIFETIMES = np.array([11.003, 4.87, 2.729, 1.72, 1.253, 1.084, 0.619, 0.378, 0.179, 0.069])
_FINAL_MASSES = np.array([0.46, 0.587, 0.6, 0.612, 0.622, 0.626, 0.645, 0.672, 0.776, 0.945])
# From each point to the next.
_MEGAYEARS = np.array(
    [
        (579.64, 329.4, 242.65, 133.21, 38.24, 0.01, 19.86, 46.34, 66.2, 3.29, 1.34),
        (256.47, 164.07, 127.1, 75.35, 24.54, 0.01, 19.53, 45.56, 66.41, 2.88, 1.24),
        (74.92, 62.34, 50.98, 32.84, 12.27, 0.01, 19.73, 46.04, 65.77, 2.67, 1.18),
        (21.84, 22.48, 19.83, 14.36, 6.53, 0, 20.15, 47.01, 67.15, 2.54, 1.14),
        (10.33, 7.26, 7.85, 7.8, 6.11, 0.02, 31.14, 72.65, 105.88, 2.9, 1.23),
        (8.6, 4.09, 4.77, 5.35, 5.18, 0.01, 41.68, 97.25, 138.93, 3.36, 1.29),
        (4.23, 1, 1.23, 1.49, 1.65, 0.01, 24.68, 57.6, 83.94, 2.86, 1.37),
        (2.25, 0.42, 0.53, 0.67, 0.8, 0, 13.54, 31.59, 46.04, 2.04, 0.98),
        (0.87, 0.11, 0.14, 0.18, 0.24, 0, 4.87, 11.37, 16.24, 0.99, 0.51),
        (0.25, 0.02, 0.02, 0.03, 0.04, 0, 1.35, 3.16, 4.61, 0.25, 0.19),
    ]
)
_LOG_LUMINOSITIES = np.array(
    [
        (0.33, 0.4, 0.7, 1.16, 1.92, 3.44, 1.71, 1.72, 1.83, 2.17, 2.74, 3.6),
        (0.69, 0.61, 0.9, 1.32, 2.02, 3.43, 1.78, 1.79, 1.89, 2.23, 2.78, 3.6),
        (1.02, 0.84, 1.1, 1.49, 2.14, 3.43, 1.81, 1.81, 1.9, 2.26, 2.8, 3.61),
        (1.32, 1.08, 1.3, 1.64, 2.21, 3.33, 1.81, 1.81, 1.89, 2.29, 2.82, 3.63),
        (1.53, 1.26, 1.4, 1.61, 1.95, 2.64, 1.67, 1.68, 1.77, 2.23, 2.8, 3.65),
        (1.62, 1.35, 1.45, 1.61, 1.88, 2.41, 2.41, 1.63, 1.72, 2.19, 2.79, 3.7),
        (1.99, 1.71, 1.79, 1.93, 2.15, 2.58, 2.59, 1.85, 1.9, 2.34, 2.85, 3.63),
        (2.31, 2.04, 2.12, 2.23, 2.42, 2.8, 2.8, 2.12, 2.15, 2.54, 3.05, 3.82),
        (2.81, 2.55, 2.62, 2.71, 2.87, 3.18, 3.18, 2.7, 2.67, 2.95, 3.43, 4.15),
        (3.47, 3.23, 3.28, 3.35, 3.48, 3.74, 3.74, 3.47, 3.46, 3.61, 3.91, 4.37),
    ]
)
_TEMPERATURES = np.array(
    [
        (5490, 4920, 4870, 4720, 4310, 3080, 4780, 4810, 4890, 4140, 3720, 3110),
        (5970, 5030, 4950, 4780, 4360, 3240, 4630, 4630, 4680, 4230, 3800, 3150),
        (6390, 5090, 4990, 4810, 4390, 3350, 4670, 4660, 4660, 4320, 3890, 3230),
        (6930, 5100, 5000, 4810, 4420, 3500, 4730, 4710, 4680, 4420, 3980, 3300),
        (7460, 5090, 5020, 4900, 4670, 4140, 4860, 4850, 4820, 4460, 4030, 3350),
        (7740, 5080, 5020, 4930, 4760, 4360, 4360, 4930, 4950, 4490, 4050, 3340),
        (8960, 5000, 4940, 4840, 4680, 4320, 4320, 4900, 4930, 4540, 4140, 3510),
        (10240, 4900, 4840, 4750, 4590, 4260, 4250, 4830, 4860, 4520, 4110, 3470),
        (12540, 4740, 4680, 4590, 4440, 4150, 4150, 4600, 4750, 4390, 3980, 3370),
        (16350, 4450, 4400, 4320, 4190, 3940, 3930, 4200, 5270, 4090, 3810, 3410),
    ]
)
_SOLAR_TEMPERATURE = 5772.0

# A hydrogen white dwarf of log g = 8, about 0.6 solar masses, in the Montreal group's tables
# (Bédard et al. 2020, ApJ 901, 93): its age and its temperature.
_COOLING = np.array(
    [
        (0.0092, 0.0659, 0.203, 0.393, 0.633, 1.114, 1.566, 2.333, 3.137, 4.271, 5.956, 8.023),
        (30000, 20000, 15000, 12000, 10000, 8000, 7000, 6000, 5500, 5250, 5000, 4500),
    ]
)
_CHANDRASEKHAR_MASS = 1.44


def _track(table: FloatArray, mass: FloatArray) -> FloatArray:
    """Return a table's row for each of these masses."""
    return np.array([np.interp(np.log(mass), np.log(_MASSES), x) for x in table.T]).T


def _elapsed(mass: FloatArray) -> FloatArray:
    """Return the time from the end of the main sequence to each point."""
    # Times are close to powers of the mass. The helium flash takes less than the table shows.
    steps = np.exp(_track(np.log(np.maximum(_MEGAYEARS, 1e-3)), mass)) / 1000
    return np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0)))


def lifetime(mass: FloatArray) -> FloatArray:
    """Return the time on the main sequence. For lighter stars than the Sun it is the Sun's."""
    return np.exp(np.interp(np.log(mass), np.log(_MASSES), np.log(_LIFETIMES)))


def time_as_giant(mass: FloatArray) -> FloatArray:
    """Return the time from the end of the main sequence to the birth of the white dwarf."""
    return _elapsed(mass)[:, -1]


def giant(mass: FloatArray, time: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the radius and temperature of a subgiant or giant, so long after the main sequence."""
    elapsed, stars = _elapsed(mass), np.arange(len(mass))
    last = np.sum(elapsed[:, 1:-1] <= time[:, None], axis=1)
    share = (time - elapsed[stars, last]) / np.diff(elapsed)[stars, last]
    log_luminosity, teff = (
        (1 - share) * track[stars, last] + share * track[stars, last + 1]
        for track in (_track(_LOG_LUMINOSITIES, mass), _track(_TEMPERATURES, mass))
    )
    return 10 ** (log_luminosity / 2) * (_SOLAR_TEMPERATURE / teff) ** 2, teff


def white_dwarf(mass: FloatArray, time: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the mass, radius and temperature of a star's remnant, once it has cooled so long."""
    final = np.interp(mass, _MASSES, _FINAL_MASSES)
    ratio = (final / _CHANDRASEKHAR_MASS) ** (2 / 3)
    radius = 0.0115 * np.sqrt(1 / ratio - ratio)  # As in Hurley et al.
    ages, temperatures = np.log(_COOLING)
    return final, radius, np.exp(np.interp(np.log(time), ages, temperatures))
