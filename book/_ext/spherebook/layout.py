"""Rearrange a parsed page: captions go under outputs, and coded solutions into their dropdowns."""

from docutils import nodes
from sphinx.directives.patches import Figure
from sphinx.transforms import SphinxTransform
from sphinx.util import logging
from sphinx_exercise.nodes import solution_node

from .chapters import split_label

_EARLY = 5  # A priority before those of Sphinx's own transforms, which begin at 10.
_log = logging.getLogger(__name__)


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


class ArrangeCells(SphinxTransform):
    """Move each output into the figure below it, then each solution's code into the solution."""

    default_priority = _EARLY

    def apply(self, **kwargs: object) -> None:
        for figure in list(self.document.findall(nodes.figure)):
            if "output_alt" in figure:
                _fill(figure)
        for cell in containers(self.document, "tag_solution"):
            above = cell.previous_sibling()
            if isinstance(above, solution_node):
                cell.parent.remove(cell)
                content = above[-1]  # The title comes before it.
                content.append(cell)
            else:
                _log.warning("A cell tagged 'solution' must follow a solution.", location=cell)


class LabelFolds(SphinxTransform):
    """Fold a cell under the comment that it begins with."""

    default_priority = _EARLY

    def apply(self, **kwargs: object) -> None:
        for cell in containers(self.document, "tag_hide-input"):
            for code in containers(cell, "cell_input"):
                label, _ = split_label(code.astext())
                if label:
                    cell["prompt_show"] = label
                    cell["prompt_hide"] = label


class KeepBars(SphinxTransform):
    """Read ``|w|`` in a docstring as an absolute value, not as a reStructuredText substitution."""

    default_priority = _EARLY

    def apply(self, **kwargs: object) -> None:
        for node in list(self.document.findall(nodes.substitution_reference)):
            node.parent.replace(node, nodes.Text(node.rawsource))


def containers(node: nodes.Node, name: str) -> list[nodes.container]:
    """Return the containers of a class under a node."""
    return [box for box in node.findall(nodes.container) if name in box["classes"]]


def _fill(figure: nodes.figure) -> None:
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
    return [output for output in outputs if output.next_node(_is_picture)]


def _is_picture(node: nodes.Node) -> bool:
    return isinstance(node, nodes.image | nodes.raw)
