"""`mean` and its result."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import Array, Indices, as_noise, as_points
from ..errors import InputError
from ..kernels import Kernel, TruncatedSobolev, as_kernel
from ..kernels.base import has_profile
from ..progress import erase, progress, working
from ..regions import Region, as_region
from .fitted import Answer, Fitter
from .remarks import Remarks
from .survey import Survey
from .values import (
    Missing,
    as_measurements,
    declared,
    filler_message,
    find_filler,
    in_decibels,
    to_power,
    units,
)

_RESULTS = ("value", "error", "integral", "points", "kernel", "amplitude", "noise")


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A mean and how far to trust it. For values of shape (N, ...), the entries have shape (...).

    Attributes
    ----------
    value : float or complex
        The mean over the region, or NaN for a column with no values.
    error : float
        Its standard error: the interval value ± 1.96 error is meant to hold the true mean 95 times
        in 100. For complex values it is the root mean square distance in the plane.
    integral : float or complex
        The mean times the area. With `decibels` it is the integral of the power, not a level.
    points : int
        The number of values that were there to use.
    weights : array of the shape of the values
        They give the integral, so they sum to the area. A gap has weight zero.
    kernel : Kernel
        The shape of the field's covariance.
    amplitude : float
        The standard deviation of the field, which scales that shape.
    noise : float
        The standard deviation of a measurement; its root mean square, if that varies.
    groups : array or None
        The labels of `by`, in the order in which they first appear. They make the first axis.

    Examples
    --------
    >>> x = nb.halton(500)
    >>> nb.mean(x, 10 + x[:, 0] + np.random.default_rng(0).normal(0, 0.5, 500))
    <Estimate: 9.986 ± 0.023 from 500 points>
    """

    value: Any
    error: Any
    integral: Any
    points: Any
    weights: Array
    kernel: Any
    amplitude: Any
    noise: Any
    groups: NDArray[Any] | None = None

    def __repr__(self) -> str:
        if np.ndim(self.value):
            return f"<Estimate: means of shape {self.value.shape}>"
        text = f"{self.value:.7g}"
        if self.error > 0:
            digits = 1 - math.floor(math.log10(self.error))
            text += f" ± {self.error:.2g}"
            if -6 < digits < 10:
                text = " ± ".join(f"{x:.{max(digits, 0)}f}" for x in (self.value, self.error))
        return f"<Estimate: {text} from {self.points:,} point{'s' * (self.points != 1)}>"


@working("mean")
def mean(
    points: ArrayLike,
    values: ArrayLike,
    *,
    region: Region | None = None,
    gaps: Literal["fill", "exclude"] | None = None,
    even: bool = False,
    noise: ArrayLike | None = None,
    kernel: Kernel | None = None,
    method: Literal["fitted", "voronoi"] = "fitted",
    missing: Missing = None,
    decibels: bool = False,
    by: ArrayLike | None = None,
) -> Estimate:
    """Return the mean of measurements over the sphere or a region, with a standard error.

    A `Matern` covariance and a level of noise are fitted to each column. The kernel rule for them
    is the best linear estimate, and its discrepancy is the standard error. That error covers the
    gaps between the points and independent noise. It does not cover a bias in where the points
    were put, errors that neighbours share, or anything in a hole that is unlike the rest.

    Parameters
    ----------
    points : array of shape (N, 3)
    values : array of shape (N, ...)
        Real or complex. NaN and masked entries are gaps. Messages use the names of a pandas table.
    region : Region, optional
        The whole sphere by default. Points outside it are used too.
    gaps : {"fill", "exclude"}, optional
        What a gap means, which must be said if there is one. With "fill" the other points answer
        for it, as for a station that did not report. With "exclude" its Voronoi cell is left out
        of the region, as for land in an ocean model.
    even : bool
        Whether the function is the same at x and −x.
    noise : float or array of shape (N,) or of the values, optional
        The standard deviation of the measurements. It is fitted unless it is given.
    kernel : Kernel, optional
        The shape of the covariance. It is fitted unless it is given; its amplitude always is.
    method : {"fitted", "voronoi"}
        "voronoi" weights each value by its cell. It is much faster, and its error is NaN.
    missing : float, sequence of floats or False, optional
        Fillers, such as −999.9, which become gaps. An undeclared value that is plainly a filler is
        refused, unless this is False.
    decibels : bool
        Average the powers that the values stand for, and give the mean and its error in decibels.
    by : array of shape (N,), optional
        A label for each row, such as its month. Each label's rows get a mean of their own.

    Returns
    -------
    Estimate

    Warns
    -----
    CoverageWarning
        If part of the region is far from all the data.
    DataWarning
        If a column is empty, has very few sites, seems to be in decibels, or jumps at the
        region's edge.

    Examples
    --------
    >>> x = nb.halton(2000)
    >>> north = nb.mean(x, x[:, 2], region=nb.Cap(90, 0, 90))
    >>> print(f"{north.value:.5f} {north.integral / np.pi:.5f}")
    0.50000 1.00000
    """
    points, region = as_points(points), as_region(region)
    kernel = _checked(points, gaps, noise, kernel, method, decibels)
    array = as_measurements(values, len(points))
    table = array.reshape(len(points), -1)
    table[declared(table, missing)] = np.nan
    groups, members = _groups(by, len(points))
    names = _names(values, array.shape[1:])
    remarks = Remarks(names, groups, region)
    for name, unit, column in zip(names, units(values, len(names)), table.T, strict=True):
        _refuse(column, name, missing, decibels)
        if not decibels and in_decibels(f"{name} {unit}"):
            remarks.add_decibels(name)
    _require_meaning(np.isnan(table), gaps, names)
    table = to_power(table) if decibels else table
    sigma = None if noise is None else _noise(noise, array)

    shape = (len(members), table.shape[1])
    found: dict[str, Any] = {name: np.full(shape, np.nan) for name in _RESULTS}
    found |= {"points": np.zeros(shape, int), "kernel": np.full(shape, None)}
    found |= {name: np.full(shape, np.nan, table.dtype) for name in ("value", "integral")}
    weights = np.zeros(table.shape)
    for g, rows, present, columns in progress(_patterns(table, members), "columns", unit="done"):
        if not present.any():
            remarks.add("empty", g, columns)
            continue
        survey = Survey(points[rows], present, region, exclude=gaps == "exclude", even=bool(even))
        remarks.add_survey(survey, g, columns, fitted=method == "fitted")
        fitter, rows = Fitter(survey, kernel), rows[present]
        for k in columns if survey.area else ():
            column = table[rows, k]
            if method == "fitted":
                answer = fitter(column, None if sigma is None else sigma[rows, k])
            elif k == columns[0]:
                answer = Answer(survey.gather(survey.sites.share(survey.areas / survey.area)))
            if answer.jumps:
                remarks.add("jump", g, [k])
            value = column[0] + np.sum(answer.weights * (column - column[0]))
            weights[rows, k] = answer.weights * survey.area
            results = vars(answer) | {
                "value": value,
                "integral": value * survey.area,
                "points": len(rows),
            }
            for name in _RESULTS:
                found[name][g, k] = results[name]
    if not found["points"].any():
        raise InputError(remarks.nothing())
    if decibels:
        _to_levels(found, remarks)
    for message, category in remarks:
        erase()
        warnings.warn(message, category, stacklevel=3)
    final = (len(members),) * (by is not None) + array.shape[1:]
    found = {name: x.reshape(final) if final else x.item() for name, x in found.items()}
    return Estimate(**found, weights=weights.reshape(array.shape), groups=groups)


def _checked(
    points: Array,
    gaps: object,
    noise: object,
    kernel: Kernel | None,
    method: object,
    decibels: bool,
) -> Kernel | None:
    """Refuse options that make no sense, and return the kernel ready for use."""
    if gaps not in (None, "fill", "exclude"):
        raise InputError(f"gaps must be 'fill' or 'exclude', not {gaps!r}.")
    if method not in ("fitted", "voronoi"):
        raise InputError(f"method must be 'fitted' or 'voronoi', not {method!r}.")
    if method == "voronoi" and not (noise is None and kernel is None):
        raise InputError("The Voronoi method would ignore noise and kernel; leave them out.")
    if decibels and noise is not None:
        raise InputError("noise cannot be given with decibels; convert both to power yourself.")
    if kernel is not None and not has_profile(as_kernel(kernel)):
        raise InputError(f"{type(kernel).__name__} needs a method profile(chord) to be fitted.")
    if isinstance(kernel, TruncatedSobolev):
        return replace(kernel, truncation=kernel.level(points))
    return kernel


def _names(values: Any, shape: tuple[int, ...]) -> list[str]:
    """Return what messages call each column."""
    if hasattr(values, "columns"):
        return [f"column {str(name)!r}" for name in values.columns]
    if not shape:
        name = getattr(values, "name", None)
        return ["the data" if name is None else f"column {str(name)!r}"]
    return [f"values[:, {', '.join(map(str, index))}]" for index in np.ndindex(shape)]


def _groups(by: ArrayLike | None, count: int) -> tuple[NDArray[Any] | None, list[Indices]]:
    """Return the labels in the order of their first appearance, and the rows of each."""
    if by is None:
        return None, [np.arange(count)]
    import pandas as pd

    if np.shape(by) != (count,):
        raise InputError(
            f"by must have shape ({count},), a label for each row, not {np.shape(by)}."
        )
    codes, labels = pd.factorize(pd.Series(by))
    if codes.min() < 0:
        raise InputError(f"by: row {codes.argmin()} (counting from 0) has no label; give it one.")
    order = np.argsort(codes, kind="stable")
    return np.asarray(labels), np.split(order, np.cumsum(np.bincount(codes))[:-1])


def _refuse(column: NDArray[Any], name: str, missing: Missing, decibels: bool) -> None:
    """Refuse infinities and undeclared fillers. No power at all is −∞ decibels."""
    if (infinite := np.isinf(column) & ~(decibels & (column.real < 0))).any():
        raise InputError(
            f"{name}: row {infinite.argmax()} (counting from 0) is infinite; correct it, or make "
            "it a gap."
        )
    if missing is not False and (filler := find_filler(column)) is not None:
        raise InputError(filler_message(filler, column, name))


def _require_meaning(absent: NDArray[np.bool_], gaps: str | None, names: list[str]) -> None:
    partial = absent.any(axis=0) & ~absent.all(axis=0)
    if gaps is None and partial.any():
        k = int(partial.argmax())
        raise InputError(
            f"There is no value in {names[k]} at {absent[:, k].sum():,} of {len(absent):,} "
            "points; say what a gap means: --gaps fill lets the other points answer for it, as for "
            "a station that did not report, and --gaps exclude leaves its cell out of the region, "
            "as for land in an ocean model (in Python: gaps='fill' or gaps='exclude')."
        )


def _noise(noise: ArrayLike, values: NDArray[Any]) -> Array:
    """Return a standard deviation for each entry of the table. It may be NaN at a gap."""
    table, gaps = values.reshape(len(values), -1), np.isnan(values)
    if np.shape(noise) == values.shape:
        noise = np.where(gaps, 0, as_measurements(noise, len(values)))
        return as_noise(noise.ravel(), values.size).reshape(table.shape)
    return np.broadcast_to(as_noise(noise, len(values))[:, None], table.shape)


def _patterns(
    table: NDArray[Any], members: list[Indices]
) -> Iterator[tuple[int, Indices, NDArray[np.bool_], list[int]]]:
    """Yield each group's number and rows, with each pattern of values and its columns."""
    for g, rows in enumerate(members):
        present, patterns = ~np.isnan(table[rows]).T, dict[bytes, list[int]]()
        for k, pattern in enumerate(present):
            patterns.setdefault(np.packbits(pattern).tobytes(), []).append(k)
        for columns in patterns.values():
            yield g, rows, present[columns[0]], columns


def _to_levels(found: dict[str, Any], remarks: Remarks) -> None:
    power = found["value"]
    for g, k in np.argwhere(power < 0):
        remarks.add("negative", g, [k])
    with np.errstate(divide="ignore", invalid="ignore"):
        found["value"] = 10 * np.log10(power)
        found["error"] = np.where(power > 0, 10 / math.log(10) * found["error"] / power, np.nan)
