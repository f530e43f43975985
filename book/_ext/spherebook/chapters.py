"""Prepare a chapter for the site, or for a handout.

Chapters are written in the MyST that JupyterLab renders. Its ``eval`` role needs a running kernel,
which a cached Sphinx build does not have, so it is translated here into values that cells record.
"""

import re
from collections.abc import Iterator
from functools import cache
from itertools import count

import jupytext
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from .upgrade import upgraded

_BLANK = "# Your code goes here."
_LAB_SOLUTIONS = ("lab-answer", "lab-mistake")  # A lab has its stub in place of an empty cell.
EVAL = re.compile(r"\{eval\}`([^`]+)`")  # Such as {eval}`len(points)`.

# A whole directive, such as ":::{solution} label … :::". One that it holds has a shorter fence.
_DIRECTIVE = r"""
    ^(?P<fence> :{3,} | `{3,} ) \{%s\}
    .*?
    ^(?P=fence) [ ]* $ \n*
"""
_FLAGS = re.MULTILINE | re.DOTALL | re.VERBOSE
_SOLUTION = re.compile(_DIRECTIVE % "solution", _FLAGS)
_CAPTION = re.compile(r"\A\s*" + _DIRECTIVE % "figure", _FLAGS)  # Only at the start of a cell.


def has_tag(cell: NotebookNode, tag: str) -> bool:
    """Say whether a cell carries a tag."""
    return tag in cell.metadata.get("tags", [])


def split_label(code: str) -> tuple[str, str]:
    """Return the text of the comment on a cell's first line, if it has one, and the other code."""
    first, _, rest = code.partition("\n")
    if not first.startswith("# "):
        return "", code
    return first.removeprefix("#").strip(), rest


@cache  # A build asks twice: to run the chapter, and to read it.
def site_text(markdown: str, scale: str) -> str:
    """Return a chapter's Markdown as the site runs it."""
    notebook = jupytext.reads(upgraded(markdown), "md:myst")
    prepare(notebook, scale)
    return jupytext.writes(notebook, "md:myst")


def prepare(notebook: NotebookNode, scale: str) -> None:
    """Set the notebook's scale, and turn each ``eval`` into ``glue``, in place."""
    cells: list[NotebookNode] = []
    keys = (f"value-{number}" for number in count())
    for cell in notebook.cells:
        if has_tag(cell, "parameters"):
            cell.source = cell.source.replace('scale = "paper"', f'scale = "{scale}"')
        if cell.cell_type == "markdown":
            code = _glue(cell, keys)
            if code:
                cells.append(new_code_cell(code, metadata={"tags": ["remove-cell"]}))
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


def remove_solutions(notebook: NotebookNode) -> None:
    """Drop the worked solutions and their captions, in place; leave an empty cell for code."""
    cells: list[NotebookNode] = []
    after_solution = False
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            if after_solution:
                cell.source = _CAPTION.sub("", cell.source)
            cell.source = _SOLUTION.sub("", cell.source).strip("\n")
        is_solution = has_tag(cell, "solution")
        if is_solution:
            follows_blank = bool(cells) and cells[-1].source == _BLANK
            in_lab = any(has_tag(cell, tag) for tag in _LAB_SOLUTIONS)
            if not follows_blank and not in_lab:  # One is enough for a solution of several cells.
                cells.append(new_code_cell(_BLANK))
        elif cell.source:
            cells.append(cell)
        after_solution = is_solution
    notebook.cells = cells
