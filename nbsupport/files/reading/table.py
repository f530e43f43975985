"""What `read_points` returns: the valid rows of a sheet, and an account of the others."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ...common.checks import as_points, frozen
from ...common.errors import InputError, option
from ...common.types import Array, Indices
from ...points import from_latlon, to_latlon
from ..labels.kinds import is_dataset
from .cells import typed
from .columns import KINDS
from .measurements import Wanted
from .messages import places
from .sheet import Grid, Sheet

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class PointTable:
    """The points of a file, in its order, with the rest of its table.

    Attributes
    ----------
    points : (N, 3) array
        Unit vectors.
    latitude : (N,) array
        In degrees.
    longitude : (N,) array
        In degrees, in the file's own range.
    rows : (N,) array of int
        Each point's place among the file's data rows, counted from 1.
    table : pandas.DataFrame
        Every column but the position, indexed by `rows`. A column without a name is labelled by its
        place, an integer, and one that shares its name as ``"B_r (5)"``.
    values : (N,) array or None
        The column that `integrate` named; for several, one column each. The columns that the
        keyword `values` named are not here, but in `measurements`.
    dropped : mapping
        For each data row that was left out, its line and its fault.
    notes : tuple of str
        How the file was read: the columns used, and whatever was skipped or dropped.
    path : pathlib.Path or None
        The file, if it is on disk.
    measurements : pandas.DataFrame, xarray.Dataset or None
        The columns that `values` or `integrate` named, as numbers, with NaN for a gap. If `values`
        names a netCDF variable with times or levels, this is a Dataset with the points on the
        dimension "row", and it is read only when it is used. Those of a netCDF file remember their
        cells, for `mean`.
    groups : (N,) array of str, or None
        The column that `by` named.
    grid : tuple or None
        The sizes and coordinates of the file's own dimensions, if it has any.
    mesh : pathlib.Path or None
        The file of the mesh, if there is one on disk.
    """

    points: Array
    latitude: Array
    longitude: Array
    rows: Indices
    table: pd.DataFrame
    values: Array | None
    dropped: Mapping[int, str]
    notes: tuple[str, ...]
    path: Path | None
    measurements: Any = None  # The options settle its type, so callers use it without a check.
    groups: np.ndarray | None = None
    grid: Grid | None = None
    mesh: Path | None = None
    located: Any = None  # For the command: what a netCDF file says about its points.

    def __repr__(self) -> str:
        origin = f" from {self.path.name}" if self.path else ""
        return f"<{len(self.points):,} points{origin}: {'; '.join(self.notes)}>"


class Trace(str):
    """An attribute of measurements from netCDF, through which `mean` finds their cells.

    It is a string, so that pandas and xarray keep it through arithmetic and can save it. Saved or
    pickled, it is nothing more.
    """

    KEY = "read_by"

    located: Any
    rows: Indices  # The points of the file that were kept, counted from 0.
    points: Array

    def __new__(cls, located: Any, rows: Indices, points: Array) -> Self:
        trace = super().__new__(cls, "nbsupport")
        trace.located = located
        trace.rows = rows
        trace.points = points
        return trace

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str(self),)


def extract(
    sheet: Sheet,
    kind: str,
    indices: Sequence[int],
    position: Array,
    wanted: Wanted,
    drop_invalid: bool,
) -> PointTable:
    """Return the rows of a sheet that have a valid `position` and the values that are wanted."""
    measured = wanted.read(sheet)  # This may find further faults, so it comes first.
    _settle_faults(sheet, drop_invalid)
    fillers = {i: fault for i, fault in measured.fillers.items() if i not in sheet.faults}
    _settle_fillers(sheet, fillers)
    faults = sheet.faults | fillers
    dropped = {i + 1: _with_place(sheet, i, faults[i]) for i in sorted(faults)}
    keep = np.delete(np.arange(len(position)), list(faults))

    position = position[keep]
    if kind == "xyz":
        points = as_points(position)
        latitude, longitude = to_latlon(points)
    else:
        latitude, longitude = position.T
        points = from_latlon(latitude, longitude)

    measurements, to_integrate = wanted.table(sheet, measured.columns, keep)
    points = frozen(points)
    if sheet.located is not None:
        measurements = _traceable(
            measurements, Trace(sheet.located, keep, points), latitude, longitude
        )
    used = [f"{part} from {sheet.label(i)}" for part, i in zip(KINDS[kind], indices, strict=True)]
    notes = [", ".join(used), *sheet.notes]
    return PointTable(
        points=points,
        latitude=frozen(latitude),
        longitude=frozen(longitude),
        rows=frozen(keep + 1),
        table=_other_columns(sheet, indices, keep),
        values=to_integrate,
        dropped=MappingProxyType(dropped),
        notes=tuple(notes),
        path=None,
        grid=sheet.grid,
        located=sheet.located,
        measurements=measurements,
        groups=None if measured.labels is None else measured.labels[keep],
    )


def _traceable(measurements: Any, trace: Trace, latitude: Array, longitude: Array) -> Any:
    """Give measurements their trace. A Dataset also gets its positions, which survive sorting."""
    if measurements is None:
        return None
    measurements.attrs[Trace.KEY] = trace
    if is_dataset(measurements):
        for variable in measurements.data_vars.values():
            variable.attrs[Trace.KEY] = trace
        if {"latitude", "longitude"}.isdisjoint(measurements.variables):
            measurements.coords["latitude"] = ("row", latitude)
            measurements.coords["longitude"] = ("row", longitude)
    return measurements


def _settle_faults(sheet: Sheet, drop_invalid: bool) -> None:
    """Refuse the invalid rows, or note that they are dropped."""
    invalid = sorted(sheet.faults)
    if not invalid:
        return
    first = _with_place(sheet, invalid[0], sheet.faults[invalid[0]])
    where = places(sheet.place, [sheet.places[i] for i in invalid])
    count = "1 invalid row" if len(invalid) == 1 else f"{len(invalid):,} invalid rows"
    check = f"check {option('columns')} and {option('coordinates')}"

    if len(invalid) == len(sheet.places):
        raise InputError(f"{first}, and no row is valid; {check}; {sheet.listing()}.")
    if sheet.misread:
        doubt = f"so many different angles are invalid that the columns seem misread; {check}"
        if not drop_invalid:
            raise InputError(f"{first} ({count}); {doubt}, or correct the file.")
        sheet.doubts.append(f"Dropping {count} may bias the result: {doubt}.")
    elif not drop_invalid:
        others = f" ({count}: {where})" if len(invalid) > 1 else ""
        cures = "correct the file"
        if sheet.spaced and " fields where " in first:  # A blank cell, or two that touch.
            cures += f", set the columns with {option('widths')}"
        raise InputError(
            f"{first}{others}; {cures}, or leave such rows out with {option('drop_invalid', True)}."
        )
    sheet.notes.append(f"dropped {count}: {where}")


def _settle_fillers(sheet: Sheet, fillers: dict[int, str]) -> None:
    """Note that rows are dropped for a declared filler. Refuse the file if no row is left."""
    if len(fillers) + len(sheet.faults) == len(sheet.places):
        raise InputError(
            f"every value is missing; check {option('integrate')} and {option('missing')}."
        )
    if fillers:
        where = places(sheet.place, [sheet.places[i] for i in sorted(fillers)])
        sheet.notes.append(f"dropped {where}, declared missing; the other points answer for them")


def _with_place(sheet: Sheet, row: int, fault: str) -> str:
    """Put a row's place in the file, such as "line 5", before its fault."""
    return f"{sheet.place} {sheet.places[row]}: {fault}"


def _other_columns(sheet: Sheet, used: Sequence[int], keep: Indices) -> pd.DataFrame:
    """Return the columns beside the position, except those with no name and no content."""
    import pandas as pd

    table: dict[str | int, np.ndarray] = {}
    for i, (name, cells) in enumerate(zip(sheet.names, sheet.columns, strict=True)):
        if i in used:
            continue
        if name or any(str(cell).strip() for cell in cells):
            table[sheet.key(i)] = typed(np.asarray(cells)[keep], sheet.decimal)
    return pd.DataFrame(table, index=pd.Index(keep + 1, name="row"))
