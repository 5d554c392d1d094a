"""Sphinx builds the manual from these pages, the docstrings and the commands."""

import re
from itertools import groupby

import click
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
default_role = "literal"
napoleon_use_rtype = False
html_theme = "furo"
html_title = f"blockdbd {version}"
html_show_copyright = False
html_math_renderer = "mathml"


def as_mathml(translator, node):
    is_block = isinstance(node, nodes.math_block)
    translator.body.append(convert(node.astext(), display="block" if is_block else "inline"))
    raise nodes.SkipNode


def as_typed(line):
    """Keep FILE:ATTRIBUTE from becoming a link."""
    return line if line.startswith("..") else line.replace("FILE:", r"FILE\:")


def with_examples_as_code(app, context, lines):
    blocks = groupby(lines, lambda line: line.startswith("| "))
    lines[:] = [
        line
        for is_code, own in blocks
        for line in ([".. code:: sh", "", *(f" {each[1:]}" for each in own)] if is_code else own)
    ]


def in_groups(app, context, lines):
    """The same groups as in --help."""
    command, text = context.command, "\n".join(map(as_typed, lines))
    if lines and hasattr(command, "group_of"):
        options = [each for each in command.params if isinstance(each, click.Option)]
        entries = dict(zip(options, re.split(r"\n(?=\.\. option::)", text), strict=True))
        lines.clear()
        ordered = filter(entries.get, command.get_params(context))
        for title, own in groupby(ordered, command.group_of):
            lines += [f".. rubric:: {title}", ""] * bool(lines)
            lines += [line for each in own for line in entries[each].split("\n")]


def setup(app):
    # Browsers draw MathML themselves, so the site needs no network.
    app.add_html_math_renderer("mathml", (as_mathml, None), (as_mathml, None))
    app.connect("sphinx-click-process-description", with_examples_as_code)
    app.connect("sphinx-click-process-options", in_groups)
