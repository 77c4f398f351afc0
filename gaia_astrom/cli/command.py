"""The entry point: it turns mistakes into messages and exit codes."""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from gaia_astrom._version import __version__
from gaia_astrom.cli import fit, forecast, simulate, survey
from gaia_astrom.errors import DataError

FAILED, INTERRUPTED, PIPE_CLOSED = 1, 130, 141

# The library's advice names Python's arguments.
_ADVICE: dict[str, Any] = {
    r"overwrite=True": "--overwrite",
    r"Pass as source_id": "Pass as --source-id",
    r"use iter_astrometry": "use gaia-astrom survey",
    r"\binputs as sources\b": "inputs as --input",
    r'jitter="fit"': "--jitter fit",
    r'outliers="drop"': "--outliers drop",
    r"n_orbits=(\d)": r"--n-orbits \1",
    r"\btime_format='(\w+)'": r"--time-format \1",
    r"\btime_format\b": "--time-format",
    r"\b(columns|units)=\{(.*?)\}": lambda found: (
        f"--{found[1]} " + re.sub("['\" ]", "", found[2]).replace(":", "=")
    ),
}


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    parser = argparse.ArgumentParser(
        prog="gaia-astrom",
        description="Find and weigh companions in Gaia and Hipparcos epoch astrometry.",
        epilog="Start with: gaia-astrom demo. For examples: gaia-astrom COMMAND --help.",
    )
    parser.add_argument("--version", action="version", version=f"gaia-astrom {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (fit, survey, simulate, forecast):
        module.add_commands(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command.

    Parameters
    ----------
    argv : list of str, optional
        By default, the arguments of this process.

    Returns
    -------
    int
        0 on success, 1 if the input cannot be used, and 130 after Ctrl-C. A command line that
        cannot be parsed exits with 2.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Not every terminal has Greek letters.
    try:
        arguments = build_parser().parse_args(argv)
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # The reader, such as head, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except (DataError, OSError, ImportError, MemoryError) as error:
        _say("error", _describe(error), *getattr(error, "__notes__", ()))
        return FAILED
    except KeyboardInterrupt as error:
        _say("interrupted", *getattr(error, "__notes__", ["Stopped by Ctrl-C."]))
        return INTERRUPTED
    return 0


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return str(error) or type(error).__name__


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    _say("warning", str(message))


def _say(kind: str, *sentences: str) -> None:
    text = " ".join(sentences)
    for pattern, option in _ADVICE.items():
        text = re.sub(pattern, option, text)
    print(f"gaia-astrom: {kind}: {text}", file=sys.stderr)
