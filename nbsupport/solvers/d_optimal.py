"""The D-optimal rule, by Newton's method from an infeasible start."""

import copy
import math
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import LinAlgError

from ..common.errors import InfeasibleError, SolverError, argument, the
from ..common.progress import progress, working
from ..common.types import Array
from ..numerics.exactness import EXACTNESS, exactness_residual
from ..numerics.linalg import (
    Cholesky,
    column_products,
    diagonal,
    inner,
    norm,
    quadratic_forms,
    weighted_gram,
)
from ..rule import Rule
from .shared.gram_model import LOWER_DEGREES, GramModel
from .shared.problem import Degree, Problem
from .spectral import spectral_path

_GAP = 1e-11
_ARMIJO = 0.01


@working("D-optimal rule")
def d_optimal_rule(
    points: ArrayLike,
    degree: Degree = None,
    *,
    mz_degree: int | None = None,
    regularization: float = 0.02,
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
        The degree at which you will hyperinterpolate. By default ⌊(√N − 1)/2⌋, lowered until the
        Voronoi rule's constant A exceeds 0.05.
    regularization : float
        The strength λ ≥ 0. At 0 the optimal weights need not be unique.

    Examples
    --------
    >>> rule = nb.d_optimal_rule(nb.halton(2048), 28, mz_degree=22)
    >>> print(f"{rule.mz_constants(22).eta:.4f}")
    0.1906
    """
    problem = Problem(points, degree, squares=3)
    model = GramModel(problem, mz_degree, regularization)
    history: list[float] = []
    solution = newton(model, model.v, history) or newton(model, _positive_start(model), history)
    if solution is None:
        raise SolverError(
            f"Newton's method stalled on a nearly singular Gram matrix; {LOWER_DEGREES}, or raise "
            f"{the('regularization')}."
        )
    point, gap = solution
    return problem.finish(point.w, point.objective, gap, history)


class Iterate:
    """The objective, gradient and residual at w. Raises LinAlgError unless G(w) is definite."""

    def __init__(self, model: GramModel, w: Array) -> None:
        factor = Cholesky(model.gram(w))
        self.w, self.U = w, factor.half_solve(model.Y)
        self.objective = float(-2 * np.log(diagonal(factor.lower)).sum()) + model.penalty(w)
        self.gradient = model.penalty_gradient(w) - column_products(self.U, self.U)
        # The dual residual, with the multipliers that make it smallest, and the primal one.
        self.slope = model.constraints.slope(self.gradient)
        self.residual = float(np.hypot(self.slope, norm(model.constraints.violation(w))))


def newton(model: GramModel, w: Array, history: list[float]) -> tuple[Iterate, float] | None:
    """Run Newton's method from `w`; return the optimum and its gap, or None if it stalls."""
    null_space, curvature = model.constraints.null_space, model.strength / model.v
    feasible = exactness_residual(model.constraints.Y, w) <= EXACTNESS / 10
    try:
        point = Iterate(model, w)
        for _ in progress(range(200), "Newton's method"):
            U, gradient, repair = point.U, point.gradient, np.zeros_like(w)
            if not feasible:  # The step must also make the weights exact.
                repair = model.constraints.project(point.w) - point.w
                bent = quadratic_forms(weighted_gram(U, repair), U)
                gradient = gradient + bent + curvature * repair
            gradient = model.constraints.remainder(gradient)
            step = -null_space.solve(null_space.factor_hessian([U], curvature), gradient)
            decrement = -inner(gradient, step)
            if feasible and decrement <= _GAP:
                return point, decrement
            point, length = line_search(model, point, repair + step, feasible and decrement)
            feasible = feasible or length == 1
            history.append(point.residual)
            if feasible and model.descent_bound(point.slope) <= _GAP:
                return point, model.descent_bound(point.slope)
    except LinAlgError:
        pass
    return None


def line_search(
    model: GramModel, point: Iterate, step: Array, decrement: float
) -> tuple[Iterate, float]:
    """Halve the step until G stays positive definite and the residual falls.

    Once the weights are exact, a fall in the objective in proportion to the `decrement` will do.
    """
    for length in 0.5 ** np.arange(20 if decrement else 6):
        with suppress(LinAlgError):
            trial = Iterate(model, point.w + length * step)
            if trial.residual <= (1 - _ARMIJO * length) * point.residual:
                return trial, length
            if decrement and trial.objective < point.objective - _ARMIJO * length * decrement:
                return trial, length
    raise LinAlgError("no step makes progress")


def _positive_start(model: GramModel) -> Array:
    """Return exact weights with a positive definite Gram matrix: raise its least eigenvalue."""
    plain = copy.copy(model)
    plain.strength = 0.0
    for w, eta, gap in spectral_path(plain, sides=(1,)):
        least = 1 - eta  # The best that any weights reach lies between this and `least + gap`.
        if least > gap / 10:
            return w
        if least + gap < 1e-9:
            raise InfeasibleError(
                "No exact weights have a positive definite Gram matrix at "
                f"{argument('mz_degree')} {model.mz_degree}; lower it or {the('degree')}. Half the "
                f"degree, {(math.isqrt(len(model.constraints.Y)) - 1) // 2}, always works."
            )
    raise SolverError(f"Every Gram matrix is nearly singular; {LOWER_DEGREES}.")
