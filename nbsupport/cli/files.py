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


def to_file(options: Namespace) -> bool:
    """Tell whether the result goes to a file, and not to standard output."""
    return options.output not in (None, "-")


def check_target(target: str, options: Namespace) -> None:
    """Refuse a file that cannot be written, or that the command reads."""
    regions = filter(None, map(polygon_file, options.region or ()))
    names = filter(None, (options.file, options.mesh, *(path for path, _ in regions)))
    paths = (os.path.expanduser("/dev/stdin" if name == "-" else name) for name in names)
    check_output(target, *map(Path, paths))


def read(options: Namespace) -> PointTable:
    """Read the file. Each flag of the reader has the name of a keyword of `read_points`."""
    names = list(inspect.signature(read_points).parameters)[1:]
    with working("reading"):
        return read_points(options.file, **{k: v for k, v in vars(options).items() if k in names})


def describe(source: PointTable, region: Region | None, sites: int | None = None) -> list[str]:
    """Return the first lines of a summary."""
    count = len(source.points)
    lines = [
        f"points: {count}" + (f" at {sites} distinct sites" if sites and sites < count else ""),
        f"columns: {source.notes[0]}",
        *(Message("note: ", note) for note in source.notes[1:]),
    ]
    if region:
        accuracy = (
            f" to within {region.accuracy:.0e}" if region.accuracy > 1e-10 * region.area else ""
        )
        share = f"{100 * region.area / (4 * math.pi):.3g}% of the sphere"
        lines.append(f"region: {region}, of area {region.area:.7g}{accuracy} ({share})")
    return lines
