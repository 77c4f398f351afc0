"""Whether anyone is looking at standard error."""

import sys


def is_watched() -> bool:
    """Say whether standard error goes to a terminal or a notebook, and not to a log."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
