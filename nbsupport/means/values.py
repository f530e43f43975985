"""Measured values: their gaps, their fillers and their decibels."""

import re
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import Array
from ..errors import InputError, option

Missing = float | Sequence[float] | Literal[False] | None

_HUGE = 1e10
_INTEGER_LIMITS = (32767, 32768, 65535, 2147483647, 2147483648, 4294967295)
_DECIBELS = re.compile(
    r"(?<![A-Za-z])(dB[A-Za-z]{0,3}|(?i:decibels?))(?![A-Za-z])|[_(\[]db[imaz]?\b"
)


def as_measurements(values: ArrayLike, count: int) -> NDArray[Any]:
    """Return real or complex numbers with one row for each point, and NaN for each gap."""
    try:
        if hasattr(values, "isna"):  # The nullable types of pandas.
            values = _from_pandas(values)
        masked: Any = np.ma.asanyarray(values)
        array = np.ma.filled(masked.astype(complex if masked.dtype.kind == "c" else float), np.nan)
        if masked.dtype.kind in "mM":
            raise TypeError("they are dates or times")
    except (TypeError, ValueError) as error:
        raise InputError(f"values must be an array of numbers: {error}.") from None
    if array.shape[:1] != (count,) or array.size == 0:
        hint = "; transpose them" if array.shape[-1:] == (count,) else ""
        raise InputError(
            f"values must have one row for each point, shape ({count}, ...), "
            f"not {array.shape}{hint}."
        )
    return np.asarray(array)


def _from_pandas(table: Any) -> NDArray[Any]:
    array = table.to_numpy()
    if array.dtype != object:
        return array
    return np.array(np.where(table.isna(), np.nan, array).tolist())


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
        marked |= np.isclose(values.real, filler, 1e-5 if abs(filler) >= _HUGE else 1e-7, 0)
    return marked


def find_filler(column: NDArray[Any]) -> float | None:
    """Return a value that is plainly a filler: it looks like one, and lies far from all the rest.

    An outlier that does not look like a filler is left alone, however far out it is.

    >>> find_filler(np.array([271.3, -999.9, 280.1])), find_filler(np.array([2.0, 3.0, 8848.0]))
    (-999.9, None)
    """
    values = column.real[np.isfinite(column)]
    if not values.size or not any(_looks_like_filler(x) for x in (values.min(), values.max())):
        return None
    suspects, rest = [], values
    for pick in (np.min, np.max) * 3:  # One filler must not hide another.
        if rest.size and _looks_like_filler(end := float(pick(rest))):
            suspects.append(end)
            rest = rest[rest != end]
    if not rest.size:  # A column of nothing but -999 has no data, but masses may all be huge.
        plain = [x for x in suspects if abs(x) >= 999 and (abs(x) < _HUGE or len(suspects) == 1)]
        return plain[0] if plain else None
    low, high = rest.min(), rest.max()
    for value in suspects:
        distance, size = max(low - value, value - high), max(abs(low), abs(high))
        if abs(value) >= _HUGE:
            far = abs(value) > 1e7 * size
        elif np.count_nonzero(values == value) > 2:  # Such as -9999 among depths in metres.
            far = distance > max(high - low, abs(value)) / 10
        else:
            far = distance > max(1.5 * (high - low), abs(value) / 3)
        if (far and abs(value) > size) or (value < 0 <= low and abs(value) < _HUGE):
            return value
    return None


def _looks_like_filler(value: float) -> bool:
    """Tell a row of nines or the like, the limit of an integer type, or an enormous number."""
    size = abs(float(value))
    if size >= 1e15 or size in _INTEGER_LIMITS or value == -99:
        return True
    # Seven digits hide the rounding of single precision, but would round a longer row of nines up.
    digits = (f"{size:.0f}" if size > 1e6 else f"{size:.6e}"[:8].replace(".", "")).rstrip("0")
    return bool(size >= 88 and re.fullmatch("9{3,}|8{4,}|7{4,}" + "|1" * (size >= _HUGE), digits))


def filler_message(value: float, column: NDArray[Any], name: str) -> str:
    """Describe a filler that nobody declared."""
    count = int(np.count_nonzero(column.real == value))
    shown = f"{value:.0f}" if 1e6 < abs(value) < _HUGE else f"{value:.7g}"
    return (
        f"{name} holds {shown} ({count:,} time{'s' * (count > 1)}), which looks like a filler "
        f"for missing data; declare it with {option(f'--missing {shown}')}, or confirm that it is "
        "a measurement with --missing none (in Python: missing=False)."
    )


def in_decibels(name: str) -> bool:
    """Tell whether a column's name gives decibels as its unit.

    >>> [in_decibels(name) for name in ("Gain [dBi]", "spl_db", "dBdt", "feedback")]
    [True, True, False, False]
    """
    return bool(_DECIBELS.search(name)) and not re.search(r"dB\s*/?d[a-z]", name)


def units(values: Any, count: int) -> list[str]:
    """Return the unit of each column, where a table's ``attrs["units"]`` tells it."""
    stated = getattr(values, "attrs", {}).get("units", "")
    if not isinstance(stated, dict):
        return [str(stated)] * count
    names = values.columns if hasattr(values, "columns") else [values.name] * count
    return [str(stated.get(name, "")) for name in names]


def to_power(levels: NDArray[Any]) -> Array:
    """Return the powers that levels in decibels stand for."""
    if np.iscomplexobj(levels):
        raise InputError(f"{option('--decibels')} needs real values, and these are complex.")
    if (levels > 3000).any():
        raise InputError(f"{np.nanmax(levels):g} is too large for decibels; check the column.")
    return 10 ** (levels / 10)
