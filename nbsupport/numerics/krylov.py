"""Conjugate gradients and MINRES, as generators: the caller watches them, and says when to stop.

SciPy's versions hide the residual, and use NumPy's BLAS, whose idle threads slow the transforms.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..common.types import Array
from .linalg import inner, norm

_DIVERGENCE = 1e6  # A residual this many times the least so far is taken to mean no solution.

Operator = Callable[[Array], Array]


def cg(operator: Operator, b: Array) -> Iterator[tuple[Array, float]]:
    """Yield x and ‖b − Ax‖ at the start and after each step, for a positive definite A.

    It ends by itself when the residual vanishes, or grows so much that there can be no solution.
    """
    x = np.zeros_like(b)
    residual = b.copy()
    direction = b
    size = norm(b)
    least_size = size
    yield x, size

    while 0 < size < _DIVERGENCE * least_size:
        # Along the direction d, ½ xᵀA x − bᵀx is least at the step ‖r‖² / dᵀA d.
        image = operator(direction)
        curvature = inner(direction, image)
        if curvature <= 0:
            return
        step = size**2 / curvature
        x = x + step * direction
        residual -= step * image

        # The next direction is the residual r, made conjugate to the last: d′ᵀA d = 0.
        previous_size = size
        size = norm(residual)
        direction = residual + (size / previous_size) ** 2 * direction
        least_size = min(least_size, size)
        yield x, size


def minres(operator: Operator, b: Array) -> Iterator[tuple[Array, float]]:
    """Yield x and ‖b − Ax‖ at the start and after each step, for a symmetric A.

    In Lanczos's basis V, the matrix A becomes a tridiagonal T, and x = V y has the residual
    ‖β₁e₁ − T y‖. Plane rotations turn T into a triangular R, a column at each step. Then x is a sum
    of directions, the columns of V R⁻¹, and each of those follows from the two before it.
    """
    x = np.zeros_like(b)
    residual = norm(b)
    yield x, residual

    direction = np.zeros_like(b)
    older_direction = np.zeros_like(b)
    cos = -1.0  # Of the last rotation. This first one leaves the first column as it is.
    sin = 0.0
    one_above = 0.0  # The coming column's entries above the diagonal, before that rotation.
    two_above = 0.0
    for v, alpha, beta in _lanczos(operator, b):
        # T's new column has α on the diagonal and β below. The last rotation mixes α with the
        # entry above it, and a new rotation will remove β.
        above = cos * one_above + sin * alpha
        pivot = sin * one_above - cos * alpha
        diagonal = math.hypot(pivot, beta)
        if diagonal == 0:
            return
        new_direction = (v - above * direction - two_above * older_direction) / diagonal
        older_direction = direction
        direction = new_direction

        # By symmetry the coming column has β above its diagonal, which the last rotation spreads.
        one_above = -cos * beta
        two_above = sin * beta

        # The new rotation parts the residual into what this step removes and what it leaves.
        cos = pivot / diagonal
        sin = beta / diagonal
        x = x + cos * residual * direction
        residual = sin * residual
        yield x, residual


def _lanczos(operator: Operator, b: Array) -> Iterator[tuple[Array, float, float]]:
    """Yield vₖ, αₖ and βₖ₊₁, where A vₖ = βₖ vₖ₋₁ + αₖ vₖ + βₖ₊₁ vₖ₊₁ and b = β₁ v₁.

    The vectors v are orthonormal.
    """
    previous = np.zeros_like(b)
    u = b
    beta = norm(b)
    while beta > 0:
        v = u / beta
        u = operator(v) - beta * previous
        alpha = inner(u, v)
        u -= alpha * v
        beta = norm(u)
        previous = v
        yield v, alpha, beta
