"""Phrases that the reader's messages share."""

from collections.abc import Sequence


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
