"""The ℓ1 rule."""

import numpy as np
from numpy.typing import ArrayLike

from ..common.errors import SolverError, the
from ..common.progress import working
from ..common.types import Array
from ..numerics.constraints import Constraints, Splitter
from ..numerics.exactness import EXACTNESS, exactness_residual
from ..numerics.interior import central_path
from ..numerics.linalg import inner
from ..rule import Rule
from .degrees.critical import restrict
from .shared.problem import Degree, Problem


@working("ℓ1 rule")
def l1_rule(points: ArrayLike, degree: Degree = None) -> Rule:
    r"""Return exact weights that minimize :math:`\|w\|_1`, at most (degree + 1)² of them nonzero.

    Up to the critical degree, all nonnegative exact weights reach the minimum 4π, so the answer
    is one of many and depends on the order of the points. The report's gap is a duality gap.

    Parameters
    ----------
    points : array of shape (N, 3)
    degree : int or "stable", optional
        The degree of exactness: `min_norm_degree` by default, and `stable_degree` for "stable".

    Examples
    --------
    >>> rule = nb.l1_rule(nb.halton(200), 5)
    >>> print(np.count_nonzero(rule.weights), f"{rule.report.objective / np.pi:.9f}")
    36 4.000000000
    """
    problem = Problem(points, degree, copies=3)
    constraints = problem.constraints()
    size = abs(constraints.smallest).mean()
    start, history = constraints.smallest / size, []

    # Write w = u − v with u, v ≥ 0. The dual variable is a polynomial p with |p| ≤ 1 at the points.
    def newton(d: Array) -> Splitter:
        e_u, e_v = (1 / d).reshape(2, -1)
        split = constraints.splitter(1 / (e_u + e_v))

        def solve(g: Array) -> tuple[Array, Array]:
            g_u, g_v = g.reshape(2, -1)
            minus_dp = split((e_u * g_u - e_v * g_v) / (e_u + e_v))[1]
            dz = np.concatenate([minus_dp, -minus_dp])
            return (g - dz) / d, dz

        return solve

    parts = np.concatenate([start, -start]).clip(0) + 1
    for s, z in central_path(parts, np.ones_like(parts), newton, linear=True):
        history.append(size * inner(s, z))
        if inner(s, z) > 1e-9 * s.sum():
            continue
        (u, v), p = s.reshape(2, -1), 1 - z[: problem.count]
        p -= constraints.remainder(p)
        bound = inner(constraints.smallest, p) / abs(p).max()
        w = _vertex(constraints, size * (u - v), np.flatnonzero(np.maximum(u, v) > 1 - abs(p)))
        objective = float(abs(w).sum())
        if exactness_residual(problem.Y, w) <= EXACTNESS and objective - bound <= 1e-8 * bound:
            return problem.finish(w, objective, objective - bound, history)
    raise SolverError(f"The ℓ1 rule did not converge; lower {the('degree')}.")


def _vertex(constraints: Constraints, w: Array, support: np.ndarray) -> Array:
    """Return exact weights with the signs of `w`, on as few points of `support` as it takes."""
    from scipy.optimize import nnls  # Slow to import, and needed only here.

    signs, vertex = np.sign(w[support]), np.zeros_like(w)
    target = -constraints.violation(vertex)
    columns = constraints.rows[:, support] * signs
    with working("finding a vertex", 20 * columns.size * len(columns)):
        vertex[support] = signs * nnls(columns, target, maxiter=50 * len(support))[0]
    return restrict(constraints.Y, vertex, vertex != 0)
