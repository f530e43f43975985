"""The points of a column that have a value, and the region that they answer for."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..common.types import Array, Indices
from ..regions import Region
from ..regions.cells import Cells, overlap
from ..solvers.shared.coverage import large_hole
from ..voronoi import Sites
from .symmetry import folded


class Survey:
    """The sites that have a value, and the area that each of them answers for.

    `every` holds all the points, and `present` marks those with a value. If the function is `even`,
    `every` is `mirrored`, and each value counts at both of its places.

    Attributes
    ----------
    sites : the distinct sites with a value.
    region : the given one, less the cells of the gaps if those are excluded.
    areas, area : the Voronoi weights of the sites, and their sum, which may be zero.
    hole : the radius of a hole that deserves a warning, in degrees, or zero.
    """

    def __init__(
        self,
        every: Sites,
        present: NDArray[np.bool_],
        region: Region | None,
        *,
        exclude: bool,
        even: bool,
    ) -> None:
        self.even, self.region, self._given = even, region, region
        present = self.spread(present)
        self.sites = every if present.all() else Sites(every.given[present])
        if exclude and not present.all():
            kept = np.empty(len(self.sites), dtype=np.intp)
            kept[self.sites.index] = every.index[present]
            self.areas, reach = (part[kept] for part in overlap(every.diagram, region))
            if len(kept) < len(every):
                cells = Cells(every.diagram, np.isin(np.arange(len(every)), kept))
                self.region = cells if region is None else region & cells
        else:
            self.areas, reach = overlap(self.sites.diagram, region)
        self.area = float(self.areas.sum())
        self.hole = large_hole(self.sites.points, reach, region) if self.area else 0.0

    def spread(self, column: NDArray) -> NDArray:
        """Return an entry for each of `sites.given`, from one for each measurement."""
        return np.tile(column, 2) if self.even else column

    def gather(self, weights: Array) -> Array:
        """Return a weight for each measurement, from one for each of `sites.given`."""
        return folded(weights) if self.even else weights

    @cached_property
    def inside(self) -> NDArray[np.bool_] | None:
        """Which sites lie in the region that was given, where that question makes sense."""
        return None if self.even or not self._given else self._given.contains(self.sites.points)

    @cached_property
    def independent(self) -> Indices:
        """The sites, without the mirror images."""
        if not self.even:
            return np.arange(len(self.sites))
        return np.unique(self.sites.index.reshape(2, -1).min(axis=0))
