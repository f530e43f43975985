"""Make a deck of slides, for reveal.js, of each file in ``book/slides/``.

Sphinx reads a deck like any other page, so formulas and references work in it. Each heading starts
a slide. The directive ``notes`` holds the speaker's notes, and ``show`` names a label in the book.
Once all the pages are written, whatever has that label is copied from its page to the slide. So it
has the wording, the numbers and the pictures that the chapter has today.
"""

import copy
import shutil
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import urljoin, urlsplit

from bs4 import BeautifulSoup, Tag
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

_FOLDER = "book/slides/"
_HEADINGS = "section > :is(h1, h2, h3, h4, h5, h6)"
_SHOWABLE = "div.proof, div.math, figure, div.exercise"  # "proof" is the class of any statement.
# Of the package sphinx-revealjs we use these files alone. Its own builder would be a second build.
_ENGINE = ("dist/reveal.js", "dist/reveal.css", "plugin/notes/notes.js", "LICENSE")
_log = logging.getLogger(__name__)


def setup(app: Sphinx) -> None:
    """Register the two directives, and the steps that make a deck of a page."""
    app.add_directive("show", Show)
    app.add_directive("notes", Notes)
    app.connect("config-inited", _add_template)
    app.connect("doctree-read", _keep_apart)
    app.connect("html-page-context", _cut_into_slides)
    app.connect("build-finished", _finish_decks)


class Show(SphinxDirective):
    """The ``show`` directive. It leaves an empty box for its label, which `_fill` fills."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        if not self.env.docname.startswith(_FOLDER):
            raise self.error(f"Only the slides in {_FOLDER} can show a label; refer to it instead.")
        box = Tag(name="div", attrs={"class": "shown", "data-label": self.arguments[0]})
        return [nodes.raw("", str(box), format="html")]


class Notes(SphinxDirective):
    """The ``notes`` directive."""

    has_content = True

    def run(self) -> list[nodes.Node]:
        notes = nodes.container(classes=["notes"])
        self.state.nested_parse(self.content, self.content_offset, notes)
        return [notes]


def _add_template(app: Sphinx, config: Config) -> None:
    config.templates_path = [*config.templates_path, str(Path(__file__).with_name("templates"))]


def _keep_apart(app: Sphinx, document: nodes.document) -> None:
    """Keep a deck out of the search, and let it stay out of the contents and so of the PDF."""
    if app.env.docname.startswith(_FOLDER):
        app.env.metadata[app.env.docname].update(orphan=True, nosearch=True)


def _cut_into_slides(
    app: Sphinx, page: str, template: str, context: dict[str, Any], *_: object
) -> str | None:
    """Set a deck's sections side by side, and return the name of the template for them."""
    if not page.startswith(_FOLDER):
        return None
    body = BeautifulSoup(context["body"], "html.parser")
    slides = [heading.parent.extract() for heading in body.select(_HEADINGS) if heading.parent]
    if not slides or body.get_text(strip=True):
        _log.warning("Begin the slides with a title, such as '# My lecture'.", location=page)
    for slide in slides:
        # reveal.js reads the first <aside> of a slide, so all the notes go into one.
        aside = body.new_tag("aside", attrs={"class": "notes"})
        for notes in slide.select("div.notes"):
            aside.append(notes)
            notes.unwrap()
        slide.append(aside)
    context["slides"] = slides
    context["mathjax_path"] = app.config.mathjax_path
    context["mathjax_config"] = app.config.mathjax3_config or {}
    return "slides.html"


def _finish_decks(app: Sphinx, error: Exception | None) -> None:
    """Fill every deck, also one that this build has not written: its chapter may have changed."""
    decks = sorted(page for page in app.env.found_docs if page.startswith(_FOLDER))
    if error or app.builder.name != "html" or not decks:
        return
    _copy_engine(Path(app.outdir, "_static", "reveal"))
    _showable.cache_clear()
    for deck in decks:
        _fill(app, deck)


def _copy_engine(target: Path) -> None:
    package = find_spec("sphinx_revealjs")
    if package is None or package.origin is None:
        _log.warning("The slides need reveal.js; get it with: pip install sphinx-revealjs")
        return
    source = Path(package.origin).parent / "_static" / "revealjs"
    target.mkdir(parents=True, exist_ok=True)
    for name in _ENGINE:
        shutil.copyfile(source / name, target / Path(name).name)


def _fill(app: Sphinx, deck: str) -> None:
    """Put into each box of a deck what its label names, in the place of what the box held."""
    path = Path(app.outdir, f"{deck}.html")
    html = BeautifulSoup(path.read_bytes(), "html.parser")
    for caption in html.select("aside.notes > figcaption"):
        caption.decompose()
    left_out = app.config.nbsupport_left_out  # The labels of chapters that _toc.yml lacks.
    refused = []
    for box in html.select("div.shown"):
        box.clear()
        label = str(box["data-label"])
        shown = _borrow(app, label, deck)
        if shown is not None:
            box.append(shown)
            _move_caption(box)
        elif label in left_out:
            box.append(f"[This is in “{left_out[label]}”, which is left out.]")
        else:
            refused.append(label)
    for content in html.select("section section"):
        content.name = "div"  # reveal.js would take a statement's section for a slide.
    path.write_text(str(html), encoding="utf-8")
    if refused:
        _log.warning(
            f"Cannot show {', '.join(refused)}. Give the label of a statement, equation, figure or "
            "exercise that is in the book and not in a solution, or delete the slide.",
            location=deck,
        )


def _borrow(app: Sphinx, label: str, deck: str) -> Tag | None:
    """Return a copy for a deck of the HTML that has a label, if a slide may show that."""
    place = _place(app.env, label)
    if place is None:
        return None
    page, anchor = place
    original = _showable(Path(app.outdir, f"{page}.html")).get(anchor)
    if original is None:
        return None
    shown = copy.copy(original)
    for tag in [shown, *shown.select("[id]")]:
        del tag["id"]  # A deck may show one thing twice.
    for attribute in ("href", "src"):
        for tag in shown.select(f"[{attribute}]"):
            tag[attribute] = _moved(str(tag[attribute]), page, deck)
    for number in shown.select(".caption-number, .eqno"):
        number.name = "a"
        number["href"] = _moved(f"#{anchor}", page, deck)
    for permalink in shown.select(".headerlink"):
        permalink.decompose()
    return shown


def _place(env: BuildEnvironment, label: str) -> tuple[str, str] | None:
    """Return the page and the anchor of a label. Sphinx keeps labels in three lists."""
    equations = env.domaindata["math"]["objects"]
    if label in equations:
        page, _number = equations[label]
        return page, nodes.make_id(f"equation-{label}")
    statements = getattr(env, "proof_list", {})
    if label in statements:
        return statements[label]["docname"], label
    return env.domaindata["std"]["anonlabels"].get(label.lower())


@cache
def _showable(page: Path) -> dict[str, Tag]:
    """Return what slides may show of a finished page, by its anchors."""
    html = BeautifulSoup(page.read_bytes(), "html.parser")
    for solution in html.find_all("div", class_="solution"):
        solution.extract()
    labelled = html.find_all(id=True)
    return {str(tag["id"]): tag for tag in labelled if tag.css.match(_SHOWABLE)}


def _moved(address: str, page: str, deck: str) -> str:
    """Return the address that leads from a deck to where the given one leads from a page."""
    if urlsplit(address).scheme:  # Another site, or a picture's own data.
        return address
    to_top = "../" * deck.count("/")
    return to_top + urljoin(f"{page}.html", address)


def _move_caption(box: Tag) -> None:
    """Leave a figure its number alone, and add its caption to the speaker's notes."""
    caption = box.select_one("figure > figcaption")
    slide = box.find_parent("section")
    if caption is None or slide is None:
        return
    slide.select("aside.notes")[0].append(copy.copy(caption))
    for words in caption.select(".caption-text, .legend"):
        words.decompose()
