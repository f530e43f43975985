"""The exactness system by conjugate gradients, for more points than a matrix can hold."""

import numpy as np

from ...checks import Array
from ...harmonics import harmonic_integrals
from ...linalg import inner, norm
from ...progress import progress
from ...rule import EXACTNESS
from ...transforms import GramOperator, Transform

_MAX_ITERATIONS = 2000

# The weights, the coefficients of p, the errors Y w − b, and the residual at each step.
Solution = tuple[Array, Array, Array, list[float]]


def conjugate_gradients(
    gram: GramOperator, b: Array, tolerance: float
) -> tuple[Array, list[float]]:
    """Solve ``gram(x) = b``; return x and the norm of the residual at the start and each step."""
    x, residual, direction = np.zeros_like(b), b.copy(), b.copy()
    history = [norm(b)]
    for _ in progress(range(_MAX_ITERATIONS), "conjugate gradients"):
        if not tolerance < history[-1] < 1e6 * history[0]:  # Growth means there is no solution.
            break
        image = gram(direction)
        curvature = inner(direction, image)
        if curvature <= 0:
            break
        length = history[-1] ** 2 / curvature
        x += length * direction
        residual -= length * image
        history.append(norm(residual))
        direction = residual + (history[-1] / history[-2]) ** 2 * direction
    return x, history


def project(points: Array, degree: int, prior: Array) -> Solution | None:
    """Return the exact weights nearest to `prior`, or None if the iteration does not converge.

    The weights are ``prior * (1 + p)`` for a polynomial p, whose coefficients solve a system with
    the Gram matrix of the prior. The better the prior integrates, the closer that matrix is to
    the identity. The errors are then measured at the points themselves, and refined away.
    """
    transform, b = Transform(points), harmonic_integrals(degree)
    moments = transform.moments(prior, 2 * degree)
    gram, errors = GramOperator(moments, degree), moments[: len(b)] - b
    weights, coefficients, history = prior, np.zeros_like(b), list[float]()
    for _ in range(4):
        change, steps = conjugate_gradients(gram, -errors, 1e-13)
        if steps[-1] > 1e-3 * steps[0] + 1e-13:
            return None
        weights = weights + prior * transform.evaluate(change)
        coefficients, history = coefficients + change, history + steps[1:]
        errors = transform.moments(weights, degree) - b
        if abs(errors).max() <= EXACTNESS / 4:
            return weights, coefficients, errors, history
    return None
