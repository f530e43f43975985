"""The spectral rule, by a primal-dual interior-point method.

The model minimizes η plus the regularizer, subject to S = ηI ± (G(w) − I) ⪰ 0 for both signs.
Each side has a dual matrix X ⪰ 0. Because G is a sum of rank-one terms, the Newton system has the
same form as the D-optimal rule's Hessian: an entrywise square, one for each side.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import LinAlgError, eigh, eigvalsh

from ..common.errors import SolverError, the
from ..common.progress import progress, working
from ..common.types import Array
from ..numerics.linalg import (
    Cholesky,
    diagonal,
    dot,
    gram,
    inner,
    least_eigenvalue,
    quadratic_forms,
    symmetric_dot,
)
from ..rule import Rule
from .shared.gram_model import LOWER_DEGREES, GramModel
from .shared.problem import Degree, Problem

_GAP = 1e-7


@working("spectral rule")
def spectral_rule(
    points: ArrayLike,
    degree: Degree = None,
    *,
    mz_degree: int | None = None,
    regularization: float = 0.002,
) -> Rule:
    r"""Return the exact weights that minimize :math:`\|I - G(w)\|_2 + \frac\lambda2 \chi^2(w)`.

    G is the Gram matrix of the harmonics up to `mz_degree`, and
    :math:`\chi^2(w) = \sum (w_j - v_j)^2/v_j` with v the Voronoi areas. The report's gap is a
    duality gap, at most 1e-7 (relative to the objective, if that exceeds 1).

    Parameters
    ----------
    points : array of shape (N, 3)
    degree : int or "stable", optional
        The degree of exactness: `min_norm_degree` by default, and `stable_degree` for "stable".
    mz_degree : int, optional
        The degree at which you will hyperinterpolate, with the default of `d_optimal_rule`.
    regularization : float
        The strength λ ≥ 0. At 0 the optimal weights need not be unique.

    Examples
    --------
    >>> spectral, voronoi = nb.spectral_rule(nb.halton(200)), nb.voronoi_rule(nb.halton(200))
    >>> print(spectral.mz_constants(6).eta < voronoi.mz_constants(6).eta)
    True
    """
    problem = Problem(points, degree, squares=4)
    model = GramModel(problem, mz_degree, regularization)
    history = []
    for w, eta, gap in spectral_path(model):
        history.append(gap)
        if gap <= _GAP * max(1, eta + model.penalty(w)):
            w = model.constraints.project(w)
            objective = float(abs(eigvalsh(model.gram(w)) - 1).max()) + model.penalty(w)
            return problem.finish(w, objective, gap + objective - eta - model.penalty(w), history)
    raise SolverError(
        f"The spectral rule did not converge; {LOWER_DEGREES}, or raise {the('regularization')}."
    )


def _full(lower: Array) -> Array:
    """Return the symmetric matrix of which `lower` is one triangle, with zeros in the other."""
    full = lower + lower.T
    diagonal(full)[:] /= 2
    return full


class _Side:
    """One matrix inequality, in the Nesterov–Todd basis R that makes S and X the same diagonal."""

    def __init__(self, sign: int, S: Array, X: Array, Y: Array) -> None:
        factor = Cholesky(S)
        squares, V = eigh(dot(factor.lower.T, dot(X, factor.lower)), driver="evd")
        if squares[0] <= 0:
            raise LinAlgError("the dual matrix is not positive definite")
        self.sign, self.point = sign, np.sqrt(squares)
        self.R = factor.half_solve(V * np.sqrt(self.point), transpose=True)
        self.U, self.identity = dot(self.R.T, Y), _full(gram(self.R.T))

    def slack_step(self, dG: Array, d_eta: float) -> Array:
        """Return the change in S."""
        return d_eta * self.identity + self.sign * dot(self.R.T, symmetric_dot(dG, self.R))

    def shrinkage(self, step: Array) -> float:
        """Return the least eigenvalue of a step relative to the point; at −1 it leaves the cone."""
        root = np.sqrt(self.point)
        return least_eigenvalue(step / root / root[:, None])

    def corrected_target(self, dS: Array, mu: float) -> Array:
        """Return Mehrotra's target for X + dX + dS, from the predictor's dS."""
        second_order = dot(dS, dS) + dS * (self.point[:, None] + self.point) / 2
        diagonal(second_order)[:] += mu
        return second_order * 2 / (self.point[:, None] + self.point)


def _adjoint(sides: list[_Side], matrices: list[Array]) -> tuple[Array, float]:
    """Return the derivatives of Σ ⟨matrix, S⟩ by the weights and by η."""
    pairs = list(zip(sides, matrices, strict=True))
    by_weights = [side.sign * quadratic_forms(M, side.U) for side, M in pairs]
    return np.sum(by_weights, axis=0), sum(inner(M, side.identity) for side, M in pairs)


def _step(
    model: GramModel, w: Array, sides: list[_Side]
) -> tuple[Array, float, Array, list[Array]]:
    """Return one step in w, η and G, and the new dual matrices."""
    null_space = model.constraints.null_space
    factor = null_space.factor_hessian([side.U for side in sides], model.strength / model.v)
    mixed, corner = _adjoint(sides, [side.identity for side in sides])
    w_per_eta = null_space.solve(factor, mixed)

    def direction(g: Array, g_eta: float) -> tuple[Array, float, Array, list[Array]]:
        dw = null_space.solve(factor, g - model.penalty_gradient(w))
        d_eta = (g_eta - 1 - inner(mixed, dw)) / (corner - inner(mixed, w_per_eta))
        dw -= d_eta * w_per_eta
        dG = model.gram(dw)
        return dw, d_eta, dG, [side.slack_step(dG, d_eta) for side in sides]

    # The predictor aims straight at the optimum. How far it gets sets the corrector's target.
    pairs = list(zip(sides, direction(np.zeros_like(w), 0.0)[3], strict=True))
    length = 1 / max(1, *(max(-side.shrinkage(dS), 1 - side.shrinkage(-dS)) for side, dS in pairs))
    now = sum(inner(side.point, side.point) for side in sides)
    later = (1 - length) * now - length**2 * sum(
        inner(dS, dS) + inner(diagonal(dS), side.point) for side, dS in pairs
    )
    mu = max(later / now, 0) ** 1.5 * now / (len(sides) * len(model.Y))
    targets = [side.corrected_target(dS, mu) for side, dS in pairs]
    dw, d_eta, dG, slack_steps = direction(*_adjoint(sides, targets))
    dual_steps = [
        target - dS - np.diag(side.point)
        for side, target, dS in zip(sides, targets, slack_steps, strict=True)
    ]
    worst = min(map(_Side.shrinkage, 2 * sides, slack_steps + dual_steps))
    length = 1 / max(1, -worst / (0.9 + 0.09 * length))
    duals = [
        dot(side.R, dot(np.diag(side.point) + length * dX, side.R.T))
        for side, dX in zip(sides, dual_steps, strict=True)
    ]
    return length * dw, length * d_eta, length * dG, duals


def spectral_path(
    model: GramModel, sides: tuple[int, ...] = (1, -1)
) -> Iterator[tuple[Array, float, float]]:
    """Yield exact weights, a bound η and the duality gap, until rounding blocks the way.

    With ``sides=(1,)`` only the least eigenvalue of G is raised.
    """
    w, identity = model.constraints.project(model.v), np.eye(len(model.Y), order="F")
    deviation = model.gram(w) - identity
    eta = 1.15 * float(abs(eigvalsh(deviation)).max()) + 1e-3
    duals = [identity / (len(sides) * len(identity)) for _ in sides]
    with suppress(LinAlgError):
        for _ in progress(range(100), "interior points"):
            scaled = [
                _Side(sign, eta * identity + sign * deviation, X, model.Y)
                for sign, X in zip(sides, duals, strict=True)
            ]
            # The gap is ⟨X, S⟩, plus what rounding has left of the dual equations.
            pull = sum(s.sign * np.einsum("ij,ij,i->j", s.U, s.U, s.point) for s in scaled)
            slope = model.constraints.slope(model.penalty_gradient(w) - pull)
            drift = min(model.descent_bound(slope), slope * inner(w, w / model.v) ** 0.5)
            yield w, eta, sum(inner(s.point, s.point) for s in scaled) + drift
            dw, d_eta, dG, duals = _step(model, w, scaled)
            w, eta, deviation = w + dw, eta + d_eta, deviation + dG
