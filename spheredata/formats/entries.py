"""Numbers and angles as people and spreadsheets spell them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from nbsupport._common.types import Array, Mask

from ..labels.values import as_text

Cells = Sequence[str] | np.ndarray

UNSAVED = "=(no stored value)"  # In place of such a formula in a workbook.
HOUR = 15.0  # In degrees.
# An angle may pass the end of its range by so many degrees, which is 11 m on the Earth. Single
# precision moves a pole in steps of 0.000008, and a whole turn in steps of 0.00003.
ROUNDING = 1e-4
# The first cells of a column show how it is written. To look at all would be slow.
FIRST_CELLS = 100

_MISSING = re.compile(
    r"""
                                    # An empty cell,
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
    (?P<degrees>\d+\.?\d* | \.\d+) \s*
    (?: ° \s*
        (?: (?P<minutes>[0-5]?\d(?:\.\d+)?) \s* ' \s*
            (?: (?P<seconds>[0-5]?\d(?:\.\d+)?) \s* (?:"|'') \s* )?
        )?
    )?
    (?P<after>[NSEW]?)
    """,
    re.VERBOSE,
)
SIXTIETHS = re.compile(r"(\d+)[: ](\d\d)[: ](\d\d(?:\.\d+)?)")  # 48:12:30.5 or 48 12 30.5
LETTERED = re.compile(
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


def _plain(cell: str) -> str:
    """Return a cell without typography or outer blanks."""
    if not cell.isascii() or "\0" in cell:
        cell = unicodedata.normalize("NFKC", cell.translate(_TYPOGRAPHY))
    return cell.strip()


def _as_float(text: str) -> float:
    """Convert a match of `_NUMBER`, whose exponent may follow a D."""
    return float(text.lower().replace("d", "e"))


def number(cell: str, decimal: str = ".") -> float:
    """Return the number in a cell, or NaN. It may be infinite, as a level in decibels may.

    >>> number("−1,234.5"), number("1.234,5", ","), number("1.5D+02"), number("1,5")
    (-1234.5, 1234.5, 150.0, nan)
    """
    cell = _plain(cell)
    if decimal == ",":
        cell = cell.translate(_SWAP_MARKS)
    if _NUMBER.fullmatch(cell):
        return _as_float(cell)
    if _GROUPED.fullmatch(cell):
        return float(re.sub("[, ']", "", cell))
    if _INFINITY.fullmatch(cell):
        return -math.inf if cell.startswith("-") else math.inf
    return math.nan


def angle(cell: str, hemispheres: str = "NSEW") -> float:
    """Return the angle in a cell, or NaN. No angle reaches 1,000, so a comma is a decimal mark.

    >>> angle("48,2S", "NS"), angle("W 16°30'", "EW"), angle("48.2E", "NS"), angle("-48.2S", "NS")
    (-48.2, -16.5, nan, nan)
    >>> angle("-00d30m00s"), angle("12h30m00s"), angle("12.5h")
    (-0.5, 187.5, 187.5)
    """
    cell = _plain_angle(cell)
    if _NUMBER.fullmatch(cell):
        return _as_float(cell)
    lettered = LETTERED.search(cell)
    if not lettered:
        return _sexagesimal(cell, hemispheres)

    in_hours = lettered["unit"] != "d"
    if in_hours and "E" not in hemispheres:  # Only a longitude may be in hours.
        return math.nan
    cell = cell.replace(lettered.group(), _without_letters(lettered))
    value = _sexagesimal(cell, hemispheres)
    return HOUR * value if in_hours else value


def _plain_angle(cell: str) -> str:
    """Return a cell without typography, and with a point for its decimal mark."""
    return _plain(cell).replace(",", ".")


def has_unit_letters(cell: str) -> bool:
    """Tell a cell such as 12h30m or 12,5h, which `angle` brings to degrees by its own letters."""
    return bool(LETTERED.search(_plain_angle(cell)))


def _without_letters(lettered: re.Match[str]) -> str:
    """Respell 12h30m as 12°30'0'', and 12.5h as 12.5."""
    if lettered["hours"]:
        return lettered["hours"]
    seconds = lettered["seconds"] or "0"
    return f"{lettered['whole']}°{lettered['minutes']}'{seconds}''"


def _sexagesimal(cell: str, hemispheres: str) -> float:
    """Return an angle that may have minutes, seconds, and a sign or a hemisphere, or else NaN."""
    match = _ANGLE.fullmatch(SIXTIETHS.sub(r"\1°\2'\3''", cell.upper()))
    if not match:
        return math.nan
    sign = match["before"] + match["after"]
    if sign not in ("", "+", "-", *hemispheres):  # Two signs, or a letter of the other axis.
        return math.nan
    minutes = float(match["minutes"] or 0)
    seconds = float(match["seconds"] or 0)
    size = float(match["degrees"]) + minutes / 60 + seconds / 3600
    return -size if sign in ("-", "S", "W") else size


def at_most(degrees: Array, limit: float) -> Mask:
    """Mark the angles that are no larger in size than a limit, except by rounding.

    >>> at_most(np.array([-90.0000076, 90.001, np.nan]), 90).tolist()
    [True, False, False]
    """
    return abs(degrees) <= limit + ROUNDING


def is_number(cell: str) -> bool:
    """Tell whether a cell holds a number or an angle in any spelling."""
    if not math.isnan(angle(cell)):
        return True
    return not math.isnan(number(cell, ".")) or not math.isnan(number(cell, ","))


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty or stands for no value, as NaN, n/a and #DIV/0! do."""
    return bool(_MISSING.fullmatch(_plain(cell)))


def is_binary(cells: Cells) -> bool:
    """Tell a column of a binary file from one of text."""
    return isinstance(cells, np.ndarray) and cells.dtype.kind in _NUMERIC_KINDS


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that the cells prove, or None if they prove neither or both."""
    marks = {mark for cell in cells for mark in ".," if mark in cell and _proves(cell, mark)}
    return marks.pop() if len(marks) == 1 else None


def _proves(cell: str, mark: str) -> bool:
    """Tell whether a mark that stands in a cell can only be its decimal mark."""
    if EITHER_MARK.fullmatch(_plain(cell)):
        return False
    return not math.isnan(number(cell, mark))


def numbers(cells: Cells, decimal: str | None) -> Array:
    """Return a column's numbers, NaN where a cell has none or needs a decimal mark to tell."""
    if is_binary(cells):
        return _real(np.asarray(cells))
    values = _all_at_once(cells, decimal or ".")
    if values is not None:
        return values
    decimal = decimal or decimal_mark(cells)
    if decimal:
        return np.array([number(cell, decimal) for cell in cells])
    return np.array([math.nan if "," in cell else number(cell) for cell in cells])


def angles(cells: Cells, hemispheres: str) -> Array:
    """Return a column's angles, NaN where a cell has none."""
    if is_binary(cells):
        return _real(np.asarray(cells))
    for decimal in ".,":
        values = _all_at_once(cells, decimal)
        if values is not None:
            return values
    return np.array([angle(cell, hemispheres) for cell in cells])


def _all_at_once(cells: Cells, decimal: str) -> Array | None:
    """Convert a column of ordinary numbers quickly; None if some cell needs a closer look."""
    text = "\n".join(cells)
    if "_" in text:  # Python would take 1_000 for a number.
        return None
    if decimal == ",":
        if "." in text:  # It may group the thousands.
            return None
        cells = [cell.replace(",", ".") for cell in cells]
    try:
        return np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return None


def _real(values: np.ndarray) -> Array:
    """Return floats, with NaN for a number that has an imaginary part."""
    if np.iscomplexobj(values):
        values = np.where(values.imag == 0, values.real, np.nan)
    return np.asarray(values, dtype=float)


def as_cells(array: np.ndarray) -> np.ndarray:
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
            return np.where(absent, np.nan, array).astype(numeric_type)
    return np.where(absent, "", as_text(array))


def typed(cells: Cells, decimal: str | None) -> np.ndarray:
    """Return a column as integers or floats if that loses nothing, and as text otherwise."""
    if is_binary(cells):
        return np.asarray(cells)
    values = _lossless_numbers(cells, decimal)
    if values is not None:
        return values
    return np.array([cell.strip() for cell in cells], dtype=object)


def _lossless_numbers(cells: Cells, decimal: str | None) -> np.ndarray | None:
    """Return a column of text as integers or floats, or None if that would lose something."""
    if not all(is_number(cell) or is_missing(cell) for cell in cells[:FIRST_CELLS]):
        return None
    if all(map(_INTEGER.fullmatch, cells)):
        if any(map(_CODE.match, cells)):
            return None
        return np.array([int(cell) for cell in cells])
    values = numbers(cells, decimal)
    unread = set(np.asarray(cells)[np.isnan(values)])
    return values if all(map(is_missing, unread)) else None


def blanks(count: int) -> list[str]:
    """Return that many empty cells."""
    return ["" for _ in range(count)]
