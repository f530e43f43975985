"""Check the arguments of `read_points`, and bring each to one form."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from nbsupport._common.checks import as_integer, as_points, frozen
from nbsupport._common.errors import DataWarning, InputError, argument, option
from nbsupport._common.fillers import Missing
from nbsupport._common.types import Array, Indices
from nbsupport.points import from_latlon, to_latlon

from .formats import load
from .formats.entries import typed
from .formats.sheet import Grid, Sheet
from .formats.source import Request, places
from .labels.names import is_dataset, is_pandas, is_xarray
from .locate.columns import KINDS, choose
from .locate.units import read_angles, read_vectors
from .measurements import Selection, Wanted

if TYPE_CHECKING:
    import pandas as pd

_DELIMITER_NAMES = {"tab": "\t", r"\t": "\t", "space": " "}


class Origin(NamedTuple):
    """Where the data come from."""

    file: Any  # What to load: a path, an open file, or a table of pandas or xarray.
    name: str  # What messages call it.
    path: Path | None  # Its place on disk, if it has one.


NO_FILE = Origin(None, "", None)


def as_origin(given: object, keyword: str) -> Origin:
    """Return the origin of what was given as the `keyword` "path" or "mesh"."""
    if isinstance(given, Origin):
        return given
    if isinstance(given, str) and given == "-":
        stream = getattr(sys.stdin, "buffer", sys.stdin)
        return Origin(stream, "standard input", Path("/dev/stdin"))
    if isinstance(given, str | os.PathLike):
        file = Path(os.path.expanduser(given))
        return Origin(file, file.name or str(file), file.absolute())

    if keyword == "path":  # A mesh cannot be a plain table.
        if hasattr(given, "to_pandas") and not is_xarray(given):
            given = given.to_pandas()  # From astropy, pyarrow or polars.
        if is_pandas(given):
            return Origin(given, "the table", None)

    if is_xarray(given):
        encoding = getattr(given, "encoding", {})  # There xarray notes the file that it opened.
        return _already_open(given, encoding.get("source"), "the dataset")
    if callable(getattr(given, "read", None)):
        return _already_open(given, getattr(given, "name", None), "the file")
    raise InputError(
        f"{keyword} must be the name of a file, an open file, a DataFrame or a Dataset, not a "
        f"{type(given).__name__}."
    )


def _already_open(file: object, filename: object, description: str) -> Origin:
    """Call something open by the name of its file if that is on disk, or else describe it."""
    if isinstance(filename, str) and os.path.isfile(filename):
        path = Path(filename)
        return Origin(file, path.name, path.absolute())
    return Origin(file, description, None)


def as_columns(columns: Iterable[str | int] | str | None) -> list[str | int] | None:
    """Return the columns of the position as a list."""
    if columns is None:
        return None
    keys = _as_list(columns)
    if len(keys) not in (2, 3):
        raise InputError(f"{argument('columns')} must list two or three columns.")
    return keys


def check_notation(
    coordinates: str | None, radians: bool | None, hours: bool, decimal: str | None
) -> None:
    """Check the options that say how a position is written."""
    if coordinates not in (None, *KINDS):
        raise InputError(f"{argument('coordinates')} must be latlon, colatlon or xyz.")
    if radians not in (None, True, False):
        raise InputError(f"{argument('radians')} must be True or False.")
    if hours and radians is not None:
        raise InputError(f"{argument('hours')} must not be combined with another unit.")
    if decimal not in (None, ".", ","):
        raise InputError(f"{argument('decimal')} must be '.' or ','.")


def refuse_angle_units(radians: bool | None, hours: bool) -> None:
    """Refuse a unit of angle for columns that have turned out to be x, y and z."""
    if radians or hours:
        unit = option("hours", True) if hours else option("radians", True)
        raise InputError(f"{unit} is for angles, and the columns are x, y, z.")


def as_delimiter(delimiter: str | None) -> str | None:
    """Return the delimiter as a character."""
    if delimiter is None:
        return None
    character = _DELIMITER_NAMES.get(delimiter, delimiter)
    if len(character) != 1 or character in '"\r\n':
        raise InputError(f"{argument('delimiter')} must be one character.")
    return character


def as_widths(widths: Iterable[int] | str | None, delimiter: str | None) -> list[int] | None:
    """Return the widths of the columns as a list of integers."""
    if widths is None:
        return None
    items = _as_list(widths)
    all_positive = all(str(item).isdecimal() and int(item) > 0 for item in items)
    if len(items) < 2 or not all_positive:
        raise InputError(f"{argument('widths')} must list positive whole numbers.")
    if delimiter:
        raise InputError(f"{argument('widths')} must not be combined with a delimiter.")
    return [int(item) for item in items]


def as_wanted(
    integrate: Selection | None, values: Selection | None, by: str | int | None, missing: Missing
) -> Wanted:
    """Return what is to be read beside the position."""
    if values is not None and integrate is not None:
        raise InputError(f"{argument('values')} must not be combined with integrate.")
    if missing is not None and values is None and integrate is None:
        raise InputError(
            f"{argument('missing')} must go with {argument('integrate')} or {argument('values')}."
        )
    if integrate is None:
        return Wanted(values, by, missing, gaps=True)
    return Wanted(integrate, by, missing, gaps=False)


def as_transpose(transpose: bool | None, columns: Sequence[str | int] | None) -> bool | None:
    """Return whether each column is a point, or None if the file is to tell.

    Columns given by number describe the file as it lies. Only 1, 2, 3 may as well be the three rows
    of a table of vectors.
    """
    if transpose is not None or columns is None:
        return transpose
    keys = [str(column) for column in columns]
    if all(key.isdecimal() for key in keys) and keys != ["1", "2", "3"]:
        return False
    return None


def _as_list(items: Iterable[str | int] | str | int) -> list[str | int]:
    if isinstance(items, str):
        return [item.strip() for item in items.split(",")]
    if isinstance(items, Iterable):
        return list(items)
    return [items]


# MERGED FROM files.reading.read:
# `read_points`: its options, and the steps from a file to a table of points.


def read_points(
    path: object,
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
    member: str | None = None,
    mesh: object = None,
    hours: bool = False,
) -> PointTable:
    """Read positions from text, netCDF, SOFA, JSON, Parquet, Excel, NumPy or MATLAB.

    A file with the usual column names needs no option. Where a guess could be wrong without
    anyone noticing, the error names the option that settles it.

    Parameters
    ----------
    path : path, open file, pandas.DataFrame, xarray.Dataset or xarray.DataArray
        The file, or "-" for standard input. Its content tells the format, and it may be packed.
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
        Whether each column is a point. A 3 × N table of directions is recognized without it. For
        a square grid without dimensions, whether each column is a latitude.
    sheet : str, optional
        The worksheet of a workbook, where there are several.
    variable : str, optional
        The matrix of a MATLAB or .npz file, or the table of a JSON file. In netCDF, a variable
        whose points are meant, if not the cell centres.
    member : str, optional
        The file in a zip archive, where there are several.
    mesh : path, open file or xarray.Dataset, optional
        A netCDF file that holds the positions of another one's variables.
    hours : bool
        Whether the second angle, a right ascension, is in hours.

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
    origin = as_origin(path, "path")
    mesh_origin = NO_FILE if mesh is None else as_origin(mesh, "mesh")
    columns = as_columns(columns)
    check_notation(coordinates, radians, hours, decimal)
    delimiter = as_delimiter(delimiter)
    widths = as_widths(widths, delimiter)
    wanted = as_wanted(integrate, values, by, missing)
    request = Request(
        columns=columns,
        coordinates=coordinates,
        values=wanted.columns,
        lazy=integrate is None,
        by=by,
        radians=radians,
        hours=hours,
        transpose=as_transpose(transpose, columns),
        skip_lines=as_integer(skip_lines, "skip_lines"),
        delimiter=delimiter,
        widths=widths,
        encoding=encoding,
        sheet=sheet,
        variable=variable,
        member=member,
        mesh=mesh_origin.file,
    )

    with errors_about(origin.name):
        loaded = load(origin.file, request)
        loaded.decimal = decimal or loaded.decimal
        if loaded.is_mapped:
            columns = coordinates = None
        kind, indices = choose(loaded, columns, coordinates)
        if kind == "xyz":
            refuse_angle_units(radians, hours)
            position = read_vectors(loaded, indices)
        else:
            position = np.column_stack(read_angles(loaded, kind, indices, radians, hours))
        result = extract(loaded, kind, indices, position, wanted, drop_invalid)

    for doubt in loaded.doubts:
        warnings.warn(doubt, DataWarning, stacklevel=2)
    return replace(result, path=origin.path, mesh=mesh_origin.path)


@contextmanager
def errors_about(name: str) -> Iterator[None]:
    """Report a failure to read a file as an InputError that begins with the file's name."""
    try:
        yield
    except InputError as error:
        raise error.about(name) from None
    except OSError as error:
        raise InputError(f"{name}: cannot open it: {error.strerror or error}.") from None
    except MemoryError:
        raise InputError(f"{name}: it does not fit in memory; split it.") from None


# MERGED FROM files.reading.table:
# What `read_points` returns: the valid rows of a sheet, and an account of the others.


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
