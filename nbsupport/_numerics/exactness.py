"""The exactness system Y w = b: its rows, its right side, its error, and its solutions.

Y is the harmonic matrix, with a row for each harmonic and a column for each point. The 2ℓ + 1 rows
of degree ℓ follow those of lower degrees, so a matrix of degree n has (n + 1)² rows.

`Constraints` holds the system for a solver, whatever its rank: it projects onto the exact weights,
and fits polynomials to values. `NullSpace` holds the changes that keep weights exact.
"""

import math
from contextlib import suppress
from functools import cached_property

import numpy as np
import scipy
from numpy.linalg import LinAlgError

from .._common.errors import the
from .._common.machine import require_memory
from .._common.progress import working
from .._common.types import Array, Indices
from . import linalg
from .linalg import Cholesky, diagonal, dot, gram, inner, weighted_gram

EXACTNESS = 1e-11  # The largest error on a harmonic that counts as exact, unless a user says.
ROOT_AREA = math.sqrt(4 * math.pi)  # The harmonic of degree 0 is the constant 1 / ROOT_AREA.

# Rounded points or weights leave errors where there should be none. Those are told from true errors
# by being small, and far smaller than the next.
ROUNDED = 1e-4  # The most that is put down to rounding. A table with 6 decimals stays below it.
JUMP = 1000  # The least ratio between a true error and one from rounding.


def top_degree(rows: int) -> int:
    """Return the highest degree whose harmonics all lie within that many rows."""
    return math.isqrt(rows) - 1


def row_degrees(degree: int) -> Indices:
    """Return the degree ℓ of each row."""
    ell = np.arange(degree + 1)
    return np.repeat(ell, 2 * ell + 1)


def sphere_integrals(degree: int) -> Array:
    """Return b for the whole sphere. Every harmonic but the constant has the integral zero."""
    integrals = np.zeros((degree + 1) ** 2)
    integrals[0] = ROOT_AREA
    return integrals


def errors_on_harmonics(Y: Array, weights: Array, b: Array | None = None) -> Array:
    """Return Y w − b. By default, b holds the integrals over the whole sphere."""
    if b is None:
        b = sphere_integrals(top_degree(len(Y)))
    return dot(Y, weights) - b


def exactness_residual(Y: Array, weights: Array, b: Array | None = None) -> float:
    """Return the largest error on a harmonic."""
    return float(abs(errors_on_harmonics(Y, weights, b)).max())


def tolerance_for(error: float) -> float:
    """Return a tolerance that forgives this error: a power of ten, with room to spare."""
    return float(f"1e{math.ceil(math.log10(2 * error))}")


# The system as linear constraints

_WELL_CONDITIONED = 1e8  # Up to here, normal equations and refinement reach full accuracy.
_NEGLIGIBLE = 0.1  # A singular value counts as zero below this × the tolerance × the largest.

# A solve is repeated on what rounding left of the last. At the condition number above, each pass
# gains about 8 digits. The weights themselves, which must be exact, get one to spare.
_PASSES = 2
_PASSES_FOR_WEIGHTS = 3


class Constraints:
    """The weights that integrate the rows of `Y` exactly, with distances measured by Σ w²/metric.

    Symmetric points make rows of Y depend on each other, and there may be more rows than points.
    The singular value decomposition then supplies independent rows with the same solutions.
    The formulas below write M for diag(metric).

    Attributes
    ----------
    rows : independent rows A that span those of Y.
    factor : the Cholesky factorization of A M Aᵀ.
    obstruction : the part of b that no weights reach.
    tolerance : the largest error on a harmonic that counts as exact.
    blur : if some rows would depend on each other but for rounding in the points, the least
        tolerance at which they do. Otherwise 0.
    """

    def __init__(
        self,
        Y: Array,
        metric: Array | None = None,
        b: Array | None = None,
        tolerance: float = EXACTNESS,
    ) -> None:
        self.Y = Y
        self.tolerance = tolerance
        self.blur = 0.0
        self.b = sphere_integrals(top_degree(len(Y))) if b is None else b
        self.metric = np.ones(Y.shape[1]) if metric is None else metric
        self.rows = Y
        self.obstruction = np.zeros(len(Y))
        self._mixing: Array | None = None  # The matrix that turns Y into A, where they differ.
        factor = _well_conditioned_factor(Y, metric)
        if factor is None:
            self._orthonormalize()
        else:
            self.factor = factor

    def _orthonormalize(self) -> None:
        """Take the rows from the singular value decomposition Y √M = U Σ Vᵀ, cut at its rank.

        They are A = Vᵀ/√M = Σ⁻¹UᵀY, so that A M Aᵀ is the identity. The obstruction is b − U Uᵀb.
        """
        shorter_side = min(self.Y.shape)
        job = "Reducing these nearly dependent exactness conditions"
        factors_and_workspace = 4 * self.Y.size + 5 * shorter_side**2
        require_memory(factors_and_workspace, job, f"lower {the('degree')}")
        scale = np.sqrt(self.metric)
        with working("reducing nearly dependent conditions", flops=30 * self.Y.size * shorter_side):
            V, sigma, Ut = scipy.linalg.svd(
                (self.Y * scale).T, full_matrices=False, overwrite_a=True
            )

        rank = int(np.count_nonzero(sigma > _NEGLIGIBLE * self.tolerance * sigma[0]))
        Ut = np.ascontiguousarray(Ut[:rank])
        self.rows = V[:, :rank].T / scale
        self._mixing = Ut / sigma[:rank, None]
        self.factor = Cholesky(np.eye(rank, order="F"))
        self.obstruction = self.b.copy()
        for _ in range(_PASSES):
            self.obstruction -= dot(Ut.T, dot(Ut, self.obstruction))

        # Rounding lifts singular values off zero, far below the others. Such rows ask for next to
        # nothing of b, unlike those that are small because the points leave a hole.
        cuts = sigma[:rank] / (_NEGLIGIBLE * sigma[0])  # The tolerance that would drop each row.
        (jumps,) = np.nonzero(cuts[1:] < np.minimum(cuts[:-1] / JUMP, ROUNDED))
        if jumps.size and abs(dot(Ut[jumps[0] + 1 :], self.b)).max() < ROUNDED:
            self.blur = cuts[jumps[0] + 1]

    def violation(self, weights: Array) -> Array:
        """Return Y w − b, expressed in the independent rows."""
        errors = errors_on_harmonics(self.Y, weights, self.b)
        return errors if self._mixing is None else dot(self._mixing, errors)

    def project(self, weights: Array) -> Array:
        """Return the exact weights nearest to `weights`: w − M Aᵀ(A M Aᵀ)⁻¹ violation(w)."""
        for _ in range(_PASSES_FOR_WEIGHTS):
            multipliers = self.factor.solve(self.violation(weights))
            weights = weights - self.metric * dot(self.rows.T, multipliers)
        return weights

    @cached_property
    def smallest(self) -> Array:
        """The exact weights of least Σ w²/metric."""
        return self.project(np.zeros_like(self.metric))

    @cached_property
    def miss(self) -> float:
        """The tolerance that the best weights need."""
        share_of_sphere = self.b[0] / ROOT_AREA  # On a small region, every integral is small.
        return exactness_residual(self.Y, self.smallest, self.b) / share_of_sphere**0.5

    @property
    def consistent(self) -> bool:
        """Whether any weights are exact, in floating point."""
        return self.miss <= self.tolerance

    def integral(self, values: Array) -> float:
        """Return a polynomial's integral, from its `values` at the points. Any exact weights do."""
        return inner(self.smallest, values)

    def _multipliers(self, values: Array) -> Array:
        """Return λ = (A M Aᵀ)⁻¹A M values, for which Aᵀλ is the fit by weighted least squares."""
        return self.factor.solve(dot(self.rows, self.metric * values))

    def fit(self, values: Array) -> Array:
        """Return the coefficients of the polynomial nearest to `values` at the points."""
        multipliers = self._multipliers(values)
        return multipliers if self._mixing is None else dot(self._mixing.T, multipliers)

    def remainder(self, values: Array) -> Array:
        """Return what no polynomial explains of `values`: nothing, for an optimum's gradient."""
        for _ in range(_PASSES):
            values = values - dot(self.rows.T, self._multipliers(values))
        return values

    def slope(self, gradient: Array) -> float:
        """Return the steepest rate at which exact weights can change a function.

        That is the norm √(Σ metric r²) of the gradient's `remainder` r.
        """
        return inner(self.metric, self.remainder(gradient) ** 2) ** 0.5

    @cached_property
    def null_space(self) -> "NullSpace":
        """The changes to the weights that keep them exact."""
        return NullSpace(self.rows)


def _well_conditioned_factor(Y: Array, metric: Array | None) -> Cholesky | None:
    """Factor Y diag(metric) Yᵀ, or return None if the rows of Y (nearly) depend on each other."""
    if len(Y) > Y.shape[1]:
        return None
    with suppress(LinAlgError):
        factor = Cholesky(gram(Y) if metric is None else weighted_gram(Y, metric))
        if factor.condition() < _WELL_CONDITIONED:
            return factor
    return None


class NullSpace:
    """A basis Z of the null space of independent rows, by Gaussian elimination.

    The weights numbered `free` change at will, and those numbered `bound` follow by
    ``-coupling.T`` times that change. With X for the coupling, Zᵀg = g[free] − X g[bound].
    """

    def __init__(self, rows: Array) -> None:
        rank, count = rows.shape
        lu = rows.T.copy(order="F")
        order = linalg.lu(lu)
        self.bound = order[:rank]
        self.free = order[rank:]
        # In that order Aᵀ = L U, where L is a triangle L₁ on top of a block L₂. So A w = 0 means
        # L₁ᵀ w[bound] + L₂ᵀ w[free] = 0, and X = L₂ L₁⁻¹.
        if rank < count:
            self.coupling = scipy.linalg.blas.dtrsm(
                1.0, lu[:rank], lu[rank:], side=1, lower=1, diag=1
            )
        else:
            self.coupling = np.empty((0, rank))

    def solve(self, factor: Cholesky, g: Array) -> Array:
        """Return Z (Zᵀ H Z)⁻¹ Zᵀ g, given the factorization of Zᵀ H Z."""
        step = np.empty_like(g)
        step[self.free] = factor.solve(g[self.free] - dot(self.coupling, g[self.bound]))
        step[self.bound] = -dot(self.coupling.T, step[self.free])
        return step

    def factor_hessian(self, whitened: list[Array], shift: Array) -> Cholesky:
        """Factor Zᵀ H Z for H = diag(shift) + Σ (UᵀU) ⊙ (UᵀU), summed over the U in `whitened`.

        H is formed as three blocks, and only one triangle of the two that are symmetric. Then

            Zᵀ H Z = H_free + X Bᵀ + B Xᵀ,    where B = ½ X H_bound − H_mixed.
        """
        if self.free.size == 0:
            return Cholesky(np.empty((0, 0)))
        blocks = self._squared_blocks(whitened[0])
        for U in whitened[1:]:
            for total, block in zip(blocks, self._squared_blocks(U), strict=True):
                total += block
        H_bound, H_mixed, H_free = blocks
        diagonal(H_bound)[:] += shift[self.bound]

        X = self.coupling
        B = scipy.linalg.blas.dsymm(
            0.5, H_bound, X, beta=-1.0, c=H_mixed, side=1, lower=1, overwrite_c=1
        )
        linalg.add_symmetrized(H_free, X, B)
        return Cholesky.nudged(H_free, shift[self.free])

    def _squared_blocks(self, U: Array) -> list[Array]:
        """Return the blocks (bound, bound), (free, bound) and (free, free) of (UᵀU) ⊙ (UᵀU)."""
        bound = U.T[self.bound]
        free = U.T[self.free]
        blocks = [gram(bound), dot(free, bound.T), gram(free)]
        return [np.square(block, out=block) for block in blocks]
