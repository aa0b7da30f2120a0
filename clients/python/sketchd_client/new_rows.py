"""The caller's new rows as the columns that a model takes, and answers in the caller's form."""

import os
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sketchd_client.preparation import Preparation, listed
from sketchd_client.result_base import Array


@dataclass(frozen=True)
class Rows:
    """`values` is a 2-D array or a CSR matrix, finite and in double precision.

    `index` is there if the caller gave pandas data. `single` says that they gave one bare row.
    """

    values: Any
    index: Any = None
    single: bool = False

    def answer(self, values: Array, names: Any) -> Any:
        """`values`, which has a row for each of these, in the form in which they were given.

        `names` are those of its columns, or its own name if it is a vector.
        """
        if self.index is None or (self.single and values.ndim == 1):
            return values[0] if self.single else values
        pandas = sys.modules["pandas"]
        if self.single:
            return pandas.Series(values[0], index=names, name=self.index[0])
        if values.ndim == 1:
            return pandas.Series(values, index=self.index, name=names)
        return pandas.DataFrame(values, index=self.index, columns=names)


def read_rows(
    data: Any,
    width: int,
    columns: Sequence[str] | None = None,
    other_columns: Sequence[int] | None = None,
    preparation: Mapping[str, Any] | None = None,
) -> Rows:
    """The `width` columns that a model takes. The other arguments are its result's fields.

    Raises a ValueError that names the column, level or cell that does not suit the model.
    """
    prepared, others = Preparation(**preparation or {}), other_columns or []
    places = np.delete(np.arange(width + len(others)), others)
    keys = columns or [str(place) for place in places]
    table, index, single = _as_table(data, width, columns)
    if isinstance(table, dict) and columns:
        values = _by_name(table, columns, prepared)
    else:
        values = _numbers(_by_position(table, places, len(others)), keys, prepared)
    return Rows(prepared.filled(values, keys, index), index, single)


def _as_table(data: Any, width: int, columns: Sequence[str] | None) -> tuple[Any, Any, bool]:
    """Columns by name, or else a matrix; any pandas index; and whether it is one bare row."""
    if isinstance(data, str | os.PathLike):
        raise TypeError(
            "A result reads no files. Pass the rows, or use client.apply(path, result)."
        )
    pandas = sys.modules.get("pandas")  # Whoever has a DataFrame has imported it.
    if pandas and isinstance(data, pandas.Series):
        if width == 1 and not _is_a_row(data.index, columns):
            return _cells(data)[:, None], data.index, False
        return _one_row(data.items(), columns), [data.name], True
    if pandas and isinstance(data, pandas.DataFrame):
        return _frame(data, columns), data.index, False
    if isinstance(data, Mapping) and not hasattr(data, "tocsr"):
        return _one_row(data.items(), columns), None, True
    if columns and hasattr(data, "columns") and hasattr(data, "to_numpy"):  # As from Polars.
        return {str(name): np.asarray(data[name]) for name in data.columns}, None, False
    if not hasattr(data, "tocsr"):
        data = np.where(data.mask, np.nan, data.data) if np.ma.is_masked(data) else np.asarray(data)
    if data.ndim not in (1, 2):
        raise ValueError(f"New rows are a table or one row, and these have shape {data.shape}.")
    # For a model of one column, a longer vector can only be that column.
    single = data.ndim == 1 and (width > 1 or data.shape[0] == 1)
    if data.ndim == 1:
        data = data.reshape((1, -1) if single else (-1, 1))
    return data.tocsr() if hasattr(data, "tocsr") else data, None, single


def _is_a_row(labels: Any, columns: Sequence[str] | None) -> bool:
    """Whether a Series has the model's one column, or its source, among its labels."""
    return bool(columns) and any(
        isinstance(label, str) and (name == label or name.startswith(f"{label}="))
        for name in columns or ()
        for label in labels
    )


def _one_row(items: Any, columns: Sequence[str] | None) -> Any:
    cells = {str(name): np.array([value]) for name, value in items}
    return cells if columns else np.array([[cell[0] for cell in cells.values()]], object)


def _frame(frame: Any, columns: Sequence[str] | None) -> Any:
    names = [str(name) for name in frame.columns]
    if columns and names != list(columns):
        repeated = {name for name, count in Counter(names).items() if count > 1}
        if ambiguous := [name for name in columns if name in repeated]:
            raise ValueError(f"Several columns are named {listed(dict.fromkeys(ambiguous))}.")
        return {name: _cells(cells) for name, (_, cells) in zip(names, frame.items(), strict=True)}
    if not columns:  # An upload leaves out the same columns.
        frame = frame.infer_objects().select_dtypes(["number", "bool"], exclude=["timedelta"])
    return _cells(frame)


def _cells(data: Any) -> Array:
    """Those of a DataFrame or a Series, with NaN for pandas' own kinds of missing value."""
    cells: Array = data.to_numpy()
    return np.where(data.isna().to_numpy(), np.nan, cells) if cells.dtype == object else cells


def _by_name(table: dict[str, Array], columns: Sequence[str], prepared: Preparation) -> Array:
    if repeated := [name for name, count in Counter(columns).items() if count > 1]:
        raise ValueError(
            f"The model has several columns named {listed(repeated)}, so new rows need exactly "
            "its columns, in order."
        )
    found: dict[str, Array] = {}
    made_from = prepared.sources
    for source, levels in prepared.levels.items():
        names = {f"{source}={level}" for level in levels[1:]}
        # A column of one level gave no indicator, but another level in it is still unseen.
        if source in table and (not names or not names.isdisjoint(columns)):
            found |= prepared.indicators(source, table[source])
    rest = [name for name in columns if name not in found]
    if missing := dict.fromkeys(made_from.get(name, name) for name in rest if name not in table):
        raise ValueError(
            f"The new rows lack the model's columns {listed(missing)}. They have {listed(table)}."
        )
    found |= {
        name: prepared.numbers(table[name], repr(name), name not in made_from) for name in rest
    }
    return np.column_stack([found[name] for name in columns])


def _by_position(table: Any, places: Array, others: int) -> Any:
    if table.shape[1] == len(places) + others and others:
        table = table[:, places]
    if table.shape[1] != len(places):
        also = f", or {len(places) + others} laid out as its input was" if others else ""
        raise ValueError(
            f"The new rows have {table.shape[1]} columns, and the model takes {len(places)}{also}."
        )
    return table


def _numbers(table: Any, keys: Sequence[str], prepared: Preparation) -> Any:
    indicators = prepared.sources
    markable = np.array([key not in indicators for key in keys], bool)
    if hasattr(table, "tocsr") and prepared.zero_is_hole:
        table = table.toarray()
    if not hasattr(table, "tocsr"):
        return prepared.numbers(table, "the new rows", markable)
    table = table.copy()
    table.sum_duplicates()
    table.data = prepared.numbers(table.data, "the new rows", markable[table.indices])
    return table
