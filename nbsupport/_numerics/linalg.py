"""Dense linear algebra on SciPy's BLAS alone, at any size and without hidden copies.

NumPy and SciPy each ship a BLAS whose idle threads spin for a while after a call, so code that
alternates between the two runs at half speed. The solvers therefore call `dot` instead of ``@``.
A symmetric matrix is stored in Fortran order, and only its lower triangle is read or written.

Symmetric updates and factorizations go a tile at a time. OpenBLAS packs panels into a buffer of
fixed size, 32 MiB in SciPy's wheels, and three of its routines write past the end of it when the
matrix is large. With the SkylakeX kernels of version 0.3.30, that happens to `dsyr2k` from an order
of about 11,000, to the threaded `dsyrk`, and so `dpotrf`, from about 15,500, and to the threaded
`dgetrf` on more columns still. The process then crashes or, worse, does not. Here those routines
never see an order above `WHOLE`, and `dgemm` and `dtrsm`, which divide their work properly, do the
rest.
"""

from contextlib import suppress
from functools import partial
from typing import Self

import numpy as np
import scipy
from numpy.linalg import LinAlgError

from .._common.machine import spans
from .._common.progress import working
from .._common.types import Array, Indices

WHOLE = 8192  # The largest order that is done in one piece, well below any that fails.

# Products


def inner(a: Array, b: Array) -> float:
    """Return the sum of the products of two arrays' entries."""
    return float(np.sum(a * b))


def norm(a: Array) -> float:
    """Return the Euclidean norm of all the entries."""
    return inner(a, a) ** 0.5


def dot(a: Array, b: Array) -> Array:
    """Return ``a @ b`` for a matrix `a`."""
    if a.size == 0 or b.size == 0:
        return a @ b
    a, trans_a = _operand(a)
    if b.ndim == 1:
        return scipy.linalg.blas.dgemv(1.0, a, b, trans=trans_a)
    with working("multiplying", flops=2 * a.size * b.shape[1]):
        b, trans_b = _operand(b)
        return scipy.linalg.blas.dgemm(1.0, a, b, trans_a=trans_a, trans_b=trans_b)


def symmetric_dot(lower: Array, b: Array) -> Array:
    """Return ``a @ b`` from the lower triangle of a symmetric `a`."""
    if b.ndim == 1:
        return scipy.linalg.blas.dsymv(1.0, lower, b, lower=1)
    return scipy.linalg.blas.dsymm(1.0, lower, b, lower=1)


def diagonal(a: Array) -> Array:
    """Return a writable view of the diagonal."""
    return np.einsum("ii->i", a)


def column_products(a: Array, b: Array) -> Array:
    """Return the diagonal of ``a.T @ b``."""
    return np.einsum("ij,ij->j", a, b)


def quadratic_forms(lower: Array, b: Array) -> Array:
    """Return the diagonal of ``b.T @ a @ b``, from the lower triangle of a symmetric `a`."""
    # With H the lower triangle and half the diagonal, a = H + Hᵀ, and so xᵀa x = 2 xᵀH x.
    half = lower.copy(order="F")
    diagonal(half)[:] /= 2
    return 2 * column_products(b, scipy.linalg.blas.dtrmm(1.0, half, b, lower=1))


def _operand(a: Array) -> tuple[Array, int]:
    """Return `a` as BLAS wants it: in Fortran order, with a flag if that took a transpose."""
    row_step, column_step = a.strides
    if a.flags.f_contiguous or row_step < column_step:  # The second finds a block of such a matrix.
        return a, 0
    return a.T, 1


# Symmetric updates, in tiles


def gram(a: Array, *, sign: float = 1.0, add_to: Array | None = None) -> Array:
    """Return the lower triangle of ``sign * a @ a.T``, added in place to `add_to` if given."""
    out = np.zeros((len(a), len(a)), order="F") if add_to is None else add_to
    if a.size == 0:
        return out
    # SciPy copies the rows of a tile, so where there are several, the columns are cut too.
    panels = [a] if len(a) <= WHOLE else [a[:, columns] for columns, _ in _tiles(a.shape[1])]
    with working("multiplying", flops=a.size * len(a)):
        for panel in panels:
            for j, later in _tiles(len(a)):
                rows, trans = _operand(panel[j])
                out[j, j] = scipy.linalg.blas.dsyrk(
                    sign, rows, beta=1.0, c=out[j, j], trans=trans, lower=1, overwrite_c=1
                )
                for i in later:
                    _add_product(out[i, j], sign, panel[i], panel[j].T)
    return out


def weighted_gram(a: Array, weights: Array, *, add_to: Array | None = None) -> Array:
    """Return the lower triangle of ``a @ diag(weights) @ a.T``, for weights of either sign."""
    if weights.min() >= 0:
        return gram(a * np.sqrt(weights), add_to=add_to)
    # A negative weight has no square root, so each sign gets a Gram matrix of its own.
    out = np.zeros((len(a), len(a)), order="F") if add_to is None else add_to
    for sign in (1.0, -1.0):
        chosen = sign * weights > 0
        part = a[:, chosen]
        part *= np.sqrt(sign * weights[chosen])
        gram(part, sign=sign, add_to=out)
    return out


def add_symmetrized(out: Array, a: Array, b: Array) -> None:
    """Add ``a @ b.T + b @ a.T`` to the lower triangle of `out`."""
    for j, later in _tiles(len(a)):
        out[j, j] = scipy.linalg.blas.dsyr2k(
            1.0, a[j], b[j], beta=1.0, c=out[j, j], lower=1, overwrite_c=1
        )
        for i in later:
            _add_product(out[i, j], 1.0, a[i], b[j].T)
            _add_product(out[i, j], 1.0, b[i], a[j].T)


def _tiles(order: int) -> list[tuple[slice, list[slice]]]:
    """Return each tile along one side, with the list of those after it."""
    width = WHOLE if order <= WHOLE else WHOLE // 2  # Smaller if several, since SciPy copies each.
    tiles = spans(order, width)
    return [(tile, tiles[k + 1 :]) for k, tile in enumerate(tiles)]


def _add_product(out: Array, sign: float, a: Array, b: Array) -> None:
    """Add ``sign * a @ b`` to `out`."""
    a, trans_a = _operand(a)
    b, trans_b = _operand(b)
    out[:] = scipy.linalg.blas.dgemm(
        sign, a, b, beta=1.0, c=out, trans_a=trans_a, trans_b=trans_b, overwrite_c=1
    )


# Factorizations, in tiles and in place

_NUDGES = (1e-13, 1e-11, 1e-9, 1e-7)  # From a little above rounding; the least that works is used.


class Cholesky:
    """The factorization L Lᵀ of a positive definite matrix, done in place.

    The strict upper triangle of `matrix` is left as it was. Raises LinAlgError on failure.
    """

    def __init__(self, matrix: Array) -> None:
        self.lower = np.asfortranarray(matrix)
        with working("factoring", flops=len(matrix) ** 3 / 3):
            rows = cholesky(self.lower)
        if rows < len(matrix) or not np.isfinite(diagonal(self.lower)).all():
            raise LinAlgError("the matrix is not positive definite")

    @classmethod
    def nudged(cls, matrix: Array, shift: Array | float = 0.0) -> Self:
        """Factor a copy of ``matrix + diag(shift)``, which rounding may have left indefinite.

        Scaling the diagonal by 1 + 1e-13 costs a Newton method nothing and keeps it going.
        """
        for nudge in _NUDGES:
            trial = matrix.copy(order="F")
            diagonal(trial)[:] = (diagonal(trial) + shift) * (1 + nudge)
            with suppress(LinAlgError):
                return cls(trial)
        raise LinAlgError("the matrix is not positive semidefinite")

    def half_solve(self, b: Array, *, transpose: bool = False) -> Array:
        """Return L⁻¹b, or L⁻ᵀb."""
        if b.size == 0:
            return b
        if b.ndim == 1:
            return scipy.linalg.blas.dtrsv(self.lower, b, lower=1, trans=transpose)
        with working("solving", flops=b.size * len(b)):
            return scipy.linalg.blas.dtrsm(1.0, self.lower, b, lower=1, trans_a=transpose)

    def solve(self, b: Array) -> Array:
        """Return (L Lᵀ)⁻¹b."""
        return self.half_solve(self.half_solve(b), transpose=True)

    def condition(self) -> float:
        """Estimate the condition number of L Lᵀ, for a matrix whose norm is near its diagonal."""
        # The largest entry on the diagonal of L Lᵀ, if the strict upper triangle holds zeros.
        size = column_products(self.lower.T, self.lower.T).max()
        reciprocal, _ = scipy.linalg.lapack.dpocon(self.lower, size, uplo="L")
        return 1 / reciprocal if reciprocal else np.inf


def cholesky(a: Array) -> int:
    """Replace the lower triangle by its factor; return how many rows of that exist.

    They are fewer than the order if the leading block with one more row is not positive definite.
    """
    for j, later in _tiles(len(a)):
        # Factor the tile on the diagonal, A₁₁ = L₁₁ L₁₁ᵀ. LAPACK counts a row that fails from 1.
        a[j, j], failed_at = scipy.linalg.lapack.dpotrf(a[j, j], lower=1, clean=0, overwrite_a=1)
        if failed_at:
            return j.start + failed_at - 1

        # The tiles below it are L₂₁ = A₂₁ L₁₁⁻ᵀ, and A₂₂ − L₂₁ L₂₁ᵀ is left to factor.
        for i in later:
            a[i, j] = scipy.linalg.blas.dtrsm(1.0, a[j, j], a[i, j], side=1, lower=1, trans_a=1)
        gram(a[j.stop :, j], sign=-1.0, add_to=a[j.stop :, j.stop :])
    return len(a)


def lu(a: Array) -> Indices:
    """Replace a tall matrix by L and U with ``a[order] = L @ U``; return that order."""
    order = np.arange(len(a))
    tiles = _tiles(a.shape[1])
    for j, later in tiles:
        # Factor these columns from the diagonal down, and swap the same rows in all the others.
        a[j.start :, j], swaps, _ = scipy.linalg.lapack.dgetrf(a[j.start :, j], overwrite_a=1)
        moved = np.arange(j.start, len(a))
        for row, other in enumerate(swaps):
            moved[row], moved[other] = moved[other], moved[row]
        order[j.start :] = order[moved]
        for i, _ in tiles:
            if i != j:
                a[j.start :, i] = a[moved, i]

        # To their right, U₁₂ = L₁₁⁻¹ A₁₂, and A₂₂ − L₂₁ U₁₂ is left to factor.
        for i in later:
            a[j, i] = scipy.linalg.blas.dtrsm(1.0, a[j, j], a[j, i], lower=1, diag=1)
            _add_product(a[j.stop :, i], -1.0, a[j.stop :, j], a[j, i])
    return order


# The least eigenvalue

_LANCZOS_SIZE = 300  # Below this order, a direct eigenvalue solver is as fast.
_LANCZOS_TOLERANCE = 1e-2  # Loose, since an eigenvalue converges much sooner than its vector.
_LANCZOS_RESTARTS = 10  # After these, the direct solver takes over.
_EIGENVALUE_MARGIN = 0.005  # How far below Lanczos's estimate the bound is put, as a share of it.


def least_eigenvalue(lower: Array) -> float:
    """Return a lower bound on the eigenvalues of a symmetric matrix, within 0.5% of the least.

    On a large matrix, Lanczos's method proposes the bound and a factorization proves it.
    """
    lower = np.asfortranarray(lower)
    if len(lower) >= _LANCZOS_SIZE:
        with suppress(scipy.sparse.linalg.ArpackError, LinAlgError):
            return _lanczos_bound(lower)
    (least,) = scipy.linalg.eigvalsh(lower, subset_by_index=(0, 0), check_finite=False)
    return float(least)


def _lanczos_bound(lower: Array) -> float:
    """Return a bound just below the least eigenvalue, or raise ArpackError or LinAlgError."""
    product = scipy.sparse.linalg.LinearOperator(
        lower.shape, partial(symmetric_dot, lower), dtype=float
    )
    start = np.random.default_rng(0).standard_normal(len(lower))
    (estimate,), _ = scipy.sparse.linalg.eigsh(
        product, k=1, which="SA", v0=start, tol=_LANCZOS_TOLERANCE, maxiter=_LANCZOS_RESTARTS
    )
    bound = estimate - _EIGENVALUE_MARGIN * abs(estimate)
    shifted = lower.copy(order="F")
    diagonal(shifted)[:] -= bound
    Cholesky(shifted)  # It succeeds only if every eigenvalue is above the bound.
    return float(bound)
