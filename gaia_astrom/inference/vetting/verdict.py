"""What `vet` returns."""

import math
from dataclasses import dataclass
from typing import Literal

import astropy.units as u
from astropy.table import QTable

from gaia_astrom._display import Rows, Summarised, of_source

Outcome = Literal["pass", "warn", "fail", "skip"]

_SPELLED = str.maketrans(
    {"σ": "sigma", "χ": "chi", "ω": "omega", "Ω": "Omega", "²": "^2", "±": "+/-", "°": " deg"}
)


def spelled_out(text: str) -> str:
    """Spell out a message's symbols, since FITS and VOTable columns hold only ASCII."""
    return text.translate(_SPELLED)


@dataclass(frozen=True, kw_only=True, repr=False)
class Check(Summarised):
    """One test of an orbit.

    Attributes
    ----------
    quantity : str
        What was measured, with its unit if it has one.
    value, threshold : float
        The value is NaN if the check could not be made.
    rule : {"<", ">"}
        On which side of the threshold the value should be.
    verdict : {"pass", "warn", "fail", "skip"}
        ``"skip"`` means that the check does not apply.
    message : str
        Why, unless the check passed.
    """

    quantity: str
    value: float
    rule: str
    threshold: float
    verdict: Outcome
    message: str = ""

    @property
    def passed(self) -> bool:
        """Whether the verdict is anything but ``"fail"``."""
        return self.verdict != "fail"

    def _line(self) -> str:
        if self.verdict == "skip":
            return f"skip  {self.message}"
        wanted = f"wanted {self.rule} {self.threshold:.4g}"
        return f"{self.verdict}  {self.quantity}: {self.value:.4g}, {wanted}"

    def _summary(self) -> tuple[str, Rows]:
        return self._line(), [("", self.message)] if self.verdict in ("warn", "fail") else []


def judge(
    quantity: str, value: float, rule: str, threshold: float, otherwise: Outcome, message: str = ""
) -> Check:
    """Return a check that passes if ``value rule threshold`` holds. NaN never passes."""
    holds = value < threshold if rule == "<" else value > threshold
    return Check(
        quantity=quantity,
        value=float(value),
        rule=rule,
        threshold=float(threshold),
        verdict="pass" if holds else otherwise,
        message="" if holds else message,
    )


def skip(why: str) -> Check:
    """Return a check that does not apply."""
    return judge("", math.nan, "<", math.nan, "skip", why)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TwinBinary(Summarised):
    """Two like stars whose photocentre would move as the fit's does.

    Attributes
    ----------
    star_mass : Quantity [mass]
        The primary's, as given or assumed.
    mass_ratio, flux_ratio : float
        Of the secondary to the primary.
    velocity_amplitude : Quantity [speed]
        The primary's K in such a pair.
    dark_velocity_amplitude : Quantity [speed]
        K if the companion is dark instead.
    """

    star_mass: u.Quantity
    mass_ratio: float
    flux_ratio: float
    velocity_amplitude: u.Quantity
    dark_velocity_amplitude: u.Quantity

    def _summary(self) -> tuple[str, Rows]:
        dark = f"{self.dark_velocity_amplitude:.0f} for a dark companion"
        return f"Twin binary with a primary of {self.star_mass:.3g}", [
            ("mass_ratio", f"{self.mass_ratio:.3f}"),
            ("flux_ratio", f"{self.flux_ratio:.3f}"),
            ("velocity_amplitude", f"{self.velocity_amplitude:.1f}, against {dark}"),
        ]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Verdict(Summarised):
    """Whether to believe a fit's orbits, as `vet` returns it. It is true if they passed.

    Attributes
    ----------
    checks : dict of Check
        By name. Those of a second and a third orbit end in ``_1`` and ``_2``.
    cuts : dict of Check
        The catalogue's acceptance cuts, which have no say in `passed`.
    cuts_name : str
        The name of their preset.
    twins : tuple of TwinBinary or None
        For each orbit, the pair of stars that would mimic it, if there is one.
    source_id : int or None
        That of the fit.
    solution_type : str
        What the data show of the first orbit, whether or not it passed: ``"single"``,
        ``"acceleration"``, ``"partial_orbit"`` (a period beyond the data's span, which can pass),
        ``"orbit"``, or ``"disturbed"`` (a real signal that none of these explains). It is None in
        a verdict that was saved without one.
    """

    checks: dict[str, Check]
    cuts: dict[str, Check]
    cuts_name: str
    twins: tuple[TwinBinary | None, ...]
    source_id: int | None = None
    solution_type: str | None = None

    @property
    def failed(self) -> tuple[str, ...]:
        """The names of the checks that failed."""
        return tuple(name for name, check in self.checks.items() if not check.passed)

    @property
    def passed(self) -> bool:
        """Whether every orbit is detected and no check failed."""
        return not self.failed

    @property
    def reasons(self) -> tuple[str, ...]:
        """A sentence or two for each check that failed; none if the fit passed."""
        return tuple(self.checks[name].message for name in self.failed)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Doubts that do not fail the fit."""
        return tuple(check.message for check in self.checks.values() if check.verdict == "warn")

    @property
    def passed_cuts(self) -> bool:
        """Whether the catalogue's acceptance cuts would keep the orbits."""
        return all(cut.passed for cut in self.cuts.values())

    @property
    def twin(self) -> TwinBinary | None:
        """The first of ``twins``."""
        return self.twins[0]

    def __bool__(self) -> bool:
        return self.passed

    def to_table(self) -> QTable:
        """Return a row for each check and each cut.

        Returns
        -------
        QTable
            ``name``, the attributes of `Check`, and ``decides``, which is False for the cuts.
            Symbols are spelled out, since FITS and VOTable columns hold only ASCII.
        """
        return QTable(
            [
                {"name": name, **vars(check), "decides": group is self.checks}
                | {key: spelled_out(getattr(check, key)) for key in ("quantity", "message")}
                for group in (self.checks, self.cuts)
                for name, check in group.items()
            ]
        )

    def _summary(self) -> tuple[str, Rows]:
        rows = [("solution_type", self.solution_type)] if self.solution_type else []
        rows += [("reason", text) for text in self.reasons]
        rows += [("warning", text) for text in self.warnings]
        rows += [(name, check._line()) for name, check in self.checks.items()]
        kept = "would keep" if self.passed_cuts else "would reject"
        if self.cuts:
            rows.append((f"{self.cuts_name} cuts", f"{kept} it; they do not decide the verdict"))
        rows += [(f"  {name}", cut._line()) for name, cut in self.cuts.items()]
        return f"Vetting{of_source(self.source_id)}: {'passed' if self.passed else 'FAILED'}", rows
