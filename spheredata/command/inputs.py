"""What the commands share in reading a file, and in saying how it was read."""

from __future__ import annotations

import dataclasses
import inspect
import math
import operator
import os
import re
from argparse import Namespace
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy

from nbsupport._common.errors import InputError
from nbsupport._common.fillers import declared
from nbsupport._common.progress import working
from nbsupport._common.types import Array
from nbsupport.regions import Box, Cap, Near, Polygons, Region
from nbsupport.regions.earth import height, land
from nbsupport.regions.shapes import bands, each_feature
from nbsupport.solvers.covariates import Covariate

from ..beside import field_in
from ..formats import Identified, identify, netcdf, open_netcdf
from ..formats.source import Request, reading_errors
from ..labels.values import Plain, as_measurements
from ..read import (
    NO_FILE,
    Origin,
    PointTable,
    as_columns,
    as_origin,
    check_notation,
    errors_about,
    read_points,
)
from ..subject import Seek, Subject, of_located, subject_of, with_coordinates
from ..write import check_output

if TYPE_CHECKING:
    import xarray as xr

    from ..locate.variables import Located

_EXACT_AREA = 1e-10  # A smaller relative error is far below the digits that the summary shows.


def to_file(options: Namespace) -> bool:
    """Tell whether the result goes to a file, and not to standard output."""
    return options.output not in (None, "-")


def check_target(target: str, options: Namespace) -> None:
    """Refuse a file that cannot be written, or that the command reads."""
    inputs = [options.file, options.mesh]
    for region in options.region or ():
        polygons = polygon_file(region)
        if polygons is not None:
            inputs.append(polygons.path)
    paths = [_input_path(name) for name in inputs if name]
    weights = field_file(options.weights, "--weights")
    if weights is not None:
        paths.append(weights.path)
    paths += [file.path for file in covariate_files(options)]
    check_output(target, *paths)


def _input_path(name: str) -> Path:
    if name == "-":
        return Path("/dev/stdin")
    return Path(os.path.expanduser(name))


def open_input(options: Namespace) -> tuple[Origin, Origin]:
    """Return the file and the mesh in forms that can be read twice, as a pipe cannot."""
    file = as_origin(options.file, "path")
    mesh = NO_FILE if options.mesh is None else as_origin(options.mesh, "mesh")
    with working("reading"), errors_about(file.name):
        if options.mesh is not None:
            mesh = mesh._replace(file=open_netcdf(mesh.file, "mesh"))
        return file._replace(file=identify(file.file, options.member)), mesh


def read(options: Namespace, opened: tuple[Origin, Origin] | None = None) -> PointTable:
    """Read the file, passing on every flag that has the name of a keyword of `read_points`.

    Those include --values, whose columns come back as the table's `measurements`, and --by.
    """
    parameters = inspect.signature(read_points).parameters
    keywords = {name: value for name, value in vars(options).items() if name in parameters}
    file, keywords["mesh"] = opened or (options.file, options.mesh)
    with working("reading"):
        return read_points(file, **keywords)


def describe(source: PointTable, sites: int | None = None) -> list[str]:
    """Return the first lines of a summary."""
    count = len(source.points)
    points_line = f"points: {count}"
    if sites and sites < count:
        points_line += f" at {sites} distinct sites"
    columns, *notes = source.notes
    return [points_line, f"columns: {columns}", *(f"note: {note}" for note in notes)]


def describe_regions(region: Regions) -> list[str]:
    """Return the summary's line on the region, if there is one."""
    if region is None:
        return []
    if isinstance(region, dict):
        return [f"regions: {len(region)}"]
    area = f"{region.area:.7g}"
    if region.accuracy > _EXACT_AREA * region.area:
        area += f" to within {region.accuracy:.0e}"
    percent = 100 * region.area / (4 * math.pi)
    return [f"region: {region}, of area {area} ({percent:.3g}% of the sphere)"]


# MERGED FROM cli.cells:
# The commands' way to the cells of a file, and to the field of ``--weights``.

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
        from ..cells.shapes import cells_of
        from ..locate.variables import locate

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
    check_notation(options.coordinates, options.radians, options.hours, options.decimal)
    given["columns"] = as_columns(options.columns)
    given["mesh"] = mesh.file
    return Request(**given)


def blank_subject(source: PointTable) -> Subject:
    """Return the points of a file with their cells, and with zeros in place of values."""
    if source.located is None:
        count = len(source.points)
        return Subject(None, Plain(np.zeros(count), count), lambda: source.points)
    from ..cells.shapes import cells_of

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


# MERGED FROM cli.regions:
# The spellings of ``--region``.

FORMS = "cap:LAT,LON,R, box:S,N[,W,E], near:R, bands:DEGREES, land, ocean or FILE.geojson[:NAME]"
_EARTH_RADIUS = 6371.0  # Kilometres.

Points = Callable[[], Array]  # They are found only if a region needs them.
Regions = Region | dict[str, Region] | None


class PolygonFile(NamedTuple):
    """A region that is given as FILE.geojson or FILE.geojson:NAME."""

    path: str
    feature: str | None


def parse_regions(texts: list[str] | None, points: Points, *, each: bool = False) -> Regions:
    """Return what the regions have in common. The `points` are those that ``near`` refers to.

    Bands make several regions, and so does the first file if `each` feature is to have its own.
    """
    found: list[Region | dict[str, Region]] = []
    for text in texts or ():
        polygons = polygon_file(text)
        if each and polygons is not None:
            found.append(each_feature(polygons.path, polygons.feature))
            each = False
        else:
            found.append(_parse_region(text, points))
    if each:
        raise InputError("--each needs --region FILE.geojson, whose features then get a row each.")

    several = [regions for regions in found if isinstance(regions, dict)]
    single = [region for region in found if isinstance(region, Region)]
    if len(several) > 1:
        raise InputError("--each and bands each make a list of regions; give only one list.")
    if not several:
        return reduce(operator.and_, single) if single else None
    return {name: reduce(operator.and_, single, one) for name, one in several[0].items()}


def polygon_file(text: str) -> PolygonFile | None:
    """Return the path and the feature's name, if that is how a region is given."""
    if os.path.exists(os.path.expanduser(text)):
        return PolygonFile(text, None)
    match = re.fullmatch(r"(?P<path>.*\.(geo)?json)(:(?P<feature>.+))?", text, re.IGNORECASE)
    if match is None:
        return None
    return PolygonFile(match["path"], match["feature"])


def _parse_region(text: str, points: Points) -> Region | dict[str, Region]:
    try:
        region = _built_in(text, points)
    except InputError as error:
        raise error.about(f"--region {text}") from None
    except ValueError:  # A part is no number, but the whole may yet name a file.
        region = None
    if region is not None:
        return region
    polygons = polygon_file(text)
    if polygons is None:
        raise InputError(f"--region must be {FORMS}, not {text!r}.")
    return Polygons(polygons.path, polygons.feature)


def _built_in(text: str, points: Points) -> Region | dict[str, Region] | None:
    """Return the region, if the text has one of the forms that need no file."""
    kind, _, rest = text.strip().lower().partition(":")
    parts = rest.split(",")
    if kind == "land" and not rest:
        return land()
    if kind == "ocean" and not rest:
        return ~land()
    if kind == "cap" and len(parts) == 3:
        lat, lon, radius = parts
        return Cap(float(lat), float(lon), _radius(radius))
    if kind == "box" and len(parts) in (2, 4):
        edges = [float(part) for part in parts]
        return Box(*edges)
    if kind == "near" and len(parts) == 1:
        return Near(points(), _radius(rest))
    if kind == "bands" and len(parts) == 1:
        return bands(float(rest))
    return None


def _radius(text: str) -> float:
    """Return degrees, from degrees or from kilometres on the Earth."""
    text = text.strip()
    if text.endswith("km"):
        kilometres = float(text.removesuffix("km"))
        return math.degrees(kilometres / _EARTH_RADIUS)
    return float(text)


# MERGED FROM cli.covariates:
# The forms of ``--covariate``: latitude, height, COLUMN=MEAN and FILE.nc:VARIABLE.

_FORMS = "latitude, height, COLUMN=MEAN or FILE.nc:VARIABLE"
_RING = 8  # A node of a grid has so many neighbours, and their ring encloses its cell.
_NODES_TRIED = 5000  # They are enough to find the widest spacing.


def covariate_files(options: Namespace) -> list[FieldFile]:
    """Return the files that the covariates are read from."""
    texts = getattr(options, "covariate", None) or []
    files = [field_file(text, "--covariate") for text in texts]
    return [file for file in files if file is not None]


def parse_covariates(options: Namespace, source: PointTable) -> list[Covariate]:
    """Return the covariates for the points of that table."""
    return [_parse_covariate(text, options, source) for text in options.covariate or []]


def _parse_covariate(text: str, options: Namespace, source: PointTable) -> Covariate:
    name = f"--covariate {text}"
    if text == "latitude":
        return Covariate(name, _even_latitude if options.even else _latitude)
    if text == "height":
        return Covariate(name, height)
    file = field_file(text, "--covariate")
    if file is not None:
        return Covariate(name, _Field(file))

    column, equals, number = text.rpartition("=")
    if not equals:
        raise InputError(
            f"--covariate must be {_FORMS}, not {text!r}. A column needs its mean over the region."
        )
    try:
        mean = float(number)
    except ValueError:
        raise InputError(f"{name}: the mean over the region must be a number.") from None
    cells = column_named(source, column, "--covariate")
    try:
        values = as_measurements(cells, len(source.points))
    except InputError:
        raise InputError(f"{name}: the column must hold a number in every row.") from None
    values[declared(values, options.missing)] = np.nan
    return Covariate(name, values, mean)


def _latitude(points: Array) -> Array:
    """Return the sine of the latitude, for the seasons, and its square, for the cold poles."""
    return np.column_stack([points[:, 2], _even_latitude(points)])


def _even_latitude(points: Array) -> Array:
    return points[:, 2] ** 2


class _Field:
    """A variable of a file as a function: the value of the nearest node, and NaN beyond them."""

    def __init__(self, file: FieldFile) -> None:
        field = read_field(file, "covariate")
        try:
            subject = subject_of(field, None, None, "never")
        except InputError as error:
            raise error.about(file.path.name) from None
        fields = len(subject.table.message_names)
        if fields > 1:
            raise InputError(
                f"--covariate: {file.variable!r} in {file.path.name} holds {fields:,} fields, at "
                "several times or levels; save one of them, or their mean, to a file of its own."
            )
        (piece,) = subject.table.pieces()
        self._values = piece[:, 0]

        nodes = subject.points()
        self._tree = scipy.spatial.KDTree(nodes)
        tried = nodes[:: 1 + len(nodes) // _NODES_TRIED]
        distances, _ = self._tree.query(tried, [min(1 + _RING, len(nodes))])
        self._reach = distances.max()

    def __call__(self, points: Array) -> Array:
        distances, nearest = self._tree.query(points)
        return np.where(distances <= self._reach, self._values[nearest], np.nan)
