"""Choosing part of a file: an array, some columns, or the rows without holes."""

import csv
import re
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sketchd_api.readers.parsed import Parsed, listed, unreadable
from sketchd_core.array_encoding import row_chunks
from sketchd_core.errors import Problem


def find_column(key: str, names: list[str] | None, width: int, option: str) -> int:
    """A column's position, from its name or, failing that, its index."""
    if names and names.count(key) > 1:
        raise Problem("invalid_parameter", f"{option}: several are named {key!r}. Use an index.")
    if names and key in names:
        return names.index(key)
    if re.fullmatch("-?[0-9]{1,18}", key) and -width <= int(key) < width:
        return int(key) % width
    known = f"one of {listed(names, most=30)}, or " if names else ""
    detail = f"there is no column {key[:40]!r}. Give {known}an index from 0 to {width - 1}."
    raise Problem("invalid_parameter", f"{option}: {detail}")


def find_columns(keys: str, names: list[str] | None, width: int) -> list[int]:
    split = next(csv.reader([" ".join(keys.splitlines())], skipinitialspace=True))
    found = [find_column(key.strip(), names, width, "columns") for key in split]
    if not found or len(set(found)) < len(found):
        raise Problem("invalid_parameter", "columns: list each wanted column once.")
    return found


def select_columns(parsed: Parsed, keys: str) -> Parsed:
    values, names = parsed.values, parsed.columns
    kept = find_columns(keys, names, values.shape[1])
    return replace(
        parsed,
        values=(sp.csr_array(values) if sp.issparse(values) else values)[:, kept],
        columns=names and [names[j] for j in kept],
        place=lambda row, column: parsed.place(row, kept[column]),
        npy_file=None,
    )


def drop_holes(parsed: Parsed) -> Parsed:
    """Drop the rows that hold a NaN, and remember where the others were."""
    values = parsed.values
    if values.dtype.kind not in "fc":
        return parsed
    if sp.issparse(values):
        values = sp.csr_array(values)
        holed = np.zeros(values.shape[0], bool)
        holed[
            np.searchsorted(values.indptr, np.flatnonzero(np.isnan(values.data)), "right") - 1
        ] = 1
    else:
        holed = np.concatenate([np.isnan(chunk).any(axis=1) for chunk in row_chunks(values)])
    if not holed.any():
        return parsed
    if holed.all():
        raise unreadable("Every row has a hole. Leave sparse columns out with the option columns.")
    kept = np.flatnonzero(~holed).astype(np.int64)
    note = f"Dropped {holed.sum():,} of {len(holed):,} rows for missing values."
    return replace(
        parsed,
        values=values[kept],
        warnings=[*parsed.warnings, note],
        row_labels=None if parsed.row_labels is None else parsed.row_labels[kept],
        row_numbers=kept,
        file_rows=len(holed),
        place=lambda row, column: parsed.place(int(kept[row]), column),
        npy_file=None,
    )


def choose_variable(
    shapes: dict[str, tuple[int, ...]], wanted: str | None
) -> tuple[str, list[str]]:
    """The array that was asked for, or else the only matrix; and a warning if there were others."""
    names = ", ".join(sorted(shapes))[:300] or "none"
    if wanted is not None:
        if wanted not in shapes:
            detail = f"variable: there is no array {wanted[:40]!r}. The file has: {names}."
            raise Problem("invalid_parameter", detail)
        return wanted, []
    if len(shapes) == 1:
        return next(iter(shapes)), []
    for sides in (2, 1):
        found = [name for name, shape in shapes.items() if sum(n > 1 for n in shape) >= sides]
        if len(found) == 1:
            return found[0], [f"Read {found[0]!r}, of {names}. For another, set variable."]
    raise unreadable(
        f"The file holds {len(shapes)} numeric arrays ({names}). Name one in the option variable."
    )
