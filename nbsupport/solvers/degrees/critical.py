"""The critical degree, with a proof on either side of it."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...common.checks import frozen
from ...common.errors import SolverError
from ...common.limits import fits_in_memory, require_memory
from ...common.progress import working
from ...common.types import Array
from ...harmonics import Expansion, harmonic_matrix
from ...numerics.constraints import Constraints, Splitter
from ...numerics.exactness import EXACTNESS, ROOT_AREA, exactness_residual
from ...numerics.interior import central_path
from ...numerics.linalg import dot, inner, norm
from ...voronoi import Sites
from .positive import positive_up_to


@dataclass(frozen=True, eq=False)
class CriticalDegree:
    """The highest degree with nonnegative exact weights, and the evidence.

    Attributes
    ----------
    degree : int
    weights : array of shape (N,)
        Nonnegative, and exact to `degree`.
    witness : Expansion
        A polynomial of the next degree that is nonnegative at every point and has a negative
        integral, which no nonnegative weights can reproduce.

    Examples
    --------
    >>> nb.critical_degree(np.vstack([np.eye(3), -np.eye(3)]))
    CriticalDegree(degree=3, witness=<Expansion of degree 4>)
    """

    degree: int
    weights: Array = field(repr=False)
    witness: Expansion


@working("critical degree")
def critical_degree(points: ArrayLike) -> CriticalDegree:
    """Return the highest degree at which some nonnegative weights are exact, with proof.

    Examples
    --------
    >>> points = nb.halton(256)
    >>> proof = nb.critical_degree(points)
    >>> p = proof.witness
    >>> print(proof.weights.min() >= 0, p(points).min() >= 0, p.integral < 0)
    True True True
    """
    sites = Sites(points)
    count = len(sites)

    def reserve(degree: int) -> None:
        job = f"The critical degree of {count:,} points"
        way_out = "thin the points, or use min_norm_degree, which is a lower bound"
        require_memory(5 * count * (degree + 1) ** 2, job, way_out)

    def decide(degree: int) -> Array | Expansion:
        reserve(degree)
        return nonnegative_or_witness(Constraints(harmonic_matrix(sites.points, degree)))

    if not fits_in_memory(5 * count**2):  # The largest hole then tells how far the search goes.
        reserve(min(math.isqrt(count), math.ceil(4 / sites.diagram.mesh_norm)))
    low = positive_up_to(sites)
    weights, witness = None, None
    # The answer tends to lie a quarter above `low`. Step from there until it fails, then bisect.
    trial, stride = low + max(1, low // 4), max(1, low // 14)
    while witness is None or witness.degree > low + 1:
        answer = decide(trial)
        if isinstance(answer, Expansion):
            witness = answer
        else:
            low, weights = trial, answer
        trial = low + stride if witness is None else (low + witness.degree) // 2
        stride *= 2
    found = decide(low) if weights is None else weights
    if isinstance(found, Expansion):
        raise SolverError(f"Rounding leaves degree {low} undecided; thin the closest points.")
    return CriticalDegree(low, frozen(sites.share(found)), witness)


def nonnegative_or_witness(constraints: Constraints) -> Array | Expansion:
    """Return nonnegative exact weights, or a polynomial that shows there are none.

    The linear program raises the smallest exact weight t as far as it can. Its dual lowers the
    integral of a polynomial p that is positive at the points. The two meet, so t turns positive
    or the integral negative, and the iteration stops at the first of these. If they meet at zero,
    exactness forces some weights to vanish, and only those do.
    """
    Y, count = constraints.Y, constraints.Y.shape[1]
    if not constraints.consistent and (witness := _witness(Y, -constraints.obstruction)):
        return witness
    mean = 4 * np.pi / count
    start = constraints.smallest / mean
    if start.min() > 1e-9 and constraints.consistent:
        return constraints.smallest

    def newton(d: Array) -> Splitter:
        split = constraints.splitter(d)
        w_per_t, p_per_t = split(d)

        def solve(g: Array) -> tuple[Array, Array]:
            dw, dp = split(g)
            dt = -dp.sum() / p_per_t.sum()  # The sum of p stays fixed.
            return dw + dt * (w_per_t - 1), dp + dt * p_per_t

        return solve

    slack = start - 1.5 * start.min() + 0.5
    for s, p in central_path(slack, np.ones(count), newton, linear=True):
        w = s + 1 - s.mean()
        if inner(w, p) < 0 and (witness := _witness(Y, constraints.fit(p))):
            return witness
        if w.min() > 1e-9:
            weights = constraints.project(mean * w).clip(0)
        elif inner(s, p) < 1e-9 * count:
            weights = restrict(Y, mean * w, s > p).clip(0)
        else:
            continue
        if exactness_residual(Y, weights) <= EXACTNESS:
            return weights
    raise SolverError(
        f"Rounding leaves it undecided whether nonnegative weights of degree "
        f"{math.isqrt(len(Y)) - 1} exist; use a lower degree, or more digits in the positions."
    )


def restrict(Y: Array, weights: Array, support: NDArray[np.bool_]) -> Array:
    """Return the nearest weights that vanish off `support` and are exact, if any are."""
    restricted = np.zeros_like(weights)
    if support.any():
        restricted[support] = Constraints(Y[:, support]).project(weights[support])
    return restricted


def _witness(Y: Array, coefficients: Array) -> Expansion | None:
    """Shift a polynomial until it is positive at the points, if its integral stays negative."""
    lowest, average = dot(Y.T, coefficients).min(), coefficients[0] / ROOT_AREA
    if lowest - average <= 1e-14 * norm(coefficients) * math.sqrt(len(Y)):
        return None
    shifted = coefficients.copy()
    shifted[0] -= ROOT_AREA * (lowest + average) / 2  # Half the margin goes to each claim.
    return Expansion(shifted / norm(shifted))
