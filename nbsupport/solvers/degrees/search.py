"""Step down from a degree that may be too high."""

from bisect import bisect_left
from collections.abc import Callable


def step_down(degree: int, passes: Callable[[int], bool]) -> int:
    """Return `degree` if it passes, or else a lower one that does while the next does not."""
    high, stride = degree + 1, 1
    while degree > 0 and not passes(degree):
        high, degree, stride = degree, max(degree - stride, 0), 2 * stride
    return degree + bisect_left(range(degree + 1, high), True, key=lambda n: not passes(n))
