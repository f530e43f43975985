"""Matérn's kernel, whose length sets how far one point speaks for its surroundings."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from ..common.checks import as_number
from ..common.errors import InputError, argument
from ..common.types import Array
from .base import Kernel, any_s, as_smoothness

# The message of `Matern` repeats these limits. On the Earth, the shorter is 6 metres.
_SHORTEST = 1e-6
_LONGEST = 1e3
_NEARLY_ZERO = 1e-100  # The Bessel function is infinite at 0 itself.


@dataclass(frozen=True)
class Matern(Kernel):
    r"""Matérn's kernel :math:`2^{1-\nu} z^\nu K_\nu(z)/\Gamma(\nu)`, for any s = ν + 1 > 1.

    Here :math:`z = \sqrt{2\nu}\,\|x - y\|/\text{length}`, and :math:`K_\nu` is a modified Bessel
    function. `profile` gives this correlation, and `matrix` subtracts its mean over the sphere.
    It is fastest at s = 3/2, 5/2, ..., where it is a polynomial times :math:`e^{-z}`.

    Parameters
    ----------
    s : float
        The smoothness.
    length : float
        A chord of the unit sphere, not an angle: 1,000 km on the Earth are 0.157.

    Examples
    --------
    >>> nb.Matern(1.5, 0.5).profile(np.array([0, 0.5])).round(6)
    array([1.      , 0.367879])
    """

    s: float
    length: float

    def __post_init__(self) -> None:
        if as_smoothness(self.s) <= 1:
            raise InputError(f"{argument('s')} must be above 1, not {self.s}; {any_s()}.")
        if not _SHORTEST <= as_number(self.length, "length", positive=True) <= _LONGEST:
            raise InputError(
                f"{argument('length')} must lie between 1e-6 and 1000, not {self.length}; it is "
                "in radii of the sphere, so divide kilometres on the Earth by 6371."
            )

    def profile(self, chord: Array) -> Array:
        nu = self.s - 1
        z = np.maximum(math.sqrt(2 * nu) / self.length * chord, _NEARLY_ZERO)
        return np.where(chord == 0, 1.0, _correlation(nu, z))


def _correlation(nu: float, z: Array) -> Array:
    """Return M_ν(z) = 2^(1−ν) z^ν K_ν(z) / Γ(ν).

    At a large order the factors overflow. So we start from an order in (0, 1], and climb by
    M_(k+1) = M_k + z² M_(k−1) / (4k(k − 1)). Every term is positive, so nothing cancels.
    """
    steps = math.ceil(nu) - 1
    lowest = nu - steps
    below = np.exp(-z) if lowest == 0.5 else _by_bessel(lowest, z)
    if steps == 0:
        return below
    current = (1 + z) * below if lowest == 0.5 else _by_bessel(lowest + 1, z)
    for k in lowest + np.arange(1, steps):
        above = current + z * z / (4 * k * (k - 1)) * below
        below = current
        current = above
    return current


def _by_bessel(order: float, z: Array) -> Array:
    return 2 / math.gamma(order) * (z / 2) ** order * scipy.special.kv(order, z)
