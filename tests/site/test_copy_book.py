import ast
import compileall
import re
import shutil
import sys
from importlib import import_module
from pathlib import Path

import jupytext
import nbformat
import pytest

import nbsupport as nb
from spherebook import copy_book as module
from spherebook.copy_book import copy_book
from spheredata.command import main

ROOT = Path(__file__).parents[2]
TOUR = Path("notebooks", "01_tour.md")


def test_the_copy_holds_the_book_and_nothing_else(tmp_path, contents):
    folder = tmp_path / "new" / "course"
    assert copy_book(folder) == []
    copied = contents(folder)
    assert {name.parts[0] for name in copied} == {"_config.yml", "_toc.yml", "book", "notebooks"}
    for pattern in ("notebooks/*.md", "notebooks/*.ipynb", "notebooks/*.toml", "book/_static/*"):
        assert {path.relative_to(ROOT) for path in ROOT.glob(pattern)} <= copied.keys()
    assert all(content == (ROOT / name).read_bytes() for name, content in copied.items())
    assert Path("book/_ext/spherebook/extension.py") in copied


def promised_names():
    """Return the dotted names on the API page, with the members of the modules that it shows."""
    page = (ROOT / "book" / "api.md").read_text(encoding="utf-8")
    names = set(
        re.findall(r"^\.\. auto(?:function|class|exception):: ([\w.]+)", page, re.MULTILINE)
    )
    for name in re.findall(r"^\.\. automodule:: ([\w.]+)", page, re.MULTILINE):
        members = vars(import_module(name))
        own = [key for key, value in members.items() if getattr(value, "__module__", "") == name]
        shown = members.get("__all__", [key for key in own if not key.startswith("_")])
        names |= {f"{name}.{member}" for member in shown}
    return names


def test_the_build_code_imports_only_what_every_later_package_will_have():
    """A whole module is no promised name, since its internals would come with it."""
    imported = set()
    for path in ROOT.glob("book/_ext/**/*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                imported |= {f"{node.module}.{alias.name}" for alias in node.names}
    ours = {name for name in imported if name.startswith(("nbsupport", "spheredata", "spherebook"))}
    assert "nbsupport.InputError" in ours
    assert ours - promised_names() == set()


def test_a_wheel_gives_its_own_copy_without_stray_files(tmp_path, monkeypatch, contents):
    shipped = tmp_path / "nbsupport" / "_book"
    copy_book(shipped)
    (shipped / TOUR).write_text("the wheel's")
    expected = contents(shipped)
    (shipped / "book" / ".DS_Store").touch()
    compileall.compile_dir(shipped, quiet=1)  # As pip does.
    (shipped / "notebooks" / "Untitled.ipynb").touch()
    monkeypatch.setattr(module, "_ROOT", shipped)
    copy_book(tmp_path / "course")
    assert contents(tmp_path / "course") == expected


def test_a_second_copy_keeps_work_and_restores_what_is_missing(tmp_path, contents):
    copy_book(tmp_path)
    (tmp_path / TOUR).write_text("my answers")
    (tmp_path / "notes.txt").write_text("my notes")
    before = contents(tmp_path)
    shutil.rmtree(tmp_path / "book")
    assert copy_book(tmp_path) == [tmp_path / TOUR]
    assert contents(tmp_path) == before


@pytest.mark.parametrize("edited, deleted", [(".ipynb", ".md"), (".md", ".ipynb")])
def test_a_fresh_half_never_joins_an_edited_one(tmp_path, edited, deleted, contents):
    copy_book(tmp_path)
    (tmp_path / TOUR).with_suffix(edited).write_text("my answers")
    (tmp_path / TOUR).with_suffix(deleted).unlink()
    before = contents(tmp_path)
    copy_book(tmp_path)
    assert contents(tmp_path) == before


def test_a_dangling_link_is_not_written_through(tmp_path):
    (tmp_path / "_toc.yml").symlink_to(tmp_path / "elsewhere")
    assert copy_book(tmp_path) == [tmp_path / "_toc.yml"]
    assert not (tmp_path / "elsewhere").exists()


def test_a_file_in_the_place_of_a_folder_stops_the_copy_before_it_starts(tmp_path, contents):
    (tmp_path / "notebooks").write_text("mine")
    for folder in (tmp_path, tmp_path / "notebooks"):
        with pytest.raises(nb.InputError, match="notebooks is not a folder"):
            copy_book(folder)
    assert contents(tmp_path) == {Path("notebooks"): b"mine"}


def test_the_handout_keeps_exercises_and_hints_and_drops_solutions(tmp_path):
    assert main(["copy-book", str(tmp_path), "--without-solutions"]) == 0
    for original in ROOT.glob("notebooks/*.md"):
        path = tmp_path / original.relative_to(ROOT)
        full, handout = (file.read_text(encoding="utf-8") for file in (original, path))
        assert "{solution}" not in handout
        for kept in ("{exercise}", "{dropdown} Hint", "{prf:theorem}"):
            assert handout.count(kept) == full.count(kept)
        cells = nbformat.read(path.with_suffix(".ipynb"), 4).cells
        assert [c.source for c in cells] == [c.source for c in jupytext.read(path).cells]
        assert not any("solution" in cell.metadata.get("tags", []) for cell in cells)
    assert "-ex-" in (ROOT / "book" / "homework.md").read_text(encoding="utf-8")
    assert "-ex-" not in (tmp_path / "book" / "homework.md").read_text(encoding="utf-8")


def test_a_handout_is_not_mixed_with_solutions(tmp_path):
    copy_book(tmp_path)
    with pytest.raises(nb.InputError, match="holds solutions; choose a new folder"):
        copy_book(tmp_path, solutions=False)


def test_only_the_handout_needs_the_book_extra(tmp_path, monkeypatch, contents):
    monkeypatch.delitem(sys.modules, "spherebook.sync", raising=False)
    monkeypatch.setitem(sys.modules, "jupytext", None)
    with pytest.raises(nb.InputError, match="jupytext.*'book' extra"):
        copy_book(tmp_path, solutions=False)
    assert contents(tmp_path) == {}
    copy_book(tmp_path)
    assert (tmp_path / TOUR).is_file()
