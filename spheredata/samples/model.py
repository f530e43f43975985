"""The best linear estimate of a mean under a covariance: the kernel rule of degree 0."""

import math
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.linalg import LinAlgError

from nbsupport._common.errors import InputError, SolverError, option
from nbsupport._common.machine import fits_in_memory, require_memory
from nbsupport._common.types import Array, Numbers
from nbsupport._numerics.kernel_weights import KernelModel, KernelSystem, Plan, Projected
from nbsupport._numerics.linalg import inner
from nbsupport._numerics.transforms import have_transforms, with_ducc_first
from nbsupport.kernels import Kernel, Prepared, require_definite
from nbsupport.regions._integrals import kernel_integrals
from nbsupport.rule import area_of, integrals_of_harmonics
from nbsupport.solvers.covariates import Known, with_covariates

from .likelihood import FEWEST, FLOOR, Column, Fit, Likelihood, Whitening
from .survey import Survey

ITERATE_FROM = 2500  # Sites.
_USUAL_STEPS = 15
_MOST_STEPS = 400
_DEFINITE_TO = 64  # The degree up to which a given kernel's coefficients are checked.
_RELATIVE_GAP = 1e-3  # Of the variance. A gap that remains widens the error bar, as it should.

_System = tuple[Array, Array]  # The rows A and the right side b of A w = b.


class Kriging:
    """The weights for the sites of a survey under one kernel."""

    def __init__(self, survey: Survey, kernel: Kernel) -> None:
        require_definite(kernel, _DEFINITE_TO)
        self._survey = survey
        self._kernel = Prepared(kernel)
        cells_met = int(np.count_nonzero(survey.areas))
        z, c = kernel_integrals(
            survey.region, self._kernel, survey.sites.points, cells_met, even=survey.even
        )
        size = area_of(survey.region)
        self._z = z / size
        self._c = c / size**2

    def weights(self, variances: Array, exactness: _System) -> tuple[Array, float]:
        """Return the best exact weights for noise of these variances, and their mean's variance."""
        # A site and its mirror image hold one measurement between them.
        variances = np.maximum(variances * (1 + self._survey.even), FLOOR)
        found = self._by_iteration(variances, exactness)
        w, variance = found or self._by_matrix(variances, exactness)
        from_noise = inner(variances, w * w)  # That is there whatever rounding does.
        return w, max(variance, from_noise)

    def _by_iteration(self, variances: Array, exactness: _System) -> tuple[Array, float] | None:
        """Return None if the matrix is the faster way, or the only one."""
        survey = self._survey
        count = len(survey.sites)
        if count < ITERATE_FROM or not have_transforms():
            return None
        plan = Plan(survey.sites, 0)
        steps = min(plan.steps(_USUAL_STEPS), _MOST_STEPS)
        if steps == 0:
            return None
        if not fits_in_memory(plan.numbers(plan.level)):
            raise InputError(f"These {count:,} sites crowd too much for the memory; {_way_out()}.")
        system = Projected(plan, self._kernel, variances, cushion=True)
        start = survey.areas / survey.area
        found = system.minimize(*exactness, self._z, self._c, start, _RELATIVE_GAP, steps)
        return found.weights, found.objective

    def _by_matrix(self, variances: Array, exactness: _System) -> tuple[Array, float]:
        points = self._survey.sites.points
        job = f"The fitted mean of {len(points):,} sites"
        require_memory(len(points) ** 2, job, with_ducc_first(_way_out()))
        model = KernelModel(self._kernel, variances, self._z, self._c)
        try:
            found = KernelSystem(model, points).minimize(*exactness)
        except LinAlgError:
            raise SolverError(
                "The kernel's matrix is singular on these points; give some noise."
            ) from None
        return found.weights, found.objective


def best_weights(survey: Survey, kernel: Kernel, variances: Array) -> tuple[Array, float]:
    """Return weights for the sites that sum to 1, and the variance of their estimate."""
    sum_to_one = np.ones((1, len(variances))), np.ones(1)
    return Kriging(survey, kernel).weights(variances, sum_to_one)


def _way_out() -> str:
    """Return the cure for too many sites."""
    return f"thin the points, or use {option('method', 'voronoi')}, which gives no error bar"


# MERGED FROM means.checks:
# Check a fit against the data, where the weights rely on it.
#
# Kriging's variance is right if the field is as the fit describes it, and if the sites were placed
# without regard to the field. Real networks break both assumptions. Each method here measures one
# consequence, from the errors in predicting the sites from each other.

CLEAR = 2  # A slope of so many standard errors is acted on. A false alarm costs little.
_FIT_COUNTS_AS = 2  # Sites. It steadies the check of the amplitude when few carry the weight.
_LEAST_REMAINING = 1e-6  # A smaller share of the information counts as none.


class Finding(NamedTuple):
    """A number that the data show, and how many of its own standard errors it is from zero."""

    size: complex
    score: float


class Slope(NamedTuple):
    """The multiple of a function that the values hold, and its score, as in a `Finding`."""

    size: complex
    score: float
    explained: float  # The sum of squares that it takes off the errors of prediction.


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

    def slope(self, function: Array) -> Slope:
        """Return the multiple β of a function that the values hold, beyond their trend.

        This is least squares on the errors of prediction, β = gᵀP d / gᵀP g. Its variance is the
        usual one, or else the jackknife's, which is larger if β hangs on a few sites.
        """
        function = function - function[0]  # So a constant leaves no rounding to pass for a slope.
        pattern = self._whitening(function)
        information = pattern @ pattern
        if information <= self._whitening.rounding(function):
            return Slope(0.0, 0.0, 0.0)
        products = pattern * self._errors
        size = products.sum() / information
        explained = abs(size) ** 2 * information

        rest = np.sum(abs(self._errors - size * pattern) ** 2)
        usual = rest / max(self.freedom - 1, 1) / information
        # β again, with each term left out in turn. If nothing is left to tell, it is 0.
        remaining = np.maximum(information - pattern**2, _LEAST_REMAINING * information)
        without = (products.sum() - products) / remaining
        jackknife = np.sum(abs(without - size) ** 2)
        return Slope(size, _score(size, math.sqrt(max(usual, jackknife))), explained)


def effective_count(weights: Array) -> float:
    """Return the number of equal weights that would tell as much about a variance."""
    squares = weights**2
    return float(squares.sum() ** 2 / np.sum(squares**2))


def _score(size: complex, error: float) -> float:
    if size == 0:
        return 0.0
    return abs(size) / error if error > 0 else math.inf


# MERGED FROM means.model:
# A model of the values: a trend, a random field and noise. Fit it, and find its best weights.

_TAME = 3  # Weights are wild if ‖w‖₁ is more than this many times their sum.
_SMOOTH = 0.05  # Of the error. The magnetic field gets below 0.03, and the weather above 0.1.
_PRICE_OF_TAMING = 0.1  # The share by which that may raise the variance.
_REMEMBERED = 2_000_000  # Sites times results, which take 0.3 GB.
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


class Model:
    """The sites of a survey, with noise of those `relative` variances.

    The trend is a constant, plus a multiple of each of the `covariates`. A given `kernel` is kept.
    """

    def __init__(
        self, survey: Survey, relative: Array, kernel: Kernel | None, covariates: Known | None
    ) -> None:
        self._survey = survey
        self._relative = relative
        self._kernel_is_given = kernel is not None
        self._squared_sines = survey.sites.points[:, 2] ** 2
        self._results: dict[Hashable, Any] = {}

        # The weights sum to 1, which is written as a row of length 1.
        count = len(survey.sites)
        entry = 1 / math.sqrt(count)
        self._exactness: tuple[Array, Array] = np.full((1, count), entry), np.array([entry])
        if covariates is not None:
            self._exactness = with_covariates(*self._exactness, covariates)
        own = survey.independent
        self._trends = self._exactness[0][:, own]
        points = survey.sites.points[own]
        self._likelihood = Likelihood(points, relative[own], kernel, survey.even, self._trends)

    def krige(self, column: Column) -> Kriged:
        """Fit a covariance to the column, and return the best weights for it."""
        fit = self._likelihood.fit(column)
        check = self._check(fit, column)
        uses_latitude = self._needs_latitude(check)
        weights, variance = self._weights(fit, uses_latitude)
        is_wild = abs(weights).sum() > _TAME
        if is_wild and column.variance is None and not self._is_smooth(column, fit, variance):
            fit = self._with_more_noise(fit, variance, column)
            weights, variance = self._weights(fit, uses_latitude)
        amplitude = max(self._check(fit, column).amplitude(weights), fit.coarse_amplitude)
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
        terms, sites = self._trends.shape
        if self._kernel_is_given or sites - terms < FEWEST:
            return False
        return check.slope(self._squared_sines[self._survey.independent]).score > CLEAR

    def _is_smooth(self, column: Column, fit: Fit, variance: float) -> bool:
        """Tell whether the fit promises a far better mean than independent values would give."""
        if_independent = np.var(column.values) * np.sum(self._survey.voronoi**2)
        return bool(fit.coarse_amplitude * variance < _SMOOTH**2 * if_independent)

    def _with_more_noise(self, fit: Fit, variance: float, column: Column) -> Fit:
        """Return a fit whose weights are tamer.

        A smooth kernel without noise takes slopes from close pairs of sites, by large weights of
        opposite signs. Only a very smooth field deserves such trust. The noise that is added would
        raise the variance by only a small share, if the weights were as even as Voronoi's.
        """
        ratio = fit.ratio + _PRICE_OF_TAMING * variance / np.sum(self._survey.voronoi**2)
        setting = fit.setting._replace(ratio=round(math.log2(ratio)))
        return self._likelihood.fit_at(setting, column)

    def _check(self, fit: Fit, column: Column) -> Check:
        whitening = self._shared(fit, "whitening", lambda: self._likelihood.whitening(fit))
        noise = fit.amplitude * fit.ratio * self._relative[self._survey.independent]
        return Check(whitening, column.values, fit.amplitude, noise)

    def _weights(self, fit: Fit, uses_latitude: bool) -> tuple[Array, float]:
        """Return the weights of the independent sites, and their variance at amplitude 1."""

        def solve() -> tuple[Array, float]:
            exactness = self._exactness_with_latitude if uses_latitude else self._exactness
            weights, variance = self._kriging(fit).weights(fit.ratio * self._relative, exactness)
            return self._survey.fold(weights), variance

        return self._shared(fit, ("weights", uses_latitude), solve)

    def _kriging(self, fit: Fit) -> Kriging:
        """The kernel's integrals over the region are dear, and serve for any noise."""
        key = fit.setting.s, fit.setting.length
        return self._remembered(key, lambda: Kriging(self._survey, fit.kernel))

    @cached_property
    def _exactness_with_latitude(self) -> tuple[Array, Array]:
        region = self._survey.region
        harmonic_mean = integrals_of_harmonics(region, 2)[_ROW_OF_Y20] / area_of(region)
        mean = (1 + 2 * harmonic_mean / math.sqrt(5 / (4 * math.pi))) / 3
        latitude = Known(self._squared_sines[None], np.array([mean]), ["the latitude"])
        return with_covariates(*self._exactness, latitude)

    def _shared(self, fit: Fit, name: Hashable, compute: Callable[[], _Result]) -> _Result:
        """Many columns come to fits that differ only in amplitude, and these share a result."""
        return self._remembered((name, fit.setting.s, fit.setting.length, fit.ratio), compute)

    def _remembered(self, key: Hashable, compute: Callable[[], _Result]) -> _Result:
        if key not in self._results:
            if len(self._results) * len(self._relative) > _REMEMBERED:
                self._results.clear()
            self._results[key] = compute()
        return self._results[key]
