"""The paper's five test functions. Each takes points of shape (N, 3) and knows its `integral`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import roots_legendre

from ..common.checks import as_points
from ..common.types import Array
from ..points import gauss_grid


@dataclass(frozen=True, repr=False)
class KnownFunction:
    """A function on the sphere together with its integral.

    Examples
    --------
    >>> print(f"{nb.f1.integral:.12f}")
    6.696182220074
    >>> nb.f4([[1, 2, 3]]).round(6)
    array([0.907447])
    """

    name: str
    _formula: Callable[[Array, Array, Array], Array]
    _integrate: Callable[[], float]

    def __call__(self, points: ArrayLike) -> Array:
        return self._formula(*as_points(points).T)

    @cached_property
    def integral(self) -> float:
        """The integral over the sphere, to about 14 digits (12 for f5)."""
        return float(self._integrate())

    def __repr__(self) -> str:
        return f"<test function {self.name}>"


def _franke(x: Array, y: Array, z: Array) -> Array:
    x, y, z = 9 * x, 9 * y, 9 * z
    return (
        0.75 * np.exp(-((x - 2) ** 2 + (y - 2) ** 2 + (z - 2) ** 2) / 4)
        + 0.75 * np.exp(-((x + 1) ** 2) / 49 - (y + 1) / 10 - (z + 1) / 10)
        + 0.5 * np.exp(-((x - 7) ** 2 + (y - 3) ** 2 + (z - 5) ** 2) / 4)
        - 0.2 * np.exp(-((x - 4) ** 2 + (y - 7) ** 2 + (z - 5) ** 2))
    )


def _franke_integral() -> float:
    points, weights = gauss_grid(200)
    return float(np.sum(weights * _franke(*points.T)))


def _step(x: Array, y: Array, z: Array) -> Array:
    return (1 + np.tanh(9 * (z - x - y))) / 9


def _bump(x: Array, y: Array, z: Array) -> Array:
    return np.exp(-81 / 16 * ((x - 0.5) ** 2 + (y - 0.5) ** 2 + (z - 0.5) ** 2)) / 3


def _bump_integral() -> float:
    rate = 81 / 16 * np.sqrt(3)  # The bump is a multiple of exp(rate * t), t along (1, 1, 1).
    return np.exp(-81 / 16 * 7 / 4) / 3 * 4 * np.pi * np.sinh(rate) / rate


def _wave(x: Array, y: Array, z: Array) -> Array:
    return np.cos(13 * (x + 2 * y + 3 * z) / np.sqrt(14))


def _kink(x: Array, y: Array, z: Array) -> Array:
    return abs((x**2 - np.cos(5 * x * y) / 2 + np.sin(5 * z)) / 2) ** 3


def _kink_integral() -> float:
    """Sum a fine product rule over a quarter of the longitudes; f5 is even in x and in y."""
    heights, weights = roots_legendre(3000)
    longitude = (np.arange(1500) + 0.5) * np.pi / 3000
    x, y, radii = np.cos(longitude), np.sin(longitude), np.sqrt(1 - heights**2)
    means = [_kink(r * x, r * y, z).mean() for r, z in zip(radii, heights, strict=True)]
    return float(2 * np.pi * np.sum(weights * means))


#: Franke's function: four smooth bumps.
f1 = KnownFunction("f1", _franke, _franke_integral)
#: A steep, smooth step across a great circle.
f2 = KnownFunction("f2", _step, lambda: 4 * np.pi / 9)
#: One Gaussian bump.
f3 = KnownFunction("f3", _bump, _bump_integral)
#: A plane wave of frequency 13.
f4 = KnownFunction("f4", _wave, lambda: 4 * np.pi * np.sin(13) / 13)
#: The cube of an absolute value, with two continuous derivatives.
f5 = KnownFunction("f5", _kink, _kink_integral)
