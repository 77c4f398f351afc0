"""Sphinx settings."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import gaia_astrom

project = "gaia_astrom"
author = "the gaia_astrom developers"
copyright = f"2026, {author}"
release = gaia_astrom.__version__

extensions = ["sphinx.ext.autosummary", "sphinx.ext.mathjax", "numpydoc", "docs.api.extension"]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates"]
nitpicky = True
default_role = "py:obj"
html_theme = "furo"
html_title = "gaia_astrom"

autodoc_member_order = "bysource"
autodoc_typehints = "none"
add_module_names = False
numpydoc_show_class_members = False
