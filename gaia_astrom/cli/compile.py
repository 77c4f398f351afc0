"""``compile``: pay for the first use ahead."""

from argparse import Namespace

import gaia_astrom as ga
from gaia_astrom.cli import arguments as shared


def add_commands(commands: shared.Commands) -> None:
    """Add the command of this module."""
    shared.add_command(commands, "compile", compile_all, [""], ["compile_all"])


def compile_all(arguments: Namespace) -> None:
    """Compile all code now, so that no later run has to.

    Run it once for each kind of processor, before many jobs start or when an image is built.
    NUMBA_CACHE_DIR chooses where the code is kept.
    """
    print(f"The compiled code is in {ga.compilation.compile_all()}")
