"""`mean`: take the labels off the values, average the plain columns, and put the labels back.

`mean` understands its first arguments as a `Subject`, and `average` does the rest.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from nbsupport._common.errors import DataWarning, InputError, warn_caller
from nbsupport._common.progress import erase, working
from nbsupport._common.types import Dim
from nbsupport.kernels import Kernel, truncated_for
from nbsupport.regions import Region
from nbsupport.rule import as_region
from nbsupport.solvers.covariates import Given, as_covariates

from .cells.average import VORONOI, Domain, cell_means, remark_on_cover
from .cells.geometry import Part
from .estimate import Estimate
from .labels.missing import Missing
from .labels.values import Groups, Labelled, Table
from .request import Options
from .results import Means, Remarks
from .samples.columns import column_means
from .subject import (
    Subject,
    covariate_of,
    groups_of,
    noise_of,
    readers_of,
    steady_factors,
    subject_of,
)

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
    earth: bool | None = None,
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
        values at the points, and its mean.
    earth : bool, optional
        Whether the samples are on the Earth. If so, the error bar allows for a bias from its
        relief, and unless `kernel` is given, sin²(latitude) is a covariate where the values clearly
        follow it. If not, turning the points changes nothing. By default they are on the Earth only
        if a region comes from `land` or `country`, or `relief` is a covariate. `Estimate.notes`
        says which was assumed.

    Returns
    -------
    Estimate
        The mean, its standard error, the integral and the weights, with the labels of the values.

    Warns
    -----
    CoverageWarning
        If the error bar is in doubt: the mean is an extrapolation, the siting is biased, or the
        values contradict the fit. Also if part of the region has no cells.
    DataWarning
        If a column is empty or constant, has very few sites, jumps at the region's edge, or seems
        to hold decibels, directions or 0 as a filler; or if the cells are in doubt.

    References
    ----------
    G. Matheron, Principles of geostatistics, Economic Geology 58 (1963), 1246–1266.

    H. D. Patterson and R. Thompson, Recovery of inter-block information when block sizes are
    unequal, Biometrika 58 (1971), 545–554.

    A. H. Thiessen, Precipitation averages for large areas, Monthly Weather Review 39 (1911).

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
    if method is None and (even or known or noise is not None or kernel is not None):
        method = "fitted"
    return average(
        subject_of(points, values, dim, method, by),
        region,
        method,
        by=by,
        noise=noise,
        weights=weights,
        gaps=gaps,
        even=bool(even),
        kernel=kernel,
        covariates=known,
        earth=earth,
        missing=missing,
        decibels=decibels,
    )


def average(
    subject: Subject,
    region: Regions,
    method: str | None,
    *,
    by: Any = None,
    noise: Any = None,
    weights: Any = None,
    **others: Any,
) -> Estimate:
    """Return the means of a subject. The arguments are those of `mean`, or fields of `Options`."""
    if method is None:
        method = "fitted" if subject.cells is None else "cells"
    options = _options(region, method, **others)
    options.check(noise_given=noise is not None, weights_given=weights is not None)
    table = subject.table
    groups = groups_of(subject, by)

    if method == "cells":
        domain, notes = _domain_of(subject, weighted=weights is not None)
        if options.gaps == "fill" and len(domain.unplaced):
            warn_caller(
                f"{len(domain.unplaced):,} cells have no corners or no area, so their gaps are not "
                "filled. `where` on a whole Dataset blanks those too; mask only the variable.",
                DataWarning,
            )
        means = cell_means(domain, table, readers_of(subject, weights), groups, options)
        means = means._replace(notes=(*notes, *means.notes))
        if isinstance(table, Labelled):
            table.report_doubts()
    else:
        points = subject.points()
        kernel = None if options.kernel is None else truncated_for(points, options.kernel)
        covariates = [covariate_of(subject, one) for one in options.covariates]
        options = replace(options, kernel=kernel, covariates=covariates)
        means = column_means(points, table, groups, noise_of(subject, noise), options)

    erase()
    for doubt in subject.doubts:
        warn_caller(doubt, DataWarning)
    for message, category in means.remarks:
        warn_caller(message, category)
    return _with_labels(means, table, groups, options)


def cell_weights(
    subject: Subject, region: Regions, weights: Any, *, dropped: int
) -> tuple[list[Part], list[str]]:
    """Return the weights with which the cells are averaged in each region, and notes on them.

    Of the cells without an area, so many as were `dropped` in reading draw no warning.
    """
    options = _options(region, "cells")
    domain, notes = _domain_of(subject, weighted=weights is not None)
    parts = domain.parts(options.regions)
    if weights is not None:
        factors = steady_factors(subject, weights)
        parts = [part.scaled(factors[part.cells]) for part in parts]

    remarks = Remarks([], None)
    remark_on_cover(parts, options, remarks)
    if not any(part.areas.any() for part in parts):
        raise InputError(remarks.nothing())
    for message, category in remarks:
        warn_caller(message, category)
    if len(domain.unplaced) > dropped:
        warn_caller(f"{len(domain.unplaced):,} cells have no area, so no weight.", DataWarning)
    return parts, notes


def _options(region: Regions, method: str, **others: Any) -> Options:
    """Return the options with a list of regions. Of those in a mapping, some may be empty."""
    if not isinstance(region, Mapping):
        return Options(regions=[as_region(region)], region_names=None, method=method, **others)
    if not region:
        raise InputError("region is an empty mapping; give it a name and a region, at least.")
    # `as_region` explains what a region is, and lets None stand for the sphere.
    regions: list[Region | None] = [
        one if isinstance(one, Region) else as_region(one) for one in region.values()
    ]
    return Options(regions=regions, region_names=list(map(str, region)), method=method, **others)


def _domain_of(subject: Subject, *, weighted: bool) -> tuple[Domain, list[str]]:
    """Return the cells of the values and the notes on them, after warning of any doubts."""
    cells = subject.cells
    if cells is None:
        return Domain.from_points(subject.points()), [f"areas: from {VORONOI}"]
    for doubt in cells.doubts if weighted else cells.doubts + cells.unweighted_doubts:
        warn_caller(doubt, DataWarning)
    return cells.domain, cells.notes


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
