"""Gathering rows of strings, from a text file or a sheet, into a table."""

from array import array
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc

from sketchd_api.readers.cells import Table
from sketchd_api.readers.layout import Layout, Row, filled_width
from sketchd_api.readers.parsed import listed, unreadable
from sketchd_api.readers.spelling import is_word


def take_sample(rows: Iterator[Row]) -> list[Row]:
    """The first rows: enough to show the layout, and fewer if they are very wide."""
    sample, cells = [], 0
    for row in rows:
        sample.append(row)
        cells += len(row.cells)
        if len(sample) >= 200 or (cells > 10_000 and len(sample) >= 8):
            break
    return sample


def gather(rows: Iterable[Row], layout: Layout, skip_footer: int | None, unit: str) -> Table:
    """Columns of strings. `unit` is what a row's number counts: "Line" or "Row"."""
    width, lines, blocks = layout.width, array("q"), []
    notes = list[Row]()
    checked = _rectangular(_without_last(rows, skip_footer or 0), layout, unit, notes)
    while block := list(islice(checked, max(64, 200_000 // width))):
        lines.extend(row.line for row in block)
        blocks.append(pa.array([row.cells for row in block], pa.list_(pa.string(), width)))
    columns = [
        pa.chunked_array([pc.list_element(block, j) for block in blocks], pa.string())
        for j in range(width)
    ]
    table = Table(columns, layout.names, lambda row: f"{unit} {lines[row]}", layout.warnings)
    table.footer_rows = (skip_footer or 0) + len(notes)
    if notes:
        texts = listed([row.cells[0] for row in notes])
        table.warnings.append(f"Skipped as notes below the table: {texts}.")
    return table


def _without_last(rows: Iterable[Row], count: int) -> Iterator[Row]:
    held = deque[Row]()
    for row in rows:
        held.append(row)
        if len(held) > count:
            yield held.popleft()


def _rectangular(rows: Iterable[Row], layout: Layout, unit: str, notes: list[Row]) -> Iterator[Row]:
    """Refuses a ragged row, except for sentences below the table, which are added to `notes`."""
    width = layout.width
    for row in rows:
        cells = row.cells
        if " " in cells[0] and _is_note(cells, layout):
            notes.append(row)
            continue
        if notes or (len(cells) != width and (len(cells) < width or filled_width(cells) > width)):
            line, cells = notes[0] if notes else row
            count = filled_width(cells) if notes else len(cells)
            raise unreadable(
                f"{unit} {line} has {count} fields, and the table has {width}: the fault is at "
                f"column {min(count, width) + 1} or before. Correct it, set delimiter, or pass "
                "over titles and notes with skip_rows and skip_footer."
            )
        yield row if len(cells) == width else Row(row.line, cells[:width])


def _is_note(cells: list[str], layout: Layout) -> bool:
    if layout.width == 1 or filled_width(cells) != 1 or not is_word(cells[0]):
        return False
    sentence = ":" in cells[0] or 0 in layout.numeric or len(cells) == 1
    return sentence and cells[0].strip()[:1].isalpha()
