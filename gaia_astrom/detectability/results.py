"""The map of detection probability, and the mass limits that follow from it."""

from dataclasses import dataclass

import astropy.units as u
import numpy as np
from astropy.table import QTable

from gaia_astrom import _validate
from gaia_astrom._display import Rows, Summarised
from gaia_astrom._types import FloatArray

_PERIODS_SHOWN = 6


def checked_probability(probability: float) -> float:
    """Return a probability strictly between 0 and 1."""
    level = _validate.number(probability, "probability")
    _validate.require_all(0 < level < 1, level, "probability", "above 0 and below 1")
    return level


def last_crossing(log_mass: FloatArray, found: FloatArray, probability: float) -> float:
    """Return the ``log_mass`` beyond which ``found`` stays at ``probability`` or above."""
    missed = np.flatnonzero(found < probability)
    if not missed.size:
        return log_mass[0]
    if missed[-1] == len(found) - 1:
        return np.inf
    pair = slice(missed[-1], missed[-1] + 2)
    return float(np.interp(probability, found[pair], log_mass[pair]))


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
        level = checked_probability(probability)
        order = np.argsort(self.companion_mass)
        log_mass = np.log(self.companion_mass.value[order])
        limits = [last_crossing(log_mass, row[order], level) for row in self.probability]
        return np.exp(limits) * self.companion_mass.unit

    def to_table(self) -> QTable:
        """Return a table of ``period``, ``companion_mass`` and ``probability``, a row a cell."""
        period, mass = np.meshgrid(self.period, self.companion_mass, indexing="ij")
        columns = {"period": period, "companion_mass": mass, "probability": self.probability}
        return QTable(
            {name: values.ravel() for name, values in columns.items()},
            meta={"comments": list(self.assumptions)},
        )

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
