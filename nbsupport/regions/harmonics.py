"""Integrals of the harmonics over a region, as sums along its boundary.

Write L f = y × ∇f. Stokes's theorem says that the integral of L f over the region is ∮ f dy, and
L · L is the Laplacian. So a harmonic is integrated by inverting the Laplacian, which is a division.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..common.types import Array
from ..harmonics import harmonic_degrees, moments
from ..numerics.exactness import ROOT_AREA
from .curves import Curves


def harmonic_integrals_within(boundary: Curves, area: float, degree: int) -> Array:
    """Return the integral of each harmonic up to `degree`, to rounding."""
    if degree == 0:
        return np.array([area / ROOT_AREA])
    y, dy = boundary.gauss(2 / degree, exact=True)
    return from_boundary(area, degree, partial(moments, y, degree=degree), dy)


def from_boundary(area: float, degree: int, sums: Callable[[Array], Array], dy: Array) -> Array:
    """Apply L to the boundary integrals of the harmonics, by the ladder of angular momentum."""
    ell = harmonic_degrees(degree)
    row = np.arange(len(ell))
    k = row - ell * (ell + 1)
    integrals = np.zeros(len(ell))
    if len(dy):
        x, y, z = (sums(component) for component in dy.T)
        # Complex harmonics are simplest: order k > 0 holds the cosine plus i times the sine.
        cosine, sine = row - k + abs(k), row - k - abs(k)
        scale = np.where(k == 0, 1, math.sqrt(0.5)) * np.where(k < 0, (-1.0) ** k, 1)
        x, y, z = (scale * (m[cosine] + 1j * np.sign(k) * m[sine]) for m in (x, y, z))
        raised = np.sqrt((ell - k) * (ell + k + 1)) * np.roll(x - 1j * y, -1)
        lowered = np.sqrt((ell + k) * (ell - k + 1)) * np.roll(x + 1j * y, 1)
        whole = (-1j * (k * z - (raised + lowered) / 2) / (ell * (ell + 1)).clip(1) / scale)[cosine]
        integrals = np.where(k < 0, whole.imag, whole.real)
    integrals[0] = area / ROOT_AREA
    return integrals
