"""Weighted least squares by conjugate gradients on the normal equations.

For values f and weights w they are G(w) c = Y (w f), with the Gram matrix G(w) = Y diag(w) Yᵀ.
"""

import numpy as np

from ..common.progress import progress
from ..common.types import Array
from .linalg import norm
from .projection import conjugate_gradients
from .transforms import GramOperator, Transform

# A random right side has entries of about 1. The points determine a fit if the residual for it
# falls this low, and its solution, which grows like 1/λ for the least eigenvalue, stays this small.
_PROBE_TOLERANCE = 1e-5
_LARGEST_PROBE_SOLUTION = 1e8

# A solve aims for 8 digits, so that two reach rounding. It is still accepted with 6. The floors
# serve a right side that is itself little more than rounding, for values of at most 1.
_AIM = 1e-8
_AIM_FLOOR = 1e-15
_ACCEPTED = 1e-6
_ACCEPTED_FLOOR = 1e-13


def fit(points: Array, weights: Array, columns: Array, degree: int) -> Array | None:
    """Return the coefficients that fit each column, or None if the points barely determine them."""
    transform = Transform(points)
    gram = GramOperator(transform.moments(weights, 2 * degree), degree)
    if not _is_invertible(gram):
        return None

    def solve(values: Array) -> Array | None:
        b = transform.moments(weights * values, degree)
        size = norm(b)
        solution, residuals = conjugate_gradients(gram, b, max(_AIM * size, _AIM_FLOOR))
        if min(residuals) > max(_ACCEPTED * size, _ACCEPTED_FLOOR):
            return None
        return solution

    coefficients = np.zeros(((degree + 1) ** 2, columns.shape[1]))
    for k in progress(range(columns.shape[1]), "fitting", unit="columns"):
        scale = abs(columns[:, k]).max() or 1.0
        values = columns[:, k] / scale
        first_fit = solve(values)
        if first_fit is None:
            return None
        correction = solve(values - transform.evaluate(first_fit))
        if correction is None:
            return None
        coefficients[:, k] = (first_fit + correction) * scale
    return coefficients


def _is_invertible(gram: GramOperator) -> bool:
    """Try the matrix on a random right side.

    Normal equations have a solution even when they have many. A random right side has none then.
    """
    probe = np.random.default_rng(0).standard_normal((gram.degree + 1) ** 2)
    solution, residuals = conjugate_gradients(gram, probe, _PROBE_TOLERANCE)
    singular = min(residuals) > _PROBE_TOLERANCE or norm(solution) > _LARGEST_PROBE_SOLUTION
    return not singular
