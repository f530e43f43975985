"""``nbsupport weights``: read, solve, write, and say what was done."""

import math
import sys
from argparse import Namespace
from contextlib import nullcontext

import numpy as np

from ..common.progress import working
from ..common.types import Array
from ..files.reading import PointTable
from ..files.write import write_weights
from ..means.symmetry import folded, mirrored
from ..rule import Rule, area_of, degree_limit
from ..solvers import choice
from ..voronoi import Sites
from . import methods
from .files import check_target, describe, read, to_file
from .messages import relayed_warnings, say
from .regions import parse_regions


def run_weights(options: Namespace) -> None:
    """Nothing is printed or written until the weights exist, so an error stands alone."""
    keywords = methods.keywords(options)
    if to_file(options):
        check_target(options.output, options)
    with relayed_warnings():
        source = read(options)
        points = mirrored(source.points) if options.even else source.points
        sites = Sites(points)
        method = methods.fixed_method(options) or choice.default_method(sites)
        if options.region:
            keywords["region"] = parse_regions(options.region, points)
        with working("weights"):
            large = degree_limit(len(sites)) > choice.DEGREE_LIMIT and not options.region
            if large and method in methods.MATRIX_FREE and options.degree is None:
                keywords["degree"] = choice.default_degree(sites)
            rule = methods.METHODS[method][0](points, **keywords)
        weights = folded(rule.weights) if options.even else rule.weights
        lines = describe(source, rule.region, len(sites) // (1 + options.even))
        lines += _summary(method, rule, weights, options) + _integrals(source, rule, weights)
        with working("writing") if to_file(options) else nullcontext():
            output = options.output if to_file(options) else sys.stdout
            write_weights(output, source, weights, attributes=_attributes(method, rule, options))
        sys.stdout.flush()
        for line in lines:
            say(line)


def _attributes(method: str, rule: Rule, options: Namespace) -> dict[str, str | float]:
    """Return the method, and the options that shaped its weights."""
    given = {name: getattr(options, name) for name in methods.METHODS[method][1]}
    given |= {"degree": rule.degree, "region": str(rule.region or "the whole sphere")}
    given |= {"kernel": options.kernel or "cui-freeden"} if method == "kernel" else {}
    given |= {"symmetry": "even"} if options.even else {}
    return {"method": method} | {name: x for name, x in given.items() if x is not None}


def _summary(method: str, rule: Rule, weights: Array, options: Namespace) -> list[str]:
    norm, negative = abs(weights).sum(), (weights < 0).sum()
    capped = method in methods.MATRIX_FREE and options.degree is None
    capped = capped and rule.degree == choice.DEGREE_LIMIT
    whole = "the area" if rule.region else "4 pi"
    hole = f"largest hole: {math.degrees(rule.mesh_norm):.3g} degrees in radius"
    return [
        f"method: {method}" + f" ({options.kernel or 'cui-freeden'})" * (method == "kernel"),
        f"degree: {rule.degree}"
        + ", for even functions only" * options.even
        + " (the default stops here; --degree may go higher)" * capped,
        f"sum of |w|: {norm:.6f} = {norm / area_of(rule.region):.4f} * {whole} "
        f"({negative} negative weights)",
    ] + [hole] * (not rule.region)


def _integrals(source: PointTable, rule: Rule, weights: Array) -> list[str]:
    lines = []
    for name, column in () if source.measurements is None else source.measurements.items():
        values = column.to_numpy()
        integral, sizes = weights @ values, abs(values) if np.iscomplexobj(values) else values
        lines += [
            f"integrated: {name!r}" if isinstance(name, str) else f"integrated: column {name}",
            f"values: {sizes.min():.6g} to {sizes.max():.6g}" + " in size" * (sizes is not values),
            f"integral: {integral:.12g}",
            f"mean: {integral / area_of(rule.region):.12g}",
        ]
    return lines
