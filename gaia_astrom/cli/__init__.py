"""The ``gaia-astrom`` command: parse, call the library, print.

These modules import nothing heavy until a command runs, so that ``--help`` answers at once.
"""

from gaia_astrom.cli.command import main

__all__ = ["main"]
