"""A model of the nearby disc, which stands in for the TRILEGAL web service."""

from dataclasses import dataclass, field
from functools import cache

import astropy.units as u
import numpy as np
from astropy.table import QTable

from gaia_astrom import _validate
from gaia_astrom._types import Broadcast, FloatArray, Floats, Seed
from gaia_astrom.forecast.hosts import (
    GIANT_LOG_G,
    HOST_UNITS,
    HOT_KELVIN,
    Hosts,
    log_gravity,
    random_directions,
    with_units,
)
from gaia_astrom.forecast.neighbourhood import HEAVY_STARS, draw_local_stars

# TRILEGAL's defaults (Girardi et al. 2005, A&A 436, 895), in pc.
_SUN_RADIUS, _SUN_HEIGHT = 8700.0, 24.2
_SCALE_LENGTH, _DUST_HEIGHT = 2800.0, 110.0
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


def _dust_path(distance: FloatArray, sin_b: FloatArray) -> FloatArray:
    """Return the length of mid-plane dust that equals the dust along each sight line."""

    def column(height: Floats) -> Broadcast:
        return -np.sign(height) * _DUST_HEIGHT * np.expm1(-np.abs(height) / _DUST_HEIGHT)

    slope = np.where(np.abs(sin_b) < 1e-8, 1e-8, sin_b)
    return (column(_SUN_HEIGHT + distance * slope) - column(_SUN_HEIGHT)) / slope


@dataclass(frozen=True, kw_only=True, eq=False)
class GalaxyModel:
    """The stars of the thin and thick discs. It resembles TRILEGAL, but is not it.

    It has dwarfs up to 4.9 solar masses, and the thin disc's subgiants, giants and white dwarfs,
    but no halo or bulge. The defaults select stars as the paper does.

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
    min_logg : float or None, optional
        Keep stars whose log g, in cgs, is above this. None keeps giants.
    max_teff : Quantity [temperature] or None, optional
        Keep stars cooler than this, 10,000 K by default. None keeps hot stars, and young white
        dwarfs.
    heavy_stars : {"counted", "imf"}, optional
        How many stars are born above a solar mass, and so how many have evolved: as the dwarfs
        within 100 pc imply, or as the paper's initial mass function does.
    """

    max_distance: u.Quantity = field(default_factory=lambda: 1400 * u.pc)
    r_limit: float = 17.5
    extinction: u.Quantity = field(default_factory=lambda: 0.15 * u.mag / u.kpc)
    density_scale: float = 1.0
    min_logg: float | None = GIANT_LOG_G
    max_teff: u.Quantity | None = field(default_factory=lambda: HOT_KELVIN * u.K)
    heavy_stars: str = "counted"

    def __post_init__(self) -> None:
        self._settings()
        self._cuts()
        _validate.choice(self.heavy_stars, tuple(HEAVY_STARS), "heavy_stars")

    def _cuts(self) -> tuple[float, float]:
        """Return the least log g and the highest temperature, infinite where there is no cut."""
        gravity, teff = self.min_logg, self.max_teff
        return (
            -np.inf if gravity is None else _validate.number(gravity, "min_logg"),
            np.inf if teff is None else _validate.positive_scalar(teff, u.K, "max_teff"),
        )

    def _settings(self) -> tuple[float, float, float, float]:
        """Return the other arguments as floats, with lengths in pc."""
        reach = _validate.positive_scalar(self.max_distance, u.pc, "max_distance")
        limit = _validate.number(self.r_limit, "r_limit")
        dust = _validate.non_negative_scalar(self.extinction, u.mag / u.pc, "extinction")
        scale = _validate.number(self.density_scale, "density_scale")
        _validate.require_all(0 < limit <= 22, limit, "r_limit", "above 0 and at most 22")
        _validate.require_all(scale > 0, scale, "density_scale", "positive")
        return reach, limit, dust, scale

    def _draw(self, size: int, rng: np.random.Generator) -> Hosts:
        """Draw stars whose weights sum to the model's count. A star that is cut has none."""
        max_distance, r_limit, extinction, density_scale = self._settings()
        min_logg, max_teff = self._cuts()
        mass, radius, teff, absolute_g, r_minus_g, scale_height, metallicity, local_density = (
            draw_local_stars(size, HEAVY_STARS[self.heavy_stars], rng)
        )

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
            local_density
            * np.exp((_SUN_RADIUS - axis_distance) / _SCALE_LENGTH)
            * (np.cosh(_SUN_HEIGHT / (2 * scale_height)) / np.cosh(height)) ** 2
        )
        weight = density_scale * density * 4 * np.pi * distance**2 * reach / size
        weight *= (log_gravity(mass, radius) > min_logg) & (teff < max_teff)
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
            How many to draw. Those that fail a cut, about a tenth, are left out.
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
        scaled += ", heavy stars from the IMF" if self.heavy_stars == "imf" else ""
        gravity, teff = self._cuts()
        cuts = "" if self.min_logg is None else f"log g > {gravity:g}, "
        cuts += "" if self.max_teff is None else f"below {teff:g} K, "
        return (
            f"built-in Galaxy model (not TRILEGAL), {cuts}r < {limit:g} within {reach:g} pc, "
            f"{1000 * dust:g} mag/kpc{scaled}"
        )
