"""The minimum-norm rule, with or without a sign constraint."""

import numpy as np
from numpy.typing import ArrayLike

from ..common.errors import SolverError, the
from ..common.progress import working
from ..common.types import Array
from ..harmonics import Expansion
from ..numerics.constraints import Constraints, Splitter
from ..numerics.exactness import EXACTNESS, exactness_residual
from ..numerics.interior import central_path
from ..numerics.linalg import inner
from ..rule import Rule
from .degrees.critical import nonnegative_or_witness, restrict
from .shared.nearest import nearest_exact
from .shared.problem import Degree, Problem


@working("minimum-norm rule")
def min_norm_rule(points: ArrayLike, degree: Degree = None, *, nonnegative: bool = False) -> Rule:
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

    Examples
    --------
    On a grid of four latitudes this is Fejér's rule:

    >>> grid = nb.from_latlon([[22.5], [67.5], [-22.5], [-67.5]], np.arange(0, 360, 45))
    >>> nb.min_norm_rule(grid, 3).weights[[0, 8]].round(7)
    array([0.5778192, 0.207579 ])
    """
    problem = Problem(points, degree)
    mean = 4 * np.pi / problem.count
    w, gap, history, residual = nearest_exact(problem, np.full(problem.count, mean))
    if nonnegative and w.min() < 0:
        w, gap, history = _nonnegative(problem)
        return problem.finish(w, inner(w, w), gap, history)
    return problem.finish(w, inner(w, w), mean * gap, history, residual)


def _nonnegative(problem: Problem) -> tuple[Array, float, list[float]]:
    """Follow the central path from positive exact weights, then settle which ones are zero."""
    problem.reserve(3 * problem.count * (problem.degree + 1) ** 2)
    constraints = problem.constraints()
    start = nonnegative_or_witness(constraints)
    if isinstance(start, Expansion):
        raise problem.infeasible("nonnegative weights")
    usable = start > 0  # Exactness forces the others to zero.
    if not usable.all():
        constraints = Constraints(problem.Y[:, usable])
    mean, history = 4 * np.pi / problem.count, []

    def newton(d: Array) -> Splitter:
        split = constraints.splitter(1 + d)

        def solve(g: Array) -> tuple[Array, Array]:
            step, polynomial = split(g)
            return step, step + polynomial

        return solve

    # At the optimum, w is the positive part of the polynomial w − z.
    scaled = start[usable] / mean
    for w, z in central_path(scaled, scaled + 1, newton):
        history.append(2 * mean**2 * inner(w, z))
        if inner(w, z) > 1e-10 * inner(w, w):
            continue
        p = mean * (w - z - constraints.remainder(w - z))
        bound = 2 * inner(constraints.smallest, p) - inner(p.clip(0), p.clip(0))
        for candidate in (restrict(constraints.Y, 0 * w, w > z), constraints.project(mean * w)):
            candidate = candidate.clip(0)
            gap = inner(candidate, candidate) - bound
            if exactness_residual(constraints.Y, candidate) <= EXACTNESS and gap <= 1e-9 * bound:
                weights = np.zeros(problem.count)
                weights[usable] = candidate
                return weights, gap, history
    raise SolverError(f"The nonnegative rule did not converge; lower {the('degree')}.")
