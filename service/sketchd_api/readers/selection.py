"""Choosing part of a file: an array, some columns, or the rows without holes."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sketchd_api.readers.options import ReadOptions, split_list
from sketchd_api.readers.parsed import Parsed, is_counting, listed, text_array, unreadable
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
    found = [find_column(key, names, width, "columns") for key in split_list(keys)]
    if not found or len(set(found)) < len(found):
        raise Problem("invalid_parameter", "columns: list each wanted column once.")
    return found


def find_like(wanted: list[str], names: list[str], options: ReadOptions) -> list[int]:
    """The positions among `names` of the columns that `like` needs."""
    counts = Counter(names)
    if absent := [name for name in wanted if not counts[name]]:
        raise unreadable(
            f"{options.like} needs columns that are not here: {listed(absent)}. "
            f"The columns are {listed(names, most=30)}."
        )
    if repeated := [name for name in wanted if counts[name] > 1]:
        raise unreadable(f"Several columns are named {listed(repeated)}. Rename or remove one.")
    positions = {name: j for j, name in enumerate(names)}
    return [positions[name] for name in wanted]


def left_out_by_like(names: list[str], options: ReadOptions) -> list[str]:
    """The warning, if one is due."""
    if not names or options.template.is_model:
        return []
    return [f"Left out for not being in {options.like}: {listed(names, most=50)}."]


def select_like(parsed: Parsed, options: ReadOptions) -> Parsed:
    """The columns of `like`, in its order, if both have names."""
    wanted, names = options.template.names, parsed.columns
    if not wanted or not names or names == wanted:
        return parsed
    kept = find_like(wanted, names, options)
    parsed.warnings += left_out_by_like(sorted(set(names) - set(wanted)), options)
    return keep_columns(parsed, kept)


def select_columns(parsed: Parsed, keys: str) -> Parsed:
    return keep_columns(parsed, find_columns(keys, parsed.columns, parsed.values.shape[1]))


def keep_columns(parsed: Parsed, kept: list[int]) -> Parsed:
    values, names = parsed.values, parsed.columns
    return replace(
        parsed,
        values=(sp.csr_array(values) if sp.issparse(values) else values)[:, kept],
        columns=names and [names[j] for j in kept],
        place=lambda row, column: parsed.place(row, kept[column]),
        npy_file=None,
    )


def transposed(parsed: Parsed) -> Parsed:
    """The names become the row labels, and the labels the names."""
    names, labels = parsed.columns, parsed.row_labels
    return replace(
        parsed,
        values=parsed.values.T,
        columns=None if labels is None else labels.tolist(),
        row_labels=None if names is None or is_counting(names) else text_array(names),
        place=lambda row, column: parsed.place(column, row),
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
