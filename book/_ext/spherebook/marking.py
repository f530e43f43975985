"""Mark a folder of handed-in labs with the book's checks: what ``nbsupport mark`` does.

Each answer is run by `answer`, in a process of its own with limits on time and memory. That guards
against accidents. It is no sandbox: the students' code can do whatever the user can.
"""

import ast
import codecs
import csv
import json
import os
import pickle
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import jupytext
import psutil

from nbsupport import InputError, memory_budget, usable_cores

from . import answer, processes
from .labs import Lab, read_lab
from .sync import chapter_source, read_chapter

INSTALLED_BOOK = Path(__file__).parents[3]  # In a wheel or in a checkout.

_BYTES_PER_ANSWER = 2e9  # A right answer needs under a tenth of this.
_LARGEST_FILE = 200e6  # Bytes. A chapter with all its pictures has a few million.
_LONGEST_SECONDS = 86_400  # For one answer. Timers overflow at some point beyond.
_LONGEST_REASON = 600  # Characters. The checks' own messages are shorter.
_SECONDS_BETWEEN_LOOKS = 0.05  # At the answers that are running.
_LEFT_BY_TOOLS = (".", "__pycache__", "__MACOSX", "Thumbs.db", "desktop.ini")  # Starts of names.
# Where a spreadsheet would see a formula. In some countries it starts a new cell at a semicolon.
_FORMULA = re.compile(r"""(^|;)(?=[ "]*[=+\-@])""")


class Row(NamedTuple):
    """A line of the table. The mark is 1 or 0."""

    file: str
    lab: str
    mark: int
    reason: str


@dataclass
class _Chapter:
    """A chapter that has a lab."""

    path: Path
    lab: Lab

    def is_answered_in(self, code: str) -> bool:
        """Tell whether some code defines a function that this lab's check is called with."""
        call = ast.parse(self.lab.check)
        names = {node.id for node in ast.walk(call) if isinstance(node, ast.Name)}
        either = "|".join(names - {"labs"})
        return bool(re.search(rf"^ *def +({either})\b|^({either}) *= *lambda", code, re.MULTILINE))

    @cached_property
    def task(self) -> dict[str, Any]:
        """What `answer` needs from the book."""
        missing = answer.missing_names(self.lab.properties) - {"lab_data"}
        if missing:  # The check would fail every student.
            raise InputError(
                f"{self.path}: the lab's properties use {', '.join(sorted(missing))}, but may use "
                "only np and lab_data; move the rest to a cell tagged lab-data."
            )
        try:
            lab_data = self.lab.arrays()
        except Exception as error:  # A teacher's cell may fail in any way.
            raise InputError(f"{self.path}: mend its lab-data cell ({error!r}).") from None
        return {
            "stub": self.lab.stub,
            "properties": self.lab.properties,
            "check": self.lab.check,
            "lab_data": lab_data,
            "chapter": _code_cells(read_chapter(self.path)),
        }


def mark(folder: Path, table: Path, book: Path, seconds: float) -> list[Row]:
    """Mark every file under a folder with the checks of a book, and write a new CSV table."""
    if not 0 < seconds <= _LONGEST_SECONDS:
        raise InputError(
            f"The time for an answer must be above 0 and at most {_LONGEST_SECONDS} s."
        )
    if os.path.lexists(table):
        raise InputError(f"{table} exists, and may hold your edits; delete it or name another.")
    files = _handed_in(folder)
    chapters = _chapters(book)
    # The table is opened first, so that no marking is lost to a wrong path. With this encoding,
    # Excel shows the checks' Greek letters.
    file = table.open("x", encoding="utf-8-sig", newline="")
    try:
        with file:
            rows = sorted(_rows(folder, files, chapters, seconds))
            cells = [[_as_text(str(value)) for value in row] for row in rows]
            csv.writer(file).writerows([Row._fields, *cells])
    except BaseException:
        table.unlink()
        raise
    return rows


def _as_text(value: str) -> str:
    """Return one line, which a spreadsheet will not take for a formula."""
    printable = "".join(letter if letter.isprintable() else " " for letter in value)
    return _FORMULA.sub(r"\1'", printable)


def _handed_in(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder; name the one with the handed-in files.")
    files = []
    for path in sorted(folder.rglob("*")):
        is_stray = any(part.startswith(_LEFT_BY_TOOLS) for part in path.relative_to(folder).parts)
        if not is_stray and not path.is_dir():
            files.append(path)
    if not files:
        raise InputError(f"{folder} holds no files; put the handed-in notebooks there.")
    return files


def _chapters(book: Path) -> list[_Chapter]:
    files = [*book.glob("notebooks/[!.]*.md"), *book.glob("notebooks/[!.]*.ipynb")]
    chapters = []
    for markdown in sorted({path.with_suffix(".md") for path in files}):
        path = chapter_source(markdown)
        read_chapter(path)  # This says what is wrong with a damaged file.
        lab = read_lab(path)
        if lab is not None:
            chapters.append(_Chapter(path, lab))
    if not chapters:
        raise InputError(f"{book} has no labs; name a folder that copy-book wrote.")
    return chapters


def read_cells(path: Path) -> dict[str, str]:
    """Return the code in a notebook, its Markdown or a script, by its place, whatever the name."""
    if not path.is_file() or path.stat().st_size > _LARGEST_FILE:
        raise ValueError("it is no ordinary file, or far too large")
    content = path.read_bytes()
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # From Windows.
    text = content.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    text = text.replace("\r\n", "\n")
    if "\0" in text:
        raise ValueError("it is not text; if it is an archive, unpack it")
    if text.lstrip().startswith("{"):
        return _code_cells(json.loads(text))
    if text.startswith("---"):
        return _code_cells(jupytext.reads(text, "md:myst"))
    return {"the file": text}


def _code_cells(notebook: dict[str, Any]) -> dict[str, str]:
    """A cell's source is a string or a list of lines. Nothing else in the notebook is needed."""
    cells = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    return {f"code cell {n}": "".join(cell["source"]) for n, cell in enumerate(cells, start=1)}


def _rows(
    folder: Path, files: list[Path], chapters: list[_Chapter], seconds: float
) -> Iterator[Row]:
    """Yield a row for each lab in each file, and for each file that holds none."""
    queued = []
    for path in files:
        name = path.relative_to(folder).as_posix()
        try:
            cells = read_cells(path)
        except Exception as error:  # The parsers raise many kinds.
            reason = f"Not a notebook or a script ({type(error).__name__}: {error})."
            yield Row(name, "", 0, reason[:_LONGEST_REASON])
            continue
        code = "\n".join(cells.values())
        answered = [chapter for chapter in chapters if chapter.is_answered_in(code)]
        if not answered:
            yield Row(name, "", 0, "No lab found: no function here has the name of a stub.")
        for chapter in answered:
            task = chapter.task | {"cells": cells, "seconds": seconds}
            queued.append(_Attempt(name, chapter.path.stem, task))
    yield from _run_all(queued)


class _Attempt:
    """One answer to one lab, and the process that checks it."""

    def __init__(self, file: str, lab: str, task: dict[str, Any]) -> None:
        self.file = file
        self.lab = lab
        self.task = task
        self._family: set[psutil.Process] = set()

    def start(self) -> None:
        """Begin the check, in an empty folder."""
        self._folder = TemporaryDirectory(ignore_cleanup_errors=True)
        Path(self._folder.name, answer.TASK).write_bytes(pickle.dumps(self.task))
        self._deadline = time.monotonic() + self.task["seconds"]
        self._process = subprocess.Popen(
            [sys.executable, "-P", answer.__file__],  # -P: its neighbours must hide no module.
            cwd=self._folder.name,
            env=os.environ | processes.ONE_THREAD | {"MPLBACKEND": "Agg"},  # No window opens.
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )

    def row(self) -> Row | None:
        """Return the result, once the process has ended or has passed a limit."""
        self._family.update(processes.family(self._process))
        passed = False
        if self._process.poll() is not None:
            passed, reason = self._verdict()
        elif processes.memory(self._family) > _BYTES_PER_ANSWER:
            reason = f"Stopped: it took more than {_BYTES_PER_ANSWER / 1e9:g} GB of memory."
        elif time.monotonic() > self._deadline:
            reason = f"Stopped: it had not ended after {self.task['seconds']:g} s."
        else:
            return None
        return Row(self.file, self.lab, int(passed), reason[:_LONGEST_REASON])

    def _verdict(self) -> tuple[bool, str]:
        try:
            passed, reason = json.loads(Path(self._folder.name, answer.VERDICT).read_bytes())
        except (OSError, ValueError, TypeError):
            return False, f"Crashed: Python ended with status {self._process.returncode}."
        return passed is True, str(reason)

    def stop(self) -> None:
        """End whatever still runs, and delete the folder."""
        processes.kill(self._process, self._family)
        self._folder.cleanup()


def _run_all(queued: list[_Attempt]) -> Iterator[Row]:
    """Keep as many checks running as the cores and the memory can take."""
    jobs = max(int(min(usable_cores(), memory_budget() / _BYTES_PER_ANSWER)), 1)
    running: list[_Attempt] = []
    try:
        while queued or running:
            while queued and len(running) < jobs:
                queued[0].start()
                running.append(queued.pop(0))
            time.sleep(_SECONDS_BETWEEN_LOOKS)
            for attempt in list(running):
                row = attempt.row()
                if row is not None:
                    attempt.stop()
                    running.remove(attempt)
                    yield row
    finally:
        for attempt in running:
            attempt.stop()
