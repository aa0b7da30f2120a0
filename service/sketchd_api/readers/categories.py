"""Text columns as indicators: one for each level but the first."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sketchd_api.readers.parsed import listed
from sketchd_api.readers.spelling import is_hole, trim_column
from sketchd_core.array_encoding import Array
from sketchd_core.cell_values import hole_numbers, level_key

# More levels than this are likelier names or free text than categories, and each costs a column.
MOST_LEVELS = 100
# The limit for a column that was asked for by name.
MOST_DEMANDED_LEVELS = 1000
# So few levels are categories even in a table too short to repeat them.
_ALWAYS_FEW = 10
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"(\d{{1,4}}([-/.])\d{{1,2}}\2|\d{{1,2}}[-. ]+{_MONTH}[- ]|{_MONTH} \d{{1,2}},? )"
    r"\d{2,4}(,?[ T]\d.*)?"
)
# What tells two spellings of one level apart, besides case: unseen characters, or a full stop.
_SLIGHT = re.compile(r"[\s\x00-\x1f]|\.$")


@dataclass(frozen=True)
class Categories:
    """A column as `codes` into its sorted `levels`, with -1 for a hole."""

    levels: list[str]
    codes: Array
    # The words that were taken as holes without being asked, such as NA.
    hole_words: list[str]

    @classmethod
    def of(cls, column: Any, missing_values: list[str]) -> "Categories":
        texts = trim_column(column.cast(pa.large_string()).fill_null(""))
        distinct = pc.unique(texts)
        cells, numbers = distinct.to_pylist(), set(hole_numbers(missing_values).tolist())
        # Among words, "none" is an answer.
        usual = {cell for cell in cells if is_hole(cell) and cell.lower() != "none"}
        listed_holes = {
            c for c in cells if c in missing_values or (numbers and level_key(c) in numbers)
        }
        levels = sorted(set(cells) - usual - listed_holes)
        if all(isinstance(level_key(level), float) for level in levels):
            levels.sort(key=level_key)
        codes = pc.index_in(texts, pa.array(levels, pa.large_string())).fill_null(-1)
        words = sorted(usual - listed_holes - {""})
        return cls(levels, codes.to_numpy(zero_copy_only=False), words)

    @property
    def are_dates(self) -> bool:
        return all(map(_DATE.fullmatch, self.levels))

    @property
    def are_few(self) -> bool:
        """Whether the levels are few, and are mostly repeated."""
        repeated = int((self.codes >= 0).sum()) // 2
        return len(self.levels) <= min(MOST_LEVELS, max(_ALWAYS_FEW, repeated))

    def among(self, rows: Array) -> "Categories":
        """With only the levels that occur in the rows of this mask. Other cells become holes."""
        used = np.unique(self.codes[rows])
        return self.recoded([self.levels[code] for code in used if code >= 0])

    def recoded(self, levels: list[str]) -> "Categories":
        """With these levels. A cell that has none of them becomes a hole."""
        places = {level_key(level): code for code, level in enumerate(levels)}
        exact = {level: code for code, level in enumerate(levels)}
        codes = [exact.get(level, places.get(level_key(level), -1)) for level in self.levels]
        return Categories(levels, np.array([*codes, -1], np.int32)[self.codes], self.hole_words)

    def indicators(self, dtype: type[np.floating[Any]]) -> list[Any]:
        """Arrow columns of 0 and 1, which are null where the cell is a hole."""
        holes = self.codes < 0
        return [
            pa.array((self.codes == code).astype(dtype), mask=holes)
            for code in range(1, len(self.levels))
        ]

    def remarks(self, name: str) -> list[str]:
        """What the user may not have meant."""
        notes = []
        if self.hole_words:
            notes.append(
                f"In {name!r}, {listed(self.hole_words)} was read as a hole. "
                "If it is a level, rename it."
            )
        seen: dict[str, str] = {}
        for level in self.levels:
            folded = _SLIGHT.sub("", unicodedata.normalize("NFKC", level).casefold())
            if (twin := seen.setdefault(folded, level)) != level:
                notes.append(f"In {name!r}, {twin!r} and {level!r} were read as different levels.")
                break
        return notes
