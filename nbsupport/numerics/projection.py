"""The exactness system by conjugate gradients, for more points than a matrix can hold.

The weights nearest to a prior v are w = v (1 + p), where the coefficients of the polynomial solve

    G(v) p = b − Y v,    G(v) = Y diag(v) Yᵀ.

The chapter "A million points" explains why few steps suffice.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np

from ..common.progress import progress
from ..common.types import Array
from .exactness import EXACTNESS, sphere_integrals
from .krylov import cg
from .transforms import GramOperator, Transform

MAX_STEPS = 2000  # Even points need a few dozen. More would only delay the refusal of a degree.

# Within _NEAR times its tolerance, an iteration may take _PATIENCE steps that bring no gain.
_NEAR = 20
_PATIENCE = 20

_TOLERANCE = 1e-13  # For the residual of one solve: about the accuracy of the transforms.
_ACCEPTED_ERROR = EXACTNESS / 4  # It leaves room for the rounding of whoever checks the weights.
_MAX_SOLVES = 4  # The first does the work, and the others remove what rounding has left.
_USEFUL_REDUCTION = 1e-3  # A solve that leaves more of its residual is not worth repeating.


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
    best = b
    least_residual = np.inf
    steps_since_best = 0
    history = []
    iterates = islice(cg(gram, b), steps + 1)
    for x, residual in progress(iterates, "conjugate gradients"):
        history.append(residual)
        if residual < least_residual:
            best = x
            least_residual = residual
            steps_since_best = 0
        else:
            steps_since_best += 1
        at_floor = least_residual <= _NEAR * tolerance and steps_since_best > _PATIENCE
        if least_residual <= tolerance or at_floor:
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
    transform = Transform(points)
    moments = transform.moments(prior, 2 * degree)  # Y_2n v
    gram = GramOperator(moments, degree)  # G(v), applied on a regular grid

    b = sphere_integrals(degree)
    if start is None:
        weights = prior
        errors = moments[: len(b)] - b  # Y_n v is the beginning of Y_2n v.
    else:
        weights = start
        errors = transform.moments(start, degree) - b

    coefficients = np.zeros_like(b)
    history: list[float] = []
    for _ in range(_MAX_SOLVES):
        # Solve G(v) change = b − Y_n w, and add v times that polynomial to the weights.
        change, residuals = conjugate_gradients(gram, -errors, _TOLERANCE, steps)
        weights = weights + prior * transform.evaluate(change)
        coefficients = coefficients + change
        history += residuals[1:]

        # Measure the errors Y_n w − b afresh, at the points themselves.
        errors = transform.moments(weights, degree) - b
        if abs(errors).max() <= _ACCEPTED_ERROR:
            return Projection(weights, coefficients, errors, history)

        stalled = min(residuals) > _USEFUL_REDUCTION * residuals[0]
        at_callers_limit = steps < MAX_STEPS and len(residuals) > steps
        if stalled or at_callers_limit:
            break
    return None
