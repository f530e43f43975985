"""Exact weights that vanish outside a given set of points, their support."""

import numpy as np

from ..common.progress import working
from ..common.types import Array, Indices, Mask
from .constraints import Constraints

_STEPS_PER_POINT = 50  # SciPy's default of 3 can end an ill-conditioned search too early.
_FLOPS_PER_ENTRY = 20  # A rough count for each row and entry, only to announce a long wait.


def restrict(Y: Array, weights: Array, support: Mask) -> Array:
    """Return the nearest weights that vanish off `support` and are exact, if any are."""
    restricted = np.zeros_like(weights)
    if support.any():
        restricted[support] = Constraints(Y[:, support]).project(weights[support])
    return restricted


def sparse_with_signs(constraints: Constraints, w: Array, support: Indices) -> Array:
    """Return exact weights with the signs of `w`, on as few points of `support` as it takes.

    With the signs moved into the matrix, the sizes solve a system in nonnegative unknowns. SciPy's
    method for that uses independent columns only, so it ends at a vertex of the feasible set.
    """
    from scipy.optimize import nnls  # Slow to import, and needed only here.

    signs = np.sign(w[support])
    columns = constraints.rows[:, support] * signs
    vertex = np.zeros_like(w)
    right_side = -constraints.violation(vertex)  # Weights of zero miss by exactly −b.
    with working("finding a vertex", _FLOPS_PER_ENTRY * columns.size * len(columns)):
        sizes, _ = nnls(columns, right_side, maxiter=_STEPS_PER_POINT * len(support))
    vertex[support] = signs * sizes
    return restrict(constraints.Y, vertex, vertex != 0)
