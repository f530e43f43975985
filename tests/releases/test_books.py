"""A book that an earlier release copied still runs, upgraded where it has to be."""

import os
import re
import subprocess
import sys
from pathlib import Path

import jupytext
import nbformat
import pytest

from spherebook.chapters import site_text
from spherebook.upgrade import upgrade_book, upgraded
from spheredata.command import main

CHAPTER = Path("notebooks", "15_error_bars")
PAIR = [CHAPTER.with_suffix(".ipynb"), CHAPTER.with_suffix(".md")]


@pytest.fixture
def copied_by(release, tmp_path):
    """A function that runs a release's own copy-book, and returns the folder."""

    def copy(commit, *flags):
        folder = tmp_path / "course"
        command = [sys.executable, "-m", "nbsupport", "copy-book", folder, *flags]
        subprocess.run(command, cwd=release(commit), check=True, capture_output=True)
        return folder

    return copy


def sources(notebook):
    return [cell.source for cell in notebook.cells]


@pytest.mark.parametrize(
    ("commit", "flags"), [("0cdaed2", []), ("f4cf692", []), ("f4cf692", ["--without-solutions"])]
)
def test_the_chapter_on_error_bars_runs_after_the_upgrade(
    commit, flags, copied_by, run_notebook, contents, capsys
):
    folder = copied_by(commit, *flags)
    before = contents(folder)
    assert main(["copy-book", str(folder), "--upgrade"]) == 0
    said = capsys.readouterr().err
    assert said.count('["covered"] < 0.75`` becomes ``assert shared["covered"] < 0.8``') == len(
        PAIR
    )

    after = contents(folder)
    assert after.keys() == before.keys()
    assert sorted(name for name in after if after[name] != before[name]) == PAIR
    notebook, markdown = (folder / name for name in PAIR)
    assert sources(nbformat.read(notebook, 4)) == sources(jupytext.read(markdown))
    run_notebook(notebook)


@pytest.mark.parametrize("flags", [[], ["--without-solutions"]])
def test_the_chapter_on_error_bars_of_751ee62_runs_as_it_is(flags, copied_by, run_notebook):
    folder = copied_by("751ee62", *flags)
    assert upgrade_book(folder) == []
    run_notebook(folder / CHAPTER.with_suffix(".ipynb"))


def test_a_build_sees_the_upgraded_chapter_with_a_note_until_it_is_upgraded(copied_by):
    folder = copied_by("f4cf692")
    markdown = folder / CHAPTER.with_suffix(".md")
    before = site_text(markdown.read_text(), "quick")
    assert upgrade_book(folder)
    after = site_text(markdown.read_text(), "quick")
    note = re.search(r"\n\n:::\{admonition\} Changed by the build\n.*?\n:::\n", before, re.DOTALL)
    assert note[0].count(" becomes ") == 10
    assert before.replace(note[0], "") == after


def test_the_upgrade_keeps_a_students_work_and_the_times_of_the_files(copied_by):
    folder = copied_by("f4cf692")
    markdown = folder / CHAPTER.with_suffix(".md")
    own = "\r\nMy notes, saved in Latin-1: 20 °C.\r\n".encode("latin-1")
    markdown.write_bytes(markdown.read_bytes() + own)
    os.utime(markdown, (1e9, 1e9))
    markdown.chmod(0o640)
    upgrade_book(folder)
    assert markdown.stat().st_mode & 0o777 == 0o640
    assert markdown.read_bytes().endswith(own)
    assert markdown.stat().st_mtime == 1e9
    assert upgrade_book(folder) == []


def test_a_chapter_that_an_earlier_release_upgraded_gets_the_rest(copied_by, release, last_release):
    folder = copied_by("f4cf692")
    markdown = folder / CHAPTER.with_suffix(".md")
    at_once = upgraded(markdown.read_text(encoding="utf-8"))
    command = [sys.executable, "-m", "nbsupport", "copy-book", folder, "--upgrade"]
    subprocess.run(command, cwd=release(last_release), check=True, capture_output=True, timeout=300)
    assert upgrade_book(folder)
    assert markdown.read_text(encoding="utf-8") == at_once


def test_only_a_book_with_the_outdated_checks_is_changed(each_release, copied_by):
    folder = copied_by(each_release)
    changed = [path.relative_to(folder) for path in upgrade_book(folder)]
    assert changed == (PAIR if each_release in ("0cdaed2", "f4cf692", "16deec0") else [])


def test_todays_book_is_left_alone(tmp_path):
    main(["copy-book", str(tmp_path / "today")])
    assert upgrade_book(tmp_path / "today") == []


def test_a_folder_without_a_book_is_refused(tmp_path, capsys):
    assert main(["copy-book", str(tmp_path), "--upgrade"]) == 2
    assert "name a folder that copy-book wrote" in capsys.readouterr().err
    assert not any(tmp_path.iterdir())
