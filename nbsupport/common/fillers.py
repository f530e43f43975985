"""Fillers: numbers such as −999.9 that stand in a column for a missing value."""

import re
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .errors import InputError, option

Missing = float | Sequence[float] | Literal[False] | None


ZEROS = (
    "Many values in {} are exactly 0, far from all the others. If they stand for no value, as on "
    f"land in an ocean model, declare them with {option('missing', 0)}; if they are real, say so "
    f"with {option('missing', False)}."
)


HUGE = 1e10


_INTEGER_LIMITS = (32767, 32768, 65535, 2147483647, 2147483648, 4294967295)


def looks_like_filler(value: float) -> bool:
    """Tell a row of nines or the like, the limit of an integer type, or an enormous number."""
    size = abs(float(value))
    if size >= 1e15 or size in _INTEGER_LIMITS or value == -99:
        return True
    # Seven digits hide the rounding of single precision, but would round a longer row of nines up.
    digits = (f"{size:.0f}" if size > 1e6 else f"{size:.6e}"[:8].replace(".", "")).rstrip("0")
    return bool(size >= 88 and re.fullmatch("9{3,}|8{4,}|7{4,}" + "|1" * (size >= HUGE), digits))


def declared(values: NDArray[Any], missing: Missing) -> NDArray[np.bool_]:
    """Mark the values that `missing` declares to be fillers."""
    marked = np.zeros(values.shape, dtype=bool)
    if missing is None or missing is False:
        return marked
    try:
        fillers = [float(filler) for filler in np.ravel(missing)]
    except (TypeError, ValueError):
        raise InputError(f"missing must be a number, several, or False, not {missing!r}.") from None
    for filler in fillers:
        # A filler may have passed through single precision, and a huge one lost digits in print.
        marked |= np.isclose(values.real, filler, 1e-5 if abs(filler) >= HUGE else 1e-7, 0)
    return marked


def find_filler(column: NDArray[Any]) -> float | None:
    """Return a value that is plainly a filler: it looks like one, and lies far from all the rest.

    An outlier that does not look like a filler is left alone, however far out it is.

    >>> find_filler(np.array([271.3, -999.9, 280.1])), find_filler(np.array([2.0, 3.0, 8848.0]))
    (-999.9, None)
    """
    values = column.real[np.isfinite(column)]
    if not values.size or not any(looks_like_filler(x) for x in (values.min(), values.max())):
        return None
    suspects, rest = [], values
    for pick in (np.min, np.max) * 3:  # One filler must not hide another.
        if rest.size and looks_like_filler(end := float(pick(rest))):
            suspects.append(end)
            rest = rest[rest != end]
    if not rest.size:  # A column of nothing but -999 has no data, but masses may all be huge.
        plain = [x for x in suspects if abs(x) >= 999 and (abs(x) < HUGE or len(suspects) == 1)]
        return plain[0] if plain else None
    low, high = rest.min(), rest.max()
    for value in suspects:
        distance, size = max(low - value, value - high), max(abs(low), abs(high))
        if abs(value) >= HUGE:
            far = abs(value) > 1e7 * size
        elif np.count_nonzero(values == value) > 2:  # Such as -9999 among depths in metres.
            far = distance > max(high - low, abs(value)) / 10
        else:
            far = distance > max(1.5 * (high - low), abs(value) / 3)
        if (far and abs(value) > size) or (value < 0 <= low and abs(value) < HUGE):
            return value
    return None


def zeros_stand_apart(column: NDArray[Any]) -> bool:
    """Tell whether many values are 0 and the others far from it, as where a model has land.

    >>> salinity, rain = np.r_[np.zeros(50), 34:36:50j], np.r_[np.zeros(50), 0.1:20:50j]
    >>> zeros_stand_apart(salinity), zeros_stand_apart(rain)
    (True, False)
    """
    some = column.real[:: len(column) // 20_000 | 1]
    if np.count_nonzero(some == 0) < max(3, len(some) / 100):
        return False
    if len(np.unique(rest := some[np.isfinite(some) & (some != 0)])) < 20:
        return False
    low, high = np.quantile(rest, [0.02, 0.98])
    return bool(max(low, -high) > 2 * (high - low))


def filler_message(value: float, column: NDArray[Any], name: str) -> str:
    """Describe a filler that nobody declared."""
    count = int(np.count_nonzero(column.real == value))
    shown = f"{value:.0f}" if 1e6 < abs(value) < HUGE else f"{value:.7g}"
    declare = option("missing", shown, f"missing={shown}")
    return (
        f"{name} holds {shown} ({count:,} time{'s' * (count > 1)}), which looks like a filler "
        f"for missing data; declare it with {declare}, or confirm that it is a measurement with "
        f"{option('missing', False)}."
    )
