"""An orbit fit as plain numbers: what `OrbitFit` wraps, and what loops over stars keep."""

import math
from typing import NamedTuple

import numpy as np

from gaia_astrom._types import FloatArray, IntArray
from gaia_astrom.fitting.results.robust_noise import RobustNoise
from gaia_astrom.model import element_names, numbered
from gaia_astrom.orbits import Elements

#: A node is settled by odds of 100 to 1: this is their natural logarithm.
SETTLED_LOG_ODDS = 4.605


class VelocitySolution(NamedTuple):
    """The velocities' part of a fit, as plain numbers; speeds are in m/s.

    Attributes
    ----------
    amplitudes, amplitude_errors, node_log_odds, seen_in_astrometry : tuple
        One for each orbit.
    jitter : tuple of float
        One for each instrument; empty with a published orbit.
    chi2, delta_chi2 : float
        The velocities' shares of the fit's.
    short_period : float
        In days, of a signal below the range that was searched; 0 if there is none.
    """

    amplitudes: tuple[float, ...]
    amplitude_errors: tuple[float, ...]
    node_log_odds: tuple[float, ...]
    seen_in_astrometry: tuple[bool, ...]
    jitter: tuple[float, ...]
    chi2: float
    delta_chi2: float
    short_period: float = 0.0

    @property
    def nodes_settled(self) -> tuple[bool, ...]:
        """For each orbit, whether the data tell which node is ascending."""
        pairs = zip(self.seen_in_astrometry, self.node_log_odds, strict=True)
        return tuple(bool(seen and odds > SETTLED_LOG_ODDS) for seen, odds in pairs)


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
    other_jitters : tuple
        The name and the value of each jitter that was fitted to any other kind of data.
    anchor : tuple of float
        What the space motion was linearised about; empty for the single star's.
    noise : RobustNoise or None
        What a robust fit takes in place of the stated errors.
    element_names : tuple of str
        Of the orbits' parameters, if they are not seven each, as with velocities alone.
    node_log_odds : tuple of float
        As in `VelocitySolution`, where priors alone tell the nodes apart.
    other_chi2 : tuple
        The name, the χ² and the number of measurements of each other kind of data.
    rival_values : tuple
        The name of each other nonlinear parameter, such as the star's mass, and each rival's value.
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
    outliers: IntArray
    rivals: FloatArray
    rival_excess: FloatArray
    single_star_values: FloatArray
    single_star_errors: FloatArray
    single_star_chi2: float
    extra_names: tuple[str, ...] = ()
    velocities: VelocitySolution | None = None
    other_jitters: tuple[tuple[str, float], ...] = ()
    anchor: tuple[float, ...] = ()
    noise: RobustNoise | None = None
    element_names: tuple[str, ...] = ()
    node_log_odds: tuple[float, ...] = ()
    other_chi2: tuple[tuple[str, float, int], ...] = ()
    rival_values: tuple[tuple[str, tuple[float, ...]], ...] = ()

    @property
    def velocity_part(self) -> VelocitySolution:
        """``velocities``, of a fit that is known to have them."""
        assert self.velocities is not None
        return self.velocities

    @property
    def linear(self) -> FloatArray:
        """The values of ``linear_names``."""
        return self.values[: len(self.linear_names)]

    @property
    def orbits(self) -> list[Elements]:
        """The elements of each orbit, with NaN for any that are no parameters."""
        if self.element_names:
            named = dict(zip(self.names, self.values.tolist(), strict=True))
            each = map(element_names, range(self.n_orbits))
            return [Elements(*(named.get(name, math.nan) for name in names)) for names in each]
        return split_orbits(self.values, len(self.linear_names), self.n_orbits)

    @property
    def names(self) -> tuple[str, ...]:
        """Of ``values``, in their order."""
        elements = (name for k in range(self.n_orbits) for name in element_names(k))
        return (*self.linear_names, *(self.element_names or elements), *self.extra_names)

    @property
    def named_values(self) -> dict[str, FloatArray]:
        """All parameters and jitters, as the `Values` of one trial of the model."""
        rv_jitter = () if self.velocities is None else self.velocities.jitter
        named = dict(zip(self.names, self.values, strict=True)) | dict(self.other_jitters)
        for name, jitters in (("jitter", self.jitter), ("rv_jitter", rv_jitter)):
            named |= {numbered(name, k): jitter for k, jitter in enumerate(jitters)}
        return {name: np.array([value]) for name, value in named.items()}

    def select(self, *names: str) -> tuple[FloatArray, FloatArray]:
        """Return the values of some parameters, and their covariance."""
        rows = list(map(self.names.index, names))
        return self.values[rows], self.covariance[np.ix_(rows, rows)]


def split_orbits(values: FloatArray, n_linear: int, n_orbits: int) -> list[Elements]:
    """Return the orbits in a vector of parameters."""
    rows = values[n_linear : n_linear + 7 * n_orbits].reshape(n_orbits, 7).tolist()
    return [Elements(*row) for row in rows]
