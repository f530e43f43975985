"""The bandlimited rule (section 4.3.4 of the paper): small errors just beyond the exact degrees.

    minimize ‖H w‖₁ + λ Ω(w)   subject to   Y w = b

H holds the harmonics above the degree of exactness, up to the bandwidth, each times a factor that
falls with its degree. Their integrals are zero, so H w lists the weighted errors r.

At the minimum, each error has a multiplier x in [−1, 1], which is the sign of r unless r = 0, and
Hᵀx + λ ∇Ω(w) is a polynomial of the rule's degree. The solver builds weights that meet the second
condition. The check measures the first, by the duality gap Σ (|r| − x r).
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import as_integer, as_number
from .._common.errors import InputError, SolverError, the
from .._common.progress import working
from .._common.types import Array
from .._numerics.exactness import EXACTNESS
from .._numerics.interior import box_gap, minimize_absolute_errors
from .._numerics.linalg import inner
from ..harmonics import harmonic_degrees, harmonic_matrix
from ..kernels import as_smoothness
from ..rule import Rule
from .problem import Degree, Problem

_BANDWIDTH_FACTOR = 0.75  # The paper's γ in L = ⌈γ √N⌉, as its table of integration rules has it.
_RELATIVE_GAP = 1e-7  # The objective may exceed its minimum by this share,
_ROUNDING = 1e-14  # and by this much more, which is the rounding in the errors.


@working("bandlimited rule")
def bandlimited_rule(
    points: ArrayLike,
    degree: Degree = None,
    *,
    bandwidth: int | None = None,
    smoothness: float = 2.5,
    regularization: float = 0.01,
    regularizer: str = "l2",
    tolerance: float = EXACTNESS,
) -> Rule:
    r"""Return the exact weights minimizing :math:`\|\Gamma(Y_L w - b_L)\|_1 + \lambda \Omega(w)`.

    The diagonal matrix Γ weighs the error on a harmonic of degree ℓ by :math:`(\ell + 1/2)^{-s}`.
    The 1-norm makes most of these errors vanish and gives up on the harmonics that the points
    cannot resolve. The report's gap is a duality gap.

    Parameters
    ----------
    points : array of shape (N, 3)
    degree : int or "stable", optional
        The degree of exactness: `min_norm_degree` by default, and `stable_degree` for "stable".
    bandwidth : int, optional
        L, the highest degree whose errors count. By default ⌈0.75 √N⌉, and more than `degree`.
    smoothness : float
        The Sobolev index s.
    regularization : float
        The strength λ > 0.
    regularizer : {"l2", "chi-square"}
        Ω is :math:`\frac12 \sum w_j^2`, or :math:`\frac12 \sum (w_j - v_j)^2 / v_j` with v the
        Voronoi areas.
    tolerance : float
        The largest error on a harmonic that counts as exact; see `Rule`.

    Returns
    -------
    Rule

    References
    ----------
    C. An, X. Hu and X. Yuan, "An optimization approach to weight collocation for scattered
    spherical data", section 4.3.4.

    Examples
    --------
    >>> rule = nb.bandlimited_rule(nb.halton(400), 8, bandwidth=12)
    >>> print(abs(rule.residuals(12)).max() < 1e-11)
    True
    """
    s = as_smoothness(smoothness, "smoothness")
    strength = as_number(regularization, "regularization", positive=True)
    if not isinstance(regularizer, str) or regularizer not in ("l2", "chi-square"):
        raise InputError(f"regularizer must be 'l2' or 'chi-square', not {regularizer!r}.")
    problem, bandwidth = _problem_and_bandwidth(points, degree, bandwidth, tolerance)

    # Both regularizers have the form ½ Σ (w − centre)²/metric.
    if regularizer == "l2":
        centre = np.zeros(problem.count)
        constraints = problem.constraints()
    else:
        centre = problem.sites.areas
        constraints = problem.constraints(metric=problem.sites.areas)

    def penalty(w: Array) -> float:
        return strength / 2 * inner(w - centre, (w - centre) / constraints.metric)

    start = constraints.project(centre)
    H = _weighted_harmonics(problem, bandwidth, s)
    w, errors, x, history = minimize_absolute_errors(
        H, constraints, strength, start, penalty(start)
    )

    objective = float(abs(errors).sum()) + penalty(w)
    gap = box_gap(errors, x)
    if not gap <= _RELATIVE_GAP * objective + _ROUNDING:
        raise SolverError(
            f"The bandlimited rule stopped at a relative gap of {gap / objective:.0e}; raise "
            f"{the('regularization')} or lower {the('bandwidth')}."
        )
    return problem.finish(w, objective, gap, history)


def _problem_and_bandwidth(
    points: ArrayLike, degree: Degree, bandwidth: int | None, tolerance: float
) -> tuple[Problem, int]:
    """Fill in the default degree and bandwidth, and refuse a job that does not fit in memory."""
    if bandwidth is None:
        # H will have a good part of N rows.
        problem = Problem(points, degree, tolerance=tolerance, squares=1)
        usual = math.ceil(_BANDWIDTH_FACTOR * math.sqrt(problem.count))
        bandwidth = max(usual, problem.degree + 1)
    else:
        problem = Problem(points, degree, tolerance=tolerance)
        bandwidth = as_integer(bandwidth, "bandwidth", minimum=problem.degree)
    harmonics = (bandwidth + 1) ** 2
    errors = harmonics - (problem.degree + 1) ** 2
    # The solver holds the harmonic matrix, and three square ones with a row for each error.
    problem.reserve(harmonics * problem.count + 3 * errors**2)
    return problem, bandwidth


def _weighted_harmonics(problem: Problem, bandwidth: int, s: float) -> Array:
    """Return H, in which a harmonic of degree ℓ has the factor (ℓ + 1/2)^(−s)."""
    exact_rows = (problem.degree + 1) ** 2
    H = harmonic_matrix(problem.points, bandwidth)[exact_rows:]
    ell = harmonic_degrees(bandwidth)[exact_rows:]
    H *= (ell[:, None] + 0.5) ** -s
    return H
