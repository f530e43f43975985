"""Write the chapters for Colab: ``python -m nbsupport.site.colab FOLDER FILE.md ...``.

Colab opens one notebook, without the package and without MyST. So these copies begin by installing
the package from the repository that GitHub's variables name, and their text is plain Markdown.
"""

import os
import re
import sys
from collections import Counter
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell
from pybtex.database import Entry, parse_file

from .chapters import EVAL, split_label
from .lists import plain_citations
from .sync import has_tag, notebook_text

BRANCH = "colab"  # Where the workflow publishes the copies.

# A directive such as ":::{prf:theorem} A title … :::". Without braces, it is a block of code.
_BLOCK = re.compile(
    r"""
    ^(?P<fence> :{3,}+ | `{3,}+ ) (?: \{ (?:prf:)? (?P<kind>[\w-]+) \} )? [ ]* (?P<title>.*) \n
    (?P<options> (?: :[\w-]+: .* \n )* )
    (?P<content> (?: .* \n )*? )  # A block in here has a shorter fence.
    (?P=fence) $
    """,
    re.MULTILINE | re.VERBOSE,
)
_LABEL = re.compile(r"^:(?:label|name): *(\S+)", re.MULTILINE)  # One of a directive's options.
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
_EQUATION_END = re.compile(r"^\$\$ +\((\S+)\)$", re.MULTILINE)  # $$ (label)
_REFERENCE = re.compile(r"\{(?:prf:ref|ref|eq|numref)\}`([^`]+)`")  # {eq}`label`

# The markup that needs no numbers, and what is left of it.
_PLAIN = {
    r"(?m)^\(\S+\)=\n": "",  # (label)=
    r"(?ms)^(:{3,}|`{3,})\{index\}.*?^\1 *$\n*": "",
    r"\[([^][]+)\]\(#[^)]+\)": r"\1",  # [words](#label)
    r"(?m)^(\S.*)\n\n?: +": r"**\1**: ",  # A term, and below it ": its definition".
    EVAL.pattern: r"`\1`",
    r"\{prf:ref\}`([^`]+) <[\w-]+>`": r"\1",  # {prf:ref}`words <label>`
}


def write_copies(folder: Path, chapters: list[Path]) -> None:
    """Write a notebook for Colab of each chapter."""
    url = repository()
    if url is None:
        sys.exit("error: set GITHUB_SERVER_URL and GITHUB_REPOSITORY to name the repository.")
    commit = os.environ.get("GITHUB_SHA", "main")
    texts = {chapter.stem: chapter.read_text(encoding="utf-8") for chapter in chapters}
    elsewhere: dict[str, str] = {}
    for stem, text in texts.items():
        elsewhere |= {label: f"{name} of {stem}" for label, name in _number(text).items()}
    bibliography = chapters[0].resolve().parent.parent / "book" / "references.bib"
    references = parse_file(bibliography).entries if bibliography.is_file() else {}
    folder.mkdir(parents=True, exist_ok=True)
    for stem, text in texts.items():
        copy = colab_text(text, f"{url}@{commit}", elsewhere, references)
        (folder / f"{stem}.ipynb").write_text(copy, encoding="utf-8")


def repository() -> str | None:
    """Return the repository's address, if the variables of GitHub Actions give one."""
    server = os.environ.get("GITHUB_SERVER_URL")
    name = os.environ.get("GITHUB_REPOSITORY")
    return f"{server}/{name}" if server and name else None


def colab_text(
    markdown: str, address: str, elsewhere: dict[str, str], references: Mapping[str, Entry]
) -> str:
    """Return a chapter's .ipynb for Colab.

    `address` is the git URL to install the package from, `elsewhere` names the labels of the
    other chapters, and `references` holds the works that may be cited.
    """
    notebook = nbformat.reads(notebook_text(markdown), as_version=4)
    del notebook.metadata["jupytext"]
    names = elsewhere | _number(markdown)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = _plain(plain_citations(cell.source, references), names)
        elif has_tag(cell, "solution"):
            _fold(cell, "Solution", cell.source)
        elif has_tag(cell, "hide-input", "remove-input"):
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


def _plain(text: str, names: dict[str, str]) -> str:
    """Replace MyST's labels, roles and directives by what a reader should see of them."""
    for markup, rest in _PLAIN.items():
        text = re.sub(markup, rest, text)
    text = _EQUATION_END.sub(lambda end: f"\\tag*{{{names[end[1]]}}}\n$$", text)
    text = _REFERENCE.sub(lambda reference: names.get(reference[1], reference[1]), text)
    return _BLOCK.sub(partial(_plain_block, names), text)


def _plain_block(names: dict[str, str], block: re.Match[str]) -> str:
    """Turn a dropdown or a solution into ``<details>``, and another directive into a bold title."""
    _, kind, title, options, content = block.groups()
    if not kind:  # Ordinary code stays as it is.
        return block[0]
    content = _BLOCK.sub(partial(_plain_block, names), content)
    if kind in ("dropdown", "solution"):
        summary = title if kind == "dropdown" else "Solution"
        return f"<details><summary>{summary}</summary>\n\n{content}\n</details>"
    label = _LABEL.search(options)
    name = names.get(label[1] if label else "", kind.title())
    heading = title if kind == "admonition" else f"{name}. {title}".strip()
    return f"**{heading}**\n\n{content}"


if __name__ == "__main__":
    target, *sources = [Path(argument) for argument in sys.argv[1:]]
    write_copies(target, sources)
