"""A measured figure, the limits that it must keep to, and the reason for those limits."""

from math import inf
from typing import NamedTuple

from scipy import stats

#: How often chance alone may take one figure beyond its limits. A complete validation has about a
#: hundred figures with no other slack, so a sound library fails it about once in a hundred.
CHANCE = 1e-4
SIGMAS = stats.norm.isf(CHANCE / 2)


class Shortfall(NamedTuple):
    """A miss that the manual admits, and how far it may go before it is a new one."""

    note: str
    low: float
    high: float


class Figure(NamedTuple):
    label: str
    value: float
    low: float
    high: float
    reason: str
    shortfall: Shortfall | None = None

    def known(self, note: str, low: float, high: float) -> "Figure":
        return self._replace(shortfall=Shortfall(note, low, high))

    @property
    def verdict(self) -> str:
        """Return "ok", "known", "FAILED", or "too few" if the sample could not have failed."""
        if self.low <= self.value <= self.high:
            return "too few" if (self.low, self.high) == (-inf, inf) else "ok"
        if self.shortfall and self.shortfall.low <= self.value <= self.shortfall.high:
            return "known"
        return "FAILED"

    def __str__(self) -> str:
        limits = _in_words(self.low, self.high)
        line = f"{self.verdict:8}{self.label}: {self.value:.6g} ({limits}; {self.reason})"
        if self.shortfall:
            note, low, high = self.shortfall
            line += f"\n{'':8}known shortfall: {note} ({_in_words(low, high)})"
        return line


def _in_words(low: float, high: float) -> str:
    if low == -inf:
        return "no limit" if high == inf else f"at most {high:.6g}"
    if high == inf:
        return f"at least {low:.6g}"
    return f"exactly {low:.6g}" if low == high else f"{low:.6g} to {high:.6g}"


def at_most(label: str, value: float, limit: float, reason: str) -> Figure:
    return Figure(label, value, -inf, limit, reason)


def at_least(label: str, value: float, limit: float, reason: str) -> Figure:
    return Figure(label, value, limit, inf, reason)


def exactly(label: str, value: float, expected: float, reason: str) -> Figure:
    return Figure(label, value, expected, expected, reason)


def near(
    label: str, value: float, expected: float, reason: str, *, error: float = 0, slack: float = 0
) -> Figure:
    """Allow ``slack``, and beyond it what chance does to a value of this standard ``error``."""
    reach = slack + SIGMAS * error
    return Figure(label, value, expected - reach, expected + reach, reason)


def counted(label: str, count: int, n: int, shares: tuple[float, float], reason: str) -> Figure:
    """Hold a count out of ``n`` to a true share in this range, within its binomial error."""
    low, high = (stats.binom(n, share) for share in shares)
    least = low.ppf(CHANCE / 2) if shares[0] > 0 else 0
    most = high.isf(CHANCE / 2) if shares[1] < 1 else n
    return _count(label, count, n, least, most, f"{reason}, with counting error")


def no_fewer(label: str, count: int, n: int, share: float, of: int) -> Figure:
    """Hold a count to the manual's ``share`` of ``of`` trials, which has a counting error too."""
    least = _repeated(n, share, of).ppf(CHANCE) if n else 0
    return _count(label, count, n, least, n, _manual(share, of))


def no_more(label: str, count: int, n: int, share: float, of: int) -> Figure:
    """Do as `no_fewer`, for a count that should be low."""
    most = _repeated(n, share, of).isf(CHANCE) if n else 0
    return _count(label, count, n, 0, most, _manual(share, of))


def same_distribution(label: str, gap: float, sizes: tuple[float, float]) -> Figure:
    """Hold the largest gap between two cumulative distributions, given their effective sizes."""
    limit = stats.kstwobign.isf(CHANCE) * (1 / sizes[0] + 1 / sizes[1]) ** 0.5
    reason = f"Kolmogorov-Smirnov, {sizes[0]:.0f} and {sizes[1]:.0f} effective draws"
    return at_most(label, gap, limit if limit < 1 else inf, reason)


def _repeated(n: int, share: float, of: int) -> stats.rv_discrete:
    """Return the distribution of a new count, given an earlier one and Jeffreys's prior."""
    return stats.betabinom(n, share * of + 0.5, (1 - share) * of + 0.5)


def _manual(share: float, of: int) -> str:
    return f"the manual's {share:.1%} of {of}, with the counting errors of both"


def _count(label: str, count: int, n: int, least: float, most: float, reason: str) -> Figure:
    label = f"{label}, {count / max(n, 1):.1%} of {n}"
    return Figure(label, count, least if least > 0 else -inf, most if most < n else inf, reason)
