"""The npz form of a DataFrame: `values`, with its names, its labels and any columns of text.

The SDK writes it with NumPy alone. `text` is the bytes of a JSON list, which gives each other
column's `position` among all columns, its `name`, its `levels` and whether it is `categorical`.
`codes` has a column for each of them: indices into the levels, and -1 for a hole.
"""

from typing import Any

import numpy as np
import orjson
import pyarrow as pa

from sketchd_api.readers.cells import Table
from sketchd_api.readers.columns import to_matrix
from sketchd_api.readers.limits import Limits
from sketchd_api.readers.options import ReadOptions
from sketchd_api.readers.parsed import Parsed, is_counting, text_array, unreadable


def is_frame(members: set[str]) -> bool:
    return members - {"row_labels", "columns"} == {"values"} or (
        members - {"row_labels"} == {"values", "columns", "text", "codes"}
    )


def read_frame(archive: Any, options: ReadOptions, limits: Limits) -> Parsed:
    parsed = Parsed(archive["values"])
    if "columns" in archive:
        parsed.columns = archive["columns"].astype(str).tolist()
    if "row_labels" in archive:
        labels = archive["row_labels"].astype(str).tolist()
        if len(labels) != len(parsed.values):
            raise unreadable(f"There are {len(labels)} labels for {len(parsed.values)} rows.")
        if not is_counting(labels):
            parsed.row_labels = text_array(labels)
    if "text" in archive or (parsed.columns and options.template.preparation.levels):
        return to_matrix(_table(parsed, archive, limits), options, limits)
    return parsed


def _table(numeric: Parsed, archive: Any, limits: Limits) -> Table:
    values, names = numeric.values, list(numeric.columns or [])
    if values.dtype.kind == "c":
        raise unreadable("Complex columns cannot be read beside text. Leave the text out.")
    if values.ndim != 2 or values.shape[1] != len(names):
        raise unreadable(f"There are {len(names)} names for an array of shape {values.shape}.")
    columns = [pa.chunked_array([column]) for column in values.T]
    texts = orjson.loads(archive["text"].tobytes()) if "text" in archive else []
    size = 0
    for text, codes in zip(texts, archive["codes"].T if texts else [], strict=True):
        if len(codes) != len(values):
            raise unreadable(f"There are {len(codes)} codes for {len(values)} rows.")
        size += int(np.array([*map(len, text["levels"]), 0])[codes].sum())
        limits.check_bytes(size)
        cells = pa.array(text["levels"], pa.large_string()).take(pa.array(codes, mask=codes < 0))
        columns.insert(text["position"], pa.chunked_array([cells]))
        names.insert(text["position"], text["name"])
    return Table(
        columns,
        names,
        lambda row: f"Row {row + 1}",
        typed=True,
        categorical=frozenset(text["name"] for text in texts if text["categorical"]),
        index=None if numeric.row_labels is None else pa.array(numeric.row_labels.tolist()),
    )
