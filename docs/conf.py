"""The manual, the notebooks and the API reference as one site. From the project's root:

    sphinx-build -M html . site -c docs -W -q

The root is the source folder, so that a relative link means the same here as in the plain file.
"""

import posixpath
import shutil
import sys
from pathlib import Path

from pygments.lexers import TextLexer
from sphinx import addnodes
from sphinx.util.logging import getLogger

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

import mortality_sklearn  # noqa: E402
from scripts import api_pages  # noqa: E402

# Pages under docs/, in the order of the sidebar. A page that is not named joins its folder's `*`.
NAVIGATION = {
    "Start": "tutorial scikit-learn models",
    "Flagship models": "models/lee-carter models/boosted models/rotating models/additive",
    "Other models": "models/auto models/poisson models/rivals models/credibility models/*",
    "Guides": "data files preparing backtesting life-tables questions plots year-end records basis "
    "valuation saved-forecasts command-line scaling adding-a-model *",
    "Notebooks": "../notebooks/*",
    "Look-up": "models/intervals warnings glossary from-r upgrading",
    "Studies": "benchmarks studies/* ../tests/references/*",
    "API": " ".join(f"api/{module}" for module in api_pages.MODULES),
}

project = "mortality_sklearn"
release = mortality_sklearn.__version__
extensions = [
    "myst_nb",  # MyST, and notebooks
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
]
root_doc = "README"
include_patterns = ["README.md", "docs/**", "notebooks/*.ipynb", "tests/references/README.md"]
exclude_patterns = [".*", "build", "site"]
highlight_language = "none"
smartquotes = False  # they would curl the quotes of default="auto"
nitpicky = True
nitpick_ignore_regex = [("py:obj", r"(sklearn|pandas)\..*")]  # their sites need a network

# Markdown as GitHub reads it.
myst_heading_anchors = 6
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = myst_dmath_allow_space = False  # "$5 and $6" is no equation
myst_dmath_double_inline = True
myst_fence_as_directive = ["math"]
nb_execution_mode = "off"  # the tests run the notebooks

default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autosummary_generate = False
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = f"{project} {release}"
templates_path = ["_theme"]
html_static_path = ["_theme/site.css"]
html_css_files = ["site.css"]
html_sidebars = {"**": ["navigation"]}
html_theme_options = {"navbar_center": [], "show_toc_level": 2, "footer_start": []}
html_copy_source = html_show_copyright = html_use_index = html_domain_indices = False


def add_navigation(app, name, source):
    """End the README with the toctrees, which a reader of the plain file has no use for."""
    if name != root_doc:
        return
    named = {f"docs/{page}" for pages in NAVIGATION.values() for page in pages.split()}
    for caption, pages in NAVIGATION.items():
        listed = ["Overview <self>"] if caption == "Start" else []
        for page in (posixpath.normpath(f"docs/{page}") for page in pages.split()):
            if page.endswith("*"):
                listed += [other for other in pages_in(app, page[:-2]) if other not in named]
            else:
                listed.append(page)
        source[0] += "\n".join(
            ["\n```{toctree}", ":hidden:", f":caption: {caption}", *listed, "```"]
        )


def pages_in(app, folder):
    return sorted(page for page in app.env.found_docs if posixpath.dirname(page) == folder)


def link_folders(app, doctree):
    """A link to a folder of pages, such as the notebooks, leads to its first page."""
    here = posixpath.dirname(app.env.docname)
    for link in doctree.findall(addnodes.pending_xref):
        if link["reftype"] == "myst" and not link["refdomain"]:
            folder = posixpath.normpath(posixpath.join(here, link["reftarget"]))
            if pages := pages_in(app, folder):
                link.attributes.update(refdomain="doc", reftarget=pages[0], reftargetid=None)
            else:  # Sphinx might find a label or an object of that name, but GitHub would not
                getLogger(__name__).warning("broken link: %s", link["reftarget"], location=link)


def copy_front_page(app, error):
    if error is None:
        shutil.copy(app.outdir / "README.html", app.outdir / "index.html")


def setup(app):
    api_pages.write_pages(ROOT / "docs" / "api")
    app.add_lexer("output", TextLexer)
    app.connect("source-read", add_navigation)
    app.connect("doctree-read", link_folders)
    app.connect("build-finished", copy_front_page)
