"""The Earth's countries and relief, from public-domain data. SOURCES.txt says where from."""

import gzip
import json
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..._common.types import Array
from ...points import to_latlon
from .. import Polygons, Region

_FOLDER = Path(__file__).parent


@cache
def _countries() -> dict[str, object]:
    """Return the map, as GeoJSON with a feature for each country."""
    packed = (_FOLDER / "countries.geojson.gz").read_bytes()
    return json.loads(gzip.decompress(packed))


@cache
def _heights() -> Array:
    """Return metres on a grid of 180 rows from the south, and 360 columns from the date line."""
    with np.load(_FOLDER / "relief.npz") as file:
        return file["metres"].astype(float)


@cache
def land() -> Region:
    """Return the land, from Natural Earth's map at 1:110 million. ``~land()`` is the ocean.

    Small islands are missing. Lakes count as land, except for the Caspian Sea.

    Returns
    -------
    Region
        The union of all the countries.

    Examples
    --------
    >>> print(f"{nb.land().area / (4 * np.pi):.0%}")
    29%
    """
    region = Polygons(_countries())
    region._name = "land()"
    region._on_earth = True
    return region


def country(name: str) -> Region:
    """Return a country of the same map, by its English name or its three-letter code.

    Returns
    -------
    Region
        The polygons of that country.

    Examples
    --------
    >>> print(f"{nb.country('Brazil').area * 6371**2 / 1e6:.1f} million km²")
    8.5 million km²
    """
    region = Polygons(_countries(), name)
    region._on_earth = True
    return region


def relief(points: ArrayLike) -> Array:
    """Return the height of the ground or the sea floor at (N, 3) points, in metres.

    It is NOAA's ETOPO60, and constant on cells of 1° × 1°: a real, rough field with a known mean.

    Returns
    -------
    ndarray of shape (N,)
        The heights, which are negative below sea level.

    Examples
    --------
    >>> print(f"{nb.relief(nb.equal_area(100_000)).mean() / 1000:.1f} km")
    -2.4 km
    """
    lat, lon = to_latlon(points)
    row = np.minimum(lat + 90, 179).astype(int)  # The north pole belongs to the last row.
    column = (lon + 180).astype(int) % 360
    return _heights()[row, column]


def height(points: ArrayLike) -> Array:
    """Return the `relief` where it is above sea level, and 0 elsewhere."""
    return np.maximum(relief(points), 0)
