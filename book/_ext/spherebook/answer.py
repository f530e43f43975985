"""Check one student's answer to one lab. `marking` runs this file, in a process of its own.

A chapter takes up to minutes to run, and a student's own experiments may never end. So only the
statements that the answer depends on are run: its functions, and the imports, helpers and variables
that those use, from whichever cells. Then the book's check is called, in a namespace of its own.
"""

import ast
import builtins
import faulthandler
import json
import os
import pickle
import re
import symtable
import sys
import textwrap
import traceback
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

TASK, VERDICT = "task.pickle", "verdict.json"  # The files in the working folder.
_GIVEN = "import numpy as np\nfrom nbsupport import labs"  # What the page's editor has, too.
_TIMED = re.compile(r"^([ \t]*)%time +", re.MULTILINE)  # What follows it is Python.
_MAGIC = re.compile(r"^([ \t]*)(?:[%!?].*|[\w.]+\?+ *)$", re.MULTILINE)  # IPython's other lines.
_DEFINED = re.compile(r"^(?:def +|class +|(?=\w+ *=))(\w+)", re.MULTILINE)
_DEFINITIONS = (ast.FunctionDef, ast.ClassDef, ast.Import, ast.ImportFrom)
_STAR = "*"  # Stands for the unknown names that `from module import *` binds.


@dataclass
class Statement:
    """A statement at the top level of a cell, or a whole cell that is not Python."""

    place: str
    code: ast.stmt | SyntaxError
    binds: set[str] = field(default_factory=set)
    replaces: set[str] = field(default_factory=set)  # Those of them that it is sure to bind.
    reads: set[str] = field(default_factory=set)
    reads_at_once: set[str] = field(default_factory=set)  # Not in the body of its function.

    def nodes(self) -> Iterator[ast.AST]:
        """Yield the parts of the statement."""
        if isinstance(self.code, ast.stmt):
            yield from ast.walk(self.code)

    @property
    def has_function(self) -> bool:
        """Whether it holds code that runs only when called."""
        return any(isinstance(node, ast.FunctionDef | ast.Lambda) for node in self.nodes())

    @property
    def form(self) -> str:
        """What two statements share if they differ only in layout and comments."""
        return ast.dump(self.code) if isinstance(self.code, ast.stmt) else self.place

    def run(self, names: dict[str, Any]) -> None:
        """Run it, or raise its error of syntax."""
        if isinstance(self.code, SyntaxError):
            raise self.code
        _run(ast.Module([self.code], []), self.place, names)


def statements(cells: dict[str, str]) -> Iterator[Statement]:
    """Split cells, which are given by their places, into statements."""
    for place, code in cells.items():
        try:
            yield from [_analyse(place, node) for node in _parse(code, place).body]
        except SyntaxError as error:
            yield Statement(place, error, binds=set(_DEFINED.findall(code)))


def _parse(code: str, place: str) -> ast.Module:
    code = textwrap.dedent(code)
    with suppress(SyntaxError):
        return ast.parse(code, place)
    return ast.parse(_MAGIC.sub(r"\1pass", _TIMED.sub(r"\1", code)), place)


def _analyse(place: str, node: ast.stmt) -> Statement:
    """Find the global names that a statement binds and reads, also from inside its functions."""
    statement = Statement(place, node)
    top = symtable.symtable(ast.unparse(node), place, "exec")
    scopes = [top]
    while scopes:
        scope = scopes.pop()
        scopes += scope.get_children()
        symbols = [symbol for symbol in scope.get_symbols() if symbol.is_global()]
        reads = {symbol.get_name() for symbol in symbols if symbol.is_referenced()}
        statement.reads |= reads
        if scope is top or not isinstance(node, ast.FunctionDef):
            statement.reads_at_once |= reads
        statement.binds |= {s.get_name() for s in symbols if s.is_assigned() or s.is_imported()}
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        statement.replaces = {node.name}
    elif isinstance(node, ast.Assign):
        statement.replaces = {name.id for name in node.targets if isinstance(name, ast.Name)}
    elif isinstance(node, ast.ImportFrom) and node.names[0].name == _STAR:
        statement.binds.add(_STAR)
    return statement


def _may_change(statement: Statement) -> set[str]:
    """Return the names whose objects some code may change, as `a[0] = 1` and `a.sort()` do."""
    touched: list[ast.expr] = []
    for node in statement.nodes():
        if isinstance(node, ast.Subscript | ast.Attribute) and isinstance(node.ctx, ast.Store):
            touched.append(node)
        elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
            call = node.value
            if ast.unparse(call.func) not in ("print", "display"):
                touched += [call.func, *call.args]
    return {_root(expression) for expression in touched} & statement.reads


def _root(expression: ast.expr) -> str:
    """Return the `a` of `a.b[0]`, or nothing."""
    while isinstance(expression, ast.Subscript | ast.Attribute):
        expression = expression.value
    return expression.id if isinstance(expression, ast.Name) else ""


def _effects(handed_in: list[Statement], answers: set[str], chapter: set[str]) -> list[set[str]]:
    """Return the names that each statement binds or may change, itself or through a helper."""
    definitions = [one for one in handed_in if isinstance(one.code, _DEFINITIONS)]
    fixed = {"np"}.union(*(one.replaces or one.binds for one in definitions))  # Calls leave these.
    helpers = [one for one in definitions if not one.replaces & answers]
    effects = []
    for statement in handed_in:
        changed = set()
        # The book's own plots and checks change nothing, and would bring in the whole chapter.
        if not isinstance(statement.code, _DEFINITIONS) and statement.form not in chapter:
            changed = _may_change(statement)
            for helper in helpers:
                if helper.replaces & statement.reads:
                    changed |= helper.binds | _may_change(helper)
        effects.append(statement.binds | (changed - fixed))
    return effects


def needed(handed_in: list[Statement], answers: set[str], chapter: set[str]) -> list[Statement]:
    """Return the statements that the answers depend on. `chapter` holds the forms of the book's."""
    effects = _effects(handed_in, answers, chapter)
    functions = set().union(*(one.binds for one in handed_in if one.has_function))
    # A function looks its names up when it is called, so they are wanted as they are at the end.
    at_end = {_STAR, *answers}
    while True:
        kept = []
        wanted = set(at_end)
        for statement, effect in zip(reversed(handed_in), reversed(effects), strict=True):
            if effect & wanted:
                kept.append(statement)
                wanted = (wanted - statement.replaces) | statement.reads_at_once
                if statement.reads_at_once & functions:  # It may call one.
                    wanted |= at_end
        more = at_end.union(*(one.reads for one in kept if one.has_function))
        if more == at_end:
            return kept[::-1]
        at_end = more


def missing_names(code: str) -> set[str]:
    """Return the names that some code of a lab reads, and has neither bound nor been given."""
    cell = list(statements({"the book": f"{_GIVEN}\n{code}"}))
    known = set(vars(builtins)).union(*(statement.binds for statement in cell))
    return set().union(*(statement.reads for statement in cell)) - known


def judge(task: dict[str, Any]) -> tuple[bool, str]:
    """Return whether the answer in a task passes, and why."""
    book: dict[str, Any] = {"lab_data": task["lab_data"]}
    student: dict[str, Any] = {"__name__": "__main__", "display": print}
    _run(_GIVEN, "the book", book)
    _run(_GIVEN, "the book", student)
    _run(task["properties"], "the book", book)
    stub = list(statements({"the stub": task["stub"]}))
    (check,) = statements({"the book": task["check"]})
    answers = check.reads & set().union(*(statement.binds for statement in stub))

    # The stub comes first, so that a copy of it that was left below the answer does not count.
    unfilled = {statement.form for statement in stub}
    handed_in = [*stub, *(one for one in statements(task["cells"]) if one.form not in unfilled)]
    chapter = {statement.form for statement in statements(task["chapter"])}
    trouble = []
    for statement in needed(handed_in, answers, chapter):
        try:
            statement.run(student)
        except BaseException as error:  # As in a notebook, the later cells can still run.
            trouble.append(_describe(error, statement.place))

    book |= {name: student.get(name) for name in answers}
    try:
        verdict = eval(task["check"], book)
    except BaseException as error:  # Such as that of sys.exit(), which the check lets through.
        return False, f"Stopped by {type(error).__name__}."
    if verdict.passed or not trouble:
        return verdict.passed, verdict.message
    return False, f"{trouble[0]} The check then says: {verdict.message}"


def _run(code: str | ast.Module, place: str, names: dict[str, Any]) -> None:
    exec(compile(code, place, "exec", optimize=0), names)  # PYTHONOPTIMIZE would drop assertions.


def _describe(error: BaseException, place: str) -> str:
    if isinstance(error, SyntaxError):
        line, words = error.lineno, error.msg
    else:
        frames = traceback.extract_tb(error.__traceback__)
        line = next((frame.lineno for frame in frames if frame.filename == place), None)
        words = str(error)
    return f"{type(error).__name__} in line {line} of {place}: {words}."


def main() -> None:
    """Read the task, and write the verdict."""
    task = pickle.loads(Path(TASK).read_bytes())
    target = Path(VERDICT).resolve()  # The student's code may change the folder.
    # This ends an endless loop even if the marking itself has been killed.
    faulthandler.dump_traceback_later(2 * task["seconds"], exit=True, file=sys.stderr)
    target.write_text(json.dumps(judge(task)), encoding="utf-8")
    os._exit(0)  # Without waiting for any thread that the student has started.


if __name__ == "__main__":
    main()
