"""Delimited text. A clean file takes one pass of Arrow's parser; any other is read row by row."""

import re
from itertools import chain
from pathlib import Path

from sketchd_api.readers.clean_text import read_clean
from sketchd_api.readers.columns import to_matrix
from sketchd_api.readers.delimited import Text, open_text
from sketchd_api.readers.layout import Layout, Row, find_layout
from sketchd_api.readers.limits import Limits
from sketchd_api.readers.options import ReadOptions
from sketchd_api.readers.parsed import Parsed, unreadable
from sketchd_api.readers.rows import gather, take_sample
from sketchd_api.readers.spelling import is_number, is_word

_CURL = "With curl, send a file as --data-binary @FILE, since -d removes its line breaks."


def read_table(path: Path, options: ReadOptions, limits: Limits) -> Parsed:
    text = open_text(path, options)
    rows = text.rows()
    sample = take_sample(rows)
    notes = _check_line_breaks(path, sample, options)
    _check_split_decimals(text, sample, options)
    layout = find_layout(sample, options, spaced=text.delimiter == " ")
    layout.warnings += notes
    if layout.names is None and options.header is not False:
        layout.names = _names_in_comment(text, sample[0], layout)
    data = sample[layout.start :]
    table = read_clean(text, layout, data, options)
    if table is None:
        table = gather(chain(data, rows), layout, options.skip_footer, "Line")
        table.trust_point = text.delimiter != ";"
    table.warnings += _passed_over(text, layout)
    return to_matrix(table, options, limits)


def _check_line_breaks(path: Path, sample: list[Row], options: ReadOptions) -> list[str]:
    if len(sample) != 1 or sample[0].line != 1 or re.search(rb"[\r\n]", path.read_bytes()):
        return []
    if any(map(is_word, sample[0].cells)) and options.header is not False:
        raise unreadable(f"The file is a single line, and not all of it is numbers. {_CURL}")
    return [f"The file has no line break, so it is one row. {_CURL}"]


def _check_split_decimals(text: Text, sample: list[Row], options: ReadOptions) -> None:
    """Below a single name, 1,5 is more likely one number than two."""
    mark = text.delimiter
    if mark not in ", " or options.delimiter or len(sample) < 2 or len(sample[0].cells) > 1:
        return
    joined = [mark.join(row.cells) for row in sample[1:]]
    split = next((row for row in sample[1:] if len(row.cells) > 1), None)
    if split and is_word(sample[0].cells[0]) and all(map(is_number, joined)):
        raise unreadable(
            f"Line {split.line}, {mark.join(split.cells)[:40]!r}, is ambiguous. If it is one "
            "number, set the option decimal or thousands; otherwise set delimiter."
        )


def _names_in_comment(text: Text, first: Row, layout: Layout) -> list[str] | None:
    """NumPy's savetxt writes the header as a comment."""
    for line, cells in text.comments:
        if line == first.line - 1 and len(cells) == layout.width > 1 and all(map(is_word, cells)):
            layout.warnings.append(
                f"The columns' names were taken from the comment on line {line}. "
                "If they are not names, set header=false."
            )
            return cells
    return None


def _passed_over(text: Text, layout: Layout) -> list[str]:
    notes = []
    for line, cells in text.comments:
        if len(cells) == layout.width and all(is_number(cells[j]) for j in layout.numeric):
            notes.append(
                f"Line {line} and any like it were skipped as comments. "
                "If they are data, set comment=none."
            )
            break
    if text.empty_rows:
        notes.append(f"Skipped {text.empty_rows:,} rows in which every cell is empty.")
    return notes
