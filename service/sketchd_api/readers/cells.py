"""A file's cells as Arrow columns, before it is known which of them are data."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa


@dataclass
class Table:
    """Arrow columns of one length. `line` says where a row is in the file."""

    columns: list[Any]
    names: list[str] | None
    line: Callable[[int], str]
    warnings: list[str] = field(default_factory=list)
    # Whether the format has types, and so no titles, notes or doubt about its header.
    typed: bool = False
    # Whether a column of strings is text even if it holds digits.
    digits_are_text: bool = False
    # The names of the columns that the file declares to be categorical.
    categorical: frozenset[str] = frozenset()
    trust_point: bool = True
    # Row labels that are not among the columns.
    index: Any = None
    first_column: int = 1
    # How many rows were left off the end, as notes or by skip_footer.
    footer_rows: int = 0

    def key(self, column: int) -> str:
        """What the column is called in a matrix that needs names."""
        return (self.names and self.names[column]) or str(column)

    def title(self, column: int) -> str:
        return (self.names and self.names[column]) or f"column {column + self.first_column}"

    def place(self, column: int, row: int) -> str:
        name = f" ({self.names[column][:40]!r})" if self.names and self.names[column] else ""
        return f"{self.line(row)}, column {column + self.first_column}{name}"


def is_text(column: Any) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))
