"""Vecchia's sparse inverse Cholesky factor of a kernel matrix.

Read the kernel as a covariance. A column of the exact factor U, with U Uᵀ = K⁻¹, predicts one point
from all those before it. If Σ βᵢⱼ Zᵢ is the best prediction of Zⱼ, and σⱼ² its error's variance,

    Uⱼⱼ = 1/σⱼ,    Uᵢⱼ = −βᵢⱼ/σⱼ.

The nearest few points predict almost as well as all. See the chapter "A million points".
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import scipy
from numpy.typing import NDArray

from .._common.machine import in_parallel, spans, thread_count
from .._common.progress import progress
from .._common.types import Array, Indices, Mask
from .zonal import Profile, ZonalKernel

_SHRINK = 1.5  # Of a cube's side in each round. Less gives a more even order, in more rounds.
_SMALLEST_SIDE = 1e-8  # It ends the rounds on points that all but coincide.
_STRAGGLERS = 50  # The last point in so many is left in random order, which saves rounds.
_HASH_BASE = 2_097_169  # Just above 2²¹, which gives each coordinate a third of 64 bits.

_THREADS_ABOVE = 2000  # Points. A smaller search is not worth starting threads for.
_BATCH = 1024  # Columns found at once. More spread Python's overhead, and fewer suit the cache.
_ROUNDING = 1e-14  # Of a point's variance. A prediction's error below this is rounding.


def inverse_factor(
    kernel: ZonalKernel, points: Array, count: int = 25, variances: Array | float = 0.0
) -> scipy.sparse.csc_array:
    """Return a sparse U with U Uᵀ near the inverse of the kernel's matrix, from `count` neighbours.

    The kernel is given a constant term as large as its first coefficient, and the matrix has the
    `variances` added to its diagonal.
    """
    # Column j of U has its entries in rows[j]: at the neighbours of point j, and last at j itself.
    neighbours = earlier_neighbours(points, coarse_to_fine(points), count)
    rows = np.column_stack([neighbours, np.arange(len(points), dtype=np.int32)])

    kernel = kernel._prepared()
    constant = kernel.coefficients(1)[1] / (4 * np.pi)  # The term a₀/4π, with a₀ = a₁.
    noise = np.broadcast_to(variances, len(points))
    entries = factor_entries(lambda chord: kernel.profile(chord) + constant, points, rows, noise)

    # An absent neighbour has the entry zero, so it can stand in any row. It is put in the first.
    index_type = np.int32 if rows.size < 2**31 else int
    starts = np.arange(0, rows.size + 1, count + 1, dtype=index_type)
    shape = (len(points), len(points))
    return scipy.sparse.csc_array((entries.ravel(), rows.clip(min=0).ravel(), starts), shape=shape)


def factor_entries(covariance: Profile, points: Array, rows: NDArray, noise: Array) -> Array:
    """Return the entries of U, for points whose `noise` has those variances.

    Each of the `rows` lists the points that predict one, and then that one; −1 pads it.
    """
    axes = points.T.copy()
    entries = np.empty(rows.shape)

    def fill(batch: slice) -> None:
        sets = rows[batch].T
        x = axes.take(sets, axis=1)
        columns = last_columns(lambda j: covariance(chords_below(x, j)), noise[sets], sets < 0)
        entries[batch] = columns.T

    if len(rows) <= _BATCH:  # One batch is not worth starting a thread for.
        fill(slice(None))
    else:
        in_parallel(fill, spans(len(rows), _BATCH), "sparse factor")
    return entries


def coarse_to_fine(points: Array) -> Indices:
    """Order the points so that the first n are spread as evenly as the set allows, for every n.

    Each round shrinks a lattice of cubes, and takes one point from each cube that has none yet.
    """
    rng = np.random.default_rng(0)
    waiting = rng.permutation(len(points))
    taken = np.empty(0, dtype=np.intp)
    side = 2.0  # The sphere's diameter.
    while len(waiting) > len(points) // _STRAGGLERS and side > _SMALLEST_SIDE:
        cubes = _cube_names(points, side, offset=rng.random(3))
        chosen = _first_in_empty_cubes(cubes, taken, waiting)
        taken = np.concatenate([taken, waiting[chosen]])
        waiting = np.delete(waiting, chosen)
        side /= _SHRINK
    return np.concatenate([taken, waiting])


def _cube_names(points: Array, side: float, offset: Array) -> NDArray[np.int64]:
    """Return a hash of each point's cube. Two cubes that share one only delay a point a round."""
    i, j, k = np.floor(points / side + offset).astype(np.int64).T
    return (i * _HASH_BASE + j) * _HASH_BASE + k


def _first_in_empty_cubes(cubes: NDArray[np.int64], taken: Indices, waiting: Indices) -> Indices:
    """Return the places in `waiting` of the first point of each cube that holds no taken one."""
    queue = np.concatenate([taken, waiting])
    _, first_in_queue = np.unique(cubes[queue], return_index=True)
    places = first_in_queue - len(taken)
    return np.sort(places[places >= 0])


def earlier_neighbours(points: Array, order: Indices, count: int) -> NDArray[np.int32]:
    """Return, for each point, the nearest `count` of those before it in `order`; −1 pads a row.

    A point's rank is its place in `order`. The last quarter of the ranks is searched in a tree of
    all the points, the last quarter of the rest in a tree of the rest, and so on.
    """
    bounds = [len(points)]
    while bounds[-1] > 2 * count:
        bounds.append(bounds[-1] * 3 // 4)
    bounds.append(0)

    neighbours = np.empty((len(points), count), dtype=np.int32)
    for stop, start in progress(pairwise(bounds), "neighbours"):
        ranks = start + np.argsort(order[start:stop])  # In the order of memory.
        # At least three quarters of a tree come earlier, so a few spare neighbours suffice. That
        # fails for the smallest tree, which is searched whole.
        wanted = 2 * count if start == 0 else count * 3 // 2 + 1
        found = _nearest(points[order[:stop]], ranks, wanted)

        # Move the later points to the end of each row, and keep the others in order of distance.
        kept = np.argsort(found >= ranks[:, None], axis=1, kind="stable")[:, :count]
        found = np.take_along_axis(found, kept, axis=1)
        earlier = found < ranks[:, None]
        neighbours[order[ranks]] = np.where(earlier, order.take(found, mode="clip"), -1)
    return neighbours


def _nearest(points: Array, chosen: Indices, count: int) -> Indices:
    """Return the `count` points nearest to each chosen one; ``len(points)`` pads a row."""
    tree = scipy.spatial.KDTree(points, balanced_tree=False)
    workers = thread_count() if len(points) > _THREADS_ABOVE else 1
    _, found = tree.query(points[chosen], count, workers=workers)
    return found


def last_columns(covariances: Callable[[int], Array], noise: Array, absent: Mask) -> Array:
    """Return the last column of the inverse Cholesky factor for each of many small sets.

    ``covariances(j)`` is column j of their matrices, from the diagonal down, and `noise` is added
    to that diagonal. The sets lie along the last axis, so that each line of Cholesky's algorithm
    works on all of them at once.
    """
    # Factor each set's matrix C as L Lᵀ. Entry [j, i, s] of the array holds Lᵢⱼ for set s. Column j
    # follows from those before it: Lᵢⱼ Lⱼⱼ = Cᵢⱼ − Σₖ Lᵢₖ Lⱼₖ, summed over k < j.
    size = len(absent)
    last = size - 1
    floor = _ROUNDING * covariances(last)[0]
    L = np.empty((size, *absent.shape))
    for j in range(size):
        column = covariances(j) - np.einsum("kis,ks->is", L[:j, j:], L[:j, j])
        column[0] += noise[j]
        variance = column[0]  # Of the error in predicting member j from those before it.
        pivot = np.sqrt(np.maximum(variance, floor))
        if j < last:
            # A neighbour that adds nothing but rounding gets an infinite variance, so no weight.
            pivot[absent[j] | (variance < floor)] = np.inf
        np.divide(column, pivot, out=L[j, j:])
        L[j, j] = pivot

    # The last column u of L⁻ᵀ solves Lᵀu = (0, …, 0, 1), from the bottom up.
    u = np.empty(absent.shape)
    u[last] = 1 / L[last, last]
    for j in reversed(range(last)):
        u[j] = -np.einsum("is,is->s", L[j, j + 1 :], u[j + 1 :]) / L[j, j]
    return u


def chords_below(x: Array, j: int) -> Array:
    """Return the distances from member j to itself and those after it; x is (3, size, sets)."""
    offsets = x[:, j:] - x[:, j, None]
    squares = np.einsum("kis,kis->is", offsets, offsets)
    return np.sqrt(squares.clip(max=4))  # Rounding must not take a chord beyond the diameter.
