import os

import nbformat
import pytest

import nbsupport as nb
from spherebook.sync import sync


@pytest.fixture
def pair(sample, tmp_path):
    chapter = tmp_path / "sample.md"
    chapter.write_text(sample, encoding="utf-8")
    os.utime(chapter, (1e9, 1e9))
    sync(chapter)
    return chapter, chapter.with_suffix(".ipynb")


def test_sync_removes_output_and_gives_the_same_bytes_again(pair):
    chapter, path = pair
    clean, notebook = path.read_bytes(), nbformat.read(path, 4)
    notebook.cells[1].outputs = [nbformat.v4.new_output("stream", text="hello")]
    nbformat.write(notebook, path)
    sync(chapter)
    assert path.read_bytes() == clean


def test_an_edit_of_the_markdown_reaches_the_notebook(pair, sample):
    chapter, path = pair
    chapter.write_text(sample.replace("A sample chapter", "Renamed"), encoding="utf-8")
    sync(chapter)
    assert "# Renamed" in nbformat.read(path, 4).cells[0].source


def test_a_newer_edit_of_the_notebook_is_not_lost(pair):
    chapter, path = pair
    edited = path.read_bytes().replace(b"A sample chapter", b"Renamed")
    path.write_bytes(edited)
    with pytest.raises(nb.InputError, match="jupytext --sync"):
        sync(chapter)
    assert path.read_bytes() == edited


def test_plotting_code_and_solutions_start_folded(pair):
    cells = [cell for cell in nbformat.read(pair[1], 4).cells if cell.cell_type == "code"]
    folded = [cell.metadata.get("jupyter", {}).get("source_hidden", False) for cell in cells]
    lab = [False, True, False, True, True]  # Only its stub and its check are open.
    assert folded == [True, False, False, *[True] * 5, *lab, True]
