"""A library of cadences over the sky, from which each simulated planet takes its host's."""

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from scipy.spatial import KDTree

from gaia_astrom._types import FloatArray
from gaia_astrom.forecast.galaxy import unit_vectors
from gaia_astrom.forecast.hosts import Hosts
from gaia_astrom.scanning import Mission, scanning_law
from gaia_astrom.simulation import Cadences

_GOLDEN_ANGLE = 180 * (3 - np.sqrt(5))


def even_directions(size: int) -> tuple[FloatArray, FloatArray]:
    """Return the longitudes and latitudes, in degrees, of a spiral that covers a sphere evenly."""
    steps = np.arange(size)
    return steps * _GOLDEN_ANGLE % 360, np.degrees(np.arcsin((2 * steps + 1) / size - 1))


class SkyCadences:
    """About ``size`` cadences: at the hosts' own positions if those are few, else on a grid.

    Few positions each get several cadences, so that no count rests on one draw of the dead time.
    """

    def __init__(
        self,
        hosts: Hosts | None,
        size: int,
        *,
        mission: Mission,
        dead_time: float,
        rng: np.random.Generator,
    ) -> None:
        ra, dec = even_directions(size)
        if hosts is not None:
            positions = np.unique(hosts.ra + 1j * hosts.dec)
            if len(positions) <= size:
                ra, dec = positions.real, positions.imag
        self._tree = KDTree(unit_vectors(ra, dec).T)
        self._repeats = size // len(ra)
        coord = SkyCoord(*(np.repeat(angle, self._repeats) * u.deg for angle in (ra, dec)))
        sequence = scanning_law(coord, mission=mission, dead_time=dead_time, rng=rng)
        scans = [each.arrays for each in sequence]
        self.n_scans = np.array([len(each.days) for each in scans])
        self.cadences = Cadences(scans)

    def assign(self, ra: FloatArray, dec: FloatArray) -> np.ndarray:
        """Return the number of a cadence at the position nearest each star."""
        nearest = self._tree.query(unit_vectors(ra, dec).T)[1]
        # Draws of one star come in a run, so counting up goes through all of its cadences.
        return nearest * self._repeats + np.arange(len(ra)) % self._repeats
