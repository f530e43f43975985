"""Phrases that the reader's messages share."""

import re
from collections.abc import Iterable, Sequence

_BINARY = re.compile("[\0-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffd]")


def quoted(text: object, limit: int = 60) -> str:
    """Quote something from a file, unless it is binary.

    >>> quoted(" Orléans "), quoted("\\x01\\xff")
    ("'Orléans'", '(binary data)')
    """
    text = str(text).strip()[:limit]
    return "(binary data)" if _BINARY.search(text) else repr(text)


def listed(names: Iterable[object], limit: int = 12) -> str:
    """Quote the first names, and count the others."""
    names = list(names)
    rest = len(names) - limit
    return ", ".join(map(quoted, names[:limit])) + f" and {rest:,} more" * (rest > 0)


def places(unit: str, numbers: Sequence[int], limit: int = 10) -> str:
    """List increasing line numbers, with runs joined.

    >>> places("line", [2, 5, 6, 7])
    'lines 2, 5-7'
    """
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    listed = ", ".join(f"{a}" if a == b else f"{a}-{b}" for a, b in runs[:limit])
    rest = sum(b - a + 1 for a, b in runs[limit:])
    return f"{unit}{'s' * (len(numbers) > 1)} {listed}" + (f" and {rest:,} more" if rest else "")
