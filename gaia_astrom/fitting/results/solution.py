"""An orbit fit as plain numbers: what `OrbitFit` wraps, and what loops over stars keep."""

from typing import Any, NamedTuple

from gaia_astrom._types import FloatArray
from gaia_astrom.fitting.astrometric.minimum import split_orbits
from gaia_astrom.fitting.results.velocity_solution import VelocitySolution
from gaia_astrom.orbits import Elements


class Solution(NamedTuple):
    """An orbit fit as plain numbers. `OrbitFit` describes the fields that it has by name too.

    Attributes
    ----------
    linear_names : tuple of str
        The parameters of the barycentre's motion.
    values, covariance : ndarray
        Of those, then of each orbit's seven, in the order and the units of ``Orbit.elements``.
    jitter : tuple of float
        Of each data set, in mas.
    outliers : ndarray
        Row numbers.
    rivals : ndarray
        Of shape (rivals, orbits, 7): the elements of other minima that fit nearly as well.
    rival_excess : ndarray
        How much higher their objectives are.
    single_star_values, single_star_errors, single_star_chi2
        The fit with no orbit, with the stated errors.
    statistics : tuple of float
        What each false-alarm probability was computed from; empty with velocities.
    extra_names : tuple of str
        Of the parameters after the orbits': the velocities' offsets, trend and free ratios.
    velocities : VelocitySolution or None
        The rest of what velocities, or a published orbit, add.
    """

    linear_names: tuple[str, ...]
    values: FloatArray
    covariance: FloatArray
    n_orbits: int
    chi2: float
    dof: int
    objective: float
    delta_chi2: float
    delta_log_likelihood: float
    statistics: tuple[float, ...]
    false_alarm_probabilities: tuple[float, ...]
    jitter: tuple[float, ...]
    flags: tuple[str, ...]
    outliers: Any
    rivals: FloatArray
    rival_excess: FloatArray
    single_star_values: FloatArray
    single_star_errors: FloatArray
    single_star_chi2: float
    extra_names: tuple[str, ...] = ()
    velocities: VelocitySolution | None = None

    @property
    def linear(self) -> FloatArray:
        """The values of ``linear_names``."""
        return self.values[: len(self.linear_names)]

    @property
    def orbits(self) -> list[Elements]:
        """The elements of each orbit."""
        return split_orbits(self.values, len(self.linear_names), self.n_orbits)
