"""The attributes and methods that velocities give to an `OrbitFit`."""

from functools import cached_property
from typing import TYPE_CHECKING, cast

import astropy.units as u

from gaia_astrom.fitting.astrometric.false_alarms import DETECTION_THRESHOLD
from gaia_astrom.fitting.results.solution import Solution
from gaia_astrom.fitting.results.velocity_fit import VelocityFit
from gaia_astrom.model import numbered

if TYPE_CHECKING:
    from gaia_astrom.fitting.results.orbit_fit import OrbitFit

_FROM_THE_SKY = ("a0", "inclination", "node_angle", "photocentre_ratio")


class WithVelocities:
    """A part of `OrbitFit`."""

    solution: Solution

    @cached_property
    def velocities(self) -> VelocityFit | None:
        """K, and each instrument's offset, jitter and residuals; None without ``rv``."""
        fit = cast("OrbitFit", self)
        if self.solution.velocities is None:
            return None
        return VelocityFit(rv=fit.rv, ref_epoch=fit.ref_epoch, solution=self.solution)

    @property
    def node_log_odds(self) -> tuple[float, ...]:
        """For each orbit, ln of the odds against the node 180° away; zero without velocities."""
        part = self.solution.velocities
        return (0.0,) * self.solution.n_orbits if part is None else part.node_log_odds

    @property
    def nodes_settled(self) -> tuple[bool, ...]:
        """For each orbit, whether velocities tell which node is ascending, by 100 to 1."""
        part = self.solution.velocities
        return (False,) * self.solution.n_orbits if part is None else part.nodes_settled

    @property
    def node_settled(self) -> bool:
        """The first of `nodes_settled`."""
        return self.nodes_settled[0]

    @property
    def seen_in_astrometry(self) -> tuple[bool, ...]:
        """For each orbit, whether the positions show it, so that a0, i and Ω are measured."""
        if self.solution.velocities is not None:
            return self.solution.velocities.seen_in_astrometry
        return tuple(p < DETECTION_THRESHOLD for p in self.solution.false_alarm_probabilities)

    def mass_upper_limit(
        self, *, star_mass: u.Quantity, probability: float = 0.95, index: int = 0
    ) -> u.Quantity:
        """Return an upper limit on the mass of a dark companion that velocities show.

        The prior is flat in a0, so the limit comes from the astrometry and not from the rarity of
        face-on orbits. For an orbit that the astrometry shows, it follows from the formal errors.

        Parameters
        ----------
        star_mass : Quantity [mass]
            Of the star.
        probability : float, optional
            That the mass is below the limit.
        index : int, optional
            Which of `orbits`.

        Returns
        -------
        Quantity [Mjup]
        """
        from gaia_astrom.fitting.joint.masses import mass_upper_limit

        limit = mass_upper_limit(cast("OrbitFit", self), star_mass, probability, index)
        return (limit * u.Msun).to(u.Mjup)

    def flux_ratio(self, *, star_mass: u.Quantity, index: int = 0) -> tuple[float, float]:
        """Return the companion's flux over the star's, from a fit with ``rv_amplitude="free"``.

        The velocities are taken to be the star's alone, and the photocentre to be on its side.

        Parameters
        ----------
        star_mass : Quantity [mass]
            Of the star.
        index : int, optional
            Which of `orbits`.

        Returns
        -------
        value, error : float
            Noise makes the value negative for half of all dark companions.
        """
        from gaia_astrom.fitting.joint.masses import flux_ratio

        return flux_ratio(cast("OrbitFit", self), star_mass, index)

    def _with_velocity_rows(self, rows: list[tuple[str, str]]) -> list[tuple[str, str]]:
        """Add the velocities to a printed table, and withhold what only fits noise."""
        if self.velocities is None:
            return rows
        unseen = [k for k, seen in enumerate(self.seen_in_astrometry) if not seen]
        withheld = {numbered(name, k) for k in unseen for name in _FROM_THE_SKY}
        return [
            (name, "NOT measured: the astrometry does not show it" if name in withheld else text)
            for name, text in rows
            if not name.startswith("rv_offset")
        ] + list(self.velocities._summary()[1])
