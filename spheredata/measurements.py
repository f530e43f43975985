"""The columns of a sheet that hold measured values, and the one that labels their rows.

A row whose entry will not do is recorded in `sheet.faults`.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from nbsupport._common.errors import InputError, option
from nbsupport._common.fillers import (
    Missing,
    filler_message,
    find_filler,
    zeros_message,
    zeros_stand_apart,
)
from nbsupport._common.types import Mask, Numbers

from .formats.entries import is_binary, is_missing
from .formats.sheet import Sheet, mark, parse_numbers
from .labels.names import DIRECTIONS, are_directions, in_decibels
from .labels.values import as_text

Selection = str | int | Sequence[str | int]

_COMPLEX = re.compile(r"\(?[-+\d.eE ]*\d[ij]\)?")  # 1+2j or (1 - 2.5e3i)


def select(sheet: Sheet, wanted: Selection) -> list[int]:
    """Return the indices of columns given one by one, as "A,B", or as a range "A:B"."""
    keys = wanted if np.iterable(wanted) and not isinstance(wanted, str) else [wanted]
    indices = [index for key in keys for index in _find(sheet, key)]
    return list(dict.fromkeys(indices))  # Each once, in the order given.


def _find(sheet: Sheet, key: str | int) -> list[int]:
    """Return the columns that one key means. A whole name comes first, whatever signs it holds."""
    if not isinstance(key, str) or sheet.has(key):
        return [sheet.find(key)]
    prefix = f"{key.strip()} index=".casefold()  # An array that became several columns.
    family = [i for i, name in enumerate(sheet.names) if name.casefold().startswith(prefix)]
    if family:
        return family
    if "," in key:
        return [index for part in key.split(",") for index in _find(sheet, part)]
    if ":" in key:
        first, last = _ends_of_range(sheet, key)
        if first > last:
            raise InputError(f"the range {key!r} runs backwards; give the earlier column first.")
        return list(range(first, last + 1))
    return [sheet.find(key)]


def _ends_of_range(sheet: Sheet, key: str) -> tuple[int, int]:
    """Return the columns A and B of "A:B". A name may hold a colon too, as 12:00 does."""
    for colon in re.finditer(":", key):
        with suppress(InputError):
            return sheet.find(key[: colon.start()]), sheet.find(key[colon.end() :])
    # No colon parts two columns, so this raises the error for the first.
    first, _, last = key.partition(":")
    return sheet.find(first), sheet.find(last)


def read_measurements(sheet: Sheet, index: int, *, gaps: bool) -> Numbers:
    """Return a column of real or complex numbers.

    With `gaps`, an entry without a value becomes NaN, and `mean` later decides what that stands
    for. Without, its row is invalid, because the column is to be integrated as it is.
    """
    entries = sheet.columns[index]
    if is_binary(entries):
        values = np.array(entries, dtype=complex if np.iscomplexobj(entries) else float)
        absent = np.isnan(values)
    else:
        values, absent = _from_text(sheet, index)
    invalid = ~np.isfinite(values)
    if gaps:
        invalid &= ~absent & (values != -np.inf)  # No power at all is −∞ decibels.
    mark(sheet, invalid, index, "not a number")
    return values


def _from_text(sheet: Sheet, index: int) -> tuple[Numbers, Mask]:
    """Return the numbers in a column of text, and which of its entries stand for no value."""
    entries = sheet.columns[index]
    values: Numbers = parse_numbers(sheet, index)
    absent = np.zeros(len(values), dtype=bool)
    for i in np.flatnonzero(np.isnan(values)).tolist():
        entry = entries[i].strip()
        if not entry or is_missing(entry):
            absent[i] = True
        elif _COMPLEX.fullmatch(entry):
            with suppress(ValueError):
                number = complex(entry.replace(" ", "").replace("i", "j"))
                values = values.astype(complex, copy=False)
                values[i] = number
    return values, absent


def read_labels(sheet: Sheet, index: int) -> np.ndarray:
    """Return a column as text."""
    entries = sheet.columns[index]
    if is_binary(entries):
        labels = np.where(np.isnan(entries), "", as_text(np.asarray(entries)))
    else:
        labels = np.array([entry.strip() for entry in entries], dtype=object)
    mark(sheet, labels == "", index, "no label")
    return labels


def doubts_about_sum(sheet: Sheet, index: int, column: Numbers, missing: Missing) -> Iterator[str]:
    """Say why a weighted sum of a column may be wrong. `mean` makes its own checks."""
    label = sheet.label(index)
    if missing is not False:
        filler = find_filler(column)
        if filler is not None:
            yield filler_message(filler, column, label)
        if zeros_stand_apart(column):
            yield zeros_message().format(label)
    name = sheet.names[index]
    unit = sheet.units.get(index, "")
    if are_directions(name, unit, column.real.min(), column.real.max()):
        yield DIRECTIONS.format(label)
    if in_decibels(f"{name} {unit}"):
        yield (
            f"{label} seems to be in decibels, and the levels are summed as they "
            f"stand; to average the power, use nbsupport mean with {option('decibels', True)}."
        )
