"""Build small books with the real configuration, on a copy of the package."""

import subprocess
import sys
from pathlib import Path

import pytest
from bs4 import BeautifulSoup

from spherebook.sync import sync


@pytest.fixture
def build(small_book, tmp_path):
    """Return a function that builds a book of one chapter, and gives its status, log and page."""
    chapter = tmp_path / "notebooks" / "sample.md"

    def build(text, **variables):
        if not chapter.exists() or chapter.read_text(encoding="utf-8") != text:
            chapter.write_text(text, encoding="utf-8")
        sync(chapter)
        done = subprocess.run(
            [Path(sys.executable).with_name("jupyter-book"), "build", ".", "-W", "--keep-going"],
            cwd=tmp_path,
            env=small_book | variables,
            capture_output=True,
            text=True,
        )
        page = (tmp_path / "_build/html/notebooks/sample.html").read_text(encoding="utf-8")
        return done.returncode, done.stdout + done.stderr, BeautifulSoup(page, "html.parser")

    return build


def chapter_of(sample, *parts):
    return sample.partition("Exactness has")[0] + "\n\n".join(parts) + "\n"


def cell(source, *tags):
    return f"```{{code-cell}} ipython3\n:tags: [{', '.join(tags)}]\n\n{source}\n```"


def read_index(folder):
    page = BeautifulSoup((folder / "_build/html/book/terms.html").read_bytes(), "html.parser")
    return page.select_one(".nbindex")


def test_the_sample_chapter_becomes_a_page(build, sample, tmp_path):
    variables = {"GITHUB_SERVER_URL": "https://github.com", "GITHUB_REPOSITORY": "owner/book"}
    status, log, page = build(sample.replace("{N:,}", "{10 * N:,}"), **variables)
    assert status == 0, log
    assert "On 2,560 points" in page.get_text()
    assert "--upgrade" not in log + page.get_text()

    figure = page.select_one(".cell_output figure#sample-fig-norms")
    assert figure.img["alt"].startswith("A curve that lies flat")
    assert "Figure 1.1" in figure.figcaption.text and "the 256 weights" in figure.figcaption.text
    assert page.select("#sample-fig-slider input[type=range]")
    assert page.select(".solution.dropdown .cell figure#sample-fig-cells img")
    assert page.select('a[href="../book/start.html#nbsupport.min_norm_rule"]')
    assert not page.select('a[href$=".pdf"]')

    labels = [line.text for line in page.select(".tag_hide-input summary .collapsed")]
    assert labels[1:3] == ["Check: the constant is >= 4π at every degree", "Show the code"]
    titles = [title.text.split()[1:3] for title in page.select(".exercise > .admonition-title")]
    assert titles == [["1.1", "(Compute"], ["1.2", "(★"], ["1.3", "(★★★"], ["1.4", "(★★"]]

    assert "Not started." in page.select_one(".tag_lab-check .cell_output").text
    answer, mistake = page.select(".solution.dropdown")[0].select(".cell_output")
    assert "Passed" in answer.text and "Not yet." in mistake.text

    index = read_index(tmp_path)
    assert [line.text for line in index.select("p")] == [
        *["C", "χ² rule, 1.1"],
        *["P", "Pólya’s theorem, 1.1", "positive rule, 1.1", "prior, 1.1"],
        *["S", "stability constant, 1.1, 1.4"],
        *["W", "weights", "minimum-norm, 1.1", "negative, 1.1"],
    ]
    for link in index.select("a"):
        assert page.select(link["href"].removeprefix("../notebooks/sample.html"))
    assert page.select("#sample-def-stability #indexed-0")
    assert page.select('.bd-sidebar-primary a[href="../book/terms.html"]')

    cited = [citation.text for citation in page.select(".bibtex-citation")]
    assert cited == [
        "(Pólya, 1933; Sloan, 1995)",
        "Pólya (1933)",
        "Sloan (1995)",
        "An, Hu and Yuan",
    ]
    listed = BeautifulSoup(
        (tmp_path / "_build/html/book/references.html").read_bytes(), "html.parser"
    )
    entries = listed.select("article p")
    assert [entry.text.partition(",")[0] for entry in entries] == ["An", "Pólya", "Sloan"]
    assert page.select(".bibtex-citation a")[-1]["href"].endswith(f"#{entries[0]['id']}")

    links = "\n".join(link["href"] for link in page.select(".dropdown-launch-buttons a"))
    assert "/gh/owner/book/main?urlpath=lab/tree/notebooks/sample.ipynb" in links
    assert "/github/owner/book/blob/colab/notebooks/sample.ipynb" in links
    offered = tmp_path / "_build/html/_sources/notebooks/sample.ipynb"
    assert offered.read_bytes() == (tmp_path / "notebooks/sample.ipynb").read_bytes()


def test_code_runs_again_after_a_change_in_the_package_but_not_in_the_prose(
    build, sample, tmp_path
):
    runs = tmp_path / "runs.txt"
    text = chapter_of(sample, cell(f"print('run', file=open({str(runs)!r}, 'a'), flush=True)"))
    status, log, page = build(text)
    assert status == 0, log
    assert not page.select(".dropdown-launch-buttons")

    text += "\n:::{index} novelty\n:::\n\nNew prose.\n"
    with (tmp_path / "book/_ext/spherebook/chapters.py").open("a") as file:
        file.write("# A change that no cell can see.\n")
    assert "New prose." in build(text)[2].get_text()
    assert runs.read_text().split() == ["run"]
    assert "novelty, 1" in read_index(tmp_path).text

    for count, package in enumerate(["nbsupport", "spheredata"], start=2):
        with (tmp_path / package / "__init__.py").open("a") as file:
            file.write("# A change.\n")
        build(text)
        assert runs.read_text().split() == ["run"] * count


def test_an_earlier_copy_is_told_in_every_log_and_on_the_page_what_was_restated(
    build, sample, tmp_path
):
    config = tmp_path / "_config.yml"
    own_code = "  local_extensions:\n    spherebook.extension: book/_ext\n"
    assert own_code in config.read_text()
    config.write_text(config.read_text().replace(own_code, "    - nbsupport.site.extension\n"))
    old = "assert biased.value - true_relief > 4 * biased.error"
    new = "assert biased.value - true_relief > 1000"
    values = "class biased: value, error = 2000, 900\ntrue_relief = 0"
    text = chapter_of(sample, cell(f"{values}\n{old}"), "It is more than four errors too high.")

    # The chapter is run, then taken from the cache, and then not even read.
    for version, runs in [(text, True), (text + "\nMore.\n", False), (text + "\nMore.\n", False)]:
        status, log, page = build(version)
        assert status == 0, log
        assert ("sample: done in" in log) == runs
        note = page.select_one("article h1 + .admonition")
        for report in (log, note.text):
            for words in (old, new, "is more than 1,000 m too high", "copy-book --upgrade"):
                assert words in report
        assert len(note.select("li")) == 2
        assert (tmp_path / "notebooks" / "sample.md").read_text(encoding="utf-8") == version
    assert "0 added, 1 changed" in log  # The index, which every build reads.


def test_each_mistake_fails_the_build_with_its_cause(build, sample):
    text = chapter_of(
        sample,
        ":::{figure}\n:name: no-alt\n\nA caption.\n:::",
        ":::{figure}\n:name: no-cell\n:alt: Nothing.\n\nA caption.\n:::",
        ":::{index} pair: mesh; norm\n:::",
        cell("import warnings; warnings.warn('careful')", "solution"),
        cell("assert 1 + 1 == 3, 'the bound fails'"),
    )
    status, log, _ = build(text)
    assert status != 0
    for cause in (
        "an :alt: line",
        "exactly one figure",
        "An index line holds",
        "must follow a solution",
        "stderr was found",
        "AssertionError",
    ):
        assert cause in log
