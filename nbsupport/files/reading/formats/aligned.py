"""Tables whose columns are set apart by spaces, although names hold spaces and numbers touch.

Each line is first split into words. If the rows then differ in length, there are three cures, from
the surest to the least sure: cut under the names of the header, cut at the gutters where every
line is blank, or join the surplus words of names.
"""

import re
from itertools import groupby, islice, pairwise
from statistics import mode
from typing import NamedTuple

import numpy as np

from ...labels.names import named_positions
from ..cells import is_missing, is_number
from ..layout import COMMENT, Rows, sample
from ..source import limit_growth

_WORD = re.compile(r'"([^"]*)"|(\S+)')  # What is between quotes, or else between blanks.
_WIDE_GAP = re.compile(r"\s{2,}|\t")

# A negative number that fills its column touches the one before, as in 68.296-111.378. It must have
# a decimal point, so that a date such as 1980-01-01 stays whole.
_TOUCHING = re.compile(
    r"""[-+]?[\d.]+ ([EeDd][-+]?\d+)?    # a number, perhaps with an exponent
    (-\d*\.\d+ ([EeDd][-+]?\d+)?)+       # and negative ones straight after it""",
    re.VERBOSE,
)
_BEFORE_MINUS = re.compile(r"(?<=[\d.])(?=-)")  # Where those are parted.
_MAY_TOUCH = re.compile(r"-(?<=[\d.]-)\d*\.\d")  # A quick test of a whole line: it finds 6-111.3.

# Inspecting a column takes time however few lines it has. So against the limit on growth it counts
# as at least this many cells.
_LEAST_CELLS_PER_COLUMN = 200


def split_on_spaces(lines: list[str]) -> Rows:
    """Return one row for each line. A row that cannot be made to fit keeps its odd length."""
    rows = [_words(line) for line in lines]

    def is_data(i: int) -> bool:
        return _has_two_numbers(rows[i]) and not COMMENT.match(lines[i])

    def replace(indices: list[int], new_rows: Rows) -> None:
        for i, row in zip(indices, new_rows, strict=True):
            rows[i] = row

    first = next((i for i in range(len(rows)) if is_data(i)), None)
    if first is None:
        return rows
    body = [i for i in range(first, len(rows)) if rows[i] and not COMMENT.match(lines[i])]
    lengths = {len(rows[i]) for i in body}

    header = next((i for i in reversed(range(first)) if named_positions(rows[i])), None)
    if header is not None and lengths != {len(rows[header])}:
        table = [header] + [i for i in body if is_data(i)]
        cut = _cut_under_header([lines[i] for i in table])
        if cut is not None:
            replace(table, cut)
            return rows

    if len(lengths) > 1:
        body = [i for i in body if is_data(i)]
        mended = _cut_at_gutters([lines[i] for i in body])
        if mended is None:
            mended = _join_names([rows[i] for i in body])
        replace(body, mended)

    # In a header, two spaces may part names that hold one.
    usual_length = mode(len(rows[i]) for i in sample(body))
    for i in range(first):
        names = _WIDE_GAP.split(lines[i].strip())
        if len(names) == usual_length and not COMMENT.fullmatch(names[0]):
            rows[i] = names
    return rows


def _has_two_numbers(words: list[str]) -> bool:
    """Tell whether a row could hold a position. The words after the second number go untested."""
    numbers = (word for word in words if is_number(word))
    return len(list(islice(numbers, 2))) == 2


def _words(line: str) -> list[str]:
    """Split at spaces outside quotes, and before a minus sign that touches the number ahead.

    >>> _words('"La Paz" 1980-01-01 68.296-111.378')
    ['La Paz', '1980-01-01', '68.296', '-111.378']
    """
    if '"' in line:
        words = [in_quotes or bare for in_quotes, bare in _WORD.findall(line)]
    else:
        words = line.split()
    if not _MAY_TOUCH.search(line):
        return words

    parted = []
    for word in words:
        if _TOUCHING.fullmatch(word):
            parted += _BEFORE_MINUS.split(word)
        else:
            parted.append(word)
    return parted


def _cut_under_header(lines: list[str]) -> Rows | None:
    """Give each name the cells below it; None unless the first line is aligned with the rest."""
    header = lines[0]
    is_padded = "  " in header and "\t" not in header  # A tab has no known width.
    if not is_padded or COMMENT.match(header):
        return None
    rows = _cut_at_gutters(lines)
    if rows is None:
        return None

    names, *data = rows
    if any(len(row) > len(names) for row in data):
        return None
    positions = named_positions(names)
    if not positions:
        return None
    # The name of a coordinate with nothing below it stands beside its column, not over it.
    sampled = sample(data)
    for _, columns in positions:
        for k in columns:
            if not any(k < len(row) and row[k] for row in sampled):
                return None
    return rows


def _cut_at_gutters(lines: list[str]) -> Rows | None:
    """Cut where every line is blank; None if that leaves a number in a cell with something else.

    >>> _cut_at_gutters(["La Paz  -16.5  -68.1", "Queens   40.7  -74.0"])
    [['La Paz', '-16.5', '-68.1'], ['Queens', '40.7', '-74.0']]
    """
    spans = _column_spans(lines)
    cell_count = len(spans) * max(len(lines), _LEAST_CELLS_PER_COLUMN)
    limit_growth(cell_count, sum(map(len, lines)), "cells")

    for start, stop in spans:
        cells = [_words(line[start:stop]) for line in sample(lines)]
        with_numbers = [words for words in cells if any(map(is_number, words))]
        mostly_numbers = len(with_numbers) > len(cells) / 2
        if mostly_numbers and any(len(words) > 1 for words in cells):
            return None
    return [
        [line[start:stop].strip() for start, stop in spans if start < len(line)] for line in lines
    ]


def _column_spans(lines: list[str]) -> list[tuple[int, int]]:
    """Return where each column starts and stops. It includes the gutter on its left."""
    # Lay all the lines over one another. One more place at the end stays blank.
    inked = np.zeros(max(map(len, lines)) + 1, dtype=bool)
    for line in lines:
        codes = np.frombuffer(line.encode("ascii", "replace"), np.uint8)  # A byte for a character.
        inked[: len(line)] |= codes > ord(" ")
    stops = np.flatnonzero(inked[:-1] & ~inked[1:]) + 1
    return list(pairwise([0, *stops]))


class _Run(NamedTuple):
    """Neighbouring words that are all numbers or gaps, or else all text."""

    numeric: bool
    words: list[str]


def _join_names(rows: Rows) -> Rows:
    """Join surplus words in rows that alternate between text and numbers as most rows do.

    Each run of text gets as many cells as it has words in the row where it is shortest.

    >>> _join_names([["La", "Paz", "-16.5", "-68.1"], ["Queens", "40.7", "-74.0"]])
    [['La Paz', '-16.5', '-68.1'], ['Queens', '40.7', '-74.0']]
    """
    runs = [_runs(row) for row in rows]
    patterns = [_pattern(runs_of_row) for runs_of_row in runs]
    usual = mode(patterns)
    regular = [i for i, pattern in enumerate(patterns) if pattern == usual]
    cell_counts = [min(len(runs[i][k].words) for i in regular) for k in range(len(usual))]

    for i in regular:
        cells = []
        for run, count in zip(runs[i], cell_counts, strict=True):
            last = count - 1  # This cell takes all the words that are left.
            cells += run.words[:last]
            cells.append(" ".join(run.words[last:]))
        rows[i] = cells
    return rows


def _runs(row: list[str]) -> list[_Run]:
    groups = groupby(row, key=lambda word: is_number(word) or is_missing(word))
    return [_Run(numeric, list(words)) for numeric, words in groups]


def _pattern(runs: list[_Run]) -> tuple[int, ...]:
    """Return the length of each run of numbers, and 0 for a run of text of any length."""
    return tuple(len(run.words) if run.numeric else 0 for run in runs)
