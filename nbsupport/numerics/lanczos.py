"""The extreme eigenvalues of a Gram matrix that is known only by its products."""

from itertools import count

import numpy as np
from scipy.linalg import eigh_tridiagonal

from ..common.progress import progress
from .linalg import inner, norm
from .transforms import GramOperator

_LANCZOS_STEPS = 5000


def extreme_eigenvalues(gram: GramOperator) -> tuple[float, float] | None:
    """Return the extreme eigenvalues, or None if they do not settle.

    Two vectors are all it stores. They lose their orthogonality, which repeats eigenvalues that
    have converged and does the extreme ones no harm. A restarted method stalls on the cluster of
    tiny eigenvalues that a hole in the points makes.
    """
    v = np.random.default_rng(0).standard_normal((gram.degree + 1) ** 2)
    v, previous = v / norm(v), np.zeros_like(v)
    alpha, beta, last = [], [0.0], np.full(2, np.inf)
    for step in progress(count(1), "Lanczos"):
        u = gram(v) - beta[-1] * previous
        alpha.append(inner(u, v))
        u -= alpha[-1] * v
        beta.append(norm(u))
        exhausted = beta[-1] <= 1e-13 * max(map(abs, alpha))
        if exhausted or step % max(20, 20 * (step // 200)) == 0:
            ends = eigh_tridiagonal(alpha, beta[1:-1], eigvals_only=True)[[0, -1]]
            if exhausted or abs(ends - last).max() <= 2e-12 * abs(ends).max():
                return float(ends[0]), float(ends[1])
            last = ends
        if step == _LANCZOS_STEPS:
            break
        v, previous = u / beta[-1], v
    return None
