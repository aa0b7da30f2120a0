"""Delimited text. A clean file takes one pass of Arrow's parser; any other is read row by row."""

import re
from itertools import chain, islice
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from sketchd_api.readers.columns import Table, to_matrix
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
    layout = find_layout(sample, options.header, spaced=text.delimiter == " ")
    layout.warnings += notes
    if layout.names is None and options.header is not False:
        layout.names = _names_in_comment(text, sample[0], layout)
    data = sample[layout.start :]
    table = _read_clean(text, layout, data, options)
    if table is None:
        table = gather(chain(data, rows), layout, options.skip_footer, "Line")
        table.trust_point = text.delimiter != ";"
    table.warnings += _passed_over(text, layout)
    return to_matrix(table, options)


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


def _read_clean(text: Text, layout: Layout, data: list[Row], options: ReadOptions) -> Table | None:
    """The table, or None if anything in the file needs the slower reader's judgement."""
    mark = _evident_mark(text, layout, data, options)
    if not data or not mark or options.skip_footer or mark == text.delimiter:
        return None
    names = [str(j) for j in range(layout.width)]
    types = dict.fromkeys(names, pa.string()) | {names[j]: pa.float64() for j in layout.numeric}
    if options.row_labels not in (None, "none"):
        return None
    if layout.names and layout.names[0] in ("", "Unnamed: 0"):
        types["0"] = pa.string()  # Labels keep their spelling.
    with text.path.open(encoding="utf-8", newline="") as file:
        offset = sum(len(line.encode()) for line in islice(file, data[0].line - 1))
    try:
        with pa.memory_map(str(text.path)) as source:
            columns = pyarrow.csv.read_csv(
                pa.BufferReader(source.read_buffer()[offset:]),
                pyarrow.csv.ReadOptions(
                    column_names=names, block_size=min(2**28, max(2**20, 2**13 * layout.width))
                ),
                pyarrow.csv.ParseOptions(delimiter=text.delimiter),
                pyarrow.csv.ConvertOptions(column_types=types, null_values=[], decimal_point=mark),
            ).columns
    except pa.ArrowInvalid:
        return None
    if any(_hides_rows(column, text) for column in columns if column.type == pa.string()):
        return None

    def line(row: int) -> str:
        return f"Line {next(islice(text.rows(), layout.start + row, None)).line}"

    return Table(columns, layout.names, line, layout.warnings)


def _evident_mark(text: Text, layout: Layout, data: list[Row], options: ReadOptions) -> str | None:
    """The decimal mark, if Arrow can be told one without hiding an ambiguity."""
    if options.decimal or options.thousands:
        return options.decimal
    if text.delimiter == ",":
        return "."
    cells = " ".join(row.cells[j] for row in data for j in layout.numeric if j < len(row.cells))
    if evident := re.search(r"[0-9]([.,])(?:[0-9]{1,2}|[0-9]{4,})(?![0-9.,])", cells):
        return evident[1]
    return None if text.delimiter == ";" else "."


def _hides_rows(column: pa.ChunkedArray, text: Text) -> bool:
    """Arrow takes a comment for a row, and lets an open quote swallow the lines after it."""
    suspect = pc.match_substring_regex(column, r'[\r\n]|^\s*[#%/`]|^\s+"')
    custom = text.comment.pattern[0] != "("
    return custom or bool(pc.any(suspect).as_py())
