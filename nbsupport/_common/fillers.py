"""Fillers: numbers such as −999.9 that stand in a column for a missing value."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from .errors import InputError, option
from .types import Array, Mask, Numbers

Missing = float | Sequence[float] | Literal[False] | None


HUGE = 1e10  # From this size a filler is known by its power of ten, more than by its digits.
_ENORMOUS = 1e15  # From this size any digits will do, as in netCDF's 9.96921e36.
_INTEGER_LIMITS = (32767, 32768, 65535, 2147483647, 2147483648, 4294967295)
_REPEATED_DIGITS = re.compile("9{3,}|8{4,}|7{4,}")  # As in 99.9, 8888 or 777.7.
_LEAST_REPEATED = 88  # Below 88.88, a number such as 9.99 is too likely a measurement.
_LONG = 1e6  # Above this, seven digits may not hold all of a whole number.

_TWO_TURNS = 720  # Degrees. A longitude beyond this either winds on, or is a filler.
_FEW_FILLERS = 10  # With so many different values out there, the longitudes wind.
_SHORT_FILLERS = (777, 888)  # Ordinary as measurements, but not as longitudes.

# How closely a value must match a declared filler, relative to its size.
_SINGLE_PRECISION = 1e-7  # The filler may have passed through single precision.
_PRINTED_PRECISION = 1e-5  # A huge one may also have lost digits in print.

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

# The test for zeros. Looser values would find more masks, and warn of more real zeros.
_SAMPLE_SIZE = 20_000  # A long column is thinned to about this many values, for speed.
_FEWEST_ZEROS = 3
_LEAST_SHARE_OF_ZEROS = 0.01
_FEWEST_DISTINCT = 20  # Fewer other values may be codes or flags, of which 0 is one.
_BULK = (0.02, 0.98)  # The quantiles that bound the other values, leaving out a few strays.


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
    if size > _LONG:
        digits = f"{size:.0f}"
    else:
        mantissa, _, _ = f"{size:.6e}".partition("e")
        digits = mantissa.replace(".", "")
    return digits.rstrip("0")


def declared(values: Numbers, missing: Missing) -> Mask:
    """Mark the values that `missing` declares to be fillers."""
    marked = np.zeros_like(values, dtype=bool)  # Laid out in memory as they are, for speed.
    if missing is None or missing is False:
        return marked
    try:
        fillers = [float(filler) for filler in np.ravel(missing)]
    except (TypeError, ValueError):
        raise InputError(f"missing must be a number, several, or False, not {missing!r}.") from None
    for filler in fillers:
        marked |= _matches(values.real, filler)
    return marked


def _matches(values: np.ndarray, filler: float) -> Mask:
    """Mark the values close to a filler. Two comparisons do the work of `np.isclose`, faster."""
    tolerance = _PRINTED_PRECISION if abs(filler) >= HUGE else _SINGLE_PRECISION
    if values.dtype.kind != "f":
        return np.isclose(values, filler, rtol=tolerance, atol=0)

    precision = values.dtype.type
    with np.errstate(over="ignore"):  # What is too large for the precision becomes infinite.
        centre = precision(filler)
        if not np.isfinite(centre):
            return values == centre
        reach = precision(tolerance * abs(filler))
        low = centre - reach
        high = centre + reach
    # Rounding may have carried either end one step too far.
    if centre - low > reach:
        low = np.nextafter(low, centre)
    if high - centre > reach:
        high = np.nextafter(high, centre)
    return (low <= values) & (values <= high)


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


def zeros_stand_apart(column: Numbers) -> bool:
    """Tell whether many values are 0 and the others far from it, as where a model has land.

    >>> salinity, rain = np.r_[np.zeros(50), 34:36:50j], np.r_[np.zeros(50), 0.1:20:50j]
    >>> zeros_stand_apart(salinity), zeros_stand_apart(rain)
    (True, False)
    """
    stride = len(column) // _SAMPLE_SIZE
    if stride % 2 == 0:  # An odd stride is less likely to fall in step with the rows of a grid.
        stride += 1
    sample = column.real[::stride]
    if np.count_nonzero(sample == 0) < max(_FEWEST_ZEROS, _LEAST_SHARE_OF_ZEROS * len(sample)):
        return False
    rest = sample[np.isfinite(sample) & (sample != 0)]
    if len(np.unique(rest)) < _FEWEST_DISTINCT:
        return False
    low, high = np.quantile(rest, _BULK)
    distance_from_zero = max(low, -high)
    return bool(distance_from_zero > 2 * (high - low))


def filler_message(value: float, column: Numbers, name: str) -> str:
    """Describe a filler that nobody declared, and all others in its column."""
    counts: Counter[str] = Counter()  # By spelling, which two roundings of a filler share.
    for filler in dict.fromkeys([value, *find_fillers(column)]):
        counts[_spelled(filler)] += int(np.count_nonzero(column.real == filler))
    held = " and ".join(f"{shown} ({_times(count)})" for shown, count in counts.items())

    if len(counts) == 1:
        (shown,) = counts
        declare = option("missing", shown, f"missing={shown}")
        verdict = "which looks like a filler for missing data; declare it"
        denial = "it is a measurement"
    else:
        declare = option("missing", ",".join(counts), f"missing=[{', '.join(counts)}]")
        verdict = "each of which looks like a filler for missing data; declare them"
        denial = "they are measurements"
    return (
        f"{name} holds {held}, {verdict} with {declare}, beside any that you have declared, or "
        f"confirm that {denial} with {option('missing', False)}. To take a mean with gaps, "
        f"`mean` also needs {option('gaps', 'fill')} (the other points answer for them) or "
        f"{option('gaps', 'exclude')} (their cells are left out)."
    )


def _spelled(filler: float) -> str:
    """Spell a filler with enough digits to declare it, and without the noise of rounding."""
    if _LONG < abs(filler) < HUGE:
        return f"{filler:.0f}"
    return f"{filler:.7g}"


def _times(count: int) -> str:
    return "1 time" if count == 1 else f"{count:,} times"


def zeros_message() -> str:
    """Return the warning about zeros that stand apart, with {} for their column."""
    return (
        "Many values in {} are exactly 0, far from all the others. If they stand for no value, as "
        f"on land in an ocean model, declare them with {option('missing', 0)}; if they are real, "
        f"say so with {option('missing', False)}."
    )
