"""Cut ``examples.py`` into one whole program for each public name."""

import ast
import re
from pathlib import Path
from typing import NamedTuple

SOURCE = Path(__file__).with_name("examples.py")
_HEADER = re.compile(r"# %% (?:not run, (?P<excuse>[^:]+): )?(?P<names>.+)")


class Example(NamedTuple):
    """The names that it shows, its code, and why it cannot be run as a test, if so."""

    names: list[str]
    code: str
    excuse: str | None


def _defined(statement: ast.stmt) -> set[str]:
    if isinstance(statement, ast.Import | ast.ImportFrom):
        return {(x.asname or x.name).partition(".")[0] for x in statement.names}
    targets = statement.targets if isinstance(statement, ast.Assign) else []
    return {x.id for target in targets for x in ast.walk(target) if isinstance(x, ast.Name)}


def _used(statement: ast.stmt) -> set[str]:
    return {x.id for x in ast.walk(statement) if isinstance(x, ast.Name)}


def _with_earlier(own: list[ast.stmt], earlier: list[ast.stmt]) -> list[ast.stmt]:
    """Put before a cell's statements the earlier ones that they depend on."""
    wanted = set().union(*map(_used, own)) - set().union(*map(_defined, own))
    for statement in reversed(earlier):
        if wanted & _defined(statement):
            wanted |= _used(statement)
            own = [statement, *own]
    return own


def examples() -> list[Example]:
    """Return every cell, in order."""
    text = SOURCE.read_text(encoding="utf-8")
    lines, body = text.splitlines(), ast.parse(text).body
    headers = {n: x for n, line in enumerate(lines, 1) if (x := _HEADER.fullmatch(line))}
    found = []
    for start, end in zip(headers, [*list(headers)[1:], len(lines) + 1], strict=True):
        own = [x for x in body if start < x.lineno < end]
        needed = _with_earlier(own, [x for x in body if x.lineno < start])
        parts = ["\n".join(lines[x.lineno - 1 : x.end_lineno]) for x in needed]
        parts.insert(sum(isinstance(x, ast.Import | ast.ImportFrom) for x in needed), "")
        header = headers[start]
        found.append(Example(header["names"].split(), "\n".join(parts), header["excuse"]))
    return found
