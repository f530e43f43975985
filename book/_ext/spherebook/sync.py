"""Write each chapter's .ipynb from its Markdown: ``python -m nbsupport.site.sync FILE.md ...``.

Unlike ``jupytext --sync``, this leaves no output, kernel version or random cell id in the file.
A handout is the same pair of files, without the solutions.
"""

import os
import re
import sys
from pathlib import Path

import jupytext
import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from nbsupport import InputError

_FOLDED = ("hide-input", "remove-input", "hide-cell", "remove-cell", "solution")
_BLANK = "# Your code goes here."

# A whole directive, such as ":::{solution} label … :::". One that it holds has a shorter fence.
_DIRECTIVE = r"(?P<fence>:{3,}|`{3,})\{%s\}.*?^(?P=fence) *$\n*"
_SOLUTION = re.compile("(?ms)^" + _DIRECTIVE % "solution")
_CAPTION = re.compile(r"(?ms)\A\s*^" + _DIRECTIVE % "figure")  # Only at the start of a cell.


def sync(chapter: Path) -> None:
    """Write the .ipynb beside a Markdown chapter, unless that would lose a newer edit."""
    text = notebook_text(chapter.read_text(encoding="utf-8"))
    target = chapter.with_suffix(".ipynb")
    written = chapter.stat().st_mtime_ns
    is_newer = target.exists() and target.stat().st_mtime_ns > written
    if is_newer and _sources(target.read_text(encoding="utf-8")) != _sources(text):
        raise InputError(
            f"{target} has edits newer than its Markdown. Keep them with "
            f"'jupytext --sync {target}', or delete the file; then sync again."
        )
    target.write_text(text, encoding="utf-8")
    os.utime(target, ns=(written, written))  # Jupytext distrusts an .ipynb newer than its text.


def _sources(text: str) -> list[str]:
    return [cell.source for cell in nbformat.reads(text, as_version=4).cells]


def notebook_text(markdown: str) -> str:
    """Return the .ipynb for a chapter, with the code that the site folds away folded here too."""
    notebook = jupytext.reads(markdown, "md:myst")
    notebook.metadata = {
        "jupytext": {"formats": "md:myst,ipynb"},
        "kernelspec": notebook.metadata.kernelspec,
    }
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        if has_tag(cell, *_FOLDED):
            cell.metadata["jupyter"] = {"source_hidden": True}
    return nbformat.writes(notebook) + "\n"


def handout_text(markdown: str) -> str:
    """Return a chapter's Markdown without its solutions, and with an empty cell for their code."""
    notebook = jupytext.reads(markdown, "md:myst")
    cells: list[NotebookNode] = []
    after_solution = False
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            if after_solution:
                cell.source = _CAPTION.sub("", cell.source)
            cell.source = _SOLUTION.sub("", cell.source).strip("\n")
        if has_tag(cell, "solution"):
            # One empty cell is enough for a solution of several, and a lab has its stub instead.
            follows_blank = bool(cells) and cells[-1].source == _BLANK
            follows_lab = bool(cells) and has_tag(cells[-1], "lab-check")
            if not follows_blank and not follows_lab:
                cells.append(new_code_cell(_BLANK))
        elif cell.source:
            cells.append(cell)
        after_solution = has_tag(cell, "solution")
    notebook.cells = cells
    notebook.metadata.jupytext["notebook_metadata_filter"] = "kernelspec,jupytext"
    return jupytext.writes(notebook, "md:myst")


def has_tag(cell: NotebookNode, *tags: str) -> bool:
    """Tell whether a cell carries any of the tags."""
    return any(tag in cell.metadata.get("tags", []) for tag in tags)


if __name__ == "__main__":
    try:
        for name in sys.argv[1:]:
            sync(Path(name).with_suffix(".md"))
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")
