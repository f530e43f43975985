"""The input checks that every public function shares."""

import math
import warnings
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import DataWarning, InputError, argument
from .types import Array, Integrand


def as_array(values: ArrayLike, name: str) -> Array:
    """Return `values` as finite real numbers, or name the first row that is not."""
    try:
        if np.iscomplexobj(values):
            raise InputError("pass the real and imaginary parts separately")
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    if not np.isfinite(array).all():
        bad = ~np.isfinite(np.atleast_1d(array))
        refuse_rows(bad.reshape(len(bad), -1).any(axis=1), name, "is NaN, infinite or missing")
    return array


def is_complex(values: ArrayLike) -> bool:
    """Tell whether `values` are complex numbers."""
    try:
        return bool(np.iscomplexobj(values))
    except ValueError:  # Rows of several lengths are no array at all, as `as_array` will say.
        return False


def refuse_rows(bad: NDArray[np.bool_], name: str, fault: str) -> None:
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
        hint = "pass one row of x, y, z for each point"
        if array.ndim == 2 and array.shape[1] == 2:
            hint = "for latitudes and longitudes, use from_latlon(lat, lon)"
        elif array.ndim == 2 and array.shape[0] == 3:
            hint = "transpose the array"
        raise InputError(f"points must have shape (N, 3) with N ≥ 1, not {array.shape}; {hint}.")
    length = np.hypot(np.hypot(array[:, 0], array[:, 1]), array[:, 2])
    if np.ptp(length) > 0.01 * length.max() and _look_like_angles(array):
        warnings.warn(
            "The points look like two angles and a radius or a value, but are taken as x, y, z. "
            "For angles, use from_latlon(elevation, azimuth); if they are vectors, scale them to "
            "length 1.",
            DataWarning,
            stacklevel=3,
        )
    refuse_rows(length == 0, "points", "is the zero vector, which has no direction")
    length[abs(length - 1) < 5e-16] = 1  # Checking twice must not move a point.
    return np.ascontiguousarray(array / length[:, None])


def _look_like_angles(rows: Array) -> bool:
    """Tell whether two columns have the ranges of angles, and the third cannot be a component."""
    for angles, other in ((rows[:, :2], rows[:, 2]), (rows[:, 1:], rows[:, 0])):
        (small, large), sweep = np.sort(abs(angles).max(axis=0)), np.ptp(angles, axis=0).max()
        radius = other.min() > 0
        degrees = sweep > 90 and large <= 360 and small <= 180
        degrees = degrees and ((radius and np.ptp(other) < sweep / 10) or small <= 90 < sweep / 2)
        radians = 1.5 * np.pi < sweep and large < 6.3 and small < 3.15 and small < 0.7 * sweep
        if len(rows) >= 6 and (degrees or (radians and radius and np.ptp(other) == 0)):
            return True
    return False


def as_vector(values: ArrayLike, count: int, name: str) -> Array:
    """Return one finite number for each of `count` points."""
    array = as_array(values, name)
    if array.shape != (count,):
        raise InputError(
            f"{name} must have shape ({count},), one for each point, not {array.shape}."
        )
    return array


def as_values(f: Integrand, points: Array) -> Array:
    """Return the values of `f`, a function or its samples, with one row for each point."""
    values = as_array(f(points) if callable(f) else f, "f")
    if values.shape[:1] != (len(points),):
        raise InputError(
            f"f must give one value or row for each point, shape ({len(points)}, ...), "
            f"not {values.shape}."
        )
    return values


def as_integer(value: object, name: str, minimum: int = 0) -> int:
    """Return a whole number that is at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{argument(name)} must be an integer, {minimum} or more, not {value!r}.")
    return int(value)


def as_number(value: object, name: str, *, positive: bool = False) -> float:
    """Return a finite number that is nonnegative or, on request, positive."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not math.isfinite(number) or number < 0 or (positive and number == 0):
        bound = "above 0" if positive else "0 or more"
        raise InputError(f"{argument(name)} must be a finite number, {bound}, not {value!r}.")
    return number


def as_noise(noise: ArrayLike, count: int) -> Array:
    """Return a standard deviation for each of `count` points, from one for each or one for all."""
    array = as_array(noise, "noise")
    array = as_vector(array if array.ndim else np.full(count, array), count, "noise")
    if array.min() < 0 or array.max() > 1e150:
        raise InputError("noise is a standard deviation, so it must lie between 0 and 1e150.")
    return array


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Return a copy that cannot be written to, nor be made writable again."""
    return np.frombuffer(array.tobytes(), dtype=array.dtype).reshape(array.shape)
