"""The result of `compare_models`."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from astropy.table import MaskedColumn, QTable

from gaia_astrom import _validate
from gaia_astrom._display import Rows, Summarised, of_source
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import OrbitFit

_NUMBERS = ("log_evidence", "log_evidence_error", "log_evidence_lower_limit", "bic")
_BIC_IS_GENEROUS = (
    "the BIC pays nothing for the search over periods, so trust ln Z where they differ"
)


class Row(NamedTuple):
    """One model's numbers, which are NaN where they are unknown."""

    log_evidence: float = math.nan
    log_evidence_error: float = math.nan
    log_evidence_lower_limit: float = math.nan
    bic: float = math.nan
    note: str = ""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ModelComparison(Summarised):
    """The evidence and the BIC of each number of orbits, from `compare_models`.

    Arrays are indexed by the number of orbits, from 0.

    Attributes
    ----------
    fits : dict of OrbitFit
        The best fit of each number of orbits, from 1.
    priors : dict of str
        Those of the largest model, in words. The others have the same, less those of its last
        orbits.
    source_id : int or None
        The star's identifier.
    """

    rows: tuple[Row, ...]
    fits: dict[int, OrbitFit]
    priors: dict[str, str]
    source_id: int | None

    def _column(self, name: str) -> np.ma.MaskedArray:
        return np.ma.masked_invalid([getattr(row, name) for row in self.rows])

    @property
    def log_evidence(self) -> np.ma.MaskedArray:
        """Ln Z, with positions in mas and speeds in m/s. It is masked where it is not reliable."""
        return self._column("log_evidence")

    @property
    def log_evidence_error(self) -> np.ma.MaskedArray:
        """The standard error of each integration. The choice of priors usually matters more."""
        return self._column("log_evidence_error")

    @property
    def bic(self) -> np.ma.MaskedArray:
        """As `OrbitFit.bic`. The lower is the better, but it often favours an orbit of noise."""
        return self._column("bic")

    def log_bayes_factor(self, n_orbits: int, against: int) -> tuple[float, float]:
        """Return ln of the ratio of two models' evidences.

        Parameters
        ----------
        n_orbits, against : int
            The numbers of orbits. The result is positive if the data favour the first.

        Returns
        -------
        value, error : float

        Raises
        ------
        DataError
            If either evidence is masked.
        """
        pair = []
        for name, number in (("n_orbits", n_orbits), ("against", against)):
            _validate.choice(_validate.count(number, name, minimum=0), range(len(self.rows)), name)
            pair.append(self.rows[number])
            if math.isnan(pair[-1].log_evidence):
                raise DataError(f"There is no evidence for {_label(number)}: {pair[-1].note}.")
        first, second = pair
        error = math.hypot(first.log_evidence_error, second.log_evidence_error)
        return first.log_evidence - second.log_evidence, error * (n_orbits != against)

    def to_table(self) -> QTable:
        """Return a row for each number of orbits.

        Returns
        -------
        QTable
            ``n_orbits``, ``log_evidence``, ``log_evidence_error``, ``log_evidence_lower_limit``
            (at 95%, only where the evidence is not reliable), ``bic``, and a ``note`` on whatever
            is masked. ``meta["priors"]`` states the priors.
        """
        columns = {name: MaskedColumn(self._column(name), format=".3f") for name in _NUMBERS}
        numbers, notes = np.arange(len(self.rows)), [row.note for row in self.rows]
        table = QTable({"n_orbits": numbers, **columns, "note": notes})
        table.meta["priors"] = dict(self.priors)
        return table

    def _summary(self) -> tuple[str, Rows]:
        highest, lowest = self.log_evidence.max(), self.bic.min()
        rows = []
        for n, (value, error, limit, bic, note) in enumerate(self.rows):
            parts = []
            if not math.isnan(value):
                shown = f"{value:.2f} ± {max(error, 0.01):.2f}"
                parts.append(f"ln Z = {shown} ({_behind(value - highest)})")
            parts += [f"ln Z > {limit:.1f}"] * (not math.isnan(limit))
            parts += [f"BIC = {bic:.1f} ({_behind(bic - lowest)})"] * (not math.isnan(bic))
            rows.append((_label(n), ", ".join(parts + [note] * bool(note))))
        known = ~np.ma.getmaskarray(self.log_evidence)
        if known.any() and known[best := self.bic.argmin()] and best > self.log_evidence.argmax():
            rows.append(("note", _BIC_IS_GENEROUS))
        priors = (f"{names}: {text}" for names, text in self.priors.items())
        rows += [("" if j else "priors", text) for j, text in enumerate(priors)]
        return f"Model comparison{of_source(self.source_id)}", rows


def _behind(difference: float) -> str:
    return f"{difference:+.1f}" if difference else "best"


def _label(n_orbits: int) -> str:
    return ("no orbit", "one orbit", "two orbits", "three orbits")[n_orbits]
