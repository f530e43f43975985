"""Write each chapter's .ipynb from its Markdown: ``python -m nbsupport.site.sync FILE.md ...``.

Unlike ``jupytext --sync``, this leaves no output, kernel version or random cell id in the file.
A handout is the same pair of files, without the solutions.
"""

import os
import re
import sys
from functools import cache
from pathlib import Path

import jupytext
import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from nbsupport import InputError

_FOLDED = ("hide-input", "remove-input", "hide-cell", "remove-cell", "solution")
_BLANK = "# Your code goes here."
_PYTHON = {"display_name": "Python 3", "language": "python", "name": "python3"}  # A kernel.

# A whole directive, such as ":::{solution} label … :::". One that it holds has a shorter fence.
_DIRECTIVE = r"(?P<fence>:{3,}|`{3,})\{%s\}.*?^(?P=fence) *$\n*"
_SOLUTION = re.compile("(?ms)^" + _DIRECTIVE % "solution")
_CAPTION = re.compile(r"(?ms)\A\s*^" + _DIRECTIVE % "figure")  # Only at the start of a cell.


def sync(chapter: Path) -> None:
    """Write the .ipynb beside a Markdown chapter, unless that would lose a newer edit."""
    text = notebook_text(chapter.read_text(encoding="utf-8"))
    _check_no_newer_edit(chapter)
    target = chapter.with_suffix(".ipynb")
    written = chapter.stat().st_mtime_ns
    target.write_text(text, encoding="utf-8")
    os.utime(target, ns=(written, written))  # Jupytext distrusts an .ipynb newer than its text.


def chapter_source(markdown: Path) -> Path:
    """Return the file to read a chapter from: its Markdown, or its .ipynb if that is alone."""
    if not markdown.is_file():
        return markdown.with_suffix(".ipynb")
    _check_no_newer_edit(markdown)
    return markdown


def _check_no_newer_edit(markdown: Path) -> None:
    notebook = markdown.with_suffix(".ipynb")
    is_newer = notebook.exists() and notebook.stat().st_mtime_ns > markdown.stat().st_mtime_ns
    if is_newer and not is_in_step(markdown):
        raise InputError(
            f"{notebook} has edits newer than its Markdown. Delete the file to drop them, or "
            f'keep them with: jupytext --sync "{notebook}"'
        )


def is_in_step(markdown: Path) -> bool:
    """Tell whether the two files of a chapter hold the same cells."""

    def content(path: Path) -> list[tuple[str, list[str]]]:
        cells = [cell for cell in read_chapter(path).cells if cell.source.strip()]
        return [(cell.source.strip(), cell.metadata.get("tags", [])) for cell in cells]

    return content(markdown) == content(markdown.with_suffix(".ipynb"))


def current_notebook(notebook: Path) -> bytes:
    """Return a chapter's .ipynb, or a new one if its Markdown has changed since."""
    markdown = notebook.with_suffix(".md")
    if not markdown.is_file() or is_in_step(markdown):
        return notebook.read_bytes()
    return notebook_text(markdown.read_text(encoding="utf-8-sig")).encode()


def read_chapter(path: Path) -> NotebookNode:
    """Return the notebook in either file of a chapter. Callers share it, and must not change it."""
    try:
        return _parse(path.read_text(encoding="utf-8-sig"), path.suffix)
    except Exception as error:  # The parsers raise many kinds.
        cause = str(error).partition("\n")[0]
        raise InputError(f"{path} cannot be read as a notebook ({cause}); mend it.") from None


@cache  # A build asks several times, and Markdown is slow to parse.
def _parse(text: str, suffix: str) -> NotebookNode:
    return nbformat.reads(text, 4) if suffix == ".ipynb" else jupytext.reads(text, "md:myst")


def notebook_text(markdown: str) -> str:
    """Return the .ipynb for a chapter, with the code that the site folds away folded here too."""
    notebook = jupytext.reads(markdown, "md:myst")
    notebook.metadata = {
        "jupytext": {"formats": "md:myst,ipynb"},
        "kernelspec": notebook.metadata.get("kernelspec", _PYTHON),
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
    # JupyterLab takes from the .ipynb only the metadata that this filter keeps out of the Markdown,
    # such as which cells are folded. For MyST, it does not look for the filter in jupytext.toml.
    notebook.metadata.jupytext["cell_metadata_filter"] = "tags,-all"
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
