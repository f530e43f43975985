"""What the commands share in reading a file, and in saying how it was read."""

import inspect
import math
import os
from argparse import Namespace
from pathlib import Path

from ..common.progress import working
from ..files.reading import PointTable, arguments, read_points
from ..files.reading.arguments import Origin
from ..files.reading.formats import identify, open_netcdf
from ..files.reading.read import errors_about
from ..files.write import check_output
from .cells import field_file
from .covariates import covariate_files
from .regions import Regions, polygon_file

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
    file = arguments.locate(options.file, "path")
    mesh = arguments.NO_FILE if options.mesh is None else arguments.locate(options.mesh, "mesh")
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
