"""The kernel rule: the exact weights of least worst-case error."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import LinAlgError, blas

from ..checks import Array
from ..errors import SolverError
from ..harmonics import harmonic_degrees, harmonic_integrals, harmonic_matrix
from ..kernels import CuiFreeden, Kernel, TruncatedSobolev, as_kernel, symmetric_matrix
from ..linalg import Cholesky, diagonal, dot, gram, inner
from ..rule import EXACTNESS, Rule
from .shared.constraints import Constraints, exactness_residual
from .shared.problem import Problem

_RELATIVE_GAP = 1e-6
_DEFAULT_KERNEL = CuiFreeden()


def kernel_rule(
    points: ArrayLike, degree: int | None = None, *, kernel: Kernel = _DEFAULT_KERNEL
) -> Rule:
    r"""Return the exact weights that minimize :math:`w^T K w`, the squared discrepancy.

    The report's gap is the duality gap :math:`r^T K^{-1} r`, where r is the residual of the
    optimality conditions. A matrix so nearly singular that this exceeds a millionth of the
    objective raises `SolverError`.

    Parameters
    ----------
    points : array of shape (N, 3)
    degree : int, optional
        The degree of exactness; `min_norm_degree` by default.
    kernel : Kernel
        `CuiFreeden` by default.

    Examples
    --------
    >>> rule = nb.kernel_rule(nb.halton(1024))
    >>> print(f"{rule.integrate(nb.f1):.3f} {nb.f1.integral:.3f}")
    6.696 6.696
    """
    kernel = as_kernel(kernel)
    if isinstance(kernel, TruncatedSobolev):
        kernel = replace(kernel, truncation=kernel.level(points))
    problem = Problem(points, degree, squares=1)
    Y = problem.Y
    if isinstance(kernel, TruncatedSobolev) and (solution := _exact_to_truncation(problem, kernel)):
        return problem.finish(*solution)
    # The matrix is symmetric, so its transpose is the same matrix in Fortran order, for free.
    K = symmetric_matrix(kernel._pairwise(problem.points, problem.degree), problem.points).T
    with suppress(LinAlgError):
        system = KernelSystem(K)
        for rows, target in _forms_of_exactness(problem):
            with suppress(LinAlgError):
                w, objective, gap = system.minimize(rows, target)
                exact = exactness_residual(Y, w) <= EXACTNESS
                if exact and gap <= _RELATIVE_GAP * objective:
                    return problem.finish(w, objective, gap)
    constraints = problem.constraints()
    if len(constraints.rows) == problem.count:  # Exactness alone decides the weights.
        w = constraints.smallest
        return problem.finish(w, Rule(problem.points, w).discrepancy(kernel) ** 2, 0.0)
    raise SolverError(
        f"The matrix of {kernel} is singular to working precision on these points; lower s, raise "
        "the truncation, thin the closest points, or use the bandlimited rule."
    )


class KernelSystem:
    """A kernel matrix and its Cholesky factor L, in the two triangles of one array."""

    def __init__(self, K: Array) -> None:
        self._diagonal = diagonal(K).copy()
        self.factor = Cholesky(K)

    def times(self, w: Array) -> Array:
        """Return K w, from the triangle that the factorization left alone."""
        both = self.factor.lower
        return blas.dsymv(1.0, both, w, lower=0) + (self._diagonal - diagonal(both)) * w

    def minimize(self, A: Array, b: Array) -> tuple[Array, float, float]:
        """Minimize wᵀK w subject to A w = b; return w, the objective and the gap.

        The optimum has K w = Aᵀν. With B = L⁻¹Aᵀ, that gives BᵀB ν = b and w = L⁻ᵀB ν. The first
        pass below is this formula, and the others apply it to what rounding left over.
        """
        B = self.factor.half_solve(A.T)
        schur = Cholesky(gram(B.T))
        if schur.condition() > 1e14:
            raise LinAlgError("the constraints depend on each other")
        w, nu, h = np.zeros(len(B)), np.zeros(len(b)), np.zeros(len(B))
        for _ in range(5):
            change = schur.solve(b - dot(A, w) + dot(B.T, h))
            w, nu = w + self.factor.half_solve(dot(B, change) - h, transpose=True), nu + change
            Kw = self.times(w)
            h = self.factor.half_solve(Kw - dot(A.T, nu))
            if abs(dot(A, w) - b).max() <= 1e-14 * abs(b).max():
                break
        return w, inner(w, Kw), inner(h, h)


def _forms_of_exactness(problem: Problem) -> Iterator[tuple[Array, Array]]:
    """Yield the exactness system as it stands, which usually serves, then with orthonormal rows."""
    if len(problem.Y) <= problem.count:
        yield problem.Y, harmonic_integrals(problem.degree)
    constraints = problem.constraints()
    rows = constraints.factor.half_solve(constraints.rows)
    yield rows, dot(rows, constraints.smallest)


def _exact_to_truncation(
    problem: Problem, kernel: TruncatedSobolev
) -> tuple[Array, float, float] | None:
    """Return weights of discrepancy zero, if the truncation is low enough for there to be some.

    The matrix is then only semidefinite, and of all the minimizers this is the one of least norm.
    """
    level = kernel.level(problem.points)
    if level <= problem.degree:
        constraints = problem.constraints()
    elif (level + 1) ** 2 <= problem.count:
        problem.reserve(2 * problem.count * (level + 1) ** 2)
        constraints = Constraints(harmonic_matrix(problem.points, level))
    else:
        return None
    if not constraints.consistent:
        return None
    errors = dot(constraints.Y[: (level + 1) ** 2], constraints.smallest)
    objective = inner(kernel.coefficients(level)[harmonic_degrees(level)], errors**2)
    return constraints.smallest, objective, objective
