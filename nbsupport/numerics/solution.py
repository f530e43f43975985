"""What a solver hands to the model that called it."""

from collections.abc import Sequence
from typing import NamedTuple

from ..common.types import Array


class Solution(NamedTuple):
    """Weights on distinct points, and the evidence that they are optimal."""

    weights: Array
    objective: float
    gap: float  # How far the objective can be above its minimum.
    history: Sequence[float] = ()  # An iteration's measure of progress, step by step.
    residual: float | None = None  # The largest error on a harmonic, if it has been measured.
