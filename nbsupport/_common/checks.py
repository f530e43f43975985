"""The input checks that every public function shares."""

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import DataWarning, InputError, argument, warn_caller
from .fillers import find_fillers, looks_like_filler
from .types import Array, Integrand, LikeValues, Mask, Numbers

_LENGTH_SPREAD = 0.01  # Vectors whose lengths differ by more than this share may be something else.
_LENGTH_ROUNDING = 5e-16  # How far from 1 rounding leaves the length of a unit vector.
_FEWEST_ANGLES = 6  # Fewer rows than this say too little about the range of a column.
_LARGEST_NOISE = 1e150  # Its square, the variance, must not overflow.

_Scalar = TypeVar("_Scalar", bound=np.generic)


def as_array(values: ArrayLike, name: str) -> Array:
    """Return `values` as finite real numbers, or name the first row that is not."""
    if is_complex(values):
        raise InputError(f"{name} must be an array of real numbers, not complex ones.")
    return as_numbers(values, name)


def as_numbers(values: ArrayLike, name: str, *, gaps: bool = False) -> Any:
    """Return finite numbers, real or complex as they are. With `gaps`, they may also be NaN."""
    kind = complex if is_complex(values) else float
    try:
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(np.ma.asarray(values, dtype=kind), np.nan)
        array = np.asarray(values, dtype=kind)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    bad = np.atleast_1d(np.isinf(array) if gaps else ~np.isfinite(array))
    if bad.any():
        bad_rows = np.asarray(bad.reshape(len(bad), -1).any(axis=1))
        refuse_rows(bad_rows, name, "is infinite" if gaps else "is NaN, infinite or missing")
    return array


def by_parts(linear: Callable[[Array], Array], values: Numbers) -> Any:
    """Apply a linear map of real arrays (N, ...) to complex values too, in a single call."""
    if not np.iscomplexobj(values):
        return linear(values.real)
    parts = linear(np.stack([values.real, values.imag], axis=-1))
    return parts[..., 0] + 1j * parts[..., 1]


def is_complex(values: ArrayLike) -> bool:
    """Tell whether `values` are complex numbers."""
    try:
        return bool(np.iscomplexobj(values))
    except ValueError:  # Rows of several lengths are no array at all, as `as_array` will say.
        return False


def refuse_rows(bad: Mask, name: str, fault: str) -> None:
    """Raise an InputError for the first row that `bad` marks, if there is one."""
    rows = np.flatnonzero(bad)
    if rows.size:
        others = f", as are {rows.size - 1} more" if rows.size > 1 else ""
        raise InputError(
            f"{name}: row {rows[0]} (counting from 0) {fault}{others}; correct or remove such rows."
        )


def as_points(points: ArrayLike) -> Array:
    """Return an (N, 3) array of unit vectors; a vector of another length gives its direction."""
    array = as_array(points, "points")
    if array.ndim != 2 or array.shape[1] != 3 or len(array) == 0:
        hint = _shape_hint(array)
        raise InputError(f"points must have shape (N, 3) with N > 0, not {array.shape}; {hint}.")
    x, y, z = array.T
    length = np.hypot(np.hypot(x, y), z)  # No square is formed, so none can overflow.
    lengths_vary = np.ptp(length) > _LENGTH_SPREAD * length.max()
    if lengths_vary and _look_like_angles(array):
        warn_caller(
            "The points look like two angles and a radius or a value, but are taken as x, y, z. "
            "For angles, use from_latlon(elevation, azimuth); if they are vectors, scale them to "
            "length 1.",
            DataWarning,
        )
    refuse_rows(length == 0, "points", "is the zero vector, which has no direction")
    length[abs(length - 1) < _LENGTH_ROUNDING] = 1  # Checking twice must not move a point.
    return np.ascontiguousarray(array / length[:, None])


def _shape_hint(array: Array) -> str:
    """Guess what was meant by an array that does not have the shape of points."""
    if array.ndim == 2:
        rows, columns = array.shape
        if columns == 2:
            return "for latitudes and longitudes, use from_latlon(lat, lon)"
        if rows == 3:
            return "transpose the array"
    return "pass one row of x, y, z for each point"


def _look_like_angles(rows: Array) -> bool:
    """Tell whether the first two columns or the last two are angles."""
    if len(rows) < _FEWEST_ANGLES:
        return False
    return _are_angles(rows[:, :2], rows[:, 2]) or _are_angles(rows[:, 1:], rows[:, 0])


def _are_angles(pair: Array, third: Array) -> bool:
    """Tell whether two columns have the ranges of angles, and the third cannot be a component."""
    small, large = np.sort(abs(pair).max(axis=0))  # How far each of the two gets from 0.
    sweep = np.ptp(pair, axis=0).max()
    positive = third.min() > 0

    in_degrees = sweep > 90 and large <= 360 and small <= 180
    if in_degrees:
        with_radius = positive and np.ptp(third) < sweep / 10
        latitude_and_longitude = small <= 90 and sweep > 180
        return bool(with_radius or latitude_and_longitude)

    # Radians are about as large as components, so they need more evidence: one angle goes most of
    # the way round, the other is clearly smaller, and the radius is constant.
    in_radians = large < 6.3 and small < 3.15  # 2π and π, rounded up.
    goes_round = sweep > 1.5 * np.pi and small < 0.7 * sweep
    constant_radius = positive and np.ptp(third) == 0
    return bool(in_radians and goes_round and constant_radius)


def as_vector(values: ArrayLike, count: int, name: str) -> Array:
    """Return one finite number for each of `count` points."""
    array = as_array(values, name)
    if array.shape != (count,):
        raise InputError(
            f"{name} must have shape ({count},), one for each point, not {array.shape}."
        )
    return array


def as_values(f: Integrand, points: Array, name: str = "f", *, gaps: bool = False) -> Any:
    """Return the real or complex values of a function or its samples, a row for each point."""
    values = as_numbers(f(points) if callable(f) else f, name, gaps=gaps)
    if values.shape[:1] != (len(points),):
        raise InputError(
            f"{name} must give one value or row for each point, shape ({len(points)}, ...), "
            f"not {values.shape}."
        )
    _warn_of_fillers(values.reshape(len(points), -1).real, name)
    return values


def _warn_of_fillers(columns: Array, name: str) -> None:
    """Name the first filler. Only a column whose range ends at a suspect is searched."""
    ranges = zip(np.fmin.reduce(columns), np.fmax.reduce(columns), strict=True)
    suspects = [k for k, ends in enumerate(ranges) if any(map(looks_like_filler, ends))]
    fillers = [filler for k in suspects for filler in find_fillers(columns[:, k])]
    if fillers:
        warn_caller(
            f"{name} holds {fillers[0]:.7g}, which looks like a filler for missing data and is "
            "taken as a measurement. If it is a filler, remove those points, or write NaN there "
            "and use `fit` or `mean`, which take gaps.",
            DataWarning,
        )


def as_integer(value: object, name: str, minimum: int = 0) -> int:
    """Return a whole number that is at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{argument(name)} must be an integer, {minimum} or more, not {value!r}.")
    return int(value)


def as_number(value: object, name: str, *, positive: bool = False) -> float:
    """Return a finite number that is nonnegative or, on request, positive."""
    number = math.nan
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
    in_range = number > 0 if positive else number >= 0
    if not (math.isfinite(number) and in_range):
        bound = "above 0" if positive else "0 or more"
        raise InputError(f"{argument(name)} must be a finite number, {bound}, not {value!r}.")
    return number


def as_noise(noise: ArrayLike, count: int) -> Array:
    """Return a standard deviation for each of `count` points, from one for each or one for all."""
    array = as_array(noise, "noise")
    if array.ndim == 0:
        array = np.full(count, array)
    array = as_vector(array, count, "noise")
    if array.min() < 0 or array.max() > _LARGEST_NOISE:
        raise InputError("noise is a standard deviation, so it must lie between 0 and 1e150.")
    return array


def number_or_array(result: np.ndarray) -> LikeValues:
    """Return an array without dimensions as a Python number, and any other as it is."""
    if result.ndim == 0:
        return result.item()
    return result


def frozen(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """Return a copy that cannot be written to, nor be made writable again."""
    return np.frombuffer(array.tobytes(), dtype=array.dtype).reshape(array.shape)
