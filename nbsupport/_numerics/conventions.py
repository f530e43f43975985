"""How other libraries write the coefficients of an expansion, as one table.

Conventions differ in four ways: the size of the harmonics, their signs, whether they are real, and
where each coefficient is put. Together those make a sparse matrix from our coefficients to theirs.
Its columns are orthogonal, so its transpose leads back.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from .._common.errors import InputError
from .._common.types import Indices, Numbers
from .exactness import row_degrees, top_degree

_ROUNDING = 1e-6  # Of the largest coefficient. Many files hold single precision.
_REAL = 1e-15  # An imaginary part below this share of the largest coefficient is rounding.

# A layout takes the degrees ℓ, the orders m and the top degree n. It returns the shape of the
# array, and the place of each coefficient in the flattened array, or −1 if it has none.
Placement = tuple[tuple[int, ...], Indices]


def _by_degree(ell: Indices, m: Indices, n: int) -> Placement:
    return ((n + 1) ** 2,), ell * (ell + 1) + m


def _even_degrees(ell: Indices, m: Indices, n: int) -> Placement:
    top = n - n % 2
    return ((top + 1) * (top + 2) // 2,), np.where(ell % 2 == 0, ell * (ell + 1) // 2 + m, -1)


def _by_order(ell: Indices, m: Indices, n: int) -> Placement:
    return ((n + 1) * (n + 2) // 2,), np.where(m >= 0, m * (2 * n + 1 - m) // 2 + ell, -1)


def _degree_and_order(ell: Indices, m: Indices, n: int) -> Placement:
    return (n + 1, 2 * n + 1), ell * (2 * n + 1) + m % (2 * n + 1)


def _cosines_and_sines(ell: Indices, m: Indices, n: int) -> Placement:
    return (2, n + 1, n + 1), ((m < 0) * (n + 1) + ell) * (n + 1) + abs(m)


class Convention(NamedTuple):
    """A library's harmonics, and the layout of its coefficients."""

    layout: Callable[[Indices, Indices, int], Placement]
    squared_norm: float = 1.0  # The integral of |Y|².
    is_shared: bool = False  # Whether that is the sum over the 2ℓ + 1 harmonics of a degree.
    has_phase: bool = False  # Whether they carry Condon and Shortley's sign (−1)ᵐ.
    is_complex: bool = False
    holds: str = "any function"


# Schmidt's harmonics have the mean square 1/(2ℓ + 1), and those of pyshtools 1.
CONVENTIONS = {
    "scipy": Convention(_degree_and_order, has_phase=True, is_complex=True),
    "pyshtools": Convention(_cosines_and_sines, squared_norm=4 * math.pi),
    "healpy": Convention(_by_order, has_phase=True, is_complex=True, holds="real functions"),
    "schmidt": Convention(_cosines_and_sines, squared_norm=4 * math.pi, is_shared=True),
    "sn3d": Convention(_by_degree, squared_norm=4 * math.pi, is_shared=True),
    "mrtrix": Convention(_even_degrees, has_phase=True, holds="even functions"),
}


def to_convention(name: str, coefficients: Numbers) -> Numbers:
    """Return our coefficients, of shape (rows, ...), as that convention writes them."""
    conversion = _Conversion(_named(name), top_degree(len(coefficients)))
    ours = coefficients.reshape(len(coefficients), -1)
    theirs = conversion.matrix @ ours
    if _differ(conversion.back(theirs), ours):
        raise InputError(
            f"The convention {name!r} holds only {_named(name).holds}, and this is not one; "
            "convert that part of it, or choose another convention."
        )
    return theirs.reshape(*conversion.shape, *coefficients.shape[1:])


def from_convention(name: str, array: Numbers) -> np.ndarray:
    """Return our coefficients, from an array in that convention."""
    conversion = _Conversion(_named(name), _degree_of(name, array.shape))
    theirs = array.reshape(math.prod(conversion.shape), -1)
    ours = conversion.back(theirs)
    if _differ(conversion.matrix @ ours, theirs):
        raise InputError(
            f"The array has numbers where the convention {name!r} has none; check its layout."
        )
    return ours.reshape(-1, *array.shape[len(conversion.shape) :])


def _named(name: str) -> Convention:
    if name not in CONVENTIONS:
        raise InputError(f"The convention must be one of {', '.join(CONVENTIONS)}, not {name!r}.")
    return CONVENTIONS[name]


def _degree_of(name: str, shape: tuple[int, ...]) -> int:
    """Return the degree at which an array of the convention begins with that shape."""
    nothing = np.zeros(0, dtype=int)
    for degree in range(max(shape, default=0)):
        own_shape, _ = _named(name).layout(nothing, nothing, degree)
        if shape[: len(own_shape)] == own_shape:
            return degree
    example, _ = _named(name).layout(nothing, nothing, 4)
    raise InputError(
        f"No degree has the shape {shape} in the convention {name!r}; degree 4 has {example}. "
        "Axes for several functions must come last."
    )


def _differ(found: Numbers, given: Numbers) -> bool:
    return bool(np.any(np.abs(found - given) > _ROUNDING * np.abs(given).max(axis=0)))


class _Conversion:
    """The matrix from our coefficients up to a degree to those of a convention."""

    def __init__(self, convention: Convention, degree: int) -> None:
        ell = row_degrees(degree)
        rows = np.arange(len(ell))
        m = rows - ell * (ell + 1)
        signs = (-1.0) ** m if convention.has_phase else np.ones(len(m))
        sharers = 2 * ell + 1 if convention.is_shared else 1
        matrix = scipy.sparse.diags_array(signs * np.sqrt(sharers / convention.squared_norm))
        if convention.is_complex:
            # With c and s for the coefficients of cos mφ and sin mφ, that of exp(imφ) is
            # (c − is)/√2, and that of its conjugate is (c + is)/√2, without the phase.
            own = np.select([m > 0, m < 0], [1, 1j * signs], math.sqrt(2))
            opposite = np.select([m > 0, m < 0], [-1j, signs], 0)
            from_opposite = scipy.sparse.csr_array((opposite, (rows, rows - 2 * m)))
            matrix = (scipy.sparse.diags_array(own) + from_opposite) @ matrix / math.sqrt(2)

        self.shape, places = convention.layout(ell, m, degree)
        kept = places >= 0
        entries = np.ones(np.count_nonzero(kept)), (places[kept], rows[kept])
        placing = scipy.sparse.csr_array(entries, shape=(math.prod(self.shape), len(rows)))
        self.matrix = placing @ matrix
        self._is_real = convention.holds == "real functions"

    def back(self, theirs: Numbers) -> Numbers:
        """Return our coefficients, which are real unless the function is not."""
        squares = (abs(self.matrix) ** 2).sum(axis=0)
        squares[squares == 0] = 1  # These coefficients have no place, and come back as zero.
        ours = self.matrix.conj().T @ theirs / squares[:, None]
        if self._is_real or abs(ours.imag).max() <= _REAL * abs(ours).max():
            return ours.real
        return ours
