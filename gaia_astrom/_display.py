"""Short tables that results print as, in a terminal or a notebook."""

import math
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING

Rows = Sequence[tuple[str, str]]


def with_error(value: float, error: float, unit: object = "") -> str:
    """Write a value to the second significant digit of its error."""
    if not (math.isfinite(error) and error > 0):
        return f"{value:.10g} ± {error:g} {unit}".rstrip()
    decimals = min(max(0, 1 - math.floor(math.log10(error))), 12)
    spread = f"{error:.{decimals}f}" if error < 1e6 else f"{error:.1e}"
    return f"{value:.{decimals}f} ± {spread} {unit}".rstrip()


def of_source(source_id: int | None) -> str:
    """Return the words that name a star in a title, or none if it has no identifier."""
    return "" if source_id is None else f" of source {source_id}"


class Summarised:
    """Gives a class its text and HTML forms, from the title and rows of ``_summary``."""

    def _summary(self) -> tuple[str, Rows]:
        raise NotImplementedError

    def __repr__(self) -> str:
        title, rows = self._summary()
        width = max((len(label) for label, _ in rows), default=0)
        return "\n".join([title, *(f"  {label:<{width}}  {text}".rstrip() for label, text in rows)])

    def _repr_html_(self) -> str:
        title, rows = self._summary()
        left = 'style="text-align:left"'
        body = "".join(
            f"<tr><th {left}>{escape(label)}</th><td {left}>{escape(text)}</td></tr>"
            for label, text in rows
        )
        return f"<table><caption {left}>{escape(title)}</caption>{body}</table>"


class Signposted(Summarised):
    """A result that says where a quantity is, when asked for it as an attribute."""

    def _where(self, name: str) -> str | None:
        raise NotImplementedError

    if not TYPE_CHECKING:  # Or any name would pass the checker.

        def __getattr__(self, name: str) -> object:
            is_own = name.startswith("_") or hasattr(type(self), name)
            if not is_own and vars(self) and (advice := self._where(name)):
                raise AttributeError(f"{type(self).__name__} has no attribute {name!r}. {advice}")
            return object.__getattribute__(self, name)  # Raises the usual error.
