"""`mean`: take the labels off the values, average the plain columns, and put the labels back."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from nbsupport._common.errors import DataWarning, InputError, warn_caller
from nbsupport._common.fillers import Missing
from nbsupport._common.progress import erase, working
from nbsupport._common.types import Dim
from nbsupport.kernels import Kernel, truncated_for
from nbsupport.regions import Region
from nbsupport.rule import as_region
from nbsupport.solvers.covariates import Given, as_covariates

from .beside import covariate_of, groups_of, noise_of, readers_of
from .cells.average import VORONOI, Domain, cell_means
from .estimate import Estimate
from .labels.values import Labelled, Table
from .request import Groups, Options
from .results import Means
from .samples.columns import column_means
from .subject import Seek, Subject, subject_of

Regions = Region | Mapping[str, Region] | None


@working("mean")
def mean(
    points: Any,
    values: Any = None,
    *,
    region: Regions = None,
    gaps: Literal["fill", "exclude"] | None = None,
    even: bool = False,
    noise: ArrayLike | None = None,
    kernel: Kernel | None = None,
    method: Literal["fitted", "voronoi", "cells"] | None = None,
    missing: Missing = None,
    decibels: bool = False,
    by: ArrayLike | None = None,
    dim: Dim = None,
    weights: ArrayLike | None = None,
    covariates: Given = None,
) -> Estimate:
    """Return the mean over the sphere or a region: of samples with its error, or of cells exactly.

    Measurements at points are *samples*. A `Matern` covariance and a level of noise are fitted to
    each column. The kernel rule for them is the best linear estimate, and its discrepancy gives
    the standard error. That is widened where the data betray a bias in where the points were put.
    It cannot cover errors that the points share, or anything in a hole that is unlike the rest.

    In a model's output or a raster, each value stands for a *cell*. Then nothing is estimated: the
    mean is Σ area × value / Σ area, and its error is NaN. That is the default for data of netCDF or
    xarray that lie on a grid or declare cells. Call it as ``mean(dataset, "tas")``.

    Parameters
    ----------
    points : array of shape (N, 3), or xarray Dataset or DataArray
        A Dataset brings its own points and cells.
    values : array of shape (N, ...), pandas table, xarray DataArray or Dataset, or str
        Real or complex. NaN and masked entries are gaps. Data of xarray may have the points on
        any dimension, or on the two of a grid; they are paired by their coordinates, and read in
        pieces. After a Dataset, give the name of a variable, or a list of names.
    region : Region or mapping of names to regions, optional
        The whole sphere by default, or all the cells. Samples outside it are used too, and a cell
        counts by its share inside. A mapping gives a mean for each region, in one pass.
    gaps : {"fill", "exclude"}, optional
        What a gap means. With "fill" the other points answer for it, as for a station that did not
        report. With "exclude" its cell is left out of the region, as for land in an ocean model.
        That is the default for cells. For samples it must be said, if there is a gap.
    even : bool
        Whether the function is the same at x and −x.
    noise : float or array of shape (N,) or of the values, optional
        The standard deviation of the measurements. It is fitted unless it is given.
    kernel : Kernel, optional
        The shape of the covariance. It is fitted unless it is given; its amplitude always is.
    method : {"fitted", "voronoi", "cells"}, optional
        "voronoi" weights each sample by its Voronoi cell. It is much faster than "fitted", and its
        error is NaN. Data on cells are taken as samples if `even`, `noise`, `kernel` or
        `covariates` is given.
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
    weights : array of shape (N,), DataArray or str, optional
        For cells, a field that multiplies their areas, such as a land fraction or a population
        density. Where it is missing, it is 0. After a Dataset, this may be the name of a variable,
        and so may `by` and `noise`.
    covariates : list, optional
        Things that explain the values, and whose mean over the region is known, such as height.
        The weights are made exact on them, which corrects for where the points are. Each entry is
        a function that takes points of shape (N, 3) and returns (N,) or (N, k), or else a pair: its
        values at the points, and its mean. Unless `kernel` is given, sin²(latitude) is added where
        the values clearly follow it, and `Estimate.notes` says so.

    Returns
    -------
    Estimate

    Warns
    -----
    CoverageWarning
        If the error bar is in doubt: the mean is an extrapolation, the siting is biased, or the
        values contradict the fit. Also if part of the region has no cells.
    DataWarning
        If a column is empty or constant, has very few sites, jumps at the region's edge, or seems
        to hold decibels, directions or 0 as a filler; or if the cells are in doubt.

    Examples
    --------
    >>> x = nb.halton(2000)
    >>> north = nb.mean(x, x[:, 2], region=nb.Cap(90, 0, 90))
    >>> print(f"{north.value:.5f} {north.integral / np.pi:.5f}")
    0.50000 1.00000

    The band from the equator to 30° N has half the area of the hemisphere:

    >>> import xarray as xr
    >>> axes = {"lat": [15, 45, 75], "lon": [0, 120, 240]}
    >>> model = xr.Dataset({"rain": (("lat", "lon"), [[8, 8, 8], [0, 0, 0], [0, 0, 0]])}, axes)
    >>> nb.mean(model, "rain")
    <Estimate: 4 from 9 points>
    """
    known = as_covariates(covariates)
    says_samples = bool(even or known) or noise is not None or kernel is not None
    subject = subject_of(points, values, dim, seek_for(method, says_samples))
    if method is None:
        method = "fitted" if subject.cells is None else "cells"
    regions, region_names = as_regions(region)
    options = Options(
        regions=regions,
        region_names=region_names,
        gaps=gaps,
        even=bool(even),
        kernel=kernel,
        covariates=known,
        method=method,
        missing=missing,
        decibels=decibels,
        drop_invalid=subject.drop_invalid,
    )
    options.check(noise_given=noise is not None, weights_given=weights is not None)

    groups = groups_of(subject, by)
    if method == "cells":
        means = _of_cells(subject, groups, weights, options)
    else:
        means = _of_samples(subject, groups, noise, options)
    erase()
    for doubt in [] if subject.located is None else subject.located.doubts:
        warn_caller(doubt, DataWarning)
    for message, category in means.remarks:
        warn_caller(message, category)
    return _with_labels(means, subject.table, groups, options)


def seek_for(method: str | None, says_samples: bool) -> Seek:
    """Tell whether to look for the cells of the data."""
    if method == "cells":
        return "always"
    return "if stated" if method is None and not says_samples else "never"


def as_regions(region: Regions) -> tuple[list[Region | None], list[str] | None]:
    """Return the regions, and their names if each is to get a row. Of those, some may be empty."""
    if not isinstance(region, Mapping):
        return [as_region(region)], None
    if not region:
        raise InputError("region is an empty mapping; give it a name and a region, at least.")
    for one in region.values():
        if not isinstance(one, Region):
            as_region(one)  # It explains what a region is, and lets None stand for the sphere.
    return list(region.values()), [str(name) for name in region]


def domain_of(subject: Subject, *, weighted: bool) -> tuple[Domain, list[str]]:
    """Return the cells of the values and the notes on them, after warning of any doubts."""
    cells = subject.cells
    if cells is None:
        return Domain.from_points(subject.points()), [f"areas: from {VORONOI}"]
    for doubt in cells.doubts if weighted else cells.doubts + cells.unweighted_doubts:
        warn_caller(doubt, DataWarning)
    return cells.domain, cells.notes


def _of_cells(
    subject: Subject, groups: Groups, weights: ArrayLike | None, options: Options
) -> Means:
    table = subject.table
    domain, notes = domain_of(subject, weighted=weights is not None)
    means = cell_means(domain, table, readers_of(subject, weights), groups, options)
    if isinstance(table, Labelled):
        table.report_doubts()
    return means._replace(notes=(*notes, *means.notes))


def _of_samples(
    subject: Subject, groups: Groups, noise: ArrayLike | None, options: Options
) -> Means:
    points = subject.points()
    if options.kernel is not None:
        options = replace(options, kernel=truncated_for(points, options.kernel))
    options = replace(
        options, covariates=[covariate_of(subject, one) for one in options.covariates]
    )
    return column_means(points, subject.table, groups, noise_of(subject, noise), options)


def _with_labels(means: Means, table: Table, groups: Groups, options: Options) -> Estimate:
    """Give the plain results the shape of the values, and their labels.

    Results for xarray carry the labels themselves. Others are arrays, with the labels beside them
    in `names`, and `Estimate.to_frame` joins the two.
    """
    results = means.results
    rows = options.row_labels(groups)
    dim = "region" if groups.labels is None else "group"
    return Estimate(
        value=table.results(results.value, rows, dim=dim, units=True),
        error=table.results(results.error, rows, dim=dim, units=True),
        integral=table.results(results.integral, rows, dim=dim),
        points=table.results(results.points, rows, dim=dim),
        weights=None if means.weights is None else table.per_value(means.weights),
        kernel=table.results(results.kernel, rows, dim=dim),
        amplitude=table.results(results.amplitude, rows, dim=dim),
        noise=table.results(results.noise, rows, dim=dim),
        groups=rows,
        names=tuple(table.labels),
        method=options.method,
        notes=tuple(means.notes),
    )
