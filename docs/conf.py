"""Sphinx's settings. `tox -e docs` builds the manual as a site in build/site."""

from importlib import metadata

project = "qsum-ir"
release = metadata.version(project)
html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "code"
autodoc_default_options = {"members": True, "imported-members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
python_maximum_signature_line_length = 88

_MODULES = ["", ".weights", ".instructions", ".runs", ".plugins", ".testing"]


def _add_docstrings(app, page, source):
    """The reference page ends with the docstring of every public name."""
    if page == "reference":
        for module in (f"qsum_ir{suffix}" for suffix in _MODULES):
            source[0] += f"\n## {module}\n\n```{{eval-rst}}\n.. automodule:: {module}\n```\n"


def _is_repeat(app, kind, name, value, skip, options):
    """`qs.Exporter` is also `qs.plugins.Exporter`, and is described there."""
    is_top = app.env.current_document.autodoc_module == "qsum_ir"
    return True if name == "Exporter" and is_top else None


def setup(app):
    app.connect("autodoc-skip-member", _is_repeat)
    app.connect("source-read", _add_docstrings)
