"""Regions from GeoJSON."""

import json
import os
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..common.errors import InputError
from ..common.types import Array
from . import flat
from .base import Region


class Polygons(Region):
    """The union of the polygons in a GeoJSON source, less their holes.

    Edges are straight in longitude and latitude. A ring may cross the date line, with or without a
    jump in its longitudes, and may go around a pole, in which case it holds the smaller side.

    Parameters
    ----------
    source : path, dict or object with ``__geo_interface__``
        A geometry, a feature or a collection, such as those of shapely and GeoPandas.
    name : str, optional
        Take only the features that go by this name or code, in any letter case.

    Examples
    --------
    >>> ring = [[170, 0], [190, 0], [190, 30], [170, 30], [170, 0]]
    >>> print(f"{nb.Polygons({'type': 'Polygon', 'coordinates': [ring]}).area:.6f}")
    0.174533
    """

    def __init__(self, source: Any, name: str | None = None) -> None:
        import shapely

        is_path = isinstance(source, str | os.PathLike)
        where = Path(source).name if is_path else "the source"
        self._name = f"Polygons({name or where})"
        try:
            found = _load(Path(source)) if is_path else getattr(source, "__geo_interface__", source)
            features = found["features"] if found["type"] == "FeatureCollection" else [found]
            chosen = features if name is None else _named(features, name)
            parts = [_polygon(rings) for item in chosen for rings in _rings_of(item) if len(rings)]
        except InputError as error:
            raise error.about(where) from None
        except (TypeError, ValueError, LookupError, AttributeError, RecursionError):
            raise InputError(
                f"{where} is not GeoJSON with polygons; convert it, for example with "
                "ogr2ogr -f GeoJSON -t_srs EPSG:4326."
            ) from None
        if not parts:
            raise InputError(f"{where} holds no polygon; for places around points, use Near.")
        self._shape = flat.polygons(shapely.union_all(parts))


def _load(path: Path) -> Any:
    try:
        return json.loads(path.expanduser().read_bytes())
    except OSError as error:
        raise InputError(f"cannot open it: {error.strerror}.") from None


def _named(features: list[Any], name: str) -> list[Any]:
    """Match a property called "name" if possible, so that France does not bring its territories."""
    from difflib import get_close_matches

    tables = [
        {key.casefold(): str(value) for key, value in (item.get("properties") or {}).items()}
        | ({"feature id": str(item["id"])} if "id" in item else {})
        for item in features
    ]
    wanted = str(name).casefold()
    for texts in ([[t.get("name", "")] for t in tables], [list(t.values()) for t in tables]):
        matches = [wanted in map(str.casefold, text) for text in texts]
        if any(matches):
            return [item for item, match in zip(features, matches, strict=True) if match]
    similar = get_close_matches(str(name), sorted({text for t in tables for text in t.values()}))
    hint = f"the closest are {', '.join(map(repr, similar))}" if similar else "check its properties"
    raise InputError(f"no feature is called {name!r}; {hint}.")


def _rings_of(item: Mapping[str, Any] | None) -> Iterator[Any]:
    """Yield each polygon's list of rings."""
    if item is None:
        return
    if item["type"] == "Feature":
        yield from _rings_of(item["geometry"])
    elif item["type"] == "GeometryCollection":
        for part in item["geometries"]:
            yield from _rings_of(part)
    elif item["type"] == "MultiPolygon":
        yield from item["coordinates"]
    elif item["type"] == "Polygon":
        yield item["coordinates"]


def _polygon(rings: Any) -> flat.Shape:
    import shapely

    outer, *holes = (_inside(np.array([corner[:2] for corner in ring], float)) for ring in rings)
    return flat.polygons(outer - shapely.union_all(holes)) if holes else outer


def _inside(ring: Array) -> flat.Shape:
    """Return what one ring encloses."""
    import shapely

    if not (abs(ring) <= (360 + 1e-6, 90 + 1e-6)).all():
        lon, lat = ring[np.argmin((abs(ring) <= (360, 90)).all(axis=1))]
        raise InputError(
            f"({lon:g}, {lat:g}) is no position; give degrees, with the longitude first."
        )
    ring = np.vstack([ring, ring[:1]]).clip((-360, -90), (360, 90))
    filled = shapely.make_valid(shapely.Polygon(_unwrapped(ring)))
    return flat.wrapped(flat.polygons(filled))


def _unwrapped(ring: Array) -> Array:
    """Remove the jumps at the date line, and close the ring over a pole if it goes around one."""
    import shapely

    lon, lat = ring.T
    step, literal = np.diff(lon), shapely.Polygon(ring)
    along_pole = (abs(lat[1:]) == 90) & (lat[1:] == lat[:-1])
    turns = np.round(step / 360) * ~along_pole
    if not turns.any() or (literal.is_valid and np.allclose(abs(step[turns != 0]), 360)):
        return ring
    short = np.column_stack([lon - 360 * np.cumsum([0, *turns]), lat])
    if literal.is_valid:
        # Both readings make sense. GeoJSON asks for anticlockwise rings, which may settle it.
        as_drawn = literal.exterior.is_ccw and not turns.sum()
        as_drawn = as_drawn and not shapely.LinearRing(short).is_ccw
        west, east = lon[np.flatnonzero(turns)[0] :][:2]
        warnings.warn(
            f"The edge from longitude {west:g} to {east:g} is taken the "
            f"{'long way round' if as_drawn else 'short way round'}; to settle this, add a corner "
            "in its middle, and write longitudes beyond the date line as 190 rather than -170.",
            stacklevel=2,
        )
        if as_drawn:
            return ring
    if not turns.sum():
        return short
    height = np.trapezoid(np.sin(np.radians(lat)), short[:, 0]) / (short[-1, 0] - short[0, 0])
    pole = 90 if height >= 0 else -90
    return np.vstack([short, [short[-1, 0], pole], [short[0, 0], pole]])
