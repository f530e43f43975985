"""`read_points`: from a file to a table of points.

It takes two steps. `opened` checks the options, loads the file, and locates the variables of a
netCDF file; every use of a file begins with that. `point_table` then finds the position among the
columns, and returns the valid rows with an account of the others.
"""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nbsupport._common.checks import as_integer, as_points, frozen
from nbsupport._common.errors import DataWarning, InputError, argument, option, warn_caller
from nbsupport._common.fillers import find_filler
from nbsupport._common.types import Array, Indices, Mask, Numbers
from nbsupport.points import from_latlon, to_latlon

from . import traces
from .formats import load, open_netcdf
from .formats.entries import is_binary, is_missing, typed
from .formats.sheet import Grid, Sheet, mark, parse_numbers
from .formats.source import Request, Selection, errors_about, opening, places
from .labels.missing import Missing, declared, filler_message, zeros_message, zeros_stand_apart
from .labels.names import DIRECTIONS, are_directions, as_text, in_decibels, is_pandas, is_xarray
from .locate.angles import read_angles, read_vectors
from .locate.columns import KINDS, about_gradients, choose, select

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from .locate.variables import Located

_DELIMITER_NAMES = {"tab": "\t", r"\t": "\t", "space": " "}
_COMPLEX = re.compile(r"\(?[-+\d.eE ]*\d[ij]\)?")  # 1+2j or (1 - 2.5e3i)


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
        The character between entries, or "tab", or "space" for any run of blanks.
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
        The valid points in the file's order, the columns that were asked for, and notes on how the
        file was read.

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
    request = Request(
        columns=columns,
        coordinates=coordinates,
        radians=radians,
        drop_invalid=drop_invalid,
        integrate=integrate,
        values=values,
        by=by,
        missing=missing,
        delimiter=delimiter,
        widths=widths,
        decimal=decimal,
        encoding=encoding,
        skip_lines=skip_lines,
        transpose=transpose,
        sheet=sheet,
        variable=variable,
        member=member,
        mesh=mesh,
        hours=hours,
    )
    with opened(path, request) as file:
        table = point_table(file)
        if file.located is not None and table.measurements is not None:
            traces.leave(table.measurements, file.located, table.rows - 1, table.points)
    return table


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
        dimension "row", and it is read only when it is used. Those of a netCDF file or a Dataset
        carry their cells in ``attrs["read_by"]``, for `mean`.
    groups : (N,) array of str, or None
        The column that `by` named.
    grid : tuple or None
        The sizes and coordinates of the file's own dimensions, if it has any.
    mesh : pathlib.Path or None
        The file of the mesh, if there is one on disk.
    located : object or None
        What a netCDF file says about its points.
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
    located: Located | None = None

    def __repr__(self) -> str:
        origin = f" from {self.path.name}" if self.path else ""
        return f"<{len(self.points):,} points{origin}: {'; '.join(self.notes)}>"


# Opening a file.


class Origin(NamedTuple):
    """Where the data come from."""

    file: Any  # What to load: a path, an open file, or a table of pandas or xarray.
    name: str  # What messages call it.
    path: Path | None  # Its place on disk, if it has one.


class Opened(NamedTuple):
    """A file that is being read."""

    contents: Sheet | Located  # Of a table, or of a dataset.
    path: Path | None  # Its place on disk, if it has one.
    mesh_path: Path | None
    request: Request
    stored: Mapping[Any, xr.DataArray]  # The variables of a netCDF file, not yet scaled or masked.

    @property
    def located(self) -> Located | None:
        """The dataset with the position of its variables, unless the file is a table."""
        return None if isinstance(self.contents, Sheet) else self.contents


@contextmanager
def opened(path: object, request: Request, *, zonal: bool = False) -> Iterator[Opened]:
    """Open a file for a block, whose errors then begin with the file's name.

    If `zonal` means are allowed, a latitude without a longitude may serve as a position.
    """
    origin = as_origin(path, "path")
    mesh = Origin(None, "", None) if request.mesh is None else as_origin(request.mesh, "mesh")
    request = _checked(request)
    with errors_about(origin.name), ExitStack() as files:
        if mesh.file is not None:
            request = replace(request, mesh=files.enter_context(open_netcdf(mesh.file, "mesh")))
        contents = load(origin.file, request)
        if isinstance(contents, Sheet):
            yield Opened(contents, origin.path, mesh.path, request, {})
            return
        from .locate.variables import locate  # It imports xarray.

        with contents.stored:  # If values are read later, xarray opens the file again.
            with opening("netCDF"):
                located = locate(contents.data, request.mesh, request, contents.size, zonal=zonal)
            located.notes += contents.notes
            yield Opened(located, origin.path, mesh.path, request, contents.stored)


def as_origin(given: object, keyword: str) -> Origin:
    """Return the origin of what was given as the `keyword` "path" or "mesh"."""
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


def _checked(given: Request) -> Request:
    """Refuse options that make no sense, and bring each of the others to one form."""
    columns = _as_list(given.columns)
    if columns is not None and len(columns) not in (2, 3):
        raise InputError(f"{argument('columns')} must list two or three columns.")
    if given.coordinates not in (None, *KINDS):
        raise InputError(f"{argument('coordinates')} must be latlon, colatlon or xyz.")
    if given.radians not in (None, True, False):
        raise InputError(f"{argument('radians')} must be True or False.")
    if given.hours and given.radians is not None:
        raise InputError(f"{argument('hours')} must not be combined with another unit.")
    if given.decimal not in (None, ".", ","):
        raise InputError(f"{argument('decimal')} must be '.' or ','.")

    delimiter = _DELIMITER_NAMES.get(given.delimiter or "", given.delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(f"{argument('delimiter')} must be one character.")
    widths = _as_list(given.widths)
    if widths is not None:
        if len(widths) < 2 or not all(str(w).isdecimal() and int(w) > 0 for w in widths):
            raise InputError(f"{argument('widths')} must list positive whole numbers.")
        if delimiter:
            raise InputError(f"{argument('widths')} must not be combined with a delimiter.")

    if given.values is not None and given.integrate is not None:
        raise InputError(f"{argument('values')} must not be combined with integrate.")
    values = given.values if given.integrate is None else given.integrate
    if given.missing is not None and values is None:
        raise InputError(
            f"{argument('missing')} must go with {argument('integrate')} or {argument('values')}."
        )

    # Columns given by number describe the file as it lies. Only 1, 2, 3 may as well be the three
    # rows of a table of vectors.
    keys = [str(column) for column in columns or ()]
    are_numbered = keys and all(key.isdecimal() for key in keys) and keys != ["1", "2", "3"]
    return replace(
        given,
        columns=columns,
        delimiter=delimiter,
        widths=widths and [int(width) for width in widths],
        values=values,
        transpose=False if given.transpose is None and are_numbered else given.transpose,
        skip_lines=as_integer(given.skip_lines, "skip_lines"),
    )


def _as_list(items: Any) -> list[Any] | None:
    """Return the items of an option such as (2, 3) or "2,3", if it is given."""
    if items is None:
        return None
    if isinstance(items, str):
        return [item.strip() for item in items.split(",")]
    return list(items) if isinstance(items, Iterable) else [items]


# From its columns to points and measurements.


def point_table(file: Opened) -> PointTable:
    """Return the rows that have a valid position, and the values that are wanted."""
    import pandas as pd

    request = file.request
    located = file.located
    gaps = request.integrate is None  # Otherwise a row without a value is left out.
    if isinstance(file.contents, Sheet):
        sheet, wanted = file.contents, request.values
    else:
        from .fields import on_rows, to_sheet  # It imports xarray.

        sheet, wanted = to_sheet(file.contents, spread=not gaps)
        if file.contents.position.is_mapped:  # It was computed from the columns that are named.
            request = replace(request, columns=None, coordinates=None)
    sheet.decimal = request.decimal or sheet.decimal

    kind, indices = choose(sheet, request.columns, request.coordinates)
    position = _read_position(sheet, kind, indices, request)
    chosen = [] if wanted is None else select(sheet, wanted)
    columns = {index: _read_measurements(sheet, index, gaps=gaps) for index in chosen}
    fillers = _blank_fillers(sheet, columns, request)
    labels = None if request.by is None else _read_labels(sheet, sheet.find(request.by))
    if kind == "xyz" and labels is None:
        sheet.doubts += about_gradients(sheet, indices, chosen)

    _settle_faults(sheet, request.drop_invalid)
    faults = sheet.faults | _settle_fillers(sheet, fillers)
    keep = np.delete(np.arange(len(position)), list(faults))
    if kind == "xyz":
        points = as_points(position[keep])
        latitude, longitude = to_latlon(points)
    else:
        latitude, longitude = position[keep].T
        points = from_latlon(latitude, longitude)

    rows = pd.Index(keep + 1, name="row")
    measurements: Any = None
    values = None
    if columns:
        measurements = pd.DataFrame({sheet.key(i): x[keep] for i, x in columns.items()}, rows)
        measurements.attrs["units"] = {sheet.key(i): sheet.units.get(i, "") for i in columns}
    elif located is not None and located.wanted:
        measurements = on_rows(located, keep)
        if {"latitude", "longitude"}.isdisjoint(measurements.variables):  # They survive sorting.
            measurements.coords.update(
                {"latitude": ("row", latitude), "longitude": ("row", longitude)}
            )
    if columns and not gaps:
        array = measurements.to_numpy()
        values = frozen(array if len(columns) > 1 else array[:, 0])
        for index, column in columns.items():
            sheet.doubts += _doubts_about_sum(sheet, index, column[keep], request.missing)
    for doubt in sheet.doubts:
        warn_caller(doubt, DataWarning)

    used = [f"{part} from {sheet.label(i)}" for part, i in zip(KINDS[kind], indices, strict=True)]
    return PointTable(
        points=frozen(points),
        latitude=frozen(latitude),
        longitude=frozen(longitude),
        rows=frozen(keep + 1),
        table=pd.DataFrame(_other_columns(sheet, indices, keep), rows),
        values=values,
        dropped=MappingProxyType({i + 1: _with_place(sheet, i, faults[i]) for i in sorted(faults)}),
        notes=(", ".join(used), *sheet.notes),
        path=file.path,
        measurements=measurements,
        groups=None if labels is None else labels[keep],
        grid=sheet.grid,
        mesh=file.mesh_path,
        located=located,
    )


def _read_position(sheet: Sheet, kind: str, indices: Sequence[int], request: Request) -> Array:
    """Return a row for each point: x, y and z, or else its latitude and longitude in degrees."""
    if kind != "xyz":
        return np.column_stack(read_angles(sheet, kind, indices, request.radians, request.hours))
    if request.radians or request.hours:
        unit = option("hours" if request.hours else "radians", True)
        raise InputError(f"{unit} is for angles, and the columns are x, y, z.")
    return read_vectors(sheet, indices)


def _blank_fillers(sheet: Sheet, columns: dict[int, Numbers], request: Request) -> dict[int, str]:
    """Make a gap of each declared filler. Return the rows that this takes out, each with why."""
    fillers: dict[int, str] = {}
    for index, column in columns.items():
        is_filler = declared(column, request.missing)
        column[is_filler] = np.nan
        if request.integrate is not None:
            rows = np.flatnonzero(is_filler).tolist()
            fillers |= dict.fromkeys(rows, f"{sheet.label(index)} is missing")
    return fillers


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
        if sheet.spaced and " fields where " in first:  # A blank entry, or two that touch.
            cures += f", set the columns with {option('widths')}"
        raise InputError(
            f"{first}{others}; {cures}, or leave such rows out with {option('drop_invalid', True)}."
        )
    sheet.notes.append(f"dropped {count}: {where}")


def _settle_fillers(sheet: Sheet, fillers: dict[int, str]) -> dict[int, str]:
    """Note and return the valid rows that a filler takes out. Refuse the file if none is left."""
    fillers = {row: fault for row, fault in fillers.items() if row not in sheet.faults}
    if len(fillers) + len(sheet.faults) == len(sheet.places):
        raise InputError(
            f"every value is missing; check {option('integrate')} and {option('missing')}."
        )
    if fillers:
        where = places(sheet.place, [sheet.places[i] for i in sorted(fillers)])
        sheet.notes.append(f"dropped {where}, declared missing; the other points answer for them")
    return fillers


def _with_place(sheet: Sheet, row: int, fault: str) -> str:
    """Put a row's place in the file, such as "line 5", before its fault."""
    return f"{sheet.place} {sheet.places[row]}: {fault}"


def _other_columns(sheet: Sheet, used: Sequence[int], keep: Indices) -> dict[str | int, np.ndarray]:
    """Return the columns beside the position, except those with no name and no content."""
    return {
        sheet.key(i): typed(np.asarray(entries)[keep], sheet.decimal)
        for i, (name, entries) in enumerate(zip(sheet.names, sheet.columns, strict=True))
        if i not in used and (name or any(str(entry).strip() for entry in entries))
    }


# Columns of measurements and labels. A row whose entry will not do goes into `sheet.faults`.


def _read_measurements(sheet: Sheet, index: int, *, gaps: bool) -> Numbers:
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


def _read_labels(sheet: Sheet, index: int) -> np.ndarray:
    """Return a column as text."""
    entries = sheet.columns[index]
    if is_binary(entries):
        labels = np.where(np.isnan(entries), "", as_text(np.asarray(entries)))
    else:
        labels = np.array([entry.strip() for entry in entries], dtype=object)
    mark(sheet, labels == "", index, "no label")
    return labels


def _doubts_about_sum(sheet: Sheet, index: int, column: Numbers, missing: Missing) -> Iterator[str]:
    """Say why a weighted sum of a column may be wrong. `mean` makes its own checks."""
    label = sheet.label(index)
    if missing is not False:
        filler = find_filler(column)
        if filler is not None:
            yield filler_message(filler, column, label)
        if zeros_stand_apart(column):
            yield zeros_message(label)
    name = sheet.names[index]
    unit = sheet.units.get(index, "")
    if are_directions(name, unit, column.real.min(), column.real.max()):
        yield DIRECTIONS.format(label)
    if in_decibels(f"{name} {unit}"):
        yield (
            f"{label} seems to be in decibels, and the levels are summed as they "
            f"stand; to average the power, use `mean`, which takes {option('decibels', True)}."
        )
