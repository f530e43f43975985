"""Author–year citations, and a list of references that is sorted by author and has no labels."""

import re
import unicodedata
from collections.abc import Mapping

from docutils import nodes
from pybtex.database import Entry
from pybtex.plugin import register_plugin
from pybtex.richtext import BaseText, Text
from pybtex.style.formatting.unsrt import Style
from pybtex.style.template import Node, field, first_of, join, optional, sentence
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinxcontrib.bibtex import plugin
from sphinxcontrib.bibtex.citation_target import CitationTarget, parse_citation_targets
from sphinxcontrib.bibtex.style import template
from sphinxcontrib.bibtex.style.referencing import (
    BaseReferenceStyle,
    PersonStyle,
    format_references,
)

_ROLE = re.compile(r"\{cite:([tp])\}`([^`]+)`")  # Such as {cite:p}`polya1933,sloan1995`.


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
        self.sort = lambda entries: sorted(entries, key=_alphabetical)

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
        targets = sorted(parse_citation_targets(keys), key=lambda t: _alphabetical(entries[t.key]))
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


def _alphabetical(entry: Entry) -> tuple[list[str], str, str]:
    """Return the key that sorts works by surnames, then by year, then by title."""
    people = entry.persons.get("author") or entry.persons.get("editor", [])
    title = entry.fields.get("title", "")
    if people:
        names = [" ".join(person.prelast_names + person.last_names) for person in people]
    else:
        names = [title]
    return [_letters(name) for name in names], entry.fields.get("year", ""), title


def _letters(tex: str) -> str:
    """Return the letters of a name, without case or accents: "Pólya" gives "polya"."""
    name = str(Text.from_latex(tex))
    accents_apart = unicodedata.normalize("NFKD", name)
    return "".join(letter for letter in accents_apart if letter.isalpha()).casefold()


def setup(app: Sphinx) -> None:
    """Register the styles under the names that ``_config.yml`` uses."""
    plugin.register_plugin("sphinxcontrib.bibtex.style.referencing", "round", AuthorYear)
    register_plugin("pybtex.style.formatting", "by_author", ByAuthor)
    app.add_post_transform(DropLabels)
