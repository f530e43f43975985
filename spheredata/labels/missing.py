"""The values that a variable's own attributes mark as missing.

xarray scales a variable and masks its `_FillValue` and `missing_value`. It leaves in place what is
outside the valid range, what was never written, and flags among measurements. It also overlooks a
`missing_value` of another type than the data's, as with `_Unsigned`. This module adds those.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from nbsupport._common.types import Mask

if TYPE_CHECKING:
    import xarray as xr

Report = Callable[[str], None]  # It takes a doubt, in which {} stands for the variable's name.

# A variable that has one of these attributes still holds the numbers as its file stores them.
_FILLERS = ("_FillValue", "missing_value")
_SCALES = ("scale_factor", "add_offset", "_Unsigned")

# What netCDF puts where nothing was written, by the type of the variable.
_UNWRITTEN = {
    "i1": -127,
    "u1": 255,
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
# A byte has so few values that data may use them all. So its mark for an unwritten value counts
# only if it is this many times as frequent as the values next to it.
_STANDS_OUT = 10
_FEW_CODES = 8  # More different values than this are measurements, and not codes for a gap.
_NO_UNIT = ("", "1", "none")

_RANGES = {"valid_range": ("low", "high"), "valid_min": ("low",), "valid_max": ("high",)}
_OPPOSITE = {"low": "high", "high": "low"}


def valid(values: np.ndarray, variable: xr.Variable, report: Report | None = None) -> np.ndarray:
    """Return `values`, which xarray has read from the `variable`, with NaN for each missing one."""
    if values.dtype.kind not in "iuf" or values.size == 0:
        return values
    storage = _Storage(variable, values, report or (lambda doubt: None))
    for rule in (storage.declared, storage.unwritten, storage.flagged, storage.out_of_range):
        marked = rule()
        if marked is not None and marked.any():
            storage.values = np.where(marked, np.nan, storage.values)
    return storage.values


class _Storage:
    """Some values of a variable, and how its file stores them. Each rule marks some, or none."""

    def __init__(self, variable: xr.Variable, values: np.ndarray, report: Report) -> None:
        self.values = values
        self._report = report
        self._attrs = variable.attrs
        self._encoding = variable.encoding
        self._scale = float(np.ravel(self._encoding.get("scale_factor", 1))[0])
        self._offset = float(np.ravel(self._encoding.get("add_offset", 0))[0])
        self._is_packed = (self._scale, self._offset) != (1, 0)

        # netCDF 3 has only signed integers, so an attribute says how they are to be read.
        self._stored_type = np.dtype(self._encoding.get("dtype", values.dtype))
        self._type = self._stored_type
        signedness = {"true": "u", "false": "i"}.get(str(self._encoding.get("_Unsigned")).lower())
        if signedness and self._stored_type.kind in "iu":
            self._type = np.dtype(f"{signedness}{self._stored_type.itemsize}")

    def declared(self) -> Mask | None:
        """Mark the fillers that xarray was not asked to mask, or cannot have matched."""
        fillers = [self._attrs[name] for name in _FILLERS if name in self._attrs]
        stated = self._encoding.get("missing_value")
        if stated is not None and np.asarray(stated).dtype != self._type:
            fillers.append(stated)
        codes = [code for filler in fillers for code in self._as_codes(filler)]
        present = [code for code in codes if self._reach(code)]
        return np.isin(self._codes, present) if present else None

    def unwritten(self) -> Mask | None:
        """Mark netCDF's own filler, which holds unless a variable names another."""
        filler = _UNWRITTEN.get(self._stored_type.str[1:])
        names_another = "_FillValue" in self._encoding or "_FillValue" in self._attrs
        if filler is None or "dtype" not in self._encoding or names_another:
            return None
        (code,) = self._as_codes(filler)
        if not self._reach(code):
            return None
        marked: Mask = self._codes == code
        if self._type.itemsize > 1 or not marked.any():
            return marked

        limits = self._limits()
        if code in self._as_codes(self._attrs.get("flag_values", [])) or code in limits.values():
            return None  # The file has a meaning of its own for it.
        neighbours = np.count_nonzero(abs(self._codes - float(code)) == 1)
        is_inner = self._type != self._stored_type  # Then it lies amid the range, not at its end.
        if np.count_nonzero(marked) <= _STANDS_OUT * (neighbours + is_inner):
            return None
        self._report(
            f"{{}} holds the stored byte {code:g}, netCDF's mark for a value that was never "
            "written, and those are taken as gaps; if they are real, give it a _FillValue."
        )
        return marked

    def flagged(self) -> Mask | None:
        """Mark the `flag_values`, unless the variable holds nothing else, as a land mask does."""
        if "flag_values" not in self._attrs:
            return None
        marked = np.isin(self._codes, self._as_codes(self._attrs["flag_values"]))
        has_unit = str(self._attrs.get("units", "")).strip().lower() not in _NO_UNIT
        if has_unit or self._is_packed or not (marked | np.isnan(self.values)).all():
            return marked
        if not np.isin(self._codes[marked], (0, 1)).all():
            self._report(
                "{} holds only flag_values, which are codes and not measurements; for the share "
                "of one class, average a variable that is 1 there and 0 elsewhere."
            )
        return None

    def out_of_range(self) -> Mask | None:
        """Mark what lies outside the valid range."""
        limits = self._limits()
        if not limits:
            return None
        low = limits.get("low", -np.inf)
        high = limits.get("high", np.inf)
        marked: Mask = (self._codes < low) | (self._codes > high)
        if "dtype" in self._encoding or self._look_like_codes(marked):
            return marked
        # xarray keeps attributes through arithmetic, so a range may be that of other numbers.
        self._report(
            "{} has many values outside its valid range, which may have been outdated by "
            "arithmetic, so they are kept; mask them with `where`, or delete that attribute."
        )
        return None

    def _look_like_codes(self, marked: Mask) -> bool:
        """Tell whether the marked values are a few codes, beside some real values."""
        if not marked.any():
            return True
        has_others = not (marked | np.isnan(self.values)).all()
        return has_others and len(np.unique(self.values[marked])) <= _FEW_CODES

    def _reach(self, code: float) -> bool:
        """Tell whether the codes get as far from 0 as this one. That is quicker than a search."""
        if code > 0:
            return bool(np.fmax.reduce(self._codes, axis=None) >= code)
        return bool(np.fmin.reduce(self._codes, axis=None) <= code)

    @property
    def _codes(self) -> np.ndarray:
        """The numbers as they are stored."""
        return self._packed(self.values) if self._is_packed else self.values

    def _packed(self, values: np.ndarray) -> np.ndarray:
        """Undo the scale and the offset."""
        codes = (values.astype(float) - self._offset) / self._scale
        return np.rint(codes) if self._type.kind in "iu" else codes.astype(self._type)

    def _as_codes(self, attribute: object) -> np.ndarray:
        """Return the numbers of an attribute as the variable's own numbers are read."""
        numbers = np.empty(0)
        with suppress(ValueError, TypeError):  # Text that is no number says nothing.
            numbers = np.array(attribute, dtype=float).ravel()
        if self._type.kind == "f":
            with np.errstate(over="ignore"):
                return numbers.astype(self._type)
        if self._type.kind not in "iu":
            return numbers
        wrap = 2.0 ** (8 * self._type.itemsize)
        if self._type.kind == "u":
            is_twin = (-wrap / 2 <= numbers) & (numbers < 0)  # As −1 is of the byte 255.
            return np.where(is_twin & (self._stored_type.kind == "i"), numbers + wrap, numbers)
        is_twin = (wrap / 2 <= numbers) & (numbers < wrap)
        return np.where(is_twin & (self._stored_type.kind == "u"), numbers - wrap, numbers)

    def _limits(self) -> dict[str, float]:
        """Return the "low" and the "high" end of the valid codes, where they are stated."""
        limits = {}
        for name, ends in _RANGES.items():
            if name not in self._attrs:
                continue
            stated = self._attrs[name]
            # A limit of the stored kind is packed like the data. Many files state it unpacked.
            is_float = np.asarray(stated).dtype.kind == "f"
            is_unpacked = self._is_packed and is_float != (self._type.kind == "f")
            codes = self._packed(np.ravel(stated)) if is_unpacked else self._as_codes(stated)
            if len(codes) != len(ends):
                continue
            for end, code in zip(ends, codes, strict=True):
                is_mirrored = is_unpacked and self._scale < 0
                limits[_OPPOSITE[end] if is_mirrored else end] = float(code)
        return limits


def needs_unpacking(variable: xr.Variable) -> bool:
    """Tell whether xarray has yet to scale a variable, before `valid` can finish the job."""
    return any(name in variable.attrs for name in _SCALES)


def unpacked(data: xr.Dataset, *, coordinates: bool = False) -> xr.Dataset:
    """Let xarray apply the fill values and the scales, to data that were opened without them."""
    import xarray as xr

    # Intervals, periods and pandas' other types need no decoding, and xarray cannot look at them.
    of_pandas = [name for name, x in data.variables.items() if not isinstance(x.dtype, np.dtype)]
    decoded = xr.decode_cf(
        data.drop_vars(of_pandas),
        decode_times=False,
        decode_timedelta=False,
        decode_coords=coordinates,
    )
    if of_pandas:
        decoded.update({name: data.variables[name] for name in of_pandas})
        decoded = decoded.set_coords([name for name in of_pandas if name in data.coords])
    for name, variable in data.variables.items():
        was_stored = "dtype" in variable.encoding or any(
            key in variable.attrs for key in (*_FILLERS, *_SCALES)
        )
        if not was_stored:  # xarray would make it look as if it came straight from a file.
            decoded.variables[name].encoding.pop("dtype", None)
    return decoded
