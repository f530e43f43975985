"""The columns that hold measured values, and the one that labels their rows."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...common.checks import frozen
from ...common.decibels import in_decibels
from ...common.errors import DataWarning, InputError, option
from ...common.fillers import (
    ZEROS,
    Missing,
    declared,
    filler_message,
    find_filler,
    zeros_stand_apart,
)
from ...common.types import Indices
from ..labels.arrays import as_text
from .cells import is_binary, is_missing
from .positions import mark, parse_numbers
from .sheet import Sheet

Selection = str | int | Sequence[str | int]

_IMAGINARY = re.compile(r"\(?[-+\d.eE ]*\d[ij]\)?")


@dataclass
class Wanted:
    """The columns to read beside the position, and whether they may have `gaps`."""

    columns: Selection | None
    by: str | int | None
    missing: Missing
    gaps: bool

    def read(
        self, sheet: Sheet
    ) -> tuple[dict[int, NDArray[Any]], NDArray[Any] | None, dict[int, str]]:
        """Return the numbers by column, the labels, and the rows to drop for a declared filler."""
        chosen = (
            []
            if self.columns is None or sheet.fields
            else select(sheet, sheet.chosen or self.columns)
        )
        measured = {i: read_measurements(sheet, i, gaps=self.gaps) for i in chosen}
        filled: dict[int, str] = {}
        for index, column in measured.items():
            column[absent := declared(column, self.missing)] = np.nan
            if not self.gaps:
                filled |= dict.fromkeys(
                    np.flatnonzero(absent).tolist(), f"{sheet.label(index)} is missing"
                )
        return (
            measured,
            None if self.by is None else read_labels(sheet, sheet.find(self.by)),
            filled,
        )

    def table(
        self, sheet: Sheet, measured: dict[int, NDArray[Any]], keep: Indices
    ) -> tuple[Any, NDArray[Any] | None]:
        """Return the rows to `keep` as a pandas table, and as an array if they are to be summed."""
        import pandas as pd

        if sheet.fields:
            return sheet.fields(keep), None
        if not measured:
            return None, None
        columns = {sheet.key(i): column[keep] for i, column in measured.items()}
        table = pd.DataFrame(columns, index=pd.Index(keep + 1, name="row"))
        table.attrs["units"] = {sheet.key(i): sheet.units.get(i, "") for i in measured}
        if self.gaps:
            return table, None
        for i, column in zip(measured, columns.values(), strict=True):
            for doubt in self._doubts(sheet, i, column):
                warnings.warn(doubt, DataWarning, stacklevel=4)
        return table, frozen(table.to_numpy() if len(columns) > 1 else column)

    def _doubts(self, sheet: Sheet, index: int, column: NDArray[Any]) -> Iterator[str]:
        """Say why a weighted sum of this column may be wrong. `mean` makes its own checks."""
        if self.missing is not False and (filler := find_filler(column)) is not None:
            yield filler_message(filler, column, sheet.label(index))
        if self.missing is not False and zeros_stand_apart(column):
            yield ZEROS.format(sheet.label(index))
        if in_decibels(f"{sheet.names[index]} {sheet.units.get(index, '')}"):
            yield (
                f"{sheet.label(index)} seems to be in decibels, and the levels are summed as they "
                f"stand; to average the power, use nbsupport mean with {option('decibels', True)}."
            )


def select(sheet: Sheet, wanted: Selection) -> list[int]:
    """Return the indices of columns given one by one, as "A,B", or as a range "A:B"."""
    items = [wanted] if isinstance(wanted, str) or not np.iterable(wanted) else list(wanted)  # type: ignore[arg-type]
    return list(dict.fromkeys(index for item in items for index in _find(sheet, item)))  # type: ignore[arg-type]


def _find(sheet: Sheet, key: str | int) -> list[int]:
    if not isinstance(key, str) or sheet.has(key):
        return [sheet.find(key)]
    start = f"{key.strip()} index=".casefold()  # An array that became several columns.
    if family := [i for i, name in enumerate(sheet.names) if name.casefold().startswith(start)]:
        return family
    if not re.search("[,:]", key):
        return [sheet.find(key)]
    if "," in key:
        return [index for part in key.split(",") for index in _find(sheet, part)]
    for colon in re.finditer(":", key):  # A name may hold one too, as 12:00 does.
        with suppress(InputError):
            first, last = sheet.find(key[: colon.start()]), sheet.find(key[colon.end() :])
            break
    else:
        first, last = (sheet.find(part) for part in key.split(":", 1))  # It names what is wrong.
    if first > last:
        raise InputError(f"the range {key!r} runs backwards; give the earlier column first.")
    return list(range(first, last + 1))


def read_measurements(sheet: Sheet, index: int, *, gaps: bool) -> NDArray[Any]:
    """Return a column of real or complex numbers, with NaN for `gaps` if they are allowed."""
    cells = sheet.columns[index]
    if is_binary(cells):
        values = np.array(cells, dtype=complex if np.iscomplexobj(cells) else float)
        absent = np.isnan(values)
    else:
        values = parse_numbers(sheet, index)
        absent = np.zeros(len(values), dtype=bool)
        for i in np.flatnonzero(np.isnan(values)).tolist():
            absent[i] = not (cell := cells[i].strip()) or is_missing(cell)
            if not absent[i] and _IMAGINARY.fullmatch(cell):
                with suppress(ValueError):
                    number = complex(cell.replace(" ", "").replace("i", "j"))
                    values = values.astype(complex, copy=False)
                    values[i] = number
    allowed = (absent | (values == -np.inf)) & gaps  # No power at all is −∞ decibels.
    mark(sheet, ~np.isfinite(values) & ~allowed, index, "not a number")
    return values


def read_labels(sheet: Sheet, index: int) -> NDArray[Any]:
    """Return a column as text."""
    cells = sheet.columns[index]
    if is_binary(cells):
        labels = np.where(np.isnan(cells), "", as_text(np.asarray(cells)))
    else:
        labels = np.array([cell.strip() for cell in cells], dtype=object)
    mark(sheet, labels == "", index, "no label")
    return labels
