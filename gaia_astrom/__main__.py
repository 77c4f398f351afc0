"""``python -m gaia_astrom`` is the ``gaia-astrom`` command."""

import sys

from gaia_astrom.cli import main

if __name__ == "__main__":
    sys.exit(main())
