"""A Sphinx extension that gives each public name its example, and resolves short references."""

import inspect
from functools import cache
from typing import Any

from sphinx.application import Sphinx
from sphinx.util import logging

import gaia_astrom as ga
from docs.api.cells import examples

PUBLIC = {
    f"gaia_astrom.{module}.{name}": getattr(getattr(ga, module), name)
    for module in ga._EXPORTS
    for name in getattr(ga, module).__all__
}


@cache
def _examples() -> dict[str, str]:
    return {f"gaia_astrom.{name}": each.code for each in examples() for name in each.names}


def _example(name: str) -> str:
    if name not in _examples():
        logging.getLogger(__name__).warning("%s has no example in docs/api/examples.py", name)
    return _examples().get(name, "")


def _resolve(app: Sphinx, env: Any, node: Any, content: Any) -> Any:
    """Link a name from another module, such as ``fit_orbit``, if only one object has it."""
    if node.get("refdomain") != "py":
        return None
    domain, target = env.get_domain("py"), node["reftarget"].removeprefix("gaia_astrom.")
    matches = [x for x, entry in domain.objects.items() if x.endswith(f".{target}")]
    matches = [x for x in matches if x in PUBLIC] or [
        x for x in matches if not domain.objects[x].aliased
    ]
    if len(matches) != 1:
        return None
    return domain.resolve_xref(env, node["refdoc"], app.builder, "obj", matches[0], node, content)


def setup(app: Sphinx) -> None:
    app.config.autosummary_context = {"example": _example, "public": PUBLIC}
    # Completeness and completeness would be one file on macOS and Windows.
    app.config.autosummary_filename_map = {
        name: f"{name}-class" for name, each in PUBLIC.items() if inspect.isclass(each)
    }
    app.connect("missing-reference", _resolve)
