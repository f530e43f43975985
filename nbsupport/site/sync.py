"""Write each chapter's .ipynb from its Markdown: ``python -m nbsupport.site.sync FILE.md ...``.

Unlike ``jupytext --sync``, this leaves no output, kernel version or random cell id in the file.
"""

import sys
from pathlib import Path

import jupytext
import nbformat

from .chapters import has_tag

_FOLDED = ("hide-input", "remove-input", "hide-cell", "remove-cell", "solution")


def notebook_text(markdown: str) -> str:
    """Return the .ipynb for a chapter, with the code that the site folds away folded here too."""
    notebook = jupytext.reads(markdown, "md:myst")
    notebook.metadata = {
        "jupytext": {"formats": "md:myst,ipynb"},
        "kernelspec": notebook.metadata.kernelspec,
    }
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        if any(has_tag(cell, tag) for tag in _FOLDED):
            cell.metadata["jupyter"] = {"source_hidden": True}
    return nbformat.writes(notebook) + "\n"


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]):
        text = notebook_text(path.with_suffix(".md").read_text(encoding="utf-8"))
        path.with_suffix(".ipynb").write_text(text, encoding="utf-8")
