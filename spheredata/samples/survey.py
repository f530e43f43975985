"""The points of a column that have a value, and the region that they answer for.

An even function has the same value at x and at −x. So each of its measurements counts at two
sites, of which only one is *independent*.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from nbsupport._common.types import Array, Indices, Mask
from nbsupport.regions import Region
from nbsupport.regions._overlap import CellUnion, overlap
from nbsupport.solvers.problem import large_hole
from nbsupport.voronoi import Sites


class Survey:
    """The sites that have a value, and the area that each of them answers for.

    `every` holds all the points, and `present` marks those with a value. If the function is `even`,
    `every` is `mirrored`, and each value counts at both of its places.

    Attributes
    ----------
    sites : the distinct sites with a value.
    region : the given one, less the cells of the gaps if those are excluded.
    areas, area : the Voronoi weights of the sites, and their sum, which may be zero.
    coast : which sites have a cell that touches that of an excluded gap.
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
    ) -> None:
        self.even = even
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
                sides = every.diagram.cells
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


def mirrored(points: Array) -> Array:
    """Return the points and then their antipodes, where an even function has the same values."""
    return np.vstack([points, -points])


def folded(weights: Array) -> Array:
    """Give each point the weight of its antipode too, for weights on the `mirrored` points."""
    return weights.reshape(2, -1).sum(axis=0)
