"""Check the coordinate reference system (crs) of a map: are its x and y longitude and latitude?

GeoJSON and GeoParquet put the longitude first, whatever order their system names. No datum is
shifted, since that would move a point by no more than taking the Earth for a sphere does.
"""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict

import numpy as np

from .._common.errors import InputError, lacking
from .._common.types import Array

if TYPE_CHECKING:
    from pyproj import CRS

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
_CONVERT = "convert it with ogr2ogr -t_srs EPSG:4326 new.geojson old.geojson"
_LONGEST_NAME = 60  # In a message. A system may be given by a page of text.


def require_degrees(crs: object, cure: str) -> None:
    """Refuse a system unless it counts degrees north of the equator and east of Greenwich.

    It may be given by a name, as WKT, as a dictionary of PROJJSON, or as pyproj's own `CRS`.
    """
    if _WGS_84.fullmatch(_identifier(crs)):
        return
    if isinstance(crs, dict) and crs.get("type") == "ProjectedCRS":  # This is plain without pyproj.
        raise InputError(f"its crs {_title(crs)} {_PROJECTION}; {cure}.")

    try:
        import pyproj
    except ImportError as error:
        job = f"its crs {_title(crs)} is not known as WGS 84, and looking it up"
        raise lacking(job, error, "netcdf") from None
    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"its crs {_title(crs)} is unknown; correct it, or remove it if the points are "
            "longitudes and latitudes in degrees."
        ) from None

    fault = _fault(_horizontal_part(system))
    if fault:
        name = _title(crs) if system.name == "unknown" else _quoted(system.name)
        raise InputError(f"its crs {name} {fault}; {cure}.")


def check_geojson(objects: Iterable[object]) -> None:
    """GeoJSON is in longitude and latitude, unless some part names another reference system."""
    systems = {}  # By their text, so that each is looked up once.
    for item in objects:
        if not isinstance(item, dict):
            continue
        for part in (item, item.get("geometry")):
            if isinstance(part, dict) and part.get("crs"):
                systems[str(part["crs"])] = part["crs"]
    for member in systems.values():
        require_degrees(_system_in(member), _CONVERT)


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


def _identifier(crs: object) -> str:
    """Return a text such as EPSG:4326 for PROJJSON that has an id, and any other system as text."""
    if isinstance(crs, dict) and isinstance(crs.get("id"), dict):
        return f"{crs['id'].get('authority')}:{crs['id'].get('code')}"
    return str(crs).strip()


def _title(crs: object) -> str:
    """Return what messages call a system that has not been looked up."""
    if isinstance(crs, dict) and "name" in crs:
        return _quoted(crs["name"])
    return _quoted(_identifier(crs))


def _horizontal_part(system: CRS) -> CRS:
    """Return a system without the heights, or the shift to another datum, that come with it."""
    if system.is_bound and system.source_crs is not None:
        return _horizontal_part(system.source_crs)
    if system.is_compound:
        return _horizontal_part(system.sub_crs_list[0])
    return system


def _fault(system: CRS) -> str | None:
    """Say how a system differs from the usual longitude and latitude, if it does."""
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


# MERGED FROM regions.geojson:
# Find the polygons in GeoJSON.
#
# The classes describe the format, and nothing checks a source against them. One that differs raises
# whatever Python raises on the way, such as a KeyError, which `Polygons` turns into advice.

Ring = Sequence[Sequence[float]]  # Each corner has a longitude, a latitude and perhaps a height.

_NAME_KEYS = ("name", "admin", "name_en", "title", "label")  # Properties that name a feature.


class _Labelled(TypedDict, total=False):
    id: str | float
    properties: Mapping[str, object] | None


class _Polygon(_Labelled):
    type: Literal["Polygon"]
    coordinates: Sequence[Ring]  # The outer ring, and then the holes.


class _MultiPolygon(_Labelled):
    type: Literal["MultiPolygon"]
    coordinates: Sequence[Sequence[Ring]]


class _GeometryCollection(_Labelled):
    type: Literal["GeometryCollection"]
    geometries: Sequence[_Item]


class _Feature(_Labelled):
    type: Literal["Feature"]
    geometry: _Item | None


_Item = _Polygon | _MultiPolygon | _GeometryCollection | _Feature  # Points and lines are ignored.


def title(source: object) -> str:
    """Return what messages call the source."""
    if isinstance(source, str | os.PathLike):
        return Path(source).name
    return "the source"


def features_in(source: object, name: str | None) -> Sequence[_Item]:
    """Return the features of the source, or those of that `name`."""
    content = _load(source)
    features = content["features"] if content["type"] == "FeatureCollection" else [content]
    check_geojson([content, *features])
    crs = getattr(source, "crs", None)  # That of GeoPandas is not in its GeoJSON.
    if crs is not None:
        require_degrees(crs, "convert it with to_crs(4326)")
    return features if name is None else _named(features, name)


def names_of(features: Sequence[_Item]) -> list[str]:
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


def polygons_in(source: object, name: str | None) -> Iterator[Sequence[Ring]]:
    """Yield the rings of each polygon in the source, or in its features of that `name`."""
    for feature in features_in(source, name):
        for rings in _polygons_of(feature):
            if len(rings) > 0:
                yield rings


def corners(ring: Ring) -> Array:
    """Return a row of longitude and latitude for each corner."""
    return np.array([corner[:2] for corner in ring], dtype=float)


def _load(source: object) -> Any:  # A user's file or object may hold anything.
    """Return the content of a file, or an object's description of itself, or a dict as it is."""
    if not isinstance(source, str | os.PathLike):
        return getattr(source, "__geo_interface__", source)
    try:
        return json.loads(Path(source).expanduser().read_bytes())
    except OSError as error:
        raise InputError(f"cannot open it: {error.strerror}.") from None


def _polygons_of(item: _Item | None) -> Iterator[Sequence[Ring]]:
    """Yield the rings of each polygon in a feature or a geometry."""
    if item is None:
        return
    if item["type"] == "Feature":
        yield from _polygons_of(item["geometry"])
    elif item["type"] == "GeometryCollection":
        for part in item["geometries"]:
            yield from _polygons_of(part)
    elif item["type"] == "MultiPolygon":
        yield from item["coordinates"]
    elif item["type"] == "Polygon":
        yield item["coordinates"]


def _named(features: Sequence[_Item], name: str) -> list[_Item]:
    """Return the features that go by this name or code, in any letter case.

    A property called "name" comes first, so that France does not bring its territories.
    """
    wanted = str(name).casefold()
    by_name = []
    by_any_label = []
    known: set[str] = set()
    for feature in features:
        labels = _labels(feature)
        known.update(labels.values())
        if labels.get("name", "").casefold() == wanted:
            by_name.append(feature)
        if any(text.casefold() == wanted for text in labels.values()):
            by_any_label.append(feature)
    if by_name:
        return by_name
    if by_any_label:
        return by_any_label
    raise InputError(f"no feature is called {name!r}; {_hint(str(name), known)}.")


def _labels(feature: _Item) -> dict[str, str]:
    """Return a feature's properties and its id as text, under keys in lower case."""
    properties = feature.get("properties") or {}
    labels = {key.casefold(): str(value) for key, value in properties.items() if value is not None}
    if "id" in feature:
        labels["feature id"] = str(feature["id"])
    return labels


def _hint(name: str, known: set[str]) -> str:
    """Return advice on a name that is not among those `known`."""
    from difflib import get_close_matches

    similar = get_close_matches(name, sorted(known))
    if not similar:
        return "check its properties"
    return "the closest are " + ", ".join(repr(text) for text in similar)
