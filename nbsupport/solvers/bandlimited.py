"""The bandlimited rule."""

import math
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import LinAlgError

from ..common.checks import as_integer, as_number
from ..common.errors import InputError, SolverError, the
from ..common.progress import working
from ..common.types import Array
from ..harmonics import harmonic_degrees, harmonic_matrix
from ..kernels import as_smoothness
from ..numerics.constraints import Splitter
from ..numerics.interior import central_path
from ..numerics.linalg import Cholesky, dot, gram, inner, symmetric_dot
from ..rule import Rule
from .shared.problem import Degree, Problem

REGULARIZERS = ("l2", "chi-square")


@working("bandlimited rule")
def bandlimited_rule(
    points: ArrayLike,
    degree: Degree = None,
    *,
    bandwidth: int | None = None,
    smoothness: float = 2.5,
    regularization: float = 0.01,
    regularizer: str = "l2",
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

    Examples
    --------
    >>> rule = nb.bandlimited_rule(nb.halton(400), 8, bandwidth=12)
    >>> print(abs(rule.residuals(12)).max() < 1e-11)
    True
    """
    s = as_smoothness(smoothness, "smoothness")
    strength = as_number(regularization, "regularization", positive=True)
    if not isinstance(regularizer, str) or regularizer not in REGULARIZERS:
        raise InputError(f"regularizer must be 'l2' or 'chi-square', not {regularizer!r}.")
    problem = Problem(points, degree, squares=1 if bandwidth is None else 0)
    if bandwidth is None:
        bandwidth = max(math.ceil(0.75 * math.sqrt(problem.count)), problem.degree + 1)
    bandwidth = as_integer(bandwidth, "bandwidth", problem.degree)
    exact, size = (problem.degree + 1) ** 2, (bandwidth + 1) ** 2
    problem.reserve(size * problem.count + 3 * (size - exact) ** 2)

    metric = None if regularizer == "l2" else problem.sites.diagram.areas
    constraints = problem.constraints(metric)
    centre = np.zeros(problem.count) if metric is None else metric
    start, root = constraints.project(centre), np.sqrt(constraints.metric)
    H = harmonic_matrix(problem.points, bandwidth)[exact:]
    H *= (harmonic_degrees(bandwidth)[exact:, None] + 0.5) ** -s
    c = dot(H, start)

    def penalty(w: Array) -> float:
        return strength / 2 * inner(w - centre, (w - centre) / constraints.metric)

    # Each |r| is the largest x r over |x| ≤ 1. For fixed x the weights follow by a projection,
    # which leaves the errors c − Q x and a quadratic program in x over a box.
    H *= root
    overlap = dot(constraints.rows if metric is None else constraints.rows * root, H.T)
    Q = gram(constraints.factor.half_solve(overlap).T, sign=-1.0, add_to=gram(H))
    Q /= strength
    del overlap
    x, history = _box_qp(Q, c, penalty(start))
    w = start - constraints.metric * constraints.remainder(dot(H.T, x) / root) / strength
    w = constraints.project(w)
    errors = dot(H, w / root)
    objective, gap = float(abs(errors).sum()) + penalty(w), _gap(errors, x)
    if not gap <= 1e-7 * objective + 1e-14:
        raise SolverError(
            f"The bandlimited rule stopped at a relative gap of {gap / objective:.0e}; raise "
            f"{the('regularization')} or lower {the('bandwidth')}."
        )
    return problem.finish(w, objective, gap, history)


def _gap(errors: Array, x: Array) -> float:
    return float(np.sum(abs(errors) - x * errors))


def _box_qp(Q: Array, c: Array, offset: float) -> tuple[Array, list[float]]:
    """Maximize offset + cᵀx − xᵀQ x / 2 over |x| ≤ 1; return x and the gap at each step."""
    with suppress(LinAlgError):  # If the box does not bind, one factorization is enough.
        x = Cholesky(Q.copy(order="F")).solve(c)
        if (abs(x) <= 1).all():
            return x, []

    def newton(d: Array) -> Splitter:
        factor = Cholesky.nudged(Q, d[: len(c)] + d[len(c) :])

        def solve(g: Array) -> tuple[Array, Array]:
            dx = factor.solve(g[: len(c)] - g[len(c) :])
            ds = np.concatenate([dx, -dx])
            return ds, g - d * ds

        return solve

    multipliers = np.concatenate([-c, c]).clip(0) + abs(c).mean() + 1e-30
    best, history = np.zeros_like(c), []
    for s, _ in central_path(np.ones(2 * len(c)), multipliers, newton):
        x = ((s[: len(c)] - s[len(c) :]) / 2).clip(-1, 1)
        errors = c - symmetric_dot(Q, x)
        history.append(_gap(errors, x))
        if history[-1] == min(history):
            best = x
        if history[-1] <= 1e-8 * (offset + inner(x, c + errors) / 2) + 1e-15:
            break
    return best, history
