"""The values of netCDF variables. Those with times or levels stay in the file until needed."""

import math
from collections.abc import Hashable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ....common.types import Indices
from ...labels.arrays import as_text
from ..source import opening

Sizes = dict[Hashable, int]
Variables = dict[str, xr.Variable]

_DEFAULT_FILL = {"f4": 9.969e36, "f8": 9.969e36, "i2": -32766, "i4": -2147483646}  # Next to it.
_KEPT = ("units", "standard_name", "long_name", "calendar", "axis", "positive")
_CLOCKS = ("xtime", "Times")  # The dates of MPAS and WRF.


def attributes(variable: xr.Variable) -> dict[str, Any]:
    """Return the attributes that still hold outside the variable's own file."""
    return {key: variable.attrs[key] for key in _KEPT if key in variable.attrs}


def dated(variable: xr.Variable) -> xr.Variable:
    """Return times as dates, unless their unit or their calendar is beyond xarray."""
    with suppress(Exception):
        return xr.coders.CFDatetimeCoder().decode(variable).load()
    return variable


def valid(values: np.ndarray, variable: xr.Variable) -> np.ndarray:
    """Make gaps of what lies outside the valid range or was never written, which xarray keeps."""
    stored = variable.encoding
    if values.dtype.kind not in "iuf" or "dtype" not in stored or "_Unsigned" in stored:
        return values
    integers = np.dtype(stored["dtype"]).kind != "f"
    scale, offset = float(stored.get("scale_factor", 1)), float(stored.get("add_offset", 0))
    for sign, end in _limits(variable):
        if isinstance(end, float) != integers:  # A limit of the stored type is packed too.
            end, sign = (end + sign * integers / 2) * scale + offset, sign * np.sign(scale)
        if (outside := values > end if sign > 0 else values < end).any():
            values = np.where(outside, np.nan, values)
    return values


def _limits(variable: xr.Variable) -> Iterator[tuple[float, Any]]:
    """Yield −1 with each lower limit, and 1 with each upper one."""
    for key, signs in (("valid_range", (-1, 1)), ("valid_min", (-1,)), ("valid_max", (1,))):
        ends = np.ravel(variable.attrs.get(key, []))
        if ends.dtype.kind in "iuf":
            yield from zip(signs, ends.tolist(), strict=False)
    fill = _DEFAULT_FILL.get(np.dtype(variable.encoding["dtype"]).str[1:])
    if fill and {"_FillValue", "missing_value"}.isdisjoint(variable.encoding):
        yield np.sign(fill), fill


class _Rows(BackendArray):
    """A variable with its points on one last axis, without the dropped ones, read on demand."""

    def __init__(self, variable: xr.Variable, sizes: Sizes, keep: Indices) -> None:
        self.variable, self.points = variable, tuple(sizes)
        self.keep = keep if len(keep) < math.prod(sizes.values()) else slice(None)
        self.rest = {dim: size for dim, size in variable.sizes.items() if dim not in sizes}
        self.shape = (*self.rest.values(), len(keep))
        self.dtype = np.result_type(variable.dtype, np.float32)

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        with opening("netCDF"):
            part = self.variable.isel(dict(zip(self.rest, key, strict=False))).compute()
            values = valid(part.transpose(..., *self.points).values, self.variable)
        values = values.reshape(*values.shape[: -len(self.points)], -1)
        return values[..., self.keep][..., key[-1]].astype(self.dtype, copy=False)


def on_rows(data: xr.Dataset, variables: Variables, sizes: Sizes, keep: Indices) -> xr.Dataset:
    """Return the variables on the dimension "row" and their others, with the labels of those."""
    fields = xr.Dataset()
    if any("row" in x.dims for x in variables.values()) and "row" not in sizes:
        data = data.rename(row="row_")
        variables = {name: data.variables[name] for name in variables}
    for name, variable in variables.items():
        rows = _Rows(variable, sizes, keep)
        lazy = indexing.LazilyIndexedArray(rows)
        fields[name] = xr.Variable((*rows.rest, "row"), lazy, attributes(variable))
    for dim in set(fields.dims) - {"row"}:
        known = (data.variables.get(name) for name in (dim, *_CLOCKS, *data.coords))
        if along := [x for x in known if x is not None and x.dims == (dim,)]:
            with opening("netCDF"):
                labels = dated(along[0])
                values = as_text(labels.values) if labels.dtype.kind == "S" else labels.values
            fields.coords[dim] = (dim, values, attributes(labels))
    return fields
