"""A model of the nearby disc, which stands in for the TRILEGAL web service."""

from dataclasses import dataclass, field
from functools import cache

import astropy.units as u
import numpy as np
from astropy.table import QTable

from gaia_astrom import _validate
from gaia_astrom._types import Broadcast, FloatArray, Floats, Seed
from gaia_astrom.forecast import dwarfs
from gaia_astrom.forecast.hosts import HOST_UNITS, Hosts, random_directions, with_units
from gaia_astrom.occurrence import M_DWARF_MASS

# Stars per 1000 pc³ per magnitude at absolute G = 1, 2, ... 16: the Gaia Catalogue of Nearby
# Stars (Gaia Collaboration, Smart et al. 2021, A&A 649, A6), as read off by Lammers & Winn.
_MAGNITUDES = np.arange(1.0, 17.0)
_LUMINOSITY_FUNCTION = np.array(
    [0.145, 0.399, 1.11, 2.19, 2.96, 3.5, 3.72, 4.66, 7.02, 11.5, 13, 10.5, 6.58, 3.66, 2.18, 1.53]
)
# The only two numbers calibrated to the paper, both on its counts of stars: 191,567 M dwarfs
# within 100 pc (Table 5), and then 62.4 million stars within 1400 pc (Table 4).
_DENSITY_FACTOR_M_DWARFS = 1.16
_DENSITY_FACTOR_OTHERS = 0.85

# TRILEGAL's defaults (Girardi et al. 2005, A&A 436, 895), in pc and Gyr.
_SUN_RADIUS, _SUN_HEIGHT = 8700.0, 24.2
_SCALE_LENGTH, _THICK_HEIGHT, _DUST_HEIGHT = 2800.0, 800.0, 110.0
_YOUNG_HEIGHT, _HEATING_TIME = 95.0, 4.4
_THIN_DISC_AGE = 8.1
_THICK_SHARE = 0.03
_G_PER_V, _R_PER_V = 0.86, 0.87  # Ratios of extinction.


@cache
def _galactic_axes() -> FloatArray:
    """Return the matrix that turns an ICRS vector into a Galactic one."""
    from astropy.coordinates import SkyCoord

    return SkyCoord([0, 90, 0], [0, 0, 90], unit="deg").galactic.cartesian.xyz.value


def unit_vectors(ra: FloatArray, dec: FloatArray) -> FloatArray:
    """Return directions given in degrees as vectors, one a column."""
    ra, dec = np.radians(ra), np.radians(dec)
    return np.array([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])


def _draw_magnitudes(size: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    """Return absolute G, favouring the stars that give most planets, and the density drawn from."""
    edges = np.linspace(_MAGNITUDES[0], _MAGNITUDES[-1], 151)
    step, centres = edges[1] - edges[0], (edges[1:] + edges[:-1]) / 2
    chance = np.minimum(1, 0.3 + 0.35 * (centres - 1)) * np.exp(-np.maximum(centres - 5, 0) / 5)
    chance /= chance.sum()
    cell = rng.choice(len(centres), size, p=chance)
    return edges[cell] + step * rng.random(size), chance[cell] / step


def _draw_populations(mass: FloatArray, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    """Return the scale heights and [Fe/H] of stars as they are mixed near the Sun."""
    # Steady star formation leaves local ages spread as 1 / height; this inverts their integral.
    oldest = np.minimum(_THIN_DISC_AGE, 10 * mass**-2.5)
    reach = 1 - (1 + oldest / _HEATING_TIME) ** (-2 / 3)
    age = _HEATING_TIME * ((1 - rng.random(len(mass)) * reach) ** -1.5 - 1)
    thick = (mass < 1) & (rng.random(len(mass)) < _THICK_SHARE)
    height = np.where(thick, _THICK_HEIGHT, _YOUNG_HEIGHT * (1 + age / _HEATING_TIME) ** (5 / 3))
    # Both laws of metallicity were measured on TRILEGAL's output.
    scatter = rng.standard_normal(len(mass))
    return height, np.where(thick, -0.68 + 0.14 * scatter, 0.06 - 0.05 * age + 0.19 * scatter)


def _dust_path(distance: FloatArray, sin_b: FloatArray) -> FloatArray:
    """Return the length of mid-plane dust that equals the dust along each sight line."""

    def column(height: Floats) -> Broadcast:
        return -np.sign(height) * _DUST_HEIGHT * np.expm1(-np.abs(height) / _DUST_HEIGHT)

    slope = np.where(np.abs(sin_b) < 1e-8, 1e-8, sin_b)
    return (column(_SUN_HEIGHT + distance * slope) - column(_SUN_HEIGHT)) / slope


@dataclass(frozen=True, kw_only=True, eq=False)
class GalaxyModel:
    """Main-sequence stars of the thin and thick discs. It resembles TRILEGAL, but is not it.

    It has no giants, white dwarfs, halo or bulge. The defaults select stars as the paper does.

    Parameters
    ----------
    max_distance : Quantity [length], optional
        1400 pc by default. A nearer limit gives the stars inside it all of the samples.
    r_limit : float, optional
        The faintest Sloan r magnitude.
    extinction : Quantity [mag / length], optional
        A_V per unit length in the mid-plane. The default, 0.15 mag/kpc, is as faint as the
        paper's; 0.7 mag/kpc is more realistic.
    density_scale : float, optional
        Multiplies the number of stars. The paper finds 1.3 for the Besançon model.
    """

    max_distance: u.Quantity = field(default_factory=lambda: 1400 * u.pc)
    r_limit: float = 17.5
    extinction: u.Quantity = field(default_factory=lambda: 0.15 * u.mag / u.kpc)
    density_scale: float = 1.0

    def __post_init__(self) -> None:
        self._settings()

    def _settings(self) -> tuple[float, float, float, float]:
        """Return the four arguments as floats, with lengths in pc."""
        reach = _validate.positive_scalar(self.max_distance, u.pc, "max_distance")
        limit = _validate.number(self.r_limit, "r_limit")
        dust = _validate.non_negative_scalar(self.extinction, u.mag / u.pc, "extinction")
        scale = _validate.number(self.density_scale, "density_scale")
        _validate.require_all(0 < limit <= 22, limit, "r_limit", "above 0 and at most 22")
        _validate.require_all(scale > 0, scale, "density_scale", "positive")
        return reach, limit, dust, scale

    def _draw(self, size: int, rng: np.random.Generator) -> Hosts:
        """Draw stars whose weights sum to the model's count. Too faint a star has none."""
        max_distance, r_limit, extinction, density_scale = self._settings()
        absolute_g, chance = _draw_magnitudes(size, rng)
        mass, radius, teff, r_minus_g = dwarfs.properties(absolute_g)
        scale_height, metallicity = _draw_populations(mass, rng)

        # Even in distance, not in volume: the near stars are few, but give many of the planets.
        reach = np.minimum(max_distance, 10 ** ((r_limit - absolute_g - r_minus_g) / 5 + 1))
        distance = reach * (1 - rng.random(size))
        ra, dec = random_directions(size, rng)
        inward, along, up = _galactic_axes() @ unit_vectors(ra, dec)
        dimming = extinction * _dust_path(distance, up)
        undimmed = absolute_g + 5 * np.log10(distance / 10)

        axis_distance = np.hypot(_SUN_RADIUS - distance * inward, distance * along)
        height = np.minimum(np.abs(_SUN_HEIGHT + distance * up) / (2 * scale_height), 100)
        density = (
            np.exp(np.interp(absolute_g, _MAGNITUDES, np.log(_LUMINOSITY_FUNCTION / 1000)))
            * np.where(mass < M_DWARF_MASS, _DENSITY_FACTOR_M_DWARFS, _DENSITY_FACTOR_OTHERS)
            * np.exp((_SUN_RADIUS - axis_distance) / _SCALE_LENGTH)
            * (np.cosh(_SUN_HEIGHT / (2 * scale_height)) / np.cosh(height)) ** 2
        )
        weight = density_scale * density * 4 * np.pi * distance**2 * reach / (chance * size)
        weight *= undimmed + r_minus_g + _R_PER_V * dimming < r_limit
        g_mag = undimmed + _G_PER_V * dimming
        # Even sampling in distance also reaches stars nearer and brighter than any real one.
        weight *= (distance > 1) & (g_mag > -2)
        return Hosts(mass, radius, teff, metallicity, distance, g_mag, ra, dec, weight)

    def sample(self, n_stars: int = 200_000, *, rng: Seed = None) -> QTable:
        """Draw weighted stars: any count is a sum of the column ``weight``.

        Parameters
        ----------
        n_stars : int, optional
            How many to draw. The few that dust takes past the magnitude limit are left out.
        rng : int or Generator, optional
            The source of randomness.

        Returns
        -------
        QTable
            With the columns that `forecast_yields` takes as ``hosts``.
        """
        stars = self._draw(_validate.count(n_stars, "n_stars"), _validate.generator(rng))
        table = with_units(stars.take(stars.weight > 0)._asdict(), HOST_UNITS)
        table.meta["origin"] = str(self)
        return table

    def __str__(self) -> str:
        reach, limit, dust, scale = self._settings()
        scaled = "" if scale == 1 else f", density × {scale:g}"
        return (
            f"built-in Galaxy model (not TRILEGAL), r < {limit:g} within {reach:g} pc, "
            f"{1000 * dust:g} mag/kpc{scaled}"
        )
