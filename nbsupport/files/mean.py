"""`mean`: take the labels off the values, average the plain columns, and put the labels back."""

import warnings
from typing import Literal

from numpy.typing import ArrayLike

from ..common.adapter import Dim
from ..common.checks import as_points
from ..common.fillers import Missing
from ..common.progress import erase, working
from ..kernels import Kernel
from ..kernels.sobolev import truncated_for
from ..means.columns import Means, column_means
from ..means.request import Groups, Options
from ..regions import Region
from ..rule import as_region
from .estimate import Estimate
from .labels.tables import Table, as_groups, as_table, noise_table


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
    space between the points, and independent noise. It does not cover a bias in where the points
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
    points = as_points(points)
    options = Options(
        region=as_region(region),
        gaps=gaps,
        even=bool(even),
        kernel=None if kernel is None else truncated_for(points, kernel),
        method=method,
        missing=missing,
        decibels=decibels,
    )
    options.check(noise_given=noise is not None)

    # The labels come off here, and the table remembers them.
    table = as_table(values, points, dim)
    groups = as_groups(by, len(points))
    deviations = None if noise is None else noise_table(noise, table, len(points))

    means = column_means(points, table, groups, deviations, options)
    for message, category in means.remarks:
        erase()
        warnings.warn(message, category, stacklevel=3)  # Past `working`, to the caller.
    return _with_labels(means, table, groups)


def _with_labels(means: Means, table: Table, groups: Groups) -> Estimate:
    """Give the plain results the shape of the values, and their labels.

    Results for xarray carry the labels themselves. Others are arrays, with the labels beside them
    in `names`, and `Estimate.to_frame` joins the two.
    """
    results = means.results
    return Estimate(
        value=table.results(results.value, groups.labels, units=True),
        error=table.results(results.error, groups.labels, units=True),
        integral=table.results(results.integral, groups.labels),
        points=table.results(results.points, groups.labels),
        weights=None if means.weights is None else table.per_value(means.weights),
        kernel=table.results(results.kernel, groups.labels),
        amplitude=table.results(results.amplitude, groups.labels),
        noise=table.results(results.noise, groups.labels),
        groups=groups.labels,
        names=tuple(table.labels),
    )
