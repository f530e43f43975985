"""Parquet in every encoding: sound files are read, and small ones that grow are refused."""

import io
import json
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

from spheredata.formats.frames import pages


def parquet(column, **options):
    """Write a column "s" beside positions, without Arrow's own types unless they are asked for."""
    angle = np.full(len(column), 40.0)
    table = pa.table({"lat": angle, "lon": angle, "s": column})
    options = {"compression": "zstd", "store_schema": False} | options
    pq.write_table(table, stream := io.BytesIO(), **options)
    return stream.getvalue()


def encoded(encoding, path="s"):
    return {"use_dictionary": ["lat", "lon"], "column_encoding": {path: encoding}}


def repeated(value, count, kind=None):
    """Return a column in which one value comes again and again, in little memory."""
    block = pa.array([value] * 100, kind)
    return pa.chunked_array([block] * (count // 100))


WORDS = ["Orléans", None, "Orly"] * 10
LISTS = [["a", "b"], None, []] * 10
SOUND = {
    "a dictionary": (WORDS, {}),
    "plain": (WORDS, encoded("PLAIN")),
    "lengths": (WORDS, encoded("DELTA_LENGTH_BYTE_ARRAY")),
    "prefixes": (WORDS, encoded("DELTA_BYTE_ARRAY")),
    "version 2": (WORDS, {"data_page_version": "2.0", "write_page_checksum": True}),
    "JSON": (pa.array(["1", None, "{}"] * 10, pa.json_()), {}),
    "nulls": (pa.nulls(30, pa.string()), {}),
    "lists": (LISTS, {}),
    "lists with prefixes": (LISTS, encoded("DELTA_BYTE_ARRAY", "s.list.element")),
    "structures": ([{"a": "x", "b": 1, "c": ["y"]}, None] * 15, {}),
    "maps": (pa.array([[("a", "b")], None] * 15, pa.map_(pa.string(), pa.string())), {}),
    "vectors": (pa.array([[1.0] * 999] * 30, pa.list_(pa.float64(), 999)), {"store_schema": True}),
}


@pytest.mark.parametrize("form", SOUND)
@pytest.mark.parametrize("group_size", [7, 30])
def test_a_sound_file_is_read_in_any_encoding(read, form, group_size):
    column, options = SOUND[form]
    source = read(parquet(column, row_group_size=group_size, **options))
    assert source.latitude.tolist() == [40] * 30
    if column is WORDS:
        assert source.table["s"].tolist() == ["Orléans", "", "Orly"] * 10


@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_the_pages_add_up_to_what_the_footer_says(version):
    column = np.random.default_rng(0).random(5000)
    content = parquet(column, data_page_size=2000, data_page_version=version, compression="none")
    chunk = pq.read_metadata(io.BytesIO(content)).row_group(0).column(2)
    found = list(pages(content, chunk))
    headers = chunk.total_uncompressed_size - sum(page.size for page in found)
    assert len(found) > 2 and 0 < headers < 100 * len(found)
    assert sum(page.value_count for page in found) == 5000


def test_one_long_text_among_many_short_ones_is_no_growth(read):
    column = ["x" * 50_000] + ["a"] * 20_000
    for options in ({}, encoded("DELTA_BYTE_ARRAY")):
        assert read(parquet(column, **options)).table["s"].tolist() == column


@pytest.mark.parametrize("others", [{}, {"t": [1.5, 2.5]}])
def test_geoparquet_with_the_metadata_of_pandas(read, others):
    frame = pd.DataFrame({"at": shapely.to_wkb(shapely.points([10, 20], [30, 40])), **others})
    table = pa.Table.from_pandas(frame)
    geo = json.dumps({"primary_column": "at", "columns": {"at": {"encoding": "WKB"}}})
    table = table.replace_schema_metadata(table.schema.metadata | {b"geo": geo})
    pq.write_table(table, stream := io.BytesIO())
    source = read(stream.getvalue())
    assert source.latitude.tolist() == [30, 40] and source.table.to_dict("list") == others


def test_a_file_without_rows(refusal):
    assert "no rows" in refusal(parquet(pa.array([], pa.string())))


def as_thrift(number, width):
    """Spell a number as the footer does: doubled, in so many digits of base 128."""
    digits = [2 * number // 128**place % 128 for place in range(width)]
    return bytes([digit + 128 for digit in digits[:-1]] + digits[-1:])


def understated(content):
    """Put 100 in the place of every large size or count in the footer."""
    group = pq.read_metadata(io.BytesIO(content)).row_group(0)
    chunk = group.column(2)
    start = len(content) - 8 - int.from_bytes(content[-8:-4], "little")
    footer = content[start:]
    for number in (group.total_byte_size, chunk.total_uncompressed_size, chunk.num_values):
        if number > 10**7:
            width = (2 * number).bit_length() // 7 + 1
            footer = footer.replace(as_thrift(number, width), as_thrift(100, width))
    content = content[:start] + footer
    group = pq.read_metadata(io.BytesIO(content)).row_group(0)
    assert max(group.total_byte_size, group.column(2).num_values) < 10**7
    return content


def in_one_row(array):
    return pa.ListArray.from_arrays([0, len(array)], array)


LONG = "x" * 40_000
ROWS = 10_000  # With the long text in each, they take 400 MB.
SHARED = pa.DictionaryArray.from_arrays(np.zeros(ROWS, "i4"), [LONG])
GROWING = {
    "a dictionary": lambda: parquet(SHARED),
    "many groups": lambda: parquet(SHARED, row_group_size=500),
    "plain": lambda: parquet(repeated(LONG, ROWS), **encoded("PLAIN")),
    "prefixes": lambda: parquet(repeated(LONG, ROWS), **encoded("DELTA_BYTE_ARRAY")),
    "JSON": lambda: parquet(repeated(LONG, ROWS, pa.json_())),
    "a fixed length": lambda: parquet(repeated(LONG.encode(), ROWS, pa.binary(len(LONG)))),
    "a list": lambda: parquet(in_one_row(SHARED)),
    "lists in a list": lambda: parquet(in_one_row(in_one_row(SHARED))),
    "a list with prefixes": lambda: parquet(
        repeated([LONG], ROWS), **encoded("DELTA_BYTE_ARRAY", "s.list.element")
    ),
    "a map": lambda: parquet(repeated([("a", LONG)], ROWS, pa.map_(pa.string(), pa.string()))),
    "a structure": lambda: parquet(pa.StructArray.from_arrays([SHARED], ["a"])),
    "a long name": lambda: parquet(repeated({LONG: 1}, ROWS)),
    "null vectors": lambda: parquet(
        repeated(None, ROWS, pa.list_(pa.float64(), 5000)), store_schema=True
    ),
    "a run": lambda: parquet(in_one_row(np.zeros(2 * 10**7, "i1"))),
    "a run understated": lambda: understated(parquet(in_one_row(np.zeros(2 * 10**7, "i1")))),
    "bytes understated": lambda: understated(parquet(repeated(LONG, ROWS), **encoded("PLAIN"))),
}


@pytest.mark.skipif(sys.platform != "linux", reason="The peak of memory is read as Linux gives it.")
def test_small_files_that_grow_are_refused_in_little_memory(tmp_path, read_apart):
    for name, write in GROWING.items():
        assert (tmp_path / name).write_bytes(write()) < 200_000, name
    messages, kilobytes = read_apart(GROWING)
    for name, message in zip(GROWING, messages, strict=True):
        assert message.startswith(f"{name}: it grows beyond"), message
    assert kilobytes < 400_000
