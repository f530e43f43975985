"""Three programs in exact weights, each put in the form that `central_path` follows.

That form has slacks s ≥ 0, multipliers z ≥ 0, and a function that solves the Newton equation
``d * ds + dz = g``. Each program scales its weights to be about 1 in size. In each, the multipliers
of exactness are the coefficients of a polynomial p, which is handled by its values at the points.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..common.types import Array
from .constraints import Constraints, Splitter
from .interior import central_path
from .linalg import inner
from .support import restrict, sparse_with_signs

# The path never reaches a weight of zero. From these relative gaps on, it is near enough to tell
# which weights belong there. Both are a tenth of what the model's own check will accept.
_L1_NEAR = 1e-9
_NONNEGATIVE_NEAR = 1e-10


class Candidate(NamedTuple):
    """Weights that may be optimal, and a polynomial with which their model can check that."""

    weights: Array
    polynomial: Array  # Its values at the points.
    history: list[float]  # The duality gap at each step so far.


def l1_candidates(constraints: Constraints) -> Iterator[Candidate]:
    """Yield ever better candidates for the exact weights of least 1-norm.

    Write w = u − v with u, v ≥ 0, and minimize Σ (u + v). The slacks are (u, v), and their
    multipliers are (1 − p, 1 + p), where p holds a polynomial's values at the points.
    """

    def newton(d: Array) -> Splitter:
        e_u, e_v = np.split(1 / d, 2)
        split = constraints.splitter(1 / (e_u + e_v))

        def solve(g: Array) -> tuple[Array, Array]:
            # du − dv = e_u g_u − e_v g_v + (e_u + e_v) dp must keep the weights exact.
            g_u, g_v = np.split(g, 2)
            _, minus_dp = split((e_u * g_u - e_v * g_v) / (e_u + e_v))
            dz = np.concatenate([minus_dp, -minus_dp])
            return (g - dz) / d, dz

        return solve

    scale = abs(constraints.smallest).mean()
    start = constraints.smallest / scale
    # Adding 1 to both u and v keeps their difference, and moves them away from zero.
    slacks = np.concatenate([start, -start]).clip(min=0) + 1
    history = []
    for s, z in central_path(slacks, np.ones_like(slacks), newton, linear=True):
        gap = inner(s, z)
        history.append(scale * gap)
        if gap > _L1_NEAR * s.sum():
            continue
        u, v = np.split(s, 2)
        p = 1 - z[: len(u)]
        p -= constraints.remainder(p)  # Rounding has left p not quite a polynomial.
        # Of a slack and its multiplier, the smaller is the one that goes to zero.
        support = np.flatnonzero(np.maximum(u, v) > 1 - abs(p))
        yield Candidate(sparse_with_signs(constraints, scale * (u - v), support), p, history)


def nonnegative_candidates(
    constraints: Constraints, start: Array, scale: float
) -> Iterator[Candidate]:
    """Yield ever better candidates for the nonnegative exact weights of least 2-norm.

    The `start` must be exact and positive, and `scale` is a typical weight. The slacks are the
    weights themselves, and their multipliers are w − p.
    """

    def newton(d: Array) -> Splitter:
        split = constraints.splitter(1 + d)

        def solve(g: Array) -> tuple[Array, Array]:
            # With dz = dw − dp, the equation is (1 + d) dw − dp = g.
            dw, minus_dp = split(g)
            return dw, dw + minus_dp

        return solve

    scaled = start / scale
    history = []
    for w, z in central_path(scaled, scaled + 1, newton):  # So p starts as the constant −1.
        gap = inner(w, z)
        history.append(2 * scale**2 * gap)  # The path minimizes half the square of the norm.
        if gap > _NONNEGATIVE_NEAR * inner(w, w):
            continue
        p = scale * (w - z - constraints.remainder(w - z))
        # First try exact zeros wherever the multiplier is the larger, then the iterate as it is.
        with_zeros = restrict(constraints.Y, np.zeros_like(w), w > z)
        yield Candidate(with_zeros.clip(min=0), p, history)
        yield Candidate(constraints.project(scale * w).clip(min=0), p, history)


def raise_least_weight(
    constraints: Constraints, start: Array
) -> Iterator[tuple[Array, Array, Array]]:
    """Maximize t over exact weights w ≥ t; yield w, the slack w − t, and p at each step.

    The `start` must be exact, and scaled to the mean 1, as the weights yielded are. The multipliers
    are the values of p, which are positive and keep the mean 1.
    """

    def newton(d: Array) -> Splitter:
        split = constraints.splitter(d)
        w_per_t, p_per_t = split(d)

        def solve(g: Array) -> tuple[Array, Array]:
            # With ds = dw − dt, the equation is d dw + dp = g + d dt, which is linear in dt.
            dw, dp = split(g)
            dt = -dp.sum() / p_per_t.sum()  # This keeps the sum of p.
            return dw + dt * (w_per_t - 1), dp + dt * p_per_t

        return solve

    # Start from t = least − (1 − least)/2, which is well below the least weight.
    slacks = start - 1.5 * start.min() + 0.5
    for s, p in central_path(slacks, np.ones(len(start)), newton, linear=True):
        yield s + 1 - s.mean(), s, p
