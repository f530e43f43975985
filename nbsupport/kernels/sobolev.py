"""The paper's four kernels: three in closed form (section 4.3.1), and a series (section 4.3.2)."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..common.advice import the_bandlimited_rule
from ..common.checks import as_number
from ..common.errors import InputError, argument, option
from ..common.types import Array
from ..numerics.blocks import Pairwise
from ..numerics.zonal import Profile
from ..voronoi import Sites, separation
from .base import (
    MAX_TRUNCATION,
    Kernel,
    a_truncation,
    any_s,
    as_smoothness,
    as_truncation,
    series,
    series_profile,
)

# Section 4.3.3 of the paper: a series up to ⌈55/q⌉ has a positive definite matrix.
_DEFINITE_FROM = 55

# Wahba's recurrence loses a bit at each step, while the series converges ever faster. From this
# smoothness on, so many terms of the series reach rounding.
_SERIES_FROM = 4
_SERIES_TERMS = 2000
_NEARLY_ZERO = 1e-300  # Stands in for the chord 0, where a logarithm is infinite.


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
            raise InputError(
                f"{argument('s')} must lie strictly between 1 and 2, not {self.s}; {any_s()}."
            )

    def _coefficients(self, ell: Array) -> Array:
        factorials = np.cumprod((ell - self.s) / (ell + self.s))  # (1 − s)_ℓ / (1 + s)_ℓ
        return -(4**self.s) * np.pi / self.s * factorials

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
        if as_smoothness(self.s) <= 1 or self.s % 0.5 != 0:
            raise InputError(
                f"{argument('s')} must be one of 1.5, 2, 2.5, ..., not {self.s}; {any_s()}."
            )

    def _coefficients(self, ell: Array) -> Array:
        factors = ell[:, None] + np.arange(1, 2 * self.s)  # ℓ + 1, ..., ℓ + 2s − 1
        return np.prod(1 / factors, axis=1) / (ell + 0.5)

    def profile(self, chord: Array) -> Array:
        return self._centred()(chord)

    def _centred(self) -> Profile:
        if self.s < _SERIES_FROM:
            return self._closed_form
        return series_profile(self.coefficients(_SERIES_TERMS))

    def _closed_form(self, chord: Array) -> Array:
        """Climb to Q_k by j Q_j = 1 + d² ((j − 1/2) Q_(j−1) − (j − 1) Q_(j−2)), for the chord d."""
        k = round(2 * self.s - 2)
        square = chord * chord
        below = np.log1p(2 / np.maximum(chord, _NEARLY_ZERO))  # Q_0
        q = 1 - chord + square * below / 2  # Q_1
        for j in range(2, k + 1):
            above = (1 + square * ((j - 0.5) * q - (j - 1) * below)) / j
            below = q
            q = above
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
        if MAX_TRUNCATION * q < _DEFINITE_FROM:
            raise InputError(
                f"Two points are only {q:.1e} rad apart, which puts the truncation ⌈55/q⌉ above "
                f"the limit of {MAX_TRUNCATION:,}; give {a_truncation()}, thin the points, or use a "
                f"closed-form kernel such as {option('kernel', 'cui-freeden', 'CuiFreeden()')} or "
                f"{the_bandlimited_rule()}."
            )
        return math.ceil(_DEFINITE_FROM / q)

    def _coefficients(self, ell: Array) -> Array:
        a = (ell + 0.5) ** (-2.0 * self.s)
        if self.truncation is not None:
            a[ell > self.truncation] = 0
        return a

    def _pairwise(self, points: Array, exact_to: int = 0) -> Pairwise:
        a = self.coefficients(self.level(points))
        # Exact weights do not see the low degrees, whose large coefficients would drown the others
        # in rounding. So we lower them to the first coefficient that counts.
        first_seen = min(exact_to + 1, len(a) - 1)
        a[1 : exact_to + 1] = a[first_seen]
        return series(a)


def truncated_for(points: ArrayLike, kernel: Kernel) -> Kernel:
    """Return the kernel, with its truncation fixed if that was left to depend on the points."""
    if isinstance(kernel, TruncatedSobolev):
        return replace(kernel, truncation=kernel.level(points))
    return kernel
