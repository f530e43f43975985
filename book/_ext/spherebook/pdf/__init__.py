"""Turn the site's pages into a printed book. ``book/book.sty`` defines the commands named nb…."""

from pathlib import Path

from sphinx.application import Sphinx

from ..theme import AFTER_THEME, Button, PageContext
from .blocks import PrintBlocks
from .outputs import PrintOutputs
from .structure import PrintStructure
from .tables import FitTables
from .writer import Writer

NAME = "book.pdf"  # In the site's top folder, where `make pdf` puts it.


def _choose_writer(app: Sphinx) -> None:
    # The theme leaves out its own HTML writer if it finds any other registered.
    if app.builder.name == "latex":
        app.set_translator("latex", Writer)


def _link(app: Sphinx, page: str, template: str, context: PageContext, *_: object) -> None:
    """Put a button for the PDF above a page, if the PDF has been made."""
    if Path(app.outdir, NAME).is_file() and "header_buttons" in context:
        button: Button = {
            "type": "link",
            "url": context["pathto"](NAME, True),
            "text": "PDF",
            "icon": "fas fa-book",
            "tooltip": "The whole book as a PDF",
            "label": "book-pdf",
        }
        context["header_buttons"].insert(0, button)


def setup(app: Sphinx) -> None:
    """Register the transforms for LaTeX, and the site's link to the result."""
    for transform in (PrintBlocks, PrintOutputs, FitTables, PrintStructure):
        app.add_post_transform(transform)
    app.connect("builder-inited", _choose_writer)
    app.connect("html-page-context", _link, priority=AFTER_THEME)
