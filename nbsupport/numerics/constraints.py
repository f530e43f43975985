"""The exactness system Y w = b as a set of linear constraints, whatever its rank."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError, blas, svd

from ..common.errors import the
from ..common.limits import require_memory
from ..common.progress import working
from ..common.types import Array
from . import tiles
from .exactness import (
    EXACTNESS,
    ROOT_AREA,
    errors_on_harmonics,
    exactness_residual,
    sphere_integrals,
    top_degree,
)
from .linalg import Cholesky, diagonal, dot, gram, inner, weighted_gram

WELL_CONDITIONED = 1e8  # Up to here, normal equations and refinement reach full accuracy.
_NEGLIGIBLE = 1e-12  # Singular values below this share of the largest count as zero.

Splitter = Callable[[Array], tuple[Array, Array]]


class Constraints:
    """The weights that integrate the rows of `Y` exactly, with distances measured by Σ w²/metric.

    Symmetric points make rows of Y depend on each other, and there may be more rows than points.
    The singular value decomposition then supplies independent rows with the same solutions.

    Attributes
    ----------
    rows : independent rows A that span those of Y.
    factor : the Cholesky factorization of A diag(metric) Aᵀ.
    obstruction : the part of b that no weights reach.
    """

    def __init__(self, Y: Array, metric: Array | None = None, b: Array | None = None) -> None:
        self.Y, self.rows, self._mixing = Y, Y, None
        self.b = sphere_integrals(top_degree(len(Y))) if b is None else b
        self.metric = np.ones(Y.shape[1]) if metric is None else metric
        self.obstruction = np.zeros(len(Y))
        if len(Y) <= Y.shape[1]:
            try:
                self.factor = Cholesky(gram(Y) if metric is None else weighted_gram(Y, metric))
                if self.factor.condition() < WELL_CONDITIONED:
                    return
            except LinAlgError:
                pass
        self._orthonormalize()

    def _orthonormalize(self) -> None:
        job = "Reducing these nearly dependent exactness conditions"
        require_memory(4 * self.Y.size + 5 * min(self.Y.shape) ** 2, job, f"lower {the('degree')}")
        scale = np.sqrt(self.metric)
        with working("reducing nearly dependent conditions", 30 * self.Y.size * min(self.Y.shape)):
            right, sigma, left = svd((self.Y * scale).T, full_matrices=False, overwrite_a=True)
        rank = int(np.count_nonzero(sigma > _NEGLIGIBLE * sigma[0]))
        left = np.ascontiguousarray(left[:rank])
        self.rows, self._mixing = right[:, :rank].T / scale, left / sigma[:rank, None]
        self.factor = Cholesky(np.eye(rank, order="F"))
        self.obstruction = self.b.copy()
        for _ in range(2):  # The second pass removes what rounding left of the first.
            self.obstruction -= dot(left.T, dot(left, self.obstruction))

    def violation(self, weights: Array) -> Array:
        """Return Y w − b, expressed in the independent rows."""
        residual = errors_on_harmonics(self.Y, weights, self.b)
        return residual if self._mixing is None else dot(self._mixing, residual)

    def project(self, weights: Array) -> Array:
        """Return the exact weights nearest to `weights`."""
        for _ in range(3):
            multipliers = self.factor.solve(self.violation(weights))
            weights = weights - self.metric * dot(self.rows.T, multipliers)
        return weights

    @cached_property
    def smallest(self) -> Array:
        """The exact weights of least norm."""
        return self.project(np.zeros_like(self.metric))

    @cached_property
    def consistent(self) -> bool:
        """Whether any weights are exact, in floating point."""
        size = (self.b[0] / ROOT_AREA) ** 0.5  # On a small region, every integral is small.
        return exactness_residual(self.Y, self.smallest, self.b) <= EXACTNESS * size

    def _multipliers(self, values: Array) -> Array:
        return self.factor.solve(dot(self.rows, self.metric * values))

    def fit(self, values: Array) -> Array:
        """Return the coefficients of the polynomial nearest to `values` at the points."""
        multipliers = self._multipliers(values)
        return multipliers if self._mixing is None else dot(self._mixing.T, multipliers)

    def remainder(self, values: Array) -> Array:
        """Return what no polynomial explains of `values`: nothing, for an optimum's gradient."""
        for _ in range(2):
            values = values - dot(self.rows.T, self._multipliers(values))
        return values

    def slope(self, gradient: Array) -> float:
        """Return the steepest rate at which exact weights can change a function."""
        return inner(self.metric, self.remainder(gradient) ** 2) ** 0.5

    @cached_property
    def null_space(self) -> "NullSpace":
        """The changes to the weights that keep them exact."""
        return NullSpace(self.rows)

    def splitter(self, d: Array) -> Splitter:
        """Return a function that writes a vector as ``d * step + polynomial``.

        The step keeps the weights exact. Each iteration of an interior-point method is such a
        split, solved here among the rows or in their null space, whichever is smaller.
        """
        rank, count = self.rows.shape
        if 2 * rank <= count:
            factor = Cholesky.nudged(weighted_gram(self.rows, 1 / d))

            def among_rows(g: Array) -> tuple[Array, Array]:
                p = np.zeros(count)
                for _ in range(2):
                    p = p + dot(self.rows.T, factor.solve(dot(self.rows, (g - p) / d)))
                return (g - p) / d, p

            return among_rows
        null = self.null_space
        factor = Cholesky.nudged(weighted_gram(null.coupling, d[null.bound]), d[null.free])

        def in_null_space(g: Array) -> tuple[Array, Array]:
            step = np.zeros(count)
            for _ in range(2):
                step = step + null.solve(factor, g - d * step)
            return step, g - d * step

        return in_null_space


class NullSpace:
    """A basis Z of the null space of independent rows, by Gaussian elimination.

    The weights numbered `free` change at will, and those numbered `bound` follow by
    ``-coupling.T`` times that change.
    """

    def __init__(self, rows: Array) -> None:
        rank, count = rows.shape
        lu = rows.T.copy(order="F")
        order = tiles.lu(lu)
        self.bound, self.free = order[:rank], order[rank:]
        self.coupling = lu[rank:]
        if rank < count:
            self.coupling = blas.dtrsm(1.0, lu[:rank], lu[rank:], side=1, lower=1, diag=1)

    def solve(self, factor: Cholesky, g: Array) -> Array:
        """Return Z (Zᵀ H Z)⁻¹ Zᵀ g, given the factorization of Zᵀ H Z."""
        step = np.empty_like(g)
        step[self.free] = factor.solve(g[self.free] - dot(self.coupling, g[self.bound]))
        step[self.bound] = -dot(self.coupling.T, step[self.free])
        return step

    def factor_hessian(self, whitened: list[Array], shift: Array) -> Cholesky:
        """Factor Zᵀ H Z for H = diag(shift) + Σ (UᵀU) ⊙ (UᵀU), summed over the U in `whitened`.

        H is formed as three blocks, and only one triangle of the two that are symmetric.
        """
        if self.free.size == 0:
            return Cholesky(np.empty((0, 0)))
        blocks: list[Array] = []
        for U in whitened:
            bound, free = U.T[self.bound], U.T[self.free]
            squares = [np.square(M, out=M) for M in (gram(bound), dot(free, bound.T), gram(free))]
            for square, earlier in zip(squares, blocks, strict=False):
                square += earlier
            blocks = squares
        H_bound, H_mixed, H_free = blocks
        diagonal(H_bound)[:] += shift[self.bound]
        X = self.coupling
        B = blas.dsymm(0.5, H_bound, X, beta=-1.0, c=H_mixed, side=1, lower=1, overwrite_c=1)
        tiles.add_symmetrized(H_free, X, B)
        return Cholesky.nudged(H_free, shift[self.free])
