"""Print statements, proofs, exercises, hints and solutions, each under a run-in heading."""

from docutils import nodes
from sphinx import addnodes
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx_design.shared import is_component
from sphinx_exercise.nodes import is_exercise_node, solution_node

from .writer import latex, number

_UNBOXED = ("remark", "example")


class PrintBlocks(SphinxPostTransform):
    """Replace the site's boxes and dropdowns by containers that the style file knows by class."""

    default_priority = 15  # References are resolved, and sphinx-exercise has not written titles.
    formats = ("latex",)

    def run(self, **kwargs: object) -> None:
        for page in self.document.findall(addnodes.start_of_file):
            for child in page.children:  # Sphinx moves these here without telling them.
                child.parent = page
        solution_labels = {
            solution["target_label"]: f"{solution['docname']}:{solution['label']}"
            for solution in self.document.findall(solution_node)
        }
        for node in reversed(list(self.document.findall(nodes.Element))):  # Inner blocks first.
            if "realtype" in node:  # What sphinx-proof calls the kind: "theorem", "lemma", …
                self._statement(node)
            elif is_exercise_node(node):
                self._exercise(node, solution_labels.get(node["label"]))
            elif isinstance(node, solution_node):
                self._solution(node)
            elif is_component(node, "dropdown") and node["has_title"]:
                _dropdown(node)
            elif isinstance(node, nodes.admonition) and isinstance(node[0], nodes.title):
                title, *body = node.children
                _replace(node, "panel", _command("nbtitle", title.children), body)

    def _statement(self, node: nodes.Element) -> None:
        title, content, *_ = node.children
        kind = node["realtype"]
        count = number(self.env, _page(node), node["countertype"], node)
        name = latex(rf"{_anchor(node, count)}\nbname{{{kind.title()} {count}\unskip}}")
        head = [name, *_command("nbnote", title.children)]
        style = "plain" if kind in _UNBOXED else "statement"
        _replace(node, style, head, content.children)

    def _exercise(self, node: nodes.Element, solution_label: str | None) -> None:
        title, content, *_ = node.children
        count = number(self.env, node["docname"], "exercise", node)
        # sphinx-exercise gives references within a chapter this second label.
        anchor = rf"{_anchor(node, count)}\label{{exercise:{node['label']}}}"
        name = latex(rf"{anchor}\nbname{{Exercise {count}}}")
        body = list(content.children)
        if solution_label:
            _end(body, rf"\nbsolved{{{solution_label}}}")
        _replace(node, "plain", [name, *_topic(title)], body)

    def _solution(self, node: nodes.Element) -> None:
        _, content, *_ = node.children
        exercise_label = node["target_label"]
        exercise = vars(self.env)["sphinx_exercise_registry"][exercise_label]
        count = number(self.env, exercise["docname"], "exercise", exercise["node"])
        link = rf"\hyperref[exercise:{exercise_label}]{{Solution {count}}}"
        name = latex(rf"{_anchor(node, count)}\nbname{{{link}}}\nbnote{{}}")
        _replace(node, "solution", [name], content.children)


def _topic(title: nodes.Element) -> list[nodes.Node]:
    """Return what follows an exercise's number: its subtitle as a sentence, or a full stop."""
    subtitles = title.children[1:]  # The word "Exercise" comes first.
    words = [child for subtitle in subtitles for child in subtitle.children]
    if not words:
        return _command("nbnote", [])
    if not words[-1].astext().endswith("?"):
        words.append(nodes.Text("."))
    return _command("nbtopic", words)


def _dropdown(node: nodes.Element) -> None:
    title, *body = node.children
    if "proof" in title.astext().lower():
        _end(body, r"\nbqed{}")
    _replace(node, "aside", _command("nbaside", title.children), body)


def _page(node: nodes.Element) -> str:
    """Return the name of the site's page that holds a node."""
    while not isinstance(node, addnodes.start_of_file | nodes.document):
        node = node.parent
    return node["docname"]


def _anchor(node: nodes.Element, count: str) -> str:
    """Return the LaTeX that makes each reference to a node lead here, and print `count`."""
    labels = "".join(rf"\label{{{_page(node)}:{key}}}" for key in dict.fromkeys(node["ids"]))
    return rf"\nbanchor{{{count}}}{labels}"


def _command(name: str, argument: list[nodes.Node]) -> list[nodes.Node]:
    r"""Return the nodes for ``\name{argument}``."""
    return [latex(rf"\{name}{{"), *argument, latex("}")]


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
    first_paragraph = body[0]
    first_paragraph[:0] = head
    node.parent.replace(node, nodes.container("", *body, classes=[f"nb{style}"]))
