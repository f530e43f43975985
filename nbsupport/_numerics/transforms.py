"""Fast spherical harmonic transforms, which apply the harmonic matrix without forming it.

They come from ducc0, an optional dependency because its licence is the GPL.
"""

import math
from functools import lru_cache
from importlib import import_module
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from .._common.errors import InputError, the
from .._common.machine import DUCC_VARIABLE, require_memory, thread_count
from .._common.types import Array, Indices
from .exactness import row_degrees, top_degree

FAST_ABOVE = 5e7  # Entries of the harmonic matrix from which the transforms take over.
DENSE_UP_TO = 4e8  # Entries up to which the matrix still serves, if they are absent or stall.
_SOONER_WHEN_SOLVING = 5  # Solving with the matrix costs more than multiplying by it.
_NUMBERS_PER_HARMONIC = 100  # The memory that is set aside for a transform, in doubles.
_GET_DUCC = (
    "install nbsupport with its 'large' extra (pip install '.[large]' in a clone, or pip install "
    "ducc0)"
)
_ACCURACY = 2.1e-13  # The finest that ducc0 offers.


def _sht() -> ModuleType:
    """Return ducc0's spherical harmonic transforms, or raise ImportError."""
    return import_module("ducc0").sht


def dense_is_affordable(count: int, degree: int) -> bool:
    """Tell whether the harmonic matrix of `count` points is small enough to work with."""
    return count * (degree + 1) ** 2 <= DENSE_UP_TO


def have_transforms() -> bool:
    """Tell whether ducc0 is installed."""
    try:
        _sht()
    except ImportError:
        return False
    return True


def with_ducc_first(way_out: str) -> str:
    """Put the advice to install ducc0 before other advice, if it is absent."""
    return way_out if have_transforms() else f"{_GET_DUCC}, {way_out}"


def dense_entries(*, solving: bool) -> int:
    """Return the most entries at which the harmonic matrix is preferred to the transforms.

    They pay sooner when `solving` a system with it than when multiplying by it.
    """
    if solving:
        return int(FAST_ABOVE / _SOONER_WHEN_SOLVING)
    return int(FAST_ABOVE)


def use_transforms(count: int, degree: int, *, solving: bool = False) -> bool:
    """Tell whether a job on `count` points at `degree` should go without the harmonic matrix."""
    harmonics = (degree + 1) ** 2
    if count * harmonics <= dense_entries(solving=solving):
        return False
    if not have_transforms():
        if dense_is_affordable(count, degree):
            return False
        raise InputError(
            f"Degree {degree} on {count:,} points needs the fast transforms of ducc0; {_GET_DUCC}, "
            f"or lower {the('degree')}."
        )
    job = f"A transform of degree {degree}"
    require_memory(_NUMBERS_PER_HARMONIC * harmonics, job, f"lower {the('degree')}")
    return True


@lru_cache(maxsize=4)  # An iteration goes back and forth between a few degrees.
def _layout(degree: int) -> tuple[Indices, Array]:
    """Return where each real coefficient sits among ducc0's complex ones, and its factor.

    ducc0 lists its coefficients by the order m ≥ 0, and by the degree ℓ within each order. With c
    for ours, they are a(ℓ, 0) = c(ℓ, 0) and a(ℓ, m) = (−1)ᵐ (c(ℓ, m) − i c(ℓ, −m)) / √2. A place
    counts the real and the imaginary parts as separate numbers.
    """
    ell = row_degrees(degree)
    k = np.arange(len(ell)) - ell * (ell + 1)  # Our row ℓ² + ℓ + k holds c(ℓ, k).
    m = abs(k)
    imaginary = k < 0

    place = 2 * (m * (2 * degree + 1 - m) // 2 + ell)
    place[imaginary] += 1

    factor = np.where(m % 2 == 0, math.sqrt(0.5), -math.sqrt(0.5))
    factor[imaginary] *= -1
    factor[m == 0] = 1
    return place, factor


def _to_complex(coefficients: Array) -> tuple[NDArray[np.complex128], int]:
    """Return our real coefficients as ducc0's complex ones, in one row, and their degree."""
    degree = top_degree(len(coefficients))
    place, factor = _layout(degree)
    parts = np.zeros((1, (degree + 1) * (degree + 2)))
    parts[0, place] = coefficients * factor
    return parts.view(complex), degree


def _to_real(alm: NDArray[np.complex128], degree: int) -> Array:
    """Return one row of ducc0's complex coefficients as our real ones."""
    place, factor = _layout(degree)
    parts = alm[0].view(float)
    return parts[place] / factor


class Transform:
    """Products with the harmonic matrix Y of fixed points, at any degree.

    Several threads add in no fixed order, so the last digits vary unless it is `repeatable`.
    """

    def __init__(self, points: Array, *, repeatable: bool = False) -> None:
        x, y, z = points.T
        colatitude = np.arctan2(np.hypot(x, y), z)
        longitude = np.arctan2(y, x) % (2 * np.pi)
        self._where = {
            "loc": np.column_stack([colatitude, longitude]),
            "epsilon": _ACCURACY,
            "spin": 0,
            "nthreads": 1 if repeatable else thread_count(DUCC_VARIABLE),
        }

    def evaluate(self, coefficients: Array) -> Array:
        """Return Yᵀc, the polynomial with these coefficients at the points."""
        alm, degree = _to_complex(coefficients)
        (values,) = _sht().synthesis_general(alm=alm, lmax=degree, **self._where)
        return values

    def moments(self, weights: Array, degree: int) -> Array:
        """Return Yw, the weighted sum of each harmonic up to `degree`."""
        alm = _sht().adjoint_synthesis_general(map=np.array([weights]), lmax=degree, **self._where)
        return _to_real(alm, degree)


class GramOperator:
    """Products with the Gram matrix Y diag(w) Yᵀ, at a cost that does not depend on N.

    The product of two harmonics of degree n has degree 2n, so the matrix sees the weights only
    through their `moments` up to 2n. It multiplies by the polynomial with those coefficients and
    projects back to degree n, which a Gauss grid of degree 4n does exactly.
    """

    def __init__(self, moments: Array, degree: int) -> None:
        from scipy.fft import next_fast_len

        self.degree = degree
        self._threads = thread_count(DUCC_VARIABLE)
        rings = 2 * degree + 1
        meridians = next_fast_len(4 * degree + 1, real=True)
        self._grid = {"ntheta": rings, "nphi": meridians}
        density = self._on_grid(moments[: (2 * degree + 1) ** 2])
        ring_weights = _sht().get_gridweights("GL", rings)
        self._density = density * ring_weights[:, None] / meridians

    def __call__(self, coefficients: Array) -> Array:
        values = self._on_grid(coefficients)
        values *= self._density
        alm = _sht().adjoint_synthesis_2d(
            map=values, lmax=self.degree, geometry="GL", spin=0, nthreads=self._threads
        )
        return _to_real(alm, self.degree)

    def _on_grid(self, coefficients: Array) -> Array:
        """Return the polynomial with these coefficients on the Gauss–Legendre grid, "GL"."""
        alm, degree = _to_complex(coefficients)
        return _sht().synthesis_2d(
            alm=alm, lmax=degree, geometry="GL", spin=0, nthreads=self._threads, **self._grid
        )
