"""The exact weights nearest to a prior: the solve behind the minimum-norm and χ² rules.

At the minimum of Σ (w − prior)²/prior subject to Y w = b, the gradient is a combination of the rows
of Y. So w = prior × (1 + p) for a polynomial p, and exactness is a linear system for its
coefficients c:

    Y diag(prior) Yᵀ c = b − Y prior.
"""

import numpy as np

from ...common.errors import InfeasibleError, SolverError, argument
from ...common.types import Array, Indices
from ...numerics.exactness import errors_on_harmonics
from ...numerics.linalg import inner
from ...numerics.projection import Projection, project
from ...numerics.transforms import dense_is_affordable, use_transforms
from .problem import Problem


class UnresolvedDegree(InfeasibleError, SolverError):
    """An iteration that stalls cannot tell an impossible degree from a very hard one."""


def nearest_exact(problem: Problem, prior: Array) -> tuple[Array, float, list[float], float]:
    """Minimize Σ (w − prior)²/prior; return w, the gap, the history and the exactness residual.

    Both solvers build weights of the optimal form, so only their small errors in exactness are
    left. The duality gap is then 2 |c · (Y w − b)|.
    """
    solution = None
    if problem.region is None and use_transforms(problem.count, problem.degree, solving=True):
        solution = _by_iteration(problem, prior)
    if solution is None:
        solution = _by_factorization(problem, prior)
    gap = 2 * abs(inner(solution.coefficients, solution.errors))
    residual = float(abs(solution.errors).max())
    return solution.weights, gap, solution.history, residual


def _by_iteration(problem: Problem, prior: Array) -> Projection | None:
    """Solve without forming Y. Return None if that fails, but Y is small enough to try next."""
    solution = project(problem.points, problem.degree, prior)
    if solution is None and not dense_is_affordable(problem.count, problem.degree):
        raise UnresolvedDegree(
            f"Conjugate gradients did not converge at degree {problem.degree}: holes between "
            "the points, or a grid's symmetry, hide some of its polynomials; "
            f"{argument('degree')} {problem.working_degree()} works."
        )
    return solution


def _by_factorization(problem: Problem, prior: Array) -> Projection:
    # A cell that misses the region has the prior 0, and its weight stays 0. If there is none,
    # a slice spares a copy of Y.
    used: Indices | slice = slice(None) if prior.all() else np.flatnonzero(prior)
    constraints = problem.constraints(prior[used], used)
    weights = np.zeros(len(prior))
    weights[used] = constraints.project(prior[used])
    coefficients = constraints.fit(weights[used] / prior[used] - 1)
    errors = errors_on_harmonics(problem.Y, weights, problem.b)
    return Projection(weights, coefficients, errors, history=[])
