"""The noncentrality parameter on plain arrays, for loops over millions of orbits."""

from collections.abc import Iterable

import numpy as np

from gaia_astrom._kernels import noncentrality as kernels
from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray, Floats, IntArray
from gaia_astrom.observation import AstrometryArrays, Noise, design_matrix
from gaia_astrom.orbits import Elements
from gaia_astrom.scanning import ScanArrays

AnyScanArrays = ScanArrays | AstrometryArrays

_N_PARAMETERS = 5
# Scans are padded with zero weights to a multiple of this, so that no loop has a scalar remainder.
_VECTOR_LENGTH = 8
_RANK_TOLERANCE = 1e-10


def _single_star_basis(scans: AnyScanArrays, noise: Noise) -> FloatArray:
    """Return orthonormal rows that span the whitened model: zeros for what the scans leave free."""
    years = (scans.days - scans.days.mean()) / DAYS_PER_YEAR
    model = noise.whiten(design_matrix(years, scans.scan_angle, scans.parallax_factor))
    _, singular, rows = np.linalg.svd(model, full_matrices=False)
    basis = np.zeros(model.shape)
    basis[: len(rows)] = rows * (singular > _RANK_TOLERANCE * singular[0])[:, np.newaxis]
    return basis


def _scan_rows(scans: AnyScanArrays, weight: Floats) -> FloatArray:
    angle = scans.scan_angle
    return np.array([scans.days, weight * np.sin(angle), weight * np.cos(angle)])


def _orbit_columns(elements: Elements) -> FloatArray:
    columns = (*elements[:3], *elements.thiele_innes())
    return np.array(np.broadcast_arrays(*columns), dtype=float).reshape(len(columns), -1)


class Cadences:
    """The scans of several stars, prepared once for λ of any number of orbits.

    Parameters
    ----------
    cadences : iterable
        The ``arrays`` of `Scans`, whose errors are taken as 1 mas, or of `EpochAstrometry`, whose
        errors must be independent.
    """

    def __init__(self, cadences: Iterable[AnyScanArrays]) -> None:
        blocks = []
        for scans in cadences:
            length = len(scans.days)
            block = np.zeros((kernels.N_SCAN_ROWS, length + -length % _VECTOR_LENGTH))
            if length > _N_PARAMETERS:  # Fewer are fitted exactly, whatever the orbit.
                noise = Noise(getattr(scans, "position_error", np.ones(length)))
                block[:3, :length] = _scan_rows(scans, noise.weight)
                block[3:, :length] = _single_star_basis(scans, noise)
            blocks.append(block)
        self._scans = np.concatenate(blocks, axis=1)
        self._starts = np.cumsum([0, *(block.shape[1] for block in blocks)])

    def __len__(self) -> int:
        return len(self._starts) - 1

    def _numbers(self, cadence: int | IntArray, size: int) -> IntArray:
        numbers = np.array(np.broadcast_to(cadence, size), dtype=np.int64)
        if np.any((numbers < 0) | (numbers >= len(self))):
            raise IndexError(f"cadence must be from 0 to {len(self) - 1}.")
        return numbers

    def noncentrality(self, elements: Elements, cadence: int | IntArray = 0) -> FloatArray:
        """Return λ of each orbit, in a flat array, given the number of its cadence."""
        orbits = _orbit_columns(elements)
        cadence = self._numbers(cadence, orbits.shape[1])
        work, result = np.empty(np.diff(self._starts).max()), np.empty(len(cadence))
        kernels.noncentralities(self._scans, self._starts, cadence, orbits, work, result)
        return result

    def information(self, elements: Elements, cadence: int | IntArray = 0) -> FloatArray:
        """Return each orbit's Fisher matrix of ln P, e, the mean anomaly, A, B, F and G."""
        orbits = _orbit_columns(elements)
        size, cadence = len(orbits), self._numbers(cadence, orbits.shape[1])
        work = np.empty((size, np.diff(self._starts).max()))
        result = np.empty((len(cadence), size, size))
        kernels.information(self._scans, self._starts, cadence, orbits, work, result)
        return result


class Unabsorbed:
    """What a five-parameter fit leaves of a signal, for one star with any errors."""

    def __init__(self, arrays: AstrometryArrays) -> None:
        self._noise = Noise(arrays.position_error, 0.0, arrays.group, arrays.correlation)
        self._basis = _single_star_basis(arrays, self._noise)
        self._scans = _scan_rows(arrays, 1.0)

    def signals(self, elements: Elements) -> FloatArray:
        """Return the along-scan displacements in mas, a row for each orbit."""
        orbits = _orbit_columns(elements)
        result = np.empty((orbits.shape[1], self._scans.shape[1]))
        kernels.signals(self._scans, orbits, result)
        return result

    def residuals(self, positions: FloatArray) -> FloatArray:
        """Return the whitened residuals, along the last axis."""
        whitened = self._noise.whiten(positions)
        return whitened - (whitened @ self._basis.T) @ self._basis

    def chi2(self, positions: FloatArray) -> FloatArray:
        """Return the χ² of the fit: λ, if the positions have no noise."""
        return np.square(self.residuals(positions)).sum(axis=-1)
