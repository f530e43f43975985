"""The spellings of ``--region``."""

import math
import operator
import os
import re
from functools import reduce
from typing import NamedTuple

from ..common.errors import InputError
from ..common.types import Array
from ..regions import Box, Cap, Near, Polygons, Region
from ..regions.earth import land

FORMS = "cap:LAT,LON,R, box:S,N[,W,E], near:R, land, ocean or FILE.geojson[:NAME]"
_EARTH_RADIUS = 6371.0  # Kilometres.


class PolygonFile(NamedTuple):
    """A region that is given as FILE.geojson or FILE.geojson:NAME."""

    path: str
    feature: str | None


def parse_regions(texts: list[str] | None, points: Array) -> Region | None:
    """Return what the regions have in common. The `points` are those that ``near`` refers to."""
    if not texts:
        return None
    regions = (_parse(text, points) for text in texts)
    return reduce(operator.and_, regions)


def asks_for_near(texts: list[str] | None) -> bool:
    """Tell whether any of the regions may depend on the points."""
    return any(text.strip().lower().startswith("near") for text in texts or ())


def polygon_file(text: str) -> PolygonFile | None:
    """Return the path and the feature's name, if that is how a region is given."""
    if os.path.exists(os.path.expanduser(text)):
        return PolygonFile(text, None)
    match = re.fullmatch(r"(?P<path>.*\.(geo)?json)(:(?P<feature>.+))?", text, re.IGNORECASE)
    if match is None:
        return None
    return PolygonFile(match["path"], match["feature"])


def _parse(text: str, points: Array) -> Region:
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


def _built_in(text: str, points: Array) -> Region | None:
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
        return Near(points, _radius(rest))
    return None


def _radius(text: str) -> float:
    """Return degrees, from degrees or from kilometres on the Earth."""
    text = text.strip()
    if text.endswith("km"):
        kilometres = float(text.removesuffix("km"))
        return math.degrees(kilometres / _EARTH_RADIUS)
    return float(text)
