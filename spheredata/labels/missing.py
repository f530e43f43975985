"""The values that are missing: by a variable's own attributes, or by the user's word.

xarray scales a variable and masks its `_FillValue` and `missing_value`. It leaves in place what is
outside the valid range, what was never written, and flags among measurements. It also overlooks a
`missing_value` of another type than the data's, as with `_Unsigned`. This module adds those.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Literal

import numpy as np

from nbsupport._common.errors import InputError, lacking, option
from nbsupport._common.fillers import HUGE, LONG, find_fillers, looks_like_filler
from nbsupport._common.types import Mask, Numbers

if TYPE_CHECKING:
    import xarray as xr

Report = Callable[[str], object]  # It is called with each doubt.

# A variable that has one of these attributes still holds the numbers as its file stores them.
_FILLERS = ("_FillValue", "missing_value")
_SCALES = ("scale_factor", "add_offset", "_Unsigned")

# A byte has so few values that data may use them all. So its mark for an unwritten value counts
# only if it is this many times as frequent as the values next to it.
_STANDS_OUT = 10
_FEW_CODES = 8  # More different values than this are measurements, and not codes for a gap.
_NO_UNIT = ("", "1", "none")

# Which ends of the valid range each attribute states: 0 is the low one, and 1 the high one.
_RANGES = {"valid_range": [0, 1], "valid_min": [0], "valid_max": [1]}


def valid(
    values: np.ndarray, variable: xr.Variable, name: str = "", report: Report | None = None
) -> np.ndarray:
    """Return `values`, which xarray has read from the `variable`, with NaN for each missing one.

    Any doubts go to `report`, and call the variable by that `name`.
    """
    if values.dtype.kind not in "iuf" or values.size == 0:
        return values
    storage = _Storage(variable, values)
    for rule in (storage.declared, storage.unwritten, storage.flagged, storage.out_of_range):
        marked = rule()
        if marked is not None and marked.any():
            storage.values = np.where(marked, np.nan, storage.values)
    if report is not None:
        for doubt in storage.doubts:
            report(f"{name!r} {doubt}")
    return storage.values


class _Storage:
    """Some values of a variable, and how its file stores them. Each rule marks some, or none."""

    def __init__(self, variable: xr.Variable, values: np.ndarray) -> None:
        self.values = values
        self.doubts: list[str] = []  # Each is a sentence without its subject, the variable.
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
        names_another = "_FillValue" in self._encoding or "_FillValue" in self._attrs
        is_from_file = "dtype" in self._encoding and self._stored_type.kind in "iuf"
        if names_another or not is_from_file:
            return None
        (code,) = self._as_codes(self._netcdf_filler())
        if not self._reach(code):
            return None
        marked: Mask = self._codes == code
        if self._type.itemsize > 1 or not marked.any():
            return marked

        if code in self._as_codes(self._attrs.get("flag_values", [])) or code in self._limits():
            return None  # The file has a meaning of its own for it.
        neighbours = np.count_nonzero(abs(self._codes - float(code)) == 1)
        is_inner = self._type != self._stored_type  # Then it lies amid the range, not at its end.
        if np.count_nonzero(marked) <= _STANDS_OUT * (neighbours + is_inner):
            return None
        self.doubts.append(
            f"holds the stored byte {code:g}, netCDF's mark for a value that was never "
            "written, and those are taken as gaps; if they are real, give it a _FillValue."
        )
        return marked

    def flagged(self) -> Mask | None:
        """Mark the `flag_values`, unless the variable holds nothing else, as a land mask does."""
        if "flag_values" not in self._attrs:
            return None
        marked = np.isin(self._codes, self._as_codes(self._attrs["flag_values"]))
        has_unit = str(self._attrs.get("units", "")).strip().lower() not in _NO_UNIT
        if has_unit or self._is_packed or self._has_others(marked):
            return marked
        if not np.isin(self._codes[marked], (0, 1)).all():
            self.doubts.append(
                "holds only flag_values, which are codes and not measurements; for the share "
                "of one class, average a variable that is 1 there and 0 elsewhere."
            )
        return None

    def out_of_range(self) -> Mask | None:
        """Mark what lies outside the valid range."""
        if self._limits() == [-np.inf, np.inf]:
            return None
        marked = self._outside(*self._limits())
        if self._limits(unpacked=True) != self._limits():
            return self._by_likelier_range(marked, self._limits(unpacked=True))
        if "dtype" in self._encoding or not marked.any():
            return marked
        if self._has_others(marked) and len(np.unique(self.values[marked])) <= _FEW_CODES:
            return marked
        # xarray keeps attributes through arithmetic, so a range may be that of other numbers.
        self.doubts.append(
            "has many values outside its valid range, which may have been outdated by "
            "arithmetic, so they are kept; mask them with `where`, or delete that attribute."
        )
        return None

    def _by_likelier_range(self, as_stored: Mask, unpacked: list[float]) -> Mask:
        """Mark what is outside a range that is given in floats, for packed integers.

        By the standard it counts in the stored numbers, but many files state it unpacked. A reading
        is not meant if it leaves no value, or rules out most of the measurements.
        """
        as_unpacked = self._outside(*unpacked)
        disputed = self.values[as_stored != as_unpacked]
        are_codes = len(np.unique(disputed[:: 1 + len(disputed) // _SAMPLE_SIZE])) <= _FEW_CODES
        is_too_wide = any(np.iinfo(self._type).max < abs(limit) < np.inf for limit in unpacked)
        if not len(disputed) or not self._has_others(as_unpacked) or (is_too_wide and are_codes):
            return as_stored
        takes_most = 2 * as_stored.sum() > np.isfinite(self.values).sum()
        if not self._has_others(as_stored) or (takes_most and not are_codes):
            return as_unpacked
        self.doubts.append(
            "has a valid range of another type than its stored numbers, so it may be meant for "
            "those or for the unpacked values. Where that matters, the values are "
            f"{'judged as stored' if are_codes else 'kept'}; to settle it, state the range as "
            f"stored numbers of the type {self._stored_type}."
        )
        return as_stored if are_codes else as_stored & as_unpacked

    def _outside(self, low: float, high: float) -> Mask:
        return (self._codes < low) | (self._codes > high)

    def _has_others(self, marked: Mask) -> bool:
        """Tell whether there are any values beside the marked ones."""
        return not (marked | np.isnan(self.values)).all()

    def _netcdf_filler(self) -> float:
        """Return what netCDF puts where nothing was written, or NaN if it cannot be here."""
        try:
            import netCDF4
        except ImportError as error:  # xarray can read a file without it.
            # Except in bytes, and under another sign, netCDF's fillers are extreme and plain.
            ends = (np.fmin.reduce(self._codes, axis=None), np.fmax.reduce(self._codes, axis=None))
            would_show = self._type.itemsize > 1 and self._type == self._stored_type
            if would_show and not any(looks_like_filler(end) for end in ends):
                return np.nan
            raise lacking("Finding the gaps in a file's variable", error, "netcdf") from None
        return float(netCDF4.default_fillvals.get(self._stored_type.str[1:], np.nan))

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
        if self._type.kind == self._stored_type.kind:
            return numbers
        # The same bits are read in another way, as −1 is the byte 255.
        wrap = 2.0 ** (8 * self._type.itemsize)
        if self._type.kind == "u":
            return np.where((-wrap / 2 <= numbers) & (numbers < 0), numbers + wrap, numbers)
        return np.where((wrap / 2 <= numbers) & (numbers < wrap), numbers - wrap, numbers)

    def _limits(self, *, unpacked: bool = False) -> list[float]:
        """Return the least and the greatest valid code. One that is not stated is infinite.

        A limit in floats for packed integers is taken for an unpacked value if it has a fraction,
        or if `unpacked` says so.
        """
        limits = np.array([-np.inf, np.inf])
        for name, ends in _RANGES.items():
            stated = np.ravel(self._attrs.get(name, []))
            is_foreign = self._is_packed and stated.dtype.kind == "f" and self._type.kind in "iu"
            is_unpacked = is_foreign and (unpacked or np.modf(stated)[0].any())
            codes = self._packed(stated) if is_unpacked else self._as_codes(stated)
            if len(codes) == len(ends):
                is_mirrored = is_unpacked and self._scale < 0
                limits[np.subtract(1, ends) if is_mirrored else ends] = codes
        return limits.tolist()


def unpacked_array(array: xr.DataArray) -> xr.DataArray:
    """Apply the scale of an array that was opened without it, so `valid` can finish the job."""
    import xarray as xr

    if not any(name in array.attrs for name in _SCALES):
        return array
    decoded = unpacked(xr.Dataset({"values": array.variable}))
    return decoded["values"].assign_coords(array.coords).rename(array.name)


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


# Fillers that the user declares, and what is said of those that nobody has declared.

Missing = float | Sequence[float] | Literal[False] | None

# How closely a value must match a declared filler, relative to its size.
_SINGLE_PRECISION = 1e-7  # The filler may have passed through single precision.
_PRINTED_PRECISION = 1e-5  # A huge one may also have lost digits in print.

# The test for zeros. Looser values would find more masks, and warn of more real zeros.
_SAMPLE_SIZE = 20_000  # A long column is thinned to about this many values, for speed.
_FEWEST_ZEROS = 3
_LEAST_SHARE_OF_ZEROS = 0.01
_FEWEST_DISTINCT = 20  # Fewer other values may be codes or flags, of which 0 is one.
_BULK = (0.02, 0.98)  # The quantiles that bound the other values, leaving out a few strays.


def declared(values: Numbers, missing: Missing) -> Mask:
    """Mark the values that `missing` declares to be fillers."""
    marked = np.zeros_like(values, dtype=bool)  # Laid out in memory as they are, for speed.
    if missing is None or missing is False:
        return marked
    try:
        fillers = [float(filler) for filler in np.ravel(missing)]
    except (TypeError, ValueError):
        raise InputError(f"missing must be a number, several, or False, not {missing!r}.") from None
    for filler in fillers:
        marked |= _matches(values.real, filler)
    return marked


def _matches(values: np.ndarray, filler: float) -> Mask:
    """Mark the values close to a filler. Two comparisons do the work of `np.isclose`, faster."""
    tolerance = _PRINTED_PRECISION if abs(filler) >= HUGE else _SINGLE_PRECISION
    if values.dtype.kind != "f":
        return np.isclose(values, filler, rtol=tolerance, atol=0)

    precision = values.dtype.type
    with np.errstate(over="ignore"):  # What is too large for the precision becomes infinite.
        centre = precision(filler)
        if not np.isfinite(centre):
            return values == centre
        reach = precision(tolerance * abs(filler))
        low = centre - reach
        high = centre + reach
    # Rounding may have carried either end one step too far.
    if centre - low > reach:
        low = np.nextafter(low, centre)
    if high - centre > reach:
        high = np.nextafter(high, centre)
    return (low <= values) & (values <= high)


def zeros_stand_apart(column: Numbers) -> bool:
    """Tell whether many values are 0 and the others far from it, as where a model has land.

    >>> salinity, rain = np.r_[np.zeros(50), 34:36:50j], np.r_[np.zeros(50), 0.1:20:50j]
    >>> zeros_stand_apart(salinity), zeros_stand_apart(rain)
    (True, False)
    """
    stride = len(column) // _SAMPLE_SIZE
    if stride % 2 == 0:  # An odd stride is less likely to fall in step with the rows of a grid.
        stride += 1
    sample = column.real[::stride]
    if np.count_nonzero(sample == 0) < max(_FEWEST_ZEROS, _LEAST_SHARE_OF_ZEROS * len(sample)):
        return False
    rest = sample[np.isfinite(sample) & (sample != 0)]
    if len(np.unique(rest)) < _FEWEST_DISTINCT:
        return False
    low, high = np.quantile(rest, _BULK)
    distance_from_zero = max(low, -high)
    return bool(distance_from_zero > 2 * (high - low))


def filler_message(value: float, column: Numbers, name: str) -> str:
    """Describe a filler that nobody declared, and all others in its column."""
    counts: Counter[str] = Counter()  # By spelling, which two roundings of a filler share.
    for filler in dict.fromkeys([value, *find_fillers(column)]):
        counts[_spelled(filler)] += int(np.count_nonzero(column.real == filler))
    held = " and ".join(f"{shown} ({_times(count)})" for shown, count in counts.items())

    if len(counts) == 1:
        (shown,) = counts
        declare = option("missing", shown, f"missing={shown}")
        verdict = "which looks like a filler for missing data; declare it"
        denial = "it is a measurement"
    else:
        declare = option("missing", ",".join(counts), f"missing=[{', '.join(counts)}]")
        verdict = "each of which looks like a filler for missing data; declare them"
        denial = "they are measurements"
    return (
        f"{name} holds {held}, {verdict} with {declare}, beside any that you have declared, or "
        f"confirm that {denial} with {option('missing', False)}. To take a mean with gaps, "
        f"`mean` also needs {option('gaps', 'fill')} (the other points answer for them) or "
        f"{option('gaps', 'exclude')} (their cells are left out)."
    )


def _spelled(filler: float) -> str:
    """Spell a filler with enough digits to declare it, and without the noise of rounding."""
    if LONG < abs(filler) < HUGE:
        return f"{filler:.0f}"
    return f"{filler:.7g}"


def _times(count: int) -> str:
    return "1 time" if count == 1 else f"{count:,} times"


def zeros_message(name: str) -> str:
    """Describe zeros that stand apart."""
    return (
        f"Many values in {name} are exactly 0, far from all the others. If they stand for no "
        f"value, as on land in an ocean model, declare them with {option('missing', 0)}; if they "
        f"are real, say so with {option('missing', False)}."
    )
