"""The edges of a Voronoi diagram, as the convex hull and the closed form for grids return them."""

from typing import NamedTuple

from ..common.types import Array, Indices


class Edges(NamedTuple):
    """Arcs of great circles, each of which divides two cells and ends at two vertices."""

    vertices: Array  # (V, 3) unit vectors.
    ends: Indices  # (E, 2), the vertices at the ends of each edge.
    cells: Indices  # (E, 2), the points whose cells each edge divides.
