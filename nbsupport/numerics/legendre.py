"""Legendre series: their coefficients, their sums, and a table for speed."""

import math
from collections.abc import Callable, Iterator
from itertools import count, islice

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike
from scipy.fft import dct, next_fast_len

from ..common.progress import progress
from ..common.types import Array

_OVERSAMPLING = 24


def clenshaw(coefficients: ArrayLike, t: ArrayLike) -> Array:
    r"""Return :math:`\sum_\ell c_\ell P_\ell(t)` by Clenshaw's recurrence, in O(L) for each t.

    Examples
    --------
    >>> print(nb.legendre.clenshaw([0, 0, 1], 0.5))
    -0.125
    """
    c, t = np.asarray(coefficients, dtype=float), np.asarray(t, dtype=float)
    b1 = b2 = np.zeros_like(t)
    for ell in range(len(c) - 1, -1, -1):
        b1, b2 = c[ell] + (2 * ell + 1) / (ell + 1) * t * b1 - (ell + 1) / (ell + 2) * b2, b1
    return b1


def legendre_rows(chord: Array) -> Iterator[Array]:
    """Yield P₀, P₁, ... at t = 1 − chord²/2. A recurrence in differences stays accurate near 1."""
    P, difference, drop = np.ones_like(chord), np.zeros_like(chord), chord * chord / 2
    for ell in count():
        yield P
        difference = (ell * difference - (2 * ell + 1) * drop * P) / (ell + 1)
        P = P + difference


def cap_coefficients(
    profile: Callable[[Array], Array], degree: int, angle: float, frequency: int = 0
) -> Array:
    """Return the integrals of ``profile(chord)`` times P₀, ..., P_degree over a cap.

    The cap has radius `angle`. Gauss panels resolve the polynomials and a profile that oscillates
    with the given `frequency`, and shrink towards the centre, where a kernel is singular.
    """
    even = np.linspace(0, angle, 8 + math.ceil(angle * (degree + frequency) / 12))
    edges = np.concatenate([even[1] * 3.0 ** np.arange(-18, 0), even[1:]])
    (nodes, weights), half = leggauss(20), np.diff(edges)[:, None] / 2
    angles = (edges[:-1, None] + half * (nodes + 1)).ravel()
    chords = 2 * np.sin(angles / 2)
    measure = 2 * np.pi * np.sin(angles) * (half * weights).ravel() * profile(chords)
    return np.array([np.sum(measure * P) for P in islice(legendre_rows(chords), degree + 1)])


def cosine_coefficients(c: Array) -> Array:
    r"""Return b such that :math:`\sum_\ell c_\ell P_\ell(\cos θ) = \sum_k b_k \cos kθ`.

    It rests on :math:`P_\ell(\cos θ) = \sum_j g_j g_{\ell-j} \cos(\ell - 2j)θ` with
    :math:`g_j = \binom{2j}{j} 4^{-j}`. Every term is positive, so nothing cancels.
    """
    j = np.arange(1, len(c), dtype=np.longdouble)
    g = np.concatenate([[1], np.cumprod(1 - 0.5 / j)]).astype(float)
    by_parity = c[0::2].copy(), c[1::2].copy()
    b = np.empty(len(c))
    for k in progress(range(len(c)), "tabulating the kernel", unit="terms"):
        tail = by_parity[k % 2][k // 2 :]
        b[k] = 2 * np.sum(tail * g[: len(tail)] * g[k : k + len(tail)])
    b[0] /= 2
    return b


class LegendreTable:
    """A Legendre series as a function of the angle, at a cost that does not depend on its length.

    One cosine transform samples the series on a fine grid of angles. Everett's formula then
    interpolates between the two nearest samples, using their even central differences up to the
    order at which these fall below rounding.
    """

    def __init__(self, coefficients: Array) -> None:
        b = cosine_coefficients(coefficients)
        self._intervals = next_fast_len(_OVERSAMPLING * max(len(b), 512), real=True)
        samples = (dct(b, type=1, n=self._intervals + 1) + b[0]) / 2
        self._differences = [samples]
        damping = (np.arange(len(b)) * np.pi / self._intervals / 2) ** 2
        while np.sum(abs(b) * damping ** len(self._differences)) > 2e-16 * np.sum(abs(b)):
            even = np.pad(self._differences[-1], 1, mode="reflect")
            self._differences.append(np.diff(even, 2))

    def __call__(self, angles: Array) -> Array:
        position = angles * (self._intervals / np.pi)
        left = np.minimum(position.astype(np.intp), self._intervals - 1)
        t = position - left
        return self._everett(left, 1 - t) + self._everett(left + 1, t)

    def _everett(self, node: np.ndarray, t: Array) -> Array:
        total = self._differences[-1].take(node)
        for j in range(len(self._differences) - 1, 0, -1):
            total *= (t * t - j * j) / (2 * j * (2 * j + 1))
            total += self._differences[j - 1].take(node)
        return t * total
