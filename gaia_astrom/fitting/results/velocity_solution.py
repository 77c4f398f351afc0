"""What velocities add to a `Solution`."""

from typing import NamedTuple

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
    """

    amplitudes: tuple[float, ...]
    amplitude_errors: tuple[float, ...]
    node_log_odds: tuple[float, ...]
    seen_in_astrometry: tuple[bool, ...]
    jitter: tuple[float, ...]
    chi2: float
    delta_chi2: float

    @property
    def nodes_settled(self) -> tuple[bool, ...]:
        """For each orbit, whether the data tell which node is ascending."""
        pairs = zip(self.seen_in_astrometry, self.node_log_odds, strict=True)
        return tuple(bool(seen and odds > SETTLED_LOG_ODDS) for seen, odds in pairs)
