"""Write the chapters for Colab: ``python -m nbsupport.site.colab FOLDER FILE.md ...``.

Colab opens one notebook, without the package and without MyST. So these copies begin by installing
the package from the repository that GitHub's variables name, and their text is plain Markdown.
"""

import os
import re
import sys
from collections import Counter, deque
from collections.abc import Mapping
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell
from pybtex.database import Entry, parse_file

from .chapters import EVAL, has_tag, split_label
from .citations import plain_citations
from .sync import notebook_text

BRANCH = "colab"  # Where the workflow publishes the copies.

# A line such as ":::{prf:theorem} A title". Without braces, it opens a block of code.
_FENCE = re.compile(r"(?P<fence>:{3,}|`{3,})(?:\{(?:prf:)?(?P<kind>[\w-]+)\})? *(?P<title>.*)")
_OPTION = re.compile(r":([\w-]+): *(.*)")  # Such as ":label: sphere-lemma".
_LABELLED = re.compile(
    r"""
    ^[:`]{3,} \{ (?:prf:)? (?P<kind>\w+) \} .* \n  # The first line of a directive,
    (?: :\w+: .* \n )*?                            # any other options,
    :(?:label|name): [ ]* (?P<label>\S+)           # and its label.
    |
    ^\$\$ [ ]+ \( (?P<equation>\S+) \) $           # Or the last line of an equation: $$ (label)
    """,
    re.MULTILINE | re.VERBOSE,
)

_TARGET = re.compile(r"^\(\S+\)=\n", re.MULTILINE)  # (label)=
_INDEX = re.compile(r"^(:{3,}|`{3,})\{index\}.*?^\1 *$\n*", re.MULTILINE | re.DOTALL)
_EQUATION_END = re.compile(r"^\$\$ +\((\S+)\)$", re.MULTILINE)  # $$ (label)
_LINK = re.compile(r"\[([^][]+)\]\(#[^)]+\)")  # [words](#label)
_TERM = re.compile(r"^(\S.*)\n\n?: +", re.MULTILINE)  # A term, and below it ": its definition".
_WORDED_REFERENCE = re.compile(r"\{prf:ref\}`([^`]+) <[\w-]+>`")  # {prf:ref}`words <label>`
_REFERENCE = re.compile(r"\{(?:prf:ref|ref|eq|numref)\}`([^`]+)`")  # {eq}`label`


def repository() -> str | None:
    """Return the repository's address, if the variables of GitHub Actions give one."""
    server = os.environ.get("GITHUB_SERVER_URL")
    name = os.environ.get("GITHUB_REPOSITORY")
    if server and name:
        return f"{server}/{name}"
    return None


def colab_text(
    markdown: str,
    address: str,
    elsewhere: dict[str, str] | None = None,
    references: Mapping[str, Entry] | None = None,
) -> str:
    """Return a chapter's .ipynb for Colab.

    `address` is the git URL to install the package from, `elsewhere` names the labels of the
    other chapters, and `references` holds the works that may be cited.
    """
    notebook = nbformat.reads(notebook_text(markdown), as_version=4)
    del notebook.metadata["jupytext"]
    names = (elsewhere or {}) | _number(markdown)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            text = plain_citations(cell.source, references or {})
            text = _plain_inline(text, names)
            cell.source = _plain_blocks(text, names)
        elif has_tag(cell, "solution"):
            _fold(cell, "Solution", cell.source)
        elif has_tag(cell, "hide-input") or has_tag(cell, "remove-input"):
            label, code = split_label(cell.source)
            _fold(cell, label or "Code", code)
    install = f'%pip install --quiet "nbsupport[notebooks] @ git+{address}"'
    notebook.cells.insert(0, new_code_cell(install, id="install"))
    return nbformat.writes(notebook) + "\n"


def _fold(cell: NotebookNode, title: str, code: str) -> None:
    """Make a cell one of Colab's forms, which shows its title and hides its code."""
    cell.source = f"# @title {title}\n{code}"
    cell.metadata["cellView"] = "form"


def _number(markdown: str) -> dict[str, str]:
    """Give each label its name in the text, such as "Theorem 2" or "(3)"."""
    names = {}
    counts: Counter[str] = Counter()
    for kind, label, equation in _LABELLED.findall(markdown):
        counts[kind] += 1  # Equations count under the empty kind.
        if equation:
            names[equation] = f"({counts[kind]})"
        else:
            names[label] = f"{kind.title()} {counts[kind]}"
    return names


def _plain_inline(text: str, names: dict[str, str]) -> str:
    """Replace MyST's labels, references and roles by what a reader should see of them."""

    def tagged_end(match: re.Match[str]) -> str:
        number = names[match[1]]
        return f"\\tag*{{{number}}}\n$$"

    def name(match: re.Match[str]) -> str:
        label = match[1]
        return names.get(label, label)

    text = _TARGET.sub("", text)
    text = _INDEX.sub("", text)
    text = _EQUATION_END.sub(tagged_end, text)
    text = _LINK.sub(r"\1", text)
    text = _TERM.sub(r"**\1**: ", text)
    text = EVAL.sub(r"`\1`", text)
    text = _WORDED_REFERENCE.sub(r"\1", text)
    return _REFERENCE.sub(name, text)


def _plain_blocks(text: str, names: dict[str, str]) -> str:
    """Turn each dropdown or solution into ``<details>``, and other directives into bold titles."""
    lines = []
    # For each block that is open: the fence that ends it, and what to write in that fence's place.
    fences: list[str] = []
    endings: list[str] = []
    waiting = deque(text.splitlines())
    while waiting:
        line = waiting.popleft()
        match = _FENCE.fullmatch(line)
        if match is None:
            lines.append(line)
        elif fences and line == fences[-1]:
            fences.pop()
            lines.append(endings.pop())
        else:
            fence, kind, title = match.groups()
            if kind:
                options = _take_options(waiting)
                label = options.get("label") or options.get("name", "")
                opening, ending = _plain_directive(kind, title, names.get(label, kind.title()))
            else:  # Ordinary code stays as it is.
                opening = line
                ending = fence
            lines.append(opening)
            fences.append(fence)
            endings.append(ending)
    return "\n".join(lines)


def _take_options(lines: deque[str]) -> dict[str, str]:
    """Remove a directive's options from the front of its lines, and return them."""
    options = {}
    while lines:
        match = _OPTION.fullmatch(lines[0])
        if match is None:
            break
        key, value = match.groups()
        options[key] = value
        lines.popleft()
    return options


def _plain_directive(kind: str, title: str, name: str) -> tuple[str, str]:
    """Return the Markdown that goes before a directive's content, and that which goes after."""
    if kind in ("dropdown", "solution"):
        summary = title if kind == "dropdown" else "Solution"
        return f"<details><summary>{summary}</summary>\n", "\n</details>"
    heading = title if kind == "admonition" else f"{name}. {title}".strip()
    return f"**{heading}**\n", ""


def _write_copies(folder: Path, chapters: list[Path], address: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    texts = {chapter.stem: chapter.read_text(encoding="utf-8") for chapter in chapters}
    elsewhere = {}
    for stem, text in texts.items():
        for label, name in _number(text).items():
            elsewhere[label] = f"{name} of {stem}"
    root = chapters[0].resolve().parent.parent
    bibliography = root / "book" / "references.bib"
    references = parse_file(bibliography).entries if bibliography.is_file() else {}
    for stem, text in texts.items():
        copy = colab_text(text, address, elsewhere, references)
        (folder / f"{stem}.ipynb").write_text(copy, encoding="utf-8")


def _main() -> None:
    url = repository()
    if url is None:
        sys.exit("error: set GITHUB_SERVER_URL and GITHUB_REPOSITORY to name the repository.")
    commit = os.environ.get("GITHUB_SHA", "main")
    folder, *chapters = [Path(argument) for argument in sys.argv[1:]]
    _write_copies(folder, chapters, f"{url}@{commit}")


if __name__ == "__main__":
    _main()
