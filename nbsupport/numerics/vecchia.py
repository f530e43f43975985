"""Vecchia's sparse inverse Cholesky factor of a kernel matrix.

Read the kernel as a covariance. A column of the exact factor U, with U Uᵀ = K⁻¹, predicts one point
from all those before it. The nearest few predict it almost as well.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array
from scipy.spatial import KDTree

from ..common.parallel import in_parallel, spans
from ..common.progress import progress
from ..common.types import Array, Indices
from .zonal import ZonalKernel

_BATCH = 1024


def coarse_to_fine(points: Array) -> Indices:
    """Order the points so that the first n are spread as evenly as the set allows, for every n.

    Each round shrinks a lattice of cubes, and takes one point from each cube that has none yet.
    """
    rng = np.random.default_rng(0)
    waiting, taken, side = rng.permutation(len(points)), np.empty(0, dtype=np.intp), 2.0
    while len(waiting) > len(points) // 50 and side > 1e-8:
        # Hashing names a cube; two that share a name only delay a point to the next round.
        corner = np.floor(points / side + rng.random(3)).astype(np.int64)
        cube = (corner[:, 0] * 2_097_169 + corner[:, 1]) * 2_097_169 + corner[:, 2]
        first = np.unique(cube[np.concatenate([taken, waiting])], return_index=True)[1] - len(taken)
        chosen = np.sort(first[first >= 0])
        taken, waiting = np.concatenate([taken, waiting[chosen]]), np.delete(waiting, chosen)
        side /= 1.5
    return np.concatenate([taken, waiting])


def earlier_neighbours(points: Array, order: Indices, count: int) -> NDArray[np.int32]:
    """Return, for each point, the nearest `count` of those before it in `order`; −1 pads a row."""
    neighbours, stops = np.empty((len(points), count), dtype=np.int32), [len(points)]
    while stops[-1] > 2 * count:
        stops.append(stops[-1] * 3 // 4)
    for start, stop in progress(zip([*stops[1:], 0], stops, strict=True), "neighbours"):
        # At least three quarters of this tree come earlier, so a few spare neighbours suffice.
        tree = KDTree(points[order[:stop]], balanced_tree=False)
        ranks = start + np.argsort(order[start:stop])  # In the order of memory.
        wanted = count * 3 // 2 + 1 if start else 2 * count
        found = tree.query(points[order[ranks]], wanted, workers=-1 if stop > 2000 else 1)[1]
        nearest = np.argsort(found >= ranks[:, None], axis=1, kind="stable")[:, :count]
        found = np.take_along_axis(found, nearest, axis=1)
        neighbours[order[ranks]] = np.where(
            found < ranks[:, None], order.take(found, mode="clip"), -1
        )
    return neighbours


def last_columns(
    covariances: Callable[[int], Array], noise: Array, absent: NDArray[np.bool_]
) -> Array:
    """Return the last column of the inverse Cholesky factor for each of many small sets.

    ``covariances(j)`` is column j of their matrices, from the diagonal down, and `noise` is added
    to that diagonal. The sets lie along the last axis, so that each line of Cholesky's algorithm
    works on all of them at once.
    """
    size, floor = len(absent), 1e-14 * covariances(len(absent) - 1)[0]
    L = np.empty((size, *absent.shape))
    for j in range(size):
        column = covariances(j) - np.einsum("kis,ks->is", L[:j, j:], L[:j, j])
        column[0] += noise[j]
        # A neighbour that adds nothing but rounding gets an infinite variance, and so no weight.
        pivot = np.sqrt(np.maximum(column[0], floor))
        if j < size - 1:
            pivot[absent[j] | (column[0] < floor)] = np.inf
        np.divide(column, pivot, out=L[j, j:])
        L[j, j] = pivot
    u = np.empty(absent.shape)
    for j in reversed(range(size)):
        u[j] = ((j == size - 1) - np.einsum("is,is->s", L[j, j + 1 :], u[j + 1 :])) / L[j, j]
    return u


def chords_below(x: Array, j: int) -> Array:
    """Return the distances from member j to itself and those after it; x is (3, size, sets)."""
    offsets = x[:, j:] - x[:, j, None]
    return np.sqrt(np.einsum("kis,kis->is", offsets, offsets).clip(max=4))


def inverse_factor(
    kernel: ZonalKernel, points: Array, count: int = 25, variances: Array | float = 0.0
) -> csc_array:
    """Return a sparse U with U Uᵀ near the inverse of the kernel's matrix, from `count` neighbours.

    The kernel is given a constant term as large as its first coefficient, and the matrix has the
    `variances` added to its diagonal.
    """
    neighbours = earlier_neighbours(points, coarse_to_fine(points), count)
    rows = np.column_stack([neighbours, np.arange(len(points), dtype=np.int32)])
    kernel = kernel._prepared()
    shift = kernel.coefficients(1)[1] / (4 * np.pi)
    entries, axes = np.empty(rows.shape), points.T.copy()
    noise = np.broadcast_to(variances, len(points))

    def fill(at: slice) -> None:
        sets = rows[at].T
        x = axes.take(sets, axis=1)
        entries[at] = last_columns(
            lambda j: kernel.profile(chords_below(x, j)) + shift, noise[sets], sets < 0
        ).T

    in_parallel(fill, spans(len(points), _BATCH), "preconditioner")
    starts = np.arange(0, rows.size + 1, count + 1, dtype=np.int32 if rows.size < 2**31 else int)
    return csc_array((entries.ravel(), rows.clip(0).ravel(), starts), shape=(len(points),) * 2)
