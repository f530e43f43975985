"""Integrals of the harmonics over a region, as sums along its boundary.

Write L f = y × ∇f. Stokes's theorem says that the integral of L f over the region is ∮ f dy. And
L · L is the Laplacian, which multiplies a harmonic Y of degree ℓ by −ℓ(ℓ + 1). So

    ∫ Y dω = −∮ (L Y) · dy / (ℓ(ℓ + 1)).

Each component of L Y is a sum of harmonics of the same degree, so no derivative has to be taken.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..common.types import Array
from ..harmonics import harmonic_degrees, moments
from ..numerics.exactness import ROOT_AREA
from .curves import Curves

_PANEL = 2  # Radians of the shortest wave on one panel: few enough to integrate it to rounding.


def harmonic_integrals_within(boundary: Curves, area: float, degree: int) -> Array:
    """Return the integral of each harmonic up to `degree`, to rounding."""
    if degree == 0:
        return np.array([area / ROOT_AREA])
    y, dy = boundary.gauss(_PANEL / degree, exact=True)
    return from_boundary(area, degree, partial(moments, y, degree=degree), dy)


def from_boundary(area: float, degree: int, sums: Callable[[Array], Array], dy: Array) -> Array:
    """Return the integral of each harmonic over a region, from its steps `dy` along the boundary.

    Given a weight for each step, `sums` returns the weighted sum of each harmonic up to `degree`.
    """
    if len(dy) == 0:
        integrals = np.zeros((degree + 1) ** 2)
    else:
        x, y, z = (sums(component) for component in dy.T)
        integrals = _by_ladder(degree, x, y, z)
    integrals[0] = area / ROOT_AREA  # The Laplacian says nothing of the constant.
    return integrals


def _by_ladder(degree: int, along_x: Array, along_y: Array, along_z: Array) -> Array:
    """Return −∮ (L Y) · dy / (ℓ(ℓ + 1)) for each harmonic Y, from the three components of ∮ Y dy.

    L is i times the angular momentum, which is simplest for complex harmonics. Its part along z
    multiplies by the order k, and the other two make a ladder, which raises and lowers k by one.
    """
    ell = harmonic_degrees(degree)
    zonal_row = ell * (ell + 1)  # That of order 0.
    k = np.arange(len(ell)) - zonal_row

    # A complex harmonic of order k is a multiple of cos(|k| φ) ± i sin(|k| φ).
    cosine_row = zonal_row + abs(k)
    sine_row = zonal_row - abs(k)
    scale = np.where(k == 0, 1, math.sqrt(0.5)) * np.where(k < 0, (-1.0) ** k, 1)

    def to_complex(real: Array) -> NDArray[np.complex128]:
        return scale * (real[cosine_row] + 1j * np.sign(k) * real[sine_row])

    x, y, z = (to_complex(real) for real in (along_x, along_y, along_z))
    # What rolls in from another degree meets a factor of zero, at either end of the ladder.
    raised = np.sqrt((ell - k) * (ell + k + 1)) * np.roll(x - 1j * y, -1)
    lowered = np.sqrt((ell + k) * (ell - k + 1)) * np.roll(x + 1j * y, 1)
    momentum = k * z - (raised + lowered) / 2  # The minus comes from the signs in `scale`.
    integrals = -1j * momentum / (ell * (ell + 1)).clip(1)

    # The order |k| holds the cosine's integral, plus i times the sine's.
    both = (integrals / scale)[cosine_row]
    return np.where(k < 0, both.imag, both.real)
