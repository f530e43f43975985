"""The D-optimal rule (sections 5.3.2 and 5.4 of the paper): a Gram matrix of large determinant.

    minimize −log det G(w) + (λ/2) Σ (w − v)²/v   subject to   Y w = b

Here v holds the Voronoi areas, and G(w) = Y_m diag(w) Y_mᵀ is a Gram matrix. Y_m is a second
harmonic matrix, called `model.Y` below. Its degree m is the Marcinkiewicz–Zygmund (MZ) degree: that
of the polynomials whose inner products the rule should get nearly right.

Factor G = L Lᵀ, and let U = L⁻¹Y_m and T = UᵀU. Then section 5.4.1 gives

    the gradient   g = −diag(T) + λ (w − v)/v,
    the Hessian    H = T ⊙ T + diag(λ/v),   where ⊙ multiplies entry by entry.

At the minimum, w is exact and g is a polynomial of the rule's degree, so that no change which keeps
w exact can lower the objective. Newton's method solves these conditions.

The check is that one of two bounds on the remaining fall of the objective is tiny. The first is
slope²/2λ, where the slope is the size of the part of g that is no polynomial. The second is the
square of Newton's decrement, gᵀH⁻¹g along the changes that keep w exact. Once small, that is a true
bound and no mere estimate, because −log det is self-concordant (see Boyd and Vandenberghe's Convex
Optimization).
"""

import copy
from contextlib import suppress

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from .._common.errors import InfeasibleError, SolverError, argument, the
from .._common.progress import progress, working
from .._common.types import Array
from .._numerics.exactness import EXACTNESS, exactness_residual
from .._numerics.linalg import (
    Cholesky,
    column_products,
    diagonal,
    inner,
    norm,
    quadratic_forms,
    weighted_gram,
)
from ..rule import Rule
from .gram_model import GramModel
from .problem import Degree, Problem
from .spectral import spectral_path

_GAP = 1e-11  # The objective may exceed its minimum by this much, which is near its rounding.
_EXACT_START = 0.1  # Of the tolerance. Such a start needs no repair, even after more rounding.
_MAX_STEPS = 200  # A handful is usual, so this only ends a run that has stalled.
_ARMIJO = 0.01  # A step must gain at least this share of what the gradient promises.
_HALVINGS = 20  # The step lengths tried, down to about a millionth.
_HALVINGS_BEFORE_EXACT = 6  # If the repair needs shorter steps, another start is the faster way.
_SURE_MARGIN = 10  # A start will do once its least eigenvalue is a tenth of what is left to gain.
_SINGULAR = 1e-9  # A least eigenvalue below this counts as zero.


@working("D-optimal rule")
def d_optimal_rule(
    points: ArrayLike,
    degree: Degree = None,
    *,
    mz_degree: int | None = None,
    regularization: float = 0.02,
    tolerance: float = EXACTNESS,
) -> Rule:
    r"""Return the exact weights that minimize :math:`-\log\det G(w) + \frac\lambda2 \chi^2(w)`.

    G is the Gram matrix of the harmonics up to `mz_degree`, and
    :math:`\chi^2(w) = \sum (w_j - v_j)^2/v_j` with v the Voronoi areas. The report's gap is a
    bound from strong convexity or from the Newton decrement, whichever is smaller, and its
    history holds the norm of the optimality residual after each step.

    Parameters
    ----------
    points : array of shape (N, 3)
    degree : int or "stable", optional
        The degree of exactness: `min_norm_degree` by default, and `stable_degree` for "stable".
    mz_degree : int, optional
        The degree for `Rule.hyperinterpolate`. By default ⌊(√N − 1)/2⌋, lowered until the
        Voronoi rule's constant A, the least eigenvalue of G(v), exceeds 0.05. On uneven points
        that default can take many negative weights. A warning says so if their 1-norm exceeds
        1.25 × 4π.
    regularization : float
        The strength λ ≥ 0. At 0 the optimal weights need not be unique.
    tolerance : float
        The largest error on a harmonic that counts as exact; see `Rule`.

    Returns
    -------
    Rule

    References
    ----------
    C. An, X. Hu and X. Yuan, "An optimization approach to weight collocation for scattered
    spherical data", sections 5.3.2 and 5.4.

    S. Boyd and L. Vandenberghe, Convex Optimization, Cambridge University Press (2004).

    Examples
    --------
    >>> rule = nb.d_optimal_rule(nb.halton(2048), 28, mz_degree=22)
    >>> print(f"{rule.mz_constants(22).eta:.4f}")
    0.1906
    """
    problem = Problem(points, degree, tolerance=tolerance, squares=3)  # Three N × N matrices.
    model = GramModel(problem, mz_degree, regularization)
    history: list[float] = []
    solution = newton(model, model.v, history)
    if solution is None:  # The Voronoi areas were too poor a start.
        solution = newton(model, _definite_start(model), history)
    if solution is None:
        raise SolverError(
            "Newton's method stalled on a nearly singular Gram matrix; lower "
            f"{argument('mz_degree')} or {the('degree')}, or raise {the('regularization')}."
        )
    optimum, gap = solution
    return problem.finish(optimum.w, optimum.objective, gap, history, cure=model.cure)


class Iterate:
    """The objective, gradient and residual at w. Raises LinAlgError unless G(w) is definite."""

    def __init__(self, model: GramModel, w: Array) -> None:
        factor = Cholesky(model.gram(w))  # G = L Lᵀ
        log_det = float(2 * np.log(diagonal(factor.lower)).sum())
        self.w = w
        self.objective = -log_det + model.penalty(w)
        self.U = factor.half_solve(model.Y)  # L⁻¹Y_m, so that T = UᵀU
        self.gradient = model.penalty_gradient(w) - column_products(self.U, self.U)
        # The slope is √(Σ v (g − p)²), for the polynomial p that makes it least.
        self.slope = model.constraints.slope(self.gradient)
        # The residual measures both conditions of optimality: that slope, and Y w − b.
        violation = norm(model.constraints.violation(w))
        self.residual = float(np.hypot(self.slope, violation))


def newton(model: GramModel, w: Array, history: list[float]) -> tuple[Iterate, float] | None:
    """Run Newton's method from `w`; return the optimum and its gap, or None if it stalls.

    The residual after each step is appended to `history`.
    """
    exact = exactness_residual(model.constraints.Y, w) <= _EXACT_START * model.constraints.tolerance
    with suppress(LinAlgError):  # G is not definite at the start, or no step makes progress.
        point = Iterate(model, w)
        for _ in progress(range(_MAX_STEPS), "Newton's method"):
            step, promised = newton_step(model, point, exact)
            if exact and promised <= _GAP:
                return point, promised
            point, length = line_search(model, point, step, promised if exact else None)
            history.append(point.residual)
            if length == 1:  # A full step makes the weights exact, and they stay so.
                exact = True
            if exact and model.descent_bound(point.slope) <= _GAP:
                return point, model.descent_bound(point.slope)
    return None


def newton_step(model: GramModel, point: Iterate, exact: bool) -> tuple[Array, float]:
    """Return the step, and the square of Newton's decrement: the fall that the gradient promises.

    The step is a repair, which makes the weights exact, plus a move that keeps them so. The move
    lies in the null space of the conditions, so their multipliers are never needed.
    """
    constraints = model.constraints
    curvature = model.penalty_curvature()
    repair = np.zeros_like(point.w)
    gradient = point.gradient
    if not exact:
        repair = constraints.project(point.w) - point.w
        # After the repair the gradient is g + H @ repair. T is not formed for (T ⊙ T) @ repair.
        from_log_det = quadratic_forms(weighted_gram(point.U, repair), point.U)
        gradient = gradient + from_log_det + curvature * repair
    gradient = constraints.remainder(gradient)  # No move sees its polynomial part.
    # With Z a basis of the null space, form and factor ZᵀH Z. The move is −Z (ZᵀH Z)⁻¹Zᵀg.
    factor = constraints.null_space.factor_hessian([point.U], curvature)
    move = -constraints.null_space.solve(factor, gradient)
    return repair + move, -inner(gradient, move)


def line_search(
    model: GramModel, point: Iterate, step: Array, promised: float | None
) -> tuple[Iterate, float]:
    """Halve the step until G stays positive definite and the residual falls; return its length too.

    Once the weights are exact, pass the `promised` fall: a share of that then does as well.
    """
    halvings = _HALVINGS if promised else _HALVINGS_BEFORE_EXACT
    for length in 0.5 ** np.arange(halvings):
        try:
            trial = Iterate(model, point.w + length * step)
        except LinAlgError:  # G is not positive definite there.
            continue
        if trial.residual <= (1 - _ARMIJO * length) * point.residual:
            return trial, length
        if promised and trial.objective < point.objective - _ARMIJO * length * promised:
            return trial, length
    raise LinAlgError("no step makes progress")


def _definite_start(model: GramModel) -> Array:
    """Return exact weights with a positive definite Gram matrix, by raising its least eigenvalue.

    The spectral rule's solver does that, if it has no penalty and only one of its two sides: it
    then minimizes η such that every eigenvalue of G is at least 1 − η.
    """
    unpenalized = copy.copy(model)
    unpenalized.strength = 0.0
    for w, eta, gap in spectral_path(unpenalized, sides=(1,)):
        least = 1 - eta  # The best that any weights reach lies between this and `least + gap`.
        if least > gap / _SURE_MARGIN:
            return w
        if least + gap < _SINGULAR:
            raise InfeasibleError(
                "No exact weights have a positive definite Gram matrix at "
                f"{argument('mz_degree')} {model.mz_degree}; lower it or {the('degree')}. Half the "
                f"degree, {model.degree // 2}, always works."
            )
    raise SolverError(
        f"Every Gram matrix is nearly singular; lower {argument('mz_degree')} or {the('degree')}."
    )
