"""JSON: GeoJSON points, lists of records, one record to a line, and objects of arrays."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ....common.errors import InputError, option
from ...labels.names import named_positions
from ..cells import as_cells
from ..layout import from_rows
from ..messages import listed, quoted
from ..sheet import Sheet
from ..source import Request, Source, limit_growth
from . import arrays, text
from .frames import add_geometry

DEPTH = 32
_TOO_DEEP = f"it nests more than {DEPTH} deep, the limit; save the points as a list of records."
_SURELY_JSON = re.compile(r'\s*(\[\s*[\[{]|\{\s*")')
_GEOJSON = re.compile("Feature(Collection)?|(Multi)?(Point|LineString|Polygon)")
_GEOGRAPHIC = ("CRS84", "4326", "4269", "4258")  # WGS 84, NAD83 and ETRS89.


def read(source: Source, request: Request) -> Sheet:
    """Read JSON, or else text whose title or header begins with a bracket."""
    if request.skip_lines or request.delimiter or request.widths:
        return text.read(source, request)
    lines = text.decode(source.read(), request.encoding, [])
    try:
        document = _parse(lines)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as fault:
        if not _SURELY_JSON.match("".join(lines[:5])):
            return text.read(source, request)
        with suppress(ValueError):
            json.loads(lines[0])  # A line of JSON above a table.
            if named_positions((sheet := text.read(source, request)).names):
                return sheet
        raise InputError(f"cannot read it as JSON ({fault}); correct it there.") from None
    items = document if isinstance(document, list) else [document]
    if _is_geojson(items[0] if items else None):
        return _from_features(items)
    return _from_tables(dict(_tables(document, "", 0)), request)


def _parse(lines: list[str]) -> Any:
    try:
        return json.loads("\n".join(lines))
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return json.loads("[" + ",\n".join(filter(str.strip, lines)) + "]")


def _from_tables(tables: dict[str, Any], request: Request) -> Sheet:
    """Read the table that was asked for, the one whose names make a position, or the only one."""
    if not tables:
        raise InputError("it holds no list of records or of numbers; save the points as one.")
    if request.variable is None:
        found = [name for name in tables if named_positions(_names(tables[name]))] or list(tables)
    else:
        found = [name for name in tables if f".{name}".endswith(f".{request.variable}")]
    if len(found) != 1:
        raise InputError(f"choose one of the tables {listed(tables)} with {option('variable')}.")
    table = tables[found[0]]
    if isinstance(table, dict):
        sheet = arrays.from_named(table, Request(request.columns, transpose=request.transpose))
    elif any(isinstance(row, dict) for row in table):
        sheet = _from_records([dict(_flat(row)) for row in table])
    else:
        rows = [
            [str(cell) for cell in row] if type(row) is list and row else ["null"] for row in table
        ]
        sheet = from_rows(rows, range(1, len(rows) + 1), "row", request.transpose)
        sheet.decimal = "."
    if len(tables) > 1:
        sheet.notes.append(f"read the table {quoted(found[0])} of {listed(tables)}")
    return sheet


def _tables(node: Any, path: str, depth: int) -> Iterator[tuple[str, Any]]:
    """Yield each list of rows, and each object of arrays, with the keys that lead to it."""
    if depth > DEPTH:
        raise InputError(_TOO_DEEP)
    node = _as_rows(node) if isinstance(node, dict) else node
    if isinstance(node, list) and any(isinstance(item, dict | list) for item in node):
        yield path, node
    elif isinstance(node, dict):
        found = {key: array for key, value in node.items() if (array := _array(value)) is not None}
        if together := sum(array.ndim == 1 for array in found.values()) > 1:
            yield path, found
        for key, value in node.items():
            if not (together and key in found):
                yield from _tables(value, f"{path}.{key}".lstrip("."), depth + 1)


def _as_rows(node: dict[str, Any]) -> Any:
    """Return the records of an object that pandas wrote: split, by column, or by index."""
    names, rows = node.get("columns"), node.get("data")
    if isinstance(names, list) and isinstance(rows, list) and all(type(x) is list for x in rows):
        return [dict(zip(map(str, names), row, strict=False)) for row in rows]
    if len(node) < 2 or not all(isinstance(value, dict) for value in node.values()):
        return node
    if named_positions(list(next(iter(node.values())))):
        return [{"key": key} | record for key, record in node.items()]
    if not named_positions(list(node)):
        return node
    keys = dict.fromkeys(key for column in node.values() for key in column)
    limit_growth(len(keys) * len(node), sum(map(len, node.values())), "cells")
    return [{name: column.get(key) for name, column in node.items()} for key in keys]


def _array(value: Any) -> np.ndarray | None:
    if not isinstance(value, list) or not value:
        return None
    if any(isinstance(item, str) for item in value):
        return np.fromiter(value, object)
    with suppress(TypeError, ValueError, OverflowError):
        return np.array(value, dtype=float)
    return None


def _names(table: Any) -> list[str]:
    if isinstance(table, dict):
        return list(table)
    return list(dict.fromkeys(key for record in table[:100] for key, _ in _flat(record)))


def _flat(record: Any, path: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Yield the fields of a record, with those of inner objects named like position.lat."""
    if depth > DEPTH:
        raise InputError(_TOO_DEEP)
    for key, value in record.items() if isinstance(record, dict) else ():
        if isinstance(value, dict):
            yield from _flat(value, f"{path}{key}.", depth + 1)
        else:
            yield path + key, value


def _from_records(records: list[dict[Any, Any]]) -> Sheet:
    names = dict.fromkeys(key for record in records for key in record)
    given = sum(map(len, {id(record): record for record in records}.values()))
    limit_growth(len(names) * len(records), given + len(records), "cells")
    sheet = Sheet([], [], range(1, len(records) + 1), "record")
    for name in names:
        sheet.add(name, as_cells(np.fromiter((row.get(name) for row in records), object)))
    return sheet


def _is_geojson(item: Any) -> bool:
    kind = str(item.get("type")) if isinstance(item, dict) else ""
    return bool(_GEOJSON.fullmatch(kind)) and bool(
        {"features", "geometry", "coordinates"} & set(item)
    )


def _from_features(items: list[Any]) -> Sheet:
    """Give each point a row, and each other feature a row that is invalid."""
    if not any(name in str(items[0].get("crs") or _GEOGRAPHIC) for name in _GEOGRAPHIC):
        raise InputError("its crs is a projection; convert it with ogr2ogr -t_srs EPSG:4326.")
    if len(items) == 1 and isinstance(items[0].get("features"), list):
        items = items[0]["features"]
    records, positions, places = [], [], []
    for place, item in enumerate(items, 1):
        feature = item if isinstance(item, dict) else {}
        points = _points(feature.get("geometry", feature))
        records += [dict(_flat(feature.get("properties")))] * len(points)
        positions += points
        places += [place] * len(points)
    longitude, latitude = np.array(positions).reshape(-1, 2).T
    if np.isnan(latitude).all():
        raise InputError(f"it holds no points; polygons belong in {option('region')}.")
    sheet = _from_records(records)
    sheet.places, sheet.place = places, "feature"
    add_geometry(sheet, latitude, longitude)
    return sheet


def _points(geometry: Any) -> list[tuple[float, float]]:
    with suppress(TypeError, ValueError, LookupError, OverflowError):
        found = geometry["coordinates"]
        if points := {"Point": [found], "MultiPoint": found}[geometry["type"]]:
            return [(float(point[0]), float(point[1])) for point in points]
    return [(np.nan, np.nan)]
