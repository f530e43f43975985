"""Tables of pandas, and Parquet."""

import io
from typing import Any

import numpy as np

from ....common.errors import InputError
from ....common.limits import require_memory
from ..cells import as_cells
from ..sheet import Sheet
from ..source import Request, Source, limit_growth, opening

_PROJECTED = "its geometry is projected; convert it with to_crs(4326) in GeoPandas."


def read_parquet(source: Source, request: Request) -> Sheet:
    """Read Parquet, with the points of GeoParquet."""
    import pyarrow.parquet as pq
    import shapely

    with opening("Parquet"):
        stream = io.BytesIO(source.read())
        about = pq.read_metadata(stream)
        groups = [about.row_group(i) for i in range(about.num_row_groups)]
        size = sum(g.total_byte_size for g in groups)
        count = sum(g.column(k).num_values for g in groups for k in range(g.num_columns))
        limit_growth(max(count, size / 8), source.size, "cells")
        require_memory(4 * count, "Reading it", "save only the columns that are needed")
        texts = [part.path for part in about.schema if part.physical_type == "BYTE_ARRAY"]
        frame = pq.ParquetFile(stream, read_dictionary=texts).read().to_pandas()
        if b"geo" in (about.metadata or {}) and "geometry" in frame:
            if b"ProjectedCRS" in about.metadata[b"geo"]:
                raise InputError(_PROJECTED)
            frame["geometry"] = shapely.from_wkb(frame["geometry"].to_numpy(object, na_value=None))
    return from_frame(frame)


def from_frame(frame: Any) -> Sheet:
    """Return the columns of a DataFrame, then the named levels of its index, then its geometry."""
    import shapely

    if frame.ndim == 1:
        frame = frame.to_frame()
    if not len(frame):
        raise InputError("the table has no rows.")
    numbered = list(frame.columns) == list(range(frame.shape[1]))  # As pandas calls unnamed ones.
    parts = [("" if numbered else str(name), column) for name, column in frame.items()]
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    parts += [(str(name), frame.index.get_level_values(name)) for name in levels]
    sheet = Sheet([], [], range(1, len(frame) + 1), "row")
    shapes, units = None, frame.attrs.get("units")
    units = units if isinstance(units, dict) else {}
    for name, column in parts:
        cells = _plain(column)
        if cells.dtype == object and shapely.is_geometry(cells).any():
            shapes = np.where(shapely.is_geometry(cells), cells, None)  # type: ignore[call-overload]
        else:
            sheet.add(name, as_cells(cells), str(units.get(name, "")))
    if shapes is not None:
        crs = getattr(frame, "crs", None)
        if crs is not None and not crs.is_geographic:
            raise InputError(_PROJECTED)
        points = np.where(
            (shapely.get_type_id(shapes) == 0) & ~shapely.is_empty(shapes), shapes, None
        )
        add_geometry(sheet, shapely.get_y(points), shapely.get_x(points))
    return sheet


def add_geometry(sheet: Sheet, latitude: np.ndarray, longitude: np.ndarray) -> None:
    """Make the points of a map the position, whatever the other columns are called."""
    names = ("latitude of the geometry", "longitude of the geometry")
    sheet.position = "latlon", (len(sheet.names), len(sheet.names) + 1)
    for name, angles in zip(names, (latitude, longitude), strict=True):
        sheet.add(name, angles, "degrees")
    sheet.faults |= dict.fromkeys(np.flatnonzero(np.isnan(latitude)).tolist(), "it is not a point")


def _plain(column: Any) -> np.ndarray:
    """Return NumPy's own types, with NaN or None for whatever is missing."""
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    if column.dtype.kind in "biuf":
        return column.to_numpy(float, na_value=np.nan)
    return column.astype(object).to_numpy(na_value=None)
