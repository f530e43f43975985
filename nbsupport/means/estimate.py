"""`mean` and its result."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import Array, Indices, as_noise, as_points
from ..errors import InputError, option
from ..kernels import Kernel, TruncatedSobolev, as_kernel
from ..kernels.base import has_profile
from ..labels.arrays import Dim, flattened
from ..progress import erase, progress, working
from ..regions import Region, as_region
from .remarks import Remarks
from .tables import Weights, as_table, noise_table
from .tally import RESULTS, Tally
from .values import (
    Missing,
    declared,
    filler_message,
    find_filler,
    in_decibels,
    to_power,
    zeros_stand_apart,
)

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A mean and how far to trust it. For values of shape (N, ...), the entries have shape (...).

    For an xarray DataArray or Dataset they are of the same kind, without the points' dimensions.
    `to_frame` gives a labelled table for values of any kind.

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
        They give the integral, so they sum to the area. A gap has weight zero. They are None for
        xarray data if they differ between the columns and would take an eighth of the memory.
    kernel : Kernel
        The shape of the field's covariance.
    amplitude : float
        The standard deviation of the field, which scales that shape.
    noise : float
        The standard deviation of a measurement; its root mean square, if that varies.
    groups : array or None
        The labels of `by`, in the order in which they first appear. They make the first axis.
    names : tuple of str
        The name of each column.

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
    weights: Any
    kernel: Any
    amplitude: Any
    noise: Any
    groups: NDArray[Any] | None = None
    names: tuple[str, ...] = ()

    def to_frame(self) -> "pd.DataFrame":
        """Return a pandas table with a row for each mean, under the name of its column or group."""
        import pandas as pd

        names, groups = list(self.names), [None] if self.groups is None else self.groups
        if self.groups is not None:
            names = [f"{g}:{name}" if names[1:] else str(g) for g in groups for name in names]
        columns = {name: flattened(getattr(self, name), len(groups)) for name in RESULTS}
        table = pd.DataFrame(columns, pd.Index(names, name="name") if names else None)
        return table.rename(columns={"value": "mean"})

    def __repr__(self) -> str:
        if hasattr(self.value, "data_vars"):
            return f"<Estimate: means of {', '.join(map(str, self.value))}>"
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
    dim: Dim = None,
) -> Estimate:
    """Return the mean of measurements over the sphere or a region, with a standard error.

    A `Matern` covariance and a level of noise are fitted to each column. The kernel rule for them
    is the best linear estimate, and its discrepancy is the standard error. That error covers the
    gaps between the points and independent noise. It does not cover a bias in where the points
    were put, errors that neighbours share, or anything in a hole that is unlike the rest.

    Parameters
    ----------
    points : array of shape (N, 3)
    values : array of shape (N, ...), pandas table, or xarray DataArray or Dataset
        Real or complex. NaN and masked entries are gaps. Data of xarray may have the points on
        any dimension, or on the two of a grid, and are read in pieces.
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
    dim : str or sequence of str, optional
        The dimension of the points, or those of a grid with the slower first. It is needed only
        where neither the sizes, nor coordinates of latitude and longitude, nor a name such as
        "cell" or "station" tell it.

    Returns
    -------
    Estimate

    Warns
    -----
    CoverageWarning
        If part of the region is far from all the data.
    DataWarning
        If a column is empty, has very few sites, seems to be in decibels or to use 0 as a filler,
        or jumps at the region's edge.

    Examples
    --------
    >>> x = nb.halton(2000)
    >>> north = nb.mean(x, x[:, 2], region=nb.Cap(90, 0, 90))
    >>> print(f"{north.value:.5f} {north.integral / np.pi:.5f}")
    0.50000 1.00000
    """
    points, region = as_points(points), as_region(region)
    kernel = _checked(points, gaps, noise, kernel, method, decibels)
    data = as_table(values, points, dim)
    groups, members = _groups(by, len(points))
    remarks = Remarks(data.names, groups, region)
    sigma = None if noise is None else noise_table(noise, data, len(points))
    tally = Tally(points, members, region, remarks, data, kernel, method, gaps, bool(even))
    weights, start = Weights((len(points), len(data.names))), 0
    for table in progress(data.pieces(), "reading", unit="pieces"):
        table[declared(table, missing)] = np.nan
        for k, column in enumerate(table.T, start):
            _refuse(column, data.names[k], missing, decibels)
            if not decibels and in_decibels(f"{data.names[k]} {data.units[k]}"):
                remarks.add_column("decibels", k)
            if missing is not False and zeros_stand_apart(column):
                remarks.add_column("zeros", k)
        columns = slice(start, start + table.shape[1])
        _require_meaning(np.isnan(table), gaps, data.names[columns])
        levels = None if sigma is None else _noise(sigma[:, columns], table)
        weights.add(start, tally.add(start, to_power(table) if decibels else table, levels))
        start = columns.stop
    found = tally.found
    if not found["points"].any():
        raise InputError(remarks.nothing())
    if decibels:
        _to_levels(found, remarks)
    for message, category in remarks:
        erase()
        warnings.warn(message, category, stacklevel=3)
    return Estimate(
        **{k: data.results(x, groups, units=k in ("value", "error")) for k, x in found.items()},
        weights=None if weights.table is None else data.per_value(weights.table),
        groups=groups,
        names=tuple(data.labels),
    )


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
            f"points; say what a gap means: {option('gaps', 'fill')} lets the other points answer "
            f"for it, as for a station that did not report, and {option('gaps', 'exclude')} leaves "
            "its cell out of the region, as for land in an ocean model."
        )


def _noise(noise: NDArray[Any], table: NDArray[Any]) -> Array:
    """Check the standard deviations of the values that are there."""
    return as_noise(np.where(np.isnan(table), 0, noise).ravel(), table.size).reshape(table.shape)


def _to_levels(found: dict[str, Any], remarks: Remarks) -> None:
    power = found["value"]
    for g, k in np.argwhere(power < 0):
        remarks.add("negative", g, [k])
    with np.errstate(divide="ignore", invalid="ignore"):
        found["value"] = 10 * np.log10(power)
        found["error"] = np.where(power > 0, 10 / math.log(10) * found["error"] / power, np.nan)
