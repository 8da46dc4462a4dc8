"""Sphinx's settings for `make docs`.

The source folder is the repository's root, so that links between the README, the pages and the
notebooks are the same in the repository and on the site.
"""

import re
from typing import Any

import elvekernel

project = "elvekernel"
release = elvekernel.__version__
root_doc = "docs/index"
include_patterns = ["README.md", "docs/**", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "demo", "docs/_*", "**/.ipynb_checkpoints"]
templates_path = ["docs/_templates"]  # autosummary looks from the source folder

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
    "sphinx_click",
]

# $...$ and fenced `math` blocks, which GitHub typesets too.
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the tests run the notebooks, and `make figures` stores their outputs

default_role = "code"
# On a file system that ignores case, the class and the function would share a page.
autosummary_filename_map = {"elvekernel.Photometer": "elvekernel.Photometer-class"}
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"elvekernel {release}"
html_extra_path = ["_site"]
html_show_copyright = False


def link_pages(app: Any, *event: Any) -> None:
    """Where a docstring or a command's help names docs/PAGE.md, link to that page."""
    lines = event[-1]
    lines[:] = [re.sub(r"`?docs/(\w+)\.md`?", r":doc:`/docs/\1`", line) for line in lines]


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", link_pages)
    app.connect("sphinx-click-process-description", link_pages)
    app.connect("sphinx-click-process-options", link_pages)
