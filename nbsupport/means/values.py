"""Measured values: their gaps, their fillers and their decibels."""

import re
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import HUGE, Array, looks_like_filler
from ..errors import InputError, option

Missing = float | Sequence[float] | Literal[False] | None

_DECIBELS = re.compile(
    r"(?<![A-Za-z])(dB[A-Za-z]{0,3}|(?i:decibels?))(?![A-Za-z])|[_(\[]db[imaz]?\b"
)
ZEROS = (
    "Many values in {} are exactly 0, far from all the others. If they stand for no value, as on "
    f"land in an ocean model, declare them with {option('missing', 0)}; if they are real, say so "
    f"with {option('missing', False)}."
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
        raise InputError(f"{option('decibels', True)} needs real values, and these are complex.")
    if (levels > 3000).any():
        raise InputError(f"{np.nanmax(levels):g} is too large for decibels; check the column.")
    return 10 ** (levels / 10)
