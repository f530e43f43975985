"""Predict each site's value from the nearest sites before it: the terms of Vecchia's likelihood."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np
import scipy

from nbsupport._common.machine import spans
from nbsupport._common.types import Array, Indices, Numbers
from nbsupport._numerics.vecchia import (
    chords_below,
    coarse_to_fine,
    earlier_neighbours,
    last_columns,
)
from nbsupport._numerics.zonal import Profile
from nbsupport.kernels import Kernel, Matern, Prepared

FLOOR = 1e-10  # The least ratio that a matrix is given. Below it, rounding would pass for signal.
_NEIGHBOURS = 16
_DEPENDENT = 1e-12  # A part so much smaller than the whole is rounding.


def earlier_sets(points: Array, even: bool) -> Indices:
    """Return a column for each point: its nearest earlier neighbours, then itself; −1 pads."""
    # For an even function, x and −x are neighbours, as are their outer products.
    places = np.einsum("ni,nj->nij", points, points).reshape(-1, 9) if even else points
    ranks = np.arange(len(points))
    # The search may come back a few short, so ask for more than are kept.
    found = earlier_neighbours(places, ranks, _NEIGHBOURS + 8)[:, :_NEIGHBOURS]
    return np.vstack([found.T, ranks])


class Predictions:
    """Some of those sets, at sites whose noise has those `relative` variances."""

    def __init__(self, points: Array, sets: Indices, relative: Array, even: bool) -> None:
        x = np.ascontiguousarray(points[sets].transpose(2, 0, 1))
        self._chords = [chords_below(x, j) for j in range(len(sets))]
        self.sets, self._relative, self._even = sets, relative[sets], even

    def covariances(self, profile: Profile) -> list[Array]:
        """Return the lower triangles of the sets' matrices, column by column."""
        if self._even:
            return [(profile(d) + profile(np.sqrt(4 - d * d))) / 2 for d in self._chords]
        return [profile(d) for d in self._chords]

    def factor(self, covariances: list[Array], ratio: float) -> Array:
        """Return the weights that make each set's error of prediction, scaled to variance 1."""
        noise = np.maximum(ratio * self._relative, FLOOR)
        return last_columns(covariances.__getitem__, noise, self.sets < 0)


def whole_factor(
    points: Array, sets: Indices, relative: Array, even: bool, profile: Profile, ratio: float
) -> Array:
    """Return that factor for many sets, a few at a time."""
    parts = (Predictions(points, sets[:, at], relative, even) for at in spans(sets.shape[1], 2048))
    return np.hstack([part.factor(part.covariances(profile), ratio) for part in parts])


def span(columns: Array) -> tuple[Array, Array]:
    """Return an orthonormal basis of the columns' span, and their singular values."""
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    kept = sizes > _DEPENDENT * sizes[0]
    return basis[:, kept], sizes[kept]


class Whitening:
    """The matrix W that turns values into errors of prediction, with the trend taken out.

    If the fit is right, those errors are independent, and have the amplitude as their variance.
    P = WᵀW is the inverse of the covariance on all that the trend leaves.

    Column j of `members` lists the sites that predict site j, and `factor` holds their weights.
    """

    def __init__(self, factor: Array, members: Indices, trends: Array) -> None:
        size, count = members.shape
        starts = np.arange(0, members.size + 1, size)
        entries = (factor.T.ravel(), members.T.ravel(), starts)
        self._matrix = scipy.sparse.csr_array(entries, shape=(count, count))
        self._transpose = self._matrix.T
        self._trends, _ = span(self._matrix @ trends.T)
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


# MERGED FROM means.likelihood:
# Fit a covariance to measurements, by restricted likelihood.
#
# The values are read as a trend, plus a random field whose covariance is amplitude × kernel, plus
# independent noise of variance amplitude × ratio. The trend is an unknown constant, and an unknown
# multiple of each covariate. Both variances are those of the chapter "Noise and error bars":
# the amplitude here is its τ², and the ratio is its σ²/τ².
#
# The density of the values is a product over the sites, taken from coarse to fine, of the density of
# each given those before it. Vecchia's approximation keeps only the nearest of those. A sample of the
# factors is enough. It is drawn so that every scale has about the same say, because a mean depends on
# the wide gaps, which are few.

SMOOTHNESS = (1.5, 2.5, 3.5, 5.5)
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
_KEPT_MATRICES = 4
_KEPT_FACTORS = 600  # Enough for the settings that the columns of a long series visit.


class Setting(NamedTuple):
    """A point of the lattice."""

    s: float
    length: int  # The power of √2.
    ratio: int  # The power of 2.


class Verdict(NamedTuple):
    """How well a setting explains a column."""

    log_likelihood: float
    on_coarsest: float  # The same for the coarsest sites alone.
    amplitude: float  # The best for that setting.
    coarse_amplitude: float


@dataclass
class Column:
    """One value for each site, and what else is known of the noise."""

    values: Numbers
    variance: float | None  # Of the noise where its relative variance is 1, if it was given.
    scatter: float  # The sum of squares among the repeats of each site, in those units.
    repeats: int  # Its degrees of freedom.


@dataclass(frozen=True)
class Fit:
    """The parameters of a covariance."""

    kernel: Kernel
    ratio: float
    amplitude: float
    coarse_amplitude: float  # What the coarsest sites alone would give.
    setting: Setting


class _Terms(NamedTuple):
    """Some terms of the likelihood, for one smoothness, length and ratio."""

    trends: Array  # Orthonormal columns that span the errors in predicting the trends.
    log_density: float  # The two determinants in the restricted log-likelihood.


class _Factored(NamedTuple):
    """What the likelihood needs of a smoothness, a length and a ratio, whatever the values are."""

    factor: Array  # It turns the values of each set into an error of prediction.
    whole: _Terms
    coarsest: _Terms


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
        self._sets = earlier_sets(self._points, even)

        chances = np.minimum(1, _ALL_UP_TO / np.arange(1, len(points) + 1))
        ranks = np.flatnonzero(np.diff(np.round(np.cumsum(chances)), prepend=0))
        self._sample = Predictions(self._points, self._sets[:, ranks], self._relative, even)
        self._sampled = self._order[self._sample.sets]
        self._factored = _remembered_factors(self._sample, self._trends[:, self._sampled], kernel)
        extent = np.linalg.norm(points - self._points[0], axis=1).max()
        self._extent = round(2 * math.log2(np.clip(extent, 1e-4, 2)))  # As a power of √2.

    def fit(self, column: Column) -> Fit:
        """Return the most likely parameters that the widest gaps do not contradict.

        The search starts from a rough, long kernel, which is seldom far wrong. A shorter or a
        smoother one replaces it only if it is better on the whole sample and about as good on the
        coarsest sites. Real fields are often smooth between close neighbours and rough beyond.
        """
        values = column.values[self._sampled]
        judge = cache(partial(self._judge, column, values))
        spread = float(np.var(values[-1]))
        ratio = _USUAL_RATIO
        if column.variance:
            ratio = round(math.log2(column.variance / max(spread, column.variance)))
        best = Setting(SMOOTHNESS[0], self._extent, ratio)

        has_enough = len(self._points) >= FEWEST
        if has_enough or column.variance or column.repeats:
            best = self._climb(judge, best, column, lengths=False)
        if has_enough and spread and self._kernel is None:
            best = self._best_kernel(judge, best, column)
        return self.fit_at(best, column)

    def fit_at(self, setting: Setting, column: Column) -> Fit:
        """Return the fit of that setting, with the most likely amplitude."""
        kernel = self._kernel or _matern(setting.s, setting.length)
        verdict = self._judge(column, column.values[self._sampled], setting)
        return Fit(
            kernel, _ratio(setting, column), verdict.amplitude, verdict.coarse_amplitude, setting
        )

    def whitening(self, fit: Fit) -> Whitening:
        """Return the errors of prediction at all the sites, and not only at the sample."""
        profile = _shifted(fit.kernel)
        u = whole_factor(self._points, self._sets, self._relative, self._even, profile, fit.ratio)
        site_order = np.argsort(self._order)
        members = self._order[self._sets]
        return Whitening(u[:, site_order], members[:, site_order], self._trends)

    def _best_kernel(
        self, judge: Callable[[Setting], Verdict], best: Setting, column: Column
    ) -> Setting:
        """Find the best length for each smoothness in turn, until one gains nothing."""
        for s in SMOOTHNESS:
            start = best
            if s != best.s:  # A smoother kernel needs a shorter length to vary as much.
                start = Setting(s, min(best.length, self._extent) - 2, best.ratio)
            trial = self._climb(judge, start, column, lengths=True)
            gains = judge(trial).log_likelihood > judge(best).log_likelihood
            if gains and judge(trial).on_coarsest > judge(best).on_coarsest - _SLACK:
                best = trial
            if not gains and s != SMOOTHNESS[0]:
                break
        return best

    def _judge(self, column: Column, values: Numbers, setting: Setting) -> Verdict:
        ratio = _ratio(setting, column)
        factored = self._factored(setting.s, setting.length, ratio)
        errors = np.einsum("is,is->s", factored.factor, values)
        whole, amplitude = _restricted(errors, factored.whole, column, ratio)
        coarse = errors[:_COARSEST]
        on_coarsest, coarse_amplitude = _restricted(coarse, factored.coarsest, column, ratio)
        return Verdict(whole, on_coarsest, amplitude, coarse_amplitude)

    def _climb(
        self, judge: Callable[[Setting], Verdict], at: Setting, column: Column, *, lengths: bool
    ) -> Setting:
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
        return at


def _restricted(
    errors: Numbers, terms: _Terms, column: Column, ratio: float
) -> tuple[float, float]:
    """Return the log-likelihood with the trend integrated out, and the best amplitude."""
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
    return log_density - misfit / 2, amplitude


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
    sample: Predictions, trends: Array, kernel: Kernel | None
) -> Callable[[float, int, float], _Factored]:
    """Return a function from a smoothness, a length and a ratio to their factorization."""
    given = None if kernel is None else _shifted(kernel)

    @lru_cache(_KEPT_MATRICES)
    def matrices(s: float, length: int) -> list[Array]:
        return sample.covariances(given or _matern(s, length).profile)

    @lru_cache(_KEPT_FACTORS)
    def factored(s: float, length: int, ratio: float) -> _Factored:
        factor = sample.factor(matrices(s, length), ratio)
        errors = np.einsum("is,kis->sk", factor, trends)
        precisions = factor[-1]
        coarsest = _terms(errors[:_COARSEST], precisions[:_COARSEST])
        return _Factored(factor, _terms(errors, precisions), coarsest)

    return factored


def _terms(errors_of_trends: Array, precisions: Array) -> _Terms:
    basis, sizes = span(errors_of_trends)
    return _Terms(basis, np.log(precisions).sum() - np.log(sizes).sum())


def _ratio(setting: Setting, column: Column) -> float:
    return 0.0 if column.variance == 0 else 2.0**setting.ratio


def _matern(s: float, length: int) -> Matern:
    return Matern(s, 2 ** (length / 2))


def _shifted(kernel: Kernel) -> Profile:
    """Return a profile with a constant term, which a covariance needs."""
    if type(kernel) is Matern:
        return kernel.profile
    prepared = Prepared(kernel)
    shift = prepared.coefficients(2).max() / (4 * np.pi)
    return lambda chord: prepared.profile(chord) + shift
