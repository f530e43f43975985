"""Integrals over a region: of a kernel, and of any function that can be evaluated.

Let Ψ be the potential of the kernel K, so that its Laplacian is K, and let n be the outward normal.
The chapter "Regions and gaps" proves from Stokes's theorem that

    z(x) = ∫ K(x, y) dω(y) = ∮ ∂Ψ(x, y)/∂n |dy|,        z̄ = ∫ z dω = −∮∮ Ψ(x, y) dx · dy.

These sums take time in proportion to the pairs of points in them. Where there are very many, the
region's series of harmonics may be cheaper. Any other function gets a `fine_rule`.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy

from .._common.machine import in_parallel, spans
from .._common.types import Array, Indices
from .._numerics.transforms import Transform, have_transforms
from .._numerics.zonal import BLOCK_ENTRIES, Profile, gauss_nodes
from ..harmonics import harmonic_degrees, harmonic_matrix
from ..kernels import Kernel, Prepared
from ..points import from_latlon
from ._boundary import Edges, Shape, integrals_within, ranges
from .base import SPHERE, Drawn, Region, remembered

_NOTHING_LEFT = 1e-12  # A region that leaves out less area is the whole sphere, but for rounding.
_MOST_EDGES = 8000  # A longer boundary is simplified before it is summed over all its pairs.
_SLIVER = 1e-3  # The share of the width by which that may move it.
_MOST_PANELS = 2000  # For speed, the step along the boundary is at least its length over this.

_LEVELS = (256, 512, 1024, 2048)  # The degrees at which the series may stop, cheapest first.
# The cost of a series, counted in pairs. One part grows with its terms, and one is fixed.
_PAIRS_PER_TERM = 100
_PAIRS_TO_START = 3e7
_PANEL = 4  # Radians of the series' shortest wave on one panel. Fewer take more nodes.
_LOOK_AHEAD = 16  # At least so many further coefficients of the kernel speak for all the rest.
_ROUNDING = 1e-15  # A tail so far below the largest coefficient is always small enough.

# How large the tail of the series may be, beside the squared error of the rule. The higher the
# price of going on, the more is accepted.
_CHEAP_LEVEL = 512
_TOO_MANY_PAIRS = 3e9
_TAIL = 1e-4  # Up to the cheap level.
_TAIL_BEYOND_CHEAP = 3e-3
_TAIL_AS_LAST_RESORT = 0.3  # At the last level, if the pairs are too many.


def kernel_integrals(
    region: Region | None, kernel: Kernel, points: Array, inside: int, *, even: bool = False
) -> tuple[Array, float]:
    """Return z and c in the squared discrepancy wᵀK w − 2 zᵀw + c.

    z holds the kernel's integral over the region from each point, and c = z̄ is the integral of
    that. A kernel has no constant term, so both vanish for the whole sphere. They are found
    accurately enough to judge a rule with that many points `inside`. For an `even` function, the
    region is averaged with its mirror image.
    """
    if region is None or SPHERE - region.area < _NOTHING_LEFT:
        return np.zeros(len(points)), 0.0
    kernel = Prepared(kernel)
    spacing = math.sqrt(region.area / max(inside, 1))
    is_long = len(region._boundary.start) > _MOST_EDGES and isinstance(region._boundary, Edges)
    coarse = _simplified(region) if is_long else region
    finest_scale = min(spacing, region._width)
    y, dy = coarse._boundary.gauss(max(finest_scale, region._perimeter / _MOST_PANELS))
    if even:
        # The mirror image runs the other way round, so its steps −dy change sign once more.
        y = np.vstack([y, -y])
        dy = np.vstack([dy, dy]) / 2

    if have_transforms():
        pairs = len(y) * (len(points) + len(y) / 2)
        series = _by_series(region, kernel, points, spacing, pairs, even)
        if series is not None:
            return series

    slope, height = _potential(kernel.profile)
    # The integrals z of a region and its complement differ only in sign, so the smaller of the two
    # sets their size.
    scale = region._smaller_side / coarse._smaller_side
    z = _from_points(slope, points, y, dy) * scale
    total = _from_boundary(height, y, dy) * scale**2
    if is_long:
        # The border has moved by half the tolerance on average. What it swept counts as error, at
        # the size of the field's variation over the region.
        variance = kernel.profile(np.zeros(1))[0]
        total += (_SLIVER / 2) ** 2 * (variance * region._smaller_side**2 - total)
    return z, total


@remembered
def _simplified(region: Region) -> Region:
    """Return a region with fewer corners, which differs from this one by slivers."""
    tolerance = _SLIVER * region._smaller_side / region._perimeter
    return Drawn(region._shape.simplify(math.degrees(tolerance)))


def _from_points(slope: Profile, points: Array, y: Array, dy: Array) -> Array:
    """Return z at each point x. With u = 1 − x · y and n |dy| = dy × y, it is −x · ∮ Ψ′ dy × y."""
    normals = np.cross(dy, y).T.copy()

    def terms(rows: slice) -> Array:
        flux = np.einsum("ij,kj->ik", slope(scipy.spatial.distance.cdist(points[rows], y)), normals)
        return -np.einsum("ik,ik->i", points[rows], flux)

    return _by_blocks(terms, len(points), len(y))


def _from_boundary(height: Profile, y: Array, dy: Array) -> float:
    """Return z̄. The matrix of Ψ is symmetric, so only its upper triangle is formed."""
    tangents = dy.T.copy()

    def terms(rows: slice) -> Array:
        onwards = slice(rows.start, None)
        chords = scipy.spatial.distance.cdist(y[rows], y[onwards])
        block = height(chords) * chords**2  # Twice Ψ, for the two triangles of the matrix.
        block[:, : len(block)] /= 2  # The square on the diagonal holds both already.
        flux = np.einsum("ij,kj->ik", block, tangents[:, onwards])
        return -np.einsum("ik,ik->i", dy[rows], flux)

    return math.fsum(_by_blocks(terms, len(y), len(y)))


def _by_blocks(terms: Callable[[slice], Array], rows: int, columns: int) -> Array:
    """Return a term for each row of a matrix, from blocks of about half the usual size."""
    blocks = spans(rows, BLOCK_ENTRIES // 2 // columns + 1)
    return np.concatenate(in_parallel(terms, blocks, "integrating the kernel"))


def _by_series(
    region: Region, kernel: Kernel, points: Array, spacing: float, pairs: float, even: bool
) -> tuple[Array, float] | None:
    """Sum the region's harmonic series instead, if that is cheaper than so many `pairs`.

    If χ holds the region's integrals of the harmonics Y, and a the kernel's coefficients, then
    z = Σ a χ Y and z̄ = Σ a χ². Parseval's identity, Σ χ² = area, bounds the terms left out. That
    bound must be small beside the squared error of a rule with this `spacing`, and is added to it.
    """
    resolved = math.ceil(2 * math.pi / spacing)  # The degree whose waves are one spacing long.
    for level in _LEVELS:
        cost = _PAIRS_PER_TERM * level**2 + _PAIRS_TO_START
        if cost > pairs or resolved > 2 * level:  # It is too dear, or too coarse for the points.
            continue
        a = kernel.coefficients(max(level + _LOOK_AHEAD, resolved))
        chi = _series(region, level)
        tail = abs(a[level:]).max() * max(region.area - np.sum(chi**2), 0)
        # The rule's squared error is about a[resolved] times the area.
        allowed = max(_allowed_tail(level, pairs) * abs(a[resolved]), _ROUNDING * a.max())
        if tail <= allowed * region.area:
            ell = harmonic_degrees(level)
            terms = a[ell] * chi
            if even:
                terms[ell % 2 == 1] = 0
            z = Transform(points, repeatable=True).evaluate(terms)
            return z, float(np.sum(terms * chi) + tail)
    return None


def _allowed_tail(level: int, pairs: float) -> float:
    """Return the share of a rule's squared error that a series may leave out at this level."""
    if level == _LEVELS[-1] and pairs > _TOO_MANY_PAIRS:
        return _TAIL_AS_LAST_RESORT
    if level > _CHEAP_LEVEL:
        return _TAIL_BEYOND_CHEAP
    return _TAIL


@remembered
def _series(region: Region, degree: int) -> Array:
    """Return the region's integrals of the harmonics, by a fast transform."""
    y, dy = region._boundary.gauss(_PANEL / degree, exact=True)
    sums = partial(Transform(y, repeatable=True).moments, degree=degree)
    return integrals_within(region.area, degree, sums, dy)


# The potential. For a chord d, write u = d²/2, which runs from 0 to 2. In u the Laplacian of Ψ is
# (u (2 − u) Ψ′)′. So two integrals invert it, each of which is a mean from 0 to u:
#
#     Ψ′ = mean(K) / (2 − u),        Ψ/u = mean(Ψ′).
#
# Both are kept in tables. The knots are evenly spaced in s = √(d/2), so that they crowd near d = 0
# and resolve a sharp peak. Then u = 2s⁴.

_INTERVALS = 8192  # Between the knots. More resolve a narrower kernel, in a larger table.


def _potential(profile: Profile) -> tuple[Profile, Profile]:
    """Return the slope Ψ′ and the height Ψ/u, as functions of the chord."""
    s = np.linspace(0, 1, _INTERVALS + 1)
    u = 2 * s**4
    kernel = profile(2 * s**2)
    mean = _running_mean(s, u, kernel)
    # The last mean is the kernel's constant term. Any that is left would make Ψ′ infinite at u = 2.
    constant = mean[-1]
    last_slope = (constant - kernel[-1]) / 2  # The limit of 0/0, by l'Hôpital's rule.
    slope = np.append((mean[:-1] - constant) / (2 - u[:-1]), last_slope)
    return _table(slope), _table(_running_mean(s, u, slope))


def _running_mean(s: Array, u: Array, values: Array) -> Array:
    """Return the mean of the values from 0 to each u, keeping its relative accuracy near 0.

    As du = 8s³ ds, the integrand is a cubic spline times s³. Four nodes of Gauss's rule on each
    interval integrate that exactly.
    """
    from scipy.interpolate import CubicSpline  # Slow to import.

    nodes, weights = gauss_nodes(s[:-1], s[1:], 4)
    terms = CubicSpline(s, values)(nodes) * nodes**3 * weights
    on_interval = 8 * terms.reshape(-1, 4).sum(axis=1)
    integrals = np.cumsum(on_interval, dtype=np.longdouble)
    return np.append(values[0], integrals / u[1:]).astype(float)


def _table(values: Array) -> Profile:
    """Return the spline through the knots. Even spacing saves SciPy's search for the interval."""
    from scipy.interpolate import CubicSpline

    cubic, *lower_powers = CubicSpline(np.arange(_INTERVALS + 1), values).c

    def evaluate(chord: Array) -> Array:
        t = np.sqrt(chord * (_INTERVALS**2 / 2))  # This is s, counted in intervals.
        knot = np.minimum(t.astype(np.intp), _INTERVALS - 1)
        t -= knot
        # Horner's rule, in place.
        total = cubic.take(knot)
        for coefficients in lower_powers:
            total *= t
            total += coefficients.take(knot)
        return total

    return evaluate


# The fine rule. Parallels of latitude cut the region into intervals. Gauss's rule of two nodes,
# repeated, places both the parallels and the nodes along each interval. All nodes therefore lie in
# the region, and a function need not be defined outside it.

_GAUSS = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)  # The two nodes on the interval [0, 1].
_EXACT_TO = 4  # The degree to which the weights are corrected.
_DEPENDENT = 1e-12  # On a small region, combinations of harmonics this small are left alone.
_MARGIN = 1  # Degrees by which the parallels reach beyond a polygon, so as to cross all of it.


@remembered
def fine_rule(region: Region, count: int) -> tuple[Array, Array]:
    """Return about `count` nodes in the region, and weights for them that sum to 1."""
    import shapely

    spacing = math.degrees(math.sqrt(region.area / count))
    parts = [_on_polygon(part, spacing) for part in shapely.get_parts(region._shape)]
    lat, lon, weights = np.hstack(parts)
    nodes = from_latlon(lat, lon)
    return nodes, _corrected(nodes, weights / weights.sum(), region)


def _on_polygon(polygon: Shape, spacing: float) -> Array:
    """Return three rows: the latitudes, the longitudes and the weights of the nodes."""
    import shapely

    west, south, east, north = polygon.bounds
    _, latitudes, heights = _nodes_along(np.array([south]), np.array([north]), np.array([spacing]))
    parallels = [[(west - _MARGIN, lat), (east + _MARGIN, lat)] for lat in latitudes]
    intervals = shapely.get_parts(polygon & shapely.MultiLineString(parallels))
    starts, lat, stops, _ = shapely.bounds(intervals).T

    shrink = np.cos(np.radians(lat))  # A degree of longitude is shorter by this factor.
    interval, lon, widths = _nodes_along(starts, stops, spacing / shrink)
    weights = heights[0] * widths * shrink[interval]  # The parallels all have the same height.
    return np.array([lat[interval], lon, weights])


def _nodes_along(starts: Array, stops: Array, spacings: Array) -> tuple[Indices, Array, Array]:
    """Put nodes on some intervals; return the interval, the place and the weight of each."""
    panels = 1 + ((stops - starts) // (2 * spacings)).astype(int)
    interval, number = ranges(np.zeros_like(panels), panels)
    width = ((stops - starts) / panels)[interval]
    places = starts[interval, None] + width[:, None] * (number[:, None] + _GAUSS)
    return interval.repeat(2), places.ravel(), width.repeat(2) / 2


def _corrected(nodes: Array, weights: Array, region: Region) -> Array:
    """Return the nearest weights that are exact on polynomials of low degree.

    The parallels miss corners of the boundary, which costs a smooth function its sixth digit.
    """
    Y = harmonic_matrix(nodes, _EXACT_TO)
    shortfall = region.harmonic_integrals(_EXACT_TO) / region.area - Y @ weights
    gram = (Y * weights) @ Y.T
    multipliers, *_ = np.linalg.lstsq(gram, shortfall, rcond=_DEPENDENT)
    corrected = weights * (1 + multipliers @ Y)
    return corrected / corrected.sum()
