"""``nbsupport weights``: read, solve, write, and say what was done."""

import inspect
import math
import os
import sys
import warnings
from argparse import Namespace
from contextlib import nullcontext
from pathlib import Path

from ..errors import CoverageWarning
from ..progress import working
from ..reading import PointTable, read_points, write_weights
from ..reading.write import check_output
from ..rule import Rule, degree_limit
from ..sites import Sites
from . import methods
from .messages import library_errors, say


def run_weights(options: Namespace) -> None:
    """Nothing is printed or written until the weights exist, so an error stands alone."""
    keywords = methods.keywords(options)
    to_file = options.output not in (None, "-")
    if to_file:
        check_output(options.output, Path(os.path.expanduser(options.file)))
    reading = list(inspect.signature(read_points).parameters)[1:]  # Each keyword has its flag.
    with working("reading"):
        source = read_points(options.file, **{name: getattr(options, name) for name in reading})
    sites = Sites(source.points)
    method = methods.fixed_method(options) or methods.default_method(len(sites))
    with warnings.catch_warnings(record=True) as caught, library_errors(), working("weights"):
        warnings.simplefilter("always", CoverageWarning)
        large = degree_limit(len(sites)) > methods.DEGREE_LIMIT
        if large and method in methods.MATRIX_FREE and options.degree is None:
            keywords["degree"] = methods.default_degree(sites)
        rule = methods.METHODS[method][0](source.points, **keywords)
    lines = _summary(source, len(sites), method, rule, options)
    with working("writing") if to_file else nullcontext():
        write_weights(options.output if to_file else sys.stdout, source, rule.weights)
    sys.stdout.flush()
    for line in lines + list(dict.fromkeys(f"warning: {item.message}" for item in caught)):
        say(line)


def _summary(
    source: PointTable, sites: int, method: str, rule: Rule, options: Namespace
) -> list[str]:
    count, norm, negative = len(rule.weights), abs(rule.weights).sum(), (rule.weights < 0).sum()
    capped = method in methods.MATRIX_FREE and options.degree is None
    capped = capped and rule.degree == methods.DEGREE_LIMIT
    lines = [
        f"points: {count}" + (f" at {sites} distinct sites" if sites < count else ""),
        f"columns: {source.notes[0]}",
        *(f"note: {note}" for note in source.notes[1:]),
        f"method: {method}" + f" ({options.kernel or 'cui-freeden'})" * (method == "kernel"),
        f"degree: {rule.degree}" + " (the default stops here; --degree may go higher)" * capped,
        f"sum of |w|: {norm:.6f} = {norm / (4 * math.pi):.4f} * 4 pi ({negative} negative weights)",
        f"largest hole: {math.degrees(rule.mesh_norm):.3g} degrees in radius",
    ]
    if source.values is not None:
        integral = float(rule.weights @ source.values)
        lines += [
            f"values: {source.values.min():.6g} to {source.values.max():.6g}",
            f"integral: {integral:.12g}",
            f"mean: {integral / (4 * math.pi):.12g}",
        ]
    return lines
