r"""Reproducing kernels of Sobolev spaces on the sphere, without their constant term.

Each is :math:`K(x, y) = \sum_{\ell \ge 1} \frac{2\ell+1}{4\pi} a_\ell P_\ell(x \cdot y)` for its
own coefficients :math:`a_\ell \asymp \ell^{-2s}`.
"""

from .base import MAX_SMOOTHNESS, MAX_TRUNCATION, Kernel, as_kernel, as_smoothness
from .matern import Matern
from .sobolev import CuiFreeden, GeneralizedDistance, TruncatedSobolev, Wahba

__all__ = [
    "MAX_SMOOTHNESS",
    "MAX_TRUNCATION",
    "CuiFreeden",
    "GeneralizedDistance",
    "Kernel",
    "Matern",
    "TruncatedSobolev",
    "Wahba",
    "as_kernel",
    "as_smoothness",
]
