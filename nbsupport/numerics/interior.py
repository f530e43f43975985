"""The interior-point iteration that the linear and quadratic programs share."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import LinAlgError

from ..common.progress import progress
from ..common.types import Array
from .constraints import Splitter
from .linalg import inner

_MAX_ITERATIONS = 100


def _room(x: Array, dx: Array) -> float:
    """Return the longest step, up to 1, that keeps x nonnegative."""
    return 1 / max(1.0, float((-dx / x).max()))


def central_path(
    s: Array, z: Array, newton: Callable[[Array], Splitter], *, linear: bool = False
) -> Iterator[tuple[Array, Array]]:
    """Yield positive slacks s and multipliers z whose duality gap s · z goes to zero.

    The start must satisfy the problem's linear equations. ``newton(d)`` factors one matrix and
    returns a function from g to the steps (ds, dz) that keep those equations and have
    ``d * ds + dz = g``. The method is Mehrotra's predictor and corrector, with Gondzio's further
    corrections, which are cheap beside a factorization. A `linear` program may take steps of
    different lengths in s and z. The caller decides when to stop; the path ends by itself only
    when rounding blocks it.
    """

    def lengths(ds: Array, dz: Array) -> tuple[float, float]:
        a, b = _room(s, ds), _room(z, dz)
        return (a, b) if linear else (min(a, b), min(a, b))

    floor = 1e-24 * inner(s, z)
    for _ in progress(range(_MAX_ITERATIONS), "interior points"):
        try:
            solve = newton(z / s)
        except LinAlgError:
            return
        ds, dz = solve(-z)
        a, b = lengths(ds, dz)
        target = (inner(s + a * ds, z + b * dz) / inner(s, z)) ** 3 * inner(s, z) / len(s)
        ds, dz = solve((target - ds * dz) / s - z)
        a, b = lengths(ds, dz)
        for _ in range(4):
            if min(a, b) > 0.9:
                break
            products = (s + min(1, a + 0.25) * ds) * (z + min(1, b + 0.25) * dz)
            pull = (products.clip(target / 10, 10 * target) - products).clip(-10 * target)
            more_s, more_z = solve(pull / s)
            if sum(lengths(ds + more_s, dz + more_z)) < a + b + 0.02:
                break
            ds, dz = ds + more_s, dz + more_z
            a, b = lengths(ds, dz)
        s, z = s + 0.99 * a * ds, z + 0.99 * b * dz
        if not floor < inner(s, z) < np.inf:
            return
        yield s, z
