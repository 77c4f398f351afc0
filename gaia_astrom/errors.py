"""What bad or doubtful input raises."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

__all__ = ["DataError", "DataWarning", "FitWarning"]

# The library calls itself through these modules of the standard library.
_NOT_THE_USERS = ("gaia_astrom", "contextlib", "dataclasses", "functools")


class DataError(ValueError):
    """The input cannot be used. The message names the cause and the fix."""


class DataWarning(UserWarning):
    """The input was used, but part of it is doubtful or was left out."""


class FitWarning(UserWarning):
    """A result was computed, but should not be taken at face value."""


def _package(frame: FrameType) -> str:
    return frame.f_globals.get("__name__", "").partition(".")[0]


#: While this holds a list, `warn` appends to it instead: ``catch_warnings`` is not thread-safe.
collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def withheld_warnings() -> Iterator[list[str]]:
    """Give a list, to which `warn` appends its messages instead of issuing them."""
    messages: list[str] = []
    token = collected.set(messages)
    try:
        yield messages
    finally:
        collected.reset(token)


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Issue a warning that points at the user's line, however deep in the library it arose."""
    if (messages := collected.get()) is not None:
        messages.append(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and _package(frame) in _NOT_THE_USERS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
