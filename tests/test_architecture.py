"""Imports run one way, and a package uses only what another exports.

The source is read, not run, so imports inside functions and under TYPE_CHECKING count too.
"""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import gaia_astrom

ROOT = Path(gaia_astrom.__file__).parent


def read_sources():
    """The text of each module by name. A package's own file is named ``package.__init__``."""
    return {
        ".".join(path.relative_to(ROOT.parent).with_suffix("").parts): path.read_text("utf-8")
        for path in ROOT.rglob("*.py")
    }


def imports(module, sources):
    """Yield (module, name) for each import; the name is None for a plain ``import module``."""
    for node in ast.walk(ast.parse(sources[module])):
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from ((origin, alias.name) for alias in node.names)


def file_of(origin, name, sources):
    """The module that an import reads, or None if it is outside the library."""
    candidates = (f"{origin}.{name}", f"{origin}.{name}.__init__", origin, f"{origin}.__init__")
    return next((each for each in candidates if each in sources), None)


def find_cycle(sources):
    graph = {module: set() for module in sources}
    for module in sources:
        for origin, name in imports(module, sources):
            target = file_of(origin, name, sources)
            if target is not None:
                graph[module].add(target)
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def find_unexported(sources):
    """List the imports that reach past another package's ``__init__``."""
    found = []
    for module in sources:
        for origin, name in imports(module, sources):
            package = ".".join(origin.split(".")[:2])
            init = f"{package}.__init__"
            if init not in sources or package in ("gaia_astrom", "gaia_astrom._kernels"):
                continue
            if module.startswith(f"{package}."):
                continue
            exported = {None, *(each for _, each in imports(init, sources))}
            if origin != package or name not in exported:
                found.append(f"{module} imports {name} from {origin}")
    return found


def test_no_import_cycle():
    assert find_cycle(read_sources()) is None


def test_packages_use_only_what_others_export():
    assert find_unexported(read_sources()) == []


def test_a_hidden_cycle_is_found():
    sources = {
        "gaia_astrom.a.one": "def f():\n    from gaia_astrom.a import two",
        "gaia_astrom.a.two": "if TYPE_CHECKING:\n    from .one import f",
    }
    assert set(find_cycle(sources)) == set(sources)


def test_an_import_past_the_init_is_found():
    sources = {
        "gaia_astrom.a.__init__": "from gaia_astrom.a.one import f",
        "gaia_astrom.a.one": "",
        "gaia_astrom.good": "from gaia_astrom.a import f",
        "gaia_astrom.deep": "from gaia_astrom.a.one import f",
        "gaia_astrom.unlisted": "from gaia_astrom.a import one",
    }
    culprits = [line.split()[0] for line in find_unexported(sources)]
    assert culprits == ["gaia_astrom.deep", "gaia_astrom.unlisted"]
