"""Functions of the distance between two points: their Legendre series, and their matrices.

A series is summed by a recurrence, or looked up in a table at a cost that does not depend on its
length. Its coefficients come from a profile by quadrature. A matrix is evaluated in blocks that fit
the cache, on several cores.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import combinations_with_replacement, count, islice
from typing import Protocol

import numpy as np
import scipy
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from .._common.machine import in_parallel, spans
from .._common.progress import progress
from .._common.types import Array, Indices

Profile = Callable[[Array], Array]  # A kernel's values, as a function of the chord ‖x − y‖.
Pairwise = Callable[[Array, Array], Array]  # Its matrix between two sets of unit vectors.

BLOCK_ENTRIES = 131072  # Fits the cache, and is large enough that threads seldom wait for the GIL.
_ROUNDING = 1e-12  # Coefficients found by quadrature are good to this share of the largest.

# The panels of the integral over a cap.
_NODES = 20  # Of Gauss's rule, on each panel.
_PHASE_PER_PANEL = 12  # Radians of the fastest oscillation: about two waves for those nodes.
_FEWEST_EDGES = 8  # Even where nothing oscillates, the profile has a shape to resolve.
_SHRINKING = 3.0  # Near the centre, each panel is this many times shorter than the next.
_SHRINKING_PANELS = 18  # They leave out 3⁻³⁶ of the first even panel's area, less than rounding.

# The table. A finer one takes more memory, and needs fewer differences for each value.
_OVERSAMPLING = 24  # Samples for each term of the series.
_FEWEST_TERMS = 512  # A shorter series is sampled as finely as one of this length.
_SERIES_ROUNDING = 2e-16  # Relative to the size of the series.


class ZonalKernel(Protocol):
    """What the machinery asks of a kernel. `nbsupport.Kernel` provides it."""

    @property
    def truncation(self) -> int | None:
        """The last degree of its Legendre series, if that ends."""

    def profile(self, chord: Array) -> Array:
        """Return its values at these distances."""

    def coefficients(self, degree: int) -> Array:
        """Return its Legendre coefficients, from degree 0 to `degree`."""

    def _prepared(self) -> "ZonalKernel":
        """Return it without its constant term, and ready to be evaluated many times."""

    def _pairwise(self, points: Array, exact_to: int = 0) -> Pairwise:
        """Return a function from two sets of unit vectors to the kernel between them."""


def is_definite(a: Array) -> bool:
    """Tell whether no coefficient is negative beyond rounding."""
    return bool(a.min() >= -_ROUNDING * abs(a).max())


def legendre_terms(a: Array) -> Array:
    """Return the factor (2ℓ + 1)/4π a_ℓ of each P_ℓ, in the kernel with the coefficients `a`."""
    ell = np.arange(len(a))
    return (2 * ell + 1) / (4 * np.pi) * a


def clenshaw(coefficients: ArrayLike, t: ArrayLike) -> Array:
    r"""Return :math:`\sum_\ell c_\ell P_\ell(t)` by Clenshaw's recurrence, in O(L) for each t.

    Examples
    --------
    >>> print(clenshaw([0, 0, 1], 0.5))  # P₂(t) = (3t² − 1)/2
    -0.125
    """
    c = np.asarray(coefficients, dtype=float)
    t = np.asarray(t, dtype=float)

    # Run b[ℓ] = c[ℓ] + α t b[ℓ+1] − β b[ℓ+2] down from the last term. The sum is b[0].
    b1 = np.zeros_like(t)  # b[ℓ+1]
    b2 = np.zeros_like(t)  # b[ℓ+2]
    for ell in reversed(range(len(c))):
        alpha = (2 * ell + 1) / (ell + 1)
        beta = (ell + 1) / (ell + 2)
        b = c[ell] + alpha * t * b1 - beta * b2
        b2 = b1
        b1 = b
    return b1


def legendre_rows(chord: Array) -> Iterator[Array]:
    """Yield P₀, P₁, ... at t = 1 − chord²/2.

    The usual recurrence is rewritten for the differences D[ℓ] = P[ℓ] − P[ℓ−1], which keeps it
    accurate near t = 1: (ℓ + 1) D[ℓ+1] = ℓ D[ℓ] − (2ℓ + 1) (1 − t) P[ℓ].
    """
    drop = chord * chord / 2  # 1 − t
    P = np.ones_like(chord)
    difference = np.zeros_like(chord)
    for ell in count():
        yield P
        difference = (ell * difference - (2 * ell + 1) * drop * P) / (ell + 1)
        P = P + difference


_gauss_rule = cache(leggauss)  # On [−1, 1]. Finding one takes longer than most uses of it.


def gauss_nodes(low: Array, high: Array, count: int) -> tuple[Array, Array]:
    """Return the nodes and the weights of Gauss's rule, `count` on each panel, panel by panel."""
    t, w = _gauss_rule(count)
    half = (high - low)[:, None] / 2
    nodes = low[:, None] + half * (t + 1)
    return nodes.ravel(), (half * w).ravel()


def cap_coefficients(profile: Profile, degree: int, angle: float, frequency: int) -> Array:
    """Return the integrals of ``profile(chord)`` times P₀, ..., P_degree over a cap.

    The cap has radius `angle`. Gauss panels resolve the polynomials and a profile that oscillates
    with the given `frequency`, and shrink towards the centre, where a kernel is singular.
    """
    # Cut the range from 0 to `angle` evenly, and its first panel ever finer towards 0.
    phase = angle * (degree + frequency)
    even = np.linspace(0, angle, _FEWEST_EDGES + math.ceil(phase / _PHASE_PER_PANEL))
    shrinking = even[1] * _SHRINKING ** np.arange(-_SHRINKING_PANELS, 0)
    edges = np.concatenate([shrinking, even[1:]])
    angles, widths = gauss_nodes(edges[:-1], edges[1:], _NODES)

    # The ring at the angle θ has the area 2π sin θ dθ.
    chords = 2 * np.sin(angles / 2)
    measure = 2 * np.pi * np.sin(angles) * widths * profile(chords)
    polynomials = islice(legendre_rows(chords), degree + 1)
    return np.array([np.sum(measure * P) for P in polynomials])


def _cosine_coefficients(c: Array) -> Array:
    r"""Return b such that :math:`\sum_\ell c_\ell P_\ell(\cos θ) = \sum_k b_k \cos kθ`.

    It rests on :math:`P_\ell(\cos θ) = \sum_j g_j g_{\ell-j} \cos(\ell - 2j)θ` with
    :math:`g_j = \binom{2j}{j} 4^{-j}`. Every term is positive, so nothing cancels.
    """
    # Each g is the one before times 1 − 1/(2j). Extra precision keeps so long a product accurate.
    j = np.arange(1, len(c), dtype=np.longdouble)
    g = np.concatenate([[1], np.cumprod(1 - 0.5 / j)]).astype(float)

    # b[k] = 2 Σ c[k + 2j] g[j] g[k + j] takes every other c, which is faster from a copy.
    by_parity = [c[0::2].copy(), c[1::2].copy()]
    b = np.empty(len(c))
    for k in progress(range(len(c)), "tabulating the kernel", unit="terms"):
        tail = by_parity[k % 2][k // 2 :]
        b[k] = 2 * np.sum(tail * g[: len(tail)] * g[k : k + len(tail)])
    b[0] /= 2  # The factor 2 joins cos kθ and cos(−kθ), which are one term when k = 0.
    return b


class LegendreTable:
    """A Legendre series as a function of the angle, at a cost that does not depend on its length.

    One cosine transform samples the series on a fine grid of angles. Everett's formula then
    interpolates between the two nearest samples, using their even central differences up to the
    order at which these fall below rounding.
    """

    def __init__(self, coefficients: Array) -> None:
        b = _cosine_coefficients(coefficients)
        self._intervals = scipy.fft.next_fast_len(
            _OVERSAMPLING * max(len(b), _FEWEST_TERMS), real=True
        )
        # The transform counts every term twice, except the first.
        samples = (scipy.fft.dct(b, type=1, n=self._intervals + 1) + b[0]) / 2
        self._differences = [samples]

        # With samples h apart, each of Everett's terms for cos kθ is about (kh/2)² times the last.
        damping = (np.arange(len(b)) * np.pi / self._intervals / 2) ** 2
        negligible = _SERIES_ROUNDING * np.sum(abs(b))
        while np.sum(abs(b) * damping ** len(self._differences)) > negligible:
            mirrored = np.pad(self._differences[-1], 1, mode="reflect")  # It is even about 0 and π.
            self._differences.append(np.diff(mirrored, 2))

    def __call__(self, angles: Array) -> Array:
        position = angles * (self._intervals / np.pi)
        left = np.minimum(position.astype(np.intp), self._intervals - 1)
        t = position - left
        return self._everett(left, 1 - t) + self._everett(left + 1, t)

    def _everett(self, node: Indices, t: Array) -> Array:
        """Return one node's half of Everett's formula, by Horner's rule.

        It is t f + t (t² − 1) δ²f / 3! + t (t² − 1) (t² − 4) δ⁴f / 5! + ...
        """
        total = self._differences[-1].take(node)
        for j in range(len(self._differences) - 1, 0, -1):
            total *= (t * t - j * j) / (2 * j * (2 * j + 1))
            total += self._differences[j - 1].take(node)
        return t * total


def symmetric_matrix(pairwise: Pairwise, points: Array) -> Array:
    """Assemble a kernel matrix, evaluating one triangle only."""
    matrix = np.empty((len(points), len(points)))

    def fill(span: tuple[slice, slice]) -> None:
        rows, columns = span
        block = pairwise(points[rows], points[columns])
        matrix[rows, columns] = block
        matrix[columns, rows] = block.T

    in_parallel(fill, _upper_spans(len(points)), "kernel matrix")
    return matrix


def quadratic_form(pairwise: Pairwise, points: Array, w: Array) -> float:
    """Return wᵀK w for the kernel matrix K, without storing it."""
    terms = []
    for rows, columns in progress(_upper_spans(len(points)), "discrepancy", unit="blocks"):
        block = pairwise(points[rows], points[columns])
        term = np.einsum("ij,j->i", block, w[columns]) @ w[rows]
        if rows != columns:  # The block stands for its mirror image too.
            term *= 2
        terms.append(term)
    return math.fsum(terms)


def _upper_spans(count: int) -> Iterable[tuple[slice, slice]]:
    """Return the rows and columns of square blocks that cover the upper triangle."""
    cuts = spans(count, math.isqrt(BLOCK_ENTRIES))
    return combinations_with_replacement(cuts, 2)
