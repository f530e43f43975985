"""The form that every file is brought to before its columns are given a meaning.

A sheet knows where in the file each row came from, so that a message can name the line and quote
the entry that is wrong.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from nbsupport._common.errors import InputError, option
from nbsupport._common.types import Array, Mask

from ..labels.names import Way
from .entries import EITHER_MARK, UNSAVED, Entries, is_binary, numbers
from .source import abridged, quoted

# A message lists this many columns, and shows this many characters of a first entry.
_COLUMNS_SHOWN = 12
_CHARACTERS_SHOWN = 20
_ENTRY_SHOWN = 40  # It shows this many characters of an invalid entry.


class Grid(NamedTuple):
    """The dimensions that a file's points lie on, and its coordinates as xarray takes them."""

    sizes: dict[Hashable, int]
    # By name: the dimensions, the values and the attributes.
    coords: Mapping[str, tuple[str | tuple[Hashable, ...], np.ndarray, Mapping[str, object]]]


@dataclass
class Sheet:
    """Columns of entries, with the place in the file that each row came from."""

    columns: list[Entries]
    names: list[str]  # "" where a column has none.
    places: Sequence[int]
    place: str = "line"  # What `places` counts.
    spaced: bool = False  # Whether runs of blanks parted the entries.
    units: dict[int, str] = field(default_factory=dict)  # By column index.
    decimal: str | None = None  # The decimal mark, if it is known.

    # What the steps of reading find.
    faults: dict[int, str] = field(default_factory=dict)  # By row index: why it is invalid.
    notes: list[str] = field(default_factory=list)  # They go into the result.
    doubts: list[str] = field(default_factory=list)  # They become warnings.
    misread: bool = False  # Whether the invalid rows suggest the wrong columns, not bad data.

    # What only some formats know.
    withheld: dict[str, str] = field(default_factory=dict)  # By name: why an array is no column.
    position: Way | None = None  # The kind of coordinates, and their columns.
    grid: Grid | None = None

    def add(self, name: str, entries: Entries, unit: str = "") -> None:
        """Append a column."""
        if unit:
            self.units[len(self.names)] = unit
        self.names.append(name.encode("utf-8", "replace").decode())  # What is no text becomes "?".
        self.columns.append(entries)

    def label(self, index: int) -> str:
        """Return what messages call a column."""
        name = self.names[index]
        if name and self.names.count(name) == 1:
            return quoted(name)
        noun = "row" if self.place == "column" else "column"  # The file may have been transposed.
        return f"{noun} {index + 1}"

    def key(self, index: int) -> str | int:
        """Return what a table calls a column: its name, and its position if that is needed."""
        name = self.names[index]
        if not name:
            return index + 1
        return name if self.names.count(name) == 1 else f"{name} ({index + 1})"

    def listing(self) -> str:
        """Return the first columns by position, each with its name or else its first entry."""
        if not self.names:
            return "there are no columns"
        shown = []
        for index, name in enumerate(self.names[:_COLUMNS_SHOWN]):
            if name:
                shown.append(f"{index + 1} {quoted(name)}")
            else:
                shown.append(f"{index + 1} ({quoted(self.columns[index][0], _CHARACTERS_SHOWN)})")
        return f"the columns are {abridged(shown, len(self.names) - len(shown))}"

    def has(self, name: str) -> bool:
        """Tell whether that is the whole name of a column, with or without its unit."""
        key = name.strip().casefold()
        return any(key in (known.casefold(), _without_unit(known)) for known in self.names)

    def find(self, column: str | int) -> int:
        """Return the index of a column given by name, in any letter case, or by position from 1."""
        key = str(column).strip()
        is_position = key.isdecimal() and 1 <= int(key) <= len(self.names)
        is_name = isinstance(column, str) and key in self.names  # As a year may be.
        if is_position and not is_name:
            return int(key) - 1

        for matches in _COMPARISONS:
            found = [i for i, name in enumerate(self.names) if name and matches(name, key)]
            if len(found) > 1:
                positions = ", ".join(str(i + 1) for i in found)
                raise InputError(f"{key!r} names columns {positions}; give the position instead.")
            if found:
                return found[0]
        for name, reason in self.withheld.items():
            if name.casefold() == key.casefold():
                raise InputError(f"{reason}.")
        raise InputError(f"there is no column {key!r}; counting from 1, {self.listing()}.")


def parse_numbers(sheet: Sheet, index: int) -> Array:
    """Return a column of numbers, with NaN for an entry that holds none."""
    entries = sheet.columns[index]
    values = numbers(entries, sheet.decimal)
    for i in np.flatnonzero(np.isnan(values)).tolist():
        entry = str(entries[i]).strip()
        if EITHER_MARK.fullmatch(entry):
            raise InputError(
                f"{sheet.place} {sheet.places[i]}: the comma in {entry!r} may mark decimals or "
                f"thousands; name the decimal mark with {option('decimal')}."
            )
    return values


def mark(sheet: Sheet, bad: Mask, index: int, fault: str) -> None:
    """Record the rows that are `bad` in one column as invalid. A row keeps its first fault."""
    label = sheet.label(index)
    entries = sheet.columns[index]
    for i in np.flatnonzero(bad).tolist():
        entry = str(entries[i]).strip()
        if not entry:
            description = "empty"
        elif entry == UNSAVED:
            description = "a formula with no stored value (open and save it in a spreadsheet)"
        elif entry == "nan" and is_binary(entries):
            description = "missing"
        else:
            description = f"{quoted(entry, _ENTRY_SHOWN)}, {fault}"
        sheet.faults.setdefault(i, f"{label} is {description}")


# The ways to compare a name with the key that asks for it.


def _packed(name: str) -> str:
    """Return a name without its blanks and its letter case."""
    return "".join(name.split()).casefold()


def _without_unit(name: str) -> str:
    """Return a name up to its first bracket of either kind, without its letter case."""
    stem, _, _ = name.replace("[", "(").partition("(")
    return (stem.strip() or name).casefold()


def _without_square_unit(name: str) -> str:
    """Return a name such as Abs(Dir.)[dBi], whose round brackets are no unit, as abs(dir.)."""
    stem, _, _ = name.rpartition("[")
    return _packed(stem or name) if "(" in name else name


# From strict to lenient. Abs(Dir.)[dBi] is found as Abs(Dir.) before it is found as Abs.
_COMPARISONS: list[Callable[[str, str], bool]] = [
    lambda name, key: name == key,
    lambda name, key: name.casefold() == key.casefold(),
    lambda name, key: _packed(name) == _packed(key),
    lambda name, key: _without_square_unit(name) == _packed(key),
    lambda name, key: _without_unit(name) == _without_unit(key),
]
