"""Typeset the sample chapter with `make pdf`, and read the whole book's PDF beside its site."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from bs4 import BeautifulSoup
from sphinx.util import texescape

from nbsupport import plots
from spherebook.pdf import tabular

ROOT = Path(__file__).parents[2]
SITE = ROOT / "_build" / "html"
TASKS = runpy.run_path(str(ROOT / "tasks.py"))["TASKS"]
# The small book has no .venv, so it is built by this environment's tool.
BUILD = f"NBSUPPORT_SCALE=quick {Path(sys.executable).parent}/{TASKS['book'][0]}"
MAKE = ["make", "-o", ".venv/installed", f"BUILD={BUILD}"]


def unavailable(reason):
    (pytest.fail if os.environ.get("NBSUPPORT_REQUIRE_PDF") else pytest.skip)(reason)


def read(pdf):
    if not shutil.which("pdftotext"):
        unavailable("pdftotext is not installed (Debian's poppler-utils)")
    return subprocess.check_output(["pdftotext", "-layout", pdf, "-"], encoding="utf-8")


def parse(path):
    return BeautifulSoup(path.read_bytes(), "html.parser")


@pytest.fixture
def make(small_book, tmp_path):
    """Return a function that makes a target for a book of one chapter."""
    if not shutil.which("make") or subprocess.run(["make", "tex"], cwd=ROOT).returncode:
        unavailable("TeX is not installed; `make tex` names the packages")

    def make(target, text):
        (tmp_path / "notebooks" / "sample.md").write_text(text, encoding="utf-8")
        return subprocess.run(
            [*MAKE, target], cwd=tmp_path, env=small_book, capture_output=True, text=True
        )

    return make


@pytest.fixture(scope="module")
def book():
    if not (SITE / "book.pdf").is_file():
        unavailable("the PDF has not been built; run `make pdf` first")
    return read(SITE / "book.pdf")


def test_the_sample_chapter_is_typeset_and_the_site_keeps_its_link(make, sample, tmp_path):
    line = "wide = " + "1 + " * 23 + "1"
    done = make("pdf", sample.replace("plots.use_style()", f"plots.use_style()\n{line}"))
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("sample: done in") == 1 and "Executed notebook" not in done.stdout
    pages = read(tmp_path / "_build/html/book.pdf")
    assert len(line) == 100 and line in re.sub(" +", " ", pages)
    text = " ".join(pages.split())
    in_order = [
        "Contents",
        "Part I Lessons",
        "Chapter 1 A sample chapter",
        "Theorem 1.1 (The smallest constant). If",
        "(Pólya, 1933; Sloan, 1995)",
        "Proof. Exactness",
        "this sum with (1.1)",
        "We check Theorem 1.1",
        "smallest weight",
        "Exercise 1.1 Compute the constant.",
        "raise NotImplementedError",
        "Not started.",
        "Exercise 1.2 ★ The negative part.",
        "Hint. Use",
        "Exercise 1.3 ★★★",
        "Exercise 1.4 ★★ Voronoi weights.",
        "Solution 1.1. The absolute",
        "Passed: every",
        "Not yet. A negative",
        "Solution 1.2. Summing",
        "Solution 1.4. Areas",
        "areas = nb.voronoi_areas(points)",
        "Figure 1.3. The Voronoi cells",
        "Sloan, I. H. Polynomial interpolation",
    ]
    places = [text.index(words) for words in in_order]
    assert places == sorted(places)
    for words in ("Shown for degree n: 2.", "def integrate(", "Start from Exercise 1.2."):
        assert words in text
    assert "Take the absolute values before the sum" in text  # A verdict breaks as prose does.
    assert "4π at every degree." in text  # The claim of a folded check.
    assert text.count("Solution on page") == 3
    assert re.findall(r"Settings:|Check:|ax\.plot|plots\.table", text) == []

    sheets = pages.split("\f")
    assert re.search(r"\bIndex +\d+", next(sheet for sheet in sheets if "Contents" in sheet))
    first_number = next(i for i, sheet in enumerate(sheets) if sheet.split()[:2] == ["Part", "I"])
    defined = next(i for i, sheet in enumerate(sheets) if "Definition 1.1 (" in sheet)
    assert f"stability constant, {defined - first_number + 1}, " in sheets[-2]
    assert "min_norm_rule" not in sheets[-2]

    page = tmp_path / "_build/html/notebooks/sample.html"
    assert parse(page).select('a[href="../book.pdf"]')
    assert make("book", sample).returncode == 0
    assert parse(page).select('a[href="../book.pdf"]')


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ("A 球 is in no font.", "Missing character"),
        ("```{raw} latex\n\\ref{nowhere}\n```", "`nowhere' on page"),
        ("```{code-cell} ipython3\nobject()\n```", "the name of an object"),
        ("```{code-cell} ipython3\n%%html\n<b>Bold</b>\n```", "Only a table or a slider"),
    ],
)
def test_a_mistake_stops_the_pdf_with_its_cause(make, sample, tmp_path, mistake, cause):
    done = make("pdf", f"{sample.partition('Exactness has')[0]}{mistake}\n")
    assert done.returncode != 0 and cause in done.stderr
    assert not (tmp_path / "_build/html/book.pdf").exists()


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_without_tex_the_packages_are_named_before_any_work(tmp_path):
    shutil.copy(ROOT / "Makefile", tmp_path)
    command = [shutil.which("make"), "pdf"]
    done = subprocess.run(command, cwd=tmp_path, env={"PATH": ""}, capture_output=True, text=True)
    assert done.returncode != 0 and "apt-get install texlive-xetex" in done.stderr
    assert done.stdout == ""


def test_a_table_keeps_its_formulas_its_signs_and_its_merged_cells():
    texescape.init()  # As the LaTeX builder does.
    index = pd.MultiIndex.from_tuples([("a_b", "x"), ("a_b", "y")])
    frame = pd.DataFrame({"$w < 0$": [-1e-5, 2.0], "note": ["50%", "R&D"]}, index=index)
    code = tabular(BeautifulSoup(plots.table(frame, ".0e").data, "html.parser").table)
    assert code.splitlines() == [
        r"\nbtable{llrl}{ &  & \(w < 0\) & note \\",
        r"\midrule",
        r"a\_b & x & −1e−05 & 50\% \\",
        r" & y & 2e+00 & R\&D \\}",
    ]


def test_the_book_prints_no_object_markup_or_machine_path(book):
    faults = r"<[\w.]+ object|\bat 0x|\?\?|:::|\{(?:eval|cite|prf)\b|site-packages"
    paths = r"(?<![\w.])/(?:home|root|Users|tmp|var|work|opt|usr|mnt)/\S+"
    assert re.findall(f"{faults}|{paths}", book) == []


def test_the_book_has_the_numbers_of_the_site(book):
    labels = (ROOT / "_build/latex/book.aux").read_text(encoding="utf-8")
    printed = dict(re.findall(r"\\newlabel\{(.*?)\}\{\{(.*?)\}", labels))
    text, seen = " ".join(book.split()), set()
    for path in SITE.glob("notebooks/*.html"):
        page, name = parse(path), f"notebooks/{path.stem}"
        assert page.select('a[href="../book.pdf"]'), name
        for block in page.select("article :is(div.proof, div.exercise, figure)"):
            kind, number = block.select_one(
                ":scope > :is(.admonition-title, figcaption) .caption-number"
            ).text.split()
            assert printed[f"{name}:{block['id']}"] == number
            assert f"{kind} {number}" in text
            seen.add(kind)
        for equation in page.select("div.math:has(.eqno)"):
            label = equation["id"].removeprefix("equation-")
            assert f"({printed[f'equation:{name}:{label}']})#" == equation.select_one(".eqno").text
            seen.add("Equation")
    assert seen >= {"Theorem", "Exercise", "Figure", "Equation"}


def test_nothing_in_the_book_runs_into_the_margin(book):
    log = (ROOT / "_build/latex/book.log").read_text(encoding="utf-8", errors="replace")
    excesses = re.findall(r"Overfull \\hbox \(([\d.]+)pt too wide\)(.*\n.*)", log)
    assert [where for points, where in excesses if float(points) > 10] == []
