"""Sphinx's settings for `make docs`."""

from gustline import __version__

project = "Gustline"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
highlight_language = "text"
myst_heading_anchors = 3  # so that links to headings are the same here as in a browser of the repository
smartquotes = False  # it would turn --option into a dash
default_role = "code"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
autodoc_default_options = {"exclude-members": "set_predict_request, set_transform_request"}
napoleon_use_ivar = True
