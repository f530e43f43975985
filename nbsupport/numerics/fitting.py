"""Weighted least squares by conjugate gradients on the normal equations."""

import numpy as np

from ..common.progress import progress
from ..common.types import Array
from .linalg import norm
from .projection import conjugate_gradients
from .transforms import GramOperator, Transform


def fit(points: Array, weights: Array, columns: Array, degree: int) -> Array | None:
    """Return the coefficients that fit each column, or None if the points barely determine them."""
    transform = Transform(points)
    gram = GramOperator(transform.moments(weights, 2 * degree), degree)
    # Normal equations have a solution even when they have many. A random right side has none then.
    probe = np.random.default_rng(0).standard_normal((degree + 1) ** 2)
    solved, history = conjugate_gradients(gram, probe, 1e-5)
    if min(history) > 1e-5 or norm(solved) > 1e8:
        return None
    coefficients = np.zeros((len(probe), columns.shape[1]))
    for k in progress(range(columns.shape[1]), "fitting", unit="columns"):
        scale = abs(columns[:, k]).max() or 1.0
        values = columns[:, k] / scale
        for refining in False, True:
            misfit = values - transform.evaluate(coefficients[:, k]) if refining else values
            b = transform.moments(weights * misfit, degree)
            change, history = conjugate_gradients(gram, b, max(1e-8 * norm(b), 1e-15))
            if min(history) > max(1e-6 * norm(b), 1e-13):
                return None
            coefficients[:, k] += change
        coefficients[:, k] *= scale
    return coefficients
