"""Numbers and angles as people and spreadsheets spell them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from ...common.types import Array
from ..labels.arrays import as_text

Cells = Sequence[str] | np.ndarray

_MISSING = re.compile(
    r"|[-.?*]+|[-+]?(nan|inf(inity)?)|n/?a|null|none|#(n/a|[a-z/0]+[!?]|#+)", re.IGNORECASE
)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?")
_ANGLE = re.compile(
    r"""(?P<before>[-+NSEW]?)\s*(?P<degrees>\d+\.?\d*|\.\d+)\s*
    (?:°\s*(?:(?P<minutes>[0-5]?\d(?:\.\d+)?)\s*'\s*
    (?:(?P<seconds>[0-5]?\d(?:\.\d+)?)\s*(?:"|'')\s*)?)?)?(?P<after>[NSEW]?)""",
    re.VERBOSE,
)
SIXTIETHS = re.compile(r"(\d+)[: ](\d\d)[: ](\d\d(?:\.\d+)?)")
LETTERED = re.compile(r"(\d+)([dh]) ?(\d+(?:\.\d+)?)m(?: ?(\d+(?:\.\d+)?)s)?|(\d+\.\d+)h")
UNSAVED = "=(no stored value)"  # In place of such a formula in a workbook.
_TYPOGRAPHY = str.maketrans("−–’′″”º˚", "--''\"\"°°", "\0\u200b\u200e\u200f\ufeff")
_SWAP_MARKS = str.maketrans(",.", ".,")
EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # Is 1,234 about one, or over a thousand?


def _plain(cell: str) -> str:
    if not cell.isascii() or "\0" in cell:
        cell = unicodedata.normalize("NFKC", cell.translate(_TYPOGRAPHY))
    return cell.strip()


def number(cell: str, decimal: str = ".") -> float:
    """Return the number in a cell, or NaN.

    >>> number("−1,234.5"), number("1.234,5", ","), number("1.5D+02"), number("1,5")
    (-1234.5, 1234.5, 150.0, nan)
    """
    cell = _plain(cell)
    if decimal == ",":
        cell = cell.translate(_SWAP_MARKS)
    if _NUMBER.fullmatch(cell):
        return float(cell.lower().replace("d", "e"))
    return float(re.sub("[, ']", "", cell)) if _GROUPED.fullmatch(cell) else math.nan


def angle(cell: str, hemispheres: str = "NSEW") -> float:
    """Return the angle in a cell, or NaN. No angle reaches 1,000, so a comma is a decimal mark.

    >>> angle("48,2S", "NS"), angle("W 16°30'", "EW"), angle("48.2E", "NS"), angle("-48.2S", "NS")
    (-48.2, -16.5, nan, nan)
    >>> angle("-00d30m00s"), angle("12h30m00s")
    (-0.5, 187.5)
    """
    cell, scale = _plain(cell).replace(",", "."), 1
    if not _NUMBER.fullmatch(cell) and (found := LETTERED.search(cell)):
        if (scale := 1 if found[2] == "d" else 15) == 15 and "E" not in hemispheres:
            return math.nan
        spelled = found[5] or f"{found[1]}°{found[3]}'{found[4] or 0}''"
        cell = cell.replace(found[0], spelled)
    cell = cell.upper()
    if _NUMBER.fullmatch(cell):
        return float(cell.replace("D", "E"))
    match = _ANGLE.fullmatch(SIXTIETHS.sub(r"\1°\2'\3''", cell))
    if not match or len(sign := match["before"] + match["after"]) > 1:
        return math.nan
    if sign not in "+-" + hemispheres:
        return math.nan
    degrees, minutes, seconds = (float(match[k] or 0) for k in ("degrees", "minutes", "seconds"))
    return (-scale if sign in ("-", "S", "W") else scale) * (
        degrees + minutes / 60 + seconds / 3600
    )


def is_number(cell: str) -> bool:
    """Tell whether a cell holds a number or an angle in any spelling."""
    return not (
        math.isnan(angle(cell)) and math.isnan(number(cell)) and math.isnan(number(cell, ","))
    )


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty or stands for no value, as NaN, n/a and #DIV/0! do."""
    return bool(_MISSING.fullmatch(_plain(cell)))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that the cells prove, or None if they prove neither or both."""
    marks = {
        mark
        for cell in cells
        for mark in ".,"
        if mark in cell
        and not EITHER_MARK.fullmatch(_plain(cell))
        and not math.isnan(number(cell, mark))
    }
    return marks.pop() if len(marks) == 1 else None


def _all_at_once(cells: Cells, decimal: str) -> Array | None:
    """Convert a column of ordinary numbers quickly; None if some cell needs a closer look."""
    text = "\n".join(cells)
    if "_" not in text and not (decimal == "," and "." in text):
        with suppress(ValueError):
            plain = [cell.replace(",", ".") for cell in cells] if decimal == "," else cells
            return np.array([float(cell or "nan") for cell in plain])
    return None


def _real(cells: np.ndarray) -> Array:
    return np.asarray(
        np.where(cells.imag == 0, cells.real, np.nan) if np.iscomplexobj(cells) else cells,
        dtype=float,
    )


def numbers(cells: Cells, decimal: str | None) -> Array:
    """Return a column's numbers, NaN where a cell has none or needs a decimal mark to tell."""
    if is_binary(cells):
        return _real(np.asarray(cells))
    if (values := _all_at_once(cells, decimal or ".")) is not None:
        return values
    if decimal := decimal or decimal_mark(cells):
        return np.array([number(cell, decimal) for cell in cells])
    return np.array([math.nan if "," in cell else number(cell) for cell in cells])


def angles(cells: Cells, hemispheres: str) -> Array:
    """Return a column's angles, NaN where a cell has none."""
    if is_binary(cells):
        return _real(np.asarray(cells))
    for decimal in ".,":
        if (values := _all_at_once(cells, decimal)) is not None:
            return values
    return np.array([angle(cell, hemispheres) for cell in cells])


def as_cells(array: np.ndarray) -> np.ndarray:
    """Return a vector of any type as numbers in the machine's byte order, or else as text."""
    if array.dtype.kind in "biufc":
        return array.astype(array.dtype.newbyteorder("="), copy=False)
    if array.dtype != object:
        return as_text(array)
    import pandas as pd

    absent = pd.isna(array)
    kind = pd.api.types.infer_dtype(array)
    if kind in ("floating", "integer", "mixed-integer-float", "complex", "decimal", "boolean"):
        with suppress(OverflowError, TypeError):
            exact = {"complex": complex, "integer": int, "boolean": bool}.get(kind, float)
            gaps = absent.any() and exact is not complex
            return np.where(absent, np.nan, array).astype(float if gaps else exact)
    return np.where(absent, "", as_text(array))


def is_binary(cells: Cells) -> bool:
    """Tell a column of a binary file from one of text."""
    return isinstance(cells, np.ndarray) and cells.dtype.kind in "biufc"


def typed(cells: Cells, decimal: str | None) -> np.ndarray:
    """Return a column as integers or floats if that loses nothing, and as text otherwise."""
    if is_binary(cells):
        return np.asarray(cells)
    if all(is_number(cell) or is_missing(cell) for cell in cells[:100]):
        if all(map(re.compile(r"\s*[-+]?[0-9]+\s*").fullmatch, cells)):
            if not any(map(re.compile(r"\s*0\d|.*\d{19}").match, cells)):  # 007 is a label.
                return np.array(list(map(int, cells)))
        else:
            values = numbers(cells, decimal)
            if all(map(is_missing, set(np.asarray(cells)[np.isnan(values)]))):
                return values
    return np.array([cell.strip() for cell in cells], dtype=object)
