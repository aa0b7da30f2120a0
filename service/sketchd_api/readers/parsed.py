"""What every reader returns, or raises."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sketchd_core.array_encoding import Array, row_chunks
from sketchd_core.errors import Problem, resource_problem
from sketchd_core.records import Preparation

INTEGERS_ROUNDED = "Integers above 2^53 were rounded to the nearest float64."


def _array_place(row: int, column: int) -> str:
    return f"The entry at row {row}, column {column} (counting from 0)"


@dataclass
class Parsed:
    """A dense or sparse array, as the file had it."""

    values: Any
    columns: list[str] | None = None
    warnings: list[str] = field(default_factory=list)
    format: str = ""
    # Set when this file is an npy file of exactly `values`, and so can be stored as it is.
    npy_file: Path | None = None
    row_labels: Array | None = None
    # Set when rows were dropped: where the others were, and how many the file had.
    row_numbers: Array | None = None
    file_rows: int | None = None
    # The levels of the columns that became indicators, the means for holes, and where those were.
    levels: dict[str, list[str]] = field(default_factory=dict)
    fill: dict[str, float] = field(default_factory=dict)
    filled: Array | None = None
    missing_values: list[str] = field(default_factory=list)
    # Whether the reader has itself applied `columns` and `missing_values`, as those of tables do.
    selected: bool = False
    # Where an entry is in the user's file, for messages.
    place: Callable[[int, int], str] = _array_place

    @property
    def preparation(self) -> Preparation | None:
        done = Preparation(levels=self.levels, fill=self.fill, missing_values=self.missing_values)
        return None if done == Preparation() else done

    def refuse_not_finite(self) -> None:
        """Refuse a dense matrix's first entry that is not finite."""
        start = 0
        for chunk in row_chunks(self.values):
            if not (finite := np.isfinite(chunk)).all():
                row, column = divmod(int(np.argmin(finite)), chunk.shape[1])
                raise unreadable(not_finite(self.place(start + row, column), chunk[row, column]))
            start += len(chunk)


def not_finite(place: str, value: complex) -> str:
    if np.isnan(value):
        return (
            f"{place} is missing (nan). Fill it in, or set missing=drop to drop such rows, "
            "or missing=mean to use the column's mean."
        )
    return f"{place} is {value}. Every entry must be finite: replace it, or remove its row."


def listed(names: Sequence[str], most: int = 8) -> str:
    shown = ", ".join(repr(name[:60]) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def unreadable(detail: str) -> Problem:
    return Problem("unreadable_file", detail)


@contextmanager
def reading(format: str, path: Path) -> Iterator[None]:
    """The libraries underneath raise all manner of exceptions for a damaged file."""
    try:
        yield
    except (Problem, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in a Rust library is not an Exception.
        reason = str(error).replace(str(path), "the file")[:300] or type(error).__name__
        shortage = resource_problem(error) if isinstance(error, Exception) else None
        raise shortage or unreadable(f"Not a valid {format} file: {reason}") from None


def is_counting(labels: Iterable[str]) -> bool:
    """Whether these labels are 0, 1, 2, …, and so say nothing about their rows."""
    return all(label == str(row) for row, label in enumerate(labels))


def text_array(names: Iterable[str]) -> Array:
    """Every entry takes the room of the longest, hence the cut."""
    return np.array([name[:255] for name in names], str)
