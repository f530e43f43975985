"""Tables of pandas, and Parquet."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING

import numpy as np

from ....common.errors import InputError
from ....common.limits import require_memory
from ....common.types import Mask
from ..cells import as_cells
from ..sheet import Sheet
from ..source import Request, Source, limit_growth, opening

if TYPE_CHECKING:
    import pandas as pd
    from pyarrow.parquet import FileMetaData

_PROJECTED = "its geometry is projected; convert it with to_crs(4326) in GeoPandas."
_MEMORY_PER_VALUE = (
    4  # In doubles: a rough allowance for its copies in Arrow, pandas and the sheet.
)


def read_parquet(source: Source, request: Request) -> Sheet:
    """Read Parquet, with the points of GeoParquet."""
    import pyarrow.parquet as pq
    import shapely

    with opening("Parquet"):
        stream = io.BytesIO(source.read())
        about = pq.read_metadata(stream)
        _check_size(about, source.size)
        # Read as a dictionary, a text that many rows repeat is held only once.
        texts = [column.path for column in about.schema if column.physical_type == "BYTE_ARRAY"]
        frame = pq.ParquetFile(stream, read_dictionary=texts).read().to_pandas()

        metadata = about.metadata or {}
        if b"geo" in metadata and "geometry" in frame:
            if b"ProjectedCRS" in metadata[b"geo"]:
                raise InputError(_PROJECTED)
            frame["geometry"] = shapely.from_wkb(frame["geometry"].to_numpy(object, na_value=None))
    return from_frame(frame)


def _check_size(about: FileMetaData, file_size: int) -> None:
    """Refuse a Parquet file that would unpack to too much. Eight bytes count as one cell."""
    byte_count = 0
    value_count = 0
    for i in range(about.num_row_groups):
        group = about.row_group(i)
        byte_count += group.total_byte_size
        value_count += sum(group.column(k).num_values for k in range(group.num_columns))
    limit_growth(max(value_count, byte_count / 8), file_size, "cells")
    require_memory(
        _MEMORY_PER_VALUE * value_count, "Reading it", "save only the columns that are needed"
    )


def from_frame(frame: pd.DataFrame | pd.Series) -> Sheet:
    """Return the columns of a DataFrame, then the named levels of its index, then its geometry."""
    import shapely

    if frame.ndim == 1:
        frame = frame.to_frame()
    if not len(frame):
        raise InputError("the table has no rows.")
    units = frame.attrs.get("units")
    if not isinstance(units, dict):
        units = {}

    sheet = Sheet(columns=[], names=[], places=range(1, len(frame) + 1), place="row")
    shapes = None
    for name, column in _named_columns(frame):
        cells = _as_numpy(column)
        if cells.dtype == object and shapely.is_geometry(cells).any():
            shapes = _none_unless(shapely.is_geometry(cells), cells)
        else:
            sheet.add(name, as_cells(cells), str(units.get(name, "")))

    if shapes is not None:
        crs = getattr(frame, "crs", None)  # A table of GeoPandas has one.
        if crs is not None and not crs.is_geographic:
            raise InputError(_PROJECTED)
        is_point = shapely.get_type_id(shapes) == shapely.GeometryType.POINT
        points = _none_unless(is_point & ~shapely.is_empty(shapes), shapes)
        add_geometry(sheet, shapely.get_y(points), shapely.get_x(points))  # None gives NaN.
    return sheet


def _named_columns(frame: pd.DataFrame) -> list[tuple[str, pd.Series | pd.Index]]:
    """Return the columns and the named levels of the index, each after its name."""
    unnamed = list(frame.columns) == list(range(frame.shape[1]))  # pandas calls those 0, 1, 2.
    columns = []
    for name, column in frame.items():
        columns.append(("" if unnamed else str(name), column))
    for name in frame.index.names:
        if name is not None and name not in frame:
            columns.append((str(name), frame.index.get_level_values(name)))
    return columns


def _as_numpy(column: pd.Series | pd.Index) -> np.ndarray:
    """Return NumPy's own types, with NaN or None for whatever is missing."""
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    if column.dtype.kind in "biuf":
        return column.to_numpy(float, na_value=np.nan)
    return column.astype(object).to_numpy(na_value=None)


def _none_unless(keep: Mask, objects: np.ndarray) -> np.ndarray:
    kept = objects.copy()
    kept[~keep] = None
    return kept


def add_geometry(sheet: Sheet, latitude: np.ndarray, longitude: np.ndarray) -> None:
    """Make the points of a map the position, whatever the other columns are called."""
    first = len(sheet.names)
    sheet.add("latitude of the geometry", latitude, "degrees")
    sheet.add("longitude of the geometry", longitude, "degrees")
    sheet.position = ("latlon", (first, first + 1))
    for row in np.flatnonzero(np.isnan(latitude)).tolist():
        sheet.faults[row] = "it is not a point"
