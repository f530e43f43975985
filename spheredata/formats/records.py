"""JSON: GeoJSON points, lists of records, one record to a line, and objects of arrays.

A document that is no GeoJSON is searched for tables, and one of them is chosen.
"""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from nbsupport._common.errors import InputError, option
from nbsupport.regions._geojson import coordinates_in, features_of

from ..labels.names import named_positions
from . import arrays, text
from .entries import as_entries
from .frames import add_geometry
from .layout import from_rows
from .sheet import Sheet
from .source import Request, Source, choose, limit_growth, listed, quoted

Record = dict[str, object]
Table = Sequence[object] | arrays.Arrays  # A list of records or of rows, or an object of arrays.

_DEPTH = 32  # Deeper than a real table lies, and far from Python's limit on recursion.
_TOO_DEEP = f"it nests more than {_DEPTH} deep, the limit; save the points as a list of records."

# A title hardly begins with [[, [{ or {". Indented JSON spreads those over its opening lines.
_SURELY_JSON = re.compile(r'\s*(\[\s*[\[{]|\{\s*")')
_OPENING_LINES = 5

# To choose a table, its names are taken from this many records. The first few may lack a field.
_RECORDS_FOR_NAMES = 100

_GEOJSON_TYPE = re.compile("Feature(Collection)?|(Multi)?(Point|LineString|Polygon)")
_GEOJSON_CONTENTS = {"features", "geometry", "coordinates"}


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
        with suppress(ValueError):  # One line of JSON may be the title of a table.
            json.loads(lines[0])
            sheet = text.read(source, request)
            if named_positions(sheet.names):
                return sheet
        raise InputError(f"cannot read it as JSON ({fault}); correct it there.") from None

    items = document if isinstance(document, list) else [document]
    if items and _is_geojson(items[0]):
        return _from_features(features_of(items))
    return _from_tables(dict(_find_tables(document, path="", depth=0)), request)


def _parse(lines: list[str]) -> object:
    """Parse one document. If more follows it, parse a list with one item on each line."""
    try:
        return json.loads("\n".join(lines))
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    items = [line for line in lines if line.strip()]
    return json.loads("[" + ",\n".join(items) + "]")


# Finding the tables in a document.


def _find_tables(node: object, path: str, depth: int) -> Iterator[tuple[str, Table]]:
    """Yield each list of rows, and each object of arrays, with the keys that lead to it."""
    if depth > _DEPTH:
        raise InputError(_TOO_DEEP)
    if isinstance(node, list) and any(isinstance(item, dict | list) for item in node):
        yield path, node
    if not isinstance(node, dict):
        return
    records = _records_of_pandas(node)
    if records is not None:
        if records:
            yield path, records
        return

    # An object's own arrays are one table if they could hold a position.
    converted = {key: _as_array(value) for key, value in node.items()}
    table = {key: array for key, array in converted.items() if array is not None}
    is_table = sum(array.ndim == 1 for array in table.values()) >= 2
    if is_table:
        yield path, table
    for key, value in node.items():
        if not is_table or key not in table:
            yield from _find_tables(value, f"{path}.{key}".lstrip("."), depth + 1)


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
        limit_growth(len(index) * len(inner), given, "entries")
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
    """Read the table that was asked for, the one whose names make a position, or the only one."""
    if not tables:
        raise InputError("it holds no list of records or of numbers; save the points as one.")
    with_position = [path for path, table in tables.items() if named_positions(_names(table))]
    path = choose("tables", list(tables), with_position, "variable", request.variable, joint=".")
    table = tables[path]
    if isinstance(table, dict):
        # The option `variable` has chosen the table, so it must not choose an array as well.
        sheet = arrays.from_named(table, Request(request.columns, transpose=request.transpose))
    elif any(isinstance(row, dict) for row in table):
        sheet = _from_records([dict(_fields(row)) for row in table])
    else:
        # What is no row stays as an invalid one, so that none vanishes.
        rows = [list(map(str, row)) if row and isinstance(row, list) else ["null"] for row in table]
        sheet = from_rows(rows, range(1, len(rows) + 1), "row", request.transpose)
        sheet.decimal = "."
    if len(tables) > 1:
        sheet.notes.append(f"read the table {quoted(path)} of {listed(tables)}")
    return sheet


def _names(table: Table) -> list[str]:
    if isinstance(table, dict):
        return list(table)
    names = (name for record in table[:_RECORDS_FOR_NAMES] for name, _ in _fields(record))
    return list(dict.fromkeys(names))


def _fields(record: object, prefix: str = "", depth: int = 0) -> Iterator[tuple[str, object]]:
    """Yield the fields of a record, with those of inner objects named like position.lat."""
    if depth > _DEPTH:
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
    limit_growth(len(names) * len(records), given + len(records), "entries")

    sheet = Sheet(columns=[], names=[], places=range(1, len(records) + 1), place="record")
    for name in names:
        values = np.fromiter((record.get(name) for record in records), object)
        sheet.add(name, as_entries(values))
    return sheet


# GeoJSON.


def _is_geojson(item: object) -> bool:
    if not isinstance(item, dict) or _GEOJSON_CONTENTS.isdisjoint(item):
        return False
    return bool(_GEOJSON_TYPE.fullmatch(str(item.get("type"))))


def _from_features(features: Sequence[object]) -> Sheet:
    """Give each point a row, and each other feature a row that is invalid."""
    records = []
    positions = []
    places = []
    for place, item in enumerate(features, 1):
        feature = item if isinstance(item, dict) else {}
        properties = dict(_fields(feature.get("properties")))
        # A bare geometry may stand in the place of a feature.
        for point in _points(feature.get("geometry", feature)) or [(np.nan, np.nan)]:
            records.append(properties)
            positions.append(point)
            places.append(place)

    longitude, latitude = np.array(positions).reshape(-1, 2).T
    if np.isnan(latitude).all():
        raise InputError(f"it holds no points; polygons belong in {option('region')}.")
    sheet = _from_records(records)
    add_geometry(sheet, latitude, longitude)
    return replace(sheet, places=places, place="feature")


def _points(geometry: object) -> list[tuple[float, float]]:
    """Return the longitude and latitude of each point, or nothing if any is malformed."""
    try:
        return [(float(point[0]), float(point[1])) for point in coordinates_in(geometry, "Point")]
    except (TypeError, ValueError, LookupError, OverflowError, RecursionError):
        return []
