"""The most likely function for noisy values under a kernel, and how far it may be from the truth.

The function is a random field whose covariance is the kernel K, and the noise has the variances in
the diagonal matrix D. Given the values y, the field has the mean and the variance

    m(x) = k(x)ᵀα, where (K + D) α = y,        v(x) = K(x, x) − k(x)ᵀ(K + D)⁻¹k(x),

and k(x) holds the kernel between x and each point. The harmonics diagonalize the kernel, so m has
the coefficients a_ℓ Y α.

Up to a few thousand sites, K is factored. Beyond, α comes from the iteration of the chapter
"A million points", and v(x) from a subset of the sites around x.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import islice, pairwise
from types import SimpleNamespace

import numpy as np
import scipy

from .._common.checks import by_parts
from .._common.errors import SolverError, option
from .._common.machine import spans
from .._common.progress import progress
from .._common.types import Array, Indices, Numbers
from .._numerics.exactness import row_degrees
from .._numerics.kernel_weights import Plan, plan_iteration
from .._numerics.krylov import cg
from .._numerics.linalg import Cholesky, column_products, diagonal, norm
from .._numerics.split import Product, Split, near_pairs
from .._numerics.vecchia import coarse_to_fine, factor_entries
from .._numerics.vectors import mirrored, unit
from .._numerics.zonal import legendre_terms, symmetric_matrix
from ..harmonics import moments
from ..kernels import Kernel
from ..points import spiral
from ._likelihood import FLOOR, correlation

EXACT_UP_TO = 3000  # Sites. Beyond, the exact errors on a map would take minutes.
MOST_DEGREE = 1000  # Unless more is asked for. It has a million coefficients for each column.

# What the sites can resolve.
_SAMPLE = 2000  # Sites at which their density is measured.
_DENSITY_FROM = 12  # Neighbours: two rings of them, so that a close pair does not count as a crowd.
_BEYOND_SPACING = 3  # The mean has no power to speak of above this many times the sites' own limit.
_NEAR = 1.2  # Spacings. All but a hundredth of the sphere is that near to some random point.
_STEEPNESS = 8  # The step from near to far then lies between 0.9 and 1.4 spacings.
_PLACES_TRIED = 10_000  # In the search for holes. They are 2° apart.
_HOLE = 2.2  # Spacings. Random points leave one of those places that far away once in 400 times.
_NEGLIGIBLE = 0.01  # The share of the variance that truncating or pooling may add.

# The iteration.
_USUAL_STEPS = 30  # For comparing its cost with the matrix's.
_MOST_STEPS = 1000
_CUSHION = 10  # The least variance, in units of the largest error in a product.
_TOLERANCE = 0.01  # Of the residual, in standard errors of a single prediction.

# The variance.
_BLOCK_ENTRIES = 4_000_000  # Of k(x) at a time, which take 32 MB.
_PER_DETAIL = 3  # Pooled sites for each detail that the fit resolves.
_SCALE_RATIO = 4  # The sites of one scale are this many times those of the next coarser.
_PER_SCALE = 8  # The neighbours that are taken from each.
_PLACES_AT_ONCE = 100_000  # Their lists of neighbours take 0.1 GB.


class Pools:
    """Points that are pooled within cubes of a given `side`, by the precision of their values.

    Attributes
    ----------
    points, variances : the centre of each pool, and the variance of the noise in its average.
    pool : the pool of each given point.
    average : the sparse matrix that turns values at the given points into those averages.
    """

    def __init__(self, points: Array, variances: Array, side: float) -> None:
        cubes = np.floor(points / side).astype(int)
        self.pool = pool = np.unique(cubes, axis=0, return_inverse=True)[1].ravel()
        precisions = 1 / np.maximum(variances, FLOOR)
        totals = np.bincount(pool, precisions)
        shares = precisions / totals[pool]
        self.average = scipy.sparse.csr_array((shares, (pool, np.arange(len(pool)))))
        self.points = unit(self.average @ points)
        self.variances = np.maximum(1 / totals, FLOOR)


class Kriging:
    """A field with a Matérn `kernel`, at distinct `points` whose noise has those `variances`.

    Both are in units of the field's own variance, whose square root is its `size`.

    Attributes
    ----------
    degree : the least at which the mean m can be cut off, up to `MOST_DEGREE`.
    is_exact : whether the sites are few enough for the variance to be exact.
    """

    def __init__(
        self, points: Array, variances: Array, kernel: Kernel, size: float, even: bool
    ) -> None:
        self._points = points
        self._variances = np.maximum(variances, FLOOR)
        self._kernel = kernel
        self._size = size
        self._even = even
        # The mean over the sphere may differ from that of the values as much as they vary.
        self._constant = kernel._centred()(np.zeros(1)).item()
        self.is_exact = len(self._points) <= EXACT_UP_TO

        # Evenly spread sites recover the share a/(a + white) of a harmonic with the variance a.
        # The white noise is that of the values, and the detail that falls between the sites.
        self._density = _density(self._points)
        # The degree `limit` has as many harmonics as there would be sites at that density.
        limit = round(math.sqrt(4 * math.pi * self._density * (1 + even)))
        a = self._prior(min(_BEYOND_SPACING * limit, MOST_DEGREE))
        noise = np.median(self._variances) + self.tail(min(limit, MOST_DEGREE))
        white = noise / self._density
        shares = a / (a + white)
        recovered = legendre_terms(a * shares)
        resolved = legendre_terms(shares).sum()  # Harmonics, for each steradian.
        allowed = _NEGLIGIBLE * white * resolved

        beyond = recovered.sum() - np.cumsum(recovered)
        self.degree = int(np.count_nonzero(beyond[:-1] > allowed))
        # An average over a square of side h takes the share (ℓh)²/24 off a harmonic of degree ℓ.
        curvature = np.sum(recovered * (np.arange(len(a)) ** 2 / 24) ** 2)
        self._side_for_mean = (allowed / curvature) ** 0.25
        # An even harmonic has each of its details twice.
        self._side_for_variance = 1 / math.sqrt(_PER_DETAIL * resolved * (1 + even))

    def coefficients(self, values: Numbers, degree: int) -> np.ndarray:
        """Return the coefficients of m, for `values` whose mean is zero."""
        points, variances = self._points, self._variances
        if not self.is_exact:
            pools = Pools(points, variances, self._side_for_mean)
            points, variances, values = pools.points, pools.variances, pools.average @ values
        sums = by_parts(partial(self._moments, points, variances, degree=degree), values)
        return self._prior(degree)[row_degrees(degree)] * sums

    def leaves_holes(self) -> bool:
        """Tell whether the sites leave wider gaps than random points would."""
        return bool(self._spacings_away(spiral(_PLACES_TRIED)).max() > _HOLE)

    def remoteness(self, x: Array) -> Array:
        """Return 0 among the sites and 1 in a hole, with a smooth step between."""
        return 1 - np.exp(-((self._spacings_away(x) / _NEAR) ** _STEEPNESS))

    def _spacings_away(self, x: Array) -> Array:
        sites = mirrored(self._points) if self._even else self._points
        distances, _ = scipy.spatial.KDTree(sites, balanced_tree=False).query(x)
        return distances * math.sqrt(self._density)

    def error(self, x: Array, degree: int) -> Array:
        """Return the standard error, from v(x) and from all that lies beyond the `degree`."""
        if self.is_exact:
            variance = self._exact_variance(x) + self.tail(degree)
        else:  # The pools hide what lies beyond the fit's own degree.
            variance = self._local_variance(x) + self.tail(min(degree, self.degree))
        return self._size * np.sqrt(variance)

    def tail(self, degree: int) -> float:
        """Return the field's variance in the harmonics beyond that degree."""
        whole = self._covariance(np.zeros(1)).item()
        return max(whole - legendre_terms(self._prior(degree)).sum(), 0.0)

    def _prior(self, degree: int) -> Array:
        """Return the variance a_ℓ of each harmonic of each degree."""
        a = self._kernel.coefficients(degree).clip(min=0)
        a[0] = 4 * math.pi * self._constant
        if self._even:
            a[1::2] = 0
        return a

    def _covariance(self, chord: Array) -> Array:
        """Return the kernel, with our constant term in place of its own, which is 1 minus ours."""
        values = correlation(self._kernel, chord, self._even)
        return values - (1 - self._constant) + self._constant

    def _between(self, x: Array, y: Array) -> Array:
        """Return its matrix. Rounding must not take a chord beyond the diameter."""
        return self._covariance(np.minimum(scipy.spatial.distance.cdist(x, y), 2))

    def _factor(self, sites: Array, variances: Array) -> Cholesky:
        """Return the factorization of K + D."""
        K = symmetric_matrix(self._between, sites).T
        diagonal(K)[:] += variances
        return Cholesky(K)

    def _moments(self, sites: Array, variances: Array, y: Array, degree: int) -> Array:
        """Return Y α for one column y or several, with the matrix or by iteration."""
        # For an even function, a site and its mirror image hold one measurement between them.
        copies = 1 + self._even
        points = mirrored(sites) if self._even else sites
        plan = plan_iteration(
            SimpleNamespace(points=points),  # This iteration never asks for their areas.
            0,
            f"A fit to {len(sites):,} sites",
            "thin the points",
            iterate_from=copies * EXACT_UP_TO + 1,
            usual_steps=_USUAL_STEPS,
        )
        if plan is None:
            return moments(sites, self._factor(sites, variances).solve(y), degree)
        solve = self._iteration(plan, np.tile(copies * variances, copies))
        return moments(points, np.apply_along_axis(solve, 0, np.concatenate([y] * copies)), degree)

    def _iteration(self, plan: Plan, variances: Array) -> Callable[[Array], Array]:
        """Return a function from y to α = U x. Vecchia's factor U makes Uᵀ(K + D) U nearly I."""
        split = Split(self._kernel, plan.level)
        variances = np.maximum(variances[plan.order], _CUSHION * split.error)
        U = plan.factor(split, variances)
        pairs = near_pairs(plan.tree, split.radius)
        product = Product(split, plan.points, pairs, 0, variances, repeatable=True)

        def operator(x: Array) -> Array:
            image, _ = product(U @ x, nu=np.zeros(1), hidden=4 * math.pi * self._constant)
            return U.T @ image

        def solve(y: Array) -> Array:
            b = U.T @ y[plan.order]
            target = _TOLERANCE * norm(b) / math.sqrt(len(b))
            for x, residual in progress(islice(cg(operator, b), _MOST_STEPS), "iterating"):
                if residual <= target:
                    return (U @ x)[np.argsort(plan.order)]
            raise SolverError(f"The fit did not converge; give a larger {option('noise')}.")

        return solve

    def _exact_variance(self, x: Array) -> Array:
        factor = self._factor(self._points, self._variances)
        variance = self._covariance(np.zeros(len(x)))
        for block in progress(spans(len(x), _BLOCK_ENTRIES // len(self._points)), "errors"):
            half = factor.half_solve(self._between(x[block], self._points).T)
            variance[block] -= column_products(half, half)
        return np.maximum(variance, 0)

    def _local_variance(self, x: Array) -> Array:
        """Predict each x from its nearest sites at every scale. All the sites would do better.

        They are pooled first, or a few noisy ones could not speak for a crowd.
        """
        sites = Pools(self._points, self._variances, self._side_for_variance)
        points = np.vstack([sites.points, x])
        noise = np.concatenate([sites.variances, np.zeros(len(x))])
        own_rows = len(sites.points) + np.arange(len(x))
        variance = np.empty(len(x))
        for block in spans(len(x), _PLACES_AT_ONCE):
            neighbours = _at_every_scale(sites.points, x[block], self._even)
            rows = np.column_stack([neighbours, own_rows[block]])
            entries = factor_entries(self._covariance, points, rows, noise)
            variance[block] = entries[:, -1] ** -2
        return variance


def _density(points: Array) -> float:
    """Return the number of points for each steradian, around a typical one."""
    count = min(_DENSITY_FROM, len(points) - 1)
    sample = points[:: math.ceil(len(points) / _SAMPLE)]
    chords, _ = scipy.spatial.KDTree(points, balanced_tree=False).query(sample, [count + 1])
    return count / (math.pi * np.median(chords) ** 2)  # A cap has the area π chord².


def _at_every_scale(sites: Array, x: Array, even: bool) -> Indices:
    """Return, for each x, the nearest few of the coarsest sites, of the next finer, and so on."""
    order = coarse_to_fine(sites)
    bounds = [len(sites)]
    while bounds[-1] >= _SCALE_RATIO * _PER_SCALE:
        bounds.append(bounds[-1] // _SCALE_RATIO)
    neighbours = []
    for stop, start in pairwise([*bounds, 0]):
        scale = order[start:stop]
        places = mirrored(sites[scale]) if even else sites[scale]
        _, found = scipy.spatial.KDTree(places).query(x, min(_PER_SCALE, len(scale)))
        neighbours.append(scale[found.reshape(len(x), -1) % len(scale)])
    return np.hstack(neighbours)
