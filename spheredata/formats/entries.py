"""The entries of a table: numbers and angles as people and spreadsheets spell them.

A column is either binary, an array of numbers, or text. Text stays text until it is known what the
column means, since 48,2S is an angle and no number, and 1,234 depends on the decimal mark.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice
from math import inf, isnan, nan

import numpy as np

from nbsupport._common.types import Array

from ..labels.names import as_text
from ..labels.units import HOUR

Entries = Sequence[str] | np.ndarray  # The entries of one column.

UNSAVED = "=(no stored value)"  # The entry for a workbook's formula that was never calculated.

# The first entries of a column show how it is written. To look at all would be slow.
FIRST_ENTRIES = 100

_MISSING = re.compile(
    r"""
                                    # An empty entry,
    | [-.?*]+                       # one that is struck out,
    | [-+]?nan
    | n/?a | null | none
    | \#(n/a | [a-z/0]+[!?] | \#+)  # or a spreadsheet's error, such as #DIV/0!
    """,
    re.IGNORECASE | re.VERBOSE,
)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?", re.IGNORECASE)  # Fortran has 1D+02.
_INFINITY = re.compile(r"[-+]?(inf|infinity|∞)", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?")  # 1,234.5 or 1 234 or 1'234
EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # Is 1,234 about one, or over a thousand?
_INTEGER = re.compile(r"\s*[-+]?[0-9]+\s*")
_CODE = re.compile(r"\s*0\d|.*\d{19}")  # An integer would lose the zeros of 007, or may overflow.

_ANGLE = re.compile(  # 48.2S or W 16°30' or -48°12'30.5"
    r"""
    (?P<before>[-+NSEW]?) \s*
    (?P<deg>\d+\.?\d* | \.\d+) \s*
    (?: ° \s*
        (?: (?P<min>[0-5]?\d(?:\.\d+)?) \s* ' \s*
            (?: (?P<sec>[0-5]?\d(?:\.\d+)?) \s* (?:"|'') \s* )?
        )?
    )?
    (?P<after>[NSEW]?)
    """,
    re.VERBOSE,
)
SIXTIETHS = re.compile(r"(\d+)[: ](\d\d)[: ](\d\d(?:\.\d+)?)")  # 48:12:30.5 or 48 12 30.5
_LETTERED = re.compile(
    r"""
    (?P<whole>\d+) (?P<unit>[dh])               # 48d or 12h,
    [ ]? (?P<minutes>\d+(?:\.\d+)?) m           # then 30m,
    (?: [ ]? (?P<seconds>\d+(?:\.\d+)?) s )?    # and perhaps 15.5s;
    | (?P<hours>\d+\.\d+) h                     # or else 12.5h
    """,
    re.VERBOSE,
)

# Typeset signs become those of a keyboard, and invisible characters go.
_TYPOGRAPHY = str.maketrans("−–’′″”º˚", "--''\"\"°°", "\0\u200b\u200e\u200f\ufeff")
_SWAP_MARKS = str.maketrans(",.", ".,")

_NUMERIC_KINDS = "biufc"  # NumPy's letters for booleans, integers, reals and complex numbers.
_NUMERIC_TYPES: dict[str, type] = {  # By the name that pandas gives to a column of objects.
    "boolean": bool,
    "integer": int,
    "floating": float,
    "mixed-integer-float": float,
    "decimal": float,
    "complex": complex,
}


# One entry.


def number(entry: str, decimal: str = ".") -> float:
    """Return the number in an entry, or NaN. It may be infinite, as a level in decibels may.

    >>> number("−1,234.5"), number("1.234,5", ","), number("1.5D+02"), number("1,5")
    (-1234.5, 1234.5, 150.0, nan)
    """
    entry = _plain(entry)
    if decimal == ",":
        entry = entry.translate(_SWAP_MARKS)
    if _NUMBER.fullmatch(entry):
        return float(entry.lower().replace("d", "e"))
    if _GROUPED.fullmatch(entry):
        return float(re.sub("[, ']", "", entry))
    if _INFINITY.fullmatch(entry):
        return -inf if entry.startswith("-") else inf
    return nan


def angle(entry: str, hemispheres: str = "NSEW") -> float:
    """Return the angle in an entry, or NaN. No angle reaches 1,000, so a comma is a decimal mark.

    >>> angle("48,2S", "NS"), angle("W 16°30'", "EW"), angle("48.2E", "NS"), angle("-48.2S", "NS")
    (-48.2, -16.5, nan, nan)
    >>> angle("-00d30m00s"), angle("12h30m00s"), angle("12.5h")
    (-0.5, 187.5, 187.5)
    """
    entry = _plain(entry).replace(",", ".")
    if _NUMBER.fullmatch(entry):
        return float(entry.lower().replace("d", "e"))

    # The other spellings are brought to that of `_ANGLE`: 12h30m to 12°30'0'', and 12.5h to 12.5.
    lettered = _LETTERED.search(entry)
    in_hours = lettered is not None and lettered["unit"] != "d"
    if lettered:
        in_parts = f"{lettered['whole']}°{lettered['minutes']}'{lettered['seconds'] or 0}''"
        entry = entry.replace(lettered.group(), lettered["hours"] or in_parts)
    match = _ANGLE.fullmatch(SIXTIETHS.sub(r"\1°\2'\3''", entry.upper()))
    if not match or (in_hours and "E" not in hemispheres):  # Only a longitude may be in hours.
        return nan

    sign = match["before"] + match["after"]
    if sign not in ("", "+", "-", *hemispheres):  # Two signs, or a letter of the other axis.
        return nan
    size = float(match["deg"]) + float(match["min"] or 0) / 60 + float(match["sec"] or 0) / 3600
    degrees = HOUR * size if in_hours else size
    return -degrees if sign in ("-", "S", "W") else degrees


def has_unit_letters(entry: str) -> bool:
    """Tell an entry such as 12h30m or 12,5h, which `angle` brings to degrees by its own letters."""
    return bool(_LETTERED.search(_plain(entry).replace(",", ".")))


def is_number(entry: str) -> bool:
    """Tell whether an entry holds a number or an angle in any spelling."""
    return not (isnan(angle(entry)) and isnan(number(entry, ".")) and isnan(number(entry, ",")))


def is_missing(entry: str) -> bool:
    """Tell whether an entry is empty or stands for no value, as NaN, n/a and #DIV/0! do."""
    return bool(_MISSING.fullmatch(_plain(entry)))


def _plain(entry: str) -> str:
    """Return an entry without typography or outer blanks."""
    if not entry.isascii() or "\0" in entry:
        entry = unicodedata.normalize("NFKC", entry.translate(_TYPOGRAPHY))
    return entry.strip()


# A row or a column.


def has_two_numbers(row: Iterable[str]) -> bool:
    """Tell whether a row could hold a position. What follows the second number goes untested."""
    return len(list(islice(filter(is_number, row), 2))) == 2


def is_binary(entries: Entries) -> bool:
    """Tell a column of a binary file from one of text."""
    return isinstance(entries, np.ndarray) and entries.dtype.kind in _NUMERIC_KINDS


def decimal_mark(entries: Iterable[str]) -> str | None:
    """Return the decimal mark that the entries prove, or None if they prove neither or both."""
    marks = {mark for entry in entries for mark in ".," if mark in entry and _proves(entry, mark)}
    return marks.pop() if len(marks) == 1 else None


def _proves(entry: str, mark: str) -> bool:
    """Tell whether a mark that stands in an entry can only be its decimal mark."""
    return not EITHER_MARK.fullmatch(_plain(entry)) and not isnan(number(entry, mark))


def numbers(entries: Entries, decimal: str | None) -> Array:
    """Return a column's numbers, NaN where an entry has none or needs a decimal mark to tell."""
    values = _all_at_once(entries, decimal or ".")
    if values is not None:
        return values
    decimal = decimal or decimal_mark(entries)
    if decimal:
        return np.array([number(entry, decimal) for entry in entries])
    return np.array([nan if "," in entry else number(entry) for entry in entries])


def angles(entries: Entries, hemispheres: str) -> Array:
    """Return a column's angles, NaN where an entry has none."""
    for decimal in ".,":
        values = _all_at_once(entries, decimal)
        if values is not None:
            return values
    return np.array([angle(entry, hemispheres) for entry in entries])


def _all_at_once(entries: Entries, decimal: str) -> Array | None:
    """Convert a column of ordinary numbers quickly; None if some entry needs a closer look."""
    if is_binary(entries):
        values = np.asarray(entries)
        if np.iscomplexobj(values):
            values = np.where(values.imag == 0, values.real, nan)
        return np.asarray(values, dtype=float)

    text = "\n".join(entries)
    # Python would take 1_000 for a number. Beside decimal commas, a point may group the thousands.
    if "_" in text or (decimal == "," and "." in text):
        return None
    if decimal == ",":
        entries = [entry.replace(",", ".") for entry in entries]
    try:
        return np.array([float(entry or "nan") for entry in entries])
    except ValueError:
        return None


def as_entries(array: np.ndarray) -> np.ndarray:
    """Return a vector of any type as numbers in the machine's byte order, or else as text."""
    if array.dtype.kind in _NUMERIC_KINDS:
        return array.astype(array.dtype.newbyteorder("="), copy=False)
    if array.dtype != object:
        return as_text(array)
    import pandas as pd

    absent = pd.isna(array)
    numeric_type = _NUMERIC_TYPES.get(pd.api.types.infer_dtype(array))
    if numeric_type is not None:
        if numeric_type is not complex and absent.any():
            numeric_type = float  # Integers and booleans have no NaN.
        with suppress(OverflowError, TypeError):
            return np.where(absent, nan, array).astype(numeric_type)
    return np.where(absent, "", as_text(array))


def typed(entries: Entries, decimal: str | None) -> np.ndarray:
    """Return a column as integers or floats if that loses nothing, and as text otherwise."""
    if is_binary(entries):
        return np.asarray(entries)
    if all(map(_INTEGER.fullmatch, entries)):
        if not any(map(_CODE.match, entries)):
            return np.array([int(entry) for entry in entries])
    elif all(is_number(entry) or is_missing(entry) for entry in entries[:FIRST_ENTRIES]):
        values = numbers(entries, decimal)
        unread = set(np.asarray(entries)[np.isnan(values)])
        if all(map(is_missing, unread)):
            return values
    return np.array([entry.strip() for entry in entries], dtype=object)
