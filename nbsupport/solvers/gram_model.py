"""The setting that the D-optimal and the spectral rule share (section 5.4 of the paper)."""

import math

import numpy as np

from .._common.checks import as_integer, as_number
from .._common.errors import InfeasibleError, argument, the
from .._common.types import Array
from .._numerics.exactness import top_degree
from .._numerics.linalg import cholesky, diagonal, inner, weighted_gram
from ..harmonics import harmonic_matrix
from .problem import Problem

_RESOLVED = 0.05  # With a smaller MZ constant A, the points barely see some polynomial.
# The spectral rule, the larger of the two, holds about this many matrices at once.
_COPIES_OF_Y = 6
_COPIES_OF_G = 24


class GramModel:
    """Minimize J(G(w)) + (λ/2) Σ (w − v)²/v over exact weights, with v the Voronoi areas.

    G(w) = Y diag(w) Yᵀ is the Gram matrix of the harmonics up to `mz_degree`. Each rule brings its
    own J, which measures how far G is from the identity. The second term is the penalty.

    Attributes
    ----------
    degree, mz_degree : the degree of exactness, and that of the Gram matrix.
    strength : λ.
    v : the Voronoi areas.
    Y : the harmonic matrix of `mz_degree`. That of the degree of exactness is ``constraints.Y``.
    constraints : the conditions of exactness, which measure distances as the penalty does.
    cure : what to do if the default `mz_degree` takes negative weights. None if one was given.
    """

    def __init__(self, problem: Problem, mz_degree: int | None, regularization: float) -> None:
        self.strength = as_number(regularization, "regularization")
        self.cure = None
        if mz_degree is None:
            mz_degree = _default_mz_degree(problem)
            self.cure = (
                f"Lower {argument('mz_degree')} from its default, {mz_degree}, or raise "
                f"{the('regularization')}."
            )
        self.degree = problem.degree
        self.mz_degree = as_integer(mz_degree, "mz_degree")
        size = (self.mz_degree + 1) ** 2
        if size > problem.count:
            raise InfeasibleError(
                f"{argument('mz_degree')} {mz_degree} has {size:,} harmonics, so on "
                f"{problem.count:,} distinct points every Gram matrix is singular; use at most "
                f"{top_degree(problem.count)}, and preferably half of that."
            )
        problem.reserve(_COPIES_OF_Y * size * problem.count + _COPIES_OF_G * size**2)
        self.v = problem.sites.areas
        self.constraints = problem.constraints(self.v)
        self.Y = np.asfortranarray(harmonic_matrix(problem.points, self.mz_degree))

    def gram(self, w: Array) -> Array:
        """Return the lower triangle of G(w)."""
        return weighted_gram(self.Y, w)

    def penalty(self, w: Array) -> float:
        """Return (λ/2) Σ (w − v)²/v."""
        return self.strength / 2 * inner(w - self.v, w / self.v - 1)

    def penalty_gradient(self, w: Array) -> Array:
        """Return λ (w − v)/v."""
        return self.strength * (w / self.v - 1)

    def penalty_curvature(self) -> Array:
        """Return λ/v, the diagonal of the penalty's Hessian, which has no other entries."""
        return self.strength / self.v

    def descent_bound(self, slope: float) -> float:
        """Return how far the objective can still fall, from a point where it has that `slope`.

        J is convex, so over a distance t the objective falls by at most slope × t − λ t²/2.
        """
        if self.strength == 0:
            return np.inf
        return slope**2 / (2 * self.strength)


def _default_mz_degree(problem: Problem) -> int:
    """Return the highest degree up to (√N − 1)/2 at which the Voronoi rule has A > 0.05.

    That holds if G − 0.05 I is positive definite. The matrices of lower degrees are its leading
    blocks, and Cholesky's algorithm stops at the first block that is not.
    """
    highest = (math.isqrt(problem.count) - 1) // 2
    shifted = weighted_gram(harmonic_matrix(problem.points, highest), problem.sites.areas)
    diagonal(shifted)[:] -= _RESOLVED
    definite_rows = cholesky(shifted)
    return top_degree(definite_rows)
