"""The kernel matrix as a sum: a polynomial for the transforms, and a sparse remainder."""

import math

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.fft import dct
from scipy.sparse import coo_array
from scipy.spatial import KDTree

from ..common.parallel import in_parallel, spans, together
from ..common.types import Array, Indices
from .blocks import BLOCK_ENTRIES
from .exactness import row_degrees
from .legendre import cap_coefficients, legendre_rows
from .linalg import inner, norm
from .transforms import Transform
from .zonal import Profile, ZonalKernel

REACH = 18  # The radius of the near part times the degree of the far one. The error is e^-REACH.


class Split:
    """A kernel as far + near: a polynomial of degree `level`, and what that misses on a cap.

    Attributes
    ----------
    angle, radius : the angle and the chord beyond which the near part is zero.
    far : the polynomial's coefficients. Up to `level`, the sum has those of the kernel itself.
    error, rms_error : how far the sum is from the kernel: at most, and over the whole sphere.
    """

    def __init__(self, kernel: ZonalKernel, level: int, angle: float | None = None) -> None:
        self.kernel, self.level = (kernel := kernel._prepared()), level
        self.angle = angle = angle or min(REACH / level, 2)
        self.radius = 2 * math.sin(angle / 2)
        self._smooth = _continue_inwards(kernel.profile, level, self.radius)
        near = cap_coefficients(self.near, level, angle, kernel.truncation or 0)
        self.far = kernel.coefficients(level) - near
        chords = np.concatenate([[0], np.geomspace(self.radius / 30, 2, 600)])
        errors = self.remainder(chords)
        self.error = float(abs(errors).max())
        self.rms_error = math.sqrt(np.trapezoid(errors**2, chords**2 / 4))

    def near(self, chord: Array) -> Array:
        """Return the near part."""
        inside = np.minimum(chord, self.radius)
        return (self.kernel.profile(inside) - self._smooth(inside**2)) * (chord <= self.radius)

    def remainder(self, chord: Array) -> Array:
        """Return the kernel minus both parts."""
        terms = (2 * np.arange(self.level + 1) + 1) / (4 * np.pi) * self.far
        far = sum(term * P for term, P in zip(terms, legendre_rows(chord), strict=False))
        return self.kernel.profile(chord) - far - self.near(chord)

    def noise(self, factor: Array, w: Array) -> float:
        """Return the gap if the entries of K were off by this split's errors, with random signs.

        `factor` holds the entries of an inverse Cholesky factor of K.
        """
        return ((self.rms_error * norm(factor)) ** 2 + 2 * self.error) * inner(w, w)

    def finer(self) -> "Split":
        """Return a split with the same cap, and an error about 40 times smaller."""
        return Split(self.kernel, self.level * 6 // 5, self.angle)


class Product:
    """Products with the matrix of a split kernel, whose degrees 1 to `degree` are left out.

    Exact weights do not see those degrees, and without them a product suffers less cancellation.
    The `variances` are added to the diagonal.
    """

    def __init__(
        self,
        split: Split,
        points: Array,
        pairs: Indices,
        degree: int,
        variances: Array | float = 0.0,
        *,
        repeatable: bool = False,
    ) -> None:
        self.split, self._transform = split, Transform(points, repeatable=repeatable)
        far = split.far - np.pad(split.kernel.coefficients(degree), (0, split.level - degree))
        self._far, self._low = far[row_degrees(split.level)], (degree + 1) ** 2
        (i, j), axes, entries = pairs, points.T.copy(), np.empty(pairs.shape[1])

        def fill(at: slice) -> None:
            square = sum((axis.take(i[at]) - axis.take(j[at])) ** 2 for axis in axes)
            entries[at] = split.near(np.sqrt(square))

        in_parallel(fill, spans(len(i), BLOCK_ENTRIES // 4), "near part")
        self._upper = coo_array((entries, (i, j)), shape=(len(points),) * 2)
        self._lower, self._diagonal = self._upper.T, split.near(np.zeros(1)) + variances

    def __call__(self, w: Array, nu: Array, hidden: Array | float = 0) -> tuple[Array, Array]:
        """Return K w + Yᵀν and Y w. `hidden` gives coefficients for the degrees left out."""
        far, near = together(
            lambda: self._far_product(w, nu, hidden),
            lambda: self._upper @ w + self._lower @ w + self._diagonal * w,
        )
        return far[0] + near, far[1]

    def _far_product(self, w: Array, nu: Array, hidden: Array | float) -> tuple[Array, Array]:
        moments = self._transform.moments(w, self.split.level)
        low, coefficients = moments[: self._low], self._far * moments
        coefficients[: self._low] += hidden * low + nu
        return self._transform.evaluate(coefficients), low


def near_pairs(tree: KDTree, radius: float) -> Indices:
    """Return, as two rows, each pair of points within the chord `radius`, once."""
    return tree.query_pairs(radius, output_type="ndarray").T.astype(np.int32, order="C")


def _continue_inwards(profile: Profile, level: int, radius: float) -> Chebyshev:
    """Interpolate the profile outside the cap; return the polynomial inside, in the chord squared.

    The interpolant is Chebyshev's in t = x·y. It is handled through half angles, since t itself
    cannot tell close points apart. On the small cap, a low degree represents it to rounding.
    """
    cos = math.sqrt(1 - radius**2 / 4)
    nodes = np.sin((np.arange(level + 1) + 0.5) * np.pi / (2 * level + 2))
    b = dct(profile(np.hypot(radius, 2 * cos * nodes))) / (level + 1)
    b[0] /= 2

    def inside(square: Array) -> Array:
        growth = 2 * np.arcsinh(np.sqrt(radius**2 - square) / (2 * cos))
        return np.sum(b * np.cosh(np.outer(growth, np.arange(level + 1))), axis=1)

    return Chebyshev.interpolate(inside, 20, domain=(0, radius**2))


def product_cost(level: int, pairs: int) -> float:
    """Return about how many operations of dense linear algebra take as long as one product."""
    return 700 * (15 * level**2 * (1 + level / 4000) + pairs)


def cheapest_level(tree: KDTree, lowest: int) -> tuple[int, int]:
    """Return the degree that makes a product cheapest, and about how many pairs are then near.

    A higher degree slows the transforms and shrinks the cap, so it pays where points crowd.
    """
    sample = tree.data[np.random.default_rng(0).integers(tree.n, size=100)]
    level, best = max(lowest, math.isqrt(tree.n), REACH), (math.inf, 0, 0)
    while product_cost(level, 0) < best[0]:
        neighbours = tree.query_ball_point(sample, REACH / level, return_length=True)
        pairs = round(tree.n * (neighbours.mean() - 1) / 2)
        best = min(best, (product_cost(level, pairs), level, pairs))
        level = round(1.15 * level)
    return best[1:]
