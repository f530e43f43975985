"""Weighted least squares: an alternative to hyperinterpolation, with a solve for each data set."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lstsq

from ..checks import Integrand, as_integer, as_values
from ..errors import InfeasibleError
from ..harmonics import Expansion, harmonic_matrix
from ..limits import require_memory
from ..sites import Sites


def least_squares(points: ArrayLike, f: Integrand, degree: int) -> Expansion:
    """Return the polynomial nearest to `f` at the points, each weighted by its Voronoi area.

    Parameters
    ----------
    points : array of shape (N, 3)
    f : function of (N, 3) points, or values of shape (N, ...)
    degree : int

    Examples
    --------
    >>> p = nb.least_squares(nb.halton(20), lambda x: x[:, 2] ** 2, 2)
    >>> p(nb.from_latlon(30, 0)).round(9)
    array([0.25])
    """
    sites, size = Sites(points), (as_integer(degree, "degree") + 1) ** 2
    values = as_values(f, sites.given)
    undetermined = InfeasibleError(
        f"These points do not determine a polynomial of degree {degree}; lower the degree."
    )
    if size > len(sites):
        raise undetermined
    require_memory(3 * size * len(values), "This fit", "lower the degree or hyperinterpolate")
    root = np.sqrt(sites.share(sites.diagram.areas))[:, None]
    matrix = harmonic_matrix(sites.given, degree).T * root
    scaled = values.reshape(len(values), -1) * root
    coefficients, _, rank, _ = lstsq(matrix, scaled, cond=1e-12, overwrite_a=True)
    if rank < size:
        raise undetermined
    return Expansion(coefficients.reshape(size, *values.shape[1:]))
