"""The kernel rule: the exact weights of least worst-case error."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import LinAlgError, blas

from ..checks import Array
from ..errors import InfeasibleError, SolverError
from ..harmonics import harmonic_degrees, harmonic_integrals, moments
from ..kernels import CuiFreeden, Kernel, Matern, TruncatedSobolev, as_kernel, symmetric_matrix
from ..kernels.base import has_profile, require_definite
from ..limits import fits_in_memory, require_memory
from ..linalg import Cholesky, diagonal, dot, gram, inner
from ..progress import working
from ..rule import EXACTNESS, Rule
from ..sites import Sites
from ..transforms import have_transforms, with_ducc_first
from .iterative import saddle
from .iterative.saddle import Solution
from .shared.constraints import exactness_residual
from .shared.nearest import nearest_exact
from .shared.problem import FEWER_POINTS, Degree, Problem

ITERATE_FROM = 3000  # Points. Below this, factoring the matrix takes a fraction of a second.
_RELATIVE_GAP = 1e-6
_DEFAULT_KERNEL = CuiFreeden()


@working("kernel rule")
def kernel_rule(
    points: ArrayLike, degree: Degree = None, *, kernel: Kernel = _DEFAULT_KERNEL
) -> Rule:
    r"""Return the exact weights that minimize :math:`w^T K w`, the squared discrepancy.

    The report's gap is the duality gap :math:`r^T K^{-1} r`, where r is the residual of the
    optimality conditions. If that exceeds a millionth of the objective, `SolverError` is raised.

    With the ``large`` extra, a few thousand points or more are solved by an iteration that never
    forms K, and the report then counts its steps. Its gap is an estimate, which includes the
    error of applying K in that way. Where it falls short, the matrix is used if it fits.

    Parameters
    ----------
    points : array of shape (N, 3)
    degree : int or "stable", optional
        The degree of exactness: `min_norm_degree` by default, and `stable_degree` for "stable".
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
    sites = Sites(points)
    iterative = len(sites) >= ITERATE_FROM and has_profile(kernel) and have_transforms()
    if not iterative:  # Refuse before time goes into choosing a degree.
        way_out = with_ducc_first(FEWER_POINTS)
        require_memory(len(sites) ** 2, f"The kernel matrix of {len(sites):,} points", way_out)
    problem = Problem(sites, degree)
    solution = _exact_to_truncation(problem, kernel)
    if not solution and iterative:
        solution = _without_matrix(problem, kernel)
    return problem.finish(*(solution or _with_matrix(problem, kernel)))


def _with_matrix(problem: Problem, kernel: Kernel) -> Solution:
    """Solve the model as the paper states it."""
    problem.reserve(problem.count**2)
    Y = problem.Y
    # The matrix is symmetric, so its transpose is the same matrix in Fortran order, for free.
    K = symmetric_matrix(kernel._pairwise(problem.points, problem.degree), problem.points).T
    with suppress(LinAlgError):
        system = KernelSystem(K)
        for rows, target in _forms_of_exactness(problem):
            with suppress(LinAlgError):
                w, objective, gap = system.minimize(rows, target)
                error = exactness_residual(Y, w)
                if error <= EXACTNESS and gap <= _RELATIVE_GAP * objective:
                    return w, objective, gap, [], error
    constraints = problem.constraints()
    if len(constraints.rows) == problem.count:  # Exactness alone decides the weights.
        w = constraints.smallest
        objective = Rule(problem.points, w).discrepancy(kernel) ** 2
        return w, objective, 0.0, [], exactness_residual(Y, w)
    require_definite(kernel, 2 * math.isqrt(problem.count))
    raise SolverError(
        f"The matrix of {kernel} is singular to working precision on these points; "
        f"{_advice(kernel)}, thin the closest points, or use the bandlimited rule."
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


def _exact_to_truncation(problem: Problem, kernel: Kernel) -> Solution | None:
    """Return weights of discrepancy zero, if the truncation is low enough for there to be some.

    The matrix is then only semidefinite, and of all the minimizers this is the one of least norm.
    """
    level = kernel.truncation
    if level is None or (level > problem.degree and (level + 1) ** 2 > problem.count):
        return None
    equal = np.full(problem.count, 4 * np.pi / problem.count)
    try:
        w, _, history, error = nearest_exact(problem.at(max(level, problem.degree)), equal)
    except InfeasibleError:
        if level <= problem.degree:
            raise
        return None
    errors = moments(problem.points, w, level)
    objective = inner(kernel.coefficients(level)[harmonic_degrees(level)], errors**2)
    return w, objective, objective, history, error


def _without_matrix(problem: Problem, kernel: Kernel) -> Solution | None:
    """Iterate, unless the matrix fits in memory and is the faster way or the only one."""
    N, M = problem.count, (problem.degree + 1) ** 2
    fits = fits_in_memory(N**2 + 2 * M * N + min(M, N) ** 2)
    plan, steps = saddle.Plan(problem.sites, problem.degree), saddle.MAX_STEPS
    if fits:
        affordable = round((N**3 / 3 + N**2 * (M + 400) + N * M**2) / plan.flops)
        if affordable < 70 or not fits_in_memory(plan.numbers(plan.level)):
            return None
        steps = min(steps, max(affordable, 400))
    solution = saddle.minimize(plan, kernel, _RELATIVE_GAP, steps)
    if solution or fits:
        return solution
    require_definite(kernel, plan.level)
    nearest_exact(problem, problem.sites.diagram.areas)  # It raises if the degree is to blame.
    raise SolverError(
        f"The iteration cannot bring the gap below {_RELATIVE_GAP:g} for {kernel} on these "
        f"{N:,} points, and the matrix does not fit in memory; {_advice(kernel)}, lower the "
        "degree, thin the points where they crowd, or use the χ² (chi-square) rule."
    )


def _advice(kernel: Kernel) -> str:
    """Return the change that makes this kernel's matrix easier."""
    if isinstance(kernel, TruncatedSobolev):  # At a low s, the cut leaves ripples everywhere.
        return f"{'lower' if kernel.s >= 2 else 'raise'} s, raise the truncation"
    if isinstance(kernel, Matern):
        return "lower s or the length"
    return "lower s" if hasattr(kernel, "s") else "try another kernel"
