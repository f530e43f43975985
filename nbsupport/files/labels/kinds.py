"""Which kind of object holds the values.

No test imports pandas or xarray. Those that look for an attribute also accept the libraries that
imitate them.
"""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, TypeGuard

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def is_xarray(data: object) -> TypeGuard[xr.DataArray | xr.Dataset]:
    """Tell an xarray DataArray or Dataset. There can be none until someone imports xarray."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(data, xarray.DataArray | xarray.Dataset)


def is_dataset(data: object) -> TypeGuard[xr.Dataset]:
    """Tell an xarray Dataset, which holds several variables."""
    return hasattr(data, "data_vars")


def is_frame(data: object) -> TypeGuard[pd.DataFrame]:
    """Tell a table with named columns."""
    return hasattr(data, "columns")


def is_pandas(data: object) -> TypeGuard[pd.DataFrame | pd.Series]:
    """Tell a pandas table, or one column of it."""
    return hasattr(data, "iloc")


def is_nullable(
    data: object,
) -> TypeGuard[pd.DataFrame | pd.Series | pd.Index | pd.api.extensions.ExtensionArray]:
    """Tell any container of pandas. Its gaps may be `pd.NA`, which NumPy does not know."""
    return hasattr(data, "isna")
