"""Fit a covariance to measurements, by restricted likelihood.

The values are read as an unknown constant, plus a random field whose covariance is
amplitude × kernel, plus independent noise of variance amplitude × ratio. Their density is a product
over the sites, taken from coarse to fine, of the density of each given those before it. Vecchia's
approximation keeps only the nearest of those. A sample of the factors is enough, and it is drawn so
that every scale has about the same say: a mean depends on the wide gaps, which are few.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common.types import Array, Indices
from ..kernels import Kernel, Matern
from ..kernels.base import Prepared
from ..numerics.vecchia import coarse_to_fine
from ..numerics.zonal import Profile
from .predictions import FLOOR, Predictions, earlier_sets, whole_factor

SMOOTHNESS = (1.5, 2.5, 3.5, 5.5)
FEWEST = 10  # Sites. Fewer cannot tell the kernels apart.
_ALL_UP_TO = 150  # The site of rank r is in the sample with probability 150/r.
_COARSEST = 100  # Sites. Their gaps are the widest, and they have a veto.
_SLACK = 2.0  # The log-likelihood on them that a smoother or shorter kernel may lose.

Verdict = tuple[float, float, float]  # The log-likelihood, that of the coarsest, and the amplitude.
Setting = tuple[float, int, int]  # s, and the powers of √2 and of 2 for the length and the ratio.


@dataclass
class Column:
    """One value for each site, and what else is known of the noise."""

    values: NDArray[Any]
    variance: float | None  # Of the noise where its relative variance is 1, if it was given.
    scatter: float  # The sum of squares among the repeats of each site, in those units.
    repeats: int  # Its degrees of freedom.


@dataclass(frozen=True)
class Fit:
    """The parameters of a covariance."""

    kernel: Kernel
    ratio: float
    amplitude: float


class Likelihood:
    """The likelihood on distinct sites whose noise has those `relative` variances.

    The parameters lie on a lattice, so that columns on the same sites share the factorizations.
    Each column is still fitted by itself. A given `kernel` is kept.
    """

    def __init__(self, points: Array, relative: Array, kernel: Kernel | None, even: bool) -> None:
        if even:
            points = points * np.where(points[:, 2] < 0, -1, 1)[:, None]
        fixed = np.lexsort(points.round(12).T)  # The order of the rows must not matter.
        self._order, self._kernel, self._even = fixed[coarse_to_fine(points[fixed])], kernel, even
        self._points, self._relative = points[self._order], relative[self._order]
        chances = np.minimum(1, _ALL_UP_TO / np.arange(1, len(points) + 1))
        ranks = np.flatnonzero(np.diff(np.round(np.cumsum(chances)), prepend=0))
        self._sets = earlier_sets(self._points, even)
        self._members = self._order[self._sets]
        self._sample = sample = Predictions(
            self._points, self._sets[:, ranks], self._relative, even
        )
        given = kernel and _shifted(kernel)
        matrices = lru_cache(4)(lambda *shape: sample.covariances(given or _matern(*shape).profile))
        self._factor = lru_cache(600)(lambda s, k, ratio: sample.factor(matrices(s, k), ratio))
        extent = np.linalg.norm(points - self._points[0], axis=1).max()
        self._widest = round(2 * math.log2(np.clip(extent, 1e-4, 2)))

    def fit(self, column: Column) -> Fit:
        """Return the most likely parameters that the widest gaps do not contradict.

        The search starts from a rough, long kernel, which is seldom far wrong. A shorter or a
        smoother one replaces it only if it is better on the whole sample and about as good on the
        coarsest sites. Real fields are often smooth between close neighbours and rough beyond.
        """
        values = column.values[self._order][self._sample.sets]
        judge = cache(partial(self._judge, column, values))
        spread = np.mean(abs(values[-1] - values[-1].mean()) ** 2)
        noise = math.log2(column.variance / max(spread, column.variance)) if column.variance else -3
        best: Setting = (SMOOTHNESS[0], self._widest, round(noise))
        enough = len(self._points) >= FEWEST
        if enough or column.variance or column.repeats:
            best = self._climb(judge, best, column, lengths=False)
        for s in SMOOTHNESS if enough and spread and self._kernel is None else ():
            start = best if s == best[0] else (s, min(best[1], self._widest) - 2, best[2])
            trial = self._climb(judge, start, column, lengths=True)
            gain, coarse_gain = np.subtract(judge(trial), judge(best))[:2]
            if gain > 0 and coarse_gain > -_SLACK:
                best = trial
            elif gain <= 0 and s > SMOOTHNESS[0]:
                break
        ratio = 0.0 if column.variance == 0 else 2.0 ** best[2]
        return Fit(self._kernel or _matern(*best[:2]), ratio, judge(best)[2])

    def _judge(self, column: Column, values: NDArray[Any], setting: Setting) -> Verdict:
        ratio = 0.0 if column.variance == 0 else 2.0 ** setting[2]
        u = self._factor(*setting[:2], ratio)
        parts = np.einsum("is,is->s", u, values), u.sum(axis=0), u[-1]
        whole, amplitude = _restricted(column, ratio, *parts)
        coarse = _restricted(column, ratio, *(part[:_COARSEST] for part in parts))[0]
        return whole, coarse, amplitude

    def _climb(
        self, judge: Callable[[Setting], Verdict], at: Setting, column: Column, *, lengths: bool
    ) -> Setting:
        """Take long steps on the lattice while they gain, then shorter ones."""
        lowest = -200 if column.variance else round(math.log2(FLOOR))
        ratios = column.variance != 0
        for length, ratio in ((2, 4), (1, 1)):
            # A longer kernel varies less, so the likelihood has a ridge on which the ratio falls.
            ridge = -round(length * (at[0] - 1)) * ratios
            moves = [(0, ratio)] * ratios + [(length, ridge), (length, 0)] * lengths
            moves += [(-i, -j) for i, j in moves]
            failures = k = 0
            while failures < len(moves):
                i, j = moves[k % len(moves)]
                power = min(max(at[1] + i, -38), self._widest + 8)
                trial = at[0], power, min(max(at[2] + j, lowest), 16)
                if judge(trial)[0] > judge(at)[0] + 0.05:
                    at, failures = trial, 0
                else:
                    failures, k = failures + 1, k + 1
        return at

    def check(self, fit: Fit, weights: Array) -> "Check":
        """Return a test of the fit at every site, which counts as the square of its weight."""
        profile, counts = _shifted(fit.kernel), weights[self._order] ** 2
        counts[0] = 0  # Nothing predicts the first site.
        u = whole_factor(self._points, self._sets, self._relative, self._even, profile, fit.ratio)
        return Check(u, self._members, counts / (counts.sum() or 1))


@dataclass
class Check:
    """Predictions of the sites from their neighbours, and each site's share in the test."""

    factor: Array
    members: Indices
    shares: Array

    @property
    def sites(self) -> float:
        """The number of equally weighted sites that would tell as much."""
        return float(self.shares.sum() / (np.sum(self.shares**2) or 1))

    def amplitude(self, column: Column, fitted: float) -> float:
        """Return the `fitted` amplitude, or more if the errors of prediction show more.

        A field may be rougher where the weights are large, or at the scale of their gaps, than it
        is on average. The fit's sample may also have missed a rare, large value.
        """
        errors = np.einsum("is,is->s", self.factor, column.values[self.members])
        observed = float(np.sum(self.shares * abs(errors) ** 2))
        return max((self.sites * observed + 2 * fitted) / (self.sites + 2), fitted)

    def step(self, column: Column, inside: NDArray[np.bool_]) -> float:
        """Return the size of the jump in the values at a region's edge, or 0 if none is clear."""
        errors, edge = (
            np.einsum("is,is->s", self.factor, x[self.members])
            for x in (column.values, inside - inside.mean())
        )
        products = errors * edge
        clear = abs(products.sum()) > 4 * math.sqrt(np.sum(abs(products) ** 2))
        return float(abs(products.sum()) / np.sum(edge**2)) if clear else 0.0


def _restricted(
    column: Column, ratio: float, errors: NDArray[Any], ones: Array, precisions: Array
) -> tuple[float, float]:
    """Return the log-likelihood with the constant integrated out, and the best amplitude.

    `errors` and `ones` are the scaled errors in predicting the values, and in predicting 1.
    """
    information = (ones * ones).sum()
    squares = (abs(errors - (ones * errors).sum() / information * ones) ** 2).sum()
    count, density = len(errors) - 1, np.log(precisions).sum() - math.log(information) / 2
    if column.repeats and ratio and not column.variance:
        say = min(column.repeats, len(errors))  # They get no more say than the sites do.
        squares += column.scatter / column.repeats * say / ratio
        count, density = count + say, density - say * math.log(ratio) / 2
    amplitude = column.variance / ratio if column.variance else squares / max(count, 1)
    if not amplitude:
        return 0.0, 0.0
    return density - (count * math.log(amplitude) + squares / amplitude) / 2, amplitude


def _matern(s: float, power: int) -> Matern:
    return Matern(s, 2 ** (power / 2))


def _shifted(kernel: Kernel) -> Profile:
    """Return a profile with a constant term, which a covariance needs."""
    if type(kernel) is Matern:
        return kernel.profile
    prepared = Prepared(kernel)
    shift = prepared.coefficients(2).max() / (4 * np.pi)
    return lambda chord: prepared.profile(chord) + shift
