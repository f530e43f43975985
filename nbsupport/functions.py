"""The paper's five test functions. Section 6.2 integrates f1 and f2, and 6.3 approximates the rest.

Each takes points of shape (N, 3), and knows its integral.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import roots_legendre

from ._common.checks import as_points
from ._common.types import Array
from .points import gauss_grid

# Two integrals have no closed form. These product rules give the digits that `integral` promises.
_FRANKE_DEGREE = 200
_KINK_HEIGHTS = 3000  # So many because f5 is not smooth, and its sums converge slowly.

_BUMP_DECAY = 81 / 16
_WAVE_FREQUENCY = 13


@dataclass(frozen=True, repr=False)
class KnownFunction:
    """A function on the sphere together with its integral.

    References
    ----------
    For f1, f2 and f3: Renka (1988), Multivariate interpolation of large sets of scattered data,
    ACM Transactions on Mathematical Software 14(2), 139–148.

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
        x, y, z = as_points(points).T
        return self._formula(x, y, z)

    @cached_property
    def integral(self) -> float:
        """The integral over the sphere, to about 14 digits (12 for f5)."""
        return float(self._integrate())

    def __repr__(self) -> str:
        return f"<test function {self.name}>"


# A pickle of a test function holds the names of the functions below, so they must stay.


def _franke(x: Array, y: Array, z: Array) -> Array:
    x = 9 * x
    y = 9 * y
    z = 9 * z
    return (
        0.75 * np.exp(-((x - 2) ** 2 + (y - 2) ** 2 + (z - 2) ** 2) / 4)
        + 0.75 * np.exp(-((x + 1) ** 2) / 49 - (y + 1) / 10 - (z + 1) / 10)
        + 0.5 * np.exp(-((x - 7) ** 2 + (y - 3) ** 2 + (z - 5) ** 2) / 4)
        - 0.2 * np.exp(-((x - 4) ** 2 + (y - 7) ** 2 + (z - 5) ** 2))
    )


def _franke_integral() -> float:
    points, weights = gauss_grid(_FRANKE_DEGREE)
    return float(np.sum(weights * _franke(*points.T)))


def _step(x: Array, y: Array, z: Array) -> Array:
    return (1 + np.tanh(9 * (z - x - y))) / 9


def _step_integral() -> float:
    return 4 * np.pi / 9  # The hyperbolic tangent is odd, so only the constant counts.


def _bump(x: Array, y: Array, z: Array) -> Array:
    return np.exp(-_BUMP_DECAY * ((x - 0.5) ** 2 + (y - 0.5) ** 2 + (z - 0.5) ** 2)) / 3


def _bump_integral() -> float:
    """Integrate along t, the component in the direction (1, 1, 1).

    On the sphere, the squared distance from (½, ½, ½) is 7/4 − √3 t. The integral of exp(rate · t)
    is 4π sinh(rate) / rate.
    """
    rate = _BUMP_DECAY * np.sqrt(3)
    factor = np.exp(-_BUMP_DECAY * 7 / 4) / 3
    return factor * 4 * np.pi * np.sinh(rate) / rate


def _wave(x: Array, y: Array, z: Array) -> Array:
    """This is cos(k t), with t along (1, 2, 3), so the integral is 4π sin(k) / k."""
    return np.cos(_WAVE_FREQUENCY * (x + 2 * y + 3 * z) / np.sqrt(14))


def _wave_integral() -> float:
    return 4 * np.pi * np.sin(_WAVE_FREQUENCY) / _WAVE_FREQUENCY


def _kink(x: Array, y: Array, z: Array) -> Array:
    return abs((x**2 - np.cos(5 * x * y) / 2 + np.sin(5 * z)) / 2) ** 3


def _kink_integral() -> float:
    """Sum a fine product rule over a quarter of the longitudes; f5 is even in x and in y."""
    heights, weights = roots_legendre(_KINK_HEIGHTS)
    radii = np.sqrt(1 - heights**2)
    # The midpoints of equal steps from 0 to π/2.
    longitudes = (np.arange(_KINK_HEIGHTS // 2) + 0.5) * np.pi / _KINK_HEIGHTS
    x = np.cos(longitudes)
    y = np.sin(longitudes)
    means = [_kink(r * x, r * y, z).mean() for r, z in zip(radii, heights, strict=True)]
    return float(2 * np.pi * np.sum(weights * means))


#: Franke's function: four smooth bumps.
f1 = KnownFunction("f1", _franke, _franke_integral)
#: A steep, smooth step across a great circle.
f2 = KnownFunction("f2", _step, _step_integral)
#: One Gaussian bump.
f3 = KnownFunction("f3", _bump, _bump_integral)
#: A plane wave of frequency 13.
f4 = KnownFunction("f4", _wave, _wave_integral)
#: The cube of an absolute value, with two continuous derivatives.
f5 = KnownFunction("f5", _kink, _kink_integral)
