"""Marcinkiewicz–Zygmund constants: the extreme eigenvalues of Gram matrices."""

from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy.linalg import eigh_tridiagonal, eigvalsh

from .checks import Array
from .errors import SolverError, the
from .harmonics import harmonic_blocks, moments
from .limits import require_memory
from .linalg import inner, norm, weighted_gram
from .progress import progress, working
from .transforms import GramOperator, dense_is_affordable, use_transforms

_LANCZOS_STEPS = 5000


@dataclass(frozen=True)
class MZConstants:
    """The sharpest constants in A ∫p² ≤ Σ w p² ≤ B ∫p² and Σ |w| p² ≤ c ∫p², for one degree.

    Examples
    --------
    >>> mz = nb.voronoi_rule(nb.halton(1024)).mz_constants(20)
    >>> print(f"{mz.A:.4f} {mz.B:.4f} {mz.eta:.4f}")
    0.2806 1.7058 0.7194
    """

    A: float
    B: float
    c: float

    @property
    def eta(self) -> float:
        """The larger of 1 − A and B − 1, which is how far the Gram matrix is from the identity."""
        return max(1 - self.A, self.B - 1)

    @property
    def kappa(self) -> float:
        """The condition number B/A, or infinity if the Gram matrix is not positive definite."""
        return self.B / self.A if 1e-14 * abs(self.B) < self.A else np.inf


def _lanczos(gram: GramOperator) -> tuple[float, float] | None:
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


def _extreme_eigenvalues(points: Array, weights: Array, degree: int) -> tuple[float, float]:
    if use_transforms(len(points), degree):
        if ends := _lanczos(GramOperator(moments(points, weights, 2 * degree), degree)):
            return ends
        if not dense_is_affordable(len(points), degree):
            raise SolverError(
                f"Lanczos did not settle at degree {degree}, a sign of holes that hide some "
                f"polynomials from the points; lower {the('degree')}."
            )
    size = (degree + 1) ** 2
    require_memory(2 * size**2, f"The Gram matrix of degree {degree}", f"lower {the('degree')}")
    gram = np.zeros((size, size), order="F")
    for block, Y in harmonic_blocks(points, degree):
        gram = weighted_gram(Y, weights[block], add_to=gram)
    with working("eigenvalues", 4 * size**3):
        spectrum = eigvalsh(gram, overwrite_a=True, check_finite=False)
    return float(spectrum[0]), float(spectrum[-1])


@working("MZ constants")
def mz_constants(points: Array, weights: Array, degree: int) -> MZConstants:
    """Return the constants of checked points and weights."""
    low, high = _extreme_eigenvalues(points, weights, degree)
    c = high if weights.min() >= 0 else _extreme_eigenvalues(points, abs(weights), degree)[1]
    return MZConstants(low, high, c)
