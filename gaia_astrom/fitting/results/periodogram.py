"""How much an orbit improves the fit, against its period."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import astropy.units as u

from gaia_astrom._display import Rows, Summarised
from gaia_astrom._kernels.keplerian import circular_chi_square
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting.astrometric.problem import Projection
from gaia_astrom.fitting.settings import FitSettings

if TYPE_CHECKING:
    from astropy.table import QTable


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Periodogram(Summarised):
    """Δχ² of a circular orbit at each frequency of the grid, with the five star terms refitted.

    An eccentric orbit fits better than its peak here shows.

    Attributes
    ----------
    frequency : Quantity [1 / yr]
        In rising order.
    delta_chi2 : ndarray
        With the fit's jitter, if any, added to the errors.
    """

    frequency: u.Quantity
    delta_chi2: FloatArray

    @classmethod
    def _of(cls, projection: Projection, settings: FitSettings) -> Self:
        frequencies = settings.frequencies(projection.span)
        chi2 = circular_chi_square(projection.data, frequencies)
        return cls(frequency=frequencies / u.yr, delta_chi2=projection.chi2 - chi2)

    @property
    def period(self) -> u.Quantity:
        """The period at each frequency, in days."""
        return (1 / self.frequency).to(u.day)

    def to_table(self) -> "QTable":
        """Return the columns ``frequency``, ``period`` and ``delta_chi2``."""
        from astropy.table import QTable

        return QTable({name: getattr(self, name) for name in ("frequency", "period", "delta_chi2")})

    def _summary(self) -> tuple[str, Rows]:
        period, peak = self.period, self.delta_chi2.argmax()
        return "Periodogram of circular orbits", [
            ("periods", f"{len(period)} from {period[-1]:.5g} to {period[0]:.5g}"),
            ("highest peak", f"delta_chi2 = {self.delta_chi2[peak]:.1f} at {period[peak]:.5g}"),
        ]
