"""MATLAB's files, up to version 7."""

import io
import math

from ....common.errors import InputError
from ..messages import listed, quoted
from ..sheet import Sheet
from ..source import Request, Source, limit_growth, opening
from .arrays import from_named

_UNREAD = {
    "cell": ("a cell array", "points = {0}{{1}}; save('points.mat', 'points')"),
    "struct": ("a struct", "save('points.mat', '-struct', '{0}')"),
    "sparse": ("a sparse matrix", "points = full({0}); save('points.mat', 'points')"),
}
_OTHER = ("char", "object", "function", "opaque", "unknown")


def read(source: Source, request: Request) -> Sheet:
    """Read the numeric arrays. Their sizes are checked before any is unpacked."""
    from scipy.io import loadmat, whosmat

    with opening("a MATLAB file"):
        stream = io.BytesIO(source.read())
        kinds = {name: (kind, math.prod(shape)) for name, shape, kind in whosmat(stream)}
        sizes = {
            name: size for name, (kind, size) in kinds.items() if kind not in (*_UNREAD, *_OTHER)
        }
        limit_growth(sum(sizes.values()), source.size, "cells")
        found = loadmat(stream, variable_names=list(sizes))
    unread = [name for name, (kind, _) in kinds.items() if kind in _UNREAD]
    if request.variable in unread or (unread and max(sizes.values(), default=0) < 2):
        name = request.variable if request.variable in unread else unread[0]
        what, how = _UNREAD[kinds[name][0]]
        raise InputError(
            f"{quoted(name)} is {what}, which is not read; save plain arrays in MATLAB, as with "
            f"{how.format(quoted(name)[1:-1])}."
        )
    sheet = from_named({name: found[name] for name in sizes}, request, order="F")
    if unread:
        sheet.notes.append(
            f"{listed(unread)}: cell arrays, structs and sparse matrices are not read"
        )
    return sheet
