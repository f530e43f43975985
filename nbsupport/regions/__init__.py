"""Parts of the sphere to integrate over. The chapter "Regions and gaps" has the mathematics.

A region is known by its boundary, and every integral over it becomes a sum along that boundary.
Regions are combined on a map in longitude and latitude, by shapely, which is imported only when a
region is drawn there.

    base        what every region offers, and ``~``, ``&`` and ``|``
    shapes      caps, boxes, neighbourhoods and polygons
    earth       the land and the countries, and the relief

    _boundary   the curves of a boundary, the map, and the integrals of the harmonics
    _overlap    how much of each Voronoi cell lies in a region
    _integrals  the integrals of a kernel, and a fine rule for other functions
    _geojson    the polygons in a file, and its coordinate system
"""

from .base import Region
from .shapes import Box, Cap, Near, Polygons

__all__ = ["Box", "Cap", "Near", "Polygons", "Region"]
