"""Every chapter runs at quick scale, is in step with its .ipynb, and has the parts of a lesson."""

import ast
import re
from pathlib import Path

import jupytext
import nbformat
import numpy as np
import pandas as pd
import pybtex.database
import pytest
import xarray as xr
import yaml

import nbsupport as nb
from spherebook.copy_book import copy_book
from spherebook.sync import handout_text, has_tag

ROOT = Path(__file__).parent.parent
CHAPTERS = sorted(ROOT.glob("notebooks/*.md"))
NOT_LESSONS = ("11_reproduction", "13_your_data")  # A ledger and a template for reports.
LESSONS = [path for path in CHAPTERS if path.stem not in NOT_LESSONS]
LAB = ("lab-stub", "lab-data", "lab-properties", "lab-check", "lab-answer", "lab-mistake")


def each(paths):
    return pytest.mark.parametrize("chapter", paths, ids=lambda path: path.stem)


def code(notebook):
    """The cells that do something: a handout's blank cells hold only a comment."""
    cells = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    return [source for source in cells if not re.fullmatch(r"#.*", source)]


def visible(cell):
    folded = ("hide-input", "remove-input", "parameters", "injected-parameters", "solution")
    return cell.cell_type == "code" and not has_tag(cell, *folded)


def lab_tags(notebook):
    return [tag for cell in notebook.cells for tag in LAB if has_tag(cell, tag)]


def result(cells, tag):
    """What the one cell with a tag shows last."""
    (cell,) = [cell for cell in cells if has_tag(cell, tag)]
    return cell.outputs[-1]["data"]["text/plain"]


def cited(text):
    return {key for keys in re.findall(r"\{cite:[tp]\}`(.*?)`", text) for key in keys.split(",")}


def blocks(kind, text):
    pattern = rf"^(:{{3,}}|`{{3,}})\{{{kind}\}}(.*?)^\1 *$"
    return [match[2] for match in re.finditer(pattern, text, re.MULTILINE | re.DOTALL)]


def test_the_contents_list_every_page_and_every_notebook_has_its_text():
    contents = yaml.safe_load((ROOT / "_toc.yml").read_text(encoding="utf-8"))
    listed = [page["file"] for part in contents["parts"] for page in part["chapters"]]
    pages = {ROOT / f"{name}.md" for name in [contents["root"], *listed]}
    assert pages == {*CHAPTERS, *ROOT.glob("book/*.md")}
    assert {path.with_suffix(".md") for path in ROOT.glob("notebooks/*.ipynb")} == set(CHAPTERS)


@each(CHAPTERS)
def test_the_pair_is_in_step(chapter):
    def content(notebook):
        return [(c.cell_type, c.source, c.metadata.get("tags", [])) for c in notebook.cells]

    stored = nbformat.read(chapter.with_suffix(".ipynb"), 4)
    assert content(stored) == content(jupytext.read(chapter)), "run `make sync`"


@each(CHAPTERS)
def test_the_notebook_stores_no_output(chapter):
    for cell in nbformat.read(chapter.with_suffix(".ipynb"), 4).cells:
        kept = (
            cell.get("outputs"),
            cell.get("execution_count"),
            cell.metadata.get("user_expressions"),
        )
        assert not any(kept), "run `make sync`"


@each(CHAPTERS)
def test_the_first_cell_sets_the_scale(chapter):
    cells = [cell for cell in jupytext.read(chapter).cells if cell.cell_type == "code"]
    assert [cell for cell in cells if has_tag(cell, "parameters")] == cells[:1]
    assert 'scale = "paper"' in cells[0].source


@each(CHAPTERS)
def test_the_chapter_shares_the_machine(chapter):
    assert "\nnb.share_cores()\n" in chapter.read_text(encoding="utf-8")


@each(LESSONS)
def test_a_lesson_opens_with_its_aims_and_closes_with_a_summary(chapter):
    text = chapter.read_text(encoding="utf-8")
    opening = blocks("admonition", text.partition("\n## ")[0])
    assert any("What you will learn" in box and "What you need" in box for box in opening)
    summary, found, _ = text.partition("\n## Summary\n")[2].partition("\n## Exercises\n")
    assert found, "a Summary section must come before the Exercises"
    assert blocks("admonition", summary)


def test_the_bibliography_holds_just_the_works_that_are_cited():
    pages = [*CHAPTERS, *ROOT.glob("book/*.md")]
    keys = cited("".join(page.read_text(encoding="utf-8") for page in pages))
    assert keys == set(pybtex.database.parse_file(ROOT / "book" / "references.bib").entries)


@each(CHAPTERS)
def test_checks_and_sizes_are_folded_away(chapter):
    for cell in filter(visible, jupytext.read(chapter).cells):
        nodes = list(ast.walk(ast.parse(cell.source)))
        assert not any(isinstance(node, ast.Assert) for node in nodes), cell.source
        assert "scale" not in {node.id for node in nodes if isinstance(node, ast.Name)}, cell.source


@each(LESSONS)
def test_each_exercise_has_its_grade_and_hint_and_each_solution_its_exercise(chapter):
    text = chapter.read_text(encoding="utf-8").partition("\n## Exercises\n")[2]
    exercises, solutions = blocks("exercise", text), blocks("solution", text)
    assert {exercise.split()[0] for exercise in exercises} <= {"★", "★★", "★★★"}
    assert all("{dropdown} Hint" in exercise for exercise in exercises)
    assert all(":class: dropdown" in solution for solution in solutions)
    labels = [re.search(r":label: *(\S+)", exercise)[1] for exercise in exercises]
    assert [solution.split()[0] for solution in solutions] == labels[: len(solutions)]


@each(LESSONS)
def test_a_lesson_has_one_lab_and_hands_out_its_stub_and_check(chapter):
    text = chapter.read_text(encoding="utf-8")
    assert text.count("\n## Lab: ") == 1
    tags = [tag for tag in LAB if tag != "lab-data" or "lab_data" in text]
    assert lab_tags(jupytext.read(chapter)) == tags

    handout = jupytext.reads(handout_text(text), "md:myst")
    assert lab_tags(handout) == tags[:-2]
    (check,) = [i for i, cell in enumerate(handout.cells) if has_tag(cell, "lab-check")]
    assert handout.cells[check + 1].cell_type == "markdown", "the stub is the place for the answer"


@each(LESSONS)
def test_coded_solutions_assert_their_answers(chapter):
    coded = {}
    for cell in jupytext.read(chapter).cells:
        for solution in blocks("solution", cell.source):
            label = solution.split()[0]
        if has_tag(cell, "solution") and not has_tag(cell, *LAB):  # A lab has its check.
            coded[label] = coded.get(label, "") + cell.source
    assert [label for label, source in coded.items() if "assert" not in source] == []


@each(CHAPTERS)
def test_the_notebook_runs_quietly_and_shows_its_results(chapter, run_notebook):
    cells = run_notebook(chapter).cells
    for cell, after in zip(cells, [*(cell.source for cell in cells[1:]), ""], strict=True):
        outputs = cell.get("outputs", [])
        assert [output.text for output in outputs if output.get("name") == "stderr"] == []
        if visible(cell) and not has_tag(cell, "lab-stub"):
            assert outputs, cell.source
        elif has_tag(cell, "hide-input") and not outputs:
            assert cell.source.startswith("# "), f"a silent cell needs a label:\n{cell.source}"
        if figures := sum("image/png" in output.get("data", {}) for output in outputs):
            assert figures == 1, cell.source
            assert re.match(r"\s*[:`]+\{figure\}\n(:.*\n)*:alt: \S", after), cell.source

    if chapter in LESSONS:
        assert result(cells, "lab-check").startswith("Not started.")
        assert result(cells, "lab-answer").startswith("Passed")
        assert result(cells, "lab-mistake").startswith("Not yet.")


@each(LESSONS)
def test_the_handout_runs(chapter, run_notebook, tmp_path):
    """A handout whose code is the start of its chapter's has been run by the test above."""
    handout = jupytext.reads(handout_text(chapter.read_text(encoding="utf-8")), "md:myst")
    whole, kept = code(jupytext.read(chapter)), code(handout)
    assert 0 < len(kept) < len(whole)
    if chapter == LESSONS[0] or kept != whole[: len(kept)]:
        copy_book(tmp_path / "handout", solutions=False)
        run_notebook(tmp_path / "handout" / "notebooks" / chapter.name)


def test_the_report_keeps_a_name_with_dollar_signs_as_text(run_notebook, tmp_path):
    path, name = tmp_path / "costs.csv", "cost_$_per_$"
    lat, lon = nb.to_latlon(nb.halton(100))
    pd.DataFrame({"lat": lat, "lon": lon, name: 5 + lat / 90}).to_csv(path, index=False)
    report = run_notebook(ROOT / "notebooks" / "13_your_data.md", path=str(path), integrate=name)
    outputs = [output for cell in report.cells for output in cell.get("outputs", [])]
    tables = "".join(output.get("data", {}).get("text/html", "") for output in outputs)
    assert "mean of cost_<span>&#36;</span>_per_<span>&#36;</span>" in tables
    assert any("standard error" in output.get("text", "") for output in outputs)


def test_the_report_runs_on_the_swarm_file(run_notebook, data, tmp_path):
    path, output = data / "SW_A_AprilMayJune18_dark_quiet_NEC.txt", tmp_path / "swarm.csv"
    options = {"path": str(path), "columns": "3,4", "coordinates": "colatlon"}
    report = run_notebook(ROOT / "notebooks" / "13_your_data.md", **options, output=str(output))

    table, measured = pd.read_csv(output), np.loadtxt(path, comments="%")
    assert len(table) == 2773
    np.testing.assert_allclose(table["latitude"], 90 - measured[:, 2], atol=1e-9)
    assert table["weight"].sum() == pytest.approx(4 * np.pi, abs=1e-10)
    outputs = [output for cell in report.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


def test_the_report_takes_a_regional_grid_as_cells(run_notebook, tmp_path):
    lat, lon = np.arange(2.5, 60, 5), np.arange(2.5, 90, 5)
    warmth = np.where(lat < 30, 26.0, 4.0)[:, None] * np.ones(len(lon))
    path = tmp_path / "model.nc"
    xr.DataArray(warmth, coords={"lat": lat, "lon": lon}, name="tas").to_netcdf(path)
    south_share = np.sin(np.pi / 6) / np.sin(np.pi / 3)
    expected = 26 * south_share + 4 * (1 - south_share)

    report = run_notebook(ROOT / "notebooks" / "13_your_data.md", path=str(path), integrate="tas")
    outputs = [output for cell in report.cells for output in cell.get("outputs", [])]
    printed = "".join(output.get("text", "") for output in outputs)
    assert f"mean {expected:.7g}, over the file's cells" in printed
