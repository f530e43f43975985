"""Krylov methods, for a symmetric matrix that is known only by its products.

Conjugate gradients and MINRES solve a system. They are generators: the caller watches them, and
says when to stop. SciPy's versions hide the residual, and use NumPy's BLAS, whose idle threads slow
the transforms. Lanczos's recurrence serves MINRES, and also finds the extreme eigenvalues.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
import scipy

from .._common.progress import progress
from .._common.types import Array
from .linalg import inner, norm

_DIVERGENCE = 1e6  # A residual this many times the least so far is taken to mean no solution.

# The search for eigenvalues.
_LANCZOS_STEPS = 5000  # The most that are taken.
_STEPS_PER_CHECK = 20  # The fewest between two looks at the eigenvalues.
_SETTLED = 2e-12  # They move by less between two looks, as a share of the larger.
_EXHAUSTED = 1e-13  # A new vector this short, beside the entries of the matrix, is only rounding.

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


def extreme_eigenvalues(operator: Operator, order: int) -> tuple[float, float] | None:
    """Return the extreme eigenvalues of a matrix of that `order`, or None if they do not settle.

    Lanczos's recurrence builds a tridiagonal matrix with α on its diagonal and β beside it, whose
    extreme eigenvalues approach those of the operator.

    Two vectors are all it stores. They lose their orthogonality, which repeats eigenvalues that
    have converged and does the extreme ones no harm. A restarted method stalls on the cluster of
    tiny eigenvalues that a hole in the points gives a Gram matrix.
    """
    start = np.random.default_rng(0).standard_normal(order)
    alphas = []
    betas = []
    last_extremes = np.full(2, np.inf)
    for _, alpha, beta in progress(islice(_lanczos(operator, start), _LANCZOS_STEPS), "Lanczos"):
        alphas.append(alpha)
        betas.append(beta)
        exhausted = beta <= _EXHAUSTED * max(abs(entry) for entry in alphas)
        if exhausted or _time_to_check(len(alphas)):
            eigenvalues = scipy.linalg.eigh_tridiagonal(alphas, betas[:-1], eigvals_only=True)
            extremes = eigenvalues[[0, -1]]
            change = abs(extremes - last_extremes).max()
            if exhausted or change <= _SETTLED * abs(extremes).max():
                return float(extremes[0]), float(extremes[1])
            last_extremes = extremes
    return None


def _time_to_check(step: int) -> bool:
    """Space the checks by about a tenth of the steps so far, as each costs more than the last."""
    multiple = max(1, step // (10 * _STEPS_PER_CHECK))
    return step % (multiple * _STEPS_PER_CHECK) == 0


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
