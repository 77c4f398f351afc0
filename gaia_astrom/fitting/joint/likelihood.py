"""The model of the velocities on plain arrays, in m/s and TCB days from J2000.0."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.observation import VelocityArrays
from gaia_astrom.orbits import Elements


def velocity_curve(
    orbits: Sequence[Elements], parallax: Any, days: Any, ratios: Sequence[Any] | None = None
) -> Any:
    """Return the star's velocity about the barycentre, of shape ``elements.shape + days.shape``.

    ``ratios`` are each orbit's a0 over the star's own semimajor axis; 1 by default.
    """
    total = np.zeros(np.shape(days))
    axes = (..., *(np.newaxis,) * np.ndim(days))
    for k, elements in enumerate(orbits):
        amplitude = elements.velocity_amplitude(parallax) / (1 if ratios is None else ratios[k])
        total = total + np.asarray(amplitude)[axes] * elements.against(days).velocity_curve(days)
    return total


def velocity_design(arrays: VelocityArrays, ref_day: float, trend: bool) -> FloatArray:
    """Return the derivatives by each instrument's offset and by the trend, one row for each."""
    offsets = arrays.instrument == np.arange(arrays.instrument.max() + 1)[:, np.newaxis]
    years = [(arrays.days - ref_day) / DAYS_PER_YEAR] if trend else []
    return np.vstack([offsets, *years]).astype(float)
