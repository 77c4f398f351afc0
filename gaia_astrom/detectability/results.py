"""The map of detection probability, and the mass limits that follow from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import astropy.units as u
import numpy as np
from astropy.table import QTable

from gaia_astrom import _validate
from gaia_astrom._display import Rows, Summarised
from gaia_astrom._types import FloatArray

_PERIODS_SHOWN = 6


def _last_crossing(log_mass: FloatArray, found: FloatArray, probability: float) -> float:
    """Return the ``log_mass`` beyond which ``found`` stays at ``probability`` or above."""
    missed = np.flatnonzero(found < probability)
    if not missed.size:
        return log_mass[0]
    if missed[-1] == len(found) - 1:
        return np.inf
    pair = slice(missed[-1], missed[-1] + 2)
    return float(np.interp(probability, found[pair], log_mass[pair]))


def mass_limits(
    masses: u.Quantity, shares: FloatArray, level: float, direction: int = 1
) -> u.Quantity:
    """Return for each row the mass above which, or with -1 below which, it reaches ``level``."""
    log_mass = direction * np.log(masses.value)
    order = log_mass.argsort()
    limits = np.array([_last_crossing(log_mass[order], row[order], level) for row in shares])
    return np.exp(direction * limits) * masses.unit


def table_of_cells(
    periods: u.Quantity, masses: u.Quantity, comments: Sequence[str], **maps: FloatArray
) -> QTable:
    """Return maps over period and mass as a table, with a row for each cell."""
    period, mass = np.meshgrid(periods, masses, indexing="ij")
    columns = {"period": period, "companion_mass": mass, **maps}
    return QTable({name: x.ravel() for name, x in columns.items()}, meta={"comments": [*comments]})


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Completeness(Summarised):
    """The probability of detecting a companion of one star, as `completeness` returns it.

    Attributes
    ----------
    period : Quantity [time]
        The grid of periods.
    companion_mass : Quantity [mass]
        The grid of masses.
    probability : ndarray
        A row for each period and a column for each mass.
    star_mass, parallax : Quantity
        Of the star.
    jitter : Quantity [angle]
        What was added in quadrature to the errors.
    method : str
        ``"noncentrality"`` or ``"injection"``.
    threshold : float
        The Δχ² above which a companion counts as detected.
    n_trials : int
        The number of orbits behind each probability.
    assumptions : tuple of str
        What the probabilities take for granted, and where the observations contradict it.
    """

    period: u.Quantity
    companion_mass: u.Quantity
    probability: FloatArray
    star_mass: u.Quantity
    parallax: u.Quantity
    jitter: u.Quantity
    method: str
    threshold: float
    n_trials: int
    assumptions: tuple[str, ...] = ()

    def mass_limit(self, probability: float = 0.95) -> u.Quantity:
        """Return, for each period, the mass above which a companion would have been detected.

        Parameters
        ----------
        probability : float, optional
            The least probability of detection above the limit.

        Returns
        -------
        Quantity [mass]
            Interpolated in the grid and never extrapolated: infinite where even its heaviest
            companion is missed too often, and its lightest mass where all are found.
        """
        level = _validate.checked_probability(probability)
        return mass_limits(self.companion_mass, self.probability, level)

    def to_table(self) -> QTable:
        """Return a table of ``period``, ``companion_mass`` and ``probability``, a row a cell."""
        grid = self.period, self.companion_mass
        return table_of_cells(*grid, self.assumptions, probability=self.probability)

    def _summary(self) -> tuple[str, Rows]:
        limits = self.mass_limit()
        shown = np.unique(np.linspace(0, len(limits) - 1, _PERIODS_SHOWN).round().astype(int))
        rows = [
            ("star", f"{self.star_mass:.3g} at a parallax of {self.parallax:.4g}"),
            ("grid", f"{len(self.period)} periods × {len(self.companion_mass)} masses"),
            ("method", f"{self.method}, {self.n_trials} orbits a cell"),
        ]
        for k in shown:
            limit = f"{limits[k]:.3g}" if np.isfinite(limits[k]) else "above the grid"
            rows.append((f"95% limit at {self.period[k]:.3g}", limit))
        return "Completeness", rows + [("assumes", text) for text in self.assumptions]
