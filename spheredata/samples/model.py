"""A model of the values: a trend, a random field and noise. Fit it, check it, and find its weights.

The weights are those of kriging, the best linear estimate of a mean under a covariance. That is the
kernel rule of degree 0.

Kriging's variance is right if the field is as the fit describes it, and if the sites were placed
without regard to the field. Real networks break both assumptions. Each method of a `Check` measures
one consequence, where the weights rely on it, from the errors in predicting the sites from each
other.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.linalg import LinAlgError

from nbsupport._common.errors import SolverError, option
from nbsupport._common.types import Array, Numbers
from nbsupport._numerics.kernel_weights import (
    KernelSystem,
    Solution,
    SquaredError,
    by_projection,
    plan_iteration,
)
from nbsupport._numerics.linalg import inner
from nbsupport.fits._likelihood import FEWEST, FLOOR, Column, Fit, Likelihood, Setting, Whitening
from nbsupport.kernels import Kernel, Prepared, require_definite
from nbsupport.regions._integrals import kernel_integrals
from nbsupport.rule import area_of, integrals_of_harmonics
from nbsupport.solvers.covariates import Known, with_covariates

from .axes import in_own_axes
from .survey import Survey

# Kriging.
ITERATE_FROM = 2500  # Sites. Below this, the matrix is always factored.
_USUAL_STEPS = 15  # Of the iteration, for comparing its cost with the matrix's.
_MOST_STEPS = 400  # What is left of the gap by then goes into the error bar.
_RELATIVE_GAP = 1e-3  # Of the variance. A gap that remains widens the error bar, as it should.
_DEFINITE_TO = 64  # The degree up to which a given kernel's coefficients are checked.

# The checks.
CLEAR = 2  # A slope of so many standard errors is acted on. A false alarm costs little.
_FIT_COUNTS_AS = 2  # Sites. It steadies the check of the amplitude when few carry the weight.
_LEAST_REMAINING = 1e-6  # A smaller share of the information counts as none.

# The model.
_TAME = 3  # Weights are wild if ‖w‖₁ is more than this many times their sum.
_SMOOTH = 0.05  # Of the error. The magnetic field gets below 0.03, and the weather above 0.1.
_PRICE_OF_TAMING = 0.1  # The share by which taming wild weights may raise the variance.
_REMEMBERED = 2_000_000  # Sites times results, which take 0.3 GB.
_KEPT_LIKELIHOODS = 8  # On symmetric points, the columns differ in their axes.
_ROW_OF_Y20 = 6  # The harmonic of degree 2 and order 0, which is √(5/4π) (3z² − 1)/2.

_Result = TypeVar("_Result")


class Kriged(NamedTuple):
    """What the model makes of one column."""

    fit: Fit
    check: Check  # Of the most likely fit, before any noise was added.
    weights: Array  # Of the independent sites.
    variance: float  # Of their estimate.
    noise_share: float  # The part of that variance which is due to the noise, if that was given.
    uses_latitude: bool


class FieldModel:
    """The sites of a survey, with noise of those `relative` variances.

    The trend is a constant, plus a multiple of each of the `covariates`. A given `kernel` is kept.
    """

    def __init__(
        self, survey: Survey, relative: Array, kernel: Kernel | None, covariates: Known | None
    ) -> None:
        if kernel is not None:
            require_definite(kernel, _DEFINITE_TO)
        self._survey = survey
        self._relative = relative
        self._squared_sines = survey.sites.points[:, 2] ** 2
        self._results: dict[Hashable, Any] = {}

        # The weights sum to 1, which is written as a row of length 1.
        count = len(survey.sites)
        entry = 1 / math.sqrt(count)
        self._exactness: tuple[Array, Array] = np.full((1, count), entry), np.array([entry])
        if covariates is not None:
            self._exactness = with_covariates(*self._exactness, covariates)
        own = survey.independent
        trends = self._exactness[0][:, own]
        self._tries_latitude = (
            bool(survey.on_earth) and kernel is None and len(own) - len(trends) >= FEWEST
        )
        self._likelihood = lru_cache(_KEPT_LIKELIHOODS)(
            lambda places: Likelihood(
                np.frombuffer(places).reshape(-1, 3), relative[own], kernel, survey.even, trends
            )
        )

    def krige(self, column: Column) -> Kriged:
        """Fit a covariance to the column, and return the best weights for it."""
        places = in_own_axes(self._survey, column.values).tobytes()  # A cache can look bytes up.
        fit = self._likelihood(places).fit(column)
        check = self._check(fit, column, places)
        uses_latitude = self._needs_latitude(check)
        weights, variance = self._weights(fit, uses_latitude)
        is_wild = abs(weights).sum() > _TAME
        if is_wild and column.variance is None and not self._is_smooth(column, fit, variance):
            fit = self._likelihood(places).fit_at(self._noisier(fit, variance), column)
            weights, variance = self._weights(fit, uses_latitude)
        amplitude = max(self._check(fit, column, places).amplitude(weights), fit.coarse_amplitude)
        noise_share = 0.0
        if column.variance and variance:
            relative = self._relative[self._survey.independent]
            from_noise = column.variance * float(relative @ weights**2)
            noise_share = from_noise / (amplitude * variance)
        return Kriged(fit, check, weights, amplitude * variance, noise_share, uses_latitude)

    def _needs_latitude(self, check: Check) -> bool:
        """Tell whether the values clearly change from the equator to the poles, beyond the trend.

        Most fields on a spinning planet do, and most networks have few stations near the poles.
        """
        return (
            self._tries_latitude
            and check.slope(self._squared_sines[self._survey.independent]).score > CLEAR
        )

    def _is_smooth(self, column: Column, fit: Fit, variance: float) -> bool:
        """Tell whether the fit promises a far better mean than independent values would give."""
        if_independent = np.var(column.values) * np.sum(self._survey.voronoi**2)
        return bool(fit.coarse_amplitude * variance < _SMOOTH**2 * if_independent)

    def _noisier(self, fit: Fit, variance: float) -> Setting:
        """Return a setting whose weights are tamer.

        A smooth kernel without noise takes slopes from close pairs of sites, by large weights of
        opposite signs. Only a very smooth field deserves such trust. The noise that is added would
        raise the variance by only a small share, if the weights were as even as Voronoi's.
        """
        ratio = fit.ratio + _PRICE_OF_TAMING * variance / np.sum(self._survey.voronoi**2)
        return fit.setting._replace(ratio=round(math.log2(ratio)))

    def _check(self, fit: Fit, column: Column, places: bytes) -> Check:
        key = "whitening", places, fit.setting.s, fit.setting.length, fit.ratio
        whitening = self._remembered(key, lambda: self._likelihood(places).whitening(fit))
        noise = fit.amplitude * fit.ratio * self._relative[self._survey.independent]
        return Check(whitening, column.values, fit.amplitude, noise)

    def _weights(self, fit: Fit, uses_latitude: bool) -> tuple[Array, float]:
        """Return the weights of the independent sites, and their variance at amplitude 1."""

        def solve() -> tuple[Array, float]:
            # The kernel's integrals over the region are dear, and serve for any noise.
            key = "integrals", fit.setting.s, fit.setting.length
            kernel, z, c = self._remembered(key, lambda: _integrals(self._survey, fit.kernel))
            # A site and its mirror image hold one measurement between them.
            variances = np.maximum(fit.ratio * self._relative * (1 + self._survey.even), FLOOR)
            exactness = self._exactness_with_latitude if uses_latitude else self._exactness
            found = _minimize(self._survey, SquaredError(kernel, variances, z, c), exactness)
            from_noise = inner(variances, found.weights**2)  # That is there whatever rounding does.
            return self._survey.fold(found.weights), max(found.objective, from_noise)

        key = "weights", fit.setting.s, fit.setting.length, fit.ratio, uses_latitude
        return self._remembered(key, solve)

    @cached_property
    def _exactness_with_latitude(self) -> tuple[Array, Array]:
        region = self._survey.region
        harmonic_mean = integrals_of_harmonics(region, 2)[_ROW_OF_Y20] / area_of(region)
        mean = (1 + 2 * harmonic_mean / math.sqrt(5 / (4 * math.pi))) / 3
        latitude = Known(self._squared_sines[None], np.array([mean]), ["the latitude"])
        return with_covariates(*self._exactness, latitude)

    def _remembered(self, key: Hashable, compute: Callable[[], _Result]) -> _Result:
        """Many columns come to fits that differ only in amplitude, and these share a result."""
        if key not in self._results:
            if len(self._results) * len(self._relative) > _REMEMBERED:
                self._results.clear()
            self._results[key] = compute()
        return self._results[key]


def _integrals(survey: Survey, kernel: Kernel) -> tuple[Kernel, Array, float]:
    """Return the kernel, z and c of the `SquaredError` in the mean over the survey's region."""
    kernel = Prepared(kernel)
    cells_met = int(np.count_nonzero(survey.areas))
    z, c = kernel_integrals(survey.region, kernel, survey.sites.points, cells_met, even=survey.even)
    size = area_of(survey.region)
    return kernel, z / size, c / size**2


def _minimize(survey: Survey, error: SquaredError, exactness: tuple[Array, Array]) -> Solution:
    """Return the weights of least squared error among those with that `exactness` A w = b."""
    job = f"The fitted mean of {len(survey.sites):,} sites"
    way_out = f"thin the points, or use {option('method', 'voronoi')}, which gives no error bar"
    plan = plan_iteration(
        survey.sites, 0, job, way_out, iterate_from=ITERATE_FROM, usual_steps=_USUAL_STEPS
    )
    if plan is not None:
        start = survey.areas / survey.area
        return by_projection(
            plan, error, exactness, start, _RELATIVE_GAP, _MOST_STEPS, cushion=True
        )
    try:
        return KernelSystem(error, survey.sites.points).minimize(*exactness)
    except LinAlgError:
        raise SolverError(
            "The kernel's matrix is singular on these points; give some noise."
        ) from None


class Finding(NamedTuple):
    """A number that the data show, and how many of its own standard errors it is from zero."""

    size: complex
    score: float
    explained: float = 0.0  # For a slope: the sum of squares that it takes off the errors.


class Check:
    """The checks of one column. Arrays have an entry for each site.

    The fit gave the `amplitude`, and the variance of each value's `noise`.
    """

    def __init__(
        self, whitening: Whitening, values: Numbers, amplitude: float, noise: Array
    ) -> None:
        self._whitening = whitening
        self._errors = whitening(values)
        self._fitted = amplitude
        self._noise = noise
        self.freedom = whitening.freedom  # The number of sites, less the terms of the trend.

    def amplitude(self, weights: Array) -> float:
        """Return the fitted amplitude, or more if the sites with much weight show more.

        A field may be rougher there than it is on average. The fit's sample may also have missed a
        rare, large value.
        """
        shares = weights**2 / np.sum(weights**2)
        observed = float(shares @ np.abs(self._errors) ** 2)
        count = effective_count(weights)
        blend = (count * observed + _FIT_COUNTS_AS * self._fitted) / (count + _FIT_COUNTS_AS)
        return max(blend, self._fitted)

    def misses(self) -> Numbers:
        """Return each value less its prediction from all the other sites, eⱼ = (P d)ⱼ / Pⱼⱼ."""
        return self._whitening.transposed(self._errors) / self._whitening.diagonal

    def siting(self, areas: Array) -> Finding:
        """Return b = Σ vⱼ eⱼ, the mean of the `misses` by the areas v of Voronoi's cells.

        Isolated sites have large cells. If they lie on one side of what the others predict, then
        so, probably, does the empty ground around them.
        """
        # Written as a sum over the independent errors of prediction, b shows its own variance.
        pattern = self._whitening(areas / self._whitening.diagonal)
        size = (pattern @ self._errors).item()
        score = _score(size, math.sqrt(self._fitted) * float(np.linalg.norm(pattern)))
        # Noise says nothing about the siting, so what it could well add to b² is taken off.
        from_noise = CLEAR**2 * self._noise @ self._whitening.transposed(pattern) ** 2
        if abs(size) ** 2 <= from_noise:
            return Finding(0.0, score)
        return Finding(size * math.sqrt(1 - from_noise / abs(size) ** 2), score)

    def slope(self, function: Array) -> Finding:
        """Return the multiple β of a function that the values hold, beyond their trend.

        This is least squares on the errors of prediction, β = gᵀP d / gᵀP g. Its variance is the
        usual one, or else the jackknife's, which is larger if β hangs on a few sites.
        """
        function = function - function[0]  # So a constant leaves no rounding to pass for a slope.
        pattern = self._whitening(function)
        information = pattern @ pattern
        if information <= self._whitening.rounding(function):
            return Finding(0.0, 0.0)
        products = pattern * self._errors
        size = products.sum() / information
        explained = abs(size) ** 2 * information

        rest = np.sum(abs(self._errors - size * pattern) ** 2)
        usual = rest / max(self.freedom - 1, 1) / information
        # β again, with each term left out in turn. If nothing is left to tell, it is 0.
        remaining = np.maximum(information - pattern**2, _LEAST_REMAINING * information)
        without = (products.sum() - products) / remaining
        jackknife = np.sum(abs(without - size) ** 2)
        return Finding(size, _score(size, math.sqrt(max(usual, jackknife))), explained)


def effective_count(weights: Array) -> float:
    """Return the number of equal weights that would tell as much about a variance."""
    squares = weights**2
    return float(squares.sum() ** 2 / np.sum(squares**2))


def _score(size: complex, error: float) -> float:
    if size == 0:
        return 0.0
    return abs(size) / error if error > 0 else math.inf
