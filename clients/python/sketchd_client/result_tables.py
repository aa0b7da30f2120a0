"""A result's answer as a few small tables, chosen from the axes of its arrays.

Vectors over one axis share a table, which is labelled by name where the result has names. Only the
entries that are shown are read, so the size of the result does not matter.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sketchd_client.array_axes import AXES

if TYPE_CHECKING:
    from sketchd_client.result_base import Result

# What fits on a screen beside the rest of a result.
_MOST_ROWS, _MOST_SLICES, _LONGEST_LABEL, _LONGEST_TEXT = 10, 4, 40, 300

# The array or scalar that names the entries of an axis, and the array that numbers them.
_NAMES = {
    "rows": "row_labels",
    "samples": "row_labels",
    "variables": "names",
    "constraints": "row_names",
    "columns": "columns",
    "features": "columns",
    "terms": "terms",
    "targets": "target_names",
}
_NUMBERS = {"rows": "row_numbers", "samples": "indices"}
_LABELS = {*_NAMES.values(), *_NUMBERS.values()}
# Scalars that the tables show, or that only `transform` and `predict` need.
_NOT_FACTS = {*_LABELS, "top_rows", "top_labels", "top_scores", "preparation", "other_columns"}


@dataclass(frozen=True)
class Table:
    """Cells as text. The first of each row is its label, and `more` rows are left out."""

    header: list[str]
    rows: list[list[str]]
    more: int = 0

    def lines(self) -> list[str]:
        grid = [self.header, *self.rows]
        first, *widths = (max(map(len, column)) for column in zip(*grid, strict=True))
        lines = [
            "  ".join([label.ljust(first), *map(str.rjust, cells, widths)])
            for label, *cells in grid
        ]
        return lines + ([f"… and {self.more:,} more"] if self.more else [])


def facts(result: "Result") -> dict[str, Any]:
    """The scalars that have a value and are not in a table."""
    scalars = result.scalars.items()
    return {
        name: value for name, value in scalars if value not in (None, {}) and name not in _NOT_FACTS
    }


def tables(result: "Result") -> list[Table]:
    arrays = {
        name: _axes(result, name)
        for name in dict.fromkeys([*AXES.get(result.OPERATION, ()), *result.arrays])
        if name in result.arrays and name not in _LABELS
    }
    if result.scalars.get("top_rows"):
        return [_top_rows(result, [name for name, axes in arrays.items() if axes == ("rows",)])]
    # Each table's axis, with the arrays in it and which of their axes that is.
    members: dict[str, dict[str, int]] = {axes[0]: {} for axes in arrays.values() if len(axes) == 1}
    for name, axes in arrays.items():
        for position, axis in enumerate(axes):
            if _is_telling(result, axis, result.arrays[name].shape, position):
                members.setdefault(axis, {})[name] = position
                break
    if not any(members.values()):
        members = {axes[0]: {name: 0} for name, axes in list(arrays.items())[:1]}
    return [_table(result, axis, names) for axis, names in members.items() if names]


def text(value: Any) -> str:
    """A value on one line."""
    if isinstance(value, dict):
        return ", ".join(f"{name}: {text(item)}" for name, item in list(value.items())[:_MOST_ROWS])
    if isinstance(value, list):
        return ", ".join(map(text, value[:_MOST_ROWS])) + (", …" if value[_MOST_ROWS:] else "")
    if isinstance(value, float | complex | np.inexact):
        return f"{value:.7g}"
    return printable(str(value), _LONGEST_TEXT)


def printable(words: str, most: int) -> str:
    """Names come from files, and must neither break a line nor steer a terminal."""
    shown = "".join(letter if letter.isprintable() else " " for letter in words[: most + 1])
    return shown if len(shown) <= most else f"{shown[: most - 1]}…"


def _axes(result: "Result", name: str) -> tuple[str, ...]:
    """An axis is "" where this SDK cannot tell what it runs over."""
    ndim = result.arrays[name].ndim
    shapes = [axes for axes in AXES.get(result.OPERATION, {}).get(name, ()) if len(axes) == ndim]
    choices = [{axes[position] for axes in shapes} for position in range(ndim)]
    return tuple(choice.pop() if len(choice) == 1 else "" for choice in choices)


def _is_telling(result: "Result", axis: str, shape: Sequence[int], position: int) -> bool:
    """Whether the first few entries along this axis tell a reader something of the answer."""
    if axis in ("", "rows", "checkpoints") or not shape[position]:
        return False
    if axis in ("columns", "features"):
        return _names(result, axis, shape[position]) is not None
    return len(shape) == 1 or axis == "terms"


def _names(result: "Result", axis: str, length: int) -> Any:
    source = _NAMES.get(axis, "")
    names = result.arrays.get(source, result.scalars.get(source))
    return names if names is not None and len(names) == length else None


def _labels(result: "Result", axis: str, length: int) -> list[str]:
    """Of the entries that are shown."""
    shown = min(length, _MOST_ROWS)
    numbers: Any = result.arrays.get(_NUMBERS.get(axis, ""), range(shown))
    if axis == "terms":
        numbers = _unnamed_terms(result.params, length)
    names = _names(result, axis, length)
    return [_label((names is not None and names[i]) or numbers[i]) for i in range(shown)]


def _label(name: Any) -> str:
    return printable(str(name), _LONGEST_LABEL)


def _unnamed_terms(params: dict[str, Any], length: int) -> list[Any]:
    """Each goes by its column's number in the input, where the target and weights also count."""
    first = ["intercept"] if params.get("intercept") else []
    taken = [params[name] for name in ("target", "weights") if isinstance(params.get(name), int)]
    return [*first, *np.delete(np.arange(length - len(first) + len(taken)), taken)[:_MOST_ROWS]]


def _table(result: "Result", axis: str, members: dict[str, int]) -> Table:
    columns: dict[str, Any] = {}
    for name, position in members.items():
        array = np.moveaxis(result.arrays[name], position, 0)
        length = len(array)
        if array.ndim == 1:
            columns[name] = array
            continue
        across = _names(result, _axes(result, name)[1 - position], array.shape[1])
        for j in range(min(array.shape[1], _MOST_SLICES)):
            index = f"[{j}]" if position else f"[:, {j}]"
            columns[name + index if across is None else f"{name}{index} {_label(across[j])}"] = (
                array[:, j]
            )
    rows = [
        [label, *(text(column[i]) for column in columns.values())]
        for i, label in enumerate(_labels(result, axis, length))
    ]
    title = "row" if axis in _NUMBERS else axis.removesuffix("s")
    return Table([title, *columns], rows, length - len(rows))


def _top_rows(result: "Result", vectors: list[str]) -> Table:
    numbers, labels = result.arrays.get("row_numbers"), result.scalars.get("top_labels")
    # An exact method's standard errors are all zero, which is not worth a column.
    vectors = vectors[:1] + [name for name in vectors[1:] if result.arrays[name].any()]
    rows = []
    for i, number in enumerate(result.scalars["top_rows"]):
        position = number if numbers is None else np.argmax(numbers == number)
        label = f"{number} ({_label(labels[i])})" if labels and labels[i] else str(number)
        rows.append([label, *(text(result.arrays[name][position]) for name in vectors)])
    return Table(["top row", *vectors], rows)
