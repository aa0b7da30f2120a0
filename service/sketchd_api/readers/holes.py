"""Holes: marking those that `missing_values` lists, and filling them with means."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy.sparse as sp

from sketchd_api.readers.options import ReadOptions
from sketchd_api.readers.parsed import INTEGERS_ROUNDED, Parsed, listed, unreadable
from sketchd_api.readers.selection import keep_columns
from sketchd_api.readers.spelling import trim_column
from sketchd_core.array_encoding import Array, row_chunks
from sketchd_core.cell_values import hole_numbers
from sketchd_core.errors import Problem
from sketchd_core.records import column_keys

# Every mean is kept in the matrix's record, which each job and each listing carries.
_MOST_MEANS = 100_000
# Less than half the spacing of the largest floats, so that subtracting it cannot overflow.
_LARGEST_CENTER = 1e290


def blank_cells(column: Any, spellings: list[str]) -> Any:
    """An Arrow column of strings, with its nulls and these spellings made empty."""
    column = column.fill_null("")
    if not spellings:
        return column
    return pc.if_else(pc.is_in(trim_column(column), pa.array(spellings, column.type)), "", column)


def blank_numbers(column: Any, spellings: list[str]) -> Any:
    """An Arrow column of floats, with NaN for the numbers among these spellings."""
    if not spellings:
        return column
    values = column.to_numpy(zero_copy_only=False)
    marked = np.isin(values, hole_numbers(spellings, values.dtype))
    return pa.chunked_array([np.where(marked, np.nan, values)]) if marked.any() else column


def mark_holes(parsed: Parsed, spellings: list[str]) -> Parsed:
    """Put NaN for each entry of a dense or sparse array that is among these spellings."""
    if not len(numbers := hole_numbers(spellings)) or parsed.values.dtype.kind not in "biufc":
        return parsed
    if sp.issparse(parsed.values) and 0 in numbers:
        detail = "missing_values: 0 cannot be a hole in a sparse matrix. Send it as a dense one."
        raise Problem("invalid_parameter", detail)
    parsed = _writable(parsed)
    entries = _entries(parsed.values)
    entries[np.isin(entries, hole_numbers(spellings, entries.dtype))] = np.nan
    return parsed


def fill_holes(parsed: Parsed, options: ReadOptions) -> Parsed:
    """Fill each NaN with its column's mean: that of `like`, if it has means, or else its own."""
    if parsed.values.dtype.kind not in "biuf":
        raise unreadable(
            f"missing=mean needs real numbers, and these are {parsed.values.dtype}. "
            "Set missing=drop, or fill the holes in."
        )
    if (width := parsed.values.shape[1]) > _MOST_MEANS:
        detail = f"missing=mean takes up to {_MOST_MEANS:,} columns, and there are {width:,}."
        raise Problem("too_large", detail)
    parsed = _writable(parsed)
    if borrowed := options.template.preparation.fill:
        means = np.array(options.template.means(parsed.columns, width), float)
    else:
        parsed = _without_empty_columns(parsed, demanded=bool(options.columns))
        means = _means(parsed.values)
    rows, columns = _holes(parsed.values)
    keys = column_keys(parsed.columns, len(means))
    if len(lacking := np.flatnonzero(np.isnan(means[columns]))):
        raise unreadable(
            f"{parsed.place(int(rows[lacking[0]]), int(columns[lacking[0]]))} is missing, and "
            f"{options.like} has no mean for it. Give the same columns, or fill it in."
        )
    parsed.fill = {key: float(m) for key, m in zip(keys, means, strict=True) if not np.isnan(m)}
    if len(rows):
        entries = _entries(parsed.values)
        entries[np.isnan(entries)] = means[columns]
        parsed.filled = np.column_stack([rows, columns]).astype(np.int64)
        whose = f"the means of {options.like}" if borrowed else "the column's mean"
        parsed.warnings.append(
            f"Filled {len(rows):,} missing value{'s' * (len(rows) > 1)} with {whose}, "
            f"in {listed([keys[j] for j in np.unique(columns)])}."
        )
    return parsed


def _writable(parsed: Parsed) -> Parsed:
    """With floating-point values that can be changed in place: dense, or canonical CSR."""
    values, warnings = parsed.values, list(parsed.warnings)
    exact = values.dtype.kind not in "fc"
    dtype = np.dtype(np.float64) if exact else np.promote_types(values.dtype, np.float32)
    if sp.issparse(values):
        values = sp.csr_array(values.astype(dtype))
        values.sum_duplicates()
    else:
        values = np.require(values, dtype, "W")
    if exact and np.abs(_entries(values)).max(initial=0) >= 2**53:
        warnings.append(INTEGERS_ROUNDED)
    return replace(parsed, values=values, warnings=warnings, npy_file=None)


def _entries(values: Any) -> Any:
    return values.data if sp.issparse(values) else values


def _holes(values: Any) -> tuple[Array, Array]:
    """The row and the column of each NaN, in the order of the entries."""
    if not sp.issparse(values):
        rows, columns = np.nonzero(np.isnan(values))
        return rows, columns
    at = np.flatnonzero(np.isnan(values.data))
    return np.searchsorted(values.indptr, at, "right") - 1, values.indices[at]


def _counts(values: Any) -> Array:
    """How many entries of each column are not holes."""
    return np.asarray(values.shape[0] - np.bincount(_holes(values)[1], minlength=values.shape[1]))


def _without_empty_columns(parsed: Parsed, *, demanded: bool) -> Parsed:
    """Columns that have no names are known by position, so none of them can be left out."""
    counts = _counts(parsed.values)
    if counts.all():
        return parsed
    keys = column_keys(parsed.columns, len(counts))
    empty = listed([keys[j] for j in np.flatnonzero(counts == 0)])
    if demanded or not parsed.columns or not counts.any():
        raise unreadable(
            f"These columns hold only holes, and so have no mean: {empty}. "
            "Remove them, or leave them out with the option columns."
        )
    parsed.warnings.append(f"Left out for holding only holes: {empty}.")
    return keep_columns(parsed, np.flatnonzero(counts).tolist())


def _means(values: Any) -> Array:
    """Each term is divided first, against overflow. Infinities are left to be refused by place."""
    counts, width = _counts(values), values.shape[1]

    def mean_about(center: Array) -> Array:
        if sp.issparse(values):
            at = values.indices
            terms = np.nan_to_num((values.data - center[at]) / counts[at], posinf=0, neginf=0)
            zeros = values.shape[0] - np.bincount(at, minlength=width)
            return np.asarray(np.bincount(at, terms, width) - center * (zeros / counts))
        total = np.zeros(width)
        for chunk in row_chunks(values, np.float64):
            terms = (chunk - center) / counts
            total += terms.sum(axis=0, where=np.isfinite(terms))
        return total

    rough = mean_about(np.zeros(width))
    # The second pass removes the first one's rounding, so that a constant column stays constant.
    small = np.abs(rough) < _LARGEST_CENTER
    return rough + np.where(small, mean_about(np.where(small, rough, 0)), 0)
