"""A matrix as JSON: a list of rows, in which a complex number is [re, im]."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import pyarrow as pa

from sketchd_api.readers.cells import Table
from sketchd_api.readers.columns import to_matrix
from sketchd_api.readers.limits import Limits
from sketchd_api.readers.options import ReadOptions
from sketchd_api.readers.parsed import Parsed, unreadable

_NUMBERS = {int, float, bool}


def read_json_rows(path: Path, options: ReadOptions, limits: Limits) -> Parsed:
    rows = load_json(path, limits)
    if not isinstance(rows, list):
        raise unreadable("A JSON matrix is a list of rows, such as [[1, 2], [3, 4]].")
    rows = [row if isinstance(row, list) else [row] for row in rows]
    for number, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise unreadable(
                f"Row {number} has {len(row)} entries, but row 0 has {len(rows[0])} "
                "(counting from 0)."
            )
    if (options.reads_text or options.holes) and any(str in map(type, row) for row in rows):
        return to_matrix(_table(rows), options, limits)
    for number, row in enumerate(rows):
        if not set(map(type, row)) <= _NUMBERS:
            rows[number] = [_number(entry, number, column) for column, entry in enumerate(row)]
    values = np.array(rows)
    return Parsed(values.astype(float) if values.dtype == object else values)


def _table(rows: list[list[Any]]) -> Table:
    """Rows that have strings, which are then read as a CSV file's cells are."""
    columns = []
    for j, entries in enumerate(zip(*rows, strict=True)):
        cells = [e if isinstance(e, str) else _number(e, i, j) for i, e in enumerate(entries)]
        if complex in map(type, cells):
            raise unreadable("Complex columns cannot be read beside text. Leave the text out.")
        has_text = str in map(type, cells)
        columns.append(pa.chunked_array([list(map(str, cells)) if has_text else cells]))
    return Table(
        columns, None, lambda row: f"Counting from 0, row {row}", typed=True, first_column=0
    )


def load_json(path: Path, limits: Limits) -> Any:
    text = limits.json_text(path).removeprefix(b"\xef\xbb\xbf")
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        # Python writes NaN and Infinity, which are not JSON. Read them, to say where they are.
        return json.loads(text)


def _number(entry: Any, row: int, column: int) -> complex:
    if type(entry) in _NUMBERS:
        return float(entry)
    if entry is None:
        return np.nan
    if isinstance(entry, list) and len(entry) == 2 and set(map(type, entry)) <= _NUMBERS:
        return complex(*entry)
    raise unreadable(
        f"The entry at row {row}, column {column} (counting from 0) is "
        f"{json.dumps(entry)[:40]}, which is not a number."
    )
