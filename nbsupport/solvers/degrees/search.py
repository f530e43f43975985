"""What the searches for a degree share."""

from collections.abc import Callable

from ...common.errors import option
from ...common.limits import require_memory


def step_down(degree: int, passes: Callable[[int], bool]) -> int:
    """Return `degree` if it passes, or else a lower one that does while the next does not."""
    # Take ever longer steps down, until `low` passes. Degree 0 always does.
    low = degree
    high = degree + 1
    stride = 1
    while low > 0 and not passes(low):
        high = low
        low = max(low - stride, 0)
        stride *= 2
    # Bisect between `low` and `high`, which fails.
    while high > low + 1:
        middle = (low + high + 1) // 2
        if passes(middle):
            low = middle
        else:
            high = middle
    return low


def require_memory_for_search(numbers: int) -> None:
    """End a search whose next trial needs more numbers than fit in memory."""
    require_memory(numbers, "Choosing the degree", f"give {option('degree', words='a degree')}")
