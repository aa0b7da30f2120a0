"""Which of a table's columns become indicators, and with which levels."""

from collections import Counter
from typing import Any

import numpy as np
import pyarrow.compute as pc

from sketchd_api.readers.categories import MOST_DEMANDED_LEVELS, Categories
from sketchd_api.readers.cells import Table
from sketchd_api.readers.options import ReadOptions
from sketchd_api.readers.parsed import listed, unreadable
from sketchd_core.records import indicator_names


def find_categories(
    table: Table, texts: list[int], options: ReadOptions
) -> dict[int, Categories | None]:
    """Those of these columns that hold categories. One with too many levels maps to None."""
    found: dict[int, Categories | None] = {}
    for j in texts:
        column = Categories.of(table.columns[j], options.holes)
        count = len(column.levels)
        if table.key(j) in options.template.preparation.levels:
            found[j] = column
        elif options.columns:
            if not 0 < count <= MOST_DEMANDED_LEVELS:
                raise unreadable(
                    f"{table.title(j)!r} has {count:,} levels, and one_hot takes from 1 to "
                    f"{MOST_DEMANDED_LEVELS:,}. Leave it out of the option columns."
                )
            found[j] = column
        elif count and not column.are_dates:
            found[j] = column if column.are_few else None
            if not column.are_few:
                table.warnings.append(
                    f"Left out {table.title(j)!r}, whose {count:,} levels are too many for one_hot."
                    + " To keep it, list it in the option columns."
                    * (count <= MOST_DEMANDED_LEVELS)
                )
    return found


def settle_levels(
    table: Table, found: dict[int, Categories], numbers: list[Any], options: ReadOptions
) -> dict[int, Categories]:
    """Give each column the levels of `like`, or else those of the rows that will be kept."""
    kept, known = np.ones(len(table.columns[0]), bool), options.template.preparation.levels
    if options.missing == "drop" and found:
        for column in numbers:
            kept &= ~pc.is_null(column, nan_is_null=True).to_numpy(zero_copy_only=False)
        for j, categories in found.items():
            if len(known.get(table.key(j), categories.levels)) > 1:  # Else it is left out.
                kept &= categories.codes >= 0
    settled, own = {}, []
    for j, categories in found.items():
        if levels := known.get(table.key(j)):
            settled[j] = categories.recoded(levels)
            unseen = kept & (settled[j].codes < 0) & (categories.codes >= 0)
            if unseen.any():
                row = int(unseen.argmax())
                raise unreadable(
                    f"{table.place(j, row)}: {categories.levels[categories.codes[row]][:60]!r} is "
                    f"a level that {options.like} has not seen. It knows {listed(levels, most=20)}."
                )
        else:
            settled[j] = categories.among(kept) if kept.any() else categories
            own.append(j)
        table.warnings += settled[j].remarks(table.title(j))
    if single := [table.title(j) for j in own if len(settled[j].levels) == 1]:
        table.warnings.append(f"Left out for having only one level: {listed(single, most=50)}.")
    return settled


def encoded_names(table: Table, kept: list[int], found: dict[int, Categories]) -> list[str]:
    """The matrix's names. Refuses a clash, since new rows could not then be matched by name."""
    names: list[str] = []
    made = [table.key(j) for j in found]
    for j in kept:
        if j in found:
            indicators = indicator_names(table.key(j), found[j].levels)
            names += indicators
            made += indicators
        else:
            names.append(table.key(j))
    counts = Counter([*names, *map(table.key, found)])
    if clashes := [name for name in dict.fromkeys(made) if counts[name] > 1]:
        raise unreadable(
            f"With one_hot, several columns would be named {listed(clashes)}. "
            "Rename one, or leave it out with the option columns."
        )
    return names
