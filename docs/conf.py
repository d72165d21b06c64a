"""Sphinx's settings for `make docs`."""

import re

from gustline import __version__

project = "Gustline"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = False
highlight_language = "text"
myst_heading_anchors = 3  # so that links to headings are the same here as in a browser of the repository
smartquotes = False  # it would turn --option into a dash
default_role = "code"
autodoc_typehints = "none"
napoleon_use_ivar = True


def _skip_scikit_learns(app, what, name, member, skip, options):
    """scikit-learn adds methods such as `set_score_request` to every estimator."""
    return skip or name.endswith("_request")


def _without_addresses(app, what, name, member, options, signature, result):
    return signature and re.sub(r"<function (\w+).*?>", r"\1", signature), result


def setup(app):
    app.connect("autodoc-skip-member", _skip_scikit_learns)
    app.connect("autodoc-process-signature", _without_addresses)
