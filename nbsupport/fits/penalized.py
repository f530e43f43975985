"""Least squares with a penalty on roughness, which the data choose.

    minimize Σ |p(x_j) − f_j|² / σ_j²  +  Σ |c_{ℓ,k}|² / a_ℓ

Here c holds the coefficients of p, and σ_j is the noise. The a_ℓ are those of a Matérn kernel, and
fall like ℓ^(−2s). Read as the variances of the coefficients, they make p the most likely function
and give it a standard error. The kernel and the noise are those under which the values are most
likely. The chapter "Fits that can be trusted" explains each step.

Real functions are often smooth between close points, and rougher across a wide gap. So the most
likely kernel is trusted only near the points. In a hole the fit and its error follow a rough kernel
with a long reach, unless the widest gaps in the data speak clearly for another.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import (
    as_integer,
    as_noise,
    as_points,
    as_values,
    number_or_array,
)
from .._common.errors import DataWarning, InputError, the, warn_caller
from .._common.machine import require_memory
from .._common.progress import progress, working
from .._common.types import Array, Integrand, LikeValues, Numbers
from .._forwarding import points_first
from .._numerics.exactness import ROOT_AREA, top_degree
from .._numerics.transforms import DENSE_UP_TO, have_transforms, with_ducc_first
from ..harmonics import Expansion
from ..kernels import Matern
from ..points import gauss_grid
from ..rule import Rule
from ._kriging import MOST_DEGREE, Kriging, Pools
from ._likelihood import FEWEST, Column, Fit, Likelihood

# The values of s that are tried. Means stop at 5.5, but some fields are smoother than any of them.
_SMOOTHNESS = (1.5, 2.5, 3.5, 5.5, 9.5)
_CLEARLY = 15  # The log-likelihood that a kernel must gain on the widest gaps, to serve in holes.
_ONE_PLACE = 1e-7  # Points this close are repeats. On the Earth it is 0.6 m.
_MOST_WITHOUT_TRANSFORMS = 80  # A degree. Its matrix on Gauss's grid takes about a second.
_COPIES = 3  # Of the coefficients, on their way into the result.


@dataclass(frozen=True, eq=False, repr=False)
class FittedExpansion(Expansion):
    """What `fit` returns: an `Expansion` that knows its standard error.

    For several columns of values, the first three attributes have an entry for each.

    Attributes
    ----------
    noise : float or array
        The standard deviation of a value, as given or as chosen. One that is chosen includes any
        detail too fine for the points to tell from noise.
    smoothness, length : float or array
        Those of the most likely `Matern` kernel, which is the penalty near the points.
    error_is_estimated : bool
        True above 3,000 distinct points. `error` then works from a subset of them around each
        place, and lies between about 0.9 and 1.6 times the exact one.

    Examples
    --------
    >>> x = nb.halton(200)
    >>> nb.fit(x, x[:, 2], noise=0.01).error_is_estimated
    False
    """

    noise: LikeValues
    smoothness: LikeValues
    length: LikeValues
    _columns: list[_ColumnFit]

    @property
    def error_is_estimated(self) -> bool:
        return not all(column.near.is_exact for column in self._columns)

    @working("errors")
    def error(self, points: ArrayLike) -> Array:
        """Return the standard error of the fitted function at the points, with shape (N, ...).

        It includes what the degree leaves out. It does not include the noise of a new measurement,
        which is expected within ``np.hypot(error, noise)`` of the fit. It assumes that the function
        is as rough in a hole as it is among the points.

        Returns
        -------
        array of shape (N, ...)
            For complex values, the root of the mean square of the error's modulus.

        Examples
        --------
        >>> x = nb.halton(400)
        >>> north = x[x[:, 2] > 0]
        >>> p = nb.fit(north, np.sin(3 * north[:, 0]), noise=0.01)
        >>> at_north_pole, at_south_pole = p.error([[0, 0, 1], [0, 0, -1]])
        >>> print(at_south_pole > 20 * at_north_pole)
        True
        """
        points = as_points(points)
        columns = progress(self._columns, "errors", unit="columns")
        errors = np.column_stack([column.error(points, self.degree) for column in columns])
        return errors.reshape(len(points), *self.coefficients.shape[1:])

    def __repr__(self) -> str:
        chosen = f"smoothness {_span(self.smoothness)}, noise {_span(self.noise)}"
        estimated = "; its error is estimated from subsets" if self.error_is_estimated else ""
        return f"<Fit of degree {self.degree}: {chosen}{estimated}>"

    def _maps(self) -> dict[str, Callable[[Array], Numbers]]:
        """Add the error of the first column."""
        title = "Standard error, estimated" if self.error_is_estimated else "Standard error"
        return super()._maps() | {title: partial(self._columns[0].error, degree=self.degree)}


def _span(numbers: ArrayLike) -> str:
    """Spell the least and the greatest of some numbers, or only one if they are the same."""
    ends = [f"{end:.3g}" for end in (np.nanmin(numbers), np.nanmax(numbers))]
    return " to ".join(dict.fromkeys(ends))


@working("fitting")
def fit(
    points: ArrayLike,
    values: Integrand,
    *,
    degree: int | None = None,
    noise: ArrayLike | None = None,
    even: bool = False,
    smoothness: float | None = None,
) -> FittedExpansion:
    """Fit a function to values at scattered points. It stays tame in holes, and knows its error.

    Whatever is not given is chosen from the data, for each column by itself. Beyond some thousands
    of points it works without a matrix, through the ``large`` extra.

    Parameters
    ----------
    points : array of shape (N, 3)
        They may repeat.
    values : array of shape (N, ...), or a function of the points
        Real or complex. NaN or a mask is a gap. Each column needs 10 values.
    degree : int, optional
        Where the expansion is cut off. That changes none of the coefficients that remain. By
        default it is the least that holds all that the points resolve, and at most 1,000.
    noise : float, or array of shape (N,) or (N, ...), optional
        The standard deviation of all the values, of each row, or of each value.
    even : bool
        Whether the function is the same at x and −x, so that its odd degrees are zero.
    smoothness : float, optional
        The Sobolev index s > 1 of the penalty. It is fastest at 1.5, 2.5, 3.5, ...

    Returns
    -------
    FittedExpansion

    References
    ----------
    M. L. Stein, Interpolation of Spatial Data: Some Theory for Kriging, Springer, 1999.

    Examples
    --------
    Half the sphere is enough to find the mean of 1 + y/2:

    >>> x = nb.halton(1000)
    >>> north = x[x[:, 2] > 0]
    >>> noise = 0.01 * np.random.default_rng(0).standard_normal(len(north))
    >>> p = nb.fit(north, 1 + north[:, 1] / 2 + noise)
    >>> print(f"{p.integral / (4 * np.pi):.1f} {p.noise:.2f}")
    1.0 0.01
    """
    points = as_points(points)
    values = as_values(points_first(values, points), points, "values", gaps=True)
    columns = values.reshape(len(points), -1)
    noises = _noise_of_each(noise, values).reshape(columns.shape)
    tried = _SMOOTHNESS if smoothness is None else (Matern(smoothness, 1).s,)
    if degree is not None:
        degree = as_integer(degree, "degree")

    likelihoods: dict[bytes, Likelihood] = {}
    fits = [
        _ColumnFit(points, columns[:, k], noises[:, k], even, tried, likelihoods)
        for k in progress(range(columns.shape[1]), "choosing the penalty", unit="columns")
    ]

    most = MOST_DEGREE
    if not have_transforms():
        most = min(top_degree(int(DENSE_UP_TO) // len(points)), _MOST_WITHOUT_TRANSFORMS)
    if degree is None:
        degree = min(max(one.degree for one in fits), most)
        if degree == most:
            cure = with_ducc_first(f"raise {the('degree')}")
            warn_caller(
                f"The points resolve more detail than the degree {most} can hold, and the fit's "
                f"error includes what is lost; to keep it, {cure}.",
                DataWarning,
            )
    size = _COPIES * (degree + 1) ** 2 * len(fits)
    require_memory(size, f"A fit of degree {degree}", f"lower {the('degree')}")
    solved = [one.coefficients(degree, most) for one in progress(fits, "solving", unit="columns")]

    def like_a_row(numbers: list[float]) -> LikeValues:
        return number_or_array(np.reshape(numbers, values.shape[1:]))

    return FittedExpansion(
        np.column_stack(solved).reshape(-1, *values.shape[1:]),
        noise=like_a_row([one.noise for one in fits]) if noise is None else noise,
        smoothness=like_a_row([one.setting.s for one in fits]),
        length=like_a_row([2 ** (one.setting.length / 2) for one in fits]),
        _columns=fits,
    )


def _noise_of_each(noise: ArrayLike | None, values: Numbers) -> Array:
    """Return a standard deviation for each value, or NaN. That of a gap is not looked at."""
    if noise is None:
        return np.broadcast_to(np.nan, values.shape)
    if np.shape(noise) == values.shape:
        return as_noise(np.where(np.isnan(values), 0, noise).ravel(), values.size)
    return np.repeat(as_noise(noise, len(values)), values[0].size)


def _require_enough(sites: int) -> None:
    if sites < FEWEST:
        raise InputError(
            f"A fit needs values at {FEWEST} distinct points in every column, to choose its "
            "penalty; leave out the columns that have fewer, or use least_squares."
        )


def _for_holes(likelihood: Likelihood, column: Column, smoothness: tuple[float, ...]) -> Fit:
    """Return the rough kernel that the search starts from, or one that wide gaps much prefer."""
    rough = likelihood.fit(column, smoothness[:1], slack=-np.inf)
    other = likelihood.fit(column, smoothness)
    return other if other.coarse_log_likelihood > rough.coarse_log_likelihood + _CLEARLY else rough


class _ColumnFit:
    """The two kernels that a column chooses. Its noise is NaN if that is to be chosen too.

    The last of the `likelihoods` is kept, since the next column often has the same gaps and noise.
    """

    def __init__(
        self,
        points: Array,
        values: Numbers,
        noise: Array,
        even: bool,
        smoothness: tuple[float, ...],
        likelihoods: dict[bytes, Likelihood],
    ) -> None:
        known = ~np.isnan(values)
        _require_enough(int(known.sum()))
        self._mean = values[known].mean()
        centred = values[known] - self._mean
        scale = abs(centred).max() or 1.0  # So that no square overflows.

        # The variances are a common factor, which may be unknown, times the relative ones.
        variance = None
        relative = np.ones(len(centred))
        if not np.isnan(noise).any():
            variances = (noise[known] / scale) ** 2
            variance = float(np.median(variances) or variances.max())
            relative = variances / (variance or 1.0)

        # Repeats are averaged, and their scatter tells of the noise.
        sites = Pools(points[known], relative, _ONE_PLACE)
        _require_enough(len(sites.points))
        self._values = sites.average @ centred
        scatter = np.sum(abs((centred - self._values[sites.pool]) / scale) ** 2)
        column = Column(self._values / scale, variance, scatter, len(centred) - len(sites.points))

        key = known.tobytes() + relative.astype(np.float32).tobytes()
        if key not in likelihoods:
            likelihoods.clear()
            likelihoods[key] = Likelihood(sites.points, sites.variances, None, even)
        likeliest = likelihoods[key].fit(column, smoothness, slack=np.inf)
        cautious = _for_holes(likelihoods[key], column, smoothness)

        def kriging(chosen: Fit) -> Kriging:
            size = scale * chosen.amplitude**0.5
            return Kriging(sites.points, chosen.ratio * sites.variances, chosen.kernel, size, even)

        self.setting = likeliest.setting
        self.noise = scale * (likeliest.amplitude * likeliest.ratio) ** 0.5
        self.near = self.far = kriging(likeliest)
        if cautious.setting != likeliest.setting and self.near.leaves_holes():
            self.far = kriging(cautious)
        self.degree = max(self.near.degree, self.far.degree)

    def coefficients(self, degree: int, most: int) -> np.ndarray:
        """Return those of one fit near the points, and of the other in the holes.

        The two are joined at their own degree, up to the `most` that is affordable, so that a
        lower `degree` only cuts the result off.
        """
        full = degree if self.far is self.near else max(degree, min(self.degree, most))
        coefficients = self.near.coefficients(self._values, full)
        if self.far is not self.near:
            change = Expansion(self.far.coefficients(self._values, full) - coefficients)
            grid = Rule(*gauss_grid(2 * full))
            in_holes = self.near.remoteness(grid.points) * change(grid.points)
            coefficients += grid.hyperinterpolate(in_holes, full).coefficients
        coefficients[0] += ROOT_AREA * self._mean
        return coefficients[: (degree + 1) ** 2]

    def error(self, x: Array, degree: int) -> Array:
        """Pass from one error to the other in the same way."""
        errors = self.near.error(x, degree)
        if self.far is not self.near:
            errors += self.near.remoteness(x) * (self.far.error(x, degree) - errors)
        return errors
