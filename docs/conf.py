"""How Sphinx builds the manual. Run ``make docs``."""

import logging
import sys
from importlib import metadata, resources
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))
logging.basicConfig(level=logging.WARNING)  # or a package of the theme sets it to INFO

project = "sdmaopt"
release = metadata.version("sdmaopt")
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_click",
    "repository_links",
]

# The pages are written for GitHub, so MyST follows its formulas and its anchors.
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_show_tb = True
nb_execution_timeout = 600  # for a cell, which may have to compile the kernels
nb_output_stderr = "warn"
nb_merge_streams = True

autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_param = False  # keeps one entry for parameters that share a description
napoleon_attr_annotations = False  # they are the types stored, and not those accepted
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"
smartquotes = False  # they would turn the -- of a flag into a dash

html_theme = "furo"
html_title = f"sdmaopt {release}"
html_show_copyright = False
html_copy_source = False

# This one file is all of MathJax, with its glyphs, so a reader needs no network.
mathjax_path = "tex-svg-full.js"
_mathjax = resources.files("sphinx-mathjax-offline") / "static" / "mathjax" / mathjax_path
html_static_path = ["site.css", str(_mathjax)]
html_css_files = ["site.css"]
