"""Mark what a class might hand in."""

import copy
import csv
import shutil
import sys
import time
from pathlib import Path

import nbformat
import psutil
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from spherebook import answer, marking
from spherebook.sync import handout_text, has_tag, notebook_text
from spheredata.command import main

ROOT = Path(__file__).parents[2]
RIGHT = "def stability_constant(w):\n    return np.abs(w).sum()"
WRONG = "def stability_constant(w):\n    return abs(w.sum())"
PATIENT = 300  # Seconds for an answer that must not be stopped.


def function(*lines):
    return "\n    ".join(["def stability_constant(w):", *lines])


@pytest.fixture
def book(sample, tmp_path):
    (tmp_path / "course" / "notebooks").mkdir(parents=True)
    (tmp_path / "course" / "notebooks" / "sample.md").write_text(sample, encoding="utf-8")
    return tmp_path / "course"


@pytest.fixture
def filled_in(sample):
    """A function that puts cells in the place of the handout's stub, and loses all tags."""
    handout = nbformat.reads(notebook_text(handout_text(sample)), 4)

    def fill(*sources):
        cells = []
        for cell in copy.deepcopy(handout.cells):
            cells += map(new_code_cell, sources) if has_tag(cell, "lab-stub") else [cell]
            cell.metadata.clear()
        return nbformat.writes(new_notebook(cells=cells))

    return fill


@pytest.fixture
def mark(book, tmp_path):
    """A function from the names and contents of files to the rows of their table, by file."""

    def run(files, seconds=PATIENT):
        for name, content in files.items():
            path = tmp_path / "in" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        table = tmp_path / "marks.csv"
        flags = ["-o", str(table), "--seconds", str(seconds), "--book", str(book)]
        assert main(["mark", str(tmp_path / "in"), *flags]) == 0
        with table.open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file))
        by_file = {row["file"]: row for row in rows}
        assert len(by_file) == len(rows)
        return by_file

    return run


def test_a_right_answer_passes_however_it_is_handed_in(mark, filled_in, capsys):
    spread = filled_in(
        "%%time\nfrom math import *\n!echo hello\nnp.sum?",
        "SIGNS = {}\nfor negative in (False, True):\n    SIGNS[negative] = 1 - 2 * negative",
        function("display(w)", "return fsum(size(x) for x in w)"),
        "def size(x):\n    return x * SIGNS[bool(x < 0)]",
        "while True:\n    stability_constant(np.ones(3))",
        "this is no Python",
    )
    files = {
        "ann/Untitled (3).ipynb": spread,
        "bo.txt": filled_in(RIGHT),
        "cy.py": f"import numpy as np\r\n\r\n{RIGHT}\r\n".encode("utf-16"),
        "di.md": f"---\nfile_format: mystnb\n---\n\n```{{code-cell}} ipython3\n{RIGHT}\n```\n",
    }
    rows = mark(files | {"ann/.ipynb_checkpoints/old.ipynb": "{}"})
    assert rows.keys() == files.keys()
    assert {(row["lab"], row["mark"]) for row in rows.values()} == {("sample", "1")}, rows
    said = capsys.readouterr().err
    assert "no sandbox" in said and "4 of 4 pass" in said


def test_the_books_check_decides_and_gives_the_reason(mark, filled_in, monkeypatch):
    monkeypatch.setenv("PYTHONOPTIMIZE", "1")
    edited = filled_in(WRONG).replace("signed == 3", "True")
    assert edited != filled_in(WRONG)
    rows = mark({"edited.ipynb": edited, "typo.ipynb": filled_in(function("return (w"))})
    assert [row["mark"] for row in rows.values()] == ["0", "0"]
    assert rows["edited.ipynb"]["reason"].startswith("Not yet. A negative weight amplifies")
    assert rows["typo.ipynb"]["reason"].startswith("SyntaxError in line 2 of code cell")


def test_a_crash_a_hog_or_a_stray_file_costs_only_its_row(mark, monkeypatch):
    monkeypatch.setattr("nbsupport.site.marking._BYTES_PER_ANSWER", 4e8)
    hog = function("import time", "held = np.ones(60_000_000)", "time.sleep(600)")
    expected = {
        "crash.py": (function("import os", "os._exit(7)"), "Crashed: Python ended with status 7"),
        "exit.py": (function("raise SystemExit"), "Stopped by SystemExit"),
        "hog.py": (hog, "Stopped: it took more than 0.4 GB"),
        "asks.py": (function("return input()"), "Stopped by EOFError"),
        "cut.ipynb": ('{"cells": [{"cell_', "Not a notebook"),
        "other.ipynb": ('{"cells": 3}', "Not a notebook"),
        "deep.ipynb": ('{"cells":' + "[" * 100_000, "Not a notebook"),
        "work.zip": (b"PK\3\4\0\0", "Not a notebook"),
        "empty.ipynb": ("", "No lab found"),
        "right.py": (RIGHT, "Passed"),
    }
    rows = mark({name: content for name, (content, _) in expected.items()})
    for name, (_, reason) in expected.items():
        assert rows[name]["reason"].startswith(reason), rows[name]
        assert rows[name]["mark"] == str(int(name == "right.py"))


def test_an_endless_loop_is_stopped(mark):
    rows = mark({"loop.py": function("while True: print(w)")}, seconds=2)
    assert rows["loop.py"]["reason"] == "Stopped: it had not ended after 2 s."


def test_a_process_that_an_answer_starts_ends_with_it(mark, tmp_path, monkeypatch):
    monkeypatch.setattr("nbsupport.site.marking._BYTES_PER_ANSWER", 4e8)
    note = tmp_path / "pid.txt"
    hog = f"import os, time; open({str(note)!r}, 'w').write(str(os.getpid()))"
    hog += "; held = b'x' * 500_000_000; time.sleep(600)"
    code = function("import subprocess, sys", f"subprocess.run([sys.executable, '-c', {hog!r}])")
    assert "GB of memory" in mark({"parent.py": code})["parent.py"]["reason"]

    def is_alive():
        try:
            return psutil.Process(int(note.read_text())).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 60
    while is_alive():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_no_text_of_a_student_becomes_a_formula(mark):
    rows = mark({"=1+1.py": function("assert False, 'a;=2+2\\n@x'"), " -2.txt": "", "@a.txt": ""})
    assert rows.keys() == {"'=1+1.py", "' -2.txt", "'@a.txt"}
    assert rows["'=1+1.py"]["reason"] == "Not yet. a;'=2+2 @x"


@pytest.mark.parametrize(
    ("cells", "kept"),
    [
        (["w = 1", "def f(w): return w"], [1]),
        (["w = 1", "def f(): return [w for _ in 'a']"], [0, 1]),
        (["a = []", "a.append(1)", "print(a)", "b = a[0]", "def f(): return a"], [0, 1, 4]),
        (["a = np.eye(2)", "np.fill_diagonal(a, 0)", "np.sum(1)", "f = lambda: a + np"], [0, 1, 3]),
        (["def g(): 1", "g()", "f = g"], [0, 2]),
        (["try:\n import a.b\nexcept OSError: pass", "def f(x=a): 1"], [0, 1]),
        (["def g(:", "def h(:", "def f(): g()"], [0, 2]),
        (["a = 1", "b = 2", "a += b", "b = 3", "def f(): a"], [0, 1, 2, 4]),
        (["def g():\n global a\n a = 1", "g()", "def f(): a"], [0, 1, 2]),
        (["a = {}", "def g(): a[0] = 1", "g()", "def f(): a"], [0, 1, 2, 3]),
        (["a = {}", "def f(): a[0] = 1", "f()"], [0, 1]),
        (["g = slow()", "def f(): 1", "def f(): g()", "def g(): 1"], [2, 3]),
        (["a = 1", "def g(): a", "b = g()", "a = 2", "def f(): b"], [0, 1, 2, 3, 4]),
    ],
)
def test_only_what_an_answer_depends_on_is_run(cells, kept):
    statements = list(answer.statements({str(n): cell for n, cell in enumerate(cells)}))
    assert [int(one.place) for one in answer.needed(statements, {"f"}, set())] == kept


def reason_for(chapter, sources):
    cells = {f"code cell {number}": source for number, source in enumerate(sources)}
    return answer.judge(chapter.task | {"cells": cells})[1]


def checked_names(source):
    """The functions that a cell passes to `labs.check`, after the properties."""
    return source.rpartition("labs.check(")[2].partition(")")[0].partition(",")[2].strip()


def test_every_lab_of_the_installed_book_tells_its_answer_from_its_mistake():
    """Each is handed in under the stub's name, above a stub that was left as it is."""
    chapters = marking._chapters(marking.INSTALLED_BOOK)
    assert len(chapters) == sum(b"lab-stub" in p.read_bytes() for p in ROOT.glob("notebooks/*.md"))
    for chapter in chapters:
        cells = nbformat.read(chapter.path.with_suffix(".ipynb"), 4).cells
        handout = [c.source for c in cells if c.cell_type == "code" and not has_tag(c, "solution")]
        assert [c for c in chapters if c.is_answered_in("\n".join(handout))] == [chapter]
        assert reason_for(chapter, handout).startswith("Not started."), chapter.path

        stub = handout.index(chapter.lab.stub)
        solutions = []
        for tag, opening in [("lab-answer", "Passed"), ("lab-mistake", "Not yet.")]:
            solutions.append(next(cell.source for cell in cells if has_tag(cell, tag)))
            renamed = f"{checked_names(chapter.lab.check)} = {checked_names(solutions[-1])}"
            reason = reason_for(chapter, [*handout[:stub], *solutions, renamed, *handout[stub:]])
            assert reason.startswith(opening), (chapter.path, reason)


def test_a_teachers_own_check_is_used_even_from_a_lone_notebook(mark, book, sample):
    (book / "notebooks" / "sample.md").unlink()
    own = notebook_text(sample.replace("signed == 3", "signed == 1"))
    (book / "notebooks" / "own.ipynb").write_text(own, encoding="utf-8")
    row = mark({"a.py": WRONG})["a.py"]
    assert (row["lab"], row["mark"]) == ("own", "1")


def test_bad_input_gets_its_cure_and_writes_nothing(book, sample, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("empty").mkdir()
    Path("in").mkdir()
    Path("in", "a.py").write_text(RIGHT)
    Path("old.csv").write_text("my edits")
    shutil.copytree(book, "leaning")
    leaning = sample.replace("signed == 3", "signed == N")
    Path("leaning/notebooks/sample.md").write_text(leaning, encoding="utf-8")
    for arguments, cure in [
        ("absent", "absent is not a folder"),
        ("empty", "empty holds no files"),
        ("in -o old.csv", "old.csv exists"),
        ("in --book course -o absent/marks.csv", "absent/marks.csv"),
        ("in --seconds nan", "must be above 0"),
        ("in --book empty", "empty has no labs"),
        ("in --book leaning", "the lab's properties use N, but"),
    ]:
        assert main(["mark", *arguments.split()]) == 2
        assert cure in capsys.readouterr().err.splitlines()[-1]
    assert Path("old.csv").read_text() == "my edits" and not Path("marks.csv").exists()

    monkeypatch.delitem(sys.modules, "nbsupport.site.marking")
    monkeypatch.setitem(sys.modules, "jupytext", None)
    assert main(["mark", "in"]) == 2
    assert "Marking needs jupytext" in capsys.readouterr().err
