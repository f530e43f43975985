"""Even functions, which have the same value at x and at −x."""

import numpy as np

from ..common.types import Array


def mirrored(points: Array) -> Array:
    """Return the points and then their antipodes, where an even function has the same values."""
    return np.vstack([points, -points])


def folded(weights: Array) -> Array:
    """Give each point the weight of its antipode too, for weights on the `mirrored` points."""
    return weights.reshape(2, -1).sum(axis=0)
