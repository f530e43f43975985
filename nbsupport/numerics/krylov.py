"""Conjugate gradients and MINRES, as generators: the caller watches them, and says when to stop.

SciPy's versions hide the residual, and use NumPy's BLAS, whose idle threads slow the transforms.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..common.types import Array
from .linalg import inner, norm

Operator = Callable[[Array], Array]


def cg(operator: Operator, b: Array) -> Iterator[tuple[Array, float]]:
    """Yield x and ‖b − Ax‖ at the start and after each step, for a positive definite A.

    It ends by itself when the residual vanishes, or grows so much that there can be no solution.
    """
    x, residual, direction = np.zeros_like(b), b.copy(), b
    size = least = norm(b)
    yield x, size
    while 0 < size < 1e6 * least:
        image = operator(direction)
        if (curvature := inner(direction, image)) <= 0:
            return
        x = x + size**2 / curvature * direction
        residual -= size**2 / curvature * image
        previous, size = size, norm(residual)
        direction, least = residual + (size / previous) ** 2 * direction, min(least, size)
        yield x, size


def minres(operator: Operator, b: Array) -> Iterator[tuple[Array, float]]:
    """Yield x and ‖b − Ax‖ at the start and after each step, for a symmetric A.

    Lanczos's recurrence makes A tridiagonal, and plane rotations solve with that as it grows.
    """
    x = older = direction = older_direction = np.zeros_like(b)
    u, beta = b, norm(b)
    residual, cos, sin, above, corner = beta, -1.0, 0.0, 0.0, 0.0
    yield x, residual
    while beta > 0:
        v = u / beta
        u = operator(v) - beta * older
        alpha = inner(u, v)
        u -= alpha * v
        older, beta = v, norm(u)
        v = v - (cos * above + sin * alpha) * direction - corner * older_direction
        pivot, above, corner = sin * above - cos * alpha, -cos * beta, sin * beta
        if (length := math.hypot(pivot, beta)) == 0:
            return
        cos, sin = pivot / length, beta / length
        older_direction, direction = direction, v / length
        x, residual = x + cos * residual * direction, sin * residual
        yield x, residual
