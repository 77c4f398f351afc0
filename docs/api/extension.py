"""A Sphinx extension that gives each public name its example, and resolves short references."""

import inspect
import sys
from typing import Any

from sphinx.application import Sphinx
from sphinx.pycode import ModuleAnalyzer
from sphinx.util import logging

import gaia_astrom as ga
from docs.api.cells import examples

PUBLIC = {
    f"gaia_astrom.{module}.{name}": getattr(getattr(ga, module), name)
    for module in ga._EXPORTS
    for name in getattr(ga, module).__all__
}
_TOP_LEVEL = {name: f"{module}.{name}" for module, names in ga._EXPORTS.items() for name in names}


def _comment(name: str) -> str:
    """Return the ``#:`` comment on a constant, from whichever module of its package defines it."""
    package, _, short = name.rpartition(".")
    modules = [x for x in list(sys.modules) if x.startswith(package)]
    comments = (ModuleAnalyzer.for_module(x).find_attr_docs().get(("", short)) for x in modules)
    return " ".join(next(filter(None, comments)))


def _resolve(app: Sphinx, env: Any, node: Any, content: Any) -> Any:
    """Link a name from another module, such as ``fit_orbit``, if only one object has it."""
    if node.get("refdomain") != "py":
        return None
    domain, target = env.get_domain("py"), node["reftarget"].removeprefix("gaia_astrom.")
    ending = f".{_TOP_LEVEL.get(target, target)}"
    matches = [x for x, entry in domain.objects.items() if x.endswith(ending) and not entry.aliased]
    if len(matches) != 1:
        return None
    return domain.resolve_xref(env, node["refdoc"], app.builder, "obj", matches[0], node, content)


def setup(app: Sphinx) -> None:
    code = {f"gaia_astrom.{name}": each.code for each in examples() for name in each.names}
    for name in sorted(code.keys() ^ PUBLIC.keys()):
        logging.getLogger(__name__).warning("%s: public, or in examples.py, but not both", name)
    comments = {name: _comment(name) for name, each in PUBLIC.items() if not callable(each)}
    app.config.autosummary_context = {
        "examples": code,
        "public": list(PUBLIC),
        "comments": comments,
    }
    # Completeness and completeness would be one file on macOS and Windows.
    app.config.autosummary_filename_map = {
        name: f"{name}-class" for name, each in PUBLIC.items() if inspect.isclass(each)
    }
    app.connect("missing-reference", _resolve)
