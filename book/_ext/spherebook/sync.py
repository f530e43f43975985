"""Write each chapter's .ipynb from its Markdown: ``python -m nbsupport.site.sync FILE.md ...``.

Unlike ``jupytext --sync``, this leaves no output, kernel version or random cell id in the file.
"""

import os
import sys
from pathlib import Path

import jupytext
import nbformat

from nbsupport._common.errors import InputError

from .chapters import has_tag, remove_solutions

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


def handout_text(markdown: str) -> str:
    """Return a chapter's Markdown without its solutions."""
    notebook = jupytext.reads(markdown, "md:myst")
    remove_solutions(notebook)
    notebook.metadata.jupytext["notebook_metadata_filter"] = "kernelspec,jupytext"
    return jupytext.writes(notebook, "md:myst")


def sync(chapter: Path) -> None:
    """Write the .ipynb beside a Markdown chapter, unless that would lose a newer edit."""
    text = notebook_text(chapter.read_text(encoding="utf-8"))
    target = chapter.with_suffix(".ipynb")
    written = chapter.stat().st_mtime_ns
    if target.exists() and target.stat().st_mtime_ns > written:
        old = target.read_text(encoding="utf-8")
        if _sources(old) != _sources(text):
            raise InputError(
                f"{target} has edits newer than its Markdown. Keep them with "
                f"'jupytext --sync {target}', or delete the file; then sync again."
            )
    target.write_text(text, encoding="utf-8")
    os.utime(target, ns=(written, written))  # Jupytext distrusts an .ipynb newer than its text.


def _sources(text: str) -> list[str]:
    return [cell.source for cell in nbformat.reads(text, as_version=4).cells]


if __name__ == "__main__":
    try:
        for name in sys.argv[1:]:
            sync(Path(name).with_suffix(".md"))
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")
