"""The form that every file is brought to before its columns are given a meaning."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...common.errors import InputError
from ...common.types import Indices
from ..labels.names import Way
from .cells import Cells
from .messages import quoted


class Grid(NamedTuple):
    """The dimensions that a file's points lie on, and its coordinates as xarray takes them."""

    sizes: dict[Hashable, int]
    coords: dict[str, tuple[Any, Any, dict[str, Any]]]


@dataclass
class Sheet:
    """Columns of cells, with the place in the file that each row came from."""

    columns: list[Cells]
    names: list[str]  # "" where a column has none.
    places: Sequence[int]
    place: str = "line"  # What `places` counts.
    spaced: bool = False  # Whether runs of blanks parted the cells.
    units: dict[int, str] = field(default_factory=dict)
    decimal: str | None = None
    faults: dict[int, str] = field(default_factory=dict)  # By row index: why it is invalid.
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # They become warnings.
    misread: bool = False  # Whether the invalid rows suggest the wrong columns, not bad data.
    withheld: dict[str, str] = field(default_factory=dict)  # By name: why an array is no column.
    # What only some formats know: the position, the dimensions, the variables that were asked for,
    # and a function from the rows to keep to a Dataset, if those have further dimensions.
    position: Way | None = None
    grid: Grid | None = None
    chosen: list[str] | None = None
    fields: Callable[[Indices], Any] | None = None

    def add(self, name: str, cells: Cells, unit: str = "") -> None:
        """Append a column."""
        if unit:
            self.units[len(self.names)] = unit
        self.names.append(name.encode("utf-8", "replace").decode())
        self.columns.append(cells)

    def label(self, index: int) -> str:
        """Return what messages call a column."""
        name = self.names[index]
        if name and self.names.count(name) == 1:
            return quoted(name)
        return f"{'row' if self.place == 'column' else 'column'} {index + 1}"

    def key(self, index: int) -> str | int:
        """Return what a table calls a column: its name, and its position if that is needed."""
        name = self.names[index]
        return (
            (f"{name} ({index + 1})" if self.names.count(name) > 1 else name) if name else index + 1
        )

    def listing(self) -> str:
        """Return the first columns by position, each with its name or else its first cell."""
        if not self.names:
            return "there are no columns"
        shown = (
            f"{i + 1} {quoted(name)}" if name else f"{i + 1} ({quoted(cells[0], 20)})"
            for i, (name, cells) in enumerate(zip(self.names[:12], self.columns, strict=False))
        )
        rest = len(self.names) - 12
        return "the columns are " + ", ".join(shown) + (f" and {rest:,} more" if rest > 0 else "")

    def has(self, name: str) -> bool:
        """Tell whether that is the whole name of a column, with or without its unit."""
        key = name.strip().casefold()
        return any(key in (known.casefold(), _without_unit(known)) for known in self.names)

    def find(self, column: str | int) -> int:
        """Return the index of a column given by name, in any letter case, or by position from 1."""
        key = str(column).strip()
        position = int(key) if key.isdecimal() and 1 <= int(key) <= len(self.names) else None
        if position and (not isinstance(column, str) or key not in self.names):
            return position - 1
        for of_name, of_key in _SPELLINGS:
            found = [
                i for i, name in enumerate(self.names) if name and of_name(name) == of_key(key)
            ]
            if len(found) > 1:
                positions = ", ".join(str(i + 1) for i in found)
                raise InputError(f"{key!r} names columns {positions}; give the position instead.")
            if found:
                return found[0]
        for name, reason in self.withheld.items():
            if name.casefold() == key.casefold():
                raise InputError(f"{reason}.")
        raise InputError(f"there is no column {key!r}; counting from 1, {self.listing()}.")


def _packed(name: str) -> str:
    return "".join(name.split()).casefold()


def _without_unit(name: str) -> str:
    return (name.replace("[", "(").partition("(")[0].strip() or name).casefold()


# From strict to lenient. Abs(Dir.)[dBi] is found as Abs(Dir.) before it is found as Abs.
_SPELLINGS: list[tuple[Callable[[str], str], Callable[[str], str]]] = [
    (str, str),
    (str.casefold, str.casefold),
    (_packed, _packed),
    (lambda name: _packed(name.rpartition("[")[0] or name) if "(" in name else name, _packed),
    (_without_unit, _without_unit),
]
