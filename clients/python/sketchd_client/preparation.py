"""Treating cells as the service treated those of a model's input: holes, means and levels."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sketchd_client.result_base import Array

# What the service reads as a hole in any table.
_HOLE = re.compile(
    r"(?i:[-+]?nan|n/?a|null|none|<na>)|[-–—?.]|\\N|"
    r"#(?:N/A|NV|DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?)|"
)
_LISTED = 10
_LARGEST_SINGLE = float(np.finfo(np.float32).max)


@dataclass(frozen=True)
class Preparation:
    """A result's `preparation`."""

    levels: dict[str, list[str]] = field(default_factory=dict)
    fill: dict[str, float] = field(default_factory=dict)
    missing_values: list[str] = field(default_factory=list)

    def numbers(self, cells: Array, where: str, markable: Array | bool = True) -> Array:
        """In double precision, with NaN for each hole. The caller's array is never changed.

        A number among `missing_values` is a hole only where the cells are `markable`.
        """
        if cells.dtype.kind in "OU":
            parsed = [self._number(cell, where) for cell in cells.ravel().tolist()]
            cells = np.array(parsed).reshape(cells.shape)
        if cells.dtype.kind not in "biufc":
            raise ValueError(f"The model takes numbers, and {where} has {cells.dtype}.")
        values = cells.astype(np.result_type(cells.dtype, float), copy=False)
        if not (marks := self._marks()):
            return values
        with np.errstate(over="ignore"):
            rounded = np.array(marks, cells.dtype if cells.dtype.kind == "f" else float)
        return np.where(np.isin(cells, rounded) & markable, np.nan, values)

    @property
    def sources(self) -> dict[str, str]:
        """The column from which each indicator was made."""
        levels = self.levels
        return {f"{source}={level}": source for source in levels for level in levels[source][1:]}

    @property
    def zero_is_hole(self) -> bool:
        return 0 in self._marks()

    def indicators(self, source: str, cells: Array) -> dict[str, Array]:
        """The columns named source=level, with NaN for a hole."""
        levels = self.levels[source]
        texts = ["" if cell is None else str(cell).strip() for cell in cells.tolist()]
        spellings, places = np.unique(np.array(texts, str), return_inverse=True)
        known = {_level_key(level): code for code, level in enumerate(levels)}
        known |= {level: code for code, level in enumerate(levels)}
        found = {
            text: known.get(text, known.get(_level_key(text), -1)) for text in spellings.tolist()
        }
        if unseen := [text for text in found if found[text] < 0 and not self._is_no_level(text)]:
            raise ValueError(
                f"Column {source!r} has {listed(unseen)}, which the model has not seen. "
                f"Its levels are {listed(levels)}."
            )
        codes = np.array([*found.values()], int)[places]
        return {
            f"{source}={level}": np.where(codes < 0, np.nan, codes == code)
            for code, level in enumerate(levels[1:], 1)
        }

    def filled(self, values: Any, keys: Sequence[str], index: Any) -> Any:
        """With the model's mean in each hole. `keys` name the columns, and `index` the rows."""
        sparse = hasattr(values, "tocsr")
        entries = values.data if sparse else values
        if np.isfinite(entries).all():
            return values
        means = np.array([self.fill.get(key, np.nan) for key in keys])
        entries = np.where(np.isnan(entries), means[values.indices] if sparse else means, entries)
        if len(bad := np.flatnonzero(~np.isfinite(entries))):
            row, column = divmod(bad[0], len(keys))
            if sparse:
                row = np.searchsorted(values.indptr, bad[0], side="right") - 1
                column = values.indices[bad[0]]
            place = f"Row {row if index is None else index[row]}, column {keys[column]!r},"
            if np.isinf(entries.flat[bad[0]]):
                raise ValueError(f"{place} is infinite.")
            raise ValueError(
                f"{place} is NaN or missing, and the model has no mean to fill it with. Fill or "
                "drop such rows, or fit the model with missing='mean'."
            )
        if not sparse:
            return entries
        return type(values)((entries, values.indices, values.indptr), shape=values.shape)

    def _marks(self) -> list[float]:
        """The `missing_values` that are numbers."""
        marks = []
        for text in self.missing_values:
            with suppress(ValueError):
                marks.append(number := float(text))
                # 1e20 has often been a float32 on its way. But 99999999 must not catch a true 1e8.
                if 2**53 < abs(number) < _LARGEST_SINGLE or (abs(number) < 2**53 and number % 1):
                    marks.append(float(np.float32(number)))
        return marks

    def _is_hole(self, text: str) -> bool:
        return text in self.missing_values or bool(_HOLE.fullmatch(text))

    def _is_no_level(self, text: str) -> bool:
        """Among words, "none" is an answer and not a hole."""
        if text.lower() == "none":
            return text in self.missing_values
        return self._is_hole(text) or _level_key(text) in self._marks()

    def _number(self, cell: Any, where: str) -> float | complex:
        if cell is None or (isinstance(cell, str) and self._is_hole(cell.strip())):
            return np.nan
        try:
            return cell if isinstance(cell, complex) else float(cell)
        except (TypeError, ValueError):
            raise ValueError(f"The model takes numbers, and {where} has {cell!r}.") from None


def _level_key(level: str) -> Any:
    """Its value if it is a number, since 1, 1.0 and 01 depend on the format that carried them."""
    try:
        number = float({"true": "1", "false": "0"}.get(level.lower(), level))
    except ValueError:
        return level
    return number if abs(number) < 2**53 else level


def listed(names: Iterable[str]) -> str:
    """The first few, for a message."""
    names = list(names)
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(map(repr, names[:_LISTED])) + more
