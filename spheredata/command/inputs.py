"""The flags that name files, regions and covariates, as arguments of the library.

Each kind has its forms, and the lines of the summary that say how it was understood.
"""

from __future__ import annotations

import dataclasses
import math
import operator
import os
import re
from argparse import Namespace
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nbsupport._common.errors import InputError, lacking
from nbsupport._common.types import Array
from nbsupport.regions import Box, Cap, Near, Polygons, Region
from nbsupport.regions.earth import height, land
from nbsupport.regions.shapes import bands, each_feature
from nbsupport.solvers.covariates import Covariate

from ..formats.source import Request
from ..labels.missing import declared
from ..labels.values import as_measurements
from ..read import PointTable, as_origin
from ..subject import Subject, named, read_field, read_function
from ..write import check_output

if TYPE_CHECKING:
    from ..locate.variables import Located

Points = Callable[[], Array]  # They are found only if a region needs them.
Regions = Region | dict[str, Region] | None

FORMS = "cap:LAT,LON,R, box:S,N[,W,E], near:R, bands:DEGREES, land, ocean or FILE.geojson[:NAME]"
_NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".h5", ".gz")
_PICTURES = (".png", ".pdf", ".svg")
_EARTH_RADIUS = 6371.0  # Kilometres.
_EXACT_AREA = 1e-10  # A smaller relative error is far below the digits that the summary shows.


# Files.


def request_of(options: Namespace) -> Request:
    """Return the flags that have the name of a keyword of `read_points`."""
    keywords = {field.name for field in dataclasses.fields(Request)}
    return Request(**{name: value for name, value in vars(options).items() if name in keywords})


def describe(source: PointTable | Located, sites: int | None = None) -> list[str]:
    """Return the first lines of a summary."""
    if not isinstance(source, PointTable):
        notes = [f"note: {note}" for note in source.notes]
        return [f"cells: {source.count}", f"position: from {source.position}", *notes]
    count = len(source.points)
    points_line = f"points: {count}"
    if sites and sites < count:
        points_line += f" at {sites} distinct sites"
    columns, *notes = source.notes
    return [points_line, f"columns: {columns}", *(f"note: {note}" for note in notes)]


def check_target(target: str, options: Namespace, *, is_picture: bool = False) -> None:
    """Refuse a file that cannot be written, or that the command reads."""
    paths = [as_origin(name, "path").path for name in (options.file, options.mesh) if name]
    parts = [_polygon_file(text) for text in options.region or ()]
    parts += [_field_file(text, "--covariate") for text in options.covariate]
    parts.append(_field_file(options.weights, "--weights"))
    check_output(target, *paths, *(part.path for part in parts if part), is_picture=is_picture)


def check_outputs(options: Namespace) -> None:
    """Refuse ``--output`` or ``--plot`` before any work is done, if it cannot succeed."""
    if options.output is not None:
        check_target(options.output, options)
    if not options.plot:
        return
    path = Path(options.plot)
    if path.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot must name a file that ends in {', '.join(_PICTURES)}.")
    if options.output and Path(options.output).resolve() == path.resolve():
        raise InputError("--plot and --output name the same file; choose two names.")
    check_target(options.plot, options, is_picture=True)
    try:
        import matplotlib.pyplot  # noqa: F401

        from nbsupport import plots  # noqa: F401
    except ImportError as error:
        raise lacking("--plot", error, "notebooks") from None


def given_weights(text: str | None) -> Any:
    """Return the field of FILE.nc:VARIABLE. Any other name is one of the values' own file."""
    file = _field_file(text, "--weights")
    return text if file is None else read_field(*file, "weights")


class _FilePart(NamedTuple):
    """A variable or a feature that is given as FILE:NAME."""

    path: Path
    name: Any  # None for all the features.


def _field_file(text: str | None, flag: str) -> _FilePart | None:
    """Return the path and the variable, if that is how the text of a flag gives a field."""
    if text is None:
        return None
    if text.lower().endswith(_NETCDF_SUFFIXES):
        raise InputError(f"{flag} must name a variable of that file too, as {text}:VARIABLE.")
    name, colon, variable = text.rpartition(":")
    path = Path(os.path.expanduser(name))
    if colon and (name.lower().endswith(_NETCDF_SUFFIXES) or path.exists()):
        return _FilePart(path, variable)
    return None


def _polygon_file(text: str) -> _FilePart | None:
    """Return the path and the feature's name, if that is how a region is given."""
    text = os.path.expanduser(text)
    if os.path.exists(text):
        return _FilePart(Path(text), None)
    match = re.fullmatch(r"(?P<path>.*\.(geo)?json)(:(?P<feature>.+))?", text, re.IGNORECASE)
    return None if match is None else _FilePart(Path(match["path"]), match["feature"])


# Regions.


def parse_regions(texts: list[str] | None, points: Points, *, each: bool = False) -> Regions:
    """Return what the regions have in common. The `points` are those that ``near`` refers to.

    Bands make several regions, and so does the first file if `each` feature is to have its own.
    """
    found: list[Region | dict[str, Region]] = []
    for text in texts or ():
        polygons = _polygon_file(text)
        if each and polygons is not None:
            found.append(each_feature(*polygons))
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


def _parse_region(text: str, points: Points) -> Region | dict[str, Region]:
    kind, _, rest = text.strip().lower().partition(":")
    try:
        match kind, rest.split(","):
            case "land", [""]:
                return land()
            case "ocean", [""]:
                return ~land()
            case "cap", [lat, lon, radius]:
                return Cap(float(lat), float(lon), _radius(radius))
            case "box", edges if len(edges) in (2, 4):
                return Box(*map(float, edges))
            case "near", [radius]:
                return Near(points(), _radius(radius))
            case "bands", [degrees]:
                return bands(float(degrees))
    except InputError as error:
        raise error.about(f"--region {text}") from None
    except ValueError:  # A part is no number, but the whole may yet name a file.
        pass
    polygons = _polygon_file(text)
    if polygons is None:
        raise InputError(f"--region must be {FORMS}, not {text!r}.")
    return Polygons(*polygons)


def _radius(text: str) -> float:
    """Return degrees, from degrees or from kilometres on the Earth."""
    if text.strip().endswith("km"):
        kilometres = float(text.strip().removesuffix("km"))
        return math.degrees(kilometres / _EARTH_RADIUS)
    return float(text)


# Covariates.


def parse_covariate(text: str, options: Namespace, subject: Subject) -> Covariate:
    """Return a covariate for the points of the subject."""
    name = f"--covariate {text}"
    if text == "latitude":
        return Covariate(name, _even_latitude if options.even else _latitude)
    if text == "height":
        return Covariate(name, height)
    file = _field_file(text, "--covariate")
    if file is not None:
        return Covariate(name, read_function(*file))

    column, equals, number = text.rpartition("=")
    if not equals:
        raise InputError(
            f"--covariate must be latitude, height, COLUMN=MEAN or FILE.nc:VARIABLE, not {text!r}. "
            "A column needs its mean over the region."
        )
    try:
        mean = float(number)
    except ValueError:
        raise InputError(f"{name}: the mean over the region must be a number.") from None
    entries = named(subject, column, "covariates")
    try:
        values = as_measurements(entries, subject.table.count)
    except InputError:
        raise InputError(f"{name}: the column must hold a number in every row.") from None
    values[declared(values, options.missing)] = np.nan
    return Covariate(name, values, mean)


def _latitude(points: Array) -> Array:
    """Return the sine of the latitude, for the seasons, and its square, for the cold poles."""
    return np.column_stack([points[:, 2], _even_latitude(points)])


def _even_latitude(points: Array) -> Array:
    return points[:, 2] ** 2
