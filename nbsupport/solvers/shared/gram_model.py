"""The setting that the D-optimal and the spectral rule share."""

import math

import numpy as np

from ...common.checks import as_integer, as_number
from ...common.errors import InfeasibleError, argument, the
from ...common.types import Array
from ...harmonics import harmonic_matrix
from ...numerics import tiles
from ...numerics.linalg import diagonal, inner, weighted_gram
from .problem import Problem

LOWER_DEGREES = f"lower {argument('mz_degree')} or {the('degree')}"


def _resolved_degree(problem: Problem) -> int:
    """Return the highest degree up to (√N − 1)/2 at which the Voronoi rule has A > 0.05."""
    Y = harmonic_matrix(problem.points, (math.isqrt(problem.count) - 1) // 2)
    shifted = weighted_gram(Y, problem.sites.diagram.areas)
    diagonal(shifted)[:] -= 0.05
    return math.isqrt(tiles.cholesky(shifted)) - 1  # The last leading block that is definite.


class GramModel:
    """Minimize J(G(w)) + (λ/2) Σ (w − v)²/v over exact weights, with v the Voronoi areas.

    G(w) = Y diag(w) Yᵀ is the Gram matrix of the harmonics up to `mz_degree`.
    """

    def __init__(self, problem: Problem, mz_degree: int | None, regularization: float) -> None:
        self.strength = as_number(regularization, "regularization")
        if mz_degree is None:
            mz_degree = _resolved_degree(problem)
        self.mz_degree = as_integer(mz_degree, "mz_degree")
        size = (self.mz_degree + 1) ** 2
        if size > problem.count:
            raise InfeasibleError(
                f"{argument('mz_degree')} {mz_degree} has {size:,} harmonics, so on "
                f"{problem.count:,} distinct points every Gram matrix is singular; use at most "
                f"{math.isqrt(problem.count) - 1}, and preferably half of that."
            )
        problem.reserve(6 * size * problem.count + 24 * size**2)
        self.v = problem.sites.diagram.areas
        self.constraints = problem.constraints(self.v)
        self.Y = np.asfortranarray(harmonic_matrix(problem.points, self.mz_degree))

    def gram(self, w: Array) -> Array:
        """Return the lower triangle of G(w)."""
        return weighted_gram(self.Y, w)

    def penalty(self, w: Array) -> float:
        """Return the regularizer."""
        return self.strength / 2 * inner(w - self.v, w / self.v - 1)

    def penalty_gradient(self, w: Array) -> Array:
        """Return the regularizer's gradient; its Hessian is diag(λ/v)."""
        return self.strength * (w / self.v - 1)

    def descent_bound(self, slope: float) -> float:
        """Return how far the regularized objective can fall from where it has `slope`."""
        return slope**2 / (2 * self.strength) if self.strength else np.inf
