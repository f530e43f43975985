"""`read_points`: its options, and the steps from a file to a table of points."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...common.checks import as_integer
from ...common.errors import DataWarning, InputError, argument, option
from ...common.fillers import Missing
from ..labels.angles import is_labelled
from .columns import KINDS, choose
from .formats import load
from .measurements import Selection, Wanted
from .positions import read_angles, read_vectors
from .source import Request
from .table import PointTable, extract


def read_points(
    path: Any,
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
    mesh: Any = None,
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
    (file, name, where), chosen = _locate(path, "path"), _listed(columns)
    mesh, _, mesh_path = (None, "", None) if mesh is None else _locate(mesh, "mesh")
    delimiter = {"tab": "\t", r"\t": "\t", "space": " "}.get(delimiter or "", delimiter)
    lengths, measured = _listed(widths), values if integrate is None else integrate
    for keyword, valid, expected in (
        ("columns", chosen is None or len(chosen) in (2, 3), "list two or three columns"),
        ("coordinates", coordinates in (None, *KINDS), "be latlon, colatlon or xyz"),
        ("radians", radians in (None, True, False), "be True or False"),
        ("hours", not (hours and radians is not None), "not be combined with another unit"),
        ("decimal", decimal in (None, ".", ","), "be '.' or ','"),
        ("delimiter", delimiter is None or _is_delimiter(delimiter), "be one character"),
        ("widths", lengths is None or _are_widths(lengths), "list positive whole numbers"),
        ("widths", not (lengths and delimiter), "not be combined with a delimiter"),
        ("values", values is None or integrate is None, "not be combined with integrate"),
        (
            "missing",
            missing is None or measured is not None,
            f"go with {argument('integrate')} or {argument('values')}",
        ),
    ):
        if not valid:
            raise InputError(f"{argument(keyword)} must {expected}.")
    request = Request(
        columns=chosen,
        coordinates=coordinates,
        values=measured,
        lazy=integrate is None,
        by=by,
        transpose=False if transpose is None and _numbered(chosen) else transpose,
        skip_lines=as_integer(skip_lines, "skip_lines"),
        delimiter=delimiter,
        widths=[int(length) for length in lengths] if lengths else None,
        encoding=encoding,
        sheet=sheet,
        variable=variable,
        member=member,
        mesh=mesh,
    )
    try:
        table = load(file, request)
        table.decimal = decimal or table.decimal
        kind, indices = choose(table, chosen, coordinates)
        if kind != "xyz":
            position = np.column_stack(read_angles(table, kind, indices, radians, hours))
        elif radians or hours:
            unit = option("hours" if hours else "radians", True)
            raise InputError(f"{unit} is for angles, and the columns are x, y, z.")
        else:
            position = read_vectors(table, indices)
        wanted = Wanted(measured, by, missing, integrate is None)
        result = extract(table, kind, indices, position, wanted, drop_invalid)
    except InputError as error:
        raise error.about(name) from None
    except OSError as error:
        raise InputError(f"{name}: cannot open it: {error.strerror or error}.") from None
    except MemoryError:
        raise InputError(f"{name}: it does not fit in memory; split it.") from None
    for doubt in table.doubts:
        warnings.warn(doubt, DataWarning, stacklevel=2)
    return replace(result, path=where, mesh=mesh_path)


def _locate(given: Any, keyword: str) -> tuple[Any, str, Path | None]:
    """Return what to load, what messages call it, and its place on disk if it has one."""
    if isinstance(given, str) and given == "-":
        return getattr(sys.stdin, "buffer", sys.stdin), "standard input", Path("/dev/stdin")
    if isinstance(given, str | os.PathLike):
        file = Path(os.path.expanduser(given))
        return file, file.name or str(file), file.absolute()
    if keyword == "path" and hasattr(given, "to_pandas") and not is_labelled(given):
        given = given.to_pandas()  # From astropy, pyarrow or polars.
    if keyword == "path" and hasattr(given, "iloc"):
        return given, "the table", None
    if not is_labelled(given) and not callable(getattr(given, "read", None)):
        raise InputError(
            f"{keyword} must be the name of a file, an open file, a DataFrame or a Dataset, not a "
            f"{type(given).__name__}."
        )
    origin = given.encoding.get("source") if is_labelled(given) else getattr(given, "name", None)
    if isinstance(origin, str) and os.path.isfile(origin):
        return given, Path(origin).name, Path(origin).absolute()
    return given, "the dataset" if is_labelled(given) else "the file", None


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
