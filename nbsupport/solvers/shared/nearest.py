"""The exact weights nearest to a prior: the solve behind the ℓ2 and χ² rules."""

import numpy as np

from ...common.errors import InfeasibleError, SolverError, argument
from ...common.types import Array
from ...numerics.exactness import errors_on_harmonics
from ...numerics.linalg import inner
from ...numerics.projection import Projection, project
from ...numerics.transforms import dense_is_affordable, use_transforms
from .problem import Problem


class UnresolvedDegree(InfeasibleError, SolverError):
    """An iteration that stalls cannot tell an impossible degree from a very hard one."""


def nearest_exact(problem: Problem, prior: Array) -> tuple[Array, float, list[float], float]:
    """Minimize Σ (w − prior)²/prior; return w, the gap, the history and the exactness residual.

    The optimum is prior × (1 + p) for a polynomial p, and both paths build weights of that form.
    The duality gap is then 2 |c · (Y w − b)|, where c holds the coefficients of p.
    """
    solution = None
    if not problem.region and use_transforms(problem.count, problem.degree, solving=True):
        solution = project(problem.points, problem.degree, prior)
        if not solution and not dense_is_affordable(problem.count, problem.degree):
            raise UnresolvedDegree(
                f"Conjugate gradients did not converge at degree {problem.degree}: holes between "
                "the points, or a grid's symmetry, hide some of its polynomials; "
                f"{argument('degree')} {problem.working_degree()} works."
            )
    weights, c, errors, history = solution or _direct(problem, prior)
    return weights, 2 * abs(inner(c, errors)), history, float(abs(errors).max())


def _direct(problem: Problem, prior: Array) -> Projection:
    used = slice(None) if prior.all() else np.flatnonzero(prior)  # A cell may miss the region.
    constraints, weights = problem.constraints(prior[used], used), np.zeros(len(prior))
    weights[used] = constraints.project(prior[used])
    c = constraints.fit(weights[used] / prior[used] - 1)
    return Projection(weights, c, errors_on_harmonics(problem.Y, weights, problem.b), [])
