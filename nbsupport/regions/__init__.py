"""Parts of the sphere to integrate over. The chapter "Regions and gaps" has the mathematics.

A region is known by its boundary, and every integral over it becomes a sum along that boundary.
Regions are combined on a map in longitude and latitude, by shapely, which is imported only when a
region is drawn there.

What a region is:
    base        what every region offers, and ``~``, ``&`` and ``|``
    shapes      caps, boxes and neighbourhoods
    polygons    rings on the map, which `geojson` finds in a file and `crs` checks
    earth       the land and the countries, and the relief
    curves      the pieces of a boundary
    flat        the map

What is integrated over it:
    cells       Voronoi cells, through which `crossings` follows the boundary
    harmonics   the harmonics
    integrals   a kernel, for which `potential` inverts the Laplacian
"""

from .base import Region
from .shapes import Box, Cap, Near, Polygons

__all__ = ["Box", "Cap", "Near", "Polygons", "Region"]
