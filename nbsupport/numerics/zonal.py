"""What the machinery asks of a kernel. `nbsupport.Kernel` provides it."""

from collections.abc import Callable
from typing import Protocol

from ..common.types import Array
from .blocks import Pairwise

Profile = Callable[[Array], Array]  # A kernel's values, as a function of the chord ‖x − y‖.

_ROUNDING = 1e-12  # Coefficients found by quadrature are good to this share of the largest.


class ZonalKernel(Protocol):
    """A kernel that depends only on the distance between its two points."""

    @property
    def truncation(self) -> int | None:
        """The last degree of its Legendre series, if that ends."""

    def profile(self, chord: Array) -> Array:
        """Return its values at these distances."""

    def coefficients(self, degree: int) -> Array:
        """Return its Legendre coefficients, from degree 0 to `degree`."""

    def _prepared(self) -> "ZonalKernel":
        """Return it without its constant term, and ready to be evaluated many times."""

    def _pairwise(self, points: Array, exact_to: int = 0) -> Pairwise:
        """Return a function from two sets of unit vectors to the kernel between them."""


def is_definite(a: Array) -> bool:
    """Tell whether no coefficient is negative beyond rounding."""
    return bool(a.min() >= -_ROUNDING * abs(a).max())
