"""What every region offers, and how two are combined.

Pickles of earlier releases hold these classes and their attributes, the cached ones too.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial, wraps
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import as_integer, as_points
from .._common.errors import InputError
from .._common.types import Array, Mask
from .._numerics.exactness import ROOT_AREA
from .._numerics.vectors import TINY
from ..harmonics import moments
from ._boundary import (
    Curves,
    Shape,
    area_terms,
    edges,
    from_great_circle,
    integrals_within,
    on_map,
    polygons,
    world,
)

SPHERE = 4 * math.pi

_ROUNDING = 1e-15  # No point on the sphere is placed much better than this.
# A share of the perimeter. The width sets the steps along a boundary, and a sliver's would be tiny.
_LEAST_WIDTH = 1e-4
_OUTLINE_ERROR = 1e-5  # How far the outline may stray, in widths. Less takes more arcs.
_PARTS_NAMED = 4  # The name of a longer combination ends in "…", to fit in a message.
_PANEL = 2  # Radians of the shortest wave on one panel: few enough to integrate it to rounding.

_Result = TypeVar("_Result")


class Region:
    """A part of the sphere. ``~a`` is the rest, ``a & b`` the overlap and ``a | b`` the union.

    Examples
    --------
    >>> quarter = nb.Cap(90, 0, 90) & ~nb.Box(-90, 90, -180, 0)
    >>> print(f"{quarter.area / np.pi:.6f}")
    1.000000
    >>> quarter.contains(nb.from_latlon([45, 45, -45], [10, -10, 10]))
    array([ True, False, False])
    """

    # A subclass defines `_shape`, its polygons on the map, and may define the rest more exactly.
    # One that has its own `_boundary` has its own `area` too.
    _name = "Region"
    _tolerance = _ROUNDING  # How far the boundary on the map may be from the true one.
    _on_earth = False  # Whether the package's map of the Earth went into it.

    @cached_property
    def _shape(self) -> Shape:
        raise InputError("Make a region with Cap, Box, Near, Polygons or land, or combine those.")

    @cached_property
    def _boundary(self) -> Curves:
        return edges(self._shape)[0]

    @cached_property
    def area(self) -> float:
        """The area on the unit sphere, in steradians."""
        terms = area_terms(self._boundary.start, self._boundary.end)
        return min(max(0.0, float(terms.sum())), SPHERE)

    @cached_property
    def accuracy(self) -> float:
        """A bound on the error of `area`, in steradians.

        Caps, boxes and polygons are exact to rounding. To be combined, a circle becomes a polygon
        that stays within a millionth of its radius.
        """
        return self._tolerance * self._perimeter

    @property
    def _is_empty(self) -> bool:
        return self.area <= self.accuracy

    def contains(self, points: ArrayLike) -> Mask:
        """Tell for each of the (N, 3) points whether it lies in the region.

        Returns
        -------
        ndarray of bool, of shape (N,)
            True for the points inside.
        """
        return self._contains(as_points(points))

    def harmonic_integrals(self, degree: int) -> Array:
        """Return the integral over the region of each harmonic up to `degree`.

        Returns
        -------
        ndarray of shape ((degree + 1)²,)
            The integrals, exact to rounding, in the order of the rows of `harmonic_matrix`.

        Examples
        --------
        >>> nb.Cap(90, 0, 90).harmonic_integrals(1).round(4) + 0
        array([1.7725, 0.    , 1.535 , 0.    ])
        """
        degree = as_integer(degree, "degree")
        if degree == 0:
            return np.array([self.area / ROOT_AREA])
        y, dy = self._boundary.gauss(_PANEL / degree, exact=True)
        return integrals_within(self.area, degree, partial(moments, y, degree=degree), dy)

    def _contains(self, points: Array) -> Mask:
        import shapely

        shapely.prepare(self._shape)
        return shapely.intersects_xy(self._shape, *on_map(points))

    @property
    def _perimeter(self) -> float:
        return float(self._boundary.lengths.sum())

    @property
    def _smaller_side(self) -> float:
        """The area of the region or of its complement, whichever is less."""
        return min(self.area, SPHERE - self.area)

    @property
    def _width(self) -> float:
        """The scale of the region or of its complement: half the radius, for a small cap."""
        perimeter = max(self._perimeter, TINY)
        width = max(self._smaller_side / perimeter, _LEAST_WIDTH * perimeter)
        return min(width, 1.0)

    @cached_property
    def _outline(self) -> list[Array]:
        """The boundary as arcs of great circles: their starts, and their ends."""
        tolerance = max(_OUTLINE_ERROR * self._width, _ROUNDING)
        return self._boundary.segments(from_great_circle, tolerance)

    def __getstate__(self) -> dict[str, object]:
        """Leave out of a pickle what is large, and can be computed again."""
        derived = ("_store", "_outline")
        return {name: value for name, value in vars(self).items() if name not in derived}

    def __invert__(self) -> "Region":
        return Complement(self)

    def __and__(self, other: "Region") -> "Region":
        if not isinstance(other, Region):
            return NotImplemented
        return Combination(self, "&", other)

    def __or__(self, other: "Region") -> "Region":
        if not isinstance(other, Region):
            return NotImplemented
        return Combination(self, "|", other)

    def __repr__(self) -> str:
        return self._name


class Drawn(Region):
    """Polygons that are already on the map."""

    def __init__(self, shape: Shape) -> None:
        self._shape = polygons(shape)


class Complement(Region):
    """All that is not in another region."""

    def __init__(self, rest: Region) -> None:
        self._rest = rest
        self._name = f"~{rest}"
        self.area = SPHERE - rest.area
        self.accuracy = rest.accuracy
        self._boundary = rest._boundary.reversed()
        self._tolerance = rest._tolerance
        self._on_earth = rest._on_earth

    @cached_property
    def _shape(self) -> Shape:
        return polygons(world() - self._rest._shape)

    def _contains(self, points: Array) -> Mask:
        return ~self._rest._contains(points)

    def __invert__(self) -> Region:
        return self._rest


class Combination(Region):
    """The overlap or the union of two regions."""

    def __init__(self, first: Region, sign: str, second: Region) -> None:
        self._union = sign == "|"
        self._parts: list[Region] = self._parts_of(first) + self._parts_of(second)
        names = [str(part) for part in self._parts[:_PARTS_NAMED]]
        if len(self._parts) > _PARTS_NAMED:
            names.append("…")
        chain = f" {sign} ".join(names)
        self._name = f"({chain})"
        self._tolerance = max(first._tolerance, second._tolerance)
        self._on_earth = first._on_earth or second._on_earth

    def _parts_of(self, side: Region) -> list[Region]:
        """Keep a chain such as a | b | c flat, so that no length of it makes a deep recursion."""
        if isinstance(side, Combination) and side._union == self._union:
            return side._parts
        return [side]

    @cached_property
    def _shape(self) -> Shape:
        import shapely

        shapes = [part._shape for part in self._parts]
        combine = shapely.union_all if self._union else shapely.intersection_all
        return polygons(combine(shapes))

    def _contains(self, points: Array) -> Mask:
        combine = np.logical_or if self._union else np.logical_and
        return combine.reduce([part._contains(points) for part in self._parts])


def remembered(compute: Callable[..., _Result]) -> Callable[..., _Result]:
    """Keep the results of a function of a region with that region, for as long as it lives."""

    @wraps(compute)
    def recall(region: Region, *arguments: int) -> _Result:
        store: dict[object, Any] = vars(region).setdefault("_store", {})
        key = (compute.__name__, *arguments)
        if key not in store:
            store[key] = compute(region, *arguments)
        return store[key]

    return recall
