"""From a column of values to its weights, and to an error bar that holds on real networks.

A `FieldModel` fits a covariance to the column, and finds the best weights for it. Here those are
checked against the data, and kriging's variance is widened:

    error² = (the error by chance)² + (the largest sign of bias)²

The error by chance is what blindly placed sites would leave. There are three signs of bias: the
isolated sites lie to one side of what the others predict; a covariate that was not given would
shift the mean; or the network has a hole that chance would not leave.

The chapter "Noise and error bars" explains each. The constants were chosen on one set of real
fields and networks, and tested on another; see benchmarks/geography.py.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from nbsupport._common.types import Array, Numbers
from nbsupport.fits._likelihood import Column
from nbsupport.kernels import Kernel
from nbsupport.regions.earth import height, relief
from nbsupport.solvers.covariates import Function, Known, at_sites, nodes_of
from nbsupport.voronoi import Sites

from .model import CLEAR, Check, FieldModel, Finding, Kriged, effective_count
from .survey import Survey

WILD = 10  # Weights draw a warning if ‖w‖₁ is more than this many times the area.

_COAST = 0.4  # The variance of a coastal cell's true share in the region, over the share squared.
_HOLE = 7  # A hole of a seventh of the region doubles the variance.
_LARGEST_HOLE = 0.4  # Of the region. So a hole at most doubles the error bar.
_FREEDOM_OF_FIT = 10  # Degrees of freedom that the fit adds to the sites which carry the weight.
_GROUNDS = (height, relief)  # What is tried as a covariate that was not given.
_RELIEF_NODES = 20_000  # They give the mean relief to about 10 m, which is enough for a shift.

# Standard errors that a finding must be from zero. More is asked where more follows from it.
_TO_WARN = {"siting": 2.5, "relief": 3, "jump": 4, "like earth": 4}
_TO_OVERRULE = 5
_NEGLIGIBLE = 1e-4  # Of the values' range. Exact values of a smooth function leave such a bias.


@dataclass
class Answer:
    """Weights that sum to 1, one for each measurement, and what is known of their estimate."""

    weights: Array
    error: float = math.nan  # The standard error of the mean.
    kernel: Kernel | None = None
    amplitude: float = math.nan
    noise: float = math.nan
    remarks: Sequence[str] = ()  # The kinds of warning and note that it deserves.


class Fitter:
    """Called with a column's values and their noise, it returns an `Answer`.

    One fitter serves all the columns of a survey, and keeps the work that they can share. The
    values of the `covariates` are those at the measurements. With them, no fit is overruled.
    """

    def __init__(self, survey: Survey, kernel: Kernel | None, covariates: Known | None) -> None:
        self._survey = survey
        self._kernel = kernel
        self._covariates = covariates
        self._last_model: dict[tuple[bytes, bytes], FieldModel] = {}

    def __call__(self, values: Numbers, noise: Array | None) -> Answer:
        survey = self._survey
        # Work in units in which nothing exceeds 1, so that no square can overflow.
        offsets = values - values[0]
        scale = float(max(abs(offsets).max(), 0 if noise is None else noise.max())) or 1.0
        scaled_noise = None if noise is None else noise / scale
        column, relative, shares = _pool(survey, offsets / scale, scaled_noise)
        kriged = self._model_for(relative, shares).krige(column)
        weights, error, remarks = self._assess(kriged, column, zero=-values[0] / scale)

        of_sites = np.zeros(len(survey.sites))  # The mirror images get none.
        of_sites[survey.independent] = weights
        fit = kriged.fit
        amplitude = math.sqrt(fit.amplitude) * scale
        return Answer(
            weights=survey.gather(shares * of_sites[survey.sites.index]),
            error=error * scale,
            kernel=fit.kernel,
            amplitude=amplitude,
            noise=amplitude * math.sqrt(fit.ratio) if noise is None else _root_mean_square(noise),
            remarks=[*remarks, "earth" if survey.on_earth else "no earth"],
        )

    def _model_for(self, relative: Array, shares: Array) -> FieldModel:
        """Return the last column's model, unless this one has its noise spread in another way."""
        survey = self._survey
        spread = relative.tobytes(), shares.tobytes()
        if spread not in self._last_model:
            known = self._covariates
            if known is not None:
                values = at_sites(survey.spread(known.values), survey.sites, shares)
                known = known._replace(values=values)
            self._last_model = {spread: FieldModel(survey, relative, self._kernel, known)}
        return self._last_model[spread]

    def _assess(
        self, kriged: Kriged, column: Column, zero: complex
    ) -> tuple[Array, float, Sequence[str]]:
        """Return the weights of the independent sites, their error, and the kinds of remark.

        The column's values are shifted, and `zero` is where that has taken the number 0.
        """
        values = column.values
        weights = kriged.weights
        if len(values) == 1:
            return weights, math.nan, []
        if not column.variance and not column.scatter and (values == values[0]).all():
            return weights, math.nan, ["alike"]

        voronoi = self._survey.voronoi
        by_chance = _error_by_chance(self._survey, kriged, column)
        siting = kriged.check.siting(voronoi)
        has_wrong_sign = _has_wrong_sign(weights, values, zero)
        change = ((voronoi - weights) @ values).item()
        if (_refutes(siting, by_chance, change) or has_wrong_sign) and self._covariates is None:
            # Give up the fit. Each site's miss then stands for the error in its own cell.
            weights = voronoi
            by_chance = math.hypot(by_chance, np.linalg.norm(voronoi * kriged.check.misses()))
            biases = {}
            remarks = ["overruled"]
        else:
            biases = {"siting": siting}
            deserves = {
                "sign": has_wrong_sign,
                "wild": abs(weights).sum() > WILD,
                "latitude": kriged.uses_latitude,
            }
            remarks = [kind for kind, holds in deserves.items() if holds]

        if not self._survey.even:  # Neither the ground nor the region is even.
            biases |= self._shifts(kriged.check, weights)
        from_hole = _bias_from_hole(self._survey, kriged, by_chance)
        # A mere likeness to the Earth deserves a word, but changes no number.
        largest_bias = max(
            [from_hole, *(abs(bias.size) for kind, bias in biases.items() if kind != "like earth")]
        )
        return weights, math.hypot(by_chance, largest_bias), remarks + _doubts(biases, by_chance)

    def _shifts(self, check: Check, weights: Array) -> dict[str, Finding]:
        """Try as covariates the height of the Earth's ground, and being inside the region.

        Return the shifts of the mean that they would cause, where the values clearly follow them.
        """
        survey = self._survey
        shifts = {}
        # A coast drawn from the gaps is too rough to give the region's mean height.
        if survey.on_earth in (True, None) and not survey.coast.any():
            # The air follows the height, which is 0 at sea. Other fields follow the sea floor too.
            slopes = {ground: check.slope(values) for ground, values in self._at_sites.items()}
            ground = max(slopes, key=lambda ground: slopes[ground].explained)
            if slopes[ground].score > CLEAR:
                shortfall = self._true_means[ground] - float(weights @ self._at_sites[ground])
                kind = "relief" if survey.on_earth else "like earth"
                shifts[kind] = Finding(slopes[ground].size * shortfall, slopes[ground].score)

        if survey.inside is not None:
            step, score, _ = check.slope(survey.inside.astype(float))
            if score > CLEAR:
                shifts["jump"] = Finding(step * weights[~survey.inside].sum(), score)
        return shifts

    @cached_property
    def _at_sites(self) -> dict[Function, Array]:
        return {ground: ground(self._survey.sites.points) for ground in _GROUNDS}

    @cached_property
    def _true_means(self) -> dict[Function, float]:
        nodes, weights = nodes_of(self._survey.region, _RELIEF_NODES)
        return {ground: float(weights @ ground(nodes)) for ground in _GROUNDS}


def _pool(survey: Survey, values: Numbers, noise: Array | None) -> tuple[Column, Array, Array]:
    """Average the measurements of each site. How they scatter tells about the noise.

    Return the averages; the variance of each one's noise, beside that of a usual measurement; and
    the share of each measurement in its site's average.
    """
    sites = survey.sites
    values = survey.spread(values)
    if noise is None:
        variance = None
        each = _copies(sites, values)
    else:
        squares = survey.spread(noise) ** 2
        variance = float(squares.mean())
        each = squares / variance if variance else squares
    relative, shares = sites.pool(each)
    averages = sites.collect(np.multiply(shares, values))

    copies = sites.copies[sites.index]
    is_repeat = (each == 1) & (copies > 1)
    images = 2 if survey.even else 1  # A mirror image is no second measurement.
    deviations = (values - averages[sites.index])[is_repeat]
    scatter = float(np.sum(abs(deviations) ** 2)) / images
    repeats = round(np.sum(1 - 1 / copies[is_repeat]) / images)
    column = Column(averages[survey.independent], variance, scatter, repeats)
    return column, relative, shares


def _copies(sites: Sites, values: Numbers) -> Array:
    """Return each value's relative variance. A site's repeats count as one if all are equal.

    That is how a grid lists its pole, and it says nothing about the noise.
    """
    one = np.empty(len(sites), dtype=values.dtype)
    one[sites.index] = values
    differ = sites.collect(abs(values - one[sites.index])) > 0
    return np.where(differ, 1.0, sites.copies)[sites.index]


def _error_by_chance(survey: Survey, kriged: Kriged, column: Column) -> float:
    """Return the error that there would be if the sites had been placed blindly."""
    freedom = min(
        max(kriged.check.freedom, 1) + column.repeats,
        effective_count(kriged.weights) + _FREEDOM_OF_FIT,
    )
    # The amplitude is estimated, so it takes Student's factor to make 1.96 errors a 95% interval.
    student = scipy.special.stdtrit(freedom, 0.975) / scipy.special.ndtri(0.975)
    between_sites = math.sqrt(kriged.variance) * student
    # A ratio estimator's variance. Only a cell beside a gap can have the wrong area.
    deviations = survey.voronoi * (column.values - kriged.weights @ column.values)
    at_coast = _COAST * np.sum(abs(deviations[survey.coast[survey.independent]]) ** 2)
    return math.sqrt(between_sites**2 + at_coast)


def _bias_from_hole(survey: Survey, kriged: Kriged, by_chance: float) -> float:
    """Allow for a hole's cause, like an ocean or an ice sheet, which may act on the field too.

    It cannot act on the instruments, so their noise is left out if it was given. A fitted noise
    stays in, because it may be fine detail of the field.
    """
    from_field = by_chance**2 * max(1 - kriged.noise_share, 0)
    share = min(survey.hole_share, _LARGEST_HOLE)
    return math.sqrt(_HOLE * share * from_field)


def _refutes(siting: Finding, by_chance: float, change: complex) -> bool:
    """Tell whether the bias b is beyond doubt, and the `change` to Voronoi's weights removes it.

    That happens when sharp peaks are fitted as noise, so that the positions count for nothing.
    """
    is_sure = siting.score > _TO_OVERRULE and abs(siting.size) > by_chance
    return is_sure and abs(siting.size - change) < abs(siting.size) / 2


def _doubts(biases: dict[str, Finding], by_chance: float) -> list[str]:
    """Return the kinds of bias that are both sure and large enough for a warning."""
    kinds = [
        kind
        for kind, bias in biases.items()
        if bias.score > _TO_WARN[kind] and abs(bias.size) > max(by_chance, _NEGLIGIBLE)
    ]
    causes = [kind for kind in kinds if kind != "siting"]
    return causes or kinds  # Where the cause is known, the symptom needs no word.


def _has_wrong_sign(weights: Array, shifted: Numbers, zero: complex) -> bool:
    """Tell whether no value has the sign of the mean."""
    if np.iscomplexobj(shifted):
        return False
    values = shifted.real - zero.real
    mean = weights @ values
    return bool(mean < 0 <= values.min() or mean > 0 >= values.max())


def _root_mean_square(x: Array) -> float:
    """SciPy's norm scales its terms, so their squares cannot overflow."""
    return float(scipy.linalg.norm(x)) / math.sqrt(len(x))
