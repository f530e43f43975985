"""Which kind of object holds the values.

Each test looks for an attribute. So it imports neither pandas nor xarray, and it accepts the
libraries that imitate them.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeGuard

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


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
