"""Make a page of a chapter: translate its text, and rearrange what Sphinx parses from that.

Chapters are written in the MyST that JupyterLab renders. Its ``eval`` role needs a running kernel,
which a cached Sphinx build does not have, so it is translated into values that cells record. On the
parsed page, captions go under outputs, and coded solutions into their dropdowns.
"""

import re
from collections.abc import Iterator
from functools import cache
from itertools import count
from pathlib import Path

import jupytext
import nbformat
from docutils import nodes
from myst_nb.core.read import is_myst_markdown_notebook
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell
from sphinx.application import Sphinx
from sphinx.directives.patches import Figure
from sphinx.environment import BuildEnvironment
from sphinx.transforms import SphinxTransform
from sphinx.util import logging
from sphinx_exercise.nodes import solution_node

from .sync import has_tag
from .upgrade import changes, upgraded

EVAL = re.compile(r"\{eval\}`([^`]+)`")  # Such as {eval}`len(points)`.
_TO_TITLE = re.compile(r"\A(?:.*?^# [^\n]*)?", re.MULTILINE | re.DOTALL)  # Empty without a title.
_UPGRADED = (
    "This chapter comes from an earlier release, and the build has restated the checks below. The "
    "files are unchanged; `nbsupport copy-book --upgrade FOLDER` makes the same changes in them."
)
_log = logging.getLogger(__name__)


def setup(app: Sphinx) -> None:
    """Register the translation, the figure directive and the rearrangement."""
    app.connect("source-read", _translate)
    app.connect("env-updated", _log_upgrades)
    app.add_directive("figure", CellFigure, override=True)
    app.add_transform(ArrangePage)


def _translate(app: Sphinx, page: str, source: list[str]) -> None:
    """Translate a chapter for the site. Sphinx passes its text in a list, to be replaced there."""
    scale = app.config.nbsupport_scale
    if Path(app.env.doc2path(page)).suffix == ".ipynb":
        source[0] = nbformat.writes(site_notebook(source[0], scale))
    elif is_myst_markdown_notebook(source[0]):
        source[0] = site_text(source[0], scale)


def _log_upgrades(app: Sphinx, env: BuildEnvironment) -> None:
    """Say what is restated, also of a page that this build has neither run nor read."""
    for page in sorted(env.found_docs):
        text = Path(env.doc2path(page)).read_text(app.config.source_encoding, errors="replace")
        if is_myst_markdown_notebook(text) and changes(text):
            # Not a warning, which would fail a build with --warningiserror.
            _log.info(f"{page}: {_UPGRADED}\n{changes(text)}", color="bold")


@cache  # A build asks twice: to run the chapter, and to read it.
def site_text(markdown: str, scale: str) -> str:
    """Return a chapter's Markdown as the site runs it, with a note of anything restated."""
    notebook = jupytext.reads(upgraded(markdown), "md:myst")
    prepare(notebook, scale)
    if changes(markdown):
        note = f":::{{admonition}} Changed by the build\n{_UPGRADED}\n\n{changes(markdown)}\n:::"
        top = next(cell for cell in notebook.cells if cell.cell_type == "markdown")
        top.source = _TO_TITLE.sub(lambda title: f"{title[0]}\n\n{note}\n", top.source, count=1)
    return jupytext.writes(notebook, "md:myst")


def site_notebook(text: str, scale: str) -> NotebookNode:
    """Return a chapter that has only an .ipynb as the site runs it."""
    notebook = nbformat.v4.upgrade(nbformat.reads(text, as_version=4))  # New cells have ids.
    for cell in notebook.cells:
        if cell.cell_type == "code":  # The page shows what this build computes, or nothing.
            cell.update(outputs=[], execution_count=None)
    prepare(notebook, scale)
    return notebook


def prepare(notebook: NotebookNode, scale: str) -> None:
    """Set the notebook's scale, and turn each ``eval`` into ``glue``, in place."""
    cells: list[NotebookNode] = []
    keys = (f"value-{number}" for number in count())
    for cell in notebook.cells:
        if has_tag(cell, "parameters"):
            cell.source = cell.source.replace('scale = "paper"', f'scale = "{scale}"')
        if cell.cell_type == "markdown" and EVAL.search(cell.source):
            cells.append(new_code_cell(_glue(cell, keys), metadata={"tags": ["remove-cell"]}))
        cells.append(cell)
    notebook.cells = cells


def _glue(cell: NotebookNode, keys: Iterator[str]) -> str:
    """Put a new key in the place of each expression; return the code that records their values."""
    lines = []
    for expression in dict.fromkeys(EVAL.findall(cell.source)):  # Each once, in order.
        key = next(keys)
        cell.source = cell.source.replace(f"{{eval}}`{expression}`", f"{{glue:text}}`{key}`")
        one_line = expression.replace("\n", " ")
        # Glue reads a Python literal, so "1,200" must be quoted or it becomes a pair.
        value = f"{{'text/plain': repr(str({one_line}))}}"
        scrap = {"scrapbook": {"name": key, "mime_prefix": ""}}
        lines.append(f"display({value}, raw=True, metadata={scrap})")
    return "\n".join(lines)


class CellFigure(Figure):
    """The ``figure`` directive. Without an image, it is the caption of the cell above it."""

    required_arguments = 0
    optional_arguments = 1
    arguments: list[str]

    def run(self) -> list[nodes.Node]:
        if self.arguments:
            return super().run()
        if "name" not in self.options or "alt" not in self.options or not self.content:
            raise self.error("A cell's figure needs a :name: line, an :alt: line and a caption.")
        # Sphinx builds the figure around a stand-in image, of which only the description is kept.
        self.arguments = ["output"]
        figure: nodes.figure = super().run()[0]
        stand_in = figure.pop(0)
        figure["output_alt"] = stand_in["alt"]
        return [figure]


class ArrangePage(SphinxTransform):
    """Join each cell to its caption, its solution and its label."""

    default_priority = 5  # Before Sphinx's own transforms, which begin at 10.

    def apply(self, **kwargs: object) -> None:
        for figure in list(self.document.findall(nodes.figure)):
            if "output_alt" in figure:
                _join_caption(figure)
        for cell in containers(self.document, "tag_solution"):
            _join_solution(cell)
        for cell in containers(self.document, "tag_hide-input"):
            for code in containers(cell, "cell_input"):
                label, _ = split_label(code.astext())
                if label:
                    cell.attributes.update(prompt_show=label, prompt_hide=label)
        # In a docstring, |w| is an absolute value, not a substitution of reStructuredText.
        for node in list(self.document.findall(nodes.substitution_reference)):
            node.parent.replace(node, nodes.Text(node.rawsource))


def _join_caption(figure: nodes.figure) -> None:
    """Move a caption into the cell above it, around the one picture that the cell shows."""
    pictures = _pictures(figure.previous_sibling())
    if len(pictures) != 1:
        _log.warning("A caption must follow a cell that shows exactly one figure.", location=figure)
        return
    (picture,) = pictures
    for image in picture.findall(nodes.image):
        image["alt"] = figure["output_alt"]
    figure.parent.remove(figure)
    picture.parent.replace(picture, figure)
    figure.insert(0, picture)


def _pictures(cell: nodes.Node | None) -> list[nodes.Node]:
    """Return the outputs that hold an image or HTML, such as a slider, if the node is a cell."""
    if not isinstance(cell, nodes.container) or "cell" not in cell["classes"]:
        return []
    outputs = [output for box in containers(cell, "cell_output") for output in box.children]
    return [out for out in outputs if out.next_node(nodes.image) or out.next_node(nodes.raw)]


def _join_solution(cell: nodes.container) -> None:
    """Move a cell into the solution above it."""
    above = cell.previous_sibling()
    if isinstance(above, solution_node):
        cell.parent.remove(cell)
        above[-1].append(cell)  # The title comes before the content.
    else:
        _log.warning("A cell tagged 'solution' must follow a solution.", location=cell)


def containers(node: nodes.Node, name: str) -> list[nodes.container]:
    """Return the containers of a class under a node."""
    return [box for box in node.findall(nodes.container) if name in box["classes"]]


def split_label(code: str) -> tuple[str, str]:
    """Return the text of the comment on a cell's first line, if it has one, and the other code."""
    first, _, rest = code.partition("\n")
    if not first.startswith("# "):
        return "", code
    return first.removeprefix("#").strip(), rest
