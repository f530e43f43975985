"""Write LaTeX that carries the site's numbers, wherever a figure or an equation has moved."""

import re

from docutils import nodes
from sphinx.environment import BuildEnvironment
from sphinx.util.texescape import escape
from sphinx.writers.latex import LaTeXTranslator

_TOP = ":doc"  # Sphinx's label for the top of a page.
_SYMBOL = re.compile("[^\0-\u017f–—‘’“”]")  # All but Latin text, its dashes and its quotes.


def latex(code: str) -> nodes.raw:
    """Return a node that LaTeX receives as it is."""
    return nodes.raw("", code, format="latex")


def quote(text: str) -> str:
    """Return plain text as LaTeX."""
    return escape(text, "xelatex")


def dotted(numbers: tuple[int, ...]) -> str:
    """Write (2, 5) as "2.5"."""
    return ".".join(str(part) for part in numbers)


def number(env: BuildEnvironment, page: str, kind: str, node: nodes.Element) -> str:
    """Return the number that the site gives a node, or nothing."""
    numbers = env.toc_fignumbers.get(page, {}).get(kind, {})
    for key in node["ids"]:
        if key in numbers:
            return dotted(numbers[key])
    return ""


class Writer(LaTeXTranslator):
    """Sphinx's writer, with the site's numbers in place of LaTeX's counters."""

    def astext(self) -> str:
        """Let the style file choose a font for each symbol, since XeTeX has no fallback."""
        return _SYMBOL.sub(lambda match: rf"\nbglyph{{{ord(match[0])}}}", super().astext())

    def visit_figure(self, node: nodes.Element) -> None:
        super().visit_figure(node)
        self._count("figure", "figure", node)

    def visit_math_block(self, node: nodes.Element) -> None:
        self._count("equation", "displaymath", node)
        super().visit_math_block(node)

    def depart_reference(self, node: nodes.Element) -> None:
        """Give the page of a chapter or section that the prose links to, for a reader on paper."""
        super().depart_reference(node)
        uri = node.get("refuri", "")
        classes = {name for inline in node.findall(nodes.inline) for name in inline["classes"]}
        in_book = uri.startswith("%")  # Sphinx writes such a link as %page#label.
        to_heading = "std-ref" in classes or "std-doc" in classes
        if in_book and to_heading and not self.table:
            page, _, label = uri.removeprefix("%").partition("#")
            target = self.idescape(f"{page}:{label or _TOP}")
            self.body.append(rf"\protect\nbpage{{{target}}}")

    def _count(self, counter: str, kind: str, node: nodes.Element) -> None:
        """Make one of LaTeX's counters print the number that the site gives a node."""
        page = self.curfilestack[-1]
        text = number(self.builder.env, page, kind, node)
        if text:
            self.body.append(rf"\def\the{counter}{{{text}}}")
