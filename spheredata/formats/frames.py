"""Tables of pandas and GeoPandas, and Parquet and GeoParquet files.

Parquet stores a repeated value once, so a few bytes may stand for gigabytes. Most of this module
measures such a file before pyarrow unpacks it.
"""

from __future__ import annotations

import io
import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nbsupport._common.errors import InputError
from nbsupport._common.machine import require_memory
from nbsupport.regions._geojson import require_degrees

from .entries import as_entries
from .sheet import Sheet
from .source import Request, Source, limit_growth, listed, opening, quoted

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa
    from pyarrow.parquet import ColumnChunkMetaData, ColumnSchema, ParquetFile

LatLon = tuple[np.ndarray, np.ndarray]  # Latitudes and longitudes.


def from_frame(frame: pd.DataFrame | pd.Series) -> Sheet:
    """Return the columns of a DataFrame, then the named levels of its index, then its geometry."""
    import shapely

    if frame.ndim == 1:
        frame = frame.to_frame()
    if not len(frame):
        raise InputError("the table has no rows.")
    units = frame.attrs["units"] if isinstance(frame.attrs.get("units"), dict) else {}

    sheet = Sheet(columns=[], names=[], places=range(1, len(frame) + 1), place="row")
    geometries = {}
    for name, column in _named_columns(frame):
        entries = _as_numpy(column)
        if entries.dtype == object and shapely.is_geometry(entries).any():
            geometries[name] = np.where(shapely.is_geometry(entries), entries, np.array(None))
        else:
            sheet.add(name, as_entries(entries), str(units.get(name, "")))
    if not geometries:
        return sheet

    # Of several, GeoPandas tells which one counts. That column may have any name.
    active = next(iter(geometries))
    if len(geometries) > 1:
        if not hasattr(frame, "geometry") or frame.geometry.name not in geometries:
            raise InputError(f"the columns {listed(geometries)} all hold shapes; keep only one.")
        active = frame.geometry.name
    crs = getattr(frame, "crs", None)  # A table of GeoPandas has one.
    if crs is not None and "crs" not in frame:  # pandas offers a column as an attribute too.
        require_degrees(crs, "convert it with to_crs(4326) in GeoPandas")
    add_geometry(sheet, *_latitude_and_longitude(geometries[active]))
    return sheet


def _named_columns(frame: pd.DataFrame) -> list[tuple[str, pd.Series | pd.Index]]:
    """Return the columns and the named levels of the index, each after its name."""
    unnamed = list(frame.columns) == list(range(frame.shape[1]))  # pandas calls those 0, 1, 2.
    columns = [("" if unnamed else str(name), column) for name, column in frame.items()]
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    return columns + [(str(name), frame.index.get_level_values(name)) for name in levels]


def _as_numpy(column: pd.Series | pd.Index) -> np.ndarray:
    """Return NumPy's own types, with NaN or None for whatever is missing."""
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    if column.dtype.kind in "biuf":
        return column.to_numpy(float, na_value=np.nan)
    return column.astype(object).to_numpy(na_value=None)


def _latitude_and_longitude(shapes: np.ndarray) -> LatLon:
    """Return the coordinates of shapely's points, and NaN for any other shape and for None."""
    import shapely

    is_point = shapely.get_type_id(shapes) == shapely.GeometryType.POINT
    points = np.where(is_point & ~shapely.is_empty(shapes), shapes, np.array(None))
    return shapely.get_y(points), shapely.get_x(points)


def add_geometry(sheet: Sheet, latitude: np.ndarray, longitude: np.ndarray) -> None:
    """Make the points of a map the position, whatever the other columns are called."""
    first = len(sheet.names)
    sheet.add("latitude of the geometry", latitude, "degrees")
    sheet.add("longitude of the geometry", longitude, "degrees")
    sheet.position = ("latlon", (first, first + 1))
    for row in np.flatnonzero(np.isnan(latitude)).tolist():
        sheet.faults[row] = "it is not a point"


# Parquet, and the geometry that GeoParquet describes in its metadata.


def read_parquet(source: Source, request: Request) -> Sheet:
    """Read Parquet, with the points of GeoParquet."""
    notes: list[str] = []
    with opening("Parquet"):
        table, position = _split_geometry(_read_table(source.read(), source.size), notes)
        frame = table.to_pandas()
    sheet = from_frame(frame)
    if position is not None:
        add_geometry(sheet, *position)
    sheet.notes += notes
    return sheet


def _split_geometry(table: pa.Table, notes: list[str]) -> tuple[pa.Table, LatLon | None]:
    """Return the columns that are no geometry, and the points of the primary one, if any is."""
    metadata = table.schema.metadata or {}
    if b"geo" not in metadata:
        return table, None
    geo = json.loads(metadata[b"geo"])
    described = geo.get("columns", {})
    is_stated = "primary_column" in geo
    if not is_stated and len(described) > 1:
        raise InputError("its metadata name no primary geometry; save it with only one geometry.")
    primary = str(geo.get("primary_column", next(iter(described), "geometry")))
    if primary not in table.column_names:
        if not is_stated:
            return table, None
        raise InputError(
            f"its metadata name {quoted(primary)} as the primary geometry, but there is no such "
            "column; save it again with that column, or without the metadata."
        )

    about = geo | described.get(primary, {})  # What the column leaves unsaid, the file may say.
    crs = about.get("crs", "OGC:CRS84")
    if crs is None:
        notes.append("its crs is not stated, so x and y are read as longitude and latitude")
    else:
        require_degrees(
            crs, "convert it with geopandas.read_parquet(old).to_crs(4326).to_parquet(new)"
        )
    geometries = [name for name in table.column_names if name == primary or name in described]
    if len(geometries) > 1:
        notes.append(f"the geometry is {quoted(primary)}, the primary one of {len(geometries)}")
    return table.drop_columns(geometries), _decode(table[primary], about.get("encoding", "WKB"))


def _decode(column: pa.ChunkedArray, encoding: str) -> LatLon:
    """Return the points of a geometry, with NaN for a row that has none."""
    import pyarrow as pa
    import pyarrow.compute as pc
    import shapely

    if isinstance(column.type, pa.BaseExtensionType):  # GeoArrow wraps the same data in its types.
        column = column.cast(column.type.storage_type)
    if encoding.upper() == "WKB":
        return _latitude_and_longitude(shapely.from_wkb(column.to_pylist()))
    if encoding.lower() == "point":
        x = pc.struct_field(column, "x").to_numpy()  # A null becomes NaN.
        y = pc.struct_field(column, "y").to_numpy()
        return _latitude_and_longitude(np.asarray(shapely.points(x, y)))
    raise InputError(
        f"its geometry has the encoding {quoted(encoding)}; save one point in each row, with the "
        "encoding 'WKB' or 'point'."
    )


# The limit on Parquet. The headers of the pages show how many values there are. The length of the
# texts shows only in the texts themselves, so those are measured next, in little memory.

_BYTES_PER_ENTRY = 8  # So many bytes count as one entry, since a double takes as many.
# In doubles: a rough allowance for an entry's copies in Arrow, pandas and the sheet.
_MEMORY_PER_ENTRY = 4
_BATCH_BYTES = 32_000_000  # The most text that is unpacked at once to be measured. Less is slower.

# Parquet's numbers for some encodings of text: 0 is PLAIN, 6 is DELTA_LENGTH_BYTE_ARRAY, and 7 is
# DELTA_BYTE_ARRAY, in which a text leaves out the start that it shares with the one before.
_IN_FULL = {0, 6}  # These spell out every text.
_DELTAS = {6, 7}  # pyarrow makes no dictionary of these.


class _Field(NamedTuple):
    """An innermost field of Arrow's types. Each is one of the file's columns."""

    type: pa.DataType
    slots: int = 1  # The length of the lists of fixed size around it, which even a null fills.
    in_list: bool = False  # Whether a list of any length lies around it.
    name_length: int = 0  # Of the names inside a structure, which each entry repeats as text.


class _Column:
    """What the headers of the pages tell about one of the file's columns."""

    def __init__(self, schema: ColumnSchema, field: _Field, pages: list[Page], rows: int) -> None:
        import pyarrow as pa

        self.schema = schema
        self.page_sizes = [page.size for page in pages]
        self.value_count = sum(page.value_count for page in pages)
        self.encodings = {page.encoding for page in pages if page.value_count}
        # Whether pyarrow can give its texts as a list of the distinct ones, and their indices.
        self.fits_dictionary = pa.types.is_dictionary(field.type) and not self.encodings & _DELTAS

        slot_count = field.slots * (self.value_count if field.in_list else rows)
        self.entry_count = max(self.value_count, rows, slot_count)
        length = schema.length if schema.physical_type == "FIXED_LEN_BYTE_ARRAY" else 0
        self.bytes_without_texts = self.entry_count * (length + field.name_length)


def _read_table(content: bytes, file_size: int) -> pa.Table:
    """Return the table, unless it is too large for a file of this size or for the memory."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    stream = pa.BufferReader(content)
    in_full = pq.ParquetFile(stream)
    texts = [k for k, column in enumerate(in_full.schema) if column.physical_type == "BYTE_ARRAY"]
    as_dictionaries = pq.ParquetFile(stream, read_dictionary=texts)
    columns = list(_columns(content, as_dictionaries))

    entry_count = sum(column.entry_count for column in columns)
    byte_count = sum(column.bytes_without_texts for column in columns)
    page_bytes = sum(sum(column.page_sizes) for column in columns)
    _limit(entry_count, max(byte_count, page_bytes), file_size)
    for k in texts:
        for length in _text_lengths(columns[k], k, as_dictionaries, in_full):
            byte_count += length
            _limit(entry_count, byte_count, file_size)

    # Read as a dictionary, a text that many rows repeat is held only once. Inside a list or a
    # structure, pyarrow cannot join the dictionaries of several groups of rows.
    outermost = set(in_full.schema_arrow.names)
    shared = [
        k for k in texts if columns[k].fits_dictionary and columns[k].schema.path in outermost
    ]
    return pq.ParquetFile(stream, read_dictionary=shared).read()


def _limit(entry_count: int, byte_count: int, file_size: int) -> None:
    """Refuse a table of so many entries and bytes, if either is too much."""
    entries = max(entry_count, byte_count / _BYTES_PER_ENTRY)
    limit_growth(entries, file_size, "entries")
    require_memory(
        _MEMORY_PER_ENTRY * entries, "Reading it", "save only the columns that are needed"
    )


def _columns(content: bytes, file: ParquetFile) -> Iterator[_Column]:
    """Yield the columns of a file that was opened with dictionaries wherever pyarrow allows."""
    groups = [file.metadata.row_group(i) for i in range(file.num_row_groups)]
    row_count = max(file.metadata.num_rows, sum(group.num_rows for group in groups))
    chunks = [[group.column(k) for group in groups] for k in range(len(file.schema))]
    if sum(abs(chunk.total_compressed_size) for own in chunks for chunk in own) > len(content):
        raise ValueError("its columns are longer than the file")  # Pages would be read many times.

    fields = [inner for outer in file.schema_arrow.types for inner in _innermost(_Field(outer))]
    for schema, field, own in zip(file.schema, fields, chunks, strict=True):
        found = [page for chunk in own for page in pages(content, chunk)]
        yield _Column(schema, field, found, row_count)


def _innermost(field: _Field) -> Iterator[_Field]:
    """Yield the fields inside lists and structures, in the order of the file's columns."""
    import pyarrow as pa

    outer = field.type
    if isinstance(outer, pa.BaseExtensionType):
        yield from _innermost(field._replace(type=outer.storage_type))
    elif pa.types.is_struct(outer):
        for child in outer:
            name_length = field.name_length + len(child.name)
            yield from _innermost(field._replace(type=child.type, name_length=name_length))
    elif pa.types.is_fixed_size_list(outer):
        slots = field.slots * outer.list_size
        yield from _innermost(field._replace(type=outer.value_type, slots=slots))
    elif pa.types.is_nested(outer):  # A list or a map.
        yield from _innermost(field._replace(type=outer.field(0).type, in_list=True))
    else:
        yield field


def _text_lengths(
    column: _Column, index: int, as_dictionaries: ParquetFile, in_full: ParquetFile
) -> Iterator[int]:
    """Yield the bytes that a column's texts take once every repeat is spelled out, part by part."""
    groups = range(in_full.num_row_groups)
    longest = max(column.page_sizes, default=0)  # No text outgrows its page.
    if column.encodings <= _IN_FULL:
        yield sum(column.page_sizes)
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


# The headers of the pages. The footer also states their sizes, and pyarrow shows the footer. But it
# unpacks whatever the pages say, and at least a whole page and a whole row at once. So a file of
# 800 bytes whose footer understates could take gigabytes, even if it were read in batches.
#
# A header is a structure in Thrift's compact protocol: a row of numbered fields, ended by a zero.

# Thrift's codes for those types of field that a header has.
_BOOLEANS = (1, 2)  # True and false. The code is the value, so no bytes follow.
_INTEGERS = (4, 5, 6)  # Of 16, 32 and 64 bits.
_BYTES = 8
_STRUCTURE = 12
_LONGEST_INTEGER = 10  # In bytes, of which each holds seven of its 64 bits.

_DAMAGED = "the header of a page is damaged"

# Parquet's numbers for the fields of a header.
_KIND = 1
_UNPACKED_SIZE = 2
_PACKED_SIZE = 3
# Each kind of page has its details in a structure of its own. By kind: the number of that field,
# and that of the encoding inside it. The kinds are data, a dictionary, and data of version 2.
_DETAILS = {0: (5, 2), 2: (7, 2), 3: (8, 4)}
_DICTIONARY_PAGE = 2
_COUNT = 1  # The field of the details that counts the values.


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
        size = header[_UNPACKED_SIZE]
        if min(size, header[_PACKED_SIZE]) < 0:
            raise ValueError(_DAMAGED)
        stream.seek(header[_PACKED_SIZE], io.SEEK_CUR)
        if header[_KIND] not in _DETAILS:  # Readers skip any other kind.
            continue
        details, encoding = _DETAILS[header[_KIND]]
        count = header[details][_COUNT]
        is_dictionary = header[_KIND] == _DICTIONARY_PAGE
        if count < 0 or (is_dictionary and count > max(size, 1)):  # Each item takes a byte or more.
            raise ValueError(_DAMAGED)
        page = Page(size, 0 if is_dictionary else count, header[details][encoding])
        seen += page.value_count
        yield page


def _structure(stream: io.BytesIO) -> dict[int, Any]:  # A field is an integer or a structure.
    """Read a structure, and return its integers and inner structures by their fields' numbers."""
    fields: dict[int, Any] = {}
    number = 0
    while lead := _byte(stream):
        # Half of this byte is the step from the last field's number, and half is the type.
        step, code = divmod(lead, 16)
        number = number + step if step else _signed(stream)
        if code in _INTEGERS:
            fields[number] = _signed(stream)
        elif code == _STRUCTURE:
            fields[number] = _structure(stream)
        elif code == _BYTES:
            stream.seek(_unsigned(stream), io.SEEK_CUR)
        elif code not in _BOOLEANS:
            raise ValueError(_DAMAGED)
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
    raise ValueError(_DAMAGED)


def _byte(stream: io.BytesIO) -> int:
    byte = stream.read(1)
    if not byte:
        raise ValueError("the file ends inside the header of a page")
    return byte[0]
