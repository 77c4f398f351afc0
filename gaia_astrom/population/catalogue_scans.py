"""The transits that a catalogue had of many stars, and its linear fits to them."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import BoolArray, FloatArray, IntArray
from gaia_astrom.errors import DataError
from gaia_astrom.inference import VISIBILITY_GAP
from gaia_astrom.observation import design_matrix
from gaia_astrom.scanning import Mission, ScanArrays, Scans, scanning_law, used_in_dr3

if TYPE_CHECKING:
    from astropy.coordinates import SkyCoord

_ROWS_SORTED, _ROWS_AT_ONCE = 8192, 512  # The arrays of a batch stay in the processor's cache.
_MOST_LINEAR = 9
_RANK_TOLERANCE = 1e-9


class Sky:
    """The distinct positions among many, whose transits are found when they are asked for.

    Attributes
    ----------
    number : ndarray of int
        Which distinct position each of those given is, in their shape.
    """

    def __init__(self, coord: "SkyCoord | Scans", mission: Mission) -> None:
        self._ref_day = mission._ref_day
        self._has_gaps = mission.name == "dr3" and not isinstance(coord, Scans)
        scans: Any = coord if isinstance(coord, Scans) else scanning_law(coord, mission=mission)
        if isinstance(scans, Scans):
            self._scans, self.number = [scans], np.zeros((), dtype=np.int64)
        else:
            places = scans._ra + 1j * scans._dec
            _, first, number = np.unique(places, return_index=True, return_inverse=True)
            self._scans, self.number = scans[first], number.reshape(np.shape(coord))

    def transits(self, number: int) -> ScanArrays:
        """Return the transits of one distinct position, in order of time, less known gaps."""
        days, angle, factor, ref_day = self._scans[number].arrays
        used = used_in_dr3(days) if self._has_gaps else days.argsort()
        ref_day = self._ref_day if ref_day is None else ref_day
        return ScanArrays(days[used], angle[used], factor[used], ref_day)

    def in_batches(self, number: IntArray) -> Iterator[tuple[IntArray, "ScanStack"]]:
        """Yield a few rows of ``number`` at a time, and the transits of each row's position."""
        order = number.argsort(kind="stable")
        for start in range(0, len(order), _ROWS_SORTED):
            rows = order[start : start + _ROWS_SORTED]
            places, star = np.unique(number[rows], return_inverse=True)
            found = [self.transits(place) for place in places.tolist()]
            # Stars with about as many transits go together, so that little is padding.
            by_count = np.array([len(each.days) for each in found])[star].argsort(kind="stable")
            for batch in np.array_split(by_count, -(-len(rows) // _ROWS_AT_ONCE)):
                stars, which = np.unique(star[batch], return_inverse=True)
                yield rows[batch], ScanStack.of([found[k] for k in stars]).take(which)


class ScanStack(NamedTuple):
    """The transits of several stars, a row for each, padded to one length with empty ones."""

    days: FloatArray
    #: The sine and cosine of the scan angle and the other rows of the 9-parameter model, which
    #: are zero in the padding. The axes are star, parameter and transit.
    design: FloatArray
    #: Orthonormal rows, of which the first 5, 7 or 9 span the model of so many parameters.
    basis: FloatArray
    #: From the components along those rows to the parameters. It is upper triangular, so its
    #: leading blocks serve the smaller models.
    solution: FloatArray
    n_transits: IntArray
    visibility_periods: IntArray

    @classmethod
    def of(cls, stars: Sequence[ScanArrays]) -> Self:
        """Stack the transits of stars, each in order of time."""
        counts = np.array([len(star.days) for star in stars])
        if counts.min() <= _MOST_LINEAR:
            raise DataError(
                f"A star has only {counts.min()} transits, and the catalogue's models need more "
                f"than {_MOST_LINEAR}. Choose a longer mission, or give more scans."
            )
        real = np.arange(counts.max()) < counts[:, np.newaxis]
        days, angle, factor = padded = np.zeros((3, *real.shape))
        padded[:, real] = np.concatenate([star[:3] for star in stars], axis=1)
        years = (days - stars[0].ref_day) / DAYS_PER_YEAR
        design = (design_matrix(years, angle, factor, _MOST_LINEAR) * real).transpose(1, 0, 2)
        basis, triangle = np.linalg.qr(design.transpose(0, 2, 1))
        if np.any(abs(triangle.diagonal(axis1=1, axis2=2)) < _RANK_TOLERANCE):
            raise DataError(
                "A star's scans cannot determine the catalogue's models: they are at too few "
                "dates or angles. Choose a longer mission, or give more scans."
            )
        visits = 1 + np.sum((np.diff(days) > VISIBILITY_GAP) & real[:, 1:], axis=1)
        return cls(days, design, basis.transpose(0, 2, 1), np.linalg.inv(triangle), counts, visits)

    @property
    def real(self) -> BoolArray:
        """Which entries are transits, and not padding."""
        return np.arange(self.days.shape[1]) < self.n_transits[:, np.newaxis]

    def take(self, stars: IntArray) -> "ScanStack":
        """Return a row for each of these stars. A single star's row is kept, to be broadcast."""
        if len(self.days) == 1:
            return self
        return ScanStack._make(values[stars] for values in self)

    def along_scan(self, east: FloatArray, north: FloatArray) -> FloatArray:
        """Project offsets on the scans."""
        return east * self.design[:, 0] + north * self.design[:, 1]


class LinearFits:
    """The fits of 5, 7 and 9 parameters to rows of positions whose errors are 1."""

    def __init__(self, scans: ScanStack, positions: FloatArray) -> None:
        self._solution = scans.solution
        self._components = np.einsum("...pn,...n->...p", scans.basis, positions)
        self._total = np.square(positions).sum(axis=1)

    def chi2(self, size: int) -> FloatArray:
        """Return the χ² of the model of so many parameters."""
        left = self._total - np.square(self._components[:, :size]).sum(axis=1)
        return np.maximum(left, 0)

    def value(self, parameter: int, size: int) -> FloatArray:
        """Return one parameter of that model."""
        return np.sum(self._solution[:, parameter, :size] * self._components[:, :size], axis=1)

    def error(self, parameter: int, size: int) -> FloatArray:
        """Return its formal error."""
        return np.linalg.norm(self._solution[:, parameter, :size], axis=1)

    def significance(self, size: int) -> FloatArray:
        """Return the model's highest pair of terms in units of their formal errors."""
        return np.linalg.norm(self._components[:, size - 2 : size], axis=1)
