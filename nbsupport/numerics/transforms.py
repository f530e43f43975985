"""Fast spherical harmonic transforms, which apply the harmonic matrix without forming it.

They come from ducc0, an optional dependency because its licence is the GPL.
"""

import math
from functools import lru_cache
from importlib import import_module
from typing import Any

import numpy as np

from ..common.errors import InputError, the
from ..common.limits import require_memory
from ..common.types import Array, Indices

FAST_ABOVE = 5e7  # Entries of the harmonic matrix from which the transforms take over.
DENSE_UP_TO = 4e8  # Entries up to which the matrix still serves, if they are absent or stall.
_GET_DUCC = (
    "install nbsupport with its 'large' extra (pip install '.[large]' in a clone, or pip install "
    "ducc0)"
)
_ACCURACY = 2.1e-13  # The finest that ducc0 offers.
_ALL_CORES = {"spin": 0, "nthreads": 0}


def _sht() -> Any:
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
    return int(FAST_ABOVE / 5 if solving else FAST_ABOVE)


def use_transforms(count: int, degree: int, *, solving: bool = False) -> bool:
    """Tell whether a job on `count` points at `degree` should go without the harmonic matrix."""
    if count * (degree + 1) ** 2 <= dense_entries(solving=solving):
        return False
    if not have_transforms():
        if dense_is_affordable(count, degree):
            return False
        raise InputError(
            f"Degree {degree} on {count:,} points needs the fast transforms of ducc0; {_GET_DUCC}, "
            f"or lower {the('degree')}."
        )
    require_memory(
        100 * (degree + 1) ** 2, f"A transform of degree {degree}", f"lower {the('degree')}"
    )
    return True


@lru_cache(maxsize=4)
def _layout(degree: int) -> tuple[Indices, Array]:
    """Return where each real coefficient sits among ducc0's complex ones, and its factor."""
    ell = np.repeat(np.arange(degree + 1), 2 * np.arange(degree + 1) + 1)
    k = np.arange(len(ell)) - ell * (ell + 1)
    place = 2 * (abs(k) * (2 * degree + 1 - abs(k)) // 2 + ell) + (k < 0)
    return place, np.where(k == 0, 1.0, np.sign(k) * (1 - 2 * (k % 2)) * math.sqrt(0.5))


def _to_complex(coefficients: Array) -> dict[str, Any]:
    degree = math.isqrt(len(coefficients)) - 1
    place, factor = _layout(degree)
    parts = np.zeros((1, (degree + 1) * (degree + 2)))
    parts[0, place] = coefficients * factor
    return {"alm": parts.view(complex), "lmax": degree}


def _to_real(alm: Any, degree: int) -> Array:
    place, factor = _layout(degree)
    return alm[0].view(float)[place] / factor


class Transform:
    """Products with the harmonic matrix Y of fixed points, at any degree.

    Several threads add in no fixed order, so the last digits vary unless it is `repeatable`.
    """

    def __init__(self, points: Array, *, repeatable: bool = False) -> None:
        x, y, z = points.T
        angles = np.column_stack([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) % (2 * np.pi)])
        self._where = {"loc": angles, "epsilon": _ACCURACY, "spin": 0, "nthreads": int(repeatable)}

    def evaluate(self, coefficients: Array) -> Array:
        """Return Yᵀc, the polynomial with these coefficients at the points."""
        return _sht().synthesis_general(**_to_complex(coefficients), **self._where)[0]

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
        rings, meridians = 2 * degree + 1, next_fast_len(4 * degree + 1, real=True)
        self._grid = {"geometry": "GL", "ntheta": rings, "nphi": meridians, **_ALL_CORES}
        density = _sht().synthesis_2d(**_to_complex(moments[: rings**2]), **self._grid)
        self._density = density * _sht().get_gridweights("GL", rings)[:, None] / meridians

    def __call__(self, coefficients: Array) -> Array:
        values = _sht().synthesis_2d(**_to_complex(coefficients), **self._grid)
        values *= self._density
        alm = _sht().adjoint_synthesis_2d(map=values, lmax=self.degree, geometry="GL", **_ALL_CORES)
        return _to_real(alm, self.degree)
