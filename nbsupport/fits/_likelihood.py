"""Fit a covariance to measurements, by restricted likelihood.

The values are read as a trend, plus a random field whose covariance is amplitude × kernel, plus
independent noise of variance amplitude × ratio. The trend is an unknown constant, and an unknown
multiple of each covariate. Both variances are those of the chapter "Noise and error bars":
the amplitude here is its τ², and the ratio is its σ²/τ².

The density of the values is a product over the sites, taken from coarse to fine, of the density of
each given those before it. Vecchia's approximation keeps only the nearest of those, which make a
*set* with the site itself. A sample of the factors is enough. It is drawn so that every scale has
about the same say, because a mean depends on the wide gaps, which are few.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np
import scipy

from .._common.types import Array, Indices, Mask, Numbers
from .._numerics.vecchia import (
    chords_below,
    coarse_to_fine,
    earlier_neighbours,
    factor_entries,
    last_columns,
)
from .._numerics.zonal import Profile
from ..kernels import Kernel, Matern, Prepared

FLOOR = 1e-10  # The least ratio that a matrix is given. Below it, rounding would pass for signal.
_NEIGHBOURS = 16  # The earlier sites that predict each one.
_SEARCHED = 24  # The search may come back a few short, so it asks for more than are kept.
_DEPENDENT = 1e-12  # A part so much smaller than the whole is rounding.

SMOOTHNESS = (1.5, 2.5, 3.5, 5.5)  # The values of Matérn's s that are tried.
FEWEST = 10  # Sites. Fewer cannot tell the kernels apart.
_ALL_UP_TO = 150  # The site of rank r is in the sample with probability 150/r.
_COARSEST = 100  # Sites. Their gaps are the widest, and a mean depends most on those.
_SLACK = 2.0  # The log-likelihood on them that a smoother or shorter kernel may lose.

# The parameters lie on a lattice: the length is a power of √2, and the ratio a power of 2.
_SHORTEST = -38  # The least power for the length, which `Matern` allows.
_BEYOND_EXTENT = 8  # A length of 16 times the points' extent is as good as any longer one.
_USUAL_RATIO = -3  # Where the search starts, if no noise is given.
_MOST_RATIO = 16  # By then the values are pure noise.
_LEAST_RATIO = round(math.log2(FLOOR))
_LEAST_GIVEN_RATIO = -200  # With a given noise, a lower ratio means a larger amplitude.
_STRIDES = ((2, 4), (1, 1))  # Of the two powers: first long, then short.
_WORTH_A_STEP = 0.05  # A smaller gain in the log-likelihood changes nothing that matters.
_KEPT_MATRICES = 4  # The kernels between which a climb goes back and forth.
_KEPT_FACTORS = 600  # Enough for the settings that the columns of a long series visit.


class Setting(NamedTuple):
    """A point of the lattice."""

    s: float
    length: int  # The power of √2.
    ratio: int  # The power of 2.


@dataclass
class Column:
    """One value for each site, and what else is known of the noise."""

    values: Numbers
    variance: float | None  # Of the noise where its relative variance is 1, if it was given.
    scatter: float  # The sum of squares among the repeats of each site, in those units.
    repeats: int  # Its degrees of freedom.


class Fit(NamedTuple):
    """The parameters of a covariance, and how well they explain a column."""

    setting: Setting
    kernel: Kernel
    ratio: float
    amplitude: float  # The most likely one for that setting.
    log_likelihood: float
    coarse_amplitude: float  # The same two, from the coarsest sites alone.
    coarse_log_likelihood: float


class _Terms(NamedTuple):
    """What some terms of the likelihood need of a setting, whatever the values are."""

    trends: Array  # Orthonormal columns that span the errors in predicting the trends.
    log_density: float  # The two determinants in the restricted log-likelihood.


class Likelihood:
    """The likelihood on distinct sites whose noise has those `relative` variances.

    The rows of `trends` span the trend, which is a constant by default. A given `kernel` is kept.
    Each column is fitted by itself, but the lattice lets columns share their factorizations.
    """

    def __init__(
        self,
        points: Array,
        relative: Array,
        kernel: Kernel | None,
        even: bool,
        trends: Array | None = None,
    ) -> None:
        if even:  # Of a point and its antipode, take the northern one.
            points = points * np.where(points[:, 2] < 0, -1, 1)[:, None]
        fixed = np.lexsort(points.round(12).T)  # The order of the rows must not matter.
        self._order = fixed[coarse_to_fine(points[fixed])]
        self._points = points[self._order]
        self._relative = relative[self._order]
        self._kernel = kernel
        self._even = even
        self._trends = np.ones((1, len(points))) if trends is None else trends

        # Each site's set is a row. For an even function, x and −x are neighbours, as are their
        # outer products.
        x = self._points
        places = np.einsum("ni,nj->nij", x, x).reshape(-1, 9) if even else x
        ranks = np.arange(len(x))
        neighbours = earlier_neighbours(places, ranks, _SEARCHED)[:, :_NEIGHBOURS]
        self._sets = np.column_stack([neighbours, ranks])

        # The sets of the sample are columns.
        chances = np.minimum(1, _ALL_UP_TO / (ranks + 1))
        drawn = np.flatnonzero(np.diff(np.round(np.cumsum(chances)), prepend=0))
        sample = self._sets[drawn].T
        self._sampled = self._order[sample]
        self._factored = _remembered_factors(
            x[sample],
            self._relative[sample],
            self._trends[:, self._sampled],
            sample < 0,
            kernel,
            even,
        )
        extent = np.linalg.norm(points - x[0], axis=1).max()
        self._extent = round(2 * math.log2(np.clip(extent, 1e-4, 2)))  # As a power of √2.

    def fit(
        self, column: Column, smoothness: tuple[float, ...] = SMOOTHNESS, slack: float = _SLACK
    ) -> Fit:
        """Return the most likely parameters that the widest gaps do not contradict.

        The search starts from a rough, long kernel, which is seldom far wrong. A shorter or a
        smoother one replaces it only if it is better on the whole sample and about as good on the
        coarsest sites, where it may lose the `slack`. Real fields are often smooth between close
        neighbours and rough beyond.
        """
        values = column.values[self._sampled]
        judge = cache(partial(self._judge, column, values))
        spread = float(np.var(values[-1]))
        ratio = _USUAL_RATIO
        if column.variance:
            ratio = round(math.log2(column.variance / max(spread, column.variance)))
        best = judge(Setting(smoothness[0], self._extent, ratio))

        has_enough = len(self._points) >= FEWEST
        if has_enough or column.variance or column.repeats:
            best = self._climb(judge, best.setting, column, lengths=False)
        if not has_enough or not spread or self._kernel is not None:
            return best

        # Find the best length for each smoothness in turn, until one gains nothing.
        for s in smoothness:
            start = best.setting
            if s != start.s:  # A smoother kernel needs a shorter length to vary as much.
                start = Setting(s, min(start.length, self._extent) - 2, start.ratio)
            trial = self._climb(judge, start, column, lengths=True)
            gains = trial.log_likelihood > best.log_likelihood
            if gains and trial.coarse_log_likelihood > best.coarse_log_likelihood - slack:
                best = trial
            if not gains and s != smoothness[0]:
                break
        return best

    def fit_at(self, setting: Setting, column: Column) -> Fit:
        """Return the fit of that setting, with the most likely amplitude."""
        return self._judge(column, column.values[self._sampled], setting)

    def whitening(self, fit: Fit) -> Whitening:
        """Return the errors of prediction at all the sites, and not only at the sample."""
        noise = np.maximum(fit.ratio * self._relative, FLOOR)
        covariance = _covariance(fit.kernel, self._even)
        factor = factor_entries(covariance, self._points, self._sets, noise)
        site_order = np.argsort(self._order)
        members = self._order[self._sets]
        return Whitening(factor[site_order], members[site_order], self._trends)

    def _judge(self, column: Column, values: Numbers, setting: Setting) -> Fit:
        """Do what `fit_at` does, with the `values` of the sample's sets at hand."""
        kernel = self._kernel or _matern(setting.s, setting.length)
        ratio = 0.0 if column.variance == 0 else 2.0**setting.ratio
        factor, whole, coarsest = self._factored(setting.s, setting.length, ratio)
        errors = np.einsum("is,is->s", factor, values)
        on_whole = _restricted(errors, whole, column, ratio)
        on_coarsest = _restricted(errors[:_COARSEST], coarsest, column, ratio)
        return Fit(setting, kernel, ratio, *on_whole, *on_coarsest)

    def _climb(
        self, judge: Callable[[Setting], Fit], at: Setting, column: Column, *, lengths: bool
    ) -> Fit:
        """Repeat a move on the lattice while it gains, then try the next, until none gains."""
        least_ratio = _LEAST_GIVEN_RATIO if column.variance else _LEAST_RATIO
        for stride in _STRIDES:
            moves = _moves(at.s, *stride, lengths=lengths, ratios=column.variance != 0)
            tried = 0
            failures = 0
            while failures < len(moves):
                longer, noisier = moves[tried % len(moves)]
                length = min(max(at.length + longer, _SHORTEST), self._extent + _BEYOND_EXTENT)
                ratio = min(max(at.ratio + noisier, least_ratio), _MOST_RATIO)
                trial = Setting(at.s, length, ratio)
                if judge(trial).log_likelihood > judge(at).log_likelihood + _WORTH_A_STEP:
                    at = trial
                    failures = 0
                else:
                    tried += 1
                    failures += 1
        return judge(at)


def _restricted(
    errors: Numbers, terms: _Terms, column: Column, ratio: float
) -> tuple[float, float]:
    """Return the best amplitude, and the log-likelihood with the trend integrated out."""
    errors = errors - terms.trends @ (errors @ terms.trends)
    squares = float(np.vdot(errors, errors).real)
    count = len(errors) - terms.trends.shape[1]
    log_density = terms.log_density

    if column.repeats and ratio and not column.variance:
        say = min(column.repeats, len(errors))  # They get no more say than the sites do.
        squares += column.scatter / column.repeats * say / ratio
        count += say
        log_density -= say * math.log(ratio) / 2
    amplitude = column.variance / ratio if column.variance else squares / max(count, 1)
    if amplitude == 0:
        return 0.0, 0.0
    misfit = count * math.log(amplitude) + squares / amplitude
    return amplitude, log_density - misfit / 2


def _moves(
    s: float, length: int, ratio: int, *, lengths: bool, ratios: bool
) -> list[tuple[int, int]]:
    """Return the changes to try in the two powers, of those that may change."""
    moves = []
    if ratios:
        moves.append((0, ratio))
    if lengths and ratios:
        # A longer kernel varies less, so the likelihood has a ridge on which the ratio falls.
        moves.append((length, -round(length * (s - 1))))
    if lengths:
        moves.append((length, 0))
    return moves + [(-longer, -noisier) for longer, noisier in moves]


def _remembered_factors(
    points: Array, relative: Array, trends: Array, absent: Mask, kernel: Kernel | None, even: bool
) -> Callable[[float, int, float], tuple[Array, _Terms, _Terms]]:
    """Return a function from a smoothness, a length and a ratio to the sample's factorization.

    That is the factor which turns the values of each set into an error of prediction, the terms of
    all the sets, and those of the coarsest. The arrays have an entry for each member of each set.
    """
    x = np.ascontiguousarray(points.transpose(2, 0, 1))
    chords = [chords_below(x, j) for j in range(len(points))]
    given = None if kernel is None else _covariance(kernel, even)

    @lru_cache(_KEPT_MATRICES)
    def matrices(s: float, length: int) -> list[Array]:
        """Return the lower triangles of the sets' matrices, column by column."""
        covariance = given or _covariance(_matern(s, length), even)
        return [covariance(column) for column in chords]

    @lru_cache(_KEPT_FACTORS)
    def factored(s: float, length: int, ratio: float) -> tuple[Array, _Terms, _Terms]:
        noise = np.maximum(ratio * relative, FLOOR)
        factor = last_columns(matrices(s, length).__getitem__, noise, absent)
        errors = np.einsum("is,kis->sk", factor, trends)
        precisions = factor[-1]
        coarsest = _terms(errors[:_COARSEST], precisions[:_COARSEST])
        return factor, _terms(errors, precisions), coarsest

    return factored


def _terms(errors_of_trends: Array, precisions: Array) -> _Terms:
    basis, sizes = _span(errors_of_trends)
    return _Terms(basis, np.log(precisions).sum() - np.log(sizes).sum())


@cache
def _matern(s: float, length: int) -> Matern:
    return Matern(s, 2 ** (length / 2))


def _covariance(kernel: Kernel, even: bool) -> Profile:
    """Return a profile with a constant term, which a covariance needs. Matérn's has its own."""
    shift = 0.0
    if type(kernel) is not Matern:
        kernel = Prepared(kernel)
        shift = kernel.coefficients(2).max() / (4 * np.pi)

    return lambda chord: correlation(kernel, chord, even) + shift


def correlation(kernel: Kernel, chord: Array, even: bool) -> Array:
    """Return the kernel's profile. An even field averages it over a point and its antipode."""
    if even:
        return (kernel.profile(chord) + kernel.profile(np.sqrt(4 - chord * chord))) / 2
    return kernel.profile(chord)


class Whitening:
    """The matrix W that turns values into errors of prediction, with the trend taken out.

    If the fit is right, those errors are independent, and have the amplitude as their variance.
    P = WᵀW is the inverse of the covariance on all that the trend leaves.

    Row j of `members` lists the sites that predict site j, and `factor` holds their weights.
    """

    def __init__(self, factor: Array, members: Indices, trends: Array) -> None:
        count, size = members.shape
        starts = np.arange(0, members.size + 1, size)
        entries = (factor.ravel(), members.ravel(), starts)
        self._matrix = scipy.sparse.csr_array(entries, shape=(count, count))
        self._transpose = self._matrix.T
        self._trends, _ = _span(self._matrix @ trends.T)
        self.freedom = count - self._trends.shape[1]

        # With the trend left in, the diagonal would be the sum of squares in each column of W.
        whole = np.bincount(members.ravel(), factor.ravel() ** 2, count)
        diagonal = whole - np.sum((self._transpose @ self._trends) ** 2, axis=1)
        # If a site alone decides a part of the trend, the others cannot predict it at all.
        self.diagonal = np.where(diagonal > _DEPENDENT * whole, diagonal, np.inf)

    def __call__(self, values: Numbers) -> Numbers:
        """Return W d."""
        errors = self._matrix @ values
        return errors - self._trends @ (errors @ self._trends)

    def rounding(self, values: Array) -> float:
        """Return a sum of squares that W d may have even if the trend explains all of d."""
        return _DEPENDENT * float(np.sum((self._matrix @ values) ** 2))

    def transposed(self, errors: Numbers) -> Numbers:
        """Return Wᵀe, for an e that this has returned."""
        return self._transpose @ errors


def _span(columns: Array) -> tuple[Array, Array]:
    """Return an orthonormal basis of the columns' span, and their singular values."""
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    kept = sizes > _DEPENDENT * sizes[0]
    return basis[:, kept], sizes[kept]
