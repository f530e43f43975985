"""Least squares with a penalty on roughness, which the data choose.

    minimize Σ |p(x_j) − f_j|² / σ_j²  +  Σ |c_{ℓ,k}|² / a_ℓ

Here c holds the coefficients of p, and σ_j is the noise. The a_ℓ are those of a Matérn kernel, and
fall like ℓ^(−2s). Read as the variances of the coefficients, they make p the most likely function
and give it a standard error. The kernel and the noise are those under which the values are most
likely. The chapter "Fits that can be trusted" explains each step.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import (
    as_integer,
    as_noise,
    as_points,
    as_values,
    by_parts,
    number_or_array,
)
from .._common.errors import DataWarning, InputError, the, warn_caller
from .._common.machine import require_memory
from .._common.progress import progress, working
from .._common.types import Array, Integrand, LikeValues, Mask, Numbers
from .._forwarding import points_first
from .._numerics.exactness import ROOT_AREA, top_degree
from .._numerics.transforms import DENSE_UP_TO, have_transforms, with_ducc_first
from ..harmonics import Expansion
from ..kernels import Matern
from ._kriging import Kriging
from ._likelihood import FEWEST, Column, Fit, Likelihood

# The values of s that are tried. Means stop at 5.5, but some fields are smoother than any of them.
_SMOOTHNESS = (1.5, 2.5, 3.5, 5.5, 9.5)
_MOST_DEGREE = 1000  # Unless more is asked for. It has a million coefficients for each column.
_SKEW = np.sqrt([2, 3, 5])  # Distinct points all but surely have distinct products with this.
_COPIES = 3  # Of the coefficients, on their way into the result.


class _Group(NamedTuple):
    """Columns with the same gaps, whose covariances differ only by a factor."""

    kriging: Kriging
    known: Mask  # The rows that have a value.
    sizes: dict[int, float]  # For the number of each column, the root of that factor.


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
        Those of the `Matern` kernel in the penalty.
    error_is_estimated : bool
        True above 3,000 distinct points. `error` then works from a subset of them around each
        place, which makes it somewhat too large.

    Examples
    --------
    >>> x = nb.halton(200)
    >>> nb.fit(x, x[:, 2], noise=0.01).error_is_estimated
    False
    """

    noise: LikeValues
    smoothness: LikeValues
    length: LikeValues
    _groups: list[_Group]

    @property
    def error_is_estimated(self) -> bool:
        return not all(group.kriging.is_exact for group in self._groups)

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
        errors = np.empty((len(points), self.coefficients[0].size))
        for group in progress(self._groups, "errors", unit="kernels"):
            unit_error = np.sqrt(group.kriging.squared_error(points, self.degree))
            errors[:, list(group.sizes)] = np.outer(unit_error, list(group.sizes.values()))
        return errors.reshape(len(points), *self.coefficients.shape[1:])

    def __repr__(self) -> str:
        chosen = f"smoothness {_span(self.smoothness)}, noise {_span(self.noise)}"
        estimated = "; its error is estimated from subsets" if self.error_is_estimated else ""
        return f"<Fit of degree {self.degree}: {chosen}{estimated}>"

    def _maps(self) -> dict[str, Callable[[Array], Numbers]]:
        """Add the error of the first column, which is in the first group."""
        kriging, _, sizes = self._groups[0]

        def first_error(points: Array) -> Array:
            return sizes[0] * np.sqrt(kriging.squared_error(points, self.degree))

        title = "Standard error" if kriging.is_exact else "Standard error, estimated from subsets"
        return super()._maps() | {title: first_error}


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
    noises = None if noise is None else _noise_of_each(noise, values).reshape(columns.shape)
    tried = _SMOOTHNESS if smoothness is None else (Matern(smoothness, 1).s,)
    most_degree = _MOST_DEGREE
    if not have_transforms():
        most_degree = min(most_degree, top_degree(int(DENSE_UP_TO) // len(points)))
    if degree is not None:
        degree = as_integer(degree, "degree")

    groups: dict[tuple, _Group] = {}
    chosen = []
    for k, choice in enumerate(_choose(points, columns, noises, even, tried)):
        best = choice.best
        key = choice.sites, best.setting
        if key not in groups:
            variances = best.ratio * choice.relative
            kriging = Kriging(points[choice.known], variances, best.kernel, even, most_degree)
            groups[key] = _Group(kriging, choice.known, {})
        size = choice.scale * best.amplitude**0.5
        groups[key].sizes[k] = size
        chosen.append((size * best.ratio**0.5, best.setting.s, 2 ** (best.setting.length / 2)))

    if degree is None:
        degree = max(group.kriging.degree for group in groups.values())
        if degree == most_degree:
            cure = with_ducc_first(f"raise {the('degree')}")
            warn_caller(
                f"The points resolve more detail than the degree {degree} can hold, and the fit's "
                f"error includes what is lost; to keep it, {cure}.",
                DataWarning,
            )
    coefficients = _coefficients(list(groups.values()), columns, degree)

    shape = values.shape[1:]
    found_noise, s, length = (number_or_array(np.reshape(x, shape)) for x in np.transpose(chosen))
    return FittedExpansion(
        coefficients.reshape(-1, *shape),
        noise=found_noise if noise is None else number_or_array(np.array(noise, dtype=float)),
        smoothness=s,
        length=length,
        _groups=list(groups.values()),
    )


def _noise_of_each(noise: ArrayLike, values: Numbers) -> Array:
    """Return a standard deviation for each value. That of a gap is not looked at."""
    if np.shape(noise) == values.shape:
        each = np.where(np.isnan(values), 0, noise)
        return as_noise(each.ravel(), each.size)
    return np.repeat(as_noise(noise, len(values)), values[0].size)


class _Choice(NamedTuple):
    """The most likely covariance for a column, once that is divided by its `scale`."""

    best: Fit
    scale: float
    known: Mask
    relative: Array  # The variance of each known value's noise, up to a common factor.
    sites: int  # A number that is shared by columns with the same gaps and relative noise.


def _choose(
    points: Array, columns: Numbers, noises: Array | None, even: bool, tried: tuple[float, ...]
) -> Iterator[_Choice]:
    """Yield the choice for each column. Neighbours with the same sites share their likelihood."""
    last_sites = None
    for k in progress(range(columns.shape[1]), "choosing the penalty", unit="columns"):
        known = ~np.isnan(columns[:, k])
        count = len(np.unique(points[known] @ _SKEW))
        if count < FEWEST:
            raise InputError(
                f"Column {k} (counting from 0) has values at {count} distinct points, and a fit "
                f"needs {FEWEST} to choose its penalty; leave it out, or use least_squares."
            )
        centred = columns[known, k] - columns[known, k].mean()
        scale = abs(centred).max() or 1.0  # So that no square overflows.

        relative = np.ones(len(centred))
        variance = None
        if noises is not None:
            variances = (noises[known, k] / scale) ** 2
            variance = float(np.median(variances) or variances.max())
            relative = variances / (variance or 1.0)

        sites = hash((known.tobytes(), relative.astype(np.float32).tobytes()))
        if sites != last_sites:
            likelihood = Likelihood(points[known], relative, None, even)
            last_sites = sites
        best = likelihood.fit(Column(centred / scale, variance, 0.0, 0), tried)
        yield _Choice(best, scale, known, relative, sites)


def _coefficients(groups: list[_Group], columns: Numbers, degree: int) -> Numbers:
    """Return the coefficients of each column, from one solve for each group."""
    shape = ((degree + 1) ** 2, columns.shape[1])
    job = f"A fit of degree {degree}"
    require_memory(_COPIES * shape[0] * shape[1], job, f"lower {the('degree')}")
    coefficients = np.zeros(shape, dtype=columns.dtype)
    for kriging, known, sizes in progress(groups, "solving", unit="kernels"):
        members = list(sizes)
        values = columns[np.ix_(known, members)]
        means = values.mean(axis=0)
        solve = partial(kriging.coefficients, degree=degree)
        coefficients[:, members] = by_parts(solve, values - means)
        coefficients[0, members] += ROOT_AREA * means
    return coefficients
