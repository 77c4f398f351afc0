"""The entry point: it turns mistakes into messages and exit codes."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence

from gaia_astrom._version import __version__
from gaia_astrom.cli import compile, fit, forecast, simulate, survey
from gaia_astrom.cli.wording import Wording
from gaia_astrom.errors import DataError

FAILED, INTERRUPTED, PIPE_CLOSED = 1, 130, 141


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    parser = argparse.ArgumentParser(
        prog="gaia-astrom",
        description="Find and weigh companions in Gaia and Hipparcos epoch astrometry.",
        epilog="Start with: gaia-astrom demo. For examples: gaia-astrom COMMAND --help.",
    )
    parser.add_argument("--version", action="version", version=f"gaia-astrom {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (fit, survey, simulate, forecast, compile):
        module.add_commands(commands)
    by_function = {
        function: each.prog
        for each in commands.choices.values()
        for function in each.get_default("stands_for")
    }
    for each in commands.choices.values():
        each.set_defaults(wording=Wording(each, by_function))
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
    arguments = build_parser().parse_args(argv)

    def say(kind: str, *sentences: object) -> None:
        print(f"gaia-astrom: {kind}:", *map(arguments.wording, sentences), file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say("warning", message)
            arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # The reader, such as head, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except (DataError, OSError, ImportError, MemoryError) as error:
        say("error", _describe(error), *getattr(error, "__notes__", ()))
        return FAILED
    except KeyboardInterrupt as error:
        say("interrupted", *getattr(error, "__notes__", ["Stopped by Ctrl-C."]))
        return INTERRUPTED
    return 0


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return str(error) or type(error).__name__
