"""The two lists at the end of the book: the references, with their citations, and the index.

Citations go by author and year, and the references are sorted by author and have no labels.

The directive ``index`` marks a place in a chapter, and ``show-index`` lists the marks. Sphinx's own
index would mix the terms with every name of the package, could not be listed in ``_toc.yml``, and
would leave the printed one to makeindex, which sorts "Pólya" after "prior". This one is sorted
once, for the site and the PDF alike.
"""

import re
import unicodedata
from collections.abc import Mapping
from itertools import groupby

from docutils import nodes
from pybtex.database import Entry
from pybtex.plugin import register_plugin
from pybtex.richtext import BaseText, Text
from pybtex.style.formatting.unsrt import Style
from pybtex.style.template import Node, field, first_of, join, optional, sentence
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.transforms import SphinxTransform
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util.docutils import SphinxDirective
from sphinx.util.nodes import make_refnode, process_index_entry
from sphinxcontrib.bibtex import plugin
from sphinxcontrib.bibtex.citation_target import CitationTarget, parse_citation_targets
from sphinxcontrib.bibtex.style import template
from sphinxcontrib.bibtex.style.referencing import (
    BaseReferenceStyle,
    PersonStyle,
    format_references,
)

from .chapters import containers
from .pdf import command, dotted, latex

_ROLE = re.compile(r"\{cite:([tp])\}`([^`]+)`")  # Such as {cite:p}`polya1933,sloan1995`.
# The Greek letters that begin a term are sorted as they are spoken, and dashes as spaces.
_SORTED_AS = str.maketrans(
    {"χ": "chi", "η": "eta", "κ": "kappa", "λ": "lambda", "-": " ", "–": " "}
)

Term = tuple[str, ...]  # An entry, or an entry and its subentry.
Places = dict[tuple[str, str], str]  # From a page and a section's number to the first mark there.


def setup(app: Sphinx) -> None:
    """Register the styles under the names that ``_config.yml`` uses, and the index."""
    plugin.register_plugin("sphinxcontrib.bibtex.style.referencing", "round", AuthorYear)
    register_plugin("pybtex.style.formatting", "by_author", ByAuthor)
    app.add_directive("index", IndexMark, override=True)
    app.add_directive("show-index", ShowIndex)
    app.add_transform(SinkMarks)
    app.add_post_transform(DropLabels)
    app.add_post_transform(FillIndex)


def letters(words: str) -> str:
    """Return words as they are sorted: "Pólya's" gives "polyas"."""
    accents_apart = unicodedata.normalize("NFKD", words.translate(_SORTED_AS)).casefold()
    return "".join(letter for letter in accents_apart if letter.isalnum() or letter == " ")


# Citations and references


class AuthorYear(BaseReferenceStyle):
    """Cite as "Sloan (1995)" or "(Sloan, 1995)", and by all the names where there is no year."""

    person = PersonStyle(other=" et al.", last_sep=" and ")

    def role_names(self) -> list[str]:
        return ["t", "p"]

    def outer(self, role_name: str, children: list[BaseText]) -> Node:
        """Return the template that joins the works of one citation."""
        if role_name == "p":
            return join["(", join(sep="; ")[children], ")"]
        return join(sep=", ", sep2=" and ", last_sep=" and ")[children]

    def inner(self, role_name: str) -> Node:
        """Return the template for one work. An ``optional`` part is empty if it lacks a field."""
        names = self.person.author_or_editor_or_title(full=False)
        undated = self.person.author_or_editor_or_title(full=True)
        if role_name == "p":
            dated = optional[names, ", ", field("year")]
            link = template.reference[first_of[dated, undated]]
            link_and_note = join(sep=", ")[link, template.post_text]
            return join(sep=" ")[template.pre_text, link_and_note]
        year_and_note = join(sep=", ")[field("year"), template.post_text]
        dated = optional[names, " (", year_and_note, ")"]
        return template.reference[first_of[dated, undated]]


class ByAuthor(Style):
    """Write each entry with the surname first, and with its title's own capitals."""

    def __init__(self) -> None:
        super().__init__(name_style="lastfirst", abbreviate_names=True)
        self.sort = lambda entries: sorted(entries, key=_by_author)

    def format_title(self, e: Entry, which_field: str, as_sentence: bool = True) -> Node:
        return sentence[field(which_field)] if as_sentence else field(which_field)


class DropLabels(SphinxPostTransform):
    """Make each entry of the list a paragraph, which stays where the list was asked for."""

    default_priority = 6  # Just after sphinxcontrib-bibtex has written the list.

    def run(self, **kwargs: object) -> None:
        for citation in list(self.document.findall(nodes.citation)):
            text = citation[-1]  # The label comes before it.
            entry = nodes.paragraph("", "", *text.children, classes=["bib-entry"])
            if self.app.builder.format == "latex":
                anchor = f"cite.{citation['docname']}:{citation['ids'][0]}"
                entry.insert(0, nodes.raw("", rf"\nbentry{{{anchor}}}", format="latex"))
            citation.replace_self(entry)


def plain_citations(text: str, entries: Mapping[str, Entry]) -> str:
    """Replace each citation in Markdown by the words that the site shows for it."""

    def words(match: re.Match[str]) -> str:
        role, keys = match.groups()
        targets = sorted(parse_citation_targets(keys), key=lambda t: _by_author(entries[t.key]))
        cited = [(entries[target.key], None, _unlinked(target)) for target in targets]
        formatted = format_references(AuthorYear(), role, cited)
        return str(formatted).replace("<nbsp>", "\N{NO-BREAK SPACE}")

    return _ROLE.sub(words, text)


def _unlinked(target: CitationTarget) -> template.SphinxReferenceInfo:
    """Return the notes before and after a citation, in the form that the templates read."""
    return template.SphinxReferenceInfo(
        builder=None,  # type: ignore[arg-type]  # Only a link needs one, and plain text has none.
        fromdocname="",
        todocname="",
        citation_id=target.key,
        title=None,
        pre_text=target.pre,
        post_text=target.post,
    )


def _by_author(entry: Entry) -> tuple[list[str], str, str]:
    """Return the key that sorts works by surnames, then by year, then by title."""
    people = entry.persons.get("author") or entry.persons.get("editor", [])
    title = entry.fields.get("title", "")
    names = [" ".join(person.prelast_names + person.last_names) for person in people] or [title]
    spelled = [letters(str(Text.from_latex(name))).replace(" ", "") for name in names]
    return spelled, entry.fields.get("year", ""), title


# The index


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

    default_priority = 4  # Before ArrangePage, which looks for what directly follows a cell.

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
        for box in containers(self.document, "nbindex"):
            places = _gather(self.env)
            terms = sorted(places, key=_alphabetical)
            for initial, group in groupby(terms, key=lambda term: letters(term[0])[:1].upper()):
                box += self._line("initial", initial, {})
                for term in group:
                    kind = "entry" if len(term) == 1 else "subentry"
                    box += self._line(kind, term[-1], places[term])

    def _line(self, kind: str, text: str, places: Places) -> nodes.paragraph:
        """Return a line of a kind that both style sheets know, with a link to each place."""
        words: list[nodes.Node] = [nodes.Text(text)]
        for (page, section), anchor in places.items():
            words += [nodes.Text(", "), self._link(page, section, anchor)]
        if self.app.builder.format == "latex":
            words = command(f"nbindex{kind}", words)
        return nodes.paragraph("", "", *words, classes=[f"index-{kind}"])

    def _link(self, page: str, section: str, anchor: str) -> nodes.Node:
        if self.app.builder.format == "latex":
            return latex(rf"\pageref{{{page}:{anchor}}}")
        title = self.env.titles[page].astext()
        text = nodes.Text(section or title)
        return make_refnode(self.app.builder, self.env.docname, page, anchor, text, title)


def _marks(document: nodes.document) -> list[nodes.target]:
    return [target for target in document.findall(nodes.target) if "terms" in target]


def _gather(env: BuildEnvironment) -> dict[Term, Places]:
    """Return the places of each term, in the book's order. Marks in one section count as one."""
    places: dict[Term, Places] = {}
    for page in env.collect_relations():  # The pages of the table of contents.
        for mark in _marks(env.get_doctree(page)):
            anchor = mark.get("refid") or mark["ids"][0]
            section = dotted(_section_number(env, page, mark))
            for term in mark["terms"]:
                places.setdefault(term, {}).setdefault((page, section), anchor)
                places.setdefault(term[:1], {})  # A subentry needs its entry above it.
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
    return [(letters(words), words) for words in term]
