"""Real orthonormal spherical harmonics, and expansions in them (section 2.2 of the paper).

The harmonic matrix Y has a row for each harmonic and a column for each point. Everything here is Y
itself or a product with it: Y w holds a rule's sums of the harmonics, Yᵀc the values of a
polynomial, and Y diag(w) Yᵀ is a Gram matrix. Where Y would be large, fast transforms give the
products without it.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ._common.checks import as_integer, as_numbers, as_points, by_parts, frozen
from ._common.errors import InputError, SolverError, argument, the
from ._common.machine import require_memory, spans
from ._common.picture import draw_maps
from ._common.progress import working
from ._common.types import Array, Indices, Numbers
from ._numerics import conventions
from ._numerics.exactness import ROOT_AREA, row_degrees, sphere_integrals, top_degree
from ._numerics.krylov import extreme_eigenvalues
from ._numerics.linalg import dot, weighted_gram
from ._numerics.transforms import GramOperator, Transform, dense_is_affordable, use_transforms

MAX_DEGREE = 1800  # Beyond it, sectoral harmonics underflow where the recurrence still needs them.
_BLOCK_ENTRIES = 8_000_000  # 64 MB of Y at a time: little memory, and enough for fast products.


def harmonic_matrix(points: ArrayLike, degree: int) -> Array:
    r"""Return every harmonic up to `degree` at the points: the harmonic matrix Y.

    Row :math:`\ell^2 + \ell + k` holds :math:`Y_{\ell,k}`, with a cosine for k > 0 and a sine for
    k < 0. The harmonics are orthonormal and have no Condon–Shortley phase.

    Returns
    -------
    array of shape ((degree + 1)², N)

    References
    ----------
    K. Atkinson and W. Han, Spherical Harmonics and Approximations on the Unit Sphere: An
    Introduction, Lecture Notes in Mathematics 2044, Springer (2012).

    Examples
    --------
    Degree one holds y, z and x, times :math:`\sqrt{3/4\pi}`:

    >>> nb.harmonic_matrix([[1, 0, 0]], 1).ravel().round(6)
    array([0.282095, 0.      , 0.      , 0.488603])
    """
    x, y, z = np.ascontiguousarray(as_points(points).T)
    degree = as_integer(degree, "degree")
    job = f"The harmonic matrix of degree {degree} on {len(z):,} points"
    require_memory((degree + 1) ** 2 * len(z), job, f"lower {the('degree')} or use fewer points")
    if degree > MAX_DEGREE:
        raise InputError(
            f"{argument('degree')} must be at most {MAX_DEGREE} for the recurrence, not {degree}."
        )

    matrix = np.empty(((degree + 1) ** 2, len(z)))
    # Y[ℓ] is a view of the rows of degree ℓ, so writing to it fills the matrix.
    Y = [matrix[ell**2 : (ell + 1) ** 2] for ell in range(degree + 1)]
    Y[0][:] = 1 / ROOT_AREA
    x_plus_iy = x + 1j * y
    sectoral = np.full(len(z), math.sqrt(2) / ROOT_AREA, dtype=complex)
    for ell in range(1, degree + 1):
        # The outermost orders, k = ±ℓ, are the two parts of a multiple of (x + iy)^ℓ.
        sectoral *= x_plus_iy
        sectoral *= math.sqrt(1 + 0.5 / ell)
        Y[ell][0] = sectoral.imag
        Y[ell][-1] = sectoral.real

        # The others follow from the two degrees below, all at once and in place:
        #     Y[ℓ] = (z Y[ℓ−1] − a(ℓ−1) Y[ℓ−2]) / a(ℓ),   where a(ℓ)² = (ℓ² − k²) / (4ℓ² − 1).
        k = np.arange(1 - ell, ell)[:, None]
        others = Y[ell][1:-1]
        np.multiply(Y[ell - 1], z, out=others)
        if ell > 1:  # The degree ℓ − 2 has two orders fewer still.
            a_below = np.sqrt(((ell - 1) ** 2 - k[1:-1] ** 2) / (4 * (ell - 1) ** 2 - 1))
            others[1:-1] -= a_below * Y[ell - 2]
        others *= np.sqrt((4 * ell**2 - 1) / (ell**2 - k**2))
    return matrix


def harmonic_degrees(degree: int) -> Indices:
    """Return the degree ℓ of each row of the harmonic matrix.

    Returns
    -------
    integer array of shape ((degree + 1)²,)

    Examples
    --------
    >>> nb.harmonic_degrees(2)
    array([0, 1, 1, 1, 2, 2, 2, 2, 2])
    """
    return row_degrees(as_integer(degree, "degree"))


def harmonic_integrals(degree: int) -> Array:
    r"""Return the integral of each harmonic up to `degree`: :math:`\sqrt{4\pi}`, then zeros.

    Returns
    -------
    array of shape ((degree + 1)²,)

    Examples
    --------
    >>> nb.harmonic_integrals(1).round(4)
    array([3.5449, 0.    , 0.    , 0.    ])
    """
    return sphere_integrals(as_integer(degree, "degree"))


@dataclass(frozen=True, eq=False, repr=False)
class Expansion:
    """A spherical polynomial. Call it on points of shape (N, 3) for its values.

    Parameters
    ----------
    coefficients : array of shape ((degree + 1)², ...)
        In the order of the rows of `harmonic_matrix`. Further axes hold further polynomials. They
        may be complex, but the harmonics are always real: SciPy's coefficients, and those of other
        libraries, go through `from_convention`.

    Examples
    --------
    >>> z = nb.Expansion([0, 0, np.sqrt(4 * np.pi / 3), 0])
    >>> z(nb.from_latlon([30, 90], 0)).round(12)
    array([0.5, 1. ])
    """

    coefficients: Array

    def __post_init__(self) -> None:
        array = as_numbers(self.coefficients, "coefficients")
        if array.ndim == 0 or array.size == 0 or math.isqrt(len(array)) ** 2 != len(array):
            raise InputError(f"coefficients must have (degree + 1)² rows, not shape {array.shape}.")
        object.__setattr__(self, "coefficients", frozen(array))  # A frozen class forbids "=".

    @property
    def degree(self) -> int:
        """The highest degree that the coefficients cover."""
        return top_degree(len(self.coefficients))

    @property
    def integral(self) -> Array | float:
        """The exact integral over the sphere."""
        return ROOT_AREA * self.coefficients[0]

    @working("evaluating")
    def __call__(self, points: ArrayLike) -> Array:
        """Return the values Yᵀc at the points, with shape (N, ...)."""
        return by_parts(partial(_evaluate, as_points(points)), self.coefficients)

    def spectrum(self) -> Array:
        """Return the power in each degree. Its sum is the integral of the squared modulus.

        Returns
        -------
        array of shape (degree + 1, ...)

        Examples
        --------
        >>> nb.Expansion([1, 0, 3, 4]).spectrum()
        array([ 1., 25.])
        """
        first_rows = np.arange(self.degree + 1) ** 2
        return np.add.reduceat(abs(self.coefficients) ** 2, first_rows)

    def to_convention(self, name: str) -> Numbers:
        """Return the coefficients of the same function in another library's harmonics and layout.

        ============= ========================= ===================================================
        name          shape at degree n         harmonics, and the place of degree ℓ and order m
        ============= ========================= ===================================================
        ``scipy``     (n + 1, 2n + 1)           complex, as from ``sph_harm_y_all``: [ℓ, m]
        ``pyshtools`` (2, n + 1, n + 1)         real, of mean square 1: [cosine or sine, ℓ, m]
        ``healpy``    ((n + 1)(n + 2)/2,)       SciPy's with m ≥ 0, by order; real functions only
        ``schmidt``   (2, n + 1, n + 1)         real, semi-normalized: [g or h, ℓ, m]
        ``sn3d``      ((n + 1)²,)               Schmidt's, in Ambisonic channel order: ℓ² + ℓ + m
        ``mrtrix``    ((n + 1)(n + 2)/2,)       real, orthonormal, even ℓ only: ℓ(ℓ + 1)/2 + m
        ============= ========================= ===================================================

        Those of SciPy, healpy and MRtrix have the Condon–Shortley phase. A function that the
        convention cannot hold is refused.

        Returns
        -------
        array
            Of that shape, followed by any further axes of the coefficients.

        Examples
        --------
        The function z has the Schmidt coefficient g₁⁰ = 1:

        >>> z = nb.Expansion([0, 0, np.sqrt(4 * np.pi / 3), 0])
        >>> print(z.to_convention("schmidt")[0, 1, 0].round(12))
        1.0
        """
        return conventions.to_convention(name, self.coefficients)

    @staticmethod
    def from_convention(name: str, array: ArrayLike) -> "Expansion":
        """Return the function that has these coefficients in a convention of `to_convention`.

        Returns
        -------
        Expansion

        Examples
        --------
        >>> y = nb.Expansion.from_convention("sn3d", [0, 1, 0, 0])
        >>> y([[0, 1, 0]]).round(12)
        array([1.])
        """
        return Expansion(conventions.from_convention(name, as_numbers(array, "array")))

    def __repr__(self) -> str:
        return f"<Expansion of degree {self.degree}>"

    def _maps(self) -> dict[str, Callable[[Array], Numbers]]:
        """Return what a picture shows, by title. That is the first of several polynomials."""
        columns = self.coefficients.reshape(len(self.coefficients), -1)
        which = f", first of {columns.shape[1]}" if columns.shape[1] > 1 else ""
        return {f"Degree {self.degree}{which}": Expansion(columns[:, 0])}

    def _repr_png_(self) -> bytes | None:
        """Show a map in a notebook, unless that needs a library which is not installed."""
        try:
            return draw_maps(self._maps())
        except (ImportError, InputError):
            return None


def _evaluate(points: Array, coefficients: Array) -> Array:
    """Return Yᵀc for real `coefficients` of shape (rows, ...)."""
    degree = top_degree(len(coefficients))
    columns = coefficients.reshape(len(coefficients), -1)
    if use_transforms(len(points), degree):
        transform = Transform(points)
        values = np.column_stack([transform.evaluate(column) for column in columns.T])
    else:
        values = np.vstack([dot(Y.T, columns) for _, Y in harmonic_blocks(points, degree)])
    return values.reshape(len(points), *coefficients.shape[1:])


def harmonic_blocks(points: Array, degree: int) -> Iterator[tuple[slice, Array]]:
    """Yield the harmonic matrix a few columns at a time, each with its slice of the points."""
    width = max(1, _BLOCK_ENTRIES // (degree + 1) ** 2)
    for block in spans(len(points), width):
        yield block, harmonic_matrix(points[block], degree)


@working("summing harmonics")
def moments(points: Array, weights: Array, degree: int) -> Array:
    """Return Yw for `weights` of shape (N, ...), without storing the harmonic matrix Y."""
    columns = weights.reshape(len(points), -1)
    if use_transforms(len(points), degree):
        transform = Transform(points)
        sums = np.column_stack([transform.moments(column, degree) for column in columns.T])
    else:
        sums = np.zeros(((degree + 1) ** 2, columns.shape[1]))
        for block, Y in harmonic_blocks(points, degree):
            sums += dot(Y, columns[block])
    return sums.reshape(-1, *weights.shape[1:])


def gram_extremes(points: Array, weights: Array, degree: int) -> tuple[float, float]:
    """Return the least and the greatest eigenvalue of the Gram matrix Y diag(w) Yᵀ."""
    size = (degree + 1) ** 2
    if use_transforms(len(points), degree):
        product = GramOperator(moments(points, weights, 2 * degree), degree)
        extremes = extreme_eigenvalues(product, size)
        if extremes is not None:
            return extremes
        if not dense_is_affordable(len(points), degree):
            raise SolverError(
                f"Lanczos did not settle at degree {degree}, a sign of holes that hide some "
                f"polynomials from the points; lower {the('degree')}."
            )

    require_memory(2 * size**2, f"The Gram matrix of degree {degree}", f"lower {the('degree')}")
    gram = np.zeros((size, size), order="F")
    for block, Y in harmonic_blocks(points, degree):
        gram = weighted_gram(Y, weights[block], add_to=gram)
    with working("eigenvalues", flops=4 * size**3):
        spectrum = scipy.linalg.eigvalsh(gram, overwrite_a=True, check_finite=False)
    return float(spectrum[0]), float(spectrum[-1])
