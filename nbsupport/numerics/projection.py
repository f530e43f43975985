"""The exactness system by conjugate gradients, for more points than a matrix can hold."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from ..common.progress import progress
from ..common.types import Array
from .exactness import EXACTNESS, sphere_integrals
from .krylov import cg
from .transforms import GramOperator, Transform

MAX_STEPS = 2000


class Projection(NamedTuple):
    """The exact weights ``prior * (1 + p)`` that are nearest to a prior."""

    weights: Array
    coefficients: Array  # Of the polynomial p.
    errors: Array  # Y w − b.
    history: list[float]  # The residual at each step.


def conjugate_gradients(
    gram: GramOperator, b: Array, tolerance: float, steps: int = MAX_STEPS
) -> tuple[Array, list[float]]:
    """Solve ``gram(x) = b``; return the best x, and the residual at the start and each step.

    On symmetric points the matrix may be singular, and rounding then puts a floor under the
    residual. So the iteration also ends once it has come near `tolerance` and gets no nearer.
    """
    best, least, since, history = b, np.inf, 0, []
    for x, residual in progress(islice(cg(gram, b), steps + 1), "conjugate gradients"):
        history.append(residual)
        best, least, since = (x, residual, 0) if residual < least else (best, least, since + 1)
        if least <= tolerance or (least <= 20 * tolerance and since > 20):
            break
    return best, history


def project(
    points: Array, degree: int, prior: Array, start: Array | None = None, steps: int = MAX_STEPS
) -> Projection | None:
    """Return the exact weights nearest to `prior`, or None if the iteration does not converge.

    The weights are ``prior * (1 + p)`` for a polynomial p, whose coefficients solve a system with
    the Gram matrix of the prior. The better the prior integrates, the closer that matrix is to
    the identity. The errors are then measured at the points themselves, and refined away.
    Given a `start`, the weights are ``start + prior * p`` instead. A limit on `steps` below the
    usual one is final, and allows no refinement once it is reached.
    """
    transform, b = Transform(points), sphere_integrals(degree)
    moments = transform.moments(prior, 2 * degree)
    gram, weights = GramOperator(moments, degree), prior if start is None else start
    errors = (moments[: len(b)] if start is None else transform.moments(start, degree)) - b
    coefficients, history = np.zeros_like(b), list[float]()
    for _ in range(4):
        change, residuals = conjugate_gradients(gram, -errors, 1e-13, steps)
        weights = weights + prior * transform.evaluate(change)
        coefficients, history = coefficients + change, history + residuals[1:]
        errors = transform.moments(weights, degree) - b
        if abs(errors).max() <= EXACTNESS / 4:
            return Projection(weights, coefficients, errors, history)
        if min(residuals) > 1e-3 * residuals[0] or (steps < MAX_STEPS and len(residuals) > steps):
            break
    return None
