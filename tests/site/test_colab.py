import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from pybtex.database import parse_file

from spherebook.colab import colab_text

CHAPTERS = sorted(Path(__file__).parents[2].glob("notebooks/*.md"))


def prose(notebook):
    return "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")


@pytest.fixture
def copy(sample):
    works = parse_file(Path(__file__).with_name("sample.bib")).entries
    return nbformat.reads(colab_text(sample, "file:///book", {}, works), 4)


def test_citations_read_as_on_the_site(copy):
    text = prose(copy)
    assert "negative (Pólya, 1933; Sloan, 1995)." in text
    assert "**Approximation**: Sloan (1995) built" in text
    assert "and An, Hu and Yuan choose" in text


def test_index_entries_leave_no_trace(copy):
    text = prose(copy)
    assert "## Stability\n\n**Definition 1." in text
    assert re.findall("(?i)index|single:|Pólya's theorem", text) == []


def test_folded_cells_stay_folded_under_their_labels(copy):
    folded = [cell.source for cell in copy.cells if cell.metadata.get("cellView") == "form"]
    assert folded[1].startswith("# @title Check: the constant is >= 4π at every degree\nassert")
    titles = [source.split()[2] for source in folded]
    assert titles == ["Settings:", "Check:", *["Code"] * 4, "The", *["Solution"] * 3]


def test_statements_keep_their_numbers_and_dropdowns_still_fold(copy):
    text = prose(copy)
    assert "**Theorem 1. The smallest constant**" in text
    assert "We check Theorem 1 on" in text
    assert "\\tag*{(1)}\n$$" in text and "this sum with (1) term" in text
    assert re.findall("<summary>(.*)</summary>", text) == ["Proof", *["Hint", "Solution"] * 3]
    assert text.count("</details>") == 7


def test_every_chapter_installs_the_package_and_holds_no_myst(tmp_path, monkeypatch):
    monkeypatch.setenv("GITHUB_SERVER_URL", "file:///server")
    monkeypatch.setenv("GITHUB_REPOSITORY", "owner/book")
    monkeypatch.setenv("GITHUB_SHA", "abc123")
    subprocess.run([sys.executable, "-m", "nbsupport.site.colab", tmp_path, *CHAPTERS], check=True)
    for chapter in CHAPTERS:
        notebook = nbformat.read(tmp_path / f"{chapter.stem}.ipynb", 4)
        assert notebook.cells[0].source.endswith('@ git+file:///server/owner/book@abc123"')
        assert re.findall(r"(?m)^:::.*|\{[\w:]+\}`|^\$\$ \(.*", prose(notebook)) == [], chapter.stem

    text = prose(nbformat.read(tmp_path / "07_mz_stability.ipynb", 4))
    assert "Lemma 2 of 02_sphere, that" in text and "<sphere-" not in text
