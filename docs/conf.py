"""Sphinx builds the manual from these pages, the docstrings and the commands."""

from docutils import nodes
from latex2mathml.converter import convert

import blockdbd

project, version = "blockdbd", blockdbd.__version__
release = version
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
# Quotes and double hyphens are part of what users type.
smartquotes = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_rtype = False
html_theme = "furo"
html_title = f"blockdbd {version}"
html_show_copyright = False
html_math_renderer = "mathml"


def as_mathml(translator, node):
    is_block = isinstance(node, nodes.math_block)
    translator.body.append(convert(node.astext(), display="block" if is_block else "inline"))
    raise nodes.SkipNode


def setup(app):
    """Browsers draw MathML themselves, so the site needs no network."""
    app.add_html_math_renderer("mathml", (as_mathml, None), (as_mathml, None))
