"""The kernel rule's objective, and its minimum by a Cholesky factorization."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, blas

from ..common.types import Array
from .blocks import symmetric_matrix
from .linalg import Cholesky, diagonal, dot, gram, inner
from .zonal import ZonalKernel

_ROUNDING = 1e-13  # Of c. The objective is a difference, and cannot be known better.


@dataclass
class Model:
    """The squared error wᵀ(K + diag(variances)) w − 2 zᵀw + c. On the sphere, z and c are zero."""

    kernel: ZonalKernel
    variances: Array
    z: Array
    c: float


class KernelSystem:
    """A model's matrix K and its Cholesky factor L, in the two triangles of one array.

    The kernel's coefficients up to `exact_to` may be changed, since exact weights do not see them.
    """

    def __init__(self, model: Model, points: Array, exact_to: int = 0) -> None:
        # The matrix is symmetric, so its transpose is the same matrix in Fortran order, for free.
        K = symmetric_matrix(model.kernel._pairwise(points, exact_to), points).T
        diagonal(K)[:] += model.variances
        self.model, self._diagonal = model, diagonal(K).copy()
        self.factor = Cholesky(K)

    def times(self, w: Array) -> Array:
        """Return K w, from the triangle that the factorization left alone."""
        both = self.factor.lower
        return blas.dsymv(1.0, both, w, lower=0) + (self._diagonal - diagonal(both)) * w

    def minimize(self, A: Array, b: Array) -> tuple[Array, float, float]:
        """Minimize the objective subject to A w = b; return w, the objective and the gap.

        The optimum has K w − z = Aᵀν. With B = L⁻¹Aᵀ and h = −L⁻¹z, that gives BᵀB ν = b + Bᵀh and
        w = L⁻ᵀ(B ν − h). The first pass below is this formula, and the others apply it to what
        rounding left over.
        """
        B, z, c = self.factor.half_solve(A.T), self.model.z, self.model.c
        schur = Cholesky(gram(B.T))
        if schur.condition() > 1e14:
            raise LinAlgError("the constraints depend on each other")
        w, nu, h = np.zeros(len(B)), np.zeros(len(b)), -self.factor.half_solve(z)
        for _ in range(5):
            change = schur.solve(b - dot(A, w) + dot(B.T, h))
            w, nu = w + self.factor.half_solve(dot(B, change) - h, transpose=True), nu + change
            gradient = self.times(w) - z
            h = self.factor.half_solve(gradient - dot(A.T, nu))
            if abs(dot(A, w) - b).max() <= 1e-14 * abs(b).max():
                break
        objective = inner(w, gradient - z) + c
        return w, max(objective, _ROUNDING * c) if c else objective, inner(h, h)
