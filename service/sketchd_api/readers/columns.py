"""From a table's columns to a matrix: which are data, which labels, and which are left out."""

import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sketchd_api.readers.options import ReadOptions
from sketchd_api.readers.parsed import (
    INTEGERS_ROUNDED,
    Parsed,
    is_counting,
    listed,
    text_array,
    unreadable,
)
from sketchd_api.readers.selection import find_column, find_columns
from sketchd_api.readers.spelling import Spelled, decimal_mark, first_true, sort_cells, to_floats
from sketchd_api.readers.total_rows import ends_in_sums, is_total_label
from sketchd_core.array_encoding import Array

_NO_NAME = re.compile(r"|Unnamed: 0|__index_level_0__")


@dataclass
class Table:
    """Arrow columns of one length. `line` says where a row is in the file."""

    columns: list[Any]
    names: list[str] | None
    line: Callable[[int], str]
    warnings: list[str] = field(default_factory=list)
    # In a typed format, a column of strings is text even if it holds digits.
    typed: bool = False
    trust_point: bool = True
    # Row labels that are not among the columns.
    index: Any = None
    first_column: int = 1
    # How many rows were left off the end, as notes or by skip_footer.
    footer_rows: int = 0

    def title(self, column: int) -> str:
        return (self.names and self.names[column]) or f"column {column + self.first_column}"

    def place(self, column: int, row: int) -> str:
        name = f" ({self.names[column][:40]!r})" if self.names and self.names[column] else ""
        return f"{self.line(row)}, column {column + self.first_column}{name}"


def to_matrix(table: Table, options: ReadOptions) -> Parsed:
    """The numeric columns, with NaN for a hole. The caller refuses or drops the holes."""
    if not table.columns or not len(table.columns[0]):
        raise unreadable("The table is empty: it has no rows of data.")
    width, labels = len(table.columns), _label_column(table, options)
    wanted = [j for j in range(width) if j != labels]
    if options.columns:
        wanted = find_columns(options.columns, table.names, width)
    numeric = _numeric_columns(table, wanted, options)
    if not numeric:
        raise unreadable("The table has no column of numbers. Check the option delimiter.")
    unlabelled = labels is None and table.index is None and options.row_labels is None
    if unlabelled and _names_rows(table, numeric):
        labels = 0
    kept = list(numeric)
    names = table.names and [table.names[j] for j in kept]
    parsed = Parsed(_stack(list(numeric.values())), names, table.warnings, selected=True)
    parsed.place = lambda row, column: table.place(kept[column], row)
    if labels is not None and (options.row_labels or labels not in numeric):
        parsed.row_labels = _labels(table.columns[labels])
    elif table.index is not None:
        parsed.row_labels = _labels(table.index)
    if not np.isnan(parsed.values[-1]).any():  # A row with a hole will not be kept.
        _warn_of_totals(table, list(numeric.values()))
    return parsed


def _is_text(column: Any) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def _label_column(table: Table, options: ReadOptions) -> int | None:
    if options.row_labels == "none":
        return None
    if options.row_labels:
        return find_column(options.row_labels, table.names, len(table.columns), "row_labels")
    names = table.names or []
    if table.index is None and any(names[1:]) and _NO_NAME.fullmatch(names[0]):
        return 0
    return None


def _names_rows(table: Table, numeric: dict[int, Any]) -> bool:
    """A first column of text that is different in every row identifies the rows."""
    first = table.columns[0]
    if 0 in numeric or not _is_text(first) or len(first) < 2:
        return False
    words = pc.any(sort_cells(first[:100])[1]).as_py()
    return bool(words and pc.count_distinct(first).as_py() == len(first))


def _labels(column: Any) -> Array | None:
    texts = pc.cast(column, pa.large_string()).to_pylist()
    labels = [(text or "").strip() for text in texts]
    return None if is_counting(labels) or not any(labels) else text_array(labels)


def _numeric_columns(table: Table, wanted: list[int], options: ReadOptions) -> dict[int, Any]:
    found = {j: _numbers(table, j, demanded=bool(options.columns)) for j in wanted}
    if left := [j for j in wanted if found[j] is None and not _is_spacer(table, j)]:
        titles = listed([table.title(j) for j in left], most=50)
        table.warnings.append(f"Left out for holding text, dates or nothing: {titles}.")
    spelled = {j: column for j, column in found.items() if isinstance(column, Spelled)}
    mark = decimal_mark(spelled.values(), options, trust_point=table.trust_point)
    for j, column in spelled.items():
        found[j] = to_floats(column, mark, options.thousands)
        if pc.any(pc.match_substring(column.cells, "%")).as_py():
            table.warnings.append(f"Percentages in {table.title(j)!r} were divided by 100.")
    return {j: column for j, column in found.items() if column is not None}


def _is_spacer(table: Table, j: int) -> bool:
    column, named = table.columns[j], table.names and table.names[j]
    return not named and _is_text(column) and pc.all(pc.equal(column, "")).as_py()


def _numbers(table: Table, j: int, *, demanded: bool) -> Any:
    """Column `j` as floats or as Spelled, or None if it is not a column of numbers."""
    column, types = table.columns[j], pa.types
    if types.is_floating(column.type):
        return column
    if types.is_integer(column.type) or types.is_boolean(column.type):
        return _noting_rounding(table, pc.cast(column, pa.float64(), safe=False))
    if types.is_decimal(column.type):
        return _noting_rounding(table, pc.cast(pc.cast(column, pa.string()), pa.float64()))
    if not _is_text(column) or (table.typed and not demanded):
        if demanded:
            raise unreadable(f"{table.title(j)!r} holds {column.type}, not numbers.")
        return None
    numbers, words = sort_cells(column)
    count, stray = len(numbers) - numbers.null_count, first_true(words)
    if not demanded and count < max(1, pc.sum(words).as_py()):
        return None
    if stray is not None:
        hint = _first_row_hint(table) if stray == 0 and not table.typed else ""
        raise unreadable(
            f"{table.place(j, stray)}: {column[stray].as_py()[:40]!r} is not a number. "
            f"Correct it, or leave its column out with the option columns.{hint}"
        )
    return Spelled(numbers, partial(table.place, j))


def _noting_rounding(table: Table, values: Any) -> Any:
    """`values` are the floats of a column of an exact type."""
    if (pc.max(pc.abs(values)).as_py() or 0) >= 2**53 and INTEGERS_ROUNDED not in table.warnings:
        table.warnings.append(INTEGERS_ROUNDED)
    return values


def _first_row_hint(table: Table) -> str:
    if table.names:
        return " If that row holds units, put each in brackets. If it is the header, set skip_rows."
    return " If that row is the header or a title, set header=true or skip_rows."


def _stack(columns: list[Any]) -> Array:
    """Rows in C order, transposed in blocks that stay in cache, on every core."""
    single = all(column.type != pa.float64() for column in columns)
    kind = pa.float32() if single else pa.float64()
    columns = [column if column.type == kind else column.cast(kind) for column in columns]
    table = pa.table(columns, names=[""] * len(columns))
    # Arrow's pool has the pages that its parser has just freed, and fresh ones are slow to touch.
    memory = pa.allocate_buffer(table.num_rows * table.num_columns * kind.byte_width)
    values = np.frombuffer(memory, np.float32 if single else np.float64).reshape(table.shape)
    batches = [batch for batch in table.to_batches(max(256, 2**17 // len(columns))) if len(batch)]

    def fill(batch: Any, start: int) -> None:
        block = batch.to_tensor(null_to_nan=True, row_major=False)
        values[start : start + len(batch)] = block.to_numpy()

    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        list(pool.map(fill, batches, accumulate(map(len, batches), initial=0)))
    return values


def _warn_of_totals(table: Table, numbers: list[Any]) -> None:
    first = table.columns[0]
    if _is_text(first) and is_total_label(label := first[-1].as_py() or ""):
        sign = f"is labelled {label!r}"
    elif ends_in_sums(numbers):
        sign = "looks like the totals of the rows above it"
    else:
        return
    remedy = (
        "remove it from the file" if table.typed else f"set skip_footer={table.footer_rows + 1}"
    )
    # Its line is not given, since finding it would read a large file again.
    table.warnings.append(f"The last row {sign}, and was read as data. To leave it out, {remedy}.")
