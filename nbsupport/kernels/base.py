"""What every kernel offers, and how to define one.

A kernel can be given in two ways: by its `profile`, a formula in the distance between two points,
or by the `coefficients` of its Legendre series. `Kernel` derives either from the other.
"""

from abc import ABC

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..common.checks import as_array, as_integer, as_number, as_points
from ..common.errors import InputError, argument, option
from ..common.limits import require_memory
from ..common.parallel import spans
from ..common.types import Array
from ..numerics.blocks import BLOCK_ENTRIES, Pairwise, symmetric_matrix
from ..numerics.legendre import LegendreTable, cap_coefficients
from ..numerics.zonal import Profile, is_definite

MAX_TRUNCATION = 250_000  # Tabulating a series takes a time like the square of its length.
MAX_SMOOTHNESS = 50  # Much beyond it, the coefficients underflow.

# The mean of a profile is found by adaptive quadrature, to nearly full precision. Cuts at the
# chords 1, 1/4, 1/16, ... let it find a narrow peak.
_CUTS = 4.0 ** -np.arange(12)
_MEAN_ACCURACY = 2e-14
_MOST_INTERVALS = 200

_TRIAL_CHORDS = [[0, 1e-9], [1, 2]]  # Where a formula most often fails: at and near 0, and at 2.

# Options that messages name.


class Kernel(ABC):  # noqa: B024 (a subclass chooses which method to define)
    """A positive definite function of the distance between two points.

    To define your own, subclass this and write `profile`. Its constant term is removed for you,
    and its coefficients are found by quadrature, to about 1e-15 of the kernel's size. Write
    `coefficients` as well if you have a formula. For a finite Legendre series, write only
    `coefficients`, and set `truncation` to the last degree.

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

        Examples
        --------
        >>> nb.CuiFreeden().profile(np.array([0, 2])).round(6)
        array([ 1.      , -0.386294])
        """
        if self.truncation is None:
            raise InputError(f"{self} has no profile without a truncation; give {a_truncation()}.")
        return series_profile(self.coefficients(self.truncation))(chord)

    def coefficients(self, degree: int) -> Array:
        """Return the coefficients from degree 0 to `degree`. The first is zero.

        Examples
        --------
        >>> (nb.CuiFreeden().coefficients(2) / (4 * np.pi)).round(6)
        array([0.      , 0.166667, 0.033333])
        """
        ell = np.arange(1.0, as_integer(degree, "degree") + 1)
        return np.concatenate([[0.0], self._coefficients(ell)])

    def matrix(self, points: ArrayLike, others: ArrayLike | None = None) -> Array:
        """Return the kernel between every two points, or between `points` and `others`.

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
        if self.truncation is not None and not _defines(self, "profile"):
            return series_profile(self.coefficients(self.truncation))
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
        if self.truncation is not None and not _defines(self, "profile"):
            return series(self.coefficients(self.truncation))
        centred = self._centred()
        # Rounding can make a chord longer than the diameter.
        return lambda x, y: centred(np.minimum(scipy.spatial.distance.cdist(x, y), 2))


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


def _defines(kernel: Kernel, method: str) -> bool:
    """Tell whether the kernel's class has its own version of a method of `Kernel`."""
    return getattr(type(kernel), method) is not getattr(Kernel, method)


def _is_ours(kernel: Kernel, method: str) -> bool:
    """Tell whether a method comes from this package, and not from a user's subclass."""
    return getattr(type(kernel), method).__module__.startswith(f"{__package__}.")


def has_profile(kernel: Kernel) -> bool:
    """Tell whether `profile` describes the kernel: a subclass may define `_pairwise` instead."""
    return _is_ours(kernel, "_pairwise")


def as_kernel(kernel: object) -> Kernel:
    """Return `kernel` if it is one, and its methods keep their side of the bargain."""
    if not isinstance(kernel, Kernel):
        raise InputError(
            "kernel must be CuiFreeden(), GeneralizedDistance(s), Wahba(s), TruncatedSobolev(s), "
            f"Matern(s, length) or an instance of your own subclass of Kernel, not {kernel!r}."
        )
    name = type(kernel).__name__
    has_our_formula = _defines(kernel, "_coefficients") and _is_ours(kernel, "_coefficients")
    if has_our_formula and not _is_ours(kernel, "profile"):
        raise InputError(
            f"kernel {name} changes the profile of a kernel whose coefficients it inherits; "
            "subclass Kernel itself."
        )
    if _defines(kernel, "_pairwise"):  # It builds its matrix itself, and needs no more.
        return kernel

    if kernel.truncation is not None:
        as_truncation(kernel.truncation)
    if _defines(kernel, "coefficients"):
        _try_coefficients(kernel)
    if _defines(kernel, "profile"):
        _try_profile(kernel)
    elif kernel.truncation is None or not _defines(kernel, "coefficients"):
        raise InputError(
            f"kernel {name} needs a method profile(chord), or a truncation and a method "
            "coefficients(degree)."
        )
    return kernel


def _try_coefficients(kernel: Kernel) -> None:
    a = kernel.coefficients(2)
    if not isinstance(a, np.ndarray) or a.shape != (3,) or a[0] != 0:
        raise InputError(
            f"{type(kernel).__name__}.coefficients(n) must return an array of n + 1 numbers that "
            "starts with 0."
        )


def _try_profile(kernel: Kernel) -> None:
    chords = np.array(_TRIAL_CHORDS)
    try:
        as_array(kernel.profile(chords), "its result").reshape(chords.shape)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{type(kernel).__name__}.profile must return a finite number for each entry of an "
            f"array of distances, 0 and 2 included: {error}"
        ) from error


def require_definite(kernel: Kernel, degree: int) -> None:
    """Refuse a user's kernel that has a negative coefficient up to `degree`."""
    if _is_ours(kernel, "profile") and _is_ours(kernel, "coefficients"):
        return
    a = kernel.coefficients(degree)
    if not is_definite(a):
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


def as_truncation(level: object) -> int:
    """Return a degree at which a series may be cut."""
    degree = as_integer(level, "truncation", minimum=1)
    if degree > MAX_TRUNCATION:
        raise InputError(f"{argument('truncation')} must be at most {MAX_TRUNCATION:,}; lower it.")
    return degree


def _table(a: Array) -> LegendreTable:
    """Return Σ (2ℓ + 1)/4π a_ℓ P_ℓ(cos θ), as a function of the angle θ."""
    ell = np.arange(len(a))
    return LegendreTable((2 * ell + 1) / (4 * np.pi) * a)


def series(a: Array) -> Pairwise:
    """Return the kernel with finitely many coefficients `a`."""
    table = _table(a)
    # The chords to y and to −y are 2 sin(θ/2) and 2 cos(θ/2), which fix θ even near 0 and π.
    chords = scipy.spatial.distance.cdist
    return lambda x, y: table(2 * np.arctan2(chords(x, y), chords(x, -y)))


def series_profile(a: Array) -> Profile:
    """Return the same kernel as a function of the distance."""
    table = _table(a)
    return lambda chord: table(2 * np.arcsin(np.minimum(chord / 2, 1)))


def any_s() -> str:
    """Name the kernel that has no limit on its smoothness."""
    return f"{option('kernel', 'truncated-sobolev', 'TruncatedSobolev')} takes any s"


def a_truncation() -> str:
    """Name the option that cuts a series off."""
    return option("truncation", words="a truncation")
