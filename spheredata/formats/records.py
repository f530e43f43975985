"""JSON: GeoJSON points, lists of records, one record to a line, and objects of arrays."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TypeGuard

import numpy as np

from nbsupport._common.errors import InputError, option
from nbsupport.regions._geojson import check_geojson

from ..labels.names import named_positions
from . import arrays, text
from .entries import as_cells
from .frames import add_geometry
from .layout import from_rows
from .sheet import Sheet
from .source import Request, Source, limit_growth, listed, quoted

Record = dict[str, object]
Table = Sequence[object] | arrays.Arrays  # A list of records or of rows, or an object of arrays.

DEPTH = 32  # Deeper than a real table lies, and far from Python's limit on recursion.
_TOO_DEEP = f"it nests more than {DEPTH} deep, the limit; save the points as a list of records."

# A title hardly begins with [[, [{ or {". Indented JSON spreads those over its opening lines.
_SURELY_JSON = re.compile(r'\s*(\[\s*[\[{]|\{\s*")')
_OPENING_LINES = 5

# To choose a table, its names are taken from this many records. The first few may lack a field.
_RECORDS_FOR_NAMES = 100

_GEOJSON_TYPE = re.compile("Feature(Collection)?|(Multi)?(Point|LineString|Polygon)")
_GEOJSON_CONTENTS = ("features", "geometry", "coordinates")


def read(source: Source, request: Request) -> Sheet:
    """Read JSON, or else text whose title or header begins with a bracket."""
    if request.skip_lines or request.delimiter or request.widths:
        return text.read(source, request)
    lines = text.decode(source.read(), request.encoding, notes=[])
    try:
        document = _parse(lines)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as fault:
        if not _SURELY_JSON.match("".join(lines[:_OPENING_LINES])):
            return text.read(source, request)
        sheet = _table_below_json(lines[0], source, request)
        if sheet is None:
            raise InputError(f"cannot read it as JSON ({fault}); correct it there.") from None
        return sheet

    items = document if isinstance(document, list) else [document]
    if items and _is_geojson(items[0]):
        return _from_features(items)
    tables = dict(_find_tables(document, path="", depth=0))
    return _from_tables(tables, request)


def _parse(lines: list[str]) -> object:
    """Parse one document. If more follows it, parse a list with one item on each line."""
    try:
        return json.loads("\n".join(lines))
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    items = [line for line in lines if line.strip()]
    return json.loads("[" + ",\n".join(items) + "]")


def _table_below_json(first_line: str, source: Source, request: Request) -> Sheet | None:
    """Read a file as text if its first line is whole JSON, and a header then names a position."""
    try:
        json.loads(first_line)
        sheet = text.read(source, request)
    except ValueError:  # An InputError is one too.
        return None
    return sheet if named_positions(sheet.names) else None


# Finding the tables in a document.


def _find_tables(node: object, path: str, depth: int) -> Iterator[tuple[str, Table]]:
    """Yield each list of rows, and each object of arrays, with the keys that lead to it."""
    if depth > DEPTH:
        raise InputError(_TOO_DEEP)
    if isinstance(node, dict):
        records = _records_of_pandas(node)
        if records is None:
            yield from _tables_in_object(node, path, depth)
        elif records:
            yield path, records
    elif isinstance(node, list) and any(isinstance(item, dict | list) for item in node):
        yield path, node


def _tables_in_object(node: Record, path: str, depth: int) -> Iterator[tuple[str, Table]]:
    """Yield an object's arrays as one table if they could hold a position, then what lies below."""
    own_arrays = {}
    for key, value in node.items():
        array = _as_array(value)
        if array is not None:
            own_arrays[key] = array
    vectors = [key for key, array in own_arrays.items() if array.ndim == 1]

    remaining = list(node)
    if len(vectors) >= 2:
        yield path, own_arrays
        remaining = [key for key in node if key not in own_arrays]
    for key in remaining:
        yield from _find_tables(node[key], f"{path}.{key}".lstrip("."), depth + 1)


def _records_of_pandas(node: Record) -> list[Record] | None:
    """Return the records of an object in a layout that pandas writes, or None for any other."""
    # orient="split": {"columns": ["lat", "lon"], "data": [[10, 20], ...]}
    names = node.get("columns")
    rows = node.get("data")
    if isinstance(names, list) and isinstance(rows, list):
        keys = [str(name) for name in names]
        if all(isinstance(row, list) for row in rows):
            return [dict(zip(keys, row, strict=False)) for row in rows]

    # The other two layouts are objects of nothing but objects.
    inner = {key: value for key, value in node.items() if isinstance(value, dict)}
    if len(node) < 2 or len(inner) < len(node):
        return None

    # orient="index": {"0": {"lat": 10, "lon": 20}, ...}
    first = next(iter(inner.values()))
    if named_positions(list(first)):
        return [{"key": key} | record for key, record in inner.items()]

    # orient="columns": {"lat": {"0": 10, ...}, "lon": {"0": 20, ...}}
    if named_positions(list(inner)):
        index = dict.fromkeys(key for column in inner.values() for key in column)
        given = sum(len(column) for column in inner.values())
        limit_growth(len(index) * len(inner), given, "cells")
        return [{name: column.get(key) for name, column in inner.items()} for key in index]
    return None


def _as_array(value: object) -> np.ndarray | None:
    """Return a list with text as a vector, and lists of numbers as an array; otherwise None."""
    if not isinstance(value, list) or not value:
        return None
    if any(isinstance(item, str) for item in value):
        return np.fromiter(value, object)
    try:
        return np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return None


# From a table to a sheet.


def _from_tables(tables: dict[str, Table], request: Request) -> Sheet:
    path = _choose_table(tables, request.variable)
    table = tables[path]
    if isinstance(table, dict):
        # The option `variable` has chosen the table, so it must not choose an array as well.
        sheet = arrays.from_named(table, Request(request.columns, transpose=request.transpose))
    elif any(isinstance(row, dict) for row in table):
        sheet = _from_records([dict(_fields(row)) for row in table])
    else:
        rows = [_as_text(row) for row in table]
        sheet = from_rows(rows, range(1, len(rows) + 1), "row", request.transpose)
        sheet.decimal = "."
    if len(tables) > 1:
        sheet.notes.append(f"read the table {quoted(path)} of {listed(tables)}")
    return sheet


def _choose_table(tables: dict[str, Table], variable: str | None) -> str:
    """Choose the table that was asked for, the one whose names make a position, or the only one."""
    if not tables:
        raise InputError("it holds no list of records or of numbers; save the points as one.")
    if variable is None:
        with_position = [path for path, table in tables.items() if named_positions(_names(table))]
        paths = with_position or list(tables)
    else:
        paths = [path for path in tables if path == variable or path.endswith(f".{variable}")]
    if len(paths) != 1:
        raise InputError(f"choose one of the tables {listed(tables)} with {option('variable')}.")
    return paths[0]


def _names(table: Table) -> list[str]:
    if isinstance(table, dict):
        return list(table)
    names = (name for record in table[:_RECORDS_FOR_NAMES] for name, _ in _fields(record))
    return list(dict.fromkeys(names))


def _as_text(row: object) -> list[str]:
    """Return the cells of a row. Anything else stays as an invalid row, so that none vanishes."""
    if isinstance(row, list) and row:
        return [str(cell) for cell in row]
    return ["null"]


def _fields(record: object, prefix: str = "", depth: int = 0) -> Iterator[tuple[str, object]]:
    """Yield the fields of a record, with those of inner objects named like position.lat."""
    if depth > DEPTH:
        raise InputError(_TOO_DEEP)
    if not isinstance(record, dict):
        return
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{key}.", depth + 1)
        else:
            yield prefix + key, value


def _from_records(records: list[Record]) -> Sheet:
    """Make a column of every field, with a gap wherever a record lacks it."""
    names = dict.fromkeys(name for record in records for name in record)
    # The points of a MultiPoint share one record, which the file holds only once.
    given = sum({id(record): len(record) for record in records}.values())
    limit_growth(len(names) * len(records), given + len(records), "cells")

    sheet = Sheet(columns=[], names=[], places=range(1, len(records) + 1), place="record")
    for name in names:
        values = np.fromiter((record.get(name) for record in records), object)
        sheet.add(name, as_cells(values))
    return sheet


# GeoJSON.


def _is_geojson(item: object) -> TypeGuard[Record]:
    if not isinstance(item, dict) or not _GEOJSON_TYPE.fullmatch(str(item.get("type"))):
        return False
    return any(key in item for key in _GEOJSON_CONTENTS)


def _from_features(items: list[object]) -> Sheet:
    """Give each point a row, and each other feature a row that is invalid."""
    first = items[0]
    if len(items) == 1 and isinstance(first, dict) and isinstance(first.get("features"), list):
        items = first["features"]
    check_geojson([first, *items])

    records = []
    positions = []
    places = []
    for place, item in enumerate(items, 1):
        feature = item if isinstance(item, dict) else {}
        points = _points(feature.get("geometry", feature))  # An item may be a bare geometry.
        properties = dict(_fields(feature.get("properties")))
        for point in points:
            records.append(properties)
            positions.append(point)
            places.append(place)

    longitude, latitude = np.array(positions).reshape(-1, 2).T
    if np.isnan(latitude).all():
        raise InputError(f"it holds no points; polygons belong in {option('region')}.")
    sheet = _from_records(records)
    sheet.places = places
    sheet.place = "feature"
    add_geometry(sheet, latitude, longitude)
    return sheet


def _points(geometry: object) -> list[tuple[float, float]]:
    """Return each (longitude, latitude) of a Point or MultiPoint, or else one pair of NaN."""
    if isinstance(geometry, dict) and geometry.get("type") in ("Point", "MultiPoint"):
        with suppress(TypeError, ValueError, LookupError, OverflowError):  # It may hold anything.
            coordinates = geometry["coordinates"]
            points = [coordinates] if geometry["type"] == "Point" else coordinates
            if points:
                return [(float(point[0]), float(point[1])) for point in points]
    return [(np.nan, np.nan)]
