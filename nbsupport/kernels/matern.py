"""Matérn's kernel, whose length sets how far one point speaks for its surroundings."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import kv

from ..common.checks import as_number
from ..common.errors import InputError, argument
from ..common.types import Array
from .base import ANY_S, Kernel, S, as_smoothness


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
            raise InputError(f"{S} must be above 1, not {self.s}; {ANY_S}.")
        if not 1e-6 <= as_number(self.length, "length", positive=True) <= 1e3:
            raise InputError(
                f"{argument('length')} must lie between 1e-6 and 1000, not {self.length}; it is "
                "in radii of the sphere, so divide kilometres on the Earth by 6371."
            )

    def profile(self, chord: Array) -> Array:
        nu = self.s - 1
        z = np.maximum(math.sqrt(2 * nu) / self.length * chord, 1e-100)
        # Large orders overflow, so climb from the lowest two. Every term is positive.
        steps = math.ceil(nu) - 1
        order = nu - steps
        value = np.exp(-z) if order == 0.5 else _correlation(order, z)
        if steps:
            older, value = value, (1 + z) * value if order == 0.5 else _correlation(order + 1, z)
            for k in order + np.arange(1, steps):
                older, value = value, value + z * z / (4 * k * (k - 1)) * older
        return np.where(chord == 0, 1.0, value)


def _correlation(order: float, z: Array) -> Array:
    return 2 / math.gamma(order) * (z / 2) ** order * kv(order, z)
