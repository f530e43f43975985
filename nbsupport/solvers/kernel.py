"""The kernel rule (section 4.1 of the paper): the exact weights of least worst-case error.

    minimize wᵀK w   subject to   Y w = b

K holds the kernel between every two points. A kernel is a series Σ a_ℓ Y_ℓk(x) Y_ℓk(y) in the
harmonics, with a_0 = 0. So wᵀK w is Σ a_ℓ (the rule's error on Y_ℓk)², and its square root, the
discrepancy, is the worst-case error. Noise in the values adds its variances to the diagonal of K.
A region adds the terms −2 zᵀw + c to the objective; see `kernel_integrals`. Each covariate
adds a row to Y w = b.

At the minimum, K w − z is a polynomial of the rule's degree: K w − z = Yᵀν. With Y w = b, that is
one linear system for w and ν. If r is what a solver leaves of the first equation, the objective
exceeds its minimum by at most rᵀK⁻¹r. That duality gap is the check.

Read `_with_matrix` first. Its linear algebra, and r, are in `KernelSystem.minimize`. Two other ways
can wait for a second reading: `_without_matrix` iterates, for large sets, and
`_exact_to_truncation` is for a series with so few terms that K is singular.
"""

import math
from contextlib import suppress

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from .._common.checks import as_noise
from .._common.errors import (
    InfeasibleError,
    SolverError,
    argument,
    fewer_points,
    the,
    the_bandlimited_rule,
    the_chi_square_rule,
)
from .._common.machine import require_memory
from .._common.progress import working
from .._common.types import Array
from .._numerics.exactness import EXACTNESS, exactness_residual
from .._numerics.kernel_weights import (
    KernelSystem,
    Solution,
    SquaredError,
    by_minres,
    by_projection,
    plan_iteration,
)
from .._numerics.linalg import dot, inner
from .._numerics.projection import project
from .._numerics.transforms import have_transforms, with_ducc_first
from ..harmonics import harmonic_degrees, moments
from ..kernels import (
    CuiFreeden,
    Kernel,
    Matern,
    TruncatedSobolev,
    as_kernel,
    require_definite,
    truncated_for,
)
from ..regions import Region
from ..regions._integrals import kernel_integrals
from ..rule import Rule, area_of
from ..voronoi import Sites
from .covariates import Covariates, Given, Known, as_covariates, at_sites, with_covariates
from .problem import Degree, Problem, nearest_exact

ITERATE_FROM = 3000  # Points. Below this, factoring the matrix takes a fraction of a second.
_USUAL_STEPS = 70  # Of the iteration, for comparing its cost with the matrix's.
_RELATIVE_GAP = 1e-6  # The objective may exceed its minimum by this share.
_DEFAULT_KERNEL = CuiFreeden()


@working("kernel rule")
def kernel_rule(
    points: ArrayLike,
    degree: Degree = None,
    *,
    kernel: Kernel = _DEFAULT_KERNEL,
    region: Region | None = None,
    noise: ArrayLike = 0.0,
    covariates: Given = None,
    tolerance: float = EXACTNESS,
) -> Rule:
    r"""Return the exact weights that minimize :math:`w^T K w`, the squared discrepancy.

    The report's gap is the duality gap :math:`r^T K^{-1} r`, where r is the residual of the
    optimality conditions. If that exceeds a millionth of the objective, `SolverError` is raised.
    A truncated series may be short enough to allow the minimum 0; the gap is then the objective.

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
    region : Region, optional
        Integrate over this alone, with the points outside it too. The default degree is then 0.
        The objective becomes :math:`w^T K w - 2 z^T w + c`, where z holds the kernel's integrals
        over the region from each point, and c is their own integral.
    noise : float or array of shape (N,)
        The standard deviation σ of the values, in units of the kernel's square root. It adds σ² to
        the diagonal of K. Repeated points share their site's weight in proportion to 1/σ².
    covariates : list, optional
        Further functions on which the weights are exact. Each entry is a function that takes
        points of shape (N, 3) and returns (N,) or (N, k), or else a pair: its values at the points,
        and its mean over the region. None may be a combination of the others and of polynomials up
        to the degree.
    tolerance : float
        The largest error on a harmonic that counts as exact; see `Rule`.

    Returns
    -------
    Rule
        Its weights sum to 4π, or to the region's area. The report's objective is the squared
        discrepancy, plus the variance that the noise adds to the integral.

    References
    ----------
    C. An, X. Hu and X. Yuan, An optimization approach to weight collocation for scattered spherical
    data, section 4.1.

    Examples
    --------
    >>> rule = nb.kernel_rule(nb.halton(1024))
    >>> print(f"{rule.integrate(nb.f1):.3f} {nb.f1.integral:.3f}")
    6.696 6.696

    With a covariate, even a rough function is integrated exactly:

    >>> rule = nb.kernel_rule(nb.halton(100), 2, covariates=[lambda x: abs(x[:, 2])])
    >>> print(f"{rule.integrate(lambda x: abs(x[:, 2])) / np.pi:.4f}")
    2.0000
    """
    kernel = truncated_for(points, as_kernel(kernel))
    sites = Sites(points)
    job = f"The kernel rule on {len(sites):,} points"
    can_iterate = len(sites) >= ITERATE_FROM and have_transforms()
    if not can_iterate:  # Then K is needed. Refuse before time goes into choosing a degree.
        require_memory(len(sites) ** 2, job, with_ducc_first(fewer_points()))
    variances, shares = sites.pool(as_noise(noise, len(sites.given)) ** 2)
    problem = Problem(sites, degree, region, tolerance=tolerance)
    known = _known_integrals(covariates, problem, shares)
    cells_met = problem.count if region is None else int(np.count_nonzero(problem.areas))
    z, c = kernel_integrals(region, kernel, problem.points, cells_met)
    error = SquaredError(kernel, variances, z, c)

    # Each way but the last returns None where it does not apply.
    solution = None
    if region is None and not variances.any() and known is None:
        solution = _exact_to_truncation(problem, kernel)
    if solution is None:
        solution = _without_matrix(problem, kernel, error, known, job)
    if solution is None:
        solution = _with_matrix(problem, kernel, error, known)
    w, objective, gap, history, residual = solution
    return problem.finish(w, objective, gap, history, residual, shares=shares)


def _known_integrals(given: Given, problem: Problem, shares: Array) -> Known | None:
    """Return the covariates at the sites, with their integrals in place of their means."""
    covariates = Covariates(as_covariates(given), problem.sites.given)
    if not covariates.names:
        return None
    covariates.require_complete()
    integrals = area_of(problem.region) * covariates.means(problem.region)
    return Known(at_sites(covariates.values, problem.sites, shares), integrals, covariates.names)


def _with_matrix(
    problem: Problem, kernel: Kernel, error: SquaredError, known: Known | None
) -> Solution:
    """Solve the linear system by factoring K, or raise."""
    problem.reserve(problem.count**2)
    solution = _factor_and_solve(problem, error, known)
    if solution is not None:
        return solution

    constraints = problem.constraints()
    if len(constraints.rows) == problem.count:  # Exactness alone decides the weights.
        w = constraints.smallest
        discrepancy = Rule(problem.points, w, problem.region).discrepancy(kernel)
        return Solution(w, objective=discrepancy**2 + inner(error.variances, w * w), gap=0.0)
    # A user's kernel may be to blame, at one of the degrees that these points can see.
    require_definite(kernel, 2 * math.isqrt(problem.count))
    raise SolverError(
        f"The matrix of {kernel} is singular to working precision on these points; "
        f"{_advice(kernel)}, thin the closest points, or use {the_bandlimited_rule()}."
    )


def _factor_and_solve(
    problem: Problem, error: SquaredError, known: Known | None
) -> Solution | None:
    """Return the solution, or None if K is too nearly singular for one that passes the check."""
    # Y w = b usually serves as it stands. Orthonormal rows are dearer, and always do.
    as_it_stands = len(problem.Y) <= problem.count and known is None
    exactness = (problem.Y, problem.b) if as_it_stands else _orthonormal_exactness(problem, known)

    # On the sphere, exact weights have no error up to their degree, so those a_ℓ do not count. They
    # are the largest, and a kernel may lower them to make K better conditioned.
    exact_to = problem.degree if problem.region is None else 0
    try:
        system = KernelSystem(error, problem.points, exact_to)
    except LinAlgError:
        return None

    def attempt(A: Array, b: Array) -> Solution | None:
        with suppress(LinAlgError):
            return _checked(system.minimize(A, b), problem, known)
        return None

    solution = attempt(*exactness)
    if solution is None and as_it_stands:
        solution = attempt(*_orthonormal_exactness(problem, known))
    return solution


def _checked(solution: Solution, problem: Problem, known: Known | None) -> Solution | None:
    """Return the solution, with its residual, if it is exact and near enough to the minimum."""
    w = solution.weights
    residual = exactness_residual(problem.Y, w, problem.b)
    if known is not None:  # Each covariate is scaled to size 1.
        sizes = abs(known.values).max(axis=1)
        on_covariates = exactness_residual(known.values / sizes[:, None], w, known.means / sizes)
        residual = max(residual, on_covariates)
    if residual <= problem.tolerance and solution.gap <= _RELATIVE_GAP * solution.objective:
        return solution._replace(residual=residual)
    return None


def _orthonormal_exactness(problem: Problem, known: Known | None) -> tuple[Array, Array]:
    """Return orthonormal rows and a right side for exactness on harmonics and covariates."""
    constraints = problem.constraints()
    rows = constraints.factor.half_solve(constraints.rows)
    right_side = dot(rows, constraints.smallest)
    if known is None:
        return rows, right_side
    return with_covariates(rows, right_side, known)


def _without_matrix(
    problem: Problem, kernel: Kernel, error: SquaredError, known: Known | None, job: str
) -> Solution | None:
    """Iterate. Return None if K fits in memory, and is the faster way or the only one."""
    plan = plan_iteration(
        problem.sites,
        problem.degree,
        job,
        fewer_points(),
        iterate_from=ITERATE_FROM,
        usual_steps=_USUAL_STEPS,
    )
    if plan is None:
        return None
    if problem.region is None and known is None:
        solution = by_minres(plan, error, _RELATIVE_GAP)
    else:  # Regions and covariates need their conditions stored.
        require_definite(kernel, plan.level)  # The last degree that the iteration sums.
        exactness = _orthonormal_exactness(problem, known)
        # A cushion would add a little noise to the model, and so change its minimum.
        found = by_projection(
            plan, error, exactness, problem.areas, _RELATIVE_GAP, plan.steps, cushion=False
        )
        solution = _checked(found, problem, known)
    if solution is not None or plan.matrix_fits:
        return solution

    # There is no way left. The kernel may be to blame, or a degree that defeats even the χ² rule.
    require_definite(kernel, plan.level)
    if problem.region is None and project(problem.points, problem.degree, problem.areas) is None:
        raise problem.unresolved()
    raise SolverError(
        f"The iteration cannot bring the gap below {_RELATIVE_GAP:g} for {kernel} on these "
        f"{problem.count:,} points, and the matrix does not fit in memory; {_advice(kernel)}, "
        f"lower {the('degree')}, thin the points where they crowd, or use {the_chi_square_rule()}."
    )


def _exact_to_truncation(problem: Problem, kernel: Kernel) -> Solution | None:
    """Return weights of discrepancy zero, if the kernel's series is short enough to have some.

    Weights that are exact to the series' last degree make every term of wᵀK w zero (section 4.3.2
    of the paper). Of those, we take the ones of least norm.
    """
    last = kernel.truncation
    if last is None:
        return None
    beyond_degree = last > problem.degree
    if beyond_degree and (last + 1) ** 2 > problem.count:  # More conditions than weights.
        return None
    equal = np.full(problem.count, 4 * np.pi / problem.count)
    try:
        to_last = Problem(problem.sites, max(last, problem.degree), tolerance=problem.tolerance)
        found = nearest_exact(to_last, equal)
    except InfeasibleError:
        if beyond_degree:
            return None
        raise
    # Above degree 0 the sums are the errors, and at degree 0 the coefficient a is zero.
    sums = moments(problem.points, found.weights, last)
    a = kernel.coefficients(last)[harmonic_degrees(last)]
    objective = inner(a, sums**2)
    # The minimum is 0, so all that rounding has left of the objective is gap.
    return Solution(
        found.weights, objective, gap=objective, history=found.history, residual=found.residual
    )


def _advice(kernel: Kernel) -> str:
    """Return the change that makes this kernel's matrix easier."""
    s = argument("s")
    if isinstance(kernel, TruncatedSobolev):
        # A high s makes K ill conditioned. At a low s, the cut leaves ripples everywhere.
        change = "lower" if kernel.s >= 2 else "raise"
        return f"{change} {s}, raise {the('truncation')}"
    if isinstance(kernel, Matern):
        return f"lower {s} or {the('length')}"
    if hasattr(kernel, "s"):
        return f"lower {s}"
    return "try another kernel"
