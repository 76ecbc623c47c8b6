"""How Sphinx builds the manual as a web site."""

from pygments.lexers.special import TextLexer
from sphinx.highlighting import lexers

from distspin import __version__

project = "distspin"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]  # This style allows several names in one entry.
napoleon_use_rtype = False
lexers["csv"] = TextLexer()
