"""Weighted least squares: an alternative to hyperinterpolation, with a solve for each data set.

    minimize Σ v_j (p(x_j) − f_j)²   over the polynomials p of a degree,

where v holds the Voronoi areas, or other weights. At the minimum, the coefficients c of p solve the
normal equations Y diag(v) Yᵀ c = Y diag(v) f. The checks are that the points determine p, so that c
is unique, and that they do not amplify noise. That is measured by fitting pure noise as well.
"""

from bisect import bisect_left
from functools import partial

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._common.checks import as_integer, as_points, as_values, as_vector, by_parts
from .._common.errors import (
    CoverageWarning,
    InfeasibleError,
    InputError,
    UnresolvedDegree,
    the,
    warn_caller,
)
from .._common.machine import fits_in_memory, require_memory
from .._common.progress import working
from .._common.types import Array, Integrand
from .._forwarding import points_first
from .._numerics.projection import fit
from .._numerics.transforms import have_transforms, use_transforms, with_ducc_first
from ..harmonics import Expansion, harmonic_matrix
from ..points import spiral
from ..voronoi import Sites

_COPIES_OF_Y = 3  # The matrix, its weighted copy, and the factorization's workspace.
_NEGLIGIBLE = 1e-12  # Singular values below this share of the largest count as zero.
_FLOPS_PER_ENTRY = 10  # A rough count for each entry and column, only to announce a long wait.


# The check on noise.
_MOST_AMPLIFICATION = 10  # Interpolation at well-spread points stays below this.
_PROBES = 16  # Columns of noise. They give the factor to about a fifth, and cost a matrix little.
_PROBES_WHEN_ITERATING = 1  # Each then costs as much as a column of values.
_PLACES_PER_HARMONIC = 4  # Enough to come near the peak of a polynomial.


@working("least squares")
def least_squares(
    points: ArrayLike, f: Integrand, degree: int, *, weights: ArrayLike | None = None
) -> Expansion:
    """Return the polynomial nearest to `f` at the points, each weighted by its Voronoi area.

    It can explode in a hole, where `fit` stays tame. Large fits are found without a matrix, through
    the ``large`` extra.

    Parameters
    ----------
    points : array of shape (N, 3)
    f : function of (N, 3) points, or values of shape (N, ...)
        Real or complex.
    degree : int
    weights : number or array of shape (N,), optional
        They take the place of the areas. Areas suit exact values of a function beyond the degree.
        For noisy values, 1/noise² is better, or 1 if the noise is the same everywhere.

    Returns
    -------
    Expansion
        Its coefficients have the shape ((degree + 1)², ...), with a fit for each column of `f`.

    Warns
    -----
    CoverageWarning
        If noise in the values comes out over 10 times larger somewhere on the sphere.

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
    points = as_points(points)
    degree = as_integer(degree, "degree")
    values = as_values(points_first(f, points), points)
    weights = _as_weights(weights, points)
    return Expansion(by_parts(partial(_checked, points, weights, degree=degree), values))


def _as_weights(weights: ArrayLike | None, points: Array) -> Array:
    """Return weights that sum to 4π, as the iteration's tolerances expect."""
    if weights is None:
        sites = Sites(points)
        return sites.share(sites.areas)
    if np.ndim(weights) == 0:
        weights = np.full(len(points), weights)
    given = as_vector(weights, len(points), "weights")
    if given.min() < 0 or given.max() == 0:
        raise InputError("weights must be 0 or more, and not all 0; try 1/noise², or 1.")
    return 4 * np.pi * given / given.sum()


def _checked(points: Array, weights: Array, values: Array, degree: int) -> Array:
    """Return the coefficients for real values, with a warning if they amplify noise."""
    columns = values.reshape(len(values), -1)
    coefficients, factor = _solve(points, weights, columns, degree)
    if factor > _MOST_AMPLIFICATION:
        rounded = float(f"{factor:.2g}")
        warn_caller(
            f"At degree {degree}, these points amplify noise about {rounded:,.0f} times where they "
            f"leave a hole. Degree {_safe_degree(points, weights, degree)} is safe, and `fit` "
            "stays tame at any degree.",
            CoverageWarning,
        )
    return coefficients.reshape(-1, *values.shape[1:])


def _safe_degree(points: Array, weights: Array, unsafe: int) -> int:
    """Return the degree below the first that amplifies noise, by bisection."""

    def amplifies(degree: int) -> bool:
        _, factor = _solve(points, weights, np.zeros((len(points), 0)), degree)
        return factor > _MOST_AMPLIFICATION

    return bisect_left(range(unsafe), True, key=amplifies) - 1


def _solve(points: Array, weights: Array, columns: Array, degree: int) -> tuple[Array, float]:
    """Return the coefficients, and the largest standard deviation of a fit to unit noise."""
    size = (degree + 1) ** 2
    if size > len(points):
        raise _undetermined(degree)

    def with_noise(probes: int) -> Array:
        noise = np.random.default_rng(0).standard_normal((len(points), probes))
        return np.hstack([columns, noise])

    both = _without_matrix(points, weights, with_noise(_PROBES_WHEN_ITERATING), degree)
    if both is None:
        both = _with_matrix(points, weights, with_noise(_PROBES), degree)
    coefficients, of_noise = np.hsplit(both, [columns.shape[1]])
    fitted_noise = Expansion(of_noise)(spiral(_PLACES_PER_HARMONIC * size))
    return coefficients, float(np.sqrt(np.mean(fitted_noise**2, axis=1).max()))


def _with_matrix(points: Array, weights: Array, columns: Array, degree: int) -> Array:
    """Solve by the singular value decomposition, which also tells the rank."""
    size = (degree + 1) ** 2
    way_out = with_ducc_first(f"lower {the('degree')} or hyperinterpolate")
    require_memory(_COPIES_OF_Y * size * len(points), "This fit", way_out)
    root = np.sqrt(weights)[:, None]
    matrix = harmonic_matrix(points, degree).T * root
    with working("factoring", _FLOPS_PER_ENTRY * matrix.size * size):
        coefficients, _, rank, _ = scipy.linalg.lstsq(
            matrix, columns * root, cond=_NEGLIGIBLE, overwrite_a=True
        )
    if rank < size:
        raise _undetermined(degree)
    return coefficients


def _without_matrix(points: Array, weights: Array, columns: Array, degree: int) -> Array | None:
    """Iterate. Return None if the matrix is the faster way, or the only one."""
    size = (degree + 1) ** 2
    matrix_fits = fits_in_memory(_COPIES_OF_Y * size * len(points))
    # One factorization serves any number of columns, while the iteration takes them one by one.
    if matrix_fits and columns.shape[1] > size / 4:
        return None
    if not (have_transforms() and use_transforms(len(points), degree, solving=True)):
        return None
    coefficients = fit(points, weights, columns, degree)
    if coefficients is None and not matrix_fits:
        raise UnresolvedDegree(
            f"These points barely determine a polynomial of degree {degree}, if at all, so "
            f"conjugate gradients did not converge; lower {the('degree')}, or use `fit`."
        )
    return coefficients


def _undetermined(degree: int) -> InfeasibleError:
    return InfeasibleError(
        f"These points do not determine a polynomial of degree {degree}; lower {the('degree')}, "
        "or use `fit`."
    )
