"""Integrals of harmonics and of kernels over a region, as sums along its boundary.

Write L f = y × ∇f. Stokes's theorem says that the integral of L f over the region is ∮ f dy, and
L · L is the Laplacian. So a function with no constant term is integrated by inverting the
Laplacian: a division for a harmonic, and two integrals in one variable for a kernel.
"""

import math
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from ..common.errors import InputError
from ..common.parallel import in_parallel, spans
from ..common.types import Array
from ..harmonics import harmonic_degrees
from ..kernels.base import Kernel, Prepared, has_profile
from ..numerics.blocks import BLOCK_ENTRIES
from ..numerics.transforms import Transform, have_transforms
from ..numerics.zonal import Profile
from . import harmonics
from .base import Drawn, Region
from .curves import Edges

_KNOTS = 8192
_MOST_EDGES = 8000  # A longer boundary is simplified before it is summed over all its pairs.
_SLIVER = 1e-3  # The share of the width by which that may move it.


def kernel_integrals(
    region: Region | None, kernel: Kernel, points: Array, inside: int, *, even: bool = False
) -> tuple[Array, float]:
    """Return the kernel's integral over the region from each point, and the integral of that.

    A kernel has no constant term, so both vanish for the whole sphere. They are found accurately
    enough to judge a rule with that many points `inside`. For an `even` function, the region is
    averaged with its mirror image.
    """
    if region is None or not region._perimeter:
        return np.zeros(len(points)), 0.0
    if not has_profile(kernel):
        raise InputError(f"{type(kernel).__name__} needs a method profile(chord) on a region.")
    kernel = Prepared(kernel)
    spacing, coarse = math.sqrt(region.area / max(inside, 1)), _simplified(region)
    y, dy = coarse._boundary.gauss(max(min(spacing, region._width), region._perimeter / 2000))
    if even:
        y, dy = np.vstack([y, -y]), np.vstack([dy, dy]) / 2
    pairs = len(y) * (len(points) + len(y) / 2)
    if have_transforms() and (series := _by_series(region, kernel, points, spacing, pairs, even)):
        return series
    slope, height = _antiderivatives(kernel.profile)
    outward, z, c = np.cross(dy, y), np.empty(len(points)), np.empty(len(y))

    def from_points(at: slice) -> None:
        flux = np.einsum("ij,kj->ik", slope(cdist(points[at], y)), normals)
        z[at] = -np.einsum("ik,ik->i", points[at], flux)

    def from_boundary(at: slice) -> None:
        chords = cdist(y[at], y[at.start :])
        block = height(chords) * chords**2  # Twice H, for the two triangles of the matrix.
        block[:, : at.stop - at.start] /= 2
        flux = np.einsum("ij,kj->ik", block, tangents[:, at.start :])
        c[at] = -np.einsum("ik,ik->i", dy[at], flux)

    normals, tangents, rows = outward.T.copy(), dy.T.copy(), BLOCK_ENTRIES // 2 // len(y) + 1
    in_parallel(from_points, spans(len(points), rows), "integrating the kernel")
    in_parallel(from_boundary, spans(len(y), rows), "integrating the kernel")
    scale = region.area / coarse.area
    total = math.fsum(c) * scale**2
    if coarse is not region:
        # The border has moved by half the tolerance on average. What it swept counts as error, at
        # the size of the field's variation over the region.
        total += (_SLIVER / 2) ** 2 * (kernel.profile(np.zeros(1))[0] * region.area**2 - total)
    return z * scale, total


def _simplified(region: Region) -> Region:
    """Return the region, or one with fewer corners that differs from it by slivers."""
    if len(region._boundary.start) <= _MOST_EDGES or not isinstance(region._boundary, Edges):
        return region
    if "simplified" not in region._store:
        shape = region._shape.simplify(math.degrees(_SLIVER * region.area / region._perimeter))
        region._store["simplified"] = Drawn(shape)
    return region._store["simplified"]


def _antiderivatives(profile: Profile) -> tuple[Profile, Profile]:
    """Return H′ and H/u as functions of the chord d, where ΔH is the kernel and u = d²/2.

    In u the Laplacian is (u (2 − u) H′)′. The tables are even in √d, which resolves a sharp peak.
    """
    from scipy.interpolate import CubicSpline  # Slow to import.

    s = np.linspace(0, 1, _KNOTS + 1)
    u = 2 * s**4

    def average(values: Array) -> Array:
        """Return the mean from 0 to each u, keeping its relative accuracy near 0."""
        spline, (t, w) = CubicSpline(s, values), np.polynomial.legendre.leggauss(4)
        nodes = s[:-1, None] + (t + 1) / (2 * _KNOTS)
        sums = np.cumsum((spline(nodes) * nodes**3 * w).sum(axis=1), dtype=np.longdouble)
        return np.append(values[0], (sums * 4 / _KNOTS / u[1:]).astype(float))

    k = profile(2 * s**2)
    mean = average(k)
    slope = np.append((mean[:-1] - mean[-1]) / (2 - u[:-1]), (mean[-1] - k[-1]) / 2)
    return _table(slope), _table(average(slope))


def _table(values: Array) -> Profile:
    """Return the spline through the knots. Even spacing saves SciPy's search for the interval."""
    from scipy.interpolate import CubicSpline

    powers = CubicSpline(np.arange(_KNOTS + 1), values).c

    def evaluate(chord: Array) -> Array:
        t = np.sqrt(chord * (_KNOTS**2 / 2))
        knot = np.minimum(t.astype(np.intp), _KNOTS - 1)
        t -= knot
        total = powers[0].take(knot)
        for power in powers[1:]:
            total *= t
            total += power.take(knot)
        return total

    return evaluate


def _by_series(
    region: Region, kernel: Kernel, points: Array, spacing: float, pairs: float, even: bool
) -> tuple[Array, float] | None:
    """Sum the region's harmonic series instead, if that is cheaper than so many `pairs`.

    Parseval's identity bounds the terms left out. That bound must be small beside the squared error
    of a rule with this `spacing`, and is added to it.
    """
    resolved = math.ceil(2 * math.pi / spacing)
    for level in (256, 512, 1024, 2048):
        if 100 * level**2 + 3e7 > pairs or resolved > 2 * level:
            continue
        a = kernel.coefficients(max(level + 16, resolved))
        if ("series", level) not in region._store:
            y, dy = region._boundary.gauss(4 / level, exact=True)
            sums = partial(Transform(y, repeatable=True).moments, degree=level)
            region._store["series", level] = harmonics.from_boundary(region.area, level, sums, dy)
        chi, ell = region._store["series", level], harmonic_degrees(level)
        tail = abs(a[level:]).max() * max(region.area - np.sum(chi**2), 0)
        allowed = 0.3 if level == 2048 and pairs > 3e9 else 3e-3 if level > 512 else 1e-4
        if tail <= max(allowed * abs(a[resolved]), 1e-15 * a.max()) * region.area:
            terms = a[ell] * chi * (ell % 2 == 0 if even else 1)
            return Transform(points, repeatable=True).evaluate(terms), float(
                np.sum(terms * chi) + tail
            )
    return None
