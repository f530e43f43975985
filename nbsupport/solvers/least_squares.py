"""Weighted least squares: an alternative to hyperinterpolation, with a solve for each data set."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lstsq

from ..common.adapter import points_first
from ..common.checks import as_integer, as_values
from ..common.errors import InfeasibleError, the
from ..common.limits import fits_in_memory, require_memory
from ..common.progress import working
from ..common.types import Array, Integrand
from ..harmonics import Expansion, harmonic_matrix
from ..numerics.fitting import fit
from ..numerics.transforms import have_transforms, use_transforms, with_ducc_first
from ..voronoi import Sites
from .shared.nearest import UnresolvedDegree


@working("least squares")
def least_squares(points: ArrayLike, f: Integrand, degree: int) -> Expansion:
    """Return the polynomial nearest to `f` at the points, each weighted by its Voronoi area.

    Large fits are found without a matrix, through the ``large`` extra.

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
    values = as_values(points_first(f, sites.given), sites.given)
    if size > len(sites):
        raise _undetermined(degree)
    points, columns = sites.given, values.reshape(len(values), -1)
    areas, fits = sites.share(sites.diagram.areas), fits_in_memory(3 * size * len(points))
    coefficients = None
    # One factorization serves any number of columns, while the iteration takes them one by one.
    many = fits and columns.shape[1] > size / 4
    if not many and have_transforms() and use_transforms(len(points), degree, solving=True):
        coefficients = fit(points, areas, columns, degree)
        if coefficients is None and not fits:
            raise UnresolvedDegree(
                f"These points barely determine a polynomial of degree {degree}, if at all, so "
                f"conjugate gradients did not converge; lower {the('degree')}."
            )
    if coefficients is None:
        coefficients = _with_matrix(points, areas, columns, degree)
    return Expansion(coefficients.reshape(size, *values.shape[1:]))


def _with_matrix(points: Array, areas: Array, columns: Array, degree: int) -> Array:
    size, root = (degree + 1) ** 2, np.sqrt(areas)[:, None]
    way_out = with_ducc_first(f"lower {the('degree')} or hyperinterpolate")
    require_memory(3 * size * len(points), "This fit", way_out)
    matrix = harmonic_matrix(points, degree).T * root
    with working("factoring", 10 * matrix.size * size):
        coefficients, _, rank, _ = lstsq(matrix, columns * root, cond=1e-12, overwrite_a=True)
    if rank < size:
        raise _undetermined(degree)
    return coefficients


def _undetermined(degree: int) -> InfeasibleError:
    return InfeasibleError(
        f"These points do not determine a polynomial of degree {degree}; lower {the('degree')}."
    )
