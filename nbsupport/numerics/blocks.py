"""Evaluate a kernel between many points, in blocks that fit the cache and on several cores."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import combinations_with_replacement

import numpy as np

from ..common.parallel import in_parallel, spans
from ..common.progress import progress
from ..common.types import Array

BLOCK_ENTRIES = 131072  # Fits the cache, and is large enough that threads seldom wait for the GIL.

Pairwise = Callable[[Array, Array], Array]


def _upper_spans(count: int) -> Iterable[tuple[slice, slice]]:
    """Return the rows and columns of square blocks that cover the upper triangle."""
    cuts = spans(count, math.isqrt(BLOCK_ENTRIES))
    return combinations_with_replacement(cuts, 2)


def upper_blocks(pairwise: Pairwise, points: Array) -> Iterator[tuple[slice, slice, Array]]:
    """Yield the blocks of the upper triangle, each with its rows and columns."""
    for rows, columns in _upper_spans(len(points)):
        yield rows, columns, pairwise(points[rows], points[columns])


def symmetric_matrix(pairwise: Pairwise, points: Array) -> Array:
    """Assemble a kernel matrix, evaluating one triangle only."""
    matrix = np.empty((len(points), len(points)))

    def fill(span: tuple[slice, slice]) -> None:
        rows, columns = span
        block = pairwise(points[rows], points[columns])
        matrix[rows, columns] = block
        matrix[columns, rows] = block.T

    in_parallel(fill, _upper_spans(len(points)), "kernel matrix")
    return matrix


def quadratic_form(pairwise: Pairwise, points: Array, w: Array) -> float:
    """Return wᵀK w for the kernel matrix K, without storing it."""
    blocks = upper_blocks(pairwise, points)
    terms = []
    for rows, columns, block in progress(blocks, "discrepancy", unit="blocks"):
        term = np.einsum("ij,j->i", block, w[columns]) @ w[rows]
        if rows != columns:  # The block stands for its mirror image too.
            term *= 2
        terms.append(term)
    return math.fsum(terms)
