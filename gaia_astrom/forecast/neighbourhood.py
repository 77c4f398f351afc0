"""The stars near the Sun: dwarfs as they are counted, and the stars that dwarfs have become.

Stars form steadily, so the dwarfs of one mass and their lifetime give the rate at which such stars
were born. That rate gives the number in every later stage.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gaia_astrom._types import FloatArray
from gaia_astrom.forecast import dwarfs, evolved
from gaia_astrom.occurrence import M_DWARF_MASS

# Main-sequence stars per 1000 pc³ per magnitude of absolute G: the Gaia Catalogue of Nearby
# Stars (Gaia Collaboration, Smart et al. 2021, A&A 649, A6), as read off by Lammers & Winn.
_MAGNITUDES = np.array([-0.9, *range(17)])
_LUMINOSITY_FUNCTION = np.concatenate(
    [
        [0.0082, 0.03, 0.145, 0.399, 1.11, 2.19, 2.96, 3.5, 3.72],
        [4.66, 7.02, 11.5, 13, 10.5, 6.58, 3.66, 2.18, 1.53],
    ]
)
# Calibrated on two of the paper's counts of stars: 191,567 M dwarfs within 100 pc (Table 5), and
# then 62.4 million stars within 1400 pc (Table 4), once for each source of the heavy stars.
_DENSITY_FACTOR_M_DWARFS = 1.16
_DENSITY_FACTOR_OTHERS, _DENSITY_FACTOR_WITH_IMF = 0.85, 0.75

# TRILEGAL's defaults (Girardi et al. 2005, A&A 436, 895), in pc and Gyr.
_THICK_HEIGHT, _YOUNG_HEIGHT, _HEATING_TIME = 800.0, 95.0, 4.4
_THIN_DISC_AGE = 8.1
_THICK_SHARE = 0.03

# The shares of the draws that go to dwarfs, to subgiants and giants, and to white dwarfs.
_SHARES = (0.9, 0.08, 0.02)
# The absolute G of a dwarf of one solar mass. None fainter has yet evolved in the thin disc.
_FAINTEST_PROGENITOR = 4.635


DwarfDensity = Callable[[FloatArray], FloatArray]


class LocalStars(NamedTuple):
    """Stars in solar units, kelvin and pc. The mean of ``density`` is their number per pc³."""

    mass: FloatArray
    radius: FloatArray
    teff: FloatArray
    absolute_g: FloatArray
    r_minus_g: FloatArray
    scale_height: FloatArray
    metallicity: FloatArray
    density: FloatArray


def _counted(absolute_g: FloatArray, factor: float = _DENSITY_FACTOR_OTHERS) -> FloatArray:
    """Return dwarfs per pc³ per magnitude, from the luminosity function."""
    mass = dwarfs.properties(absolute_g)[0]
    counted = np.exp(np.interp(absolute_g, _MAGNITUDES, np.log(_LUMINOSITY_FUNCTION / 1000)))
    return counted * np.where(mass < M_DWARF_MASS, _DENSITY_FACTOR_M_DWARFS, factor)


def _thickening(age: FloatArray) -> FloatArray:
    """Return the scale height over that at birth. Near the Sun, stars thin out by this factor."""
    return (1 + age / _HEATING_TIME) ** (5 / 3)


def _share_still_local(mass: FloatArray) -> FloatArray:
    """Return the integral of 1 / `_thickening` over a dwarf's ages, over that for all time."""
    oldest = np.minimum(_THIN_DISC_AGE, evolved.lifetime(mass))
    return 1 - (1 + oldest / _HEATING_TIME) ** (-2 / 3)


def _from_mass_function(absolute_g: FloatArray) -> FloatArray:
    """Return the same, with the dwarfs above a solar mass from the paper's initial mass function.

    That is Chabrier's (2001, ApJ 554, 1274) lognormal, scaled to the dwarfs of 0.6 to 1 solar mass.
    """

    def shape(magnitude: FloatArray) -> FloatArray:
        mass, heavier = (dwarfs.properties(magnitude - x)[0] for x in (0, 1e-4))
        born = np.exp(-0.5 * (np.log10(mass / 0.1) / 0.627) ** 2) * np.log(heavier / mass)
        return born * _share_still_local(mass)

    unevolved = np.linspace(_FAINTEST_PROGENITOR, dwarfs.absolute_magnitude(M_DWARF_MASS), 200)[:-1]
    scale = _counted(unevolved, _DENSITY_FACTOR_WITH_IMF).sum() / shape(unevolved).sum()
    heavy = absolute_g < _FAINTEST_PROGENITOR
    return np.where(
        heavy, scale * shape(absolute_g), _counted(absolute_g, _DENSITY_FACTOR_WITH_IMF)
    )


#: Where the number of dwarfs above a solar mass, and so of all evolved stars, may come from.
HEAVY_STARS: dict[str, DwarfDensity] = {"counted": _counted, "imf": _from_mass_function}


def _thin_disc(age: FloatArray, scatter: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return scale heights, and [Fe/H] by a law that was measured on TRILEGAL's output."""
    return _YOUNG_HEIGHT * _thickening(age), 0.06 - 0.05 * age + 0.19 * scatter


def _dwarfs(size: int, per_magnitude: DwarfDensity, rng: np.random.Generator) -> LocalStars:
    # The draws favour the stars that give most planets.
    edges = np.linspace(_MAGNITUDES[0], _MAGNITUDES[-1], 170)
    step, centres = edges[1] - edges[0], (edges[1:] + edges[:-1]) / 2
    chance = np.clip(0.3 + 0.35 * (centres - 1), 0.1, 1) * np.exp(-np.maximum(centres - 5, 0) / 5)
    chance /= chance.sum()
    cell = rng.choice(len(centres), size, p=chance)
    absolute_g = edges[cell] + step * rng.random(size)
    mass, radius, teff, colour = dwarfs.properties(absolute_g)

    age = _HEATING_TIME * ((1 - rng.random(size) * _share_still_local(mass)) ** -1.5 - 1)
    thick = (mass < 1) & (rng.random(size) < _THICK_SHARE)
    scatter = rng.standard_normal(size)
    height, metallicity = _thin_disc(age, scatter)
    height[thick], metallicity[thick] = _THICK_HEIGHT, -0.68 + 0.14 * scatter[thick]
    density = per_magnitude(absolute_g) * step / chance[cell]
    return LocalStars(mass, radius, teff, absolute_g, colour, height, metallicity, density)


def _descendants(
    size: int, per_magnitude: DwarfDensity, rng: np.random.Generator, *, white_dwarfs: bool
) -> LocalStars:
    magnitudes = _FAINTEST_PROGENITOR - _MAGNITUDES[0]
    progenitor = _MAGNITUDES[0] + magnitudes * rng.random(size)
    mass = dwarfs.properties(progenitor)[0]
    birth_rate = per_magnitude(progenitor) / (1.5 * _HEATING_TIME * _share_still_local(mass))

    start, duration = evolved.lifetime(mass), evolved.time_as_giant(mass)
    if white_dwarfs:
        start, duration = start + duration, np.full(size, _THIN_DISC_AGE)
    time = duration * (1 - rng.random(size))
    if white_dwarfs:
        mass, radius, teff = evolved.white_dwarf(mass, time)
    else:
        radius, teff = evolved.giant(mass, time)
    age = start + time
    density = birth_rate * magnitudes * duration / _thickening(age) * (age < _THIN_DISC_AGE)
    disc = _thin_disc(age, rng.standard_normal(size))
    return LocalStars(mass, radius, teff, *dwarfs.photometry(radius, teff), *disc, density)


def draw_local_stars(
    size: int, per_magnitude: DwarfDensity, rng: np.random.Generator
) -> LocalStars:
    """Draw stars of every kind."""
    sizes = rng.multinomial(size, _SHARES)
    kinds = (
        _dwarfs(sizes[0], per_magnitude, rng),
        _descendants(sizes[1], per_magnitude, rng, white_dwarfs=False),
        _descendants(sizes[2], per_magnitude, rng, white_dwarfs=True),
    )
    # In random order, so that any run of rows is a fair sample.
    order = rng.permutation(size)
    stars = LocalStars(*(np.concatenate(columns)[order] for columns in zip(*kinds, strict=True)))
    return stars._replace(density=stars.density / np.repeat(_SHARES, sizes)[order])
