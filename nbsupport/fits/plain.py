"""Weighted least squares: an alternative to hyperinterpolation, with a solve for each data set.

    minimize Σ v_j (p(x_j) − f_j)²   over the polynomials p of a degree,

where v holds the Voronoi areas. At the minimum, the coefficients c of p solve the normal equations
Y diag(v) Yᵀ c = Y diag(v) f. The check is that the points determine p, so that c is unique.
"""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._common.checks import as_integer, as_values
from .._common.errors import InfeasibleError, UnresolvedDegree, the
from .._common.machine import fits_in_memory, require_memory
from .._common.progress import working
from .._common.types import Array, Integrand
from .._forwarding import points_first
from .._numerics.projection import fit
from .._numerics.transforms import have_transforms, use_transforms, with_ducc_first
from ..harmonics import Expansion, harmonic_matrix
from ..voronoi import Sites

_COPIES_OF_Y = 3  # The matrix, its weighted copy, and the factorization's workspace.
_NEGLIGIBLE = 1e-12  # Singular values below this share of the largest count as zero.
_FLOPS_PER_ENTRY = 10  # A rough count for each entry and column, only to announce a long wait.


@working("least squares")
def least_squares(points: ArrayLike, f: Integrand, degree: int) -> Expansion:
    """Return the polynomial nearest to `f` at the points, each weighted by its Voronoi area.

    Large fits are found without a matrix, through the ``large`` extra.

    Parameters
    ----------
    points : array of shape (N, 3)
    f : function of (N, 3) points, or values of shape (N, ...)
    degree : int

    Returns
    -------
    Expansion
        Its coefficients have the shape ((degree + 1)², ...), with a fit for each column of `f`.

    References
    ----------
    J. Keiner, S. Kunis and D. Potts, Efficient reconstruction of functions on the sphere from
    scattered data, Journal of Fourier Analysis and Applications 13 (2007), 435–458.

    Examples
    --------
    >>> p = nb.least_squares(nb.halton(20), lambda x: x[:, 2] ** 2, 2)
    >>> p(nb.from_latlon(30, 0)).round(9)
    array([0.25])
    """
    sites = Sites(points)
    size = (as_integer(degree, "degree") + 1) ** 2
    values = as_values(points_first(f, sites.given), sites.given)
    if size > len(sites):
        raise _undetermined(degree)
    columns = values.reshape(len(values), -1)
    areas = sites.share(sites.areas)

    coefficients = _without_matrix(sites.given, areas, columns, degree)
    if coefficients is None:
        coefficients = _with_matrix(sites.given, areas, columns, degree)
    return Expansion(coefficients.reshape(size, *values.shape[1:]))


def _with_matrix(points: Array, areas: Array, columns: Array, degree: int) -> Array:
    """Solve by the singular value decomposition, which also tells the rank."""
    size = (degree + 1) ** 2
    way_out = with_ducc_first(f"lower {the('degree')} or hyperinterpolate")
    require_memory(_COPIES_OF_Y * size * len(points), "This fit", way_out)
    root = np.sqrt(areas)[:, None]
    matrix = harmonic_matrix(points, degree).T * root
    with working("factoring", _FLOPS_PER_ENTRY * matrix.size * size):
        coefficients, _, rank, _ = scipy.linalg.lstsq(
            matrix, columns * root, cond=_NEGLIGIBLE, overwrite_a=True
        )
    if rank < size:
        raise _undetermined(degree)
    return coefficients


def _without_matrix(points: Array, areas: Array, columns: Array, degree: int) -> Array | None:
    """Iterate. Return None if the matrix is the faster way, or the only one."""
    size = (degree + 1) ** 2
    matrix_fits = fits_in_memory(_COPIES_OF_Y * size * len(points))
    # One factorization serves any number of columns, while the iteration takes them one by one.
    if matrix_fits and columns.shape[1] > size / 4:
        return None
    if not (have_transforms() and use_transforms(len(points), degree, solving=True)):
        return None
    coefficients = fit(points, areas, columns, degree)
    if coefficients is None and not matrix_fits:
        raise UnresolvedDegree(
            f"These points barely determine a polynomial of degree {degree}, if at all, so "
            f"conjugate gradients did not converge; lower {the('degree')}."
        )
    return coefficients


def _undetermined(degree: int) -> InfeasibleError:
    return InfeasibleError(
        f"These points do not determine a polynomial of degree {degree}; lower {the('degree')}."
    )
