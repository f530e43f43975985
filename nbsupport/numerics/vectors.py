"""Angles and distances between unit vectors, many at a time."""

import numpy as np

from ..common.types import Array, Indices


def dots(a: Array, b: Array) -> Array:
    """Return the inner products of vectors, along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def unit(a: Array) -> Array:
    """Return the vectors scaled to length 1, or left at 0."""
    return a / np.maximum(np.sqrt(dots(a, a)), 1e-300)[..., None]


def angle(a: Array, b: Array) -> Array:
    """Return the angles between unit vectors, accurately at 0 and at π, where arccos is not."""
    return 2 * np.arctan2(np.sqrt(dots(a - b, a - b)), np.sqrt(dots(a + b, a + b)))


def farthest_on_arc(a: Array, b: Array, c: Array) -> Array:
    """Return the largest distance from `a` to the arc from `b` to `c`."""
    far = np.maximum(angle(a, b), angle(a, c))
    if far.max() > np.pi / 2:  # Only then can it lie inside the arc.
        middle, along = unit(b + c), unit(c - b)
        half = angle(b, c) / 2
        turn = np.clip(np.arctan2(-dots(a, along), -dots(a, middle)), -half, half)[..., None]
        far = np.maximum(far, angle(a, unit(np.cos(turn) * middle + np.sin(turn) * along)))
    return far


def spatial_order(points: Array) -> Indices:
    """Order the points so that neighbours on the sphere are mostly neighbours in memory."""
    band = np.floor(points[:, 2] * np.sqrt(len(points)) / 32)
    return np.argsort(8 * band + np.arctan2(points[:, 1], points[:, 0]))
