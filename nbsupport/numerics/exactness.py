"""The exactness system Y w = b: the order of its rows, its right side, and its error.

Y is the harmonic matrix, with a row for each harmonic and a column for each point. The 2ℓ + 1 rows
of degree ℓ follow those of lower degrees, so a matrix of degree n has (n + 1)² rows.
"""

import math

import numpy as np

from ..common.types import Array, Indices
from .linalg import dot

EXACTNESS = 1e-11  # The largest error on a harmonic that still counts as exact.
ROOT_AREA = math.sqrt(4 * math.pi)  # The harmonic of degree 0 is the constant 1 / ROOT_AREA.


def top_degree(rows: int) -> int:
    """Return the highest degree whose harmonics all lie within that many rows."""
    return math.isqrt(rows) - 1


def row_degrees(degree: int) -> Indices:
    """Return the degree ℓ of each row."""
    ell = np.arange(degree + 1)
    return np.repeat(ell, 2 * ell + 1)


def sphere_integrals(degree: int) -> Array:
    """Return b for the whole sphere. Every harmonic but the constant has the integral zero."""
    integrals = np.zeros((degree + 1) ** 2)
    integrals[0] = ROOT_AREA
    return integrals


def errors_on_harmonics(Y: Array, weights: Array, b: Array | None = None) -> Array:
    """Return Y w − b. By default, b holds the integrals over the whole sphere."""
    if b is None:
        b = sphere_integrals(top_degree(len(Y)))
    return dot(Y, weights) - b


def exactness_residual(Y: Array, weights: Array, b: Array | None = None) -> float:
    """Return the largest error on a harmonic."""
    return float(abs(errors_on_harmonics(Y, weights, b)).max())
