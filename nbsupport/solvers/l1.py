"""The ℓ1 rule (section 3.2 of the paper): the exact weights that amplify errors least.

    minimize Σ |w|   subject to   Y w = b

At the minimum there is a polynomial p of the rule's degree with |p| ≤ 1 at the points, which equals
the sign of w wherever w is not zero.

The check is a lower bound. All exact weights have ∫p = Σ w p ≤ Σ |w| max |p|. So whatever the
polynomial, the minimum is at least ∫p / max |p|, with the maximum over the points. The duality gap
is how far the objective lies above that bound.
"""

from numpy.typing import ArrayLike

from .._common.errors import SolverError, the
from .._common.progress import working
from .._numerics.exactness import EXACTNESS, exactness_residual
from .._numerics.interior import l1_candidates
from ..rule import Rule
from .problem import Degree, Problem

_RELATIVE_GAP = 1e-8  # The objective may exceed its lower bound by this share.


@working("ℓ1 rule")
def l1_rule(points: ArrayLike, degree: Degree = None, *, tolerance: float = EXACTNESS) -> Rule:
    r"""Return exact weights that minimize :math:`\|w\|_1`.

    They are nonzero at no more than (degree + 1)² distinct points. Up to the `critical_degree`,
    nonnegative exact weights exist, and all of them reach the minimum 4π. The answer is then one of
    many, and depends on the order of the points. The report's gap is a duality gap.

    Parameters
    ----------
    points : array of shape (N, 3)
    degree : int or "stable", optional
        The degree of exactness: `min_norm_degree` by default, and `stable_degree` for "stable".
    tolerance : float
        The largest error on a harmonic that counts as exact; see `Rule`.

    Returns
    -------
    Rule

    References
    ----------
    C. An, X. Hu and X. Yuan, "An optimization approach to weight collocation for scattered
    spherical data", section 3.2.

    S. Mehrotra, "On the implementation of a primal-dual interior point method", SIAM Journal on
    Optimization 2 (1992), 575–601.

    Examples
    --------
    >>> rule = nb.l1_rule(nb.halton(200), 5)
    >>> print(np.count_nonzero(rule.weights), f"{rule.report.objective / np.pi:.9f}")
    36 4.000000000
    """
    problem = Problem(points, degree, tolerance=tolerance, copies=3)  # Three copies of Y.
    constraints = problem.constraints()
    for w, p, history in l1_candidates(constraints):
        objective = float(abs(w).sum())
        bound = constraints.integral(p) / abs(p).max()  # p holds the values at the points.
        gap = objective - bound
        if exactness_residual(problem.Y, w) <= tolerance and gap <= _RELATIVE_GAP * bound:
            return problem.finish(w, objective, gap, history)
    raise SolverError(f"The l1 rule did not converge; lower {the('degree')}.")
