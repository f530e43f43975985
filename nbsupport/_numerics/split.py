"""The kernel matrix as a sum: a polynomial for the transforms, and a sparse remainder.

A kernel is smooth except where its two points meet. Its far part is its Chebyshev interpolant of
degree L in t = x·y, outside a cap of angle ρ. That has the matrix YᵀΛ Y with a diagonal Λ, so a
product costs one transform each way. The near part is the kernel minus the far part on the cap, and
zero beyond. The sum misses the kernel by about exp(−Lρ). See the chapter "A million points".

In the code, L is the `level` and ρ is the `angle`.
"""

from __future__ import annotations

import math

import numpy as np
import scipy
from numpy.polynomial import Chebyshev

from .._common.machine import in_parallel, spans, together
from .._common.types import Array, Indices
from .exactness import row_degrees
from .linalg import inner, norm
from .transforms import Transform
from .zonal import (
    BLOCK_ENTRIES,
    Profile,
    ZonalKernel,
    cap_coefficients,
    legendre_rows,
    legendre_terms,
)

REACH = 18  # The radius of the near part times the degree of the far one. The error is e^-REACH.
_WIDEST_ANGLE = 2  # At a low degree, the cap must still leave an interval to interpolate on.
_DEGREE_ON_CAP = 20  # On the small cap, this degree represents the far part to rounding.

# The error is measured at the chord 0, and at so many others in geometric progression from well
# inside the cap to the antipode.
_PROBES = 600
_RADIUS_OVER_FIRST_PROBE = 30

# The search for the cheapest degree trades its own time against how near it comes to the best.
_SAMPLE_SIZE = 100  # Points whose neighbours are counted.
_LEVEL_GROWTH = 1.15  # From one degree that is tried to the next.

# Costs, in units of one pair of the near part. The transforms of degree L cost a multiple of L²,
# until their term in L³ takes over.
_TRANSFORM_COST = 15
_CUBIC_FROM = 4000
_FLOPS_PER_PAIR = 700  # Dense linear algebra does about this many operations in that time.


class Split:
    """A kernel as far + near: a polynomial of degree `level`, and what that misses on a cap.

    Attributes
    ----------
    angle, radius : the angle and the chord beyond which the near part is zero.
    far : the polynomial's coefficients. Up to `level`, the sum has those of the kernel itself.
    error, rms_error : how far the sum is from the kernel: at most, and over the whole sphere.
    """

    def __init__(self, kernel: ZonalKernel, level: int, angle: float | None = None) -> None:
        self.kernel = kernel._prepared()
        self.level = level
        self.angle = angle or min(REACH / level, _WIDEST_ANGLE)
        self.radius = 2 * math.sin(self.angle / 2)

        self._far_on_cap = _continue_inwards(self.kernel.profile, level, self.radius)
        near = cap_coefficients(self.near, level, self.angle, frequency=self.kernel.truncation or 0)
        self.far = self.kernel.coefficients(level) - near

        first_probe = self.radius / _RADIUS_OVER_FIRST_PROBE
        chords = np.concatenate([[0], np.geomspace(first_probe, 2, _PROBES)])
        errors = self.remainder(chords)
        share_of_sphere = chords**2 / 4  # That which lies within each chord.
        self.error = float(abs(errors).max())
        self.rms_error = math.sqrt(np.trapezoid(errors**2, share_of_sphere))

    def near(self, chord: Array) -> Array:
        """Return the near part."""
        on_cap = np.minimum(chord, self.radius)
        difference = self.kernel.profile(on_cap) - self._far_on_cap(on_cap**2)
        return np.where(chord > self.radius, 0.0, difference)

    def remainder(self, chord: Array) -> Array:
        """Return the kernel minus both parts. The far one is Σ (2ℓ + 1)/4π far[ℓ] Pℓ(t)."""
        factors = legendre_terms(self.far)
        far = sum(factor * P for factor, P in zip(factors, legendre_rows(chord), strict=False))
        return self.kernel.profile(chord) - far - self.near(chord)

    def noise(self, factor: Array, w: Array) -> float:
        """Return the gap if the entries of K were off by this split's errors, with random signs.

        `factor` holds the entries of an inverse Cholesky factor U of K. A matrix E of such errors
        adds ‖UᵀE w‖² to the gap and wᵀE w to the objective. Both are of the order of ‖w‖².
        """
        in_gap = (self.rms_error * norm(factor)) ** 2
        in_objective = 2 * self.error
        return (in_gap + in_objective) * inner(w, w)

    def finer(self) -> Split:
        """Return a split with the same cap, and a degree higher by a fifth.

        Its error is smaller by exp(REACH/5), which is about 40.
        """
        return Split(self.kernel, self.level * 6 // 5, self.angle)


def _continue_inwards(profile: Profile, level: int, radius: float) -> Chebyshev:
    """Interpolate the profile outside the cap; return the polynomial inside, in the chord squared.

    The interpolant is Σ bₖ Tₖ(u), where u runs over [−1, 1] as t = x·y runs over [−1, cos ρ]. It is
    handled through half angles, since t itself cannot tell close points apart. With the chord
    `span` = 2 cos(ρ/2) from the rim of the cap to the antipode of its centre,

        outside:  u = cos φ,   Tₖ(u) = cos kφ,   chord² = radius² + span² sin²(φ/2),
        inside:   u = cosh ψ,  Tₖ(u) = cosh kψ,  chord² = radius² − span² sinh²(ψ/2).
    """
    span = 2 * math.sqrt(1 - radius**2 / 4)
    k = np.arange(level + 1)

    # At Chebyshev's nodes, a cosine transform turns the values into the coefficients.
    half_phi = (k + 0.5) * np.pi / (2 * level + 2)
    chords = np.hypot(radius, span * np.sin(half_phi))
    b = scipy.fft.dct(profile(chords)) / (level + 1)
    b[0] /= 2

    def inside(chord_squared: Array) -> Array:
        psi = 2 * np.arcsinh(np.sqrt(radius**2 - chord_squared) / span)
        return np.sum(b * np.cosh(np.outer(psi, k)), axis=1)

    return Chebyshev.interpolate(inside, _DEGREE_ON_CAP, domain=(0, radius**2))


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
        self.split = split
        self._transform = Transform(points, repeatable=repeatable)

        far = split.far.copy()
        far[: degree + 1] -= split.kernel.coefficients(degree)
        self._far = far[row_degrees(split.level)]  # The diagonal of Λ.

        self._upper = _near_triangle(split, points, pairs)
        self._lower = self._upper.T
        self._diagonal = split.near(np.zeros(1)) + variances

    def __call__(self, w: Array, nu: Array, hidden: Array | float = 0) -> tuple[Array, Array]:
        """Return K w + Yᵀν and Y w. `hidden` gives coefficients for the degrees left out."""

        def far_product() -> tuple[Array, Array]:
            """One pair of transforms gives the far part's product plus Yᵀν, and Y w."""
            moments = self._transform.moments(w, self.split.level)
            low_moments = moments[: len(nu)]
            coefficients = self._far * moments
            coefficients[: len(nu)] += hidden * low_moments + nu
            return self._transform.evaluate(coefficients), low_moments

        def near_product() -> Array:
            return self._upper @ w + self._lower @ w + self._diagonal * w

        from_transforms, near = together(far_product, near_product)
        far, low_moments = from_transforms
        return far + near, low_moments


def near_pairs(tree: scipy.spatial.KDTree, radius: float) -> Indices:
    """Return, as two rows, each pair of points within the chord `radius`, once."""
    return tree.query_pairs(radius, output_type="ndarray").T.astype(np.int32, order="C")


def _near_triangle(split: Split, points: Array, pairs: Indices) -> scipy.sparse.coo_array:
    """Return the near part's matrix above its diagonal."""
    i, j = pairs
    axes = points.T.copy()
    entries = np.empty(len(i))

    def fill(block: slice) -> None:
        chord_squared = sum((axis.take(i[block]) - axis.take(j[block])) ** 2 for axis in axes)
        entries[block] = split.near(np.sqrt(chord_squared))

    in_parallel(fill, spans(len(i), BLOCK_ENTRIES // 4), "near part")
    return scipy.sparse.coo_array((entries, (i, j)), shape=(len(points), len(points)))


def product_cost(level: int, pairs: int) -> float:
    """Return about how many operations of dense linear algebra take as long as one product."""
    transforms = _TRANSFORM_COST * level**2 * (1 + level / _CUBIC_FROM)
    return _FLOPS_PER_PAIR * (transforms + pairs)


def cheapest_level(tree: scipy.spatial.KDTree, lowest: int) -> tuple[int, int]:
    """Return the degree that makes a product cheapest, and about how many pairs are then near.

    A higher degree slows the transforms and shrinks the cap, so it pays where points crowd. Even
    points are best served a little above √N, so the search starts no lower.
    """
    sample = tree.data[np.random.default_rng(0).integers(tree.n, size=_SAMPLE_SIZE)]
    least_cost = math.inf
    best = (0, 0)
    level = max(lowest, math.isqrt(tree.n), REACH)
    while product_cost(level, pairs=0) < least_cost:  # Until the transforms alone cost more.
        in_cap = tree.query_ball_point(sample, REACH / level, return_length=True)
        neighbours = in_cap.mean() - 1  # A point is in its own cap.
        pairs = round(tree.n * neighbours / 2)
        cost = product_cost(level, pairs)
        if cost < least_cost:
            least_cost = cost
            best = (level, pairs)
        level = round(_LEVEL_GROWTH * level)
    return best
