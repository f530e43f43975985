"""Parts of the sphere to integrate over.

A region is known by its boundary (`curves`). Stokes's theorem turns every integral over it into one
along that boundary: of Voronoi cells (`cells`), and of harmonics and kernels (`integrals`).
Regions are combined on a map in longitude and latitude (`flat`), by shapely, which is imported
only then.
"""

from .base import Region
from .polygons import Polygons
from .shapes import Box, Cap, Near

__all__ = ["Box", "Cap", "Near", "Polygons", "Region"]
