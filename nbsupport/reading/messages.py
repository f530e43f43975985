"""Phrases that the reader's messages share."""

import re
from collections.abc import Sequence

_SWITCHES = ("--drop-invalid", "--radians", "--transpose")


def option(*flags: str) -> str:
    """Name options both as the command and as `read_points` spell them.

    >>> option("--columns A,B", "--drop-invalid")
    '--columns A,B --drop-invalid (in Python: columns=..., drop_invalid=True)'
    """
    keywords = (
        flag.split()[0][2:].replace("-", "_") + ("=True" if flag in _SWITCHES else "=...")
        for flag in flags
    )
    return f"{' '.join(flags)} (in Python: {', '.join(keywords)})"


def without_python(message: str) -> str:
    """Remove the spellings that `option` adds for Python.

    >>> without_python(f"Add {option('--transpose')}.")
    'Add --transpose.'
    """
    return re.sub(r" \(in Python: [^()]*\)", "", message)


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
