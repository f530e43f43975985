"""The kernel rule with few conditions of exactness, by conjugate gradients among exact weights."""

from itertools import islice

import numpy as np
from scipy.linalg import qr, solve_triangular

from ..common.progress import progress
from ..common.types import Array
from .krylov import cg
from .linalg import dot, inner, norm
from .saddle import SAFETY, Plan, neighbour_count
from .split import Product, Split, near_pairs
from .vecchia import inverse_factor
from .zonal import ZonalKernel


class Projected:
    """Minimize wᵀ(K + diag(variances)) w − 2 zᵀw + c subject to A w = b.

    With a `cushion`, the variances are raised above the error of a product. Any kernel can then be
    handled, and the objective is not understated.
    """

    def __init__(self, plan: Plan, kernel: ZonalKernel, variances: Array, *, cushion: bool) -> None:
        plan.require_memory()
        self.order, self.split = plan.order, Split(kernel, plan.level).finer()
        variances = np.maximum(variances[plan.order], 10 * self.split.error * cushion)
        self.U = inverse_factor(kernel, plan.points, neighbour_count(self.split), variances)
        pairs = near_pairs(plan.tree, self.split.radius)
        self._product = Product(self.split, plan.points, pairs, 0, variances, repeatable=True)

    def times(self, w: Array) -> Array:
        """Return the product with the matrix."""
        return self._product(w, np.zeros(1))[0]

    def minimize(
        self, A: Array, b: Array, z: Array, c: float, start: Array, relative_gap: float, steps: int
    ) -> tuple[Array, float, float, list[float]]:
        """Return exact weights, their objective, their gap and the residual at each step."""
        A, z, w, U = A[:, self.order], z[self.order], start[self.order], self.U
        Q, R = qr(U.T @ A.T, mode="economic")

        def exact(w: Array) -> Array:
            return w + U @ dot(Q, solve_triangular(R, b - dot(A, w), trans="T"))

        def along(x: Array) -> Array:
            return x - dot(Q, dot(Q.T, x))

        def measure(w: Array) -> tuple[float, Array]:
            gradient = self.times(w) - z
            return inner(w, gradient - z) + c, -along(along(U.T @ gradient))

        w, history = exact(w), list[float]()
        objective, descent = measure(w)
        iterates = cg(lambda x: along(U.T @ self.times(U @ along(x))), descent)
        for x, residual in progress(islice(iterates, steps), "conjugate gradients"):
            history.append(residual)
            if 4 * SAFETY * residual**2 <= relative_gap * (objective - inner(x, descent)):
                break
        w = exact(exact(w + U @ along(x)))
        objective, descent = measure(w)
        gap = SAFETY * norm(descent) ** 2 + self.split.noise(U.data, w)
        return w[np.argsort(self.order)], objective, gap, history[1:]
