"""The companions that a star's RUWE allows."""

from dataclasses import dataclass

import astropy.units as u
import numpy as np
from astropy.table import QTable

from gaia_astrom._display import Rows, Summarised, of_source
from gaia_astrom._types import FloatArray
from gaia_astrom._validate import checked_probability
from gaia_astrom.detectability.results import mass_limits, table_of_cells

_PERIODS_SHOWN = 7
_LEVEL_SHOWN = 0.9


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AllowedCompanions(Summarised):
    """How companions agree with a RUWE, as `~gaia_astrom.population.companions_allowed` finds.

    Attributes
    ----------
    period : Quantity [time]
        The grid of periods.
    companion_mass : Quantity [mass]
        The grid of masses.
    probability_below : ndarray
        The share of orbits that would give less than the star's RUWE: near 1 for a companion that
        is too slight, and near 0 for one that disturbs the star too much. A row for each period
        and a column for each mass.
    single_star_probability : float
        The chance that the noise alone gives so high a RUWE.
    ruwe, g_mag : float
        Of the star.
    parallax, star_mass : Quantity
        Of the star.
    n_trials : int
        The number of orbits behind each probability.
    source_id : int or None
        From the star's row.
    assumptions : tuple of str
        What the probabilities take for granted.
    """

    period: u.Quantity
    companion_mass: u.Quantity
    probability_below: FloatArray
    single_star_probability: float
    ruwe: float
    g_mag: float
    parallax: u.Quantity
    star_mass: u.Quantity
    n_trials: int
    source_id: int | None
    assumptions: tuple[str, ...]

    @property
    def p_value(self) -> FloatArray:
        """Twice the lesser tail of ``probability_below``. Under 0.1, a cell is out at 90%."""
        return 2 * np.minimum(self.probability_below, 1 - self.probability_below)

    def mass_limit(self, probability: float = 0.95) -> u.Quantity:
        """Return, for each period, the mass above which the RUWE would have been higher.

        Parameters
        ----------
        probability : float, optional
            The least share of orbits, above the limit, that would give a higher RUWE.

        Returns
        -------
        Quantity [mass]
            Interpolated in the grid and never extrapolated: infinite where its heaviest companion
            is not ruled out, as a star's twin never is, and its lightest mass where all are.
        """
        level = checked_probability(probability)
        return mass_limits(self.companion_mass, 1 - self.probability_below, level)

    def interval(self, probability: float = 0.9) -> tuple[u.Quantity, u.Quantity]:
        """Return, for each period, the lightest and the heaviest companion that the RUWE allows.

        Luminous companions between the two may still be ruled out: see `p_value`.

        Parameters
        ----------
        probability : float, optional
            How often the interval holds the mass of a companion of that period.

        Returns
        -------
        low, high : Quantity [mass]
            ``low`` is 0 where the grid's lightest companion is enough, and its heaviest mass where
            none is. ``high`` is as in `mass_limit`.
        """
        level = (1 + checked_probability(probability)) / 2
        low = mass_limits(self.companion_mass, self.probability_below, level, -1)
        return low, self.mass_limit(level)

    def to_table(self) -> QTable:
        """Return ``period``, ``companion_mass``, ``probability_below`` and ``p_value`` by cell."""
        maps = {"probability_below": self.probability_below, "p_value": self.p_value}
        return table_of_cells(self.period, self.companion_mass, self.assumptions, **maps)

    def _in_words(self, row: int, low: float, high: float) -> str:
        masses, unit = self.companion_mass.value, self.companion_mass.unit
        tail = (1 - _LEVEL_SHOWN) / 2
        if self.probability_below[row].min() >= 1 - tail:
            return f"none up to {masses.max():.3g} {unit} is enough"
        if np.isfinite(high):
            text = f"{f'{low:.3g} to' if low else 'under'} {high:.3g} {unit}"
        else:
            text = f"over {low:.3g} {unit}" if low else "any mass"
        excluded = masses[(self.probability_below[row] < tail) & (masses < high)]
        return text + (
            f", but not {excluded.min():.3g} to {excluded.max():.3g}" if len(excluded) else ""
        )

    def _summary(self) -> tuple[str, Rows]:
        low, high = (end.value for end in self.interval(_LEVEL_SHOWN))
        chance = self.single_star_probability
        odds = f"{chance:.2g}" if chance > 1e-6 else "under 1e-06"
        star = f"{self.star_mass:.3g}, G = {self.g_mag:.2f}, at a parallax of {self.parallax:.4g}"
        rows = [("star", star), ("RUWE", f"{self.ruwe:.3f}; the chance of so much alone is {odds}")]
        for k in np.unique(np.linspace(0, len(low) - 1, _PERIODS_SHOWN).round().astype(int)):
            label = f"{_LEVEL_SHOWN:.0%} at {self.period[k]:.3g}"
            rows.append((label, self._in_words(k, low[k], high[k])))
        title = f"Companions allowed by the RUWE{of_source(self.source_id)}"
        return title, rows + [("assumes", text) for text in self.assumptions]
