r"""Reproducing kernels of Sobolev spaces on the sphere, without their constant term.

Each is :math:`K(x, y) = \sum_{\ell \ge 1} \frac{2\ell+1}{4\pi} a_\ell P_\ell(x \cdot y)` for its
own coefficients :math:`a_\ell \asymp \ell^{-2s}`.

A kernel is given by its `profile`, a formula in the distance between two points, or by the
`coefficients` of a series that ends at a `truncation`. `Kernel` derives either from the other. The
paper's four kernels follow it: three in closed form (section 4.3.1), and a series (section 4.3.2).
Then comes Matérn's, whose length sets how far one point speaks for its surroundings.
"""

import math
from abc import ABC
from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ._common.checks import as_array, as_integer, as_number, as_points
from ._common.errors import InputError, argument, option, the_bandlimited_rule
from ._common.machine import require_memory, spans
from ._common.types import Array
from ._numerics.zonal import (
    BLOCK_ENTRIES,
    LegendreTable,
    Pairwise,
    Profile,
    cap_coefficients,
    is_definite,
    legendre_terms,
    symmetric_matrix,
)
from .voronoi import Sites, separation

MAX_TRUNCATION = 250_000  # Tabulating a series takes a time like the square of its length.
MAX_SMOOTHNESS = 50  # Much beyond it, the coefficients underflow.

# The mean of a profile is found by adaptive quadrature, to nearly full precision. Cuts at the
# chords 1, 1/4, 1/16, ... let it find a narrow peak.
_CUTS = 4.0 ** -np.arange(12)
_MEAN_ACCURACY = 2e-14
_MOST_INTERVALS = 200

_TRIAL_CHORDS = [[0, 1e-9], [1, 2]]  # Where a formula most often fails: at and near 0, and at 2.
_PROFILE_ROUNDING = 1e-14  # Quadrature may leave this share of a profile in any coefficient.


class Kernel(ABC):  # noqa: B024 (a subclass chooses which method to define)
    """A positive definite function of the distance between two points.

    To define your own, subclass this and write `profile`. Its constant term is removed for you,
    and its coefficients are found by quadrature, to about 1e-15 of the kernel's size. Write
    `coefficients` as well if you have a formula. For a finite Legendre series, write only
    `coefficients`, and set `truncation` to the last degree. A kernel with a `truncation` is its
    series up to that degree.

    References
    ----------
    I. J. Schoenberg, Positive definite functions on spheres, Duke Mathematical Journal 9 (1942),
    96–108.

    Examples
    --------
    >>> class Distance(nb.Kernel):
    ...     def profile(self, chord):
    ...         return -chord
    >>> Distance().matrix([[0, 0, 1]]).round(6)
    array([[1.333333]])
    >>> print(f"{nb.kernel_rule(nb.halton(500), kernel=Distance()).integrate(nb.f1):.2f}")
    6.70
    """

    truncation: int | None = None

    def profile(self, chord: Array) -> Array:
        """Return the kernel, give or take a constant, at an array of distances ‖x − y‖ in [0, 2].

        Returns
        -------
        array of the shape of `chord`

        Examples
        --------
        >>> nb.CuiFreeden().profile(np.array([0, 2])).round(6)
        array([ 1.      , -0.386294])
        """
        if self.truncation is None:
            cure = option("truncation", words="a truncation")
            raise InputError(f"{self} has no profile without a truncation; give {cure}.")
        return _series_profile(self.coefficients(self.truncation))(chord)

    def coefficients(self, degree: int) -> Array:
        """Return the coefficients from degree 0 to `degree`. The first is zero.

        Returns
        -------
        array of shape (degree + 1,)

        Examples
        --------
        >>> (nb.CuiFreeden().coefficients(2) / (4 * np.pi)).round(6)
        array([0.      , 0.166667, 0.033333])
        """
        ell = np.arange(1.0, as_integer(degree, "degree") + 1)
        return np.concatenate([[0.0], self._coefficients(ell)])

    def matrix(self, points: ArrayLike, others: ArrayLike | None = None) -> Array:
        """Return the kernel between every two points, or between `points` and `others`.

        Returns
        -------
        array of shape (N, N), or (N, M) for M `others`
            The kernel without its constant term.

        Examples
        --------
        >>> nb.CuiFreeden().matrix([[0, 0, 1], [0, 0, -1]]).round(6)
        array([[ 1.      , -0.386294],
               [-0.386294,  1.      ]])
        """
        x = as_points(points)
        y = x if others is None else as_points(others)
        job = f"A kernel matrix of {len(x):,} × {len(y):,}"
        require_memory(len(x) * len(y), job, "use fewer points")
        pairwise = as_kernel(self)._pairwise(x)
        if others is None:
            return symmetric_matrix(pairwise, x)
        matrix = np.empty((len(x), len(y)))
        rows_at_once = max(1, BLOCK_ENTRIES // len(y))
        for rows in spans(len(x), rows_at_once):
            matrix[rows] = pairwise(x[rows], y)
        return matrix

    def _coefficients(self, ell: Array) -> Array:
        """Return the coefficients at the degrees 1, 2, ... in `ell`.

        Each is the integral over the sphere of the profile times the Legendre polynomial P_ℓ.
        """
        _require_profile(self)

        # Chords cannot resolve the antipode, so the far hemisphere is measured from there. The
        # chords to a point and to its antipode have squares that sum to 4.
        def from_antipode(chord: Array) -> Array:
            return self.profile(np.sqrt(4 - chord**2))

        frequency = self.truncation or 0
        near = cap_coefficients(self.profile, len(ell), np.pi / 2, frequency)
        far = cap_coefficients(from_antipode, len(ell), np.pi / 2, frequency)
        return near[1:] + (-1) ** ell * far[1:]  # P_ℓ(−t) = (−1)^ℓ P_ℓ(t).

    def _centred(self) -> Profile:
        """Return the profile without its constant term, ready to be called many times."""
        if self.truncation is not None:
            return _series_profile(self.coefficients(self.truncation))
        mean = _mean_over_sphere(self.profile)
        return lambda chord: self.profile(chord) - mean

    def _prepared(self) -> "Kernel":
        """Return the kernel without its constant term, and with any tables made once."""
        return Prepared(self)

    def _pairwise(self, points: Array, exact_to: int = 0) -> Pairwise:
        """Return a function from two sets of unit vectors to the kernel between them.

        A subclass may suit it to the `points`. It may also change the coefficients up to degree
        `exact_to`, which exact weights do not see.
        """
        centred = self._centred()
        # Rounding can make a chord longer than the diameter.
        return lambda x, y: centred(np.minimum(scipy.spatial.distance.cdist(x, y), 2))


# The paper's kernels.

# Section 4.3.3 of the paper: a series up to ⌈55/q⌉ has a positive definite matrix.
_DEFINITE_FROM = 55

# Wahba's recurrence loses a bit at each step, while the series converges ever faster. From this
# smoothness on, so many terms of the series reach rounding.
_SERIES_FROM = 4
_SERIES_TERMS = 2000
_NEARLY_ZERO = 1e-300  # Stands in for the chord 0, where a logarithm is infinite.


class _Centred(Kernel):
    """A kernel whose formula has no constant term."""

    def _centred(self) -> Profile:
        return self.profile


@dataclass(frozen=True)
class CuiFreeden(_Centred):
    r"""The kernel :math:`1 - 2\log(1 + \|x - y\|/2)` of Cui and Freeden, for s = 3/2.

    Its coefficients are :math:`a_\ell = 4\pi / ((2\ell + 1)\ell(\ell + 1))`.

    References
    ----------
    J. Cui and W. Freeden, Equidistribution on the sphere, SIAM Journal on Scientific Computing 18
    (1997), 595–609.

    Examples
    --------
    >>> nb.CuiFreeden().matrix([[1, 0, 0]], [[0, 1, 0]]).round(6)
    array([[-0.0696]])
    """

    def _coefficients(self, ell: Array) -> Array:
        return 4 * np.pi / ((2 * ell + 1) * ell * (ell + 1))

    def profile(self, chord: Array) -> Array:
        return 1 - 2 * np.log(1 + chord / 2)


@dataclass(frozen=True)
class GeneralizedDistance(_Centred):
    r"""The kernel :math:`2^{2s-2}/s - \|x - y\|^{2s-2}`, for 1 < s < 2.

    The distance is the chord. Its coefficients are
    :math:`a_\ell = -(4^s\pi/s)\,(1 - s)_\ell / (1 + s)_\ell`, with rising factorials.

    References
    ----------
    J. S. Brauchart, E. B. Saff, I. H. Sloan and R. S. Womersley, QMC designs: optimal order quasi
    Monte Carlo integration schemes on the sphere, Mathematics of Computation 83 (2014), 2821–2851.

    Examples
    --------
    At s = 3/2 the constant is the mean distance between two points of the sphere:

    >>> nb.GeneralizedDistance(1.5).matrix([[0, 0, 1]]).round(6)
    array([[1.333333]])
    """

    s: float

    def __post_init__(self) -> None:
        if not 1 < as_number(self.s, "s") < 2:
            raise _unfit_smoothness(self.s, "lie strictly between 1 and 2")

    def _coefficients(self, ell: Array) -> Array:
        factorials = np.cumprod((ell - self.s) / (ell + self.s))  # (1 − s)_ℓ / (1 + s)_ℓ
        return -(4**self.s) * np.pi / self.s * factorials

    def profile(self, chord: Array) -> Array:
        power = 2 * self.s - 2
        return 2**power / self.s - chord**power


@dataclass(frozen=True)
class Wahba(Kernel):
    r"""Wahba's kernel :math:`(Q_k / k! - 1/(k + 1)!) / 2\pi`, for s = 3/2, 2, 5/2, ...

    Here k = 2s − 2 and :math:`Q_k = \int_0^1 (1 - h)^k (1 - 2h\,x \cdot y + h^2)^{-1/2} dh`.
    Its coefficients are :math:`a_\ell = 1 / ((\ell + 1/2)(\ell + 1)_{2s-1})`.

    References
    ----------
    G. Wahba, Spline interpolation and smoothing on the sphere, SIAM Journal on Scientific and
    Statistical Computing 2 (1981), 5–16. Erratum in volume 3 (1982), 385–386.

    Examples
    --------
    >>> (4 * np.pi * nb.Wahba(1.5).matrix([[0, 0, 1]])).round(12)
    array([[1.]])
    """

    s: float

    def __post_init__(self) -> None:
        if as_smoothness(self.s) <= 1 or self.s % 0.5 != 0:
            raise _unfit_smoothness(self.s, "be one of 1.5, 2, 2.5, ...")

    def _coefficients(self, ell: Array) -> Array:
        factors = ell[:, None] + np.arange(1, 2 * self.s)  # ℓ + 1, ..., ℓ + 2s − 1
        return np.prod(1 / factors, axis=1) / (ell + 0.5)

    def profile(self, chord: Array) -> Array:
        return self._centred()(chord)

    def _centred(self) -> Profile:
        if self.s < _SERIES_FROM:
            return self._closed_form
        return _series_profile(self.coefficients(_SERIES_TERMS))

    def _closed_form(self, chord: Array) -> Array:
        """Climb to Q_k by j Q_j = 1 + d² ((j − 1/2) Q_(j−1) − (j − 1) Q_(j−2)), for the chord d."""
        k = round(2 * self.s - 2)
        square = chord * chord
        below = np.log1p(2 / np.maximum(chord, _NEARLY_ZERO))  # Q_0
        q = 1 - chord + square * below / 2  # Q_1
        for j in range(2, k + 1):
            above = (1 + square * ((j - 0.5) * q - (j - 1) * below)) / j
            below = q
            q = above
        return (q - 1 / (k + 1)) / (2 * np.pi * math.factorial(k))


@dataclass(frozen=True)
class TruncatedSobolev(Kernel):
    r"""The kernel with :math:`a_\ell = (\ell + 1/2)^{-2s}` up to a degree L, for any s ≥ 0.

    Parameters
    ----------
    s : float
        The smoothness.
    truncation : int, optional
        The degree L, at most 250,000. By default it is ⌈55/q⌉, with q the separation of the
        distinct points, which makes the matrix positive definite; `coefficients` knows no points
        and then cuts nothing off.

    References
    ----------
    C. An, X. Hu and X. Yuan, An optimization approach to weight collocation for scattered spherical
    data, sections 4.3.2 and 4.3.3.

    Examples
    --------
    >>> nb.TruncatedSobolev(2.5).level(nb.halton(8192))
    6593
    """

    s: float
    truncation: int | None = None

    def __post_init__(self) -> None:
        as_smoothness(self.s)
        if self.truncation is not None:
            _require_truncation(self.truncation)

    def level(self, points: ArrayLike) -> int:
        """Return the degree at which the series is cut for these points.

        Returns
        -------
        int
            The truncation if one was given, or else ⌈55/q⌉.
        """
        if self.truncation is not None:
            return int(self.truncation)
        q = separation(Sites(points).points)
        if MAX_TRUNCATION * q < _DEFINITE_FROM:
            raise InputError(
                f"Two points are only {q:.1e} rad apart, which puts the truncation 55/q above "
                f"the limit of {MAX_TRUNCATION:,}; give "
                f"{option('truncation', words='a truncation')}, thin the points, or use a "
                f"closed-form kernel such as {option('kernel', 'cui-freeden', 'CuiFreeden()')} or "
                f"{the_bandlimited_rule()}."
            )
        return math.ceil(_DEFINITE_FROM / q)

    def _coefficients(self, ell: Array) -> Array:
        a = (ell + 0.5) ** (-2.0 * self.s)
        if self.truncation is not None:
            a[ell > self.truncation] = 0
        return a

    def _pairwise(self, points: Array, exact_to: int = 0) -> Pairwise:
        a = self.coefficients(self.level(points))
        # Exact weights do not see the low degrees, whose large coefficients would drown the others
        # in rounding. So we lower them to the first coefficient that counts.
        first_seen = min(exact_to + 1, len(a) - 1)
        a[1 : exact_to + 1] = a[first_seen]
        table = LegendreTable(legendre_terms(a))
        # The chords to y and to −y are 2 sin(θ/2) and 2 cos(θ/2), which fix θ even near 0 and π.
        chords = scipy.spatial.distance.cdist
        return lambda x, y: table(2 * np.arctan2(chords(x, y), chords(x, -y)))


def truncated_for(points: ArrayLike, kernel: Kernel) -> Kernel:
    """Return the kernel, with its truncation fixed if that was left to depend on the points."""
    if isinstance(kernel, TruncatedSobolev):
        return replace(kernel, truncation=kernel.level(points))
    return kernel


# Matérn's kernel.

# The message of `Matern` repeats these limits. On the Earth, the shorter is 6 metres.
_SHORTEST = 1e-6
_LONGEST = 1e3
_SHORTEST_DISTANCE = 1e-100  # The Bessel function is infinite at 0 itself.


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

    References
    ----------
    M. L. Stein, Interpolation of Spatial Data: Some Theory for Kriging, Springer, 1999.

    Examples
    --------
    >>> nb.Matern(1.5, 0.5).profile(np.array([0, 0.5])).round(6)
    array([1.      , 0.367879])
    """

    s: float
    length: float

    def __post_init__(self) -> None:
        if as_smoothness(self.s) <= 1:
            raise _unfit_smoothness(self.s, "be above 1")
        if not _SHORTEST <= as_number(self.length, "length", positive=True) <= _LONGEST:
            raise InputError(
                f"{argument('length')} must lie between 1e-6 and 1000, not {self.length}; it is "
                "in radii of the sphere, so divide kilometres on the Earth by 6371."
            )

    def profile(self, chord: Array) -> Array:
        nu = self.s - 1
        z = np.maximum(math.sqrt(2 * nu) / self.length * chord, _SHORTEST_DISTANCE)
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


# What the solvers make of a kernel.


class Prepared(Kernel):
    """A kernel without its constant term, for which any tables have been made once."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self._profile = kernel._centred()
        self.truncation = kernel.truncation

    def profile(self, chord: Array) -> Array:
        return self._profile(chord)

    def coefficients(self, degree: int) -> Array:
        a = np.array(self._kernel.coefficients(degree), dtype=float)
        if self.truncation:  # A user's formula may run on beyond it.
            a[self.truncation + 1 :] = 0
        return a

    def _centred(self) -> Profile:
        return self._profile


class _FromPairs(Kernel):
    """A subclass for the first release, whose `Kernel` asked for `_pairwise` and had no profile."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel

    def profile(self, chord: Array) -> Array:
        angle = 2 * np.arcsin(chord.ravel() / 2)
        meridian = np.column_stack([np.sin(angle), np.zeros_like(angle), np.cos(angle)])
        poles = np.array([[0.0, 0, 1], [0, 0, -1]])
        return self._kernel._pairwise(poles)(poles[:1], meridian).reshape(chord.shape)


def _mean_over_sphere(profile: Profile) -> float:
    """Return a kernel's constant term. The chord d to a random point has the density d/2."""
    from scipy.integrate import quad  # Slow to import, and needed only here.

    def integrand(chord: float) -> float:
        return chord / 2 * profile(np.array([chord]))[0]

    # Asking for the full output silences the warning that rounding is all that is left.
    mean, *_ = quad(
        integrand,
        0,
        2,
        full_output=1,
        epsabs=0,
        epsrel=_MEAN_ACCURACY,
        limit=_MOST_INTERVALS,
        points=_CUTS,
    )
    return mean


def _series_profile(a: Array) -> Profile:
    """Return the kernel with finitely many coefficients `a`, from a table that is made once."""
    table = LegendreTable(legendre_terms(a))
    return lambda chord: table(2 * np.arcsin(np.minimum(chord / 2, 1)))


# Checks of kernels and of their parameters.

_OF_THE_PAPER = (CuiFreeden, GeneralizedDistance, Wahba, TruncatedSobolev)
_SOUND = (*_OF_THE_PAPER, Matern)  # These check themselves when made. A subclass may not.


def as_kernel(kernel: object) -> Kernel:
    """Return `kernel` if it is one, and its methods keep their side of the bargain."""
    if not isinstance(kernel, Kernel):
        raise InputError(
            "kernel must be CuiFreeden(), GeneralizedDistance(s), Wahba(s), TruncatedSobolev(s), "
            f"Matern(s, length) or an instance of your own subclass of Kernel, not {kernel!r}."
        )
    if type(kernel) in _SOUND:
        return kernel
    if type(kernel)._pairwise is not Kernel._pairwise and type(kernel).profile is Kernel.profile:
        return _FromPairs(kernel)
    name = type(kernel).__name__
    for parent in _OF_THE_PAPER:
        if isinstance(kernel, parent) and type(kernel).profile is not parent.profile:
            raise InputError(
                f"kernel {name} changes the profile of a kernel whose coefficients it inherits; "
                "subclass Kernel itself."
            )
    if kernel.truncation is not None:
        _require_truncation(kernel.truncation)
    elif not isinstance(kernel, TruncatedSobolev):  # That one takes its truncation from the points.
        _require_profile(kernel)
    a = kernel.coefficients(2)
    if not isinstance(a, np.ndarray) or a.shape != (3,) or a[0] != 0:
        raise InputError(
            f"{name}.coefficients(n) must return an array of n + 1 numbers that starts with 0."
        )
    return kernel


def _require_profile(kernel: Kernel) -> None:
    """Refuse a kernel that has no formula for its profile, or one that fails."""
    name = type(kernel).__name__
    if type(kernel).profile is Kernel.profile:
        raise InputError(
            f"kernel {name} needs a method profile(chord), or a truncation and a method "
            "coefficients(degree)."
        )
    chords = np.array(_TRIAL_CHORDS)
    try:
        as_array(kernel.profile(chords), "its result").reshape(chords.shape)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name}.profile must return a finite number for each entry of an array of distances, "
            f"0 and 2 included: {error}"
        ) from error


def require_definite(kernel: Kernel, degree: int) -> None:
    """Refuse a kernel that has a negative coefficient up to `degree`."""
    if type(kernel) in _SOUND:
        return
    a = kernel.coefficients(degree)
    if is_definite(a):
        return
    # A nearly constant profile is far larger than its coefficients, and so is its rounding.
    size = np.abs(kernel.profile(np.array(_TRIAL_CHORDS))).max()
    if not a.min() >= -_PROFILE_ROUNDING * size:  # Written so that NaN fails too.
        raise InputError(
            f"kernel is not positive definite on the sphere: its coefficient of degree "
            f"{a.argmin()} is {a.min():.2g}; change it so that none is negative."
        )


def as_smoothness(s: object, name: str = "s") -> float:
    """Return a Sobolev index that double precision can work with."""
    number = as_number(s, name)
    if number > MAX_SMOOTHNESS:
        raise InputError(
            f"{argument(name)} must be at most {MAX_SMOOTHNESS}, not {s}; 1.5 to 3 is usual."
        )
    return number


def _unfit_smoothness(s: float, demand: str) -> InputError:
    """Return the error for an s that one kernel does not take, and name the kernel that does."""
    other = option("kernel", "truncated-sobolev", "TruncatedSobolev")
    return InputError(f"{argument('s')} must {demand}, not {s}; {other} takes any s.")


def _require_truncation(level: object) -> None:
    """Refuse what is not a degree at which a series may be cut."""
    if as_integer(level, "truncation", minimum=1) > MAX_TRUNCATION:
        raise InputError(f"{argument('truncation')} must be at most {MAX_TRUNCATION:,}; lower it.")
