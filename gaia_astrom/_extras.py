"""Imports of optional dependencies."""

from importlib import import_module
from types import ModuleType


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import ``module``, or raise an `ImportError` that names the extra which provides it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}, which comes with the '{extra}' extra "
            f'(gaia_astrom[{extra}]). In the source folder, run: pip install ".[{extra}]"'
        ) from error
