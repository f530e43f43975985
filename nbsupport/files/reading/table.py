"""What `read_points` returns: the valid rows of a sheet, and an account of the others."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from ...common.checks import as_points, frozen
from ...common.errors import InputError, Message, option
from ...common.types import Array, Indices
from ...points import from_latlon, to_latlon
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
        The other columns, indexed by `rows`. A column without a name is labelled by its position,
        an integer, and one that shares its name as ``"B_r (5)"``.
    values : (N,) array or None
        The column that `integrate` named; for several, one column each.
    dropped : mapping
        For each data row that was left out, its line and its fault.
    notes : tuple of str
        How the file was read: the columns used, and whatever was skipped or dropped.
    path : pathlib.Path or None
        The file, if it is on disk.
    measurements : pandas.DataFrame, xarray.Dataset or None
        The columns that `values` or `integrate` named, as numbers, with NaN for a gap. If `values`
        names a netCDF variable with times or levels, this is a Dataset with the points on the
        dimension "row", and it is read only when it is used.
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
    measurements: Any = None
    groups: np.ndarray | None = None
    grid: Grid | None = None
    mesh: Path | None = None

    def __repr__(self) -> str:
        origin = f" from {self.path.name}" if self.path else ""
        return f"<{len(self.points):,} points{origin}: {'; '.join(self.notes)}>"


def extract(
    sheet: Sheet,
    kind: str,
    indices: Sequence[int],
    position: Array,
    wanted: Wanted,
    drop_invalid: bool,
) -> PointTable:
    """Return the rows of a sheet that have a valid `position` and the values that are wanted."""
    measured, labels, filled = wanted.read(sheet)
    dropped = _settle_faults(sheet, drop_invalid)
    dropped |= _drop_fillers(
        sheet, {i: fault for i, fault in filled.items() if i not in sheet.faults}
    )
    keep = np.delete(np.arange(len(position)), [row - 1 for row in dropped])
    position = position[keep]
    points = as_points(position) if kind == "xyz" else from_latlon(*position.T)
    latitude, longitude = to_latlon(points) if kind == "xyz" else position.T
    rows = np.frombuffer((keep + 1).tobytes(), dtype=np.intp)
    used = (f"{part} from {sheet.label(i)}" for part, i in zip(KINDS[kind], indices, strict=True))
    measurements, values = wanted.table(sheet, measured, keep)
    return PointTable(
        points=frozen(points),
        latitude=frozen(latitude),
        longitude=frozen(longitude),
        rows=rows,
        table=_other_columns(sheet, indices, keep),
        values=values,
        dropped=MappingProxyType(dict(sorted(dropped.items()))),
        notes=tuple(map(Message, (", ".join(used), *sheet.notes))),
        path=None,
        grid=sheet.grid,
        measurements=measurements,
        groups=None if labels is None else labels[keep],
    )


def _drop_fillers(sheet: Sheet, faults: dict[int, str]) -> dict[int, str]:
    """Leave out the rows whose integrated value was declared missing."""
    if len(faults) + len(sheet.faults) == len(sheet.places):
        raise InputError(
            f"every value is missing; check {option('integrate')} and {option('missing')}."
        )
    if faults:
        where = places(sheet.place, [sheet.places[i] for i in sorted(faults)])
        sheet.notes.append(f"dropped {where}, declared missing; the other points answer for them")
    return {i + 1: f"{sheet.place} {sheet.places[i]}: {fault}" for i, fault in faults.items()}


def _settle_faults(sheet: Sheet, drop_invalid: bool) -> dict[int, str]:
    """Refuse the invalid rows, or return what is wrong with each."""
    bad = sorted(sheet.faults)
    dropped = {i + 1: f"{sheet.place} {sheet.places[i]}: {sheet.faults[i]}" for i in bad}
    if not bad:
        return dropped
    first, where = dropped[bad[0] + 1], places(sheet.place, [sheet.places[i] for i in bad])
    count = f"{len(bad):,} invalid row{'s' * (len(bad) > 1)}"
    check = f"check {option('columns')} and {option('coordinates')}"
    if len(bad) == len(sheet.places):
        raise InputError(f"{first}, and no row is valid; {check}; {sheet.listing()}.")
    if sheet.misread:
        doubt = f"so many different angles are invalid that the columns seem misread; {check}"
        if not drop_invalid:
            raise InputError(f"{first} ({count}); {doubt}, or correct the file.")
        sheet.doubts.append(f"Dropping {count} may bias the result: {doubt}.")
    elif not drop_invalid:
        others = f" ({count}: {where})" if len(bad) > 1 else ""
        cures = "correct the file"
        if sheet.spaced and " fields where " in first:
            cures += f", set the columns with {option('widths')}"
        raise InputError(
            f"{first}{others}; {cures}, or leave such rows out with {option('drop_invalid', True)}."
        )
    sheet.notes.append(f"dropped {count}: {where}")
    return dropped


def _other_columns(sheet: Sheet, used: Sequence[int], keep: Indices) -> pd.DataFrame:
    import pandas as pd

    table: dict[str | int, np.ndarray] = {}
    for i, (name, cells) in enumerate(zip(sheet.names, sheet.columns, strict=True)):
        if i not in used and (name or any(str(cell).strip() for cell in cells)):
            table[sheet.key(i)] = typed(np.asarray(cells)[keep], sheet.decimal)
    return pd.DataFrame(table, index=pd.Index(keep + 1, name="row"))
