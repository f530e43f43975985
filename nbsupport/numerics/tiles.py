"""Symmetric updates and factorizations of any order, a tile at a time.

OpenBLAS packs panels into a buffer of fixed size, 32 MiB in SciPy's wheels, and three of its
routines write past the end of it when the matrix is large. With the SkylakeX kernels of version
0.3.30, that happens to `dsyr2k` from an order of about 11,000, to the threaded `dsyrk`, and so
`dpotrf`, from about 15,500, and to the threaded `dgetrf` on more columns still. The process then
crashes or, worse, does not. Here those routines never see an order above `WHOLE`, and `dgemm` and
`dtrsm`, which divide their work properly, do the rest.

Matrices are in Fortran order, or are blocks of such matrices, and are changed in place.
"""

import numpy as np
from scipy.linalg import blas, lapack

from ..common.parallel import spans
from ..common.types import Array, Indices

WHOLE = 8192


def _cuts(order: int) -> list[slice]:
    """Return the tiles along one side. SciPy copies each, so they are smaller than `WHOLE`."""
    return spans(order, WHOLE if order <= WHOLE else WHOLE // 2)


def operand(a: Array) -> tuple[Array, int]:
    """Return `a` as BLAS wants it: in Fortran order, with a flag if that took a transpose."""
    return (a, 0) if a.flags.f_contiguous or a.strides[0] < a.strides[1] else (a.T, 1)


def _add_product(out: Array, sign: float, a: Array, b: Array) -> None:
    """Add ``sign * a @ b.T``."""
    (a, trans_a), (b, trans_b) = operand(a), operand(b.T)
    out[:] = blas.dgemm(sign, a, b, 1.0, out, trans_a, trans_b, overwrite_c=1)


def add_gram(out: Array, sign: float, a: Array) -> None:
    """Add ``sign * a @ a.T`` to the lower triangle."""
    cuts = _cuts(len(a))
    for part in [a] if len(cuts) == 1 else (a[:, span] for span in _cuts(a.shape[1])):
        for k, j in enumerate(cuts):
            rows, trans = operand(part[j])
            out[j, j] = blas.dsyrk(sign, rows, 1.0, out[j, j], trans, lower=1, overwrite_c=1)
            for i in cuts[k + 1 :]:
                _add_product(out[i, j], sign, part[i], part[j])


def add_symmetrized(out: Array, a: Array, b: Array) -> None:
    """Add ``a @ b.T + b @ a.T`` to the lower triangle."""
    cuts = _cuts(len(a))
    for k, j in enumerate(cuts):
        out[j, j] = blas.dsyr2k(1.0, a[j], b[j], 1.0, out[j, j], lower=1, overwrite_c=1)
        for i in cuts[k + 1 :]:
            _add_product(out[i, j], 1.0, a[i], b[j])
            _add_product(out[i, j], 1.0, b[i], a[j])


def cholesky(a: Array) -> int:
    """Replace the lower triangle by its factor; return how many rows of that exist.

    They are fewer than the order if the leading block with one more row is not positive definite.
    """
    if len(a) == 0:
        return 0
    first, *others = _cuts(len(a))
    corner, failed_at = lapack.dpotrf(a[first, first], lower=1, clean=0, overwrite_a=1)
    a[first, first] = corner
    if failed_at or not others:
        return failed_at - 1 if failed_at else len(a)
    for i in others:
        a[i, first] = blas.dtrsm(1.0, corner, a[i, first], side=1, lower=1, trans_a=1)
    del corner
    rest = slice(first.stop, None)
    add_gram(a[rest, rest], -1.0, a[rest, first])
    return first.stop + cholesky(a[rest, rest])


def lu(a: Array) -> Indices:
    """Replace a tall matrix by L and U with ``a[order] = L @ U``; return that order."""
    order, cuts = np.arange(len(a)), _cuts(a.shape[1])
    for k, j in enumerate(cuts):
        a[j.start :, j], swaps, _ = lapack.dgetrf(a[j.start :, j], overwrite_a=1)
        moved = np.arange(j.start, len(a))
        for row, other in enumerate(swaps):
            moved[row], moved[other] = moved[other], moved[row]
        order[j.start :] = order[moved]
        for i in cuts[:k] + cuts[k + 1 :]:
            a[j.start :, i] = a[moved, i]
        for i in cuts[k + 1 :]:
            a[j, i] = blas.dtrsm(1.0, a[j, j], a[j, i], lower=1, diag=1)
            if j.stop < len(a):
                _add_product(a[j.stop :, i], -1.0, a[j.stop :, j], a[j, i].T)
    return order
