"""How to tell a filler: a number such as −999.9 that stands in a column for a missing value."""

import re
from collections.abc import Callable

import numpy as np

from .types import Array, Mask, Numbers

HUGE = 1e10  # From this size a filler is known by its power of ten, more than by its digits.
_ENORMOUS = 1e15  # From this size any digits will do, as in netCDF's 9.96921e36.
_INTEGER_LIMITS = (32767, 32768, 65535, 2147483647, 2147483648, 4294967295)
_REPEATED_DIGITS = re.compile("9{3,}|8{4,}|7{4,}")  # As in 99.9, 8888 or 777.7.
_LEAST_REPEATED = 88  # Below 88.88, a number such as 9.99 is too likely a measurement.
LONG = 1e6  # Above this, seven digits may not hold all of a whole number.

_TWO_TURNS = 720  # Degrees. A longitude beyond this either winds on, or is a filler.
_FEW_FILLERS = 10  # With so many different values out there, the longitudes wind.
_SHORT_FILLERS = (777, 888)  # Ordinary as measurements, but not as longitudes.

# How many enormous values are suspected at each end of a column. All of a column of masses may be.
_ENORMOUS_PER_END = 3
_MOST_SUSPECTS_PER_END = 20  # Each costs a pass over the column, and no file has so many fillers.
_HUGE_RATIO = 1e7  # A huge filler is this many times any other value, which a heavy tail is not.
_PLAIN_BY_ITSELF = 999  # From this size, a filler needs no other values to stand out from.

# How far a filler lies from the other values, in their spread and in its own size. Narrower margins
# would catch more fillers, and refuse more real extremes.
_SPREADS_AWAY = 1.5
_SIZES_AWAY = 1 / 3
_AWAY_IF_REPEATED = 1 / 10
_FEWEST_REPEATS = 3  # Two measurements may well be equal by chance.
_ALIKE = 0.01  # Fillers this close for their size, as −999 and −999.9 are, repeat each other.


def looks_like_filler(value: float) -> bool:
    """Tell a row of nines or the like, the limit of an integer type, or an enormous number."""
    size = abs(float(value))
    if size >= _ENORMOUS or size in _INTEGER_LIMITS or value == -99:
        return True
    digits = _significant_digits(size)
    if size >= HUGE and digits == "1":  # A power of ten.
        return True
    return size >= _LEAST_REPEATED and bool(_REPEATED_DIGITS.fullmatch(digits))


def fillers_among_longitudes(lon: Array) -> Mask:
    """Mark values such as −999, unless other longitudes wind as far."""
    far = abs(lon) > _TWO_TURNS
    values = np.unique(lon[far])
    suspect = all(looks_like_filler(value) or abs(value) in _SHORT_FILLERS for value in values)
    if suspect and len(values) < _FEW_FILLERS:
        return far
    return np.zeros_like(far)


def _significant_digits(size: float) -> str:
    """Return the digits of a number without its point or its last zeros: "9999" for 999.90."""
    # Seven digits hide the rounding of single precision, but would round a longer row of nines up.
    if size > LONG:
        digits = f"{size:.0f}"
    else:
        mantissa, _, _ = f"{size:.6e}".partition("e")
        digits = mantissa.replace(".", "")
    return digits.rstrip("0")


def find_filler(column: Numbers) -> float | None:
    """Return a value that is plainly a filler: it looks like one, and lies far from all the rest.

    An outlier that does not look like a filler is left alone, however far out it is.

    >>> find_filler(np.array([271.3, -999.9, 280.1])), find_filler(np.array([2.0, 3.0, 8848.0]))
    (-999.9, None)
    """
    fillers = find_fillers(column)
    return fillers[0] if fillers else None


def find_fillers(column: Numbers) -> list[float]:
    """Return all the fillers, so that none is left to find once these are declared.

    >>> find_fillers(np.array([271.3, -999.0, 280.1, -999.9, 1e20]))
    [-999.9, -999.0, 1e+20]
    """
    values = column.real[np.isfinite(column)]
    fillers: list[float] = []
    while found := _plain_fillers(values):  # Taking some away may bring others to light.
        fillers += found
        values = values[~np.isin(values, found)]
    return fillers


def _plain_fillers(values: Array) -> list[float]:
    """Return the fillers that show at the two ends of the range."""
    low_suspects, rest = _peel_suspects(values, np.min)
    high_suspects, rest = _peel_suspects(rest, np.max)
    suspects = low_suspects + high_suspects
    if not rest.size:
        return _fillers_without_data(suspects)

    copies = {suspect: int(np.count_nonzero(values == suspect)) for suspect in suspects}
    fillers = []
    for suspect in suspects:
        alike = [other for other in suspects if abs(other - suspect) <= _ALIKE * abs(suspect)]
        repeats = sum(copies[other] for other in alike)
        if _stands_apart(suspect, repeats, rest):
            fillers.append(suspect)
    return fillers


def _peel_suspects(values: Array, extreme: Callable[[Array], float]) -> tuple[list[float], Array]:
    """Take what looks like a filler off one end of the range; return it, and the other values."""
    suspects = []
    enormous_count = 0
    rest = values
    for _ in range(_MOST_SUSPECTS_PER_END):
        if not rest.size or enormous_count == _ENORMOUS_PER_END:
            break
        end = float(extreme(rest))
        if not looks_like_filler(end):
            break
        suspects.append(end)
        rest = rest[rest != end]
        if abs(end) >= _ENORMOUS:
            enormous_count += 1
    return suspects, rest


def _fillers_without_data(suspects: list[float]) -> list[float]:
    """Return the plain fillers of a column in which every value looks like one.

    A column of nothing but −999 has no data. But 99.9 may be real, and masses may all be huge.
    """
    fillers = []
    for suspect in suspects:
        among_huge_values = abs(suspect) >= HUGE and len(suspects) > 1
        if abs(suspect) >= _PLAIN_BY_ITSELF and not among_huge_values:
            fillers.append(suspect)
    return fillers


def _stands_apart(suspect: float, copies: int, rest: Array) -> bool:
    """Tell whether a value that occurs `copies` times is too far from the `rest` to belong."""
    low = rest.min()
    high = rest.max()
    largest = max(abs(low), abs(high))
    size = abs(suspect)
    if size >= HUGE:
        return bool(size > _HUGE_RATIO * largest)
    if suspect < 0 <= low:  # Nothing else is negative.
        return True

    distance = max(low - suspect, suspect - high)
    spread = high - low
    if copies >= _FEWEST_REPEATS:  # They are evidence too, as with −999 among heights in metres.
        return bool(distance > _AWAY_IF_REPEATED * max(spread, size))
    if size <= largest:
        return False
    return bool(distance > max(_SPREADS_AWAY * spread, _SIZES_AWAY * size))
