"""Each lab's check passes right answers, fails wrong ones, and tells each mistake what it is.

The labs are found in the chapters. Their cells run alone, with the names that a browser has.
A lab needs one file, `answers/CHAPTER.toml`, with three parts:

    right       other right answers, whose functions have the stub's names
    [mistakes]  words of a hint = the wrong answers that must get that hint, and that alone may.
                Each is an edit of the book's answer: [old text, new text, old text, new text, ...]
    [survivors] why a mutant of the book's answer is right too = the changed lines of such mutants
"""

import ast
import copy
import faulthandler
import re
import sys
import tomllib
import traceback
from functools import partial
from pathlib import Path

import jupytext
import numpy as np
import pytest

from nbsupport import labs
from spherebook.labs import read_lab
from spherebook.sync import has_tag

from .mutations import mutants, with_limited_loops

HERE = Path(__file__).parent
CHAPTERS = [
    path
    for path in sorted(HERE.parent.parent.glob("notebooks/*.md"))
    if "lab-stub" in path.read_text(encoding="utf-8")
]
MOST_TURNS = 100_000  # Of an answer's loops in one check. The book's answers need under 20,000.
MOST_NUMBERS = 25_000  # In a lab's data, which its page has to fetch.
MOST_SECONDS = 600  # For one test, on the busiest machine.
ANSWER = "<answer>"  # The file name of an answer's code in a traceback.


class Bench:
    """A chapter's lab, with what is needed to try answers on it."""

    def __init__(self, chapter):
        self.chapter = chapter
        self.lab = read_lab(chapter)
        self.cells = jupytext.read(chapter).cells
        self.data = self.lab.arrays()
        for array in self.data.values():
            array.flags.writeable = False  # A check must give the answer copies.
        self.properties = self.run(self.lab.properties)[self.checked(self.lab.check)[0]]
        self.names = self.checked(self.lab.check)[1:]

        # The book's answer, as a student would write it: under the stub's names, with no check.
        cell = self.cell("lab-answer")
        self.answer = cell[: cell.rindex("labs.check(")]
        for solved, name in zip(self.checked(cell)[1:], self.names, strict=True):
            self.answer = self.answer.replace(solved, name)

    @staticmethod
    def checked(source):
        """The names in the call of `labs.check` with which a cell ends."""
        call = ast.parse(source).body[-1].value
        assert ast.unparse(call).startswith("labs.check("), "the cell must end with its check"
        return [argument.id for argument in call.args]

    def cell(self, tag):
        (source,) = [cell.source for cell in self.cells if has_tag(cell, tag)]
        return source

    def listed(self, part):
        path = HERE / "answers" / f"{self.chapter.stem}.toml"
        assert path.exists(), f"write {path}, as the top of this file describes"
        return tomllib.loads(path.read_text(encoding="utf-8"))[part]

    def run(self, source, filename="<lab>"):
        names = {"np": np, "labs": labs, "lab_data": self.data}
        exec(compile(source, filename, "exec"), names)
        return names

    def shown(self, source):
        """What a notebook shows for a cell that is run after the properties."""
        *definitions, call = map(ast.unparse, ast.parse(source).body)
        return eval(call, self.run("\n".join([self.lab.properties, *definitions])))

    def functions(self, source):
        names = self.run(with_limited_loops(source, MOST_TURNS), ANSWER)
        return [names[name] for name in self.names]

    def verdict(self, source):
        return labs.check(self.properties, *self.functions(source))

    def wrapped(self, wrapper):
        """The verdict on the book's answer, if each call goes through `wrapper(function, ...)`."""
        functions = [partial(wrapper, function) for function in self.functions(self.answer)]
        return labs.check(self.properties, *functions)

    def edited(self, edit):
        source = self.answer
        for old, new in zip(edit[::2], edit[1::2], strict=True):
            assert source.count(old) == 1, f"{old!r} must stand once in the book's answer"
            source = source.replace(old, new)
        return source


@pytest.fixture(scope="module", params=CHAPTERS, ids=lambda path: path.stem)
def bench(request):
    return Bench(request.param)


@pytest.fixture(autouse=True)
def watchdog():
    """End the run with a traceback if a mutant hangs inside NumPy, where no loop is counted."""
    faulthandler.dump_traceback_later(MOST_SECONDS, exit=True, file=sys.__stderr__)
    yield
    faulthandler.cancel_dump_traceback_later()


def test_every_file_of_answers_has_its_lab():
    assert {path.stem for path in HERE.glob("answers/*")} == {path.stem for path in CHAPTERS}


def test_the_data_are_a_few_numbers(bench):
    assert all(array.dtype.kind in "iuf" for array in bench.data.values())
    assert sum(array.size for array in bench.data.values()) <= MOST_NUMBERS


def test_the_student_needs_numpy_alone(bench):
    code = [bench.lab.stub, bench.lab.properties, bench.answer, bench.cell("lab-mistake")]
    nodes = ast.walk(ast.parse("\n".join(code)))
    assert not any(isinstance(node, ast.Import | ast.ImportFrom) for node in nodes)
    text = bench.chapter.read_text(encoding="utf-8")
    task = text.partition("\n## Lab: ")[2].partition("lab-stub")[0]
    assert not re.search(r"\bnb\.|nbsupport|scipy", task, re.IGNORECASE)


@pytest.mark.filterwarnings("error")
def test_the_chapters_own_cells_get_their_verdicts(bench):
    stub = bench.shown(f"{bench.lab.stub}\n{bench.lab.check}")
    assert stub.message.startswith("Not started.")
    assert bench.shown(bench.cell("lab-answer")).message.startswith("Passed")
    assert bench.shown(bench.cell("lab-mistake")).message.startswith("Not yet.")


def test_other_right_answers_pass(bench):
    assert bench.listed("right")
    for source in bench.listed("right"):
        verdict = bench.verdict(source)
        assert verdict.passed, f"{verdict}\n{source}"


def test_an_answer_may_return_lists(bench):
    def as_lists(function, *arguments):
        result = function(*arguments)
        return list(result) if isinstance(result, tuple) else result.tolist()

    verdict = bench.wrapped(as_lists)
    assert verdict.passed, verdict


def test_an_answer_that_overwrites_its_arguments_does_not_mislead_the_check(bench):
    def overwriting(function, *arguments):
        result = copy.deepcopy(function(*arguments))
        for argument in arguments:
            if isinstance(argument, np.ndarray):
                argument[...] = 7
        return result

    verdict = bench.wrapped(overwriting)
    assert verdict.passed or verdict.message.startswith("Not yet. You changed "), verdict


def test_an_answer_with_no_return_is_told_so(bench):
    assert "returns nothing" in bench.wrapped(lambda *_: None).message


@pytest.mark.filterwarnings("ignore")
def test_each_mistake_gets_its_own_hint(bench):
    mistakes = bench.listed("mistakes")
    assert mistakes
    misled = []
    for words, edits in mistakes.items():
        for edit in edits:
            message = bench.verdict(bench.edited(edit)).message
            hints = [hint for hint in mistakes if hint in message]
            if hints != [words] or not message.startswith("Not yet."):
                misled.append(f"{edit} should get only {words!r}, but gets: {message}")
    assert not misled, "\n".join(misled)


@pytest.mark.filterwarnings("ignore")
def test_only_mutants_that_are_right_survive(bench):
    survivors, crashes = set(), {}
    for source, line in mutants(bench.answer).items():
        try:
            bench.properties(*bench.functions(source))
        except AssertionError as failure:
            assert str(failure), f"the check has no message for: {line}"
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            if ANSWER not in [frame.filename for frame in frames]:
                crashes[line] = error
        else:
            survivors.add(line)
    assert crashes == {}, "the check itself broke, and would blame a line of the student's"
    explained = {line for lines in bench.listed("survivors").values() for line in lines}
    assert survivors - explained == set(), "sharpen the check, or explain why these are right"
    assert explained - survivors == set(), "these no longer survive"
