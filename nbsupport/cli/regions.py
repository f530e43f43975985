"""The spellings of ``--region``."""

import math
import operator
import os
import re
from functools import reduce

from ..common.errors import InputError
from ..common.types import Array
from ..regions import Box, Cap, Near, Polygons, Region
from ..regions.earth import land

FORMS = "cap:LAT,LON,R, box:S,N[,W,E], near:R, land, ocean or FILE.geojson[:NAME]"
_EARTH_RADIUS = 6371.0  # Kilometres.


def parse_regions(texts: list[str] | None, points: Array) -> Region | None:
    """Return what the regions have in common. The `points` are those that ``near`` refers to."""
    return reduce(operator.and_, (_parse(text, points) for text in texts)) if texts else None


def polygon_file(text: str) -> tuple[str, str | None] | None:
    """Return the path and the feature's name, if that is how a region is given."""
    if os.path.exists(os.path.expanduser(text)):
        return text, None
    named = re.fullmatch(r"(.*\.(?:geo)?json)(?::(.+))?", text, re.IGNORECASE)
    return (named[1], named[2]) if named else None


def _parse(text: str, points: Array) -> Region:
    kind, _, rest = text.strip().lower().partition(":")
    parts = rest.split(",")
    try:
        if kind in ("land", "ocean") and not rest:
            return land() if kind == "land" else ~land()
        if kind == "cap" and len(parts) == 3:
            return Cap(float(parts[0]), float(parts[1]), _radius(parts[2]))
        if kind == "box" and len(parts) in (2, 4):
            return Box(*map(float, parts))
        if kind == "near" and len(parts) == 1:
            return Near(points, _radius(parts[0]))
    except InputError as error:
        raise error.about(f"--region {text}") from None
    except ValueError:
        pass
    if source := polygon_file(text):
        return Polygons(*source)
    raise InputError(f"--region must be {FORMS}, not {text!r}.")


def _radius(text: str) -> float:
    """Return degrees, from degrees or from kilometres on the Earth."""
    if text.strip().endswith("km"):
        return math.degrees(float(text.strip()[:-2]) / _EARTH_RADIUS)
    return float(text)
