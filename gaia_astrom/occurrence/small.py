"""Small planets, from Kepler (Perryman et al. 2014, Section 3.2, item 6)."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._types import Floats
from gaia_astrom.occurrence.mass_radius import BREAKS, GIANT_MASS, earth_masses, earth_radii
from gaia_astrom.occurrence.model import PiecewiseModel
from gaia_astrom.occurrence.power_law import Box, PowerLaw

_PERIOD_EDGES = (0.8, 2, 3.4, 5.9, 10, 17, 29, 50, 85, 145, 245, 418)

#: Earth radii, and the per cent of stars with a planet in each bin of period. From Fressin et al.
#: (2013, ApJ 766, 81), as transcribed in P-pop (J. Kammerer).
SIZE_CLASSES = {
    "earth": ((0.8, 1.25), (0.18, 0.61, 1.72, 2.70, 2.70, 2.93, 4.08, 3.46)),
    "super-earth": ((1.25, 2), (0.17, 0.74, 1.49, 2.90, 4.30, 4.49, 5.29, 3.66, 6.54)),
    "small-neptune": ((2, 4), (0.035, 0.18, 0.73, 1.93, 3.67, 5.29, 6.45, 5.25, 4.31, 3.09)),
    "large-neptune": (
        (4, 6),
        (0.004, 0.006, 0.11, 0.091, 0.29, 0.32, 0.49, 0.66, 0.43, 0.53, 0.24),
    ),
    "giant": ((6, 22), (0.015, 0.067, 0.17, 0.18, 0.27, 0.23, 0.35, 0.71, 1.25, 0.94, 1.05)),
}
# The paper's rate for giants below 0.3 Jupiter masses. It does not say how it interpolated.
_RESTRICTED_RATE = 0.0114


@cache
def _class_boxes(name: str, restricted: bool) -> tuple[Box, ...]:
    (smallest, largest), per_cent = SIZE_CLASSES[name]
    rates = np.array(per_cent) / 100
    if name == "giant" and restricted:
        largest = earth_radii(u.Mjup.to(u.Mearth, GIANT_MASS))
        rates *= _RESTRICTED_RATE / rates.sum()
    # Even in ln radius is even in ln mass, between the breaks of the mass-radius relation.
    edges = np.array([smallest, *BREAKS[(smallest < BREAKS) & (largest > BREAKS)], largest])
    boxes = []
    for low, high in pairwise(edges):
        limits = earth_masses(np.array([low, high]), np.searchsorted(BREAKS, high))
        masses = PowerLaw(*u.Mearth.to(u.Mjup, limits))
        share = np.log(high / low) / np.log(largest / smallest)
        for rate, days in zip(rates, pairwise(_PERIOD_EDGES), strict=False):
            periods = PowerLaw(*days)
            boxes.append(Box(rate * share / Box(1.0, masses, periods).total, masses, periods))
    return tuple(boxes)


@dataclass(frozen=True)
class Fressin(PiecewiseModel):
    """Kepler's planets within 418 days (Fressin et al. 2013), the same for every host.

    Within a bin they are spread evenly in ln radius and ln period. Masses follow from
    `mass_from_radius`.

    Parameters
    ----------
    size_class : str, optional
        Only ``"earth"``, ``"super-earth"``, ``"small-neptune"``, ``"large-neptune"`` or
        ``"giant"``. By default, all five.
    restricted : bool, optional
        End the giants at 0.3 Jupiter masses, with the paper's rate of 0.0114, so that they do not
        overlap those of `Cumming`. If False they reach the mass of 22 Earth radii.
    """

    size_class: str | None = None
    restricted: bool = True

    def __post_init__(self) -> None:
        if self.size_class is not None:
            _validate.choice(self.size_class, SIZE_CLASSES, "size_class")

    def _boxes(self, star_mass: Floats, metallicity: Floats) -> list[Box]:
        names = SIZE_CLASSES if self.size_class is None else [self.size_class]
        return [box for name in names for box in _class_boxes(name, bool(self.restricted))]
