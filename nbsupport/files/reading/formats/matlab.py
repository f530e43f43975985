"""MATLAB's files, up to version 7."""

import io
import math

from ....common.errors import InputError
from ..messages import listed, quoted
from ..sheet import Sheet
from ..source import Request, Source, limit_growth, opening
from .arrays import from_named

# The classes that may hold points but are not read: what each is called, and how to save its
# content as plain arrays. In those commands, {0} stands for the variable's name.
_UNREAD = {
    "cell": ("a cell array", "points = {0}{{1}}; save('points.mat', 'points')"),
    "struct": ("a struct", "save('points.mat', '-struct', '{0}')"),
    "sparse": ("a sparse matrix", "points = full({0}); save('points.mat', 'points')"),
}
_IGNORED = ("char", "object", "function", "opaque", "unknown")  # Passed over without a note.


def read(source: Source, request: Request) -> Sheet:
    """Read the numeric arrays. Their sizes are checked before any is unpacked."""
    from scipy.io import loadmat, whosmat

    with opening("a MATLAB file"):
        stream = io.BytesIO(source.read())
        classes: dict[str, str] = {}
        sizes = {}
        for name, shape, kind in whosmat(stream):
            classes[name] = kind
            sizes[name] = math.prod(shape)
        unread = [name for name, kind in classes.items() if kind in _UNREAD]
        numeric = [name for name, kind in classes.items() if kind not in (*_UNREAD, *_IGNORED)]
        limit_growth(sum(sizes[name] for name in numeric), source.size, "cells")
        loaded = loadmat(stream, variable_names=numeric)

    if request.variable in unread:
        raise _not_read(request.variable, classes[request.variable])
    only_scalars = all(sizes[name] <= 1 for name in numeric)
    if unread and only_scalars:  # The points must be in one of the others.
        raise _not_read(unread[0], classes[unread[0]])

    sheet = from_named({name: loaded[name] for name in numeric}, request, order="F")
    if unread:
        sheet.notes.append(
            f"{listed(unread)}: cell arrays, structs and sparse matrices are not read"
        )
    return sheet


def _not_read(name: str, kind: str) -> InputError:
    description, command = _UNREAD[kind]
    printable_name = quoted(name)[1:-1]  # Without the quotation marks.
    return InputError(
        f"{quoted(name)} is {description}, which is not read; save plain arrays in MATLAB, as with "
        f"{command.format(printable_name)}."
    )
