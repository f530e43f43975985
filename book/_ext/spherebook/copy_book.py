"""Copy the book's sources and notebooks out of the installed package."""

import os
from pathlib import Path

from nbsupport import InputError

_ROOT = Path(__file__).parents[3]  # The book that holds this file, in a wheel or in a checkout.
_SOLUTION = b"{solution}"
_HOMEWORK = Path("book", "homework.md")
_NO_HOMEWORK = b"(homework-solutions)=\n# Solutions to the homework\n\nThey are left out.\n"


def copy_book(directory: str | os.PathLike[str], *, solutions: bool = True) -> list[Path]:
    """Write the book to a folder in which ``jupyter-book build`` and JupyterLab can work.

    No file is ever replaced, so a second call only restores what is missing.

    Parameters
    ----------
    directory : path
        The folder, which is created if need be.
    solutions : bool
        With False, write a handout: the exercises keep their hints and lose their solutions.
        This needs the ``book`` extra.

    Returns
    -------
    list of Path
        The files that were there already, differ from the book's, and were left as they are.
    """
    folder = Path(directory).expanduser()
    files = _read_sources()
    _check_folders(folder, files)
    if not solutions:
        _check_no_solutions(folder, files)
        files = _handout(files)
    present = [name for name in files if os.path.lexists(folder / name)]
    kept = [name for name in present if _content(folder / name) != files[name]]
    # Jupytext loads a pair from its Markdown, so a fresh half would hide the work in the other.
    taken = set(present) | {_partner(name) for name in kept}
    for name in sorted(files.keys() - taken):  # Each .ipynb before its .md, as jupytext expects.
        _create(folder / name, files[name])
    return [folder / name for name in kept]


def _read_sources() -> dict[Path, bytes]:
    """Read the copy inside a wheel, or the checkout around an editable install."""
    paths = [_ROOT / "_config.yml", _ROOT / "_toc.yml", _ROOT / "notebooks" / "jupytext.toml"]
    paths += [path for path in _ROOT.glob("book/**/*") if path.is_file()]
    for chapter in _ROOT.glob("notebooks/*.md"):
        paths += [chapter, chapter.with_suffix(".ipynb")]
    names = sorted(path.relative_to(_ROOT) for path in paths)
    return {name: (_ROOT / name).read_bytes() for name in names if not _is_hidden(name)}


def _is_hidden(name: Path) -> bool:
    return any(part.startswith((".", "__pycache__")) for part in name.parts)


def _check_folders(folder: Path, files: dict[Path, bytes]) -> None:
    """Refuse, before anything is written, if a file stands where a folder must go."""
    needed = {folder / parent for name in files for parent in name.parents}
    for path in sorted(needed):
        if os.path.lexists(path) and not path.is_dir():
            raise InputError(f"{path} is not a folder; move it, or choose another place.")


def _check_no_solutions(folder: Path, files: dict[Path, bytes]) -> None:
    """Refuse a folder with a solved chapter, since that would be kept in the handout."""
    for name, content in files.items():
        is_solved = name.parent.name == "notebooks" and _SOLUTION in content
        if is_solved and _SOLUTION in (_content(folder / name) or b""):
            raise InputError(f"{folder} holds solutions; choose a new folder for the handout.")


def _handout(files: dict[Path, bytes]) -> dict[Path, bytes]:
    """Return the files with both forms of each chapter rid of its solutions."""
    try:
        from .sync import handout_text, notebook_text
    except ImportError as error:
        raise InputError(
            f"A handout needs {error.name}; install nbsupport with its 'book' extra "
            "(pip install '.[book]' in a clone)."
        ) from None
    handout = files | {_HOMEWORK: _NO_HOMEWORK}
    for name, content in files.items():
        if name.match("notebooks/*.md"):
            markdown = handout_text(content.decode())
            handout[name] = markdown.encode()
            handout[_partner(name)] = notebook_text(markdown).encode()
    return handout


def _partner(name: Path) -> Path:
    """Return the other half of a chapter's pair of files."""
    return name.with_suffix(".ipynb" if name.suffix == ".md" else ".md")


def _content(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


def _create(path: Path, content: bytes) -> None:
    """Write a new file whole or not at all, since a fragment would later pass for a student's."""
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("xb")
    try:
        with file:
            file.write(content)
    except BaseException:
        path.unlink()
        raise
