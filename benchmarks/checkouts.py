"""Run code on another checkout of the library, to compare the two in one run."""

import os
from pathlib import Path

THIS = Path(__file__).resolve().parents[1]


def checkout(text: str) -> Path:
    """Parse the path of a checkout. Without the check, the installed library would be timed."""
    if not Path(text, "gaia_astrom", "__init__.py").is_file():
        raise ValueError(text)
    return Path(text).resolve()


def process_in(root: Path, **variables: str) -> dict[str, object]:
    """Return the arguments of `subprocess.Popen` that make Python import this checkout."""
    return {"cwd": root, "env": os.environ | variables | {"PYTHONPATH": str(root)}}
