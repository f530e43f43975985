"""How a small book builds its slides. test_slides_in_browser.py shows the book's own."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from bs4 import BeautifulSoup

from spherebook import slides

ROOT = Path(__file__).parents[2]
CHAPTER = r"""(ch-sample)=
# A chapter

:::{prf:theorem} The smallest constant
:label: theorem

By {eq}`norm` and {cite:t}`polya1933`, no norm is below $4\pi$.
:::

$$
\|w\|_1 = \sum_j |w_j|
$$ (norm)

:::{figure} ../book/_static/weights.png
:name: picture
:alt: A globe.

The weights of an orbit.
:::

:::{exercise} Prove it
:label: exercise

Prove the theorem.
:::

::::{solution} exercise
:label: solution

$$
\text{secret}
$$ (answer)
::::
"""


def show(*labels):
    return "".join(f"\n:::{{show}} {label}\n:::\n" for label in labels)


DECK = f"""# A lecture

## Statements

An aardvark proves {{prf:ref}}`theorem`.
{show("theorem", "norm", "exercise")}
### A picture

:::{{notes}}
Speak up.
:::
{show("picture")}
:::{{notes}}
Slow down.
:::
"""


@pytest.fixture
def build(small_book, tmp_path):
    """Return a function that writes some files, builds the book and gives its status and log."""
    (tmp_path / "book" / "slides").mkdir()
    (tmp_path / "notebooks" / "sample.md").write_text(CHAPTER)
    (tmp_path / "book" / "slides" / "talk.md").write_text(DECK)
    with (tmp_path / "book" / "start.md").open("a") as start:
        start.write("\nSee [the slides](slides/talk.md).\n")
    command = [Path(sys.executable).with_name("jupyter-book"), "build", ".", "-W", "--keep-going"]

    def build(files, *flags):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        done = subprocess.run(
            [*command, *flags],
            cwd=tmp_path,
            env=small_book,
            capture_output=True,
            text=True,
            timeout=600,
        )
        return done.returncode, done.stdout + done.stderr

    return build


def read(path):
    return BeautifulSoup(path.read_bytes(), "html.parser")


def words(tag):
    return " ".join(tag.get_text().split())


def test_a_deck_shows_what_its_chapter_says_today(build, tmp_path):
    site = tmp_path / "_build" / "html"
    status, log = build({})
    assert status == 0, log
    title, statements, picture = read(site / "book/slides/talk.html").select("section")
    assert words(title.h1).startswith("A lecture")
    assert words(statements.p) == "An aardvark proves Theorem 1.1."
    theorem, norm, exercise = statements.select(".shown")
    assert words(theorem) == (
        r"Theorem 1.1 (The smallest constant) By (1.1) and Pólya (1933), "
        r"no norm is below \(4\pi\)."
    )
    assert [link["href"] for link in theorem.select("a")[:2]] == [
        "../../notebooks/sample.html#theorem",
        "../../notebooks/sample.html#equation-norm",
    ]
    assert words(norm) == r"(1.1)\[ \|w\|_1 = \sum_j |w_j| \]"
    assert words(exercise) == "Exercise 1.1 (Prove it) Prove the theorem."
    assert (site / "book/slides" / picture.img["src"]).is_file()
    assert words(picture.figure) == "Figure 1.1"

    # Only the chapter changes, so Sphinx has no reason of its own to write the deck again.
    changed = CHAPTER.replace("an orbit", "a spiral").replace(" exercise\n", " renamed\n")
    status, log = build({"notebooks/sample.md": changed})
    assert status != 0
    assert log.count("WARNING") == 1 and "Cannot show exercise." in log
    notes = read(site / "book/slides/talk.html").select("aside.notes")[-1]
    paragraphs = [words(paragraph) for paragraph in notes.select("p")]
    assert paragraphs == ["Speak up.", "Slow down.", "Figure 1.1 The weights of a spiral."]

    start = read(site / "book/start.html")
    assert [words(link) for link in start.select('a[href="slides/talk.html"]')] == ["the slides"]
    index = (site / "searchindex.js").read_text().removeprefix("Search.setIndex(")
    terms = json.loads(index.removesuffix(")"))["terms"]
    assert "spiral" in terms and "aardvark" not in terms
    assert "Hakim El Hattab" in (site / "_static/reveal/LICENSE").read_text()


def test_the_printed_book_leaves_the_slides_out(build, tmp_path):
    status, log = build({}, "--builder", "latex")
    assert status == 0, log
    printed = (tmp_path / "_build/latex/book.tex").read_text(encoding="utf-8")
    assert "the slides" in printed
    assert "aardvark" not in printed and "slides/talk" not in printed


def test_each_mistake_fails_the_build_with_its_file_and_cure(build, tmp_path):
    status, log = build(
        {
            "book/slides/talk.md": DECK + show("misspelt", "solution", "answer", "ch-sample"),
            "book/slides/untitled.md": "Words on no slide.\n",
            "notebooks/sample.md": CHAPTER + show("theorem"),
        }
    )
    assert status != 0
    assert re.search(r"talk.md.*Cannot show misspelt, solution, answer, ch-sample\. Give", log)
    assert re.search(r"untitled.md.*Begin the slides with a title", log)
    assert re.search(r"sample.md.*Only the slides in book/slides/ can show a label", log)
    assert "secret" not in (tmp_path / "_build/html/book/slides/talk.html").read_text("utf-8")


def test_a_deck_says_so_if_its_chapter_is_left_out(build, tmp_path):
    contents = (tmp_path / "_toc.yml").read_text().splitlines(keepends=True)
    shorter = "".join(line for line in contents if "notebooks/sample" not in line)
    status, log = build({"_toc.yml": shorter})
    assert status == 0, log
    boxes = read(tmp_path / "_build/html/book/slides/talk.html").select(".shown")
    assert [words(box) for box in boxes] == ["[This is in “A chapter”, which is left out.]"] * 4


def test_without_the_engine_its_package_is_named(monkeypatch, tmp_path):
    warnings = []
    monkeypatch.setattr(slides, "find_spec", lambda name: None)
    monkeypatch.setattr(slides._log, "warning", warnings.append)
    slides._copy_engine(tmp_path)
    assert "pip install sphinx-revealjs" in warnings[0]


def test_each_lecture_has_slides_with_its_idea_its_reading_and_its_exercises():
    teaching = (ROOT / "book" / "teaching.md").read_text(encoding="utf-8")
    lectures = re.findall(r"(?m)^\| \[\d+\]\((slides/\S+)\) \|(.*)\|(.*)\|(.*\|.*)\|$", teaching)
    assert {ROOT / "book" / name for name, *_ in lectures} == set(ROOT.glob("book/slides/*.md"))
    for name, reading, idea, exercises in lectures:
        title, *_, last = (ROOT / "book" / name).read_text(encoding="utf-8").split("\n## ")
        assert idea.strip() in title
        assert re.findall(r"#ch-[\w-]+", title) == re.findall(r"#ch-[\w-]+", reading)
        assert re.findall(r"\{ref\}`.+?`", last) == re.findall(r"\{ref\}`.+?`", exercises)
