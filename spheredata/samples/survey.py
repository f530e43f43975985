"""The points of a column that have a value, and the region that they answer for.

An even function has the same value at x and at −x. So each of its measurements counts at two
sites, of which only one is *independent*.
"""

import math
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from nbsupport._common.types import Array, Indices, Mask
from nbsupport._numerics.vectors import unit
from nbsupport.regions import Region
from nbsupport.regions._overlap import CellUnion, overlap
from nbsupport.solvers.problem import large_hole
from nbsupport.voronoi import Sites

# How near two sites must be to count as one, beside the spacing of the sites around them.
_AROUND = 9  # The spacing is the radius that holds so many sites. A cluster of that size is kept.
_ALWAYS_JOINED = 1e-3  # Of the spacing. Among random points, 1 in 100,000 is so near another.
_NEVER_JOINED = 0.05  # Of the spacing. So the points of a fine grid or of a track stay apart.
_ROUNDING_OF_PLACE = 5e-6  # It decides between those shares. On the Earth it is 32 m.


class Survey:
    """The sites that have a value, and the area that each of them answers for.

    `every` holds all the points, and `present` marks those with a value. If the function is `even`,
    `every` is `mirrored`, and each value counts at both of its places. Only if the points are
    `on_earth` may their orientation matter; None means that nobody has said.

    Attributes
    ----------
    sites : the distinct sites with a value.
    region : the given one, less the cells of the gaps if those are excluded.
    areas, area : the Voronoi weights of the sites, and their sum, which may be zero.
    coast : which sites have a cell that shares a side with that of an excluded gap.
    hole : the radius of a hole that deserves a warning, in degrees, or zero.
    """

    def __init__(
        self,
        every: Sites,
        present: Mask,
        region: Region | None,
        *,
        exclude: bool,
        even: bool,
        on_earth: bool | None,
    ) -> None:
        self.even = even
        self.on_earth = on_earth
        self.region = region
        self._given = region
        present = self.spread(present)
        self.sites = every if present.all() else Sites(every.given[present])
        self.coast = np.zeros(len(self.sites), dtype=bool)
        if exclude and not present.all():
            kept = np.empty(len(self.sites), dtype=np.intp)
            kept[self.sites.index] = every.index[present]
            self.areas, reach = (part[kept] for part in overlap(every.diagram, region))
            if len(kept) < len(every):
                has_value = np.isin(np.arange(len(every)), kept)
                cells = CellUnion(every.diagram, has_value)
                self.region = cells if region is None else region & cells
                # Where four cells meet at a corner, rounding gives two of them a side of no length.
                diagram = every.diagram
                lengths = np.linalg.norm(np.subtract(*diagram.vertices[diagram.ends.T]), axis=1)
                spacing = np.linalg.norm(np.subtract(*every.points[diagram.cells.T]), axis=1)
                sides = diagram.cells[lengths > _ALWAYS_JOINED * spacing]
                self.coast = np.isin(kept, sides[~has_value[sides].all(axis=1)])
        else:
            self.areas, reach = overlap(self.sites.diagram, region)
        self.area = float(self.areas.sum())
        self.hole = large_hole(self.sites.points, reach, region) if self.area else 0.0

    @property
    def hole_share(self) -> float:
        """The area of that hole, over the area of the region."""
        cap = 2 * math.pi * (1 - math.cos(math.radians(self.hole)))
        return cap / self.area

    def spread(self, column: NDArray) -> NDArray:
        """Return an entry for each of `sites.given`, from one for each measurement."""
        return np.tile(column, 2) if self.even else column

    def gather(self, weights: Array) -> Array:
        """Return a weight for each measurement, from one for each of `sites.given`."""
        return folded(weights) if self.even else weights

    def fold(self, weights: Array) -> Array:
        """Return a weight for each `independent` site, from one for each site."""
        if not self.even:
            return weights
        antipode = np.empty(len(self.sites), dtype=np.intp)
        antipode[self.sites.index] = np.roll(self.sites.index, len(self.sites.index) // 2)
        return (weights + weights[antipode])[self.independent]

    @cached_property
    def voronoi(self) -> Array:
        """Voronoi's weights for the `independent` sites, which sum to 1."""
        return self.fold(self.areas / self.area)

    @cached_property
    def inside(self) -> Mask | None:
        """Which sites lie in the region that was given, where that question makes sense."""
        return None if self.even or not self._given else self._given.contains(self.sites.points)

    @cached_property
    def independent(self) -> Indices:
        """The sites, without the mirror images."""
        if not self.even:
            return np.arange(len(self.sites))
        return np.unique(self.sites.index.reshape(2, -1).min(axis=0))


def with_near_repeats_joined(sites: Sites) -> Sites:
    """Move each few points that all but coincide to their centre, where they are exact repeats.

    Lists often hold a station twice, with its position rounded in two ways. As two sites, its equal
    values would pass for proof that there is no noise.
    """
    # Each site is its own nearest. Asking for a range of ranks gives a row even for a single one.
    distances, nearest = scipy.spatial.KDTree(sites.points).query(
        sites.points, range(1, min(_AROUND, len(sites)) + 1)
    )
    spacing = distances[:, -1:]
    near = distances <= np.clip(
        _ROUNDING_OF_PLACE, _ALWAYS_JOINED * spacing, _NEVER_JOINED * spacing
    )
    centres = unit(np.sum(sites.points[nearest], axis=1, where=near[:, :, None]))
    return Sites(centres[sites.index]) if near[:, 1:].any() else sites


def folded(weights: Array) -> Array:
    """Give each point the weight of its antipode too, for weights on the `mirrored` points."""
    return weights.reshape(2, -1).sum(axis=0)
