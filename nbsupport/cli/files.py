"""What the commands share in reading a file, and in saying how it was read."""

import inspect
import math
import os
from argparse import Namespace
from pathlib import Path

from ..common.errors import Message
from ..common.progress import working
from ..files.reading import PointTable, read_points
from ..files.write import check_output
from ..regions import Region
from .regions import polygon_file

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
    check_output(target, *paths)


def _input_path(name: str) -> Path:
    if name == "-":
        return Path("/dev/stdin")
    return Path(os.path.expanduser(name))


def read(options: Namespace) -> PointTable:
    """Read the file, passing on every flag that has the name of a keyword of `read_points`.

    Those include --values, whose columns come back as the table's `measurements`, and --by.
    """
    parameters = inspect.signature(read_points).parameters
    keywords = {name: value for name, value in vars(options).items() if name in parameters}
    with working("reading"):
        return read_points(options.file, **keywords)


def describe(source: PointTable, region: Region | None, sites: int | None = None) -> list[str]:
    """Return the first lines of a summary."""
    count = len(source.points)
    points_line = f"points: {count}"
    if sites and sites < count:
        points_line += f" at {sites} distinct sites"
    columns, *notes = source.notes
    lines = [points_line, f"columns: {columns}"]
    for note in notes:
        lines.append(Message("note: ", note))  # An f-string would lose the options that it names.
    if region:
        lines.append(_region_line(region))
    return lines


def _region_line(region: Region) -> str:
    area = f"{region.area:.7g}"
    if region.accuracy > _EXACT_AREA * region.area:
        area += f" to within {region.accuracy:.0e}"
    percent = 100 * region.area / (4 * math.pi)
    return f"region: {region}, of area {area} ({percent:.3g}% of the sphere)"
