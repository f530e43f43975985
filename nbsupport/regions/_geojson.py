"""GeoJSON: its features, their names, and the check of a map's coordinate reference system (crs).

Regions take their polygons from here, and `spheredata` its points. A source is not checked against
the format. One that differs raises whatever Python raises on the way, such as a KeyError, and the
caller turns that into advice.
"""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._common.errors import InputError, lacking
from .._common.types import Array

if TYPE_CHECKING:
    from pyproj import CRS

Ring = Sequence[Sequence[float]]  # Each corner has a longitude, a latitude and perhaps a height.
Item = Any  # A feature or a geometry. A user's file or object may hold anything in its place.

_NAME_KEYS = ("name", "admin", "name_en", "title", "label")  # Properties that name a feature.


def features_of(items: Sequence[Item]) -> Sequence[Item]:
    """Return the features of a lone collection, or else the items, if all are in degrees."""
    first = items[0]
    is_collection = len(items) == 1 and first["type"] == "FeatureCollection"
    if is_collection and isinstance(first.get("features"), Iterable):
        items = list(first["features"])

    # Any part may name a system. They are gathered by their text, so that each is looked up once.
    parts = [item for item in (first, *items) if isinstance(item, dict)]
    parts += [part["geometry"] for part in parts if isinstance(part.get("geometry"), dict)]
    systems = {str(part["crs"]): part["crs"] for part in parts if part.get("crs")}
    for member in systems.values():
        require_degrees(
            _system_in(member), "convert it with ogr2ogr -t_srs EPSG:4326 new.geojson old.geojson"
        )
    return items


def coordinates_in(item: Item, kind: str) -> Iterator[Any]:
    """Yield the coordinates of each "Point" or each "Polygon" in a feature or a geometry.

    A collection of geometries is searched only for polygons: it is no place of a measurement.
    """
    if item is None:
        return
    if item["type"] == "Feature":
        yield from coordinates_in(item["geometry"], kind)
    elif item["type"] == "GeometryCollection" and kind == "Polygon":
        for part in item["geometries"]:
            yield from coordinates_in(part, kind)
    elif item["type"] == f"Multi{kind}":
        yield from item["coordinates"]
    elif item["type"] == kind:
        yield item["coordinates"]


# The source of a region: a path, a dict, or an object with a __geo_interface__.


def title(source: object) -> str:
    """Return what messages call the source."""
    return Path(source).name if isinstance(source, str | os.PathLike) else "the source"


def features_in(source: object, name: str | None) -> Sequence[Item]:
    """Return the features of the source, or those of that `name`."""
    content = getattr(source, "__geo_interface__", source)
    if isinstance(source, str | os.PathLike):
        try:
            content = json.loads(Path(source).expanduser().read_bytes())
        except OSError as error:
            raise InputError(f"cannot open it: {error.strerror}.") from None
    features = features_of([content])
    crs = getattr(source, "crs", None)  # That of GeoPandas is not in its GeoJSON.
    if crs is not None:
        require_degrees(crs, "convert it with to_crs(4326)")
    return features if name is None else _named(features, str(name))


def polygons_in(source: object, name: str | None) -> Iterator[Sequence[Ring]]:
    """Yield the rings of each polygon in the source, or in its features of that `name`."""
    for feature in features_in(source, name):
        yield from filter(len, coordinates_in(feature, "Polygon"))


def corners(ring: Ring) -> Array:
    """Return a row of longitude and latitude for each corner."""
    return np.array([corner[:2] for corner in ring], dtype=float)


def names_of(features: Sequence[Item]) -> list[str]:
    """Return a different name for each feature: the likeliest of its labels, or else its number."""
    all_labels = [_labels(feature) for feature in features]
    keys = [*_NAME_KEYS, *(key for labels in all_labels for key in labels)]
    candidates = [[labels.get(key, "") for labels in all_labels] for key in dict.fromkeys(keys)]
    usual = [texts for texts in candidates[: len(_NAME_KEYS)] if any(texts)]
    telling = [texts for texts in candidates if len({*texts} - {""}) == len(features)]
    texts = next(iter(usual + telling), [""] * len(features))

    names: dict[str, None] = {}
    for number, text in enumerate(texts, start=1):
        name = text or f"feature {number}"
        while name in names:
            name += f" (feature {number})"
        names[name] = None
    return list(names)


def _named(features: Sequence[Item], name: str) -> list[Item]:
    """Return the features that go by this name or code, in any letter case.

    A property called "name" comes first, so that France does not bring its territories.
    """
    from difflib import get_close_matches

    wanted = name.casefold()
    all_labels = [_labels(feature) for feature in features]
    by_name = [labels.get("name", "").casefold() == wanted for labels in all_labels]
    by_any_label = [wanted in map(str.casefold, labels.values()) for labels in all_labels]
    if any(by_name) or any(by_any_label):
        return list(compress(features, by_name if any(by_name) else by_any_label))
    known = {text for labels in all_labels for text in labels.values()}
    similar = ", ".join(map(repr, get_close_matches(name, known)))
    hint = f"the closest are {similar}" if similar else "check its properties"
    raise InputError(f"no feature is called {name!r}; {hint}.")


def _labels(feature: Item) -> dict[str, str]:
    """Return a feature's properties and its id as text, under keys in lower case."""
    properties = feature.get("properties") or {}
    labels = {key.casefold(): str(value) for key, value in properties.items() if value is not None}
    if "id" in feature:
        labels["feature id"] = str(feature["id"])
    return labels


# Reference systems. GeoJSON and GeoParquet put the longitude first, whatever order their system
# names. No datum is shifted: that would move a point by no more than taking the Earth for a sphere.

# These need no library to be understood. All other systems are looked up by pyproj.
_WGS_84 = re.compile(
    r"""
      (urn:(x-)?ogc:def:crs:)? (EPSG:([\d.]*:)?4326 | OGC:([\d.]*:)?CRS84)
    | https?://www\.opengis\.net/def/crs/ (EPSG/[\d.]+/4326 | OGC/[\d.]+/CRS84)
    | CRS:?84 | WGS[ ]?84 | 4326
    """,
    re.IGNORECASE | re.VERBOSE,
)
_PROJECTION = "is a projection, and projected coordinates are no angles"
_LONGEST_NAME = 60  # In a message. A system may be given by a page of text.


def require_degrees(crs: object, cure: str) -> None:
    """Refuse a system unless it counts degrees north of the equator and east of Greenwich.

    It may be given by a name, as WKT, as a dictionary of PROJJSON, or as pyproj's own `CRS`.
    """
    fields = crs if isinstance(crs, dict) else {}
    identifier = str(crs).strip()
    if isinstance(fields.get("id"), dict):
        identifier = f"{fields['id'].get('authority')}:{fields['id'].get('code')}"
    if _WGS_84.fullmatch(identifier):
        return
    name = _quoted(fields.get("name", identifier))
    if fields.get("type") == "ProjectedCRS":  # This is plain without pyproj.
        raise InputError(f"its crs {name} {_PROJECTION}; {cure}.")

    try:
        import pyproj
    except ImportError as error:
        job = f"its crs {name} is not known as WGS 84, and looking it up"
        raise lacking(job, error, "netcdf") from None
    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"its crs {name} is unknown; correct it, or remove it if the points are "
            "longitudes and latitudes in degrees."
        ) from None

    fault = _fault(system)
    if fault:
        name = name if system.name == "unknown" else _quoted(system.name)
        raise InputError(f"its crs {name} {fault}; {cure}.")


def _system_in(member: object) -> object:
    """Return the name in a member "crs", or else the member as it is. No link is followed."""
    if not isinstance(member, dict) or not isinstance(member.get("properties"), dict):
        return member
    properties = member["properties"]
    if "code" in properties:  # {"type": "EPSG", "properties": {"code": 4326}}
        return f"{member.get('type')}:{properties['code']}"
    return properties.get("name") or properties.get("urn") or properties.get("href") or member


def _quoted(text: object) -> str:
    return repr(str(text).strip()[:_LONGEST_NAME])


def _fault(system: CRS) -> str | None:
    """Say how a system differs from the usual longitude and latitude, if it does."""
    # Heights, or a shift to another datum, may come with it. They do not matter.
    if system.is_bound and system.source_crs is not None:
        return _fault(system.source_crs)
    if system.is_compound:
        return _fault(system.sub_crs_list[0])

    if system.is_projected:
        return _PROJECTION
    if not system.is_geographic:
        return "has no geographic longitude and latitude"
    if system.is_derived:
        return "is rotated or shifted from the true longitude and latitude"

    axes = system.axis_info[:2]  # A third is the height.
    for axis in axes:
        if not math.isclose(axis.unit_conversion_factor, math.radians(1)):
            return f"has the unit {_quoted(axis.unit_name)}, not degrees"
    if {axis.direction for axis in axes} != {"north", "east"}:
        return "does not count its angles to the north and the east"
    meridian = system.prime_meridian
    if meridian is not None and meridian.longitude != 0:
        return f"counts longitudes from {_quoted(meridian.name)}, not from Greenwich"
    return None
