"""The headers of a Parquet file's pages, which tell how much each page unpacks to.

The file's footer tells that too. But pyarrow goes by the pages, and does not show their headers, so
a footer that understates would go unnoticed until the memory is full.

A header is a structure in Thrift's compact protocol: a row of numbered fields, ended by a zero.
"""

from __future__ import annotations

import io
import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nbsupport._common.errors import InputError
from nbsupport._common.machine import require_memory
from nbsupport._common.types import Mask
from nbsupport.regions._geojson import require_degrees

from .entries import as_cells
from .sheet import Sheet
from .source import Request, Source, limit_growth, listed, opening, quoted

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa
    from pyarrow.parquet import ColumnChunkMetaData, ColumnSchema, FileMetaData, ParquetFile

# Thrift's codes for those types of field that a header has.
_BOOLEANS = (1, 2)  # True and false. The code is the value, so no bytes follow.
_INTEGERS = (4, 5, 6)  # Of 16, 32 and 64 bits.
_BYTES = 8
_STRUCTURE = 12
_LONGEST_INTEGER = 10  # In bytes, of which each holds seven of its 64 bits.

# Parquet's numbers for the kinds of page.
_DATA_PAGE = 0
_DICTIONARY_PAGE = 2
_DATA_PAGE_V2 = 3

# Its numbers for the fields of a header, one of which is a structure of details.
_KIND = 1
_UNPACKED_SIZE = 2
_PACKED_SIZE = 3
_DETAILS = {_DATA_PAGE: 5, _DICTIONARY_PAGE: 7, _DATA_PAGE_V2: 8}
# And those for the fields of the details.
_COUNT = 1
_ENCODING = {_DATA_PAGE: 2, _DICTIONARY_PAGE: 2, _DATA_PAGE_V2: 4}


class Page(NamedTuple):
    """What a header says of its page."""

    size: int  # In bytes, once it is unpacked.
    value_count: int  # With the nulls. A dictionary has none of its own.
    encoding: int


def pages(content: bytes, chunk: ColumnChunkMetaData) -> Iterator[Page]:
    """Yield the pages that pyarrow will read for one column of one group of rows."""
    start = chunk.data_page_offset
    if chunk.has_dictionary_page and 0 < chunk.dictionary_page_offset < start:
        start = chunk.dictionary_page_offset
    end = start + chunk.total_compressed_size
    stream = io.BytesIO(content)
    stream.seek(start)

    seen = 0
    while seen < chunk.num_values and stream.tell() < end:
        header = _structure(stream)
        if min(header[_PACKED_SIZE], header[_UNPACKED_SIZE]) < 0:
            raise ValueError("a page has a negative size")
        stream.seek(header[_PACKED_SIZE], io.SEEK_CUR)
        kind = header[_KIND]
        if kind not in _DETAILS:  # Readers skip any other kind.
            continue
        details = header[_DETAILS[kind]]
        if details[_COUNT] < 0:
            raise ValueError("a page has a negative number of values")
        if kind == _DICTIONARY_PAGE:
            if details[_COUNT] > max(header[_UNPACKED_SIZE], 1):  # Each entry takes a byte or more.
                raise ValueError("a dictionary has more entries than bytes")
            value_count = 0
        else:
            value_count = details[_COUNT]
        seen += value_count
        yield Page(header[_UNPACKED_SIZE], value_count, details[_ENCODING[kind]])


def _structure(stream: io.BytesIO) -> dict[int, Any]:  # A field is an integer or a structure.
    """Read a structure, and return its integers and inner structures by their fields' numbers."""
    fields: dict[int, Any] = {}
    number = 0
    while opening := _byte(stream):
        # Half of this byte is the step from the last field's number, and half is the type.
        step, code = divmod(opening, 16)
        number = number + step if step else _signed(stream)
        if code in _INTEGERS:
            fields[number] = _signed(stream)
        elif code == _STRUCTURE:
            fields[number] = _structure(stream)
        elif code == _BYTES:
            stream.seek(_unsigned(stream), io.SEEK_CUR)
        elif code not in _BOOLEANS:
            raise ValueError("the header of a page is damaged")
    return fields


def _signed(stream: io.BytesIO) -> int:
    """Read an integer. The numbers 0, −1, 1, −2, … are stored as 0, 1, 2, 3, …"""
    half, is_odd = divmod(_unsigned(stream), 2)
    return -half - 1 if is_odd else half


def _unsigned(stream: io.BytesIO) -> int:
    """Read digits in base 128, the lowest first. All but the last have 128 added."""
    total = 0
    for place in range(_LONGEST_INTEGER):
        more_follow, digit = divmod(_byte(stream), 128)
        total += digit * 128**place
        if not more_follow:
            return total
    raise ValueError("the header of a page is damaged")


def _byte(stream: io.BytesIO) -> int:
    byte = stream.read(1)
    if not byte:
        raise ValueError("the file ends inside the header of a page")
    return byte[0]


# MERGED FROM files.reading.formats.parquet:
# Unpack a Parquet file, once it is known not to grow too much.
#
# Parquet stores a repeated value once, so a few bytes may stand for gigabytes. The headers of the
# pages show how many values there are. The length of the texts shows only in the texts themselves,
# so those are measured next, in a way that needs little memory.

_BYTES_PER_CELL = 8  # So many bytes count as one cell, since a double takes as many.
# In doubles: a rough allowance for a cell's copies in Arrow, pandas and the sheet.
_MEMORY_PER_CELL = 4
_BATCH_BYTES = 32_000_000  # The most text that is unpacked at once to be measured. Less is slower.

# Parquet's numbers for some encodings of text.
_PLAIN = 0
_DELTA_LENGTH_BYTE_ARRAY = 6
_DELTA_BYTE_ARRAY = 7  # Each text leaves out the start that it shares with the one before.
_IN_FULL = {_PLAIN, _DELTA_LENGTH_BYTE_ARRAY}  # These spell out every text.
_DELTAS = {_DELTA_LENGTH_BYTE_ARRAY, _DELTA_BYTE_ARRAY}  # pyarrow makes no dictionary of these.


class _Field(NamedTuple):
    """An innermost field of Arrow's types. Each is one of the file's columns."""

    type: pa.DataType
    slots: int = 1  # The length of the lists of fixed size around it, which even a null fills.
    in_list: bool = False  # Whether a list of any length lies around it.
    name_length: int = 0  # Of the names inside a structure, which each cell repeats as text.


class _Column(NamedTuple):
    """One of the file's columns, with its pages in all groups of rows."""

    schema: ColumnSchema
    field: _Field
    pages: list[Page]

    @property
    def value_count(self) -> int:
        return sum(page.value_count for page in self.pages)

    @property
    def encodings(self) -> set[int]:
        return {page.encoding for page in self.pages if page.value_count}

    @property
    def fits_dictionary(self) -> bool:
        """Whether pyarrow can give its texts as a list of the distinct ones, and their indices."""
        import pyarrow as pa

        return pa.types.is_dictionary(self.field.type) and not self.encodings & _DELTAS


def read_table(content: bytes, file_size: int) -> pa.Table:
    """Return the table, unless it is too large for a file of this size or for the memory."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    stream = pa.BufferReader(content)
    about = pq.read_metadata(stream)
    texts = [k for k, column in enumerate(about.schema) if column.physical_type == "BYTE_ARRAY"]
    as_dictionaries = pq.ParquetFile(stream, read_dictionary=texts)
    columns = _columns(content, about, as_dictionaries.schema_arrow)

    groups = [about.row_group(i) for i in range(about.num_row_groups)]
    row_count = max(about.num_rows, sum(group.num_rows for group in groups))
    cell_count = sum(_cell_count(column, row_count) for column in columns)
    byte_count = sum(_bytes_without_texts(column, row_count) for column in columns)
    page_bytes = sum(page.size for column in columns for page in column.pages)
    _limit(cell_count, max(byte_count, page_bytes), file_size)

    in_full = pq.ParquetFile(stream)
    for k in texts:
        for length in _text_lengths(columns[k], k, as_dictionaries, in_full):
            byte_count += length
            _limit(cell_count, byte_count, file_size)

    # Read as a dictionary, a text that many rows repeat is held only once. Inside a list or a
    # structure, pyarrow cannot join the dictionaries of several groups of rows.
    outermost = set(in_full.schema_arrow.names)
    shared = [
        k for k in texts if columns[k].fits_dictionary and columns[k].schema.path in outermost
    ]
    return pq.ParquetFile(stream, read_dictionary=shared).read()


def _limit(cell_count: int, byte_count: int, file_size: int) -> None:
    """Refuse a table of so many cells and bytes, if either is too much."""
    cells = max(cell_count, byte_count / _BYTES_PER_CELL)
    limit_growth(cells, file_size, "cells")
    require_memory(_MEMORY_PER_CELL * cells, "Reading it", "save only the columns that are needed")


# What the headers tell.


def _columns(content: bytes, about: FileMetaData, schema: pa.Schema) -> list[_Column]:
    """Return the columns of a file, whose `schema` has dictionaries wherever pyarrow allows."""
    groups = [about.row_group(i) for i in range(about.num_row_groups)]
    fields = [inner for outer in schema.types for inner in _innermost(_Field(outer))]
    columns = []
    packed_size = 0
    for k, (column, field) in enumerate(zip(about.schema, fields, strict=True)):
        found: list[Page] = []
        for group in groups:
            chunk = group.column(k)
            packed_size += abs(chunk.total_compressed_size)
            if packed_size > len(content):  # The same pages would be read again and again.
                raise ValueError("its columns are longer than the file")
            found += pages(content, chunk)
        columns.append(_Column(column, field, found))
    return columns


def _innermost(field: _Field) -> Iterator[_Field]:
    """Yield the fields inside lists and structures, in the order of the file's columns."""
    import pyarrow as pa

    outer = field.type
    if isinstance(outer, pa.BaseExtensionType):
        yield from _innermost(field._replace(type=outer.storage_type))
        return
    if not pa.types.is_nested(outer):
        yield field
        return

    for i in range(outer.num_fields):
        child = outer.field(i)
        inner = field._replace(type=child.type)
        if pa.types.is_struct(outer):
            inner = inner._replace(name_length=field.name_length + len(child.name))
        elif pa.types.is_fixed_size_list(outer):
            inner = inner._replace(slots=field.slots * outer.list_size)
        else:
            inner = inner._replace(in_list=True)
        yield from _innermost(inner)


def _cell_count(column: _Column, row_count: int) -> int:
    """Return the most cells that a column can fill."""
    entry_count = column.value_count if column.field.in_list else row_count
    return max(column.value_count, row_count, entry_count * column.field.slots)


def _bytes_without_texts(column: _Column, row_count: int) -> int:
    """Return the bytes of a column's names, and of its values if they have a fixed length."""
    length = column.schema.length if column.schema.physical_type == "FIXED_LEN_BYTE_ARRAY" else 0
    return _cell_count(column, row_count) * (length + column.field.name_length)


# What only the texts tell.


def _text_lengths(
    column: _Column, index: int, as_dictionaries: ParquetFile, in_full: ParquetFile
) -> Iterator[int]:
    """Yield the bytes that a column's texts take once every repeat is spelled out, part by part."""
    groups = range(in_full.num_row_groups)
    longest = max((page.size for page in column.pages), default=0)  # No text outgrows its page.
    if column.encodings <= _IN_FULL:
        yield sum(page.size for page in column.pages)
    elif column.fits_dictionary:
        for group in groups:
            part = as_dictionaries.reader.read_row_group(group, column_indices=[index])
            yield sum(_text_length(array) for array in part.column(0).chunks)
    elif column.schema.max_repetition_level == 0:  # One text a row, so a few rows take little room.
        batch_size = max(1, _BATCH_BYTES // max(longest, 1))
        for batch in in_full.reader.iter_batches(batch_size, groups, column_indices=[index]):
            yield _text_length(batch.column(0))
    else:  # A single row may hold them all, so they cannot be measured safely.
        yield column.value_count * longest


def _text_length(array: pa.Array) -> int:
    """Return the bytes of all the texts in an array, at any depth."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if isinstance(array, pa.ExtensionArray):
        return _text_length(array.storage)
    if pa.types.is_struct(array.type):
        return sum(_text_length(child) for child in array.flatten())
    if pa.types.is_nested(array.type):  # A list or a map.
        return _text_length(array.values)
    if pa.types.is_dictionary(array.type):
        lengths = pc.binary_length(array.dictionary).take(array.indices)
        return int(pc.sum(lengths, min_count=0).as_py())
    return int(array.nbytes)


# MERGED FROM files.reading.formats.geoparquet:
# The geometry of GeoParquet, which the file's metadata describe under the key "geo".

_USUAL_COLUMN = "geometry"
_DEFAULT_SYSTEM = "OGC:CRS84"
_CONVERT_GEOMETRY = "convert it with geopandas.read_parquet(old).to_crs(4326).to_parquet(new)"


def split(table: pa.Table, notes: list[str]) -> tuple[pa.Table, np.ndarray | None]:
    """Return the columns that are no geometry, and the shapes of the primary one that is.

    Plain Parquet has no shapes. What the user should know is added to the `notes`.
    """
    metadata = table.schema.metadata or {}
    if b"geo" not in metadata:
        return table, None
    geo = json.loads(metadata[b"geo"])
    described = geo.get("columns", {})
    primary = _primary_column(geo)
    if primary not in table.column_names:
        if "primary_column" not in geo:
            return table, None
        raise InputError(
            f"its metadata name {quoted(primary)} as the primary geometry, but there is no such "
            "column; save it again with that column, or without the metadata."
        )

    about = geo | described.get(primary, {})  # What the column leaves unsaid, the file may say.
    crs = about.get("crs", _DEFAULT_SYSTEM)
    if crs is None:
        notes.append("its crs is not stated, so x and y are read as longitude and latitude")
    else:
        require_degrees(crs, _CONVERT_GEOMETRY)
    shapes = _decode(table[primary], about.get("encoding", "WKB"))

    geometries = [name for name in table.column_names if name == primary or name in described]
    if len(geometries) > 1:
        notes.append(f"the geometry is {quoted(primary)}, the primary one of {len(geometries)}")
    return table.drop_columns(geometries), shapes


def _primary_column(geo: dict[str, Any]) -> str:  # JSON may hold anything.
    """Return the column that the metadata call primary, or else the only one that they describe."""
    if "primary_column" in geo:
        return str(geo["primary_column"])
    names = list(geo.get("columns", {}))
    if len(names) > 1:
        raise InputError("its metadata name no primary geometry; save it with only one geometry.")
    return names[0] if names else _USUAL_COLUMN


def _decode(column: pa.ChunkedArray, encoding: str) -> np.ndarray:
    """Return shapely's geometries, with None for a row that has none."""
    import pyarrow as pa
    import pyarrow.compute as pc
    import shapely

    if isinstance(column.type, pa.BaseExtensionType):  # GeoArrow wraps the same data in its types.
        column = column.cast(column.type.storage_type)
    if encoding.upper() == "WKB":
        return shapely.from_wkb(column.to_pylist())
    if encoding.lower() == "point":
        x = pc.struct_field(column, "x").to_numpy()  # A null becomes NaN.
        y = pc.struct_field(column, "y").to_numpy()
        return np.asarray(shapely.points(x, y))
    raise InputError(
        f"its geometry has the encoding {quoted(encoding)}; save one point in each row, with the "
        "encoding 'WKB' or 'point'."
    )


# MERGED FROM files.reading.formats.frames:
# Tables of pandas, and Parquet.

_CONVERT = "convert it with to_crs(4326) in GeoPandas"


def read_parquet(source: Source, request: Request) -> Sheet:
    """Read Parquet, with the points of GeoParquet."""
    notes: list[str] = []
    with opening("Parquet"):
        table = read_table(source.read(), source.size)
        table, shapes = split(table, notes)
        frame = table.to_pandas()

    sheet = from_frame(frame)
    if shapes is not None:
        _add_shapes(sheet, shapes)
    sheet.notes += notes
    return sheet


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
    geometries = {}
    for name, column in _named_columns(frame):
        cells = _as_numpy(column)
        if cells.dtype == object and shapely.is_geometry(cells).any():
            geometries[name] = _none_unless(shapely.is_geometry(cells), cells)
        else:
            sheet.add(name, as_cells(cells), str(units.get(name, "")))

    if geometries:
        shapes = _active_geometry(frame, geometries)
        crs = getattr(frame, "crs", None)  # A table of GeoPandas has one.
        if crs is not None and "crs" not in frame:  # pandas offers a column as an attribute too.
            require_degrees(crs, _CONVERT)
        _add_shapes(sheet, shapes)
    return sheet


def _active_geometry(frame: pd.DataFrame, geometries: dict[str, np.ndarray]) -> np.ndarray:
    """Return the only column of shapes, or else the one that the table calls its geometry."""
    if len(geometries) == 1:
        (only,) = geometries.values()
        return only
    active = getattr(frame, "geometry", None)  # In GeoPandas, this column may have any name.
    if active is None or active.name not in geometries:
        raise InputError(f"the columns {listed(geometries)} all hold shapes; keep only one.")
    return geometries[active.name]


def _add_shapes(sheet: Sheet, shapes: np.ndarray) -> None:
    """Make shapely's points the position. A row with any other shape, or None, is invalid."""
    import shapely

    is_point = shapely.get_type_id(shapes) == shapely.GeometryType.POINT
    points = _none_unless(is_point & ~shapely.is_empty(shapes), shapes)
    add_geometry(sheet, shapely.get_y(points), shapely.get_x(points))  # None gives NaN.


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
