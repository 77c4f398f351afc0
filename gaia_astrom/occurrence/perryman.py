"""The whole planet population of Perryman et al. (2014), Section 3.2."""

from dataclasses import dataclass

import astropy.units as u
import numpy as np
from astropy.table import QTable
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._types import Floats, Seed
from gaia_astrom.occurrence.eccentricity import BetaEccentricity
from gaia_astrom.occurrence.giants import JohnsonCumming, Montet
from gaia_astrom.occurrence.model import PiecewiseModel, checked_hosts, planet_table
from gaia_astrom.occurrence.power_law import Box, sample_boxes
from gaia_astrom.occurrence.small import SIZE_CLASSES, Fressin

#: The paper calls a star below this many solar masses an M dwarf.
M_DWARF_MASS = 0.6


@dataclass(frozen=True, kw_only=True)
class Perryman2014(PiecewiseModel):
    """`JohnsonCumming` giants, `Montet`'s below 0.6 solar masses, and `Fressin`'s small planets.

    Parameters
    ----------
    m_dwarfs : {"montet", "johnson-cumming"}, optional
        The giants of M dwarfs: the paper's choice, or the alternative that it rejected.
    small_planets : bool, optional
        Whether to include Kepler's planets, of which Gaia finds next to none.
    """

    m_dwarfs: str = "montet"
    small_planets: bool = True

    def __post_init__(self) -> None:
        _validate.choice(self.m_dwarfs, ("montet", "johnson-cumming"), "m_dwarfs")

    def _classes(self, star_mass: Floats, metallicity: Floats) -> list[list[Box]]:
        """Return the boxes of each class of planet, of which a star has at most one."""
        is_dwarf = np.less(star_mass, M_DWARF_MASS) & (self.m_dwarfs == "montet")
        giants = [
            box._replace(coefficient=box.coefficient * applies)
            for model, applies in ((JohnsonCumming(), ~is_dwarf), (Montet(), is_dwarf))
            for box in model._boxes(star_mass, metallicity)
        ]
        small = SIZE_CLASSES if self.small_planets else ()
        return [giants, *(Fressin(name)._boxes(star_mass, metallicity) for name in small)]

    def _boxes(self, star_mass: Floats, metallicity: Floats) -> list[Box]:
        return [box for boxes in self._classes(star_mass, metallicity) for box in boxes]

    def populate(
        self, *, star_mass: u.Quantity, metallicity: ArrayLike = 0, rng: Seed = None
    ) -> QTable:
        """Give each star its planets: at most one giant, and one of each of Kepler's classes.

        The law for M dwarfs passes one giant a star at high metallicity. Such a star gets one
        here, whereas `density` and the forecast keep the whole rate.

        Parameters
        ----------
        star_mass : Quantity [mass]
            One value for each star.
        metallicity : array_like, optional
            [Fe/H] in dex, for each star or for all.
        rng : int or Generator, optional
            The source of randomness.

        Returns
        -------
        QTable
            One row a planet: ``host`` (the index of its star), ``companion_mass``,
            ``companion_radius``, ``period`` and ``eccentricity``.
        """
        mass, iron = (np.ravel(x) for x in checked_hosts(star_mass, metallicity))
        generator = _validate.generator(rng)
        drawn = []
        for index, boxes in enumerate(self._classes(mass, iron)):
            hosts = np.flatnonzero(generator.random(len(mass)) < sum(box.total for box in boxes))
            own_boxes = self._classes(mass[hosts], iron[hosts])[index]
            drawn.append((hosts, *sample_boxes(own_boxes, len(hosts), generator)))
        host, planet_mass, period = map(np.concatenate, zip(*drawn, strict=True))
        planets = planet_table(planet_mass, period)
        planets.add_column(host, name="host", index=0)
        planets["eccentricity"] = BetaEccentricity().sample(len(host), rng=generator)
        return planets[np.argsort(host, kind="stable")]
