"""Edit a small book as a teacher might, and build it."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

import nbsupport as nb
from spherebook import sources
from spherebook.sync import sync

COMMANDS = Path(sys.executable).parent
THEORY = """(ch-theory)=
# Theory

$$
1 = 1
$$ (theory-eq)

:::{prf:theorem} Unity
:label: theory-thm
One is one.
:::

:::{exercise}
:label: theory-ex
Prove it.
:::

:::{figure} ../book/_static/weights.png
:name: theory-fig
A picture.
:::
"""
REFERENCES = """# Start

See [the theory](#ch-theory), [](#ch-theory), [its file](../notebooks/theory.md), {eq}`theory-eq`,
{prf:ref}`theory-thm`, {prf:ref}`unity <theory-thm>`, {ref}`theory-ex` and {numref}`theory-fig`.
"""


class Book:
    def __init__(self, folder, variables, head):
        self.folder, self.variables, self.head = folder, variables, head
        self.site = folder / "_build" / "html"

    def write(self, name, code, prose="# Chapter\n", kernel="python3"):
        """Write both files of a chapter, some time ago, and return the Markdown's path."""
        path = self.folder / "notebooks" / f"{name}.md"
        head = self.head.replace("name: python3", f"name: {kernel}")
        path.write_text(f"{head}{prose}\n```{{code-cell}} ipython3\n{code}\n```\n")
        os.utime(path, (1e9, 1e9))
        sync(path)
        return path

    def run(self, command, *arguments):
        log = self.folder / "log.txt"
        with log.open("w") as file:  # A stray kernel would hold a pipe open.
            options = {"cwd": self.folder, "env": self.variables, "stdout": file, "stderr": file}
            done = subprocess.run([COMMANDS / command, *arguments], timeout=300, **options)
        return done.returncode, log.read_text()

    def build(self, *chapters):
        lines = "".join(f"- file: {name}\n" for name in chapters)
        contents = f"format: jb-book\nroot: book/start\nchapters:\n{lines}"
        (self.folder / "_toc.yml").write_text(contents)
        return self.run("jupyter-book", "build", ".", "-W", "--keep-going")

    def page(self, name):
        return BeautifulSoup((self.site / f"{name}.html").read_bytes(), "html.parser").article

    def download(self, name):
        return (self.site / "_sources" / f"{name}.ipynb").read_text()


@pytest.fixture
def book(small_book, sample, tmp_path):
    (tmp_path / "book" / "start.md").write_text("# Start\n")
    for name in ("references.md", "terms.md"):
        (tmp_path / "book" / name).unlink()
    return Book(tmp_path, small_book, sample.partition("(ch-sample)")[0])


def replace(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_a_page_and_its_download_agree_whichever_file_is_edited(book):
    in_notebook = book.write("a", "6 * 7").with_suffix(".ipynb")
    replace(in_notebook, "6 * 7", "6 * 8")
    replace(book.write("b", "6 * 7"), "6 * 7", "6 * 9")

    status, log = book.build("notebooks/a", "notebooks/b")
    (line,) = [line for line in log.splitlines() if line.startswith("error")]
    assert status != 0 and "Traceback" not in log
    assert line.endswith(f'keep them with: jupytext --sync "{in_notebook}"')

    assert book.run("jupytext", "--sync", in_notebook)[0] == 0
    status, log = book.build("notebooks/a", "notebooks/b")
    assert status == 0, log
    assert "b.ipynb differs from the newer notebooks/b.md" in log and "a.ipynb differs" not in log
    for name, code, result in [("a", "6 * 8", "48"), ("b", "6 * 9", "54")]:
        assert book.page(f"notebooks/{name}").select_one(".cell_output").text.strip() == result
        assert code in book.download(f"notebooks/{name}")


def test_a_lone_notebook_and_a_conda_kernel_build_into_a_site_for_any_branch(book):
    stale = [new_output("stream", text="an old output")]
    cells = [
        new_markdown_cell("# My own"),
        new_code_cell("x = 6 * 7", outputs=stale),
        new_markdown_cell("It is {eval}`x`."),
    ]
    conda = {"name": "conda-env-sphere-py", "display_name": "Python [conda env:sphere]"}
    own = new_notebook(cells=cells, metadata={"kernelspec": conda})
    own.nbformat_minor = 0  # As Colab writes it.
    for cell in own.cells:
        del cell["id"]
    for name in ("own", "Untitled"):
        nbformat.write(own, book.folder / "notebooks" / f"{name}.ipynb")
    book.write("paired", "6 * 8", kernel="conda-base-py")

    status, log = book.build("notebooks/own.ipynb", "notebooks/paired")
    assert status == 0, log
    assert "It is 42." in book.page("notebooks/own").text
    assert "an old output" not in book.page("notebooks/own").text
    assert "{eval}`x`" in book.download("notebooks/own")
    assert "48" in book.page("notebooks/paired").text
    assert "paired.md: there is no kernel 'conda-base-py' here" in log
    assert log.count(": done in ") == 2 and "Executing notebook" not in log  # Each ran once.
    assert not (book.site / "notebooks" / "Untitled.html").exists()
    assert (book.site / ".nojekyll").is_file()


def test_a_chapter_out_of_the_contents_is_not_run_published_or_linked(book):
    (book.folder / "book" / "start.md").write_text(REFERENCES)
    book.write("kept", "1")
    theory = book.write("theory", "6 * 7", THEORY)
    (book.folder / "book" / "homework.md").write_text("# Solutions\n\nIt is zygomorphic.\n")
    status, log = book.build("notebooks/kept", "notebooks/theory", "book/homework")
    assert status == 0, log
    assert len(book.page("book/start").select("p a[href*=theory]")) == 8
    assert "zygomorph" in (book.site / "searchindex.js").read_text()

    replace(theory, "6 * 7", "1 / 0")
    status, log = book.build("notebooks/kept")
    assert status == 0, log
    assert "notebooks/theory is not in _toc.yml" in log
    assert list(book.site.rglob("theory.*")) == list(book.site.rglob("homework.*")) == []
    assert '"zygomorph": []' in (book.site / "searchindex.js").read_text()  # It leads nowhere.
    start = book.page("book/start")
    assert not start.select("a[href*=theory]")
    assert "See the theory, [in “Theory”, which is left out], its file," in start.text
    assert start.text.count("left out") == 5 and ", unity," in start.text


def test_a_notebook_that_cannot_be_built_is_named_with_the_cure(tmp_path):
    path = tmp_path / "own.ipynb"
    config = SimpleNamespace(include_patterns=[], exclude_patterns=[], nb_kernel_rgx_aliases={})
    kernel = {"name": "no-r", "display_name": "R", "language": "R"}
    in_r = nbformat.writes(new_notebook(metadata={"kernelspec": kernel}))
    for text, cure in [("<<<<<<< HEAD", "cannot be read as a"), (in_r, "needs the kernel 'no-r'")]:
        path.write_text(text)
        with pytest.raises(nb.InputError, match=f"own.ipynb {cure}"):
            sources._admit(tmp_path, "own", config)
