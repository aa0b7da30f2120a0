"""Parquet, and Arrow's file (Feather) and stream formats."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from sketchd_api.readers.cells import Table
from sketchd_api.readers.columns import to_matrix
from sketchd_api.readers.limits import Limits
from sketchd_api.readers.options import ReadOptions
from sketchd_api.readers.parsed import Parsed, text_array, unreadable


def read_parquet(path: Path, options: ReadOptions, limits: Limits) -> Parsed:
    import pyarrow.parquet

    # The limits on Thrift stop a footer from claiming more than the file holds.
    size = min(path.stat().st_size, 2**31 - 1)
    with pyarrow.parquet.ParquetFile(
        path, thrift_string_size_limit=size, thrift_container_size_limit=size
    ) as file:
        facts = file.metadata
        limits.check_shape((facts.num_rows, facts.num_columns))
        limits.check_bytes(8 * facts.num_rows * facts.num_columns)
        groups = map(facts.row_group, range(facts.num_row_groups))
        limits.check_bytes(sum(group.total_byte_size for group in groups))
        return _to_matrix(file.iter_batches(), file.schema_arrow, options, limits)


def read_arrow(path: Path, options: ReadOptions, limits: Limits) -> Parsed:
    with pa.memory_map(str(path)) as source:
        data = source.read_buffer()
    if data[:6].to_pybytes() == b"ARROW1":
        reader = pa.ipc.open_file(data)
        batches = map(reader.get_batch, range(reader.num_record_batches))
    else:
        batches = reader = pa.ipc.open_stream(data)
    limits.check_bytes(_declared_bytes(data))
    return _to_matrix(batches, reader.schema, options, limits)


def _declared_bytes(data: Any) -> int:
    """What the buffers expand to, which is written before each LZ4 or Zstandard frame."""
    view = memoryview(data).cast("B")
    frames = re.finditer(rb"\x04\x22\x4d\x18|\x28\xb5\x2f\xfd", view)
    starts = (frame.start() for frame in frames if frame.start() % 8 == 0)
    sizes = (int.from_bytes(view[at - 8 : at], "little") for at in starts)
    # Anything larger is the bytes of a float that happen to precede the pattern.
    return sum(size for size in sizes if size < 2**48)


def _to_matrix(batches: Iterable[Any], schema: Any, options: ReadOptions, limits: Limits) -> Parsed:
    kept, rows, size = [], 0, 0
    for batch in batches:
        rows += batch.num_rows
        limits.check_shape((rows,))
        batch.validate(full=True)
        size += max(batch.nbytes, 8 * batch.num_rows * batch.num_columns)
        limits.check_bytes(size)
        kept.append(batch)
    columns = [_plain(column) for column in pa.Table.from_batches(kept, schema).columns]
    table = Table(columns, schema.names, lambda row: f"Row {row + 1}", typed=True)
    table.digits_are_text, table.categorical = True, _categorical(schema)
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    if options.row_labels is None:
        _take_index(table, [name for name in index if name in schema.names])
    parsed = to_matrix(table, options, limits)
    if options.row_labels is None and index and isinstance(span := index[0], dict):
        labels = range(span["start"], span["stop"], span["step"])
        if len(labels) == rows and labels != range(rows):
            parsed.row_labels = text_array(map(str, labels))
    return parsed


def _categorical(schema: Any) -> frozenset[str]:
    """Parquet restores a dictionary only for strings, but pandas notes the others too."""
    noted = (schema.pandas_metadata or {}).get("columns", [])
    names = [item.get("field_name") for item in noted if item.get("pandas_type") == "categorical"]
    return frozenset([*names, *(item.name for item in schema if pa.types.is_dictionary(item.type))])


def _plain(column: Any) -> Any:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    return column.cast(pa.large_string()) if column.type == pa.string_view() else column


def _take_index(table: Table, levels: list[str]) -> None:
    """Take the levels of a pandas index out of the columns, and join them as labels."""
    if not levels or not table.names:
        return
    if len(levels) == len(table.names):
        raise unreadable("The table has an index and no columns.")
    named = list(zip(table.names, table.columns, strict=True))
    texts = [column.cast(pa.string()).fill_null("") for name, column in named if name in levels]
    rest = [(name, column) for name, column in named if name not in levels]
    table.names = [name for name, _ in rest]
    table.columns = [column for _, column in rest]
    table.index = pc.binary_join_element_wise(*texts, ", ")
