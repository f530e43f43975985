"""Phrases that the reader's messages share."""

import re
from collections.abc import Iterable, Sequence

# Control characters other than blanks, and what decoding leaves of bytes that are no text.
_BINARY = re.compile("[\0-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffd]")


def quoted(text: object, limit: int = 60) -> str:
    """Quote something from a file, unless it is binary.

    >>> quoted(" Orléans "), quoted("\\x01\\xff")
    ("'Orléans'", '(binary data)')
    """
    text = str(text).strip()[:limit]
    return "(binary data)" if _BINARY.search(text) else repr(text)


def abridged(shown: Sequence[str], left_out: int) -> str:
    """Join the items that are shown, and count any others.

    >>> abridged(["a", "b"], 3), abridged(["a", "b"], 0)
    ('a, b and 3 more', 'a, b')
    """
    text = ", ".join(shown)
    return f"{text} and {left_out:,} more" if left_out else text


def listed(names: Iterable[object], limit: int = 12) -> str:
    """Quote the first names, and count the others."""
    names = list(names)
    shown = [quoted(name) for name in names[:limit]]
    return abridged(shown, len(names) - len(shown))


def places(unit: str, numbers: Sequence[int], limit: int = 10) -> str:
    """List increasing line numbers, with runs joined.

    >>> places("line", [2, 5, 6, 7])
    'lines 2, 5-7'
    """
    runs: list[range] = []
    for number in numbers:
        if runs and runs[-1].stop == number:
            runs[-1] = range(runs[-1].start, number + 1)
        else:
            runs.append(range(number, number + 1))
    shown = [f"{run[0]}" if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs[:limit]]
    left_out = sum(len(run) for run in runs[limit:])
    noun = f"{unit}s" if len(numbers) > 1 else unit
    return f"{noun} {abridged(shown, left_out)}"
