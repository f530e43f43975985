"""`read_points` and its result."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np

from ..checks import Array, Indices, as_integer, as_points, frozen
from ..errors import InputError, option
from ..means.values import Missing
from ..points import from_latlon, to_latlon
from .cells import typed
from .columns import KINDS, choose
from .load import load
from .measurements import Selection, Wanted
from .messages import places
from .positions import read_angles, read_vectors
from .sheet import Sheet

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
    path : pathlib.Path
        The file.
    measurements : pandas.DataFrame or None
        The columns that `values` or `integrate` named, as numbers, with NaN for a gap.
    groups : (N,) array of str, or None
        The column that `by` named.
    """

    points: Array
    latitude: Array
    longitude: Array
    rows: Indices
    table: pd.DataFrame
    values: Array | None
    dropped: Mapping[int, str]
    notes: tuple[str, ...]
    path: Path
    measurements: pd.DataFrame | None = None
    groups: np.ndarray | None = None

    def __repr__(self) -> str:
        return f"<{len(self.points):,} points from {self.path.name}: {'; '.join(self.notes)}>"


def read_points(
    path: str | os.PathLike[str],
    *,
    columns: Sequence[str | int] | str | None = None,
    coordinates: str | None = None,
    radians: bool | None = None,
    drop_invalid: bool = False,
    integrate: Selection | None = None,
    values: Selection | None = None,
    by: str | int | None = None,
    missing: Missing = None,
    delimiter: str | None = None,
    widths: Sequence[int] | str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_lines: int = 0,
    transpose: bool | None = None,
    sheet: str | None = None,
    variable: str | None = None,
) -> PointTable:
    """Read positions from delimited or fixed-width text, .xlsx, .npy or .mat.

    A file with the usual column names needs no option. Where a guess could be wrong without
    anyone noticing, the error names the option that settles it.

    Parameters
    ----------
    path : path
        The file. Its content tells the format.
    columns : sequence of str or int, or str, optional
        The two or three columns of the position, by name or by position from 1: ``(2, 3)``,
        ``["theta", "phi"]`` or ``"theta,phi"``.
    coordinates : {"latlon", "colatlon", "xyz"}, optional
        What those columns hold, in their order.
    radians : bool, optional
        True for radians, False for degrees. By default the unit is the one that the file states,
        or else degrees, unless the angles look like radians.
    drop_invalid : bool
        Leave out invalid rows instead of refusing the file.
    integrate : str or int, or a sequence of those, optional
        Columns to return as ``values``. A row without a number there is invalid.
    values : str or int, or a sequence of those, optional
        Columns to return as ``measurements``, for `mean`; they may have gaps. Here and for
        `integrate`, ``"A,B"`` lists columns and ``"A:B"`` is all those from A to B.
    by : str or int, optional
        A column to return as ``groups``, for `mean`.
    missing : float, sequence of floats or False, optional
        Fillers such as −999.9. In `values` they become gaps, and for `integrate` their rows are
        left out. An undeclared filler there draws a `DataWarning`, unless this is False.
    delimiter : str, optional
        The character between cells, or "tab", or "space" for any run of blanks.
    widths : sequence of int, or str, optional
        The number of characters in each column of a fixed-width file.
    decimal : {".", ","}, optional
        The decimal mark, where the file does not show it.
    encoding : str, optional
        The encoding of a text file that is neither Unicode nor Windows-1252.
    skip_lines : int
        The number of lines to ignore at the top.
    transpose : bool, optional
        Whether each column is a point. A 3 × N table of directions is recognized without it.
    sheet, variable : str, optional
        The worksheet of a workbook, or the matrix of a MATLAB file, where there are several.

    Returns
    -------
    PointTable

    Raises
    ------
    InputError
        If the file cannot be read, is ambiguous or has invalid rows.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "stations.csv")
    ...     _ = path.write_text("Name;Lat;Lon;T\\nEquator;0;78,5W;14,5\\nPole;90S;0;-49\\n")
    ...     stations = nb.read_points(path)
    >>> stations.longitude
    array([-78.5,   0. ])
    >>> stations.table["T"].tolist()
    [14.5, -49.0]
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not a {type(path).__name__}.")
    file, chosen = Path(os.path.expanduser(path)), _listed(columns)
    delimiter = {"tab": "\t", r"\t": "\t", "space": " "}.get(delimiter or "", delimiter)
    lengths = _listed(widths)
    for flag, valid, expected in (
        ("--columns", chosen is None or len(chosen) in (2, 3), "list two or three columns"),
        ("--coordinates", coordinates in (None, *KINDS), "be latlon, colatlon or xyz"),
        ("--radians", radians in (None, True, False), "be True or False"),
        ("--decimal", decimal in (None, ".", ","), "be '.' or ','"),
        ("--delimiter", delimiter is None or _is_delimiter(delimiter), "be one character"),
        ("--widths", lengths is None or _are_widths(lengths), "list positive whole numbers"),
        ("--widths", not (lengths and delimiter), "not be combined with a delimiter"),
        ("--values", values is None or integrate is None, "not be combined with integrate"),
        (
            "--missing",
            missing is None or not (values is None and integrate is None),
            "go with --integrate or --values",
        ),
    ):
        if not valid:
            raise InputError(f"{option(flag)} must {expected}.")
    try:
        table = load(
            file,
            transpose=False if transpose is None and _numbered(chosen) else transpose,
            skip_lines=as_integer(skip_lines, option("--skip-lines")),
            delimiter=delimiter,
            widths=[int(length) for length in lengths] if lengths else None,
            encoding=encoding,
            sheet=sheet,
            variable=variable,
        )
        table.decimal = decimal or table.decimal
        kind, indices = choose(table, chosen, coordinates)
        wanted = Wanted(values if integrate is None else integrate, by, missing, integrate is None)
        return _extract(table, file, kind, indices, radians, wanted, drop_invalid)
    except InputError as error:
        raise InputError(f"{file.name or file}: {error}") from None


def _listed(items: Iterable[str | int] | str | None) -> list[str | int] | None:
    if items is None:
        return None
    if isinstance(items, str):
        return [item.strip() for item in items.split(",")]
    return list(items) if isinstance(items, Iterable) else [items]


def _numbered(columns: list[str | int] | None) -> bool:
    """Tell whether positions other than 1, 2, 3 are given, which describe the file as it lies."""
    keys = [str(column) for column in columns or []]
    return keys not in ([], ["1", "2", "3"]) and all(key.isdecimal() for key in keys)


def _is_delimiter(delimiter: str) -> bool:
    return len(delimiter) == 1 and delimiter not in '"\r\n'


def _are_widths(widths: list[str | int]) -> bool:
    return len(widths) > 1 and all(str(width).isdecimal() and int(width) > 0 for width in widths)


def _extract(
    sheet: Sheet,
    path: Path,
    kind: str,
    indices: Sequence[int],
    radians: bool | None,
    wanted: Wanted,
    drop_invalid: bool,
) -> PointTable:
    if kind != "xyz":
        position = np.column_stack(read_angles(sheet, kind, indices, radians))
    elif radians:
        raise InputError(f"{option('--radians')} is for angles, and the columns are x, y, z.")
    else:
        position = read_vectors(sheet, indices)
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
        notes=(", ".join(used), *sheet.notes),
        path=path.absolute(),
        measurements=measurements,
        groups=None if labels is None else labels[keep],
    )


def _drop_fillers(sheet: Sheet, faults: dict[int, str]) -> dict[int, str]:
    """Leave out the rows whose integrated value was declared missing."""
    if len(faults) + len(sheet.faults) == len(sheet.places):
        raise InputError(f"every value is missing; check {option('--integrate', '--missing')}.")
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
    if len(bad) == len(sheet.places):
        raise InputError(
            f"{first}, and no row is valid; check {option('--columns', '--coordinates')}; "
            f"{sheet.listing()}."
        )
    if not drop_invalid:
        others = f" ({count}: {where})" if len(bad) > 1 else ""
        cures = "correct the file"
        if sheet.spaced and " fields where " in first:
            cures += f", set the columns with {option('--widths')}"
        elif 5 * len(bad) > len(sheet.places) and ", outside [" in first:
            cures += f", check {option('--columns', '--coordinates')}"
        raise InputError(
            f"{first}{others}; {cures}, or leave such rows out with {option('--drop-invalid')}."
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
