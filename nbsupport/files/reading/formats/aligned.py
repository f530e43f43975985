"""Tables whose columns are set apart by spaces, although names hold spaces and numbers touch."""

import re
from itertools import groupby, islice, pairwise
from statistics import mode

import numpy as np

from ...labels.names import named_positions
from ..cells import is_missing, is_number
from ..layout import COMMENT, Rows, sample
from ..source import limit_growth

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_MAY_TOUCH = re.compile(r"-(?<=[\d.]-)\d*\.\d")
_TOUCHING = re.compile(r"[-+]?[\d.]+([EeDd][-+]?\d+)?(-\d*\.\d+([EeDd][-+]?\d+)?)+")


def split_on_spaces(lines: list[str]) -> Rows:
    """Return one row for each line. A row that cannot be made to fit keeps its odd length."""
    rows = [_words(line) for line in lines]

    def is_data(i: int) -> bool:
        found = islice(filter(is_number, rows[i]), 2)
        return len(list(found)) == 2 and not COMMENT.match(lines[i])

    first = next(filter(is_data, range(len(rows))), None)
    if first is None:
        return rows
    data = [i for i in range(first, len(rows)) if rows[i] and not COMMENT.match(lines[i])]
    lengths = {len(rows[i]) for i in data}
    header = next((i for i in reversed(range(first)) if named_positions(rows[i])), None)
    if header is not None and lengths != {len(rows[header])}:
        table = [header, *filter(is_data, data)]
        if cut := _cut_under_header([lines[i] for i in table]):
            for i, row in zip(table, cut, strict=True):
                rows[i] = row
            return rows
    if len(lengths) > 1:
        data = list(filter(is_data, data))
        mended = _cut_at_gutters([lines[i] for i in data]) or _join_names([rows[i] for i in data])
        for i, row in zip(data, mended, strict=True):
            rows[i] = row
    width = mode(len(rows[i]) for i in sample(data))
    for i in range(first):  # In a header, two spaces may part names that hold one.
        names = re.split(r"\s{2,}|\t", lines[i].strip())
        if len(names) == width and not COMMENT.fullmatch(names[0]):
            rows[i] = names
    return rows


def _words(line: str) -> list[str]:
    """Split at spaces outside quotes, and before a minus sign that touches the number ahead.

    >>> _words('"La Paz" 1980-01-01 68.296-111.378')
    ['La Paz', '1980-01-01', '68.296', '-111.378']
    """
    words = [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
    if not _MAY_TOUCH.search(line):
        return words
    parts = (re.split(r"(?<=[\d.])(?=-)", w) if _TOUCHING.fullmatch(w) else [w] for w in words)
    return [word for part in parts for word in part]


def _cut_at_gutters(lines: list[str]) -> Rows | None:
    """Cut where every line is blank; None if that leaves a number in a cell with something else."""
    inked = np.zeros(max(map(len, lines)) + 1, dtype=bool)
    for line in lines:
        inked[: len(line)] |= np.frombuffer(line.encode("ascii", "replace"), np.uint8) > ord(" ")
    spans = list(pairwise([0, *np.flatnonzero(inked[:-1] & ~inked[1:]) + 1]))
    limit_growth(len(spans) * max(len(lines), 200), sum(map(len, lines)), "cells")
    for a, b in spans:
        cells = [_words(line[a:b]) for line in sample(lines)]
        with_numbers = sum(any(map(is_number, words)) for words in cells)
        if with_numbers > len(cells) / 2 and any(len(words) > 1 for words in cells):
            return None
    return [[line[a:b].strip() for a, b in spans if a < len(line)] for line in lines]


def _cut_under_header(lines: list[str]) -> Rows | None:
    """Give each name the cells below it; None unless the first line is aligned with the rest."""
    if "  " not in lines[0] or "\t" in lines[0] or COMMENT.match(lines[0]):
        return None
    rows = _cut_at_gutters(lines)
    if not rows or len(rows[0]) < max(map(len, rows)) or not named_positions(rows[0]):
        return None
    under = (k for _, indices in named_positions(rows[0]) for k in indices)
    filled = all(any(k < len(row) and row[k] for row in sample(rows[1:])) for k in under)
    return rows if filled else None


def _join_names(rows: Rows) -> Rows:
    """Join surplus words in rows that alternate between text and numbers as most rows do."""

    def runs(row: list[str]) -> list[tuple[bool, list[str]]]:
        groups = groupby(row, key=lambda word: is_number(word) or is_missing(word))
        return [(numeric, list(words)) for numeric, words in groups]

    grouped = [runs(row) for row in rows]
    shapes = [tuple(len(words) * numeric for numeric, words in row) for row in grouped]
    usual = mode(shapes)
    regular = [i for i, shape in enumerate(shapes) if shape == usual]
    fewest = [min(len(grouped[i][k][1]) for i in regular) for k in range(len(usual))]
    for i in regular:
        rows[i] = []
        for count, (_, words) in zip(fewest, grouped[i], strict=True):
            rows[i] += [*words[: count - 1], " ".join(words[count - 1 :])]
    return rows
