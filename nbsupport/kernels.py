r"""Reproducing kernels of Sobolev spaces on the sphere, without their constant term.

Each is :math:`K(x, y) = \sum_{\ell \ge 1} \frac{2\ell+1}{4\pi} a_\ell P_\ell(x \cdot y)` for its
own coefficients :math:`a_\ell \asymp \ell^{-2s}`.
"""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from .checks import Array, as_integer, as_number, as_points
from .errors import InputError
from .geometry import separation
from .legendre import LegendreTable
from .limits import require_memory
from .sites import Sites

MAX_TRUNCATION = 250_000
MAX_SMOOTHNESS = 50  # Much beyond it, the coefficients underflow.
_BLOCK_ENTRIES = 131072  # Fits the cache, and is large enough that threads seldom wait for the GIL.

Pairwise = Callable[[Array, Array], Array]


class Kernel(ABC):
    """What the four kernels share."""

    @abstractmethod
    def _coefficients(self, ell: Array) -> Array:
        """Return the coefficients at the degrees 1, 2, ... in `ell`."""

    @abstractmethod
    def _pairwise(self, points: Array, exact_to: int = 0) -> Pairwise:
        """Return a function from two sets of unit vectors to the kernel between them.

        It may change the coefficients up to degree `exact_to`, which exact weights do not see.
        """

    def coefficients(self, degree: int) -> Array:
        """Return the coefficients from degree 0 to `degree`. The first is zero.

        Examples
        --------
        >>> (nb.CuiFreeden().coefficients(2) / (4 * np.pi)).round(6)
        array([0.      , 0.166667, 0.033333])
        """
        ell = np.arange(1.0, as_integer(degree, "degree") + 1)
        return np.concatenate([[0.0], self._coefficients(ell)])

    def matrix(self, points: ArrayLike, others: ArrayLike | None = None) -> Array:
        """Return the kernel between every two points, or between `points` and `others`.

        Examples
        --------
        >>> nb.CuiFreeden().matrix([[0, 0, 1], [0, 0, -1]]).round(6)
        array([[ 1.      , -0.386294],
               [-0.386294,  1.      ]])
        """
        x = as_points(points)
        y = x if others is None else as_points(others)
        job = f"A kernel matrix of {len(x):,} × {len(y):,}"
        require_memory(len(x) * len(y), job, "use fewer points")
        pairwise = self._pairwise(x)
        if others is None:
            return symmetric_matrix(pairwise, x)
        matrix, height = np.empty((len(x), len(y))), max(1, _BLOCK_ENTRIES // len(y))
        for start in range(0, len(x), height):
            matrix[start : start + height] = pairwise(x[start : start + height], y)
        return matrix


def _upper_spans(count: int) -> list[tuple[slice, slice]]:
    """Return the rows and columns of square blocks that cover the upper triangle."""
    side = math.isqrt(_BLOCK_ENTRIES)
    spans = [slice(start, start + side) for start in range(0, count, side)]
    return list(combinations_with_replacement(spans, 2))


def upper_blocks(pairwise: Pairwise, points: Array) -> Iterator[tuple[slice, slice, Array]]:
    """Yield the blocks of the upper triangle, each with its rows and columns."""
    for rows, columns in _upper_spans(len(points)):
        yield rows, columns, pairwise(points[rows], points[columns])


def symmetric_matrix(pairwise: Pairwise, points: Array) -> Array:
    """Assemble a kernel matrix on several cores, evaluating one triangle only."""
    matrix = np.empty((len(points), len(points)))

    def fill(span: tuple[slice, slice]) -> None:
        rows, columns = span
        block = pairwise(points[rows], points[columns])
        matrix[rows, columns], matrix[columns, rows] = block, block.T

    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        list(pool.map(fill, _upper_spans(len(points))))
    return matrix


def as_kernel(kernel: object) -> Kernel:
    """Return `kernel` if it is one."""
    if not isinstance(kernel, Kernel):
        raise InputError(
            "kernel must be CuiFreeden(), GeneralizedDistance(s), Wahba(s) or "
            f"TruncatedSobolev(s), not {kernel!r}."
        )
    return kernel


def as_smoothness(s: object, name: str = "s") -> float:
    """Return a Sobolev index that double precision can work with."""
    number = as_number(s, name)
    if number > MAX_SMOOTHNESS:
        raise InputError(f"{name} must be at most {MAX_SMOOTHNESS}, not {s}; 1.5 to 3 is usual.")
    return number


def _series(a: Array) -> Pairwise:
    """Return the kernel with finitely many coefficients `a`."""
    table = LegendreTable((2 * np.arange(len(a)) + 1) / (4 * np.pi) * a)
    return lambda x, y: table(2 * np.arctan2(cdist(x, y), cdist(x, -y)))


@dataclass(frozen=True)
class CuiFreeden(Kernel):
    r"""The kernel :math:`1 - 2\log(1 + \|x - y\|/2)` of Cui and Freeden, for s = 3/2.

    Its coefficients are :math:`a_\ell = 4\pi / ((2\ell + 1)\ell(\ell + 1))`.

    Examples
    --------
    >>> nb.CuiFreeden().matrix([[1, 0, 0]], [[0, 1, 0]]).round(6)
    array([[-0.0696]])
    """

    def _coefficients(self, ell: Array) -> Array:
        return 4 * np.pi / ((2 * ell + 1) * ell * (ell + 1))

    def _pairwise(self, points: Array, exact_to: int = 0) -> Pairwise:
        return lambda x, y: 1 - 2 * np.log(1 + cdist(x, y) / 2)


@dataclass(frozen=True)
class GeneralizedDistance(Kernel):
    r"""The kernel :math:`2^{2s-2}/s - \|x - y\|^{2s-2}`, for 1 < s < 2.

    The distance is the chord. Its coefficients are
    :math:`a_\ell = -(4^s\pi/s)\,(1 - s)_\ell / (1 + s)_\ell`, with rising factorials.

    Examples
    --------
    At s = 3/2 the constant is the mean distance between two points of the sphere:

    >>> nb.GeneralizedDistance(1.5).matrix([[0, 0, 1]]).round(6)
    array([[1.333333]])
    """

    s: float

    def __post_init__(self) -> None:
        if not 1 < as_number(self.s, "s") < 2:
            raise InputError(
                f"s must lie strictly between 1 and 2, not {self.s}; TruncatedSobolev takes any s."
            )

    def _coefficients(self, ell: Array) -> Array:
        return -(4**self.s) * np.pi / self.s * np.cumprod((ell - self.s) / (ell + self.s))

    def _pairwise(self, points: Array, exact_to: int = 0) -> Pairwise:
        power = 2 * self.s - 2
        return lambda x, y: 2**power / self.s - cdist(x, y) ** power


@dataclass(frozen=True)
class Wahba(Kernel):
    r"""Wahba's kernel :math:`(Q_k / k! - 1/(k + 1)!) / 2\pi`, for s = 3/2, 2, 5/2, ...

    Here k = 2s − 2 and :math:`Q_k = \int_0^1 (1 - h)^k (1 - 2h\,x \cdot y + h^2)^{-1/2} dh`.
    Its coefficients are :math:`a_\ell = 1 / ((\ell + 1/2)(\ell + 1)_{2s-1})`.

    Examples
    --------
    >>> (4 * np.pi * nb.Wahba(1.5).matrix([[0, 0, 1]])).round(12)
    array([[1.]])
    """

    s: float

    def __post_init__(self) -> None:
        if as_smoothness(self.s) < 1.5 or 2 * self.s % 1:
            raise InputError(
                f"s must be one of 1.5, 2, 2.5, ..., not {self.s}; TruncatedSobolev takes any s."
            )

    def _coefficients(self, ell: Array) -> Array:
        return np.prod(1 / (ell[:, None] + np.arange(1, 2 * self.s)), axis=1) / (ell + 0.5)

    def _pairwise(self, points: Array, exact_to: int = 0) -> Pairwise:
        # The recurrence for Q loses a bit at each step, while the series converges ever faster:
        # from s = 4 on, 2,000 terms reach rounding.
        return self._closed_form if self.s < 4 else _series(self.coefficients(2000))

    def _closed_form(self, x: Array, y: Array) -> Array:
        k, chord = round(2 * self.s - 2), cdist(x, y)
        square = chord * chord
        older = np.log1p(2 / np.maximum(chord, 1e-300))
        q = 1 - chord + square * older / 2
        for j in range(2, k + 1):
            q, older = (1 + square * ((j - 0.5) * q - (j - 1) * older)) / j, q
        return (q - 1 / (k + 1)) / (2 * np.pi * math.factorial(k))


@dataclass(frozen=True)
class TruncatedSobolev(Kernel):
    r"""The kernel with :math:`a_\ell = (\ell + 1/2)^{-2s}` up to a degree L, for any s ≥ 0.

    Parameters
    ----------
    s : float
        The smoothness.
    truncation : int, optional
        The degree L, at most 250,000. By default it is ⌈55/q⌉, with q the separation of the
        distinct points, which makes the matrix positive definite; `coefficients` knows no points
        and then cuts nothing off.

    Examples
    --------
    >>> nb.TruncatedSobolev(2.5).level(nb.halton(8192))
    6593
    """

    s: float
    truncation: int | None = None

    def __post_init__(self) -> None:
        as_smoothness(self.s)
        level = 1 if self.truncation is None else as_integer(self.truncation, "truncation", 1)
        if level > MAX_TRUNCATION:
            raise InputError(f"truncation must be at most {MAX_TRUNCATION:,}; lower it.")

    def level(self, points: ArrayLike) -> int:
        """Return the degree at which the series is cut for these points."""
        if self.truncation is not None:
            return int(self.truncation)
        q = separation(Sites(points).points)
        if MAX_TRUNCATION * q < 55:
            raise InputError(
                f"Two points are only {q:.1e} rad apart, which puts the truncation ⌈55/q⌉ above "
                f"the limit of {MAX_TRUNCATION:,}; give a truncation, thin the points, or use a "
                "closed-form kernel such as CuiFreeden() or the bandlimited rule."
            )
        return math.ceil(55 / q)

    def _coefficients(self, ell: Array) -> Array:
        return np.where(ell <= (self.truncation or np.inf), (ell + 0.5) ** (-2.0 * self.s), 0.0)

    def _pairwise(self, points: Array, exact_to: int = 0) -> Pairwise:
        a = self.coefficients(self.level(points))
        # Levelling the coefficients that exactness hides keeps them from drowning the others.
        a[1 : exact_to + 1] = a[min(exact_to + 1, len(a) - 1)]
        return _series(a)
