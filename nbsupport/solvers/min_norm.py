"""The minimum-norm rule (sections 3.2 and 4.4 of the paper), with or without a sign constraint.

    minimize Σ w²   subject to   Y w = b,   and on request w ≥ 0

At the minimum, w holds the values of a polynomial p of the rule's degree. With the sign constraint
it holds their positive parts, p₊ = max(p, 0).

The check for that case is a lower bound. All exact weights have Σ w p = ∫p, and a nonnegative
weight has w² ≥ 2 w p − p₊². So whatever the polynomial, the minimum is at least 2 ∫p − Σ p₊².
"""

import numpy as np
from numpy.typing import ArrayLike

from .._common.errors import SolverError, the
from .._common.progress import working
from .._numerics.exactness import EXACTNESS, Constraints, exactness_residual
from .._numerics.interior import nonnegative_candidates
from .._numerics.linalg import inner
from ..harmonics import Expansion
from ..rule import Rule
from .degrees import nonnegative_or_witness
from .problem import Degree, Problem, nearest_exact

_RELATIVE_GAP = 1e-9  # The objective may exceed its lower bound by this share.
_COPIES_OF_Y = 3  # What the interior-point method holds, beside the harmonic matrix itself.


@working("minimum-norm rule")
def min_norm_rule(
    points: ArrayLike,
    degree: Degree = None,
    *,
    nonnegative: bool = False,
    tolerance: float = EXACTNESS,
) -> Rule:
    r"""Return the exact weights that minimize :math:`\|w\|_2^2`.

    The report's gap is a duality gap. Without the sign constraint, large problems are solved
    without a matrix, through the ``large`` extra.

    Parameters
    ----------
    points : array of shape (N, 3)
    degree : int or "stable", optional
        The degree of exactness: `min_norm_degree` by default, and `stable_degree` for "stable".
    nonnegative : bool
        Also require w ≥ 0, which is possible up to `critical_degree`.
    tolerance : float
        The largest error on a harmonic that counts as exact; see `Rule`.

    Returns
    -------
    Rule

    References
    ----------
    C. An, X. Hu and X. Yuan, "An optimization approach to weight collocation for scattered
    spherical data", sections 3.2 and 4.4.

    Examples
    --------
    On a grid of four latitudes this is Fejér's rule:

    >>> grid = nb.from_latlon([[22.5], [67.5], [-22.5], [-67.5]], np.arange(0, 360, 45))
    >>> nb.min_norm_rule(grid, 3).weights[[0, 8]].round(7)
    array([0.5778192, 0.207579 ])
    """
    problem = Problem(points, degree, tolerance=tolerance, nonnegative=nonnegative)
    # Exact weights have a fixed sum, so the smallest are also the nearest to equal weights:
    # Σ (w − mean)²/mean is Σ w²/mean, less a constant.
    mean = 4 * np.pi / problem.count
    found = nearest_exact(problem, np.full(problem.count, mean))
    w = found.weights
    if nonnegative and w.min() < 0:
        return _nonnegative_rule(problem, mean)
    return problem.finish(w, inner(w, w), mean * found.gap, found.history, found.residual)


def _nonnegative_rule(problem: Problem, mean: float) -> Rule:
    """Solve the model with w ≥ 0, whose weights have that `mean`."""
    problem.reserve(_COPIES_OF_Y * problem.count * (problem.degree + 1) ** 2)
    constraints = problem.constraints()
    start = nonnegative_or_witness(constraints)
    if isinstance(start, Expansion):  # A witness that there are no such weights.
        raise problem.infeasible(miss=constraints.blur)
    usable = start > 0  # Exactness forces the other weights to be zero.
    if not usable.all():
        constraints = Constraints(problem.Y[:, usable], tolerance=problem.tolerance)

    for w, p, history in nonnegative_candidates(constraints, start[usable], mean):
        positive_part = p.clip(min=0)  # p holds the polynomial's values at the points.
        bound = 2 * constraints.integral(p) - inner(positive_part, positive_part)
        gap = inner(w, w) - bound
        if (
            exactness_residual(constraints.Y, w) <= problem.tolerance
            and gap <= _RELATIVE_GAP * bound
        ):
            weights = np.zeros(problem.count)
            weights[usable] = w
            return problem.finish(weights, inner(weights, weights), gap, history)
    raise SolverError(f"The nonnegative rule did not converge; lower {the('degree')}.")
