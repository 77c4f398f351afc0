"""The count that a survey ends with."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gaia_astrom._display import Rows, Summarised
from gaia_astrom.errors import warn
from gaia_astrom.survey.columns import NO_SOURCE, OK, SCREENED, Block


@dataclass(frozen=True, kw_only=True, repr=False)
class SurveySummary(Summarised):
    """How many rows of each kind a survey has. Summaries add.

    Attributes
    ----------
    n_rows : int
        One for each source, and one for each file that could not be read.
    n_ok : int
        The sources that were fitted.
    n_detected : int
        Those of them with a false-alarm probability below 10⁻³. Untidy noise and unresolved
        pairs make such signals too, so these are candidates to vet, and not yet companions.
    n_screened : int
        The sources that the pre-screen found to be single.
    n_failed : int
        The rows whose ``status`` names a fault.
    n_warned : int
        The rows with ``warnings``.
    first_failure, first_warning : str
        An example of each, or nothing.
    """

    n_rows: int = 0
    n_ok: int = 0
    n_detected: int = 0
    n_screened: int = 0
    n_failed: int = 0
    n_warned: int = 0
    first_failure: str = ""
    first_warning: str = ""

    def __add__(self, other: Self) -> Self:
        pairs = zip(vars(self).items(), vars(other).values(), strict=True)
        joined: Any = {name: (a or b) if isinstance(a, str) else a + b for (name, a), b in pairs}
        return type(self)(**joined)

    def _summary(self) -> tuple[str, Rows]:
        rows = [("fitted", f"{self.n_ok:,}"), ("detected", f"{self.n_detected:,}")]
        if self.n_screened:
            rows.append(("screened out", f"{self.n_screened:,}"))
        rows.append(("failed", f"{self.n_failed:,}"))
        if self.n_warned:
            rows.append(("with warnings", f"{self.n_warned:,}"))
        return f"Survey of {self.n_rows:,} source{'s' * (self.n_rows != 1)}", rows


def summarise(block: Block) -> SurveySummary:
    """Count the rows of a block."""
    status = block["status"]
    failed = [row for row, text in enumerate(status) if text not in (OK, SCREENED)]
    warned = [row for row, text in enumerate(block["warnings"]) if text]
    return SurveySummary(
        n_rows=len(status),
        n_ok=status.count(OK),
        n_detected=int(np.nansum(block["detected"])),
        n_screened=status.count(SCREENED),
        n_failed=len(failed),
        n_warned=len(warned),
        first_failure=_example(block, "status", failed),
        first_warning=_example(block, "warnings", warned),
    )


def _example(block: Block, column: str, rows: list[int]) -> str:
    if not rows:
        return ""
    source_id, text = block["source_id"][rows[0]], block[column][rows[0]]
    return text if source_id == NO_SOURCE else f"Source {source_id}: {text}"


def warn_of_faults(summary: SurveySummary) -> None:
    """Warn once for all the rows that failed, and once for all that have warnings."""
    if summary.n_failed:
        warn(
            f"{summary.n_failed:,} of {summary.n_rows:,} sources or files failed; the column "
            f"'status' says why. The first: {summary.first_failure}"
        )
    if summary.n_warned:
        warn(
            f"{summary.n_warned:,} of {summary.n_rows:,} sources have warnings, in the column "
            f"'warnings'. The first: {summary.first_warning}"
        )
