"""How well an orbit would be measured: the formal errors of a fit that lands on the truth."""

import numpy as np

from gaia_astrom._types import FloatArray, IntArray
from gaia_astrom.orbits import Elements
from gaia_astrom.simulation import Cadences

# A circle's phase and angles are degenerate. The errors of its period and size are the limit.
_LEAST_ECCENTRICITY = 0.003
# Added to a unit diagonal, so that a short arc gives huge errors and not a singular matrix.
_RIDGE = 1e-13


def precision(cadences: Cadences, orbits: Elements, cadence: IntArray) -> FloatArray:
    """Return the larger of each orbit's two fractional errors: of its period, and of its size."""
    orbits = orbits._replace(eccentricity=np.maximum(orbits.eccentricity, _LEAST_ECCENTRICITY))
    fisher = cadences.information(orbits, cadence)
    gradients = np.zeros((*fisher.shape[:2], 2))
    # The gradient of ln a0 by A, B, F and G is those of the same orbit seen edge-on, over a0².
    edge_on = orbits._replace(a0=1 / orbits.a0, inclination=np.pi / 2).thiele_innes()
    gradients[:, 0, 0], gradients[:, 3:, 1] = 1, np.transpose(edge_on)

    scale = np.sqrt(np.diagonal(fisher, axis1=1, axis2=2))[..., None]
    fisher = fisher / scale / scale.swapaxes(1, 2) + _RIDGE * np.eye(fisher.shape[1])
    gradients /= scale
    variances = np.sum(gradients * np.linalg.solve(fisher, gradients), axis=1)
    return np.sqrt(variances.max(axis=1))
