"""``nbsupport weights``: read, find the weights of a rule or of cells, write, and say so."""

import math
import sys
from argparse import Namespace

import numpy as np

from nbsupport._common.errors import InfeasibleError, InputError, SolverError
from nbsupport._common.progress import working
from nbsupport._common.types import Array, Indices
from nbsupport._numerics.exactness import EXACTNESS
from nbsupport._numerics.vectors import mirrored
from nbsupport.rule import Rule, area_of, degree_limit
from nbsupport.solvers import degrees
from nbsupport.voronoi import Sites

from ..labels.values import as_groups
from ..means import cell_weights
from ..read import PointTable, opened, point_table
from ..samples.survey import folded
from ..subject import read_cells
from ..write import region_lines, write_regions, write_weights
from . import arguments
from .inputs import (
    check_target,
    describe,
    describe_regions,
    given_weights,
    parse_regions,
    request_of,
)
from .messages import print_text


def run_weights(options: Namespace) -> list[str]:
    """Write the weights, and return the summary."""
    method = arguments.fixed_method(options)
    keywords = arguments.keywords(method, options)
    if options.output is not None:
        check_target(options.output, options)
    if method == arguments.CELLS:
        return _run_cells(options)

    with working("reading"), opened(options.file, request_of(options)) as file:
        source = point_table(file)
    weights = np.empty(len(source.points))
    lines, attributes = [], []
    for rows in as_groups(source.groups, len(source.points)).rows:
        group = [] if source.groups is None else [f"group: {source.groups[rows[0]]}"]
        try:
            used, rule, sites = _solve(source.points[rows], method, dict(keywords), options)
        except (InputError, InfeasibleError, SolverError) as error:
            raise type(error)(": ".join([*group, str(error)])) from None
        weights[rows] = folded(rule.weights) if options.even else rule.weights
        lines += [
            *group,
            *describe_regions(rule.region),
            *_summary(used, rule, weights[rows], options),
            *_integrals(source, rows, rule, weights[rows]),
        ]
        attributes.append(_attributes(used, rule, options))

    if options.method is None and source.grid is not None and len(source.grid.sizes) > 1:
        lines.append("note: for the areas of this grid's own cells, use --method cells")
    shared = {k: x for k, x in attributes[0].items() if all(a.get(k) == x for a in attributes)}
    _write(source, weights, shared, options)
    return [*describe(source, None if options.by else sites), *lines]


def _solve(
    points: Array, method: str | None, keywords: dict[str, object], options: Namespace
) -> tuple[str, Rule, int]:
    """Return the method for some points, its rule, and the number of their distinct sites."""
    points = mirrored(points) if options.even else points
    sites = Sites(points)
    method = method or degrees.default_method(sites)
    if options.region:
        keywords["region"] = parse_regions(options.region, lambda: points)
    with working("weights"):
        large = degree_limit(len(sites)) > degrees.DEGREE_LIMIT
        if large and _limits_degree(method, options) and not options.region:
            keywords["degree"] = degrees.default_degree(
                sites, tolerance=options.tolerance or EXACTNESS
            )
        rule = arguments.METHODS[method].solver(points, **keywords)
    return method, rule, len(sites) // 2 if options.even else len(sites)


def _write(source: PointTable, weights: Array, attributes: dict, options: Namespace) -> None:
    if options.output is None:
        write_weights(sys.stdout, source, weights)
    else:
        with working("writing"):
            write_weights(options.output, source, weights, attributes=attributes)


def _limits_degree(method: str, options: Namespace) -> bool:
    """Tell whether the degree is left to a search that ends at `degrees.DEGREE_LIMIT`."""
    return method in arguments.MATRIX_FREE and options.degree is None


def _attributes(method: str, rule: Rule, options: Namespace) -> dict[str, str | float]:
    """Return the method, and the options that shaped its weights."""
    given = {name: getattr(options, name) for name in (*arguments.METHODS[method].options, "by")}
    given["degree"] = rule.degree
    given["region"] = str(rule.region or "the whole sphere")
    if method == "kernel":
        given["kernel"] = options.kernel or arguments.DEFAULT_KERNEL
    if options.even:
        given["symmetry"] = "even"
    known = {name: value for name, value in given.items() if value is not None}
    return {"method": method, **known}


def _summary(method: str, rule: Rule, weights: Array, options: Namespace) -> list[str]:
    """Return the lines that say which rule was found, and how good it is."""
    method_line = f"method: {method}"
    if method == "kernel":
        method_line += f" ({options.kernel or arguments.DEFAULT_KERNEL})"

    degree_line = f"degree: {rule.degree}"
    if options.even:
        degree_line += ", for even functions only"
    if _limits_degree(method, options) and rule.degree == degrees.DEGREE_LIMIT:
        degree_line += " (the default stops here; --degree may go higher)"

    norm = abs(weights).sum()
    whole = "the area" if rule.region else "4 pi"
    norm_line = (
        f"sum of |w|: {norm:.6f} = {norm / area_of(rule.region):.4f} * {whole} "
        f"({np.count_nonzero(weights < 0)} negative weights)"
    )

    lines = [method_line, degree_line, norm_line]
    if not rule.region:
        lines.append(f"largest hole: {math.degrees(rule.mesh_norm):.3g} degrees in radius")
    return lines


def _integrals(source: PointTable, rows: Indices, rule: Rule, weights: Array) -> list[str]:
    """Return the lines about each column of ``--integrate``."""
    if source.measurements is None:
        return []
    lines = []
    for name, column in source.measurements.items():
        values = column.to_numpy()[rows]
        integral = weights @ values
        title = repr(name) if isinstance(name, str) else f"column {name}"
        lines += [
            f"integrated: {title}",
            f"values: {_range_of(values)}",
            f"integral: {integral:.12g}",
            f"mean: {integral / area_of(rule.region):.12g}",
        ]
    return lines


def _range_of(values: np.ndarray) -> str:
    if np.iscomplexobj(values):
        sizes = abs(values)
        return f"{sizes.min():.6g} to {sizes.max():.6g} in size"
    return f"{values.min():.6g} to {values.max():.6g}"


# ``--method cells``: the weights with which ``mean`` averages a file's cells.


def _run_cells(options: Namespace) -> list[str]:
    if options.even or options.integrate or options.by:
        raise InputError(
            "--method cells takes no --even or --by, and for --integrate use nbsupport mean."
        )
    with working("reading"):
        source, subject = read_cells(options.file, request_of(options))
    region = parse_regions(options.region, lambda: source.points, each=options.each)
    parts, notes = cell_weights(
        subject, region, given_weights(options.weights), dropped=len(source.dropped)
    )

    # A netCDF file's cells include the points that were dropped.
    rows = slice(None) if subject.source is source else source.rows - 1
    weights = (part.spread(subject.table.count)[rows] for part in parts)
    attributes = {"method": "cells", "areas": notes[0].removeprefix("areas: ")}
    if options.weights is not None:
        attributes["weights"] = options.weights.rpartition(":")[2]
    if not isinstance(region, dict):
        attributes["region"] = str(region or "all the cells")
        _write(source, next(weights), attributes, options)
    elif options.output is None:
        print_text("".join(region_lines(source, list(region), weights)))
    else:
        write_regions(options.output, source, list(region), weights, attributes)

    total = sum(part.areas.sum() for part in parts)
    lines = [*describe(source), *describe_regions(region), *notes]
    return [*lines, "method: cells", f"sum of w: {total:.7g}"]
