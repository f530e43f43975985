"""Turn the site's pages into a printed book. ``book/book.sty`` defines the commands named nb….

The book has a preface, parts of numbered chapters, and the solutions near the end. Statements and
exercises get run-in headings, outputs are printed as far as paper can show them, tables are kept
within the margins, and everything carries the number that it has on the site.
"""

import base64
import hashlib
import io
import re
from collections.abc import Iterable
from pathlib import Path

from bs4 import BeautifulSoup, Tag
from docutils import nodes
from PIL import Image
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util import logging
from sphinx.util.texescape import escape
from sphinx.writers.latex import LaTeXTranslator
from sphinx_design.shared import is_component
from sphinx_exercise.nodes import is_exercise_node, solution_node

from .chapters import containers

_log = logging.getLogger(__name__)


def setup(app: Sphinx) -> None:
    """Register the transforms and the writer for LaTeX."""
    app.add_post_transform(PrintPages)
    app.add_post_transform(PrintStructure)
    app.connect("builder-inited", _choose_writer)


def _choose_writer(app: Sphinx) -> None:
    # The theme leaves out its own HTML writer if it finds any other registered.
    if app.builder.name == "latex":
        app.set_translator("latex", Writer)


class PrintPages(SphinxPostTransform):
    """Replace what only a screen can show."""

    default_priority = 15  # References are resolved, and sphinx-exercise has not written titles.
    formats = ("latex",)

    def run(self, **kwargs: object) -> None:
        _print_blocks(self.document, self.env)
        for cell in containers(self.document, "cell"):
            _drop_folded(cell)
        for output in containers(self.document, "cell_output"):
            _print_output(output, self.env)
        for table in self.document.findall(nodes.table):
            _fit(table)


# Pieces of LaTeX


def latex(code: str) -> nodes.raw:
    """Return a node that LaTeX receives as it is."""
    return nodes.raw("", code, format="latex")


def command(name: str, argument: list[nodes.Node]) -> list[nodes.Node]:
    r"""Return the nodes for ``\name{argument}``."""
    return [latex(rf"\{name}{{"), *argument, latex("}")]


def _quote(text: str) -> str:
    """Return plain text as LaTeX."""
    return escape(text, "xelatex")


def dotted(numbers: tuple[int, ...]) -> str:
    """Write (2, 5) as "2.5"."""
    return ".".join(str(part) for part in numbers)


def _number(env: BuildEnvironment, page: str, kind: str, node: nodes.Element) -> str:
    """Return the number that the site gives a node, or nothing."""
    numbers = env.toc_fignumbers.get(page, {}).get(kind, {})
    return next((dotted(numbers[key]) for key in node["ids"] if key in numbers), "")


# Statements, proofs, exercises, hints and solutions


def _print_blocks(book: nodes.document, env: BuildEnvironment) -> None:
    """Replace the site's boxes and dropdowns by containers that the style file knows by class."""
    for page in book.findall(addnodes.start_of_file):
        for child in page.children:  # Sphinx moves these here without telling them.
            child.parent = page
    solution_labels = {
        solution["target_label"]: f"{solution['docname']}:{solution['label']}"
        for solution in book.findall(solution_node)
    }
    for node in reversed(list(book.findall(nodes.Element))):  # Inner blocks first.
        if "realtype" in node:  # What sphinx-proof calls the kind: "theorem", "lemma", …
            _statement(node, env)
        elif is_exercise_node(node):
            _exercise(node, env, solution_labels.get(node["label"]))
        elif isinstance(node, solution_node):
            _solution(node, env)
        elif is_component(node, "dropdown") and node["has_title"]:
            title, *body = node.children
            if "proof" in title.astext().lower():
                _end(body, r"\nbqed{}")
            _replace(node, "aside", command("nbaside", title.children), body)
        elif isinstance(node, nodes.admonition) and isinstance(node[0], nodes.title):
            title, *body = node.children
            _replace(node, "panel", command("nbtitle", title.children), body)


def _statement(node: nodes.Element, env: BuildEnvironment) -> None:
    title, content, *_ = node.children
    kind = node["realtype"]
    count = _number(env, _page(node), node["countertype"], node)
    name = latex(rf"{_anchor(node, count)}\nbname{{{kind.title()} {count}\unskip}}")
    style = "plain" if kind in ("remark", "example") else "statement"
    _replace(node, style, [name, *command("nbnote", title.children)], content.children)


def _exercise(node: nodes.Element, env: BuildEnvironment, solution_label: str | None) -> None:
    title, content, *_ = node.children
    count = _number(env, node["docname"], "exercise", node)
    # sphinx-exercise gives references within a chapter this second label.
    anchor = rf"{_anchor(node, count)}\label{{exercise:{node['label']}}}"
    name = latex(rf"{anchor}\nbname{{Exercise {count}}}")
    if solution_label:
        _end(content.children, rf"\nbsolved{{{solution_label}}}")
    _replace(node, "plain", [name, *_topic(title)], content.children)


def _solution(node: nodes.Element, env: BuildEnvironment) -> None:
    _, content, *_ = node.children
    exercise = vars(env)["sphinx_exercise_registry"][node["target_label"]]
    count = _number(env, exercise["docname"], "exercise", exercise["node"])
    link = rf"\hyperref[exercise:{node['target_label']}]{{Solution {count}}}"
    name = latex(rf"{_anchor(node, count)}\nbname{{{link}}}\nbnote{{}}")
    _replace(node, "solution", [name], content.children)


def _topic(title: nodes.Element) -> list[nodes.Node]:
    """Return what follows an exercise's number: its subtitle as a sentence, or a full stop."""
    subtitles = title.children[1:]  # The word "Exercise" comes first.
    words = [child for subtitle in subtitles for child in subtitle.children]
    if not words:
        return command("nbnote", [])
    if not words[-1].astext().endswith("?"):
        words.append(nodes.Text("."))
    return command("nbtopic", words)


def _page(node: nodes.Element) -> str:
    """Return the name of the site's page that holds a node."""
    while not isinstance(node, addnodes.start_of_file | nodes.document):
        node = node.parent
    return node["docname"]


def _anchor(node: nodes.Element, count: str) -> str:
    """Return the LaTeX that makes each reference to a node lead here, and print `count`."""
    labels = "".join(rf"\label{{{_page(node)}:{key}}}" for key in dict.fromkeys(node["ids"]))
    return rf"\nbanchor{{{count}}}{labels}"


def _end(body: list[nodes.Element], mark: str) -> None:
    """Put a mark at the end of the last paragraph, or in a new one if something else comes last."""
    if body and "nbaside" in body[-1]["classes"]:  # Stay on the last line of a hint.
        body = body[-1]
    if not body or not isinstance(body[-1], nodes.paragraph):
        body.append(nodes.paragraph())
    body[-1].append(latex(mark))


def _replace(
    node: nodes.Element, style: str, head: list[nodes.Node], body: list[nodes.Element]
) -> None:
    """Put a container in a node's place, with the `head` run into the first paragraph."""
    if not body or not isinstance(body[0], nodes.paragraph):
        # The head stands alone, and stays on the same page as what follows.
        body = [nodes.paragraph(), *body]
        head = [*head, latex(r"\nbkeep{}")]
    body[0][:0] = head
    node.parent.replace(node, nodes.container("", *body, classes=[f"nb{style}"]))


# What a cell shows: real tables, a slider's starting picture, and a folded check's claim

# What Python prints for an object that has no better text.
_OBJECT = re.compile(r"<[\w.]+ object>|<.* at 0x[0-9a-f]+>|<Figure size .*>")
_CHECK = "Check: "  # How the label of a folded check begins.
_FRAME_DPI = 180  # At this, the picture of a slider is about as wide as the page's text.


def _drop_folded(cell: nodes.container) -> None:
    """Remove the parts of a cell that the site folds away; of a check, keep the claim."""
    mode = cell.get("hide_mode", "")  # MyST-NB's "input", "output", "input+output" or "all".
    for part in ("input", "output"):
        if part in mode or mode == "all":
            cell[:] = [child for child in cell if f"cell_{part}" not in child["classes"]]
    label = cell.get("prompt_show", "")
    if label.startswith(_CHECK):
        claim = _quote(label.removeprefix(_CHECK))
        cell.insert(0, latex(rf"\nbcheck{{{claim}}}"))
    if not cell.children:
        cell.parent.remove(cell)


def _print_output(output: nodes.container, env: BuildEnvironment) -> None:
    """Translate the HTML in an output, and warn of what cannot be printed."""
    for raw in list(output.findall(nodes.raw)):
        if raw["format"] == "html":
            raw.parent.replace(raw, _print_html(raw, env))
    for image in output.findall(nodes.image):
        image["align"] = "center" if image.parent is output else "default"
    name = _OBJECT.search(output.astext())
    if name:
        _log.warning(f"A cell prints the name of an object: {name[0]}", location=output)


def _print_html(raw: nodes.raw, env: BuildEnvironment) -> list[nodes.Node]:
    soup = BeautifulSoup(raw.astext(), "html.parser")
    slider = soup.select_one(".nb-slider")
    if slider:
        return _frame(slider, env)
    tables = soup.select("table")
    if not tables:
        _log.warning("Only a table or a slider can be printed from HTML.", location=raw)
    return [latex(tabular(table)) for table in tables]


def _frame(slider: Tag, env: BuildEnvironment) -> list[nodes.Node]:
    """Return the picture at which a slider starts, and a note of what else the site shows."""
    frames = slider.select("img")
    start = int(str(slider.select("input")[0]["value"]))
    label = slider.select("span")[0].text
    stops = [frame["data-value"] for frame in frames]
    note = (
        f"Shown for {label}: {stops[start]}. "
        f"On the site, a slider runs from {stops[0]} to {stops[-1]}."
    )
    path = _save(str(frames[start]["src"]), env)
    return [
        nodes.image(uri=path, candidates={"*": path}),
        nodes.paragraph("", "", *command("nbframe", [nodes.Text(note)])),
    ]


def _save(data_url: str, env: BuildEnvironment) -> str:
    """Write a picture as PNG, since LaTeX cannot read WebP, and return the file's path."""
    _, _, encoded = data_url.partition(",")
    data = base64.b64decode(encoded)
    name = hashlib.sha256(data).hexdigest()[:16]
    path = Path(env.doctreedir, "frames", f"{name}.png")
    path.parent.mkdir(exist_ok=True)
    Image.open(io.BytesIO(data)).save(path, dpi=(_FRAME_DPI, _FRAME_DPI))
    env.images.add_file(env.config.root_doc, str(path))
    return str(path)


# Tables: those that cells show, and those written in Markdown

_LINE = 92  # Characters of a table's text that fit between the margins.
_GAP = 3  # Those that fit between two columns.
_MOST_ROWS = 11  # A table with more may break across pages.
_WISH_POWER = 0.75  # Below 1, so that a column of long sentences leaves some room for the others.

_NUMBER = re.compile(
    r"""
    [-−–+<>≤≥]? [ ]?                # A sign, a bound, or the dash of a missing value.
    [\d.,]*
    ( [e×] [-+\d⁻⁰¹²³⁴-⁹]+ )?       # A power of ten: e-05 or ×10⁻⁵.
    ( [ ]? ( % | ±.* ) )?
    """,
    re.VERBOSE,
)
_MINUS = re.compile(r"(?:^|(?<=\de))-(?=\d)")  # Both hyphens in -1e-05.


def tabular(table: Tag) -> str:
    """Return a parsed HTML table as LaTeX, with words to the left and numbers to the right."""
    rows = _rows(table)
    heads = len(table.select("thead tr"))
    columns = zip(*rows[heads:], strict=False)
    sides = "".join(_side(column) for column in columns)
    if not sides:  # The table has only its head.
        sides = "l" * max(len(row) for row in rows)
    lines = [" & ".join(map(_entry, row)) + r" \\" for row in rows]
    lines.insert(heads, r"\midrule" if heads else "")
    body = "\n".join(lines)
    return f"\\nbtable{{{sides}}}{{{body}}}\n"


def _rows(table: Tag) -> list[list[Tag]]:
    """Return the entries of each row, with an empty one under each that spans several rows."""
    rows = [list(row.select("th, td")) for row in table.select("tr")]
    for i, row in enumerate(rows):
        for column, entry in enumerate(row):
            height = int(str(entry.get("rowspan", "1")))
            for below in rows[i + 1 : i + height]:
                below.insert(column, Tag(name="td"))
    return rows


def _side(column: Iterable[Tag]) -> str:
    return "r" if all(_NUMBER.fullmatch(entry.text) for entry in column) else "l"


def _entry(entry: Tag) -> str:
    text = ""
    for part in entry.children:
        if isinstance(part, Tag) and "math" in part.get_attribute_list("class"):
            text += part.text  # A formula is LaTeX already.
        else:
            text += _quote(_MINUS.sub("−", part.text))
    width = entry.get("colspan")
    return rf"\multicolumn{{{width}}}{{c}}{{{text}}}" if width else text


def _fit(table: nodes.table) -> None:
    """Give each column of a wide table room for its longest word, and share out the rest."""
    rows = [list(map(_printed, row.children)) for row in table.findall(nodes.row)]
    for entry in table.findall(nodes.entry):
        if not entry.astext():  # An empty paragraph would take two lines.
            entry.clear()
    if len(rows) > _MOST_ROWS:
        table["classes"].append("longtable")

    columns = list(zip(*rows, strict=False))
    most = [_longest(texts) + _GAP for texts in columns]
    if sum(most) <= _LINE:
        return
    least = [_longest(" ".join(texts).split()) + _GAP + 1 for texts in columns]
    for spec, width in zip(table.findall(nodes.colspec), _widths(least, most), strict=False):
        spec["colwidth"] = width
    table["classes"] = [name for name in table["classes"] if name != "colwidths-auto"]
    table["classes"].append("colwidths-given")


def _longest(texts: Iterable[str]) -> int:
    return max((len(text) for text in texts), default=0)


def _widths(least: list[int], most: list[int]) -> list[int]:
    """Give each column the least that it needs, and share the rest by how much more it can use."""
    wishes = [max(high - low, 0) ** _WISH_POWER for low, high in zip(least, most, strict=True)]
    spare = max(_LINE - sum(least), 0)
    share = spare / (sum(wishes) or 1)
    return [round(low + share * wish) for low, wish in zip(least, wishes, strict=True)]


def _printed(entry: nodes.Node) -> str:
    """Return text about as wide as the entry: a TeX command counts as one character."""
    text = re.sub(r"\\[a-zA-Z]+", "x", entry.astext())
    return re.sub(r"[{}^]", "", text)


# The order of the book


class PrintStructure(SphinxPostTransform):
    """Lift the chapters out of the first page, under which Sphinx has gathered them."""

    default_priority = 450  # After Sphinx has labelled each page.
    formats = ("latex",)

    def run(self, **kwargs: object) -> None:
        self._make_preface()
        self._lift_parts()
        self._gather_solutions()

    def _make_preface(self) -> None:
        preface = self.document.next_node(nodes.section)
        preface[0][:] = [nodes.Text("Preface")]  # Its title.
        # Sphinx takes the first title for the book's own, and prints no heading for it.
        self.document.insert(0, nodes.section("", nodes.title("", self.config.project)))
        if self.config.nbsupport_scale == "quick":
            preface.insert(1, latex(r"\nbquick"))

    def _lift_parts(self) -> None:
        """Move the chapters of each list in the table of contents to the end, as one part."""
        book = self.document
        trees = self.env.get_doctree(self.config.root_doc).findall(addnodes.toctree)
        parts = [box for box in book.findall(nodes.compound) if "toctree-wrapper" in box["classes"]]
        book.append(latex(r"\nbmain"))
        for tree, part in zip(trees, parts, strict=True):
            part.parent.remove(part)
            book.append(latex(r"\nbnumbered" if tree["numbered"] else r"\nbunnumbered"))
            if tree["caption"]:
                book.append(latex(rf"\part{{{_quote(tree['caption'])}}}"))
            book.extend(part.children)

    def _gather_solutions(self) -> None:
        """Move all solutions into a chapter of their own, before the references and the index."""
        pages = list(self.document.findall(addnodes.start_of_file))
        groups = []
        for page in pages:
            solutions = containers(page, "nbsolution")
            for solution in solutions:
                solution.parent.remove(solution)
            if solutions:
                groups.append(self._group(page["docname"], solutions))
        if not groups:
            return
        chapter = nodes.section("", nodes.title("", "Solutions to the exercises"), *groups)
        place = len(self.document)
        for page in reversed(pages):
            if not _is_closing_list(page):
                break
            place = self.document.index(page)
        self.document[place:place] = [latex(r"\nbunnumbered"), chapter]

    def _group(self, page: str, solutions: list[nodes.container]) -> addnodes.start_of_file:
        """Return the solutions of one chapter, under its number and title."""
        section_numbers = self.env.toc_secnumbers.get(page, {})
        count = dotted(section_numbers.get("", ()))  # The empty anchor is the page itself.
        title = nodes.rubric("", f"{count} {self.env.titles[page].astext()}")
        # Labels begin with the name of their page, so each group keeps that name.
        return addnodes.start_of_file("", title, *solutions, docname=page)


def _is_closing_list(page: nodes.Element) -> bool:
    """Tell whether a page holds the references or the index."""
    classes = {name for node in page.findall(nodes.Element) for name in node["classes"]}
    return "bib-entry" in classes or "nbindex" in classes


# Writing the LaTeX, with the site's numbers wherever a figure or an equation has moved

_TOP = ":doc"  # Sphinx's label for the top of a page.
_SYMBOL = re.compile("[^\0-\u017f–—‘’“”]")  # All but Latin text, its dashes and its quotes.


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
        text = _number(self.builder.env, self.curfilestack[-1], kind, node)
        if text:
            self.body.append(rf"\def\the{counter}{{{text}}}")
