"""The kernel rule: the exact weights of least worst-case error."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import LinAlgError

from ..common.advice import BANDLIMITED, CHI_SQUARE, FEWER_POINTS
from ..common.checks import as_noise
from ..common.errors import InfeasibleError, SolverError, the
from ..common.limits import require_memory
from ..common.progress import working
from ..common.types import Array
from ..harmonics import harmonic_degrees, moments
from ..kernels import CuiFreeden, Kernel, Matern, TruncatedSobolev, as_kernel
from ..kernels.base import S, has_profile, require_definite
from ..numerics import saddle
from ..numerics.exactness import EXACTNESS, exactness_residual
from ..numerics.kernel_model import KernelSystem, Model
from ..numerics.linalg import dot, inner
from ..numerics.projected import Projected
from ..numerics.saddle import Solution
from ..numerics.transforms import have_transforms, with_ducc_first
from ..rule import Rule, integrals_of_kernel
from ..voronoi import Sites
from .shared.nearest import nearest_exact
from .shared.problem import Degree, Problem

if TYPE_CHECKING:
    from ..regions import Region

ITERATE_FROM = 3000  # Points. Below this, factoring the matrix takes a fraction of a second.
_RELATIVE_GAP = 1e-6
_DEFAULT_KERNEL = CuiFreeden()


@working("kernel rule")
def kernel_rule(
    points: ArrayLike,
    degree: Degree = None,
    *,
    kernel: Kernel = _DEFAULT_KERNEL,
    region: Region | None = None,
    noise: ArrayLike = 0.0,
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
    region : Region, optional
        Integrate over this alone, with the points outside it too. The default degree is then 0.
        The objective becomes :math:`w^T K w - 2 z^T w + c`, where z holds the kernel's integrals
        over the region from each point, and c is their own integral.
    noise : float or array of shape (N,)
        The standard deviation σ of the values, in units of the kernel's square root. It adds σ² to
        the diagonal of K. Repeated points share their site's weight in proportion to 1/σ².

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
    variances, shares = sites.pool(as_noise(noise, len(sites.given)) ** 2)
    problem = Problem(sites, degree, region)
    inside = int(np.count_nonzero(problem.areas)) if region else 0
    model = Model(kernel, variances, *integrals_of_kernel(region, kernel, problem.points, inside))
    solution = None if region or variances.any() else _exact_to_truncation(problem, kernel)
    if not solution and iterative:
        solution = _without_matrix(problem, model)
    solution = solution or _with_matrix(problem, model)
    return problem.finish(*solution, shares=shares if np.ndim(noise) else None)


def _with_matrix(problem: Problem, model: Model) -> Solution:
    """Solve the model as the paper states it."""
    problem.reserve(problem.count**2)
    Y, kernel = problem.Y, model.kernel
    with suppress(LinAlgError):
        system = KernelSystem(model, problem.points, 0 if problem.region else problem.degree)
        for rows, target in _forms_of_exactness(problem):
            with suppress(LinAlgError):
                w, objective, gap = system.minimize(rows, target)
                error = exactness_residual(Y, w, problem.b)
                if error <= EXACTNESS and gap <= _RELATIVE_GAP * objective:
                    return w, objective, gap, [], error
    constraints = problem.constraints()
    if len(constraints.rows) == problem.count:  # Exactness alone decides the weights.
        w = constraints.smallest
        objective = Rule(problem.points, w, problem.region).discrepancy(kernel) ** 2
        objective += inner(model.variances, w * w)
        return w, objective, 0.0, [], exactness_residual(Y, w, problem.b)
    require_definite(kernel, 2 * math.isqrt(problem.count))
    raise SolverError(
        f"The matrix of {kernel} is singular to working precision on these points; "
        f"{_advice(kernel)}, thin the closest points, or use {BANDLIMITED}."
    )


def _forms_of_exactness(problem: Problem) -> Iterator[tuple[Array, Array]]:
    """Yield the exactness system as it stands, which usually serves, then with orthonormal rows."""
    if len(problem.Y) <= problem.count:
        yield problem.Y, problem.b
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


def _without_matrix(problem: Problem, model: Model) -> Solution | None:
    """Iterate, unless the matrix fits in memory and is the faster way or the only one."""
    plan, kernel, N = saddle.Plan(problem.sites, problem.degree), model.kernel, problem.count
    if not (steps := plan.steps()):
        return None
    if problem.region:
        solution = _projected(problem, model, plan, steps)
    else:
        solution = saddle.minimize(plan, kernel, _RELATIVE_GAP, steps, model.variances)
    if solution or plan.matrix_fits():
        return solution
    require_definite(kernel, plan.level)
    nearest_exact(problem, problem.areas)  # It raises if the degree is to blame.
    raise SolverError(
        f"The iteration cannot bring the gap below {_RELATIVE_GAP:g} for {kernel} on these "
        f"{N:,} points, and the matrix does not fit in memory; {_advice(kernel)}, lower "
        f"{the('degree')}, thin the points where they crowd, or use {CHI_SQUARE}."
    )


def _projected(problem: Problem, model: Model, plan: saddle.Plan, steps: int) -> Solution | None:
    """Iterate on a region, where the conditions of exactness are few enough to be a matrix."""
    require_definite(model.kernel, plan.level)
    system = Projected(plan, model.kernel, model.variances, cushion=False)
    rows, target = [*_forms_of_exactness(problem)][-1]
    w, objective, gap, history = system.minimize(
        rows, target, model.z, model.c, problem.areas, _RELATIVE_GAP, steps
    )
    error = exactness_residual(problem.Y, w, problem.b)
    return (
        (w, objective, gap, history, error)
        if error <= EXACTNESS and gap <= _RELATIVE_GAP * objective
        else None
    )


def _advice(kernel: Kernel) -> str:
    """Return the change that makes this kernel's matrix easier."""
    if isinstance(kernel, TruncatedSobolev):  # At a low s, the cut leaves ripples everywhere.
        return f"{'lower' if kernel.s >= 2 else 'raise'} {S}, raise {the('truncation')}"
    if isinstance(kernel, Matern):
        return f"lower {S} or {the('length')}"
    return f"lower {S}" if hasattr(kernel, "s") else "try another kernel"
