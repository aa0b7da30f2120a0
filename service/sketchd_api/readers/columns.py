"""From a table's columns to a matrix: which are data, which labels, and which are left out."""

import re
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sketchd_api.readers.categories import Categories
from sketchd_api.readers.cells import Table, is_text
from sketchd_api.readers.holes import blank_cells, blank_numbers
from sketchd_api.readers.limits import Limits
from sketchd_api.readers.one_hot import encoded_names, find_categories, settle_levels
from sketchd_api.readers.options import ReadOptions
from sketchd_api.readers.parsed import (
    INTEGERS_ROUNDED,
    Parsed,
    is_counting,
    listed,
    text_array,
    unreadable,
)
from sketchd_api.readers.selection import find_column, find_columns, find_like, left_out_by_like
from sketchd_api.readers.spelling import Spelled, decimal_mark, first_true, sort_cells, to_floats
from sketchd_api.readers.total_rows import ends_in_sums, is_total_label
from sketchd_core.array_encoding import Array

_NO_NAME = re.compile(r"|Unnamed: 0|__index_level_0__")


def to_matrix(table: Table, options: ReadOptions, limits: Limits) -> Parsed:
    """The numbers and indicators, with NaN for a hole. The caller deals with the holes."""
    if not table.columns or not len(table.columns[0]):
        raise unreadable("The table is empty: it has no rows of data.")
    labels = _label_column(table, options)
    unlabelled = labels is None and table.index is None and options.row_labels is None
    wanted, demanded = _wanted(table, labels, options)
    numeric, texts = _numeric_columns(table, wanted, options, demanded=demanded)
    first_is_data = 0 in texts and (demanded or table.key(0) in table.categorical)
    if unlabelled and not first_is_data and _names_rows(table, numeric):
        labels = 0
    tried = find_categories(table, [j for j in texts if demanded or j != labels], options)
    if left := [j for j in wanted if not (j in numeric or j in tried or _is_spacer(table, j))]:
        titles = listed([table.title(j) for j in left], most=50)
        table.warnings.append(f"Left out for holding text, dates or nothing: {titles}.")
    found = {j: column for j, column in tried.items() if column}
    found = settle_levels(table, found, list(numeric.values()), options)
    parsed = _assembled(table, wanted, numeric, found, limits)
    if labels is not None and (options.row_labels or labels not in numeric):
        parsed.row_labels = _labels(table.columns[labels])
    elif table.index is not None:
        parsed.row_labels = _labels(table.index)
    # Otherwise a row with a hole will not be kept.
    if options.missing == "mean" or not np.isnan(parsed.values[-1]).any():
        _warn_of_totals(table, [column for column in numeric.values() if _ends_in_number(column)])
    return parsed


def _wanted(table: Table, labels: int | None, options: ReadOptions) -> tuple[list[int], bool]:
    """The columns that may be data, and whether they were asked for and so must be."""
    width, template = len(table.columns), options.template
    if options.columns:
        return find_columns(options.columns, table.names, width), True
    others = [j for j in range(width) if j != labels]
    keys = [table.key(j) for j in range(width)]
    named = table.names or template.preparation.levels.keys() & set(keys)
    if options.transpose or not template.names or not named:
        return others, False
    wanted = find_like(template.sources(keys), keys, options)
    unused = [j for j in sorted(set(others) - set(wanted)) if not _is_spacer(table, j)]
    table.warnings += left_out_by_like([table.title(j) for j in unused], options)
    return wanted, True


def _assembled(
    table: Table,
    wanted: list[int],
    numeric: dict[int, Any],
    found: dict[int, Categories],
    limits: Limits,
) -> Parsed:
    """Indicators stand where their column stood."""
    kept = [j for j in wanted if j in numeric or j in found]
    sources = [j for j in kept for _ in (found[j].levels[1:] if j in found else [j])]
    if found and not sources:
        raise unreadable("The table has no column of numbers, nor of two levels or more.")
    if not sources:
        raise unreadable("The table has no column of numbers. Check the option delimiter.")
    names = table.names and [table.names[j] for j in kept]
    if found:
        limits.check_shape((len(sources),))
        limits.check_bytes(8 * len(sources) * len(table.columns[0]))
        names = encoded_names(table, kept, found)
    # Indicators are exact in float32, so they leave the precision to the numbers.
    dtype = np.float32 if numeric else np.float64
    groups = (found[j].indicators(dtype) if j in found else [numeric[j]] for j in kept)
    return Parsed(
        _stack([column for group in groups for column in group]),
        names,
        table.warnings,
        levels={table.key(j): column.levels for j, column in found.items()},
        selected=True,
        place=lambda row, column: table.place(sources[column], row),
    )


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
    if 0 in numeric or not is_text(first) or len(first) < 2:
        return False
    words = pc.any(sort_cells(first[:100])[1]).as_py()
    return bool(words and pc.count_distinct(first).as_py() == len(first))


def _labels(column: Any) -> Array | None:
    texts = pc.cast(column, pa.large_string()).to_pylist()
    labels = [(text or "").strip() for text in texts]
    return None if is_counting(labels) or not any(labels) else text_array(labels)


def _numeric_columns(
    table: Table, wanted: list[int], options: ReadOptions, *, demanded: bool
) -> tuple[dict[int, Any], list[int]]:
    """The columns of numbers as floats, and the positions of those that may be categories."""
    found, texts, holes = {}, [], options.holes
    # With `like`, it is known already which columns are categories.
    one_hot = options.categorical == "one_hot" and bool(options.columns or not demanded)
    known = options.template.preparation.levels
    for j in wanted:
        may_be_text = one_hot and is_text(table.columns[j])
        if table.key(j) in known or (one_hot and table.key(j) in table.categorical):
            texts.append(j)
        elif (column := _numbers(table, j, holes, demanded and not may_be_text)) is not None:
            found[j] = column
        elif options.like and not demanded and _is_empty(table.columns[j], holes):
            # Columns are matched by position here, so leaving it out would shift the others.
            found[j] = pa.chunked_array([pa.nulls(len(table.columns[j]), pa.float64())])
        elif may_be_text:
            texts.append(j)
    spelled = {j: column for j, column in found.items() if isinstance(column, Spelled)}
    mark = decimal_mark(spelled.values(), options, trust_point=table.trust_point)
    for j, column in spelled.items():
        found[j] = to_floats(column, mark, options.thousands)
        if pc.any(pc.match_substring(column.cells, "%")).as_py():
            table.warnings.append(f"Percentages in {table.title(j)!r} were divided by 100.")
    return {j: blank_numbers(column, holes) for j, column in found.items()}, texts


def _is_empty(column: Any, holes: list[str]) -> bool:
    """For a column that has no numbers."""
    return is_text(column) and not pc.any(sort_cells(blank_cells(column, holes))[1]).as_py()


def _is_spacer(table: Table, j: int) -> bool:
    column, named = table.columns[j], table.names and table.names[j]
    return not named and is_text(column) and pc.all(pc.equal(column, "")).as_py()


def _numbers(table: Table, j: int, holes: list[str], demanded: bool) -> Any:
    """Column `j` as floats or as Spelled, or None if it is not a column of numbers."""
    column, types = table.columns[j], pa.types
    if types.is_floating(column.type):
        return column
    if types.is_integer(column.type) or types.is_boolean(column.type):
        return _noting_rounding(table, pc.cast(column, pa.float64(), safe=False))
    if types.is_decimal(column.type):
        return _noting_rounding(table, pc.cast(pc.cast(column, pa.string()), pa.float64()))
    if demanded and types.is_null(column.type):
        return column.cast(pa.float64())
    if not is_text(column):
        if demanded:
            raise unreadable(f"{table.title(j)!r} holds {column.type}, not numbers.")
        return None
    cells = blank_cells(column, holes)
    # A word for a hole explains why numbers were saved as strings.
    if table.digits_are_text and not demanded and cells.equals(column.fill_null("")):
        return None
    numbers, words = sort_cells(cells)
    count, stray = len(numbers) - numbers.null_count, first_true(words)
    if not demanded and count < max(1, pc.sum(words).as_py()):
        return None
    if stray is not None:
        hint = _first_row_hint(table) if stray == 0 and not table.typed else ""
        raise unreadable(
            f"{table.place(j, stray)}: {column[stray].as_py()[:40]!r} is not a number. "
            "Correct it, or leave its column out with the option columns. If it marks a hole, "
            f"list it in missing_values.{hint}"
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


def _ends_in_number(column: Any) -> bool:
    return not pc.is_null(column[-1], nan_is_null=True).as_py()


def _warn_of_totals(table: Table, numbers: list[Any]) -> None:
    first = table.columns[0]
    if is_text(first) and is_total_label(label := first[-1].as_py() or ""):
        sign = f"is labelled {label!r}"
    elif numbers and ends_in_sums(numbers):
        sign = "looks like the totals of the rows above it"
    else:
        return
    remedy = (
        "remove it from the file" if table.typed else f"set skip_footer={table.footer_rows + 1}"
    )
    # Its line is not given, since finding it would read a large file again.
    table.warnings.append(f"The last row {sign}, and was read as data. To leave it out, {remedy}.")
