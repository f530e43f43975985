"""The Sphinx extension that ``_config.yml`` loads, and the buttons above the site's pages."""

import gc
import os
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config

from . import browser_labs, chapters, colab, execution, lists, pdf, slides, sources
from .sync import current_notebook

PageContext = dict[str, Any]  # The variables of a page's template.

# Sphinx loads a page's whole tree for each numbered reference. At Python's usual threshold of new
# objects, the garbage collector then takes a quarter of the time that the pages need.
_OBJECTS_PER_COLLECTION = 200_000
_AFTER_THEME = 600  # A priority for "html-page-context", where the theme adds its buttons at 501.
_PDF = "book.pdf"  # In the site's top folder, where `make pdf` puts it.


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    for part in (sources, execution, chapters, lists, pdf, browser_labs, slides):
        part.setup(app)
    app.connect("config-inited", _configure_repository)
    app.connect("html-page-context", _finish_page)
    app.connect("html-page-context", _finish_buttons, priority=_AFTER_THEME)
    app.connect("build-finished", _offer_notebooks)
    app.set_html_assets_policy("always")  # Formulas in tables need MathJax too.
    return {"parallel_read_safe": True}


def _configure_repository(app: Sphinx, config: Config) -> None:
    """Show launch buttons only where GitHub's variables say which repository this is."""
    options = config.html_theme_options
    options.update(repository_url="", launch_buttons={})
    url = colab.repository()
    if url:
        options.update(
            repository_url=url,
            repository_branch=os.environ.get("GITHUB_REF_NAME", "main"),
            use_repository_button=True,
            launch_buttons={
                "notebook_interface": "jupyterlab",
                "binderhub_url": "https://mybinder.org",
                "colab_url": "https://colab.research.google.com",
            },
        )


def _finish_page(app: Sphinx, page: str, template: str, context: PageContext, *_: object) -> None:
    # Jupyter Book always loads Thebe, which this site does not use, and declares its names twice.
    context["script_files"] = [
        script
        for script in context.get("script_files", [])
        if "thebe" not in f"{script.filename} {script.attributes}"
    ]
    if Path(app.srcdir, f"{page}.ipynb").is_file():
        context["ipynb_source"] = f"{page}.ipynb"  # For the download button.


def _finish_buttons(
    app: Sphinx, page: str, template: str, context: PageContext, *_: object
) -> None:
    """Point the Colab button at the copies for Colab, and link to the PDF if it has been made."""
    branch = app.config.html_theme_options.get("repository_branch")
    menus = context.get("header_buttons", [])
    for menu in menus:
        for button in menu.get("buttons", []):
            if button.get("text") == "Colab":
                button["url"] = button["url"].replace(f"/blob/{branch}/", f"/blob/{colab.BRANCH}/")
    if Path(app.outdir, _PDF).is_file():
        link = {
            "type": "link",
            "url": context["pathto"](_PDF, True),  # True: a file, and not a page.
            "text": "PDF",
            "icon": "fas fa-book",
            "tooltip": "The whole book as a PDF",
            "label": "book-pdf",
        }
        menus.insert(0, link)


def _offer_notebooks(app: Sphinx, error: Exception | None) -> None:
    """Make the download button give the notebook as written, not as translated for the site."""
    for page in app.env.found_docs:
        notebook = Path(app.srcdir, f"{page}.ipynb")
        target = Path(app.outdir, "_sources", f"{page}.ipynb")
        if notebook.is_file() and target.parent.is_dir():
            target.write_bytes(current_notebook(notebook))
