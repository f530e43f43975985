"""The index of terms: ``index`` marks a place in a chapter, and ``show-index`` lists the marks.

Sphinx's own index would mix the terms with every name of the package, could not be listed in
``_toc.yml``, and would leave the printed one to makeindex, which sorts "Pólya" after "prior". This
one is sorted once, for the site and the PDF alike.
"""

import unicodedata
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import groupby

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.transforms import SphinxTransform
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util.docutils import SphinxDirective
from sphinx.util.nodes import make_refnode, process_index_entry

from .pdf.writer import dotted, latex

Term = tuple[str, ...]  # An entry, or an entry and its subentry.

# The Greek letters that begin a term are sorted as they are spoken.
_SPOKEN = str.maketrans({"χ": "chi", "η": "eta", "κ": "kappa", "λ": "lambda"})


@dataclass(frozen=True)
class Place:
    """Where a term is marked. Two marks in one section of a page count as one place."""

    page: str
    anchor: str = field(compare=False)
    section: tuple[int, ...]


class IndexMark(SphinxDirective):
    """The ``index`` directive. Its lines hold ``term, term`` or ``single: term; subentry``."""

    optional_arguments = 1
    final_argument_whitespace = True
    has_content = True

    def run(self) -> list[nodes.Node]:
        # Not "index-": Sphinx leaves an anchor of that name out of the PDF.
        anchor = f"indexed-{self.env.new_serialno('index')}"
        terms = []
        for line in filter(str.strip, [*self.arguments, *self.content]):
            for kind, words, *_ in process_index_entry(line, anchor):
                typeset = words.replace("'", "’")  # As Sphinx does in the prose.
                term = tuple(part.strip() for part in typeset.split(";", maxsplit=1))
                if kind != "single" or not all(term):
                    raise self.error("An index line holds 'term, term' or 'single: term; sub'.")
                terms.append(term)
        if not terms:
            raise self.error("An index directive needs a term.")
        return [nodes.target(ids=[anchor], terms=terms)]


class ShowIndex(SphinxDirective):
    """The ``show-index`` directive, which `FillIndex` fills once every page has been read."""

    def run(self) -> list[nodes.Node]:
        self.env.note_reread()  # A change in any other page may change this one.
        return [nodes.container(classes=["nbindex"])]


class SinkMarks(SphinxTransform):
    """Move each mark into the next paragraph, so that no page break can come between them."""

    default_priority = 4  # Before ArrangeCells, which looks for what directly follows a cell.

    def apply(self, **kwargs: object) -> None:
        for mark in _marks(self.document):
            paragraph = mark.next_node(nodes.paragraph, ascend=True)
            if paragraph is not None:
                mark.parent.remove(mark)
                paragraph.insert(0, mark)


class FillIndex(SphinxPostTransform):
    """List the terms under their initials, with their sections on the site and pages in print."""

    default_priority = 20  # Any will do, since the links are made here.

    def run(self, **kwargs: object) -> None:
        for box in list(self.document.findall(nodes.container)):
            if "nbindex" in box["classes"]:
                self._fill(box)

    def _fill(self, box: nodes.container) -> None:
        places = _gather(self.env)
        terms = sorted(places, key=_alphabetical)
        for initial, group in groupby(terms, key=_initial):
            box += self._line("initial", [nodes.Text(initial)])
            for term in group:
                words: list[nodes.Node] = [nodes.Text(term[-1])]
                for place in places[term]:
                    words += [nodes.Text(", "), self._link(place)]
                box += self._line("entry" if len(term) == 1 else "subentry", words)

    def _line(self, kind: str, words: list[nodes.Node]) -> nodes.paragraph:
        """Return a line of a kind that both style sheets know."""
        if self.app.builder.format == "latex":
            words = [latex(rf"\nbindex{kind}{{"), *words, latex("}")]
        return nodes.paragraph("", "", *words, classes=[f"index-{kind}"])

    def _link(self, place: Place) -> nodes.Node:
        if self.app.builder.format == "latex":
            return latex(rf"\pageref{{{place.page}:{place.anchor}}}")
        title = self.env.titles[place.page].astext()
        text = nodes.Text(dotted(place.section) or title)
        here = self.env.docname
        return make_refnode(self.app.builder, here, place.page, place.anchor, text, title)


def _marks(document: nodes.document) -> list[nodes.target]:
    return [target for target in document.findall(nodes.target) if "terms" in target]


def _gather(env: BuildEnvironment) -> dict[Term, list[Place]]:
    """Return the places of each term, in the book's order."""
    places: dict[Term, list[Place]] = defaultdict(list)
    for page in env.collect_relations():  # The pages of the table of contents.
        for mark in _marks(env.get_doctree(page)):
            anchor = mark.get("refid") or mark["ids"][0]
            place = Place(page, anchor, _section_number(env, page, mark))
            for term in mark["terms"]:
                if place not in places[term]:
                    places[term].append(place)
                places.setdefault(term[:1], [])  # A subentry needs its entry above it.
    return places


def _section_number(env: BuildEnvironment, page: str, node: nodes.Element) -> tuple[int, ...]:
    """Return the number of the innermost numbered section around a node, or of its chapter."""
    numbers = env.toc_secnumbers.get(page, {})
    while node.parent is not None:
        node = node.parent
        for anchor in node["ids"]:
            if numbers.get(f"#{anchor}"):
                return numbers[f"#{anchor}"]
    return numbers.get("", ())  # The empty anchor is the page itself.


def _alphabetical(term: Term) -> list[tuple[str, str]]:
    """Return the key that sorts by letters, and keeps each subentry under its own entry."""
    return [(_letters(words), words) for words in term]


def _initial(term: Term) -> str:
    return _letters(term[0])[:1].upper()


def _letters(words: str) -> str:
    """Return words without case, accents or punctuation: "Pólya's" gives "polyas"."""
    accents_apart = unicodedata.normalize("NFKD", words.translate(_SPOKEN)).casefold()
    spaced = accents_apart.replace("-", " ").replace("–", " ")
    return "".join(letter for letter in spaced if letter.isalnum() or letter == " ")


def setup(app: Sphinx) -> None:
    """Register the two directives and their transforms."""
    app.add_directive("index", IndexMark, override=True)
    app.add_directive("show-index", ShowIndex)
    app.add_transform(SinkMarks)
    app.add_post_transform(FillIndex)
