"""The pieces of a boundary. Each runs with its region on the left, as seen from outside."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.polynomial.legendre import leggauss

from ..common.types import Array, Indices
from ..numerics.vectors import dots, unit

Deviation = Callable[[Array, Array, Array], Array]


@dataclass
class Curves(ABC):
    """Curves from `start` to `end`. Two that meet share the very same numbers there."""

    start: Array
    end: Array

    @abstractmethod
    def _place(self, between: Any) -> Any:
        """Return unit vectors for positions between start and end, which may be complex."""

    def at(self, index: Indices, u: Any) -> Any:
        """Return the points a fraction `u` of the way along the curves `index`."""
        return self._place((1 - u[:, None]) * self.start[index] + u[:, None] * self.end[index])

    def _with_velocity(self, index: Indices, u: Array) -> tuple[Array, Array]:
        moved = self.at(index, u + 1e-30j)  # A complex step differentiates without cancellation.
        return moved.real.copy(), moved.imag * 1e30

    def reversed(self) -> Self:
        """Return the boundary of the complement."""
        return replace(self, start=self.end, end=self.start)

    @cached_property
    def lengths(self) -> Array:
        """About how long each curve is."""
        index = np.arange(len(self.start))
        velocities = (self._with_velocity(index, np.full(len(index), u))[1] for u in (0.2, 0.8))
        return sum((np.linalg.norm(v, axis=1) for v in velocities), np.zeros(len(index))) / 2

    @property
    def _turns(self) -> Array:
        """About the angle through which each curve bends in space."""
        return np.linalg.norm(self.end - self.start, axis=1)

    def _panels(self, counts: Array) -> tuple[Indices, Array, Array]:
        """Cut each curve into equal parts; return their curves, and where they begin and end."""
        whole = np.ceil(counts).astype(np.intp)
        index = np.repeat(np.arange(len(whole)), whole)
        k = np.arange(len(index)) - (np.cumsum(whole) - whole)[index]
        return index, k / whole[index], (k + 1) / whole[index]

    def gauss(self, step: float, *, exact: bool = False) -> tuple[Array, Array]:
        """Return nodes y and vectors dy for integrals along the curves, on panels up to `step`.

        Short panels get fewer nodes, unless the integrals are to be `exact` to rounding.
        """
        size = np.maximum(self.lengths / step, self._turns / 0.25)
        index, low, high = self._panels(size)
        short = size[index] < 0.25
        nodes, steps = [], []
        for chosen, order in ((short, 2), (~short, 4)):
            t, w = leggauss(order * (2 if exact else 1) + exact)
            half = (high - low)[chosen, None] / 2
            u = (low[chosen, None] + half * (t + 1)).ravel()
            y, velocity = self._with_velocity(index[chosen].repeat(len(t)), u)
            nodes.append(y)
            steps.append(velocity * (half * w).reshape(-1, 1))
        return np.vstack(nodes), np.vstack(steps)

    def segments(self, deviation: Deviation, tolerance: float) -> tuple[Array, Array]:
        """Return the ends of segments whose `deviation` from the curves is within `tolerance`."""
        index, low, high = self._panels(self._turns / 0.25)
        done = [np.empty((2, 0, 3))]
        while len(index):
            middle = (low + high) / 2
            p, m, q = (self.at(index, u) for u in (low, middle, high))
            rough = (deviation(p, m, q) > tolerance) & (high - low > 1e-15)
            done.append(np.array([p[~rough], q[~rough]]))
            index, middle = np.tile(index[rough], 2), middle[rough]
            low, high = np.append(low[rough], middle), np.append(middle, high[rough])
        p, q = np.concatenate(done, axis=1)
        return p, q


@dataclass
class Arcs(Curves):
    """Arcs of at most a quarter of a circle: `start` and `end` are directions from its centre."""

    centre: Array | float = 0.0
    radius: float = 1.0

    def _place(self, between: Any) -> Any:
        length = np.sqrt((between * between).sum(axis=1, keepdims=True))
        return self.centre + self.radius * between / length


class Edges(Curves):
    """Lines that are straight in longitude and latitude, which they hold in radians."""

    def _place(self, between: Any) -> Any:
        lon, lat = between.T
        return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    def area(self) -> float:
        """Return the area that the lines enclose on the map, −∮ sin(latitude) d(longitude)."""
        (across, up), middle = (self.end - self.start).T, (self.start + self.end)[:, 1] / 2
        return float(-np.sum(across * np.sin(middle) * np.sinc(up / (2 * np.pi))))


def from_great_circle(p: Array, m: Array, q: Array) -> Array:
    """Return how far the middle m of a curve lies from the shortest way between p and q."""
    return abs(dots(m - p, unit(np.cross(p, q - p))))


def around(centres: Array, angles: Array) -> Array:
    """Return unit tangents at those `angles`, anticlockwise about each centre: (N, angles, 3)."""
    first = unit(np.cross(centres, np.eye(3)[abs(centres).argmin(axis=1)]))
    second = np.cross(centres, first)
    return np.cos(angles)[:, None] * first[:, None] + np.sin(angles)[:, None] * second[:, None]
