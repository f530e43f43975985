"""The columns that hold measured values, and the one that labels their rows."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nbsupport._common.checks import frozen
from nbsupport._common.errors import DataWarning, InputError, option
from nbsupport._common.fillers import (
    Missing,
    declared,
    filler_message,
    find_filler,
    zeros_message,
    zeros_stand_apart,
)
from nbsupport._common.types import Indices, Mask, Numbers

from .formats.entries import is_binary, is_missing
from .formats.sheet import Sheet, mark, parse_numbers
from .labels.names import DIRECTIONS, are_directions, in_decibels
from .labels.values import as_text

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

Selection = str | int | Sequence[str | int]

_COMPLEX = re.compile(r"\(?[-+\d.eE ]*\d[ij]\)?")  # 1+2j or (1 - 2.5e3i)


class Measured(NamedTuple):
    """What is read beside the position, for every row of a sheet."""

    columns: dict[int, Numbers]  # By the index of the column.
    labels: np.ndarray | None
    fillers: dict[int, str]  # By row index: why a declared filler takes the row out.


@dataclass
class Wanted:
    """The columns to read beside the position.

    With `gaps`, a cell without a value becomes NaN, and `mean` later decides what that stands for.
    Without, its row is invalid, because the column is to be integrated as it is.
    """

    columns: Selection | None
    by: str | int | None
    missing: Missing
    gaps: bool

    def read(self, sheet: Sheet) -> Measured:
        """Return the numbers by column, the labels, and the rows to drop for a declared filler.

        Rows with an invalid cell are recorded in `sheet.faults`.
        """
        columns = {}
        if self.columns is not None and not sheet.fields:
            for index in select(sheet, sheet.chosen or self.columns):
                columns[index] = read_measurements(sheet, index, gaps=self.gaps)

        fillers: dict[int, str] = {}
        for index, column in columns.items():
            is_filler = declared(column, self.missing)
            column[is_filler] = np.nan
            if not self.gaps:
                rows = np.flatnonzero(is_filler).tolist()
                fillers |= dict.fromkeys(rows, f"{sheet.label(index)} is missing")

        labels = None if self.by is None else read_labels(sheet, sheet.find(self.by))
        return Measured(columns, labels, fillers)

    def table(
        self, sheet: Sheet, measured: dict[int, Numbers], keep: Indices
    ) -> tuple[pd.DataFrame | xr.Dataset | None, np.ndarray | None]:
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

        for index, column in zip(measured, columns.values(), strict=True):
            for doubt in self._doubts(sheet, index, column):
                # Above this are `extract`, `read_points` and its caller.
                warnings.warn(doubt, DataWarning, stacklevel=4)
        if len(columns) > 1:
            return table, frozen(table.to_numpy())
        (only_column,) = columns.values()
        return table, frozen(only_column)

    def _doubts(self, sheet: Sheet, index: int, column: Numbers) -> Iterator[str]:
        """Say why a weighted sum of this column may be wrong. `mean` makes its own checks."""
        label = sheet.label(index)
        if self.missing is not False:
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


def select(sheet: Sheet, wanted: Selection) -> list[int]:
    """Return the indices of columns given one by one, as "A,B", or as a range "A:B"."""
    if isinstance(wanted, str | int):
        indices = _find(sheet, wanted)
    elif np.iterable(wanted):
        indices = [index for key in wanted for index in _find(sheet, key)]
    else:  # One of NumPy's integers, for example.
        indices = [sheet.find(wanted)]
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
    """Return a column of real or complex numbers, with NaN for `gaps` if they are allowed.

    Rows with any other cell are recorded in `sheet.faults`.
    """
    cells = sheet.columns[index]
    if is_binary(cells):
        values = np.array(cells, dtype=complex if np.iscomplexobj(cells) else float)
        absent = np.isnan(values)
    else:
        values, absent = _from_text(sheet, index)
    invalid = ~np.isfinite(values)
    if gaps:
        invalid &= ~absent
        invalid &= values != -np.inf  # No power at all is −∞ decibels.
    mark(sheet, invalid, index, "not a number")
    return values


def _from_text(sheet: Sheet, index: int) -> tuple[Numbers, Mask]:
    """Return the numbers in a column of text, and which of its cells stand for no value."""
    cells = sheet.columns[index]
    values: Numbers = parse_numbers(sheet, index)
    absent = np.zeros(len(values), dtype=bool)
    for i in np.flatnonzero(np.isnan(values)).tolist():
        cell = cells[i].strip()
        if not cell or is_missing(cell):
            absent[i] = True
        elif _COMPLEX.fullmatch(cell):
            with suppress(ValueError):
                number = complex(cell.replace(" ", "").replace("i", "j"))
                values = values.astype(complex, copy=False)
                values[i] = number
    return values, absent


def read_labels(sheet: Sheet, index: int) -> np.ndarray:
    """Return a column as text."""
    cells = sheet.columns[index]
    if is_binary(cells):
        labels = np.where(np.isnan(cells), "", as_text(np.asarray(cells)))
    else:
        labels = np.array([cell.strip() for cell in cells], dtype=object)
    mark(sheet, labels == "", index, "no label")
    return labels
