"""The paper's four kernels."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..common.advice import BANDLIMITED
from ..common.checks import as_number
from ..common.errors import InputError, option
from ..common.types import Array
from ..numerics.blocks import Pairwise
from ..numerics.zonal import Profile
from ..voronoi import Sites, separation
from .base import (
    A_TRUNCATION,
    ANY_S,
    MAX_TRUNCATION,
    Kernel,
    S,
    as_smoothness,
    as_truncation,
    series,
    series_profile,
)


class _Centred(Kernel):
    """A kernel whose formula has no constant term."""

    def _centred(self) -> Profile:
        return self.profile


@dataclass(frozen=True)
class CuiFreeden(_Centred):
    r"""The kernel :math:`1 - 2\log(1 + \|x - y\|/2)` of Cui and Freeden, for s = 3/2.

    Its coefficients are :math:`a_\ell = 4\pi / ((2\ell + 1)\ell(\ell + 1))`.

    Examples
    --------
    >>> nb.CuiFreeden().matrix([[1, 0, 0]], [[0, 1, 0]]).round(6)
    array([[-0.0696]])
    """

    def _coefficients(self, ell: Array) -> Array:
        return 4 * np.pi / ((2 * ell + 1) * ell * (ell + 1))

    def profile(self, chord: Array) -> Array:
        return 1 - 2 * np.log(1 + chord / 2)


@dataclass(frozen=True)
class GeneralizedDistance(_Centred):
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
            raise InputError(f"{S} must lie strictly between 1 and 2, not {self.s}; {ANY_S}.")

    def _coefficients(self, ell: Array) -> Array:
        return -(4**self.s) * np.pi / self.s * np.cumprod((ell - self.s) / (ell + self.s))

    def profile(self, chord: Array) -> Array:
        power = 2 * self.s - 2
        return 2**power / self.s - chord**power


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
            raise InputError(f"{S} must be one of 1.5, 2, 2.5, ..., not {self.s}; {ANY_S}.")

    def _coefficients(self, ell: Array) -> Array:
        return np.prod(1 / (ell[:, None] + np.arange(1, 2 * self.s)), axis=1) / (ell + 0.5)

    def profile(self, chord: Array) -> Array:
        return self._centred()(chord)

    def _centred(self) -> Profile:
        # The recurrence for Q loses a bit at each step, while the series converges ever faster:
        # from s = 4 on, 2,000 terms reach rounding.
        return self._closed_form if self.s < 4 else series_profile(self.coefficients(2000))

    def _closed_form(self, chord: Array) -> Array:
        k, square = round(2 * self.s - 2), chord * chord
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
        if self.truncation is not None:
            as_truncation(self.truncation)

    def level(self, points: ArrayLike) -> int:
        """Return the degree at which the series is cut for these points."""
        if self.truncation is not None:
            return int(self.truncation)
        q = separation(Sites(points).points)
        if MAX_TRUNCATION * q < 55:
            raise InputError(
                f"Two points are only {q:.1e} rad apart, which puts the truncation ⌈55/q⌉ above "
                f"the limit of {MAX_TRUNCATION:,}; give {A_TRUNCATION}, thin the points, or use a "
                f"closed-form kernel such as {option('kernel', 'cui-freeden', 'CuiFreeden()')} or "
                f"{BANDLIMITED}."
            )
        return math.ceil(55 / q)

    def _coefficients(self, ell: Array) -> Array:
        return np.where(ell <= (self.truncation or np.inf), (ell + 0.5) ** (-2.0 * self.s), 0.0)

    def _pairwise(self, points: Array, exact_to: int = 0) -> Pairwise:
        a = self.coefficients(self.level(points))
        # Levelling the coefficients that exactness hides keeps them from drowning the others.
        a[1 : exact_to + 1] = a[min(exact_to + 1, len(a) - 1)]
        return series(a)


def truncated_for(points: ArrayLike, kernel: Kernel) -> Kernel:
    """Return the kernel, with its truncation fixed if that was left to depend on the points."""
    if isinstance(kernel, TruncatedSobolev):
        return replace(kernel, truncation=kernel.level(points))
    return kernel
