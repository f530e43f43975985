"""The areas of cells on the unit sphere, whole and within a region.

    Lattice     cells between parallels and meridians
    Outlines    cells with corners
    Nearest     Voronoi cells, for points that come with neither
    Patches     the same, for points that come with areas alone

Each kind has `areas`, and `middles` with a unit vector in each cell. Its method `within` returns a
`Part` for each of several regions, where None is the whole sphere. Its `arrays` are what it was
made from, so that it can be stored.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy

from nbsupport._common.machine import spans
from nbsupport._common.progress import progress
from nbsupport._common.types import Array, Indices, Mask
from nbsupport._numerics.vectors import (
    angle,
    bearing,
    first_of_site,
    signed_area,
    spatial_order,
    spokes,
    unit,
)
from nbsupport.points import from_latlon
from nbsupport.regions import Region
from nbsupport.regions._boundary import (
    area_terms,
    edges,
    joined,
    on_map,
    polygons,
    ranges,
    short_way,
)
from nbsupport.regions._overlap import overlap
from nbsupport.solvers.problem import large_hole
from nbsupport.voronoi import Sites

Geometry: TypeAlias = "Lattice | Outlines | Nearest"

_NEGLIGIBLE = 1e-9  # A part so much smaller than both its cell and the region is only rounding.


class Part(NamedTuple):
    """The cells that reach into a region, and the area that each has there, in steradians."""

    cells: Indices | slice  # A slice stands for all of them, and spares a copy of their values.
    areas: Array
    hole: float = 0.0  # Degrees from the farthest place in it to a point, if that is suspicious.
    cover: float = 1.0  # The share of the region that has cells.

    def scaled(self, factors: Array) -> Part:
        """Return the part with each of its areas multiplied by a factor."""
        return self._replace(areas=self.areas * factors)

    def without(self, gaps: Mask, heirs: Indices | None) -> Part:
        """Return the part with only values that have a weight. A gap leaves its own to its heir."""
        if not gaps[self.cells].any() and self.areas.all():
            return self
        cells = np.arange(len(gaps))[self.cells] if isinstance(self.cells, slice) else self.cells
        areas = self.areas
        if heirs is not None:
            cells, place = np.unique(heirs[cells], return_inverse=True)
            areas = np.bincount(place, areas).astype(float)
        counts = ~gaps[cells] & (areas > 0)
        return self._replace(cells=cells[counts], areas=areas[counts])

    def spread(self, count: int) -> Array:
        """Return an area for every one of `count` cells, with zero for those outside."""
        areas = np.zeros(count)
        areas[self.cells] = self.areas
        return areas


NOTHING = Part(np.empty(0, np.intp), np.empty(0))


def _without_slivers(cells: Indices, inside: Array, whole: Array, region: Region) -> Part:
    """Return the part made of the areas `inside` a region, for cells whose `whole` is known."""
    is_real = inside > _NEGLIGIBLE * np.minimum(whole, region.area)
    return Part(cells[is_real], inside[is_real])


class Lattice:
    """A row of cells for each [south, north], and a column for each [west, east], in degrees.

    The rows and the columns may come in any order, and the cells are numbered row by row. Where
    cells overlap, as when a grid repeats its first column, they share that area equally.

    With z = sin(latitude), area on the sphere is dz × d(longitude). So a cell's area is a product.
    By Green's theorem the area of a region is −∮ z d(longitude) around its boundary, and cutting
    that boundary at the lines of the grid tells how much lies in each cell.

    >>> Lattice(np.array([[0, 30], [30, 90]]), np.array([[170, 350]])).areas / np.pi
    array([0.5, 0.5])
    """

    def __init__(self, lat_bounds: Array, lon_bounds: Array) -> None:
        self.arrays = {"lat_bounds": lat_bounds, "lon_bounds": lon_bounds}
        self._middle_lat = lat_bounds.clip(-90, 90).mean(axis=1)
        self._middle_lon = lon_bounds.mean(axis=1)
        self._rows = _Axis(lat_bounds[None], end=90)
        # A column that crosses the date line has a stretch at each side of the map.
        from_west = lon_bounds - 360 * np.floor((lon_bounds[:, :1] + 180) / 360)
        self._columns = _Axis(np.array([from_west, from_west - 360]), end=180)

    @cached_property
    def areas(self) -> Array:
        """The area of each cell."""
        heights = self._rows.add_up(_rises(np.radians(self._rows.lines)))
        widths = self._columns.add_up(np.radians(np.diff(self._columns.lines)))
        return np.outer(heights, widths).ravel()

    @cached_property
    def middles(self) -> Array:
        """The middle of each cell."""
        return from_latlon(self._middle_lat[:, None], self._middle_lon % 360)

    def within(self, regions: Sequence[Region | None]) -> list[Part]:
        """Return the part in each region."""
        everything = Part(slice(None), self.areas)
        return [everything if region is None else self._part(region) for region in regions]

    def _part(self, region: Region) -> Part:
        west, south, east, north = region._shape.bounds
        parallels, rows, row_shares = self._rows.window(south, north)
        meridians, columns, column_shares = self._columns.window(west, east)
        inside = row_shares @ _areas_between(region, parallels, meridians) @ column_shares.T
        cells = (rows[:, None] * len(self._middle_lon) + columns).ravel()
        return _without_slivers(cells, inside.ravel(), self.areas[cells], region)


class _Axis:
    """The rows or the columns of a lattice, along an axis that runs from −end to end.

    Their `bounds` have the shape (stretches of each, rows or columns, 2). Those `lines` cut the
    axis into strips, and a sparse matrix holds the `shares` that each row or column has of them.
    In the usual grid a strip is just one row or column. But it may belong to none, or to several.
    """

    def __init__(self, bounds: Array, end: float) -> None:
        self._count = bounds.shape[1]
        bounds = bounds.clip(-end, end).reshape(-1, 2)
        self.lines = np.union1d([-end, end], bounds)
        stretch, self._strip = ranges(*np.searchsorted(self.lines, bounds.T))
        self._owner = stretch % self._count
        self._share = 1 / np.bincount(self._strip)[self._strip]

    def add_up(self, sizes: Array) -> Array:
        """Return `shares` times the sizes of the strips, without loading SciPy's sparse arrays."""
        return np.bincount(self._owner, self._share * sizes[self._strip], self._count).astype(float)

    @cached_property
    def shares(self) -> scipy.sparse.csc_array:
        """The share that each row or column has of each strip."""
        entries = (self._share, (self._owner, self._strip))
        return scipy.sparse.csc_array(entries, shape=(self._count, len(self.lines) - 1))

    def window(self, low: float, high: float) -> tuple[Array, Indices, scipy.sparse.csc_array]:
        """Return the lines around an interval in radians, who has strips there, and the shares."""
        first = max(int(np.searchsorted(self.lines, low, side="right")) - 1, 0)
        stop = int(np.searchsorted(self.lines, high))
        # SciPy's own indexing would take most of the time for a small region.
        starts = self.shares.indptr[first : stop + 1]
        there = slice(starts[0], starts[-1])
        owners, place = np.unique(self.shares.indices[there], return_inverse=True)
        entries = (self.shares.data[there], place, starts - starts[0])
        shares = scipy.sparse.csc_array(entries, shape=(len(owners), len(starts) - 1))
        return np.radians(self.lines[first : stop + 1]), owners.astype(np.intp), shares


def _areas_between(region: Region, parallels: Array, meridians: Array) -> Array:
    """Return the region's area in each box between those lines, which are in radians."""
    boundary, _ = edges(region._shape)
    start, end = _cut(boundary.start, boundary.end, meridians, parallels)
    middle_lon, middle_lat = ((start + end) / 2).T
    row = np.searchsorted(parallels[1:-1], middle_lat)
    column = np.searchsorted(meridians[1:-1], middle_lon)

    # A piece that runs westwards has the region below it. So it adds all that is below it in its
    # column, and a piece that runs eastwards takes that away again.
    westward = np.zeros((len(parallels) - 1, len(meridians) - 1))
    np.add.at(westward, (row, column), start[:, 0] - end[:, 0])
    from_here_up = np.cumsum(westward[::-1], axis=0)[::-1]
    areas = (from_here_up - westward) * _rises(parallels)[:, None]

    # Of its own box, it adds only the part between itself and the floor.
    np.add.at(areas, (row, column), area_terms(start, end, floor=np.sin(parallels[row])))
    return areas


def _cut(start: Array, end: Array, meridians: Array, parallels: Array) -> tuple[Array, Array]:
    """Cut straight edges where they cross the lines; return the starts and ends of the pieces."""
    # A stop on the way is an edge, and a fraction of its length. Each has two at its ends.
    found = [(np.arange(len(start)).repeat(2), np.tile([0.0, 1.0], len(start)))]
    for lines, a, b in zip((meridians, parallels), start.T, end.T, strict=True):
        first = np.searchsorted(lines, np.minimum(a, b), side="right")
        edge, line = ranges(first, np.searchsorted(lines, np.maximum(a, b)))
        found.append((edge, (lines[line] - a[edge]) / (b - a)[edge]))

    edge, fraction = joined(found)
    order = np.lexsort((fraction, edge))
    edge = edge[order]
    stops = start[edge] + fraction[order, None] * (end - start)[edge]
    same_edge = edge[:-1] == edge[1:]
    return stops[:-1][same_edge], stops[1:][same_edge]


def _rises(parallels: Array) -> Array:
    """Return the steps in sin(latitude). As products, those of thin rows lose no digits."""
    return 2 * np.cos((parallels[1:] + parallels[:-1]) / 2) * np.sin(np.diff(parallels) / 2)


# Cells with corners, which arcs of great circles join. The area of one is a fan of triangles.

_BATCH = 50_000  # Cells that are worked on at once, which bounds the memory.
_CROSSED = 0.5  # If a fan's triangles cancel to less than this share, its edges cross each other.

# Two cells are copies if their middles differ only as single precision would make them, and by a
# small part of the width of the thinnest cell.
_SINGLE_PRECISION = 1e-6
_SHARE_OF_WIDTH = 0.1


class Outlines:
    """Cells from unit vectors of shape (cells, corners, 3). A cell may repeat a corner.

    >>> Outlines(np.eye(3)[None]).areas / np.pi
    array([0.5])
    """

    def __init__(self, corners: Array) -> None:
        self._corners = corners  # They may be put in order in place, so the caller gives them up.
        self.arrays = {"corners": corners}
        self.middles = unit(corners.sum(axis=1))
        self.areas = np.zeros(len(corners))
        for batch in spans(len(corners), _BATCH):
            self.areas[batch] = _areas(self.middles[batch], corners[batch])

    def originals(self) -> Indices:
        """Return, for each cell, the first of its copies. Ocean models repeat rows and columns."""
        real = np.flatnonzero(self.areas)
        reach = angle(self.middles[real], self._corners[real, 0])
        widths = self.areas[real] / np.maximum(reach, _SINGLE_PRECISION)
        tolerance = np.min(_SHARE_OF_WIDTH * widths, initial=_SINGLE_PRECISION)
        first = np.arange(len(self.areas))
        first[real] = real[first_of_site(self.middles[real], tolerance)]
        return first

    def within(self, regions: Sequence[Region | None]) -> list[Part]:
        """Return the part in each region. A cell is drawn once, for all of them."""
        found = {region: [NOTHING] for region in regions if region is not None}
        real = np.flatnonzero(self.areas)
        for batch in progress(spans(len(real), _BATCH) if found else [], "cells", unit="batches"):
            cells = real[batch]
            drawing = _Drawing(self._corners[cells], self.middles[cells])
            areas = self.areas[cells]
            for region, pieces in found.items():
                pieces.append(
                    _without_slivers(cells, areas * drawing.shares(region), areas, region)
                )
        everything = Part(slice(None), self.areas)
        return [everything if region is None else _joined(found[region]) for region in regions]


def _joined(parts: list[Part]) -> Part:
    """Put together the parts that the batches have in one region."""
    cells = np.concatenate([np.asarray(part.cells) for part in parts])
    return Part(cells, np.concatenate([part.areas for part in parts]))


def _areas(middles: Array, corners: Array) -> Array:
    """Return the areas of cells, after mending those whose corners are out of order."""
    triangles = _fan(middles, corners)
    crossed = abs(triangles.sum(axis=1)) < _CROSSED * abs(triangles).sum(axis=1)
    order = np.argsort(bearing(middles[crossed, None], corners[crossed]), axis=1)
    corners[crossed] = np.take_along_axis(corners[crossed], order[:, :, None], axis=1)
    triangles[crossed] = _fan(middles[crossed], corners[crossed])
    return abs(triangles.sum(axis=1))


def _fan(middles: Array, corners: Array) -> Array:
    """Return the signed area of the triangle from each cell's middle to each of its edges."""
    return signed_area(middles[:, None], corners, np.roll(corners, -1, axis=1))


# Such cells are drawn on the map of longitude and latitude, where shapely can cut them. There an
# arc is a curve, which bends more the more longitude it spans. It is drawn as straight pieces. A
# cell whose edges span up to so many degrees gets so many pieces for each. That keeps the drawing
# within about a thousandth of the cell's size.
_SPANS = (0.5, 2, 8, 32)
_PIECES = (1, 2, 4, 8, 64)

_OFF_THE_POLE = 1e-9  # A corner at a pole has no longitude, so it moves this far into its cell.
_NEIGHBOURS = 100  # Cells that are cut together, by only the part of a region that is around them.


class _Drawing:
    """The polygons of some cells. One that crosses the date line is drawn at both sides."""

    def __init__(self, corners: Array, middles: Array) -> None:
        import shapely

        self._middles = middles
        self._sizes = np.empty(len(corners))  # The area of each cell, as it is drawn.
        drawn = []
        for cells, rings in _rings(corners, middles):
            radians = np.radians(rings)
            self._sizes[cells] = abs(area_terms(radians[:, :-1], radians[:, 1:]).sum(axis=1))
            while len(cells):
                drawn.append((cells, shapely.polygons(rings)))
                beyond = rings[:, :, 0].max(axis=1) > 180
                cells = cells[beyond]
                rings = rings[beyond] - [360, 0]
        self._owners, shapes = joined(drawn)
        self._tree = shapely.STRtree(shapes)

    def shares(self, region: Region) -> Array:
        """Return the share of each cell that lies in the region."""
        import shapely

        shape = region._shape
        shapely.prepare(shape)
        met = self._tree.query(shape, predicate="intersects")
        is_inside = shapely.contains_properly(shape, self._tree.geometries[met])
        shares = np.zeros(len(self._sizes))
        shares[self._owners[met[is_inside]]] = 1

        cut = met[~is_inside]
        cut = cut[spatial_order(self._middles[self._owners[cut]])]
        for neighbours in spans(len(cut), _NEIGHBOURS):
            outlines = shapely.make_valid(self._tree.geometries[cut[neighbours]])
            nearby = polygons(shape & shapely.box(*shapely.total_bounds(outlines)))
            boundary, outline = edges(shapely.intersection(outlines, nearby))
            inside = np.bincount(outline, area_terms(boundary.start, boundary.end), len(outlines))
            cells = self._owners[cut[neighbours]]
            np.add.at(shares, cells, inside / self._sizes[cells])
        return shares


def _rings(corners: Array, middles: Array) -> Iterator[tuple[Indices, Array]]:
    """Yield cells that need equally many pieces, and their rings of longitude and latitude."""
    at_pole = np.hypot(corners[..., 0], corners[..., 1]) < _OFF_THE_POLE
    corners = corners + _OFF_THE_POLE * at_pole[..., None] * middles[:, None]
    lon = np.degrees(np.arctan2(corners[..., 1], corners[..., 0]))
    widest = abs(short_way(np.roll(lon, -1, axis=1) - lon)).max(axis=1)
    kinds = np.searchsorted(_SPANS, widest)
    for kind in np.unique(kinds):
        cells = np.flatnonzero(kinds == kind)
        yield cells, _closed_rings(_along_edges(corners[cells], _PIECES[kind]), middles[cells])


def _along_edges(corners: Array, pieces: int) -> Array:
    """Return points round each cell, which cut every edge into pieces and end where they start."""
    fractions = np.arange(pieces)[:, None] / pieces
    start = corners[:, :, None]
    end = np.roll(start, -1, axis=1)
    points = unit(start + fractions * (end - start)).reshape(len(corners), -1, 3)
    return np.concatenate([points, points[:, :1]], axis=1)


def _closed_rings(points: Array, middles: Array) -> Array:
    """Return closed rings whose longitudes do not jump, and whose west ends lie on the map."""
    lon, lat = on_map(points)
    lon = np.unwrap(lon, period=360)
    lon -= 360 * np.floor((lon.min(axis=1, keepdims=True) + 180) / 360)

    # A ring around a pole ends a whole turn from its start, and is closed by way of that pole. The
    # other rings are closed already, and only repeat their first point.
    around_pole = abs(lon[:, -1] - lon[:, 0]) > 180
    lon[~around_pole, -1] = lon[~around_pole, 0]
    lid = np.where(around_pole, np.copysign(90, middles[:, 2]), lat[:, 0])
    lon = np.column_stack([lon, lon[:, -1], lon[:, 0], lon[:, 0]])
    lat = np.column_stack([lat, lid, lid, lat[:, 0]])
    return np.stack([lon, lat], axis=-1)


# Voronoi cells, for a mesh that gives its points but not their corners.

# A cell is stretched over a hole if it reaches this many times as far as its point's neighbours
# are. It must also reach so much farther than the usual cell, since a grid crowds near its poles.
_BEYOND_NEIGHBOURS = 3
_BEYOND_USUAL = 2
_NEIGHBOUR = 6  # The farthest of those neighbours. A cell of a honeycomb has six.

_TOO_LARGE = 1.5  # A Voronoi cell of so many times the stated area lies at the edge of the mesh.
_PATCH_CORNERS = 12  # A patch with so many is nearly a disc.


class Nearest:
    """Each site's cell is all that is nearer to it than to any other. They fill the sphere."""

    def __init__(self, sites: Sites) -> None:
        self._sites = sites
        self.arrays = {"points": sites.given}
        self.middles = sites.points

    @property
    def areas(self) -> Array:
        """The area of each cell."""
        return self._sites.areas

    def within(self, regions: Sequence[Region | None]) -> list[Part]:
        """Return the part in each region, and how large a hole the points leave there."""
        tree = scipy.spatial.KDTree(self.middles, balanced_tree=False)
        parts = []
        for region in regions:
            areas, reach = overlap(self._sites.diagram, region)
            cells = np.flatnonzero(areas)
            parts.append(Part(cells, areas[cells], self._hole(tree, reach, region)))
        return parts

    def _hole(self, tree: scipy.spatial.KDTree, reach: Array, region: Region | None) -> float:
        """Return the degrees that the most stretched cell reaches into the region, or 0."""
        points = self._sites.points
        usual = np.median(self._sites.diagram.reach)
        long = np.flatnonzero(reach > _BEYOND_USUAL * usual)
        neighbour = min(_NEIGHBOUR + 1, len(points))  # The first that is found is the point itself.
        spacing, _ = tree.query(points[long], [neighbour])
        stretched = long[reach[long] > _BEYOND_NEIGHBOURS * spacing[:, 0]]
        return max(math.degrees(reach[stretched].max(initial=0)), large_hole(points, reach, region))


class Patches(Nearest):
    """Cells whose `areas` are known, but not their shapes.

    Inside the mesh the Voronoi cell is a good guess at the shape. At its edge, such as a coast, the
    Voronoi cell runs on over the land, so a round patch of the right area takes its place.
    """

    def __init__(self, sites: Sites, areas: Array) -> None:
        super().__init__(sites)
        self._stated = areas
        self.arrays["areas"] = areas

    @cached_property
    def areas(self) -> Array:
        """The area of each guessed shape."""
        return self.within([None])[0].spread(len(self.middles))

    def within(self, regions: Sequence[Region | None]) -> list[Part]:
        """Return the part of the guessed shapes in each region."""
        parts = []
        for region, of_patches in zip(regions, self._patches.within(regions), strict=True):
            areas = overlap(self._sites.diagram, region)[0].copy()
            areas[self._at_edge] = of_patches.spread(len(self._patches.areas))
            cells = np.flatnonzero(areas)
            parts.append(Part(cells, areas[cells]))
        return parts

    @cached_property
    def _at_edge(self) -> Mask:
        return self._sites.areas > _TOO_LARGE * self._stated

    @cached_property
    def _patches(self) -> Outlines:
        centres = self._sites.points[self._at_edge]
        # A flat regular polygon of n corners at the distance r has the area n r² sin(2π/n) / 2.
        unit_area = _PATCH_CORNERS * np.sin(2 * np.pi / _PATCH_CORNERS) / 2
        radii = np.sqrt(self._stated[self._at_edge] / unit_area)[:, None, None]
        outwards = spokes(centres, _PATCH_CORNERS)
        return Outlines(np.cos(radii) * centres[:, None] + np.sin(radii) * outwards)
