"""The commands' way to the cells of a file, and to the field of ``--weights``."""

from __future__ import annotations

import dataclasses
import os
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..common.errors import InputError
from ..files.beside import field_in
from ..files.labels.tables import Plain
from ..files.reading import PointTable, arguments
from ..files.reading.arguments import Origin
from ..files.reading.formats import Identified, netcdf, open_netcdf
from ..files.reading.read import errors_about
from ..files.reading.source import Request, reading_errors
from ..files.subject import Seek, Subject, of_located, with_coordinates

if TYPE_CHECKING:
    import xarray as xr

    from ..files.reading.formats.located import Located

_NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".h5", ".gz")


class FieldFile(NamedTuple):
    """A field that is given as FILE.nc:VARIABLE."""

    path: Path
    variable: str


def read_cells(origin: Origin, mesh: Origin, options: Namespace, seek: Seek) -> Subject | None:
    """Return the values of a netCDF file with their cells, or None if they are samples.

    Unlike `read_points`, this makes no table of the points, which would take longer than the mean.
    """
    file = origin.file
    if seek == "never" or not (isinstance(file, Identified) and file.is_netcdf):
        return None
    with errors_about(origin.name):
        file.format.reader()  # It says so if xarray is not installed.
        from ..files.gridded.cells import cells_of
        from ..files.reading.formats.located import locate

        request = _request(options, mesh)
        file.check(request)
        data = netcdf.open_dataset(file.source)
        if netcdf.is_plain_hdf5(data) and request.mesh is None:
            return None
        with reading_errors("netCDF"):
            located = locate(data, request.mesh, request, file.source.size, zonal=True)
            located.labels(options.by)
            cells = cells_of(located, insist=seek == "always")
            if cells is None:
                return None
            values = with_coordinates(located, dated=True)
            # To mask a filler xarray copies all the values, even if none of them is one.
            raw = netcdf.open_dataset(file.source, raw=True)
            values.update({name: raw.variables[name] for name in values if name in raw})
            subject = of_located(located, values, cells)
    located.notes += file.notes
    subject.drop_invalid = options.drop_invalid
    return subject


def _request(options: Namespace, mesh: Origin) -> Request:
    """Pass on every flag that has the name of a field of a `Request`."""
    names = {field.name for field in dataclasses.fields(Request)}
    given = {name: value for name, value in vars(options).items() if name in names}
    arguments.check_notation(options.coordinates, options.radians, options.hours, options.decimal)
    given["columns"] = arguments.as_columns(options.columns)
    given["mesh"] = mesh.file
    return Request(**given)


def blank_subject(source: PointTable) -> Subject:
    """Return the points of a file with their cells, and with zeros in place of values."""
    if source.located is None:
        count = len(source.points)
        return Subject(None, Plain(np.zeros(count), count), lambda: source.points)
    from ..files.gridded.cells import cells_of

    sizes = source.located.position.sizes
    zeros = (tuple(sizes), np.zeros(tuple(sizes.values())))
    values = with_coordinates(source.located).assign({"(no values)": zeros})
    return of_located(source.located, values, cells_of(source.located, insist=True))


def describe_cells(located: Located) -> list[str]:
    """Return the first lines of a summary."""
    lines = [f"cells: {located.count}", f"position: from {located.position}"]
    return lines + [f"note: {note}" for note in located.notes]


def field_file(text: str | None, flag: str = "--weights") -> FieldFile | None:
    """Return the path and the variable, if that is how the text of a flag gives a field."""
    if text is None:
        return None
    if text.lower().endswith(_NETCDF_SUFFIXES):
        raise InputError(f"{flag} must name a variable of that file too, as {text}:VARIABLE.")
    name, colon, variable = text.rpartition(":")
    path = Path(os.path.expanduser(name))
    if colon and (name.lower().endswith(_NETCDF_SUFFIXES) or path.exists()):
        return FieldFile(path, variable)
    return None


def read_field(file: FieldFile, keyword: str) -> xr.DataArray:
    """Return the variable of a file that was given as that keyword."""
    dataset = open_netcdf(file.path, keyword)
    with errors_about(file.path.name), reading_errors("netCDF"):
        return field_in(dataset, file.variable)


def given_weights(
    text: str | None, source: PointTable | None
) -> xr.DataArray | np.ndarray | str | None:
    """Return the weights as `mean` takes them: for a table of points, or else for a dataset."""
    file = field_file(text, "--weights")
    if file is not None:
        return read_field(file, "weights")
    if text is None or source is None:
        return text
    return column_named(source, text, "--weights")


def column_named(source: PointTable, name: str, flag: str) -> np.ndarray:
    """Return the column of that name, or else the only one that differs from it in letter case."""
    if name in source.table:
        return source.table[name]
    alike = [other for other in source.table if str(other).casefold() == name.casefold()]
    if len(alike) != 1:
        columns = ", ".join(repr(other) for other in source.table)
        raise InputError(f"{flag}: there is no column {name!r}; choose one of {columns}.")
    return source.table[alike[0]]
