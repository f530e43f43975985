"""The potential Ψ of a kernel K: the function of distance whose Laplacian is K.

For a chord d, write u = d²/2, which runs from 0 to 2. In u the Laplacian of Ψ is (u (2 − u) Ψ′)′.
So two integrals invert it, each of which is a mean from 0 to u:

    Ψ′ = mean(K) / (2 − u),        Ψ/u = mean(Ψ′).

Both are kept in tables. The knots are evenly spaced in s = √(d/2), so that they crowd near d = 0
and resolve a sharp peak. Then u = 2s⁴.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss

from ..common.types import Array
from ..numerics.zonal import Profile

_INTERVALS = 8192  # Between the knots. More resolve a narrower kernel, in a larger table.


def potential(profile: Profile) -> tuple[Profile, Profile]:
    """Return the slope Ψ′ and the height Ψ/u, as functions of the chord."""
    s = np.linspace(0, 1, _INTERVALS + 1)
    u = 2 * s**4
    kernel = profile(2 * s**2)
    mean = _running_mean(s, u, kernel)
    # The last mean is the kernel's constant term. Any that is left would make Ψ′ infinite at u = 2.
    constant = mean[-1]
    slope = np.empty(len(s))
    slope[:-1] = (mean[:-1] - constant) / (2 - u[:-1])
    slope[-1] = (constant - kernel[-1]) / 2  # The limit of 0/0, by l'Hôpital's rule.
    height = _running_mean(s, u, slope)
    return _table(slope), _table(height)


def _running_mean(s: Array, u: Array, values: Array) -> Array:
    """Return the mean of the values from 0 to each u, keeping its relative accuracy near 0.

    As du = 8s³ ds, the integrand is a cubic spline times s³. Four nodes of Gauss's rule on each
    interval integrate that exactly.
    """
    from scipy.interpolate import CubicSpline  # Slow to import.

    spline = CubicSpline(s, values)
    t, w = leggauss(4)
    half = 1 / (2 * _INTERVALS)  # Of an interval.
    nodes = s[:-1, None] + half * (t + 1)
    on_interval = 8 * half * (spline(nodes) * nodes**3 * w).sum(axis=1)
    integrals = np.cumsum(on_interval, dtype=np.longdouble)
    means = (integrals / u[1:]).astype(float)
    return np.append(values[0], means)


def _table(values: Array) -> Profile:
    """Return the spline through the knots. Even spacing saves SciPy's search for the interval."""
    from scipy.interpolate import CubicSpline

    cubic, *lower_powers = CubicSpline(np.arange(_INTERVALS + 1), values).c

    def evaluate(chord: Array) -> Array:
        t = np.sqrt(chord * (_INTERVALS**2 / 2))  # This is s, counted in intervals.
        knot = np.minimum(t.astype(np.intp), _INTERVALS - 1)
        t -= knot
        # Horner's rule, in place.
        total = cubic.take(knot)
        for coefficients in lower_powers:
            total *= t
            total += coefficients.take(knot)
        return total

    return evaluate
