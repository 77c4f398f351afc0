"""Tests, validations and benchmarks share code only through ``tests/support``."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = {"tests", "validation", "benchmarks"}


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def is_allowed(name, folder):
    parts = name.split(".")
    if parts[0] not in FOLDERS or parts[:2] == ["tests", "support"]:
        return True
    return parts[0] == folder and not any(part.startswith("test_") for part in parts)


@pytest.mark.parametrize("folder", sorted(FOLDERS))
def test_shared_code_comes_from_support(folder):
    paths = list((ROOT / folder).rglob("*.py"))
    assert paths
    imports = [(path, name) for path in paths for name in imported_names(path)]
    assert [(path, name) for path, name in imports if not is_allowed(name, folder)] == []
