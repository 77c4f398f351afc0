"""Saved containers."""

from typing import Any


def restore(frame: Any) -> Any:
    """Return the container that a frame was saved from, if any."""
    return None
