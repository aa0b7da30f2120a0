"""The fast way through a text table of plain numbers: one pass of Arrow's parser."""

import re
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from sketchd_api.readers.cells import Table
from sketchd_api.readers.delimited import Text
from sketchd_api.readers.layout import Layout, Row
from sketchd_api.readers.options import ReadOptions
from sketchd_api.readers.spelling import is_number
from sketchd_core.cell_values import hole_numbers


def read_clean(text: Text, layout: Layout, data: list[Row], options: ReadOptions) -> Table | None:
    """The table, or None if anything in the file needs the slower reader's judgement."""
    mark = _evident_mark(text, layout, data, options)
    if not data or not mark or mark == text.delimiter:
        return None
    if options.skip_footer or options.row_labels not in (None, "none"):
        return None
    # A hole such as -99,9 is known by its spelling, which Arrow would not keep.
    if any(is_number(hole) and not len(hole_numbers([hole])) for hole in options.holes):
        return None
    try:
        columns = _parse(text, layout, data[0].line, mark)
    except pa.ArrowInvalid:
        return None
    if any(_hides_rows(column, options) for column in columns if column.type == pa.string()):
        return None

    def line(row: int) -> str:
        return f"Line {next(islice(text.rows(), layout.start + row, None)).line}"

    return Table(columns, layout.names, line, layout.warnings)


def _parse(text: Text, layout: Layout, first_line: int, mark: str) -> list[pa.ChunkedArray]:
    names = [str(j) for j in range(layout.width)]
    types = dict.fromkeys(names, pa.string()) | {names[j]: pa.float64() for j in layout.numeric}
    if layout.names and layout.names[0] in ("", "Unnamed: 0"):
        types["0"] = pa.string()  # Labels keep their spelling.
    with text.path.open(encoding="utf-8", newline="") as file:
        offset = sum(len(line.encode()) for line in islice(file, first_line - 1))
    with pa.memory_map(str(text.path)) as source:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(source.read_buffer()[offset:]),
            pyarrow.csv.ReadOptions(
                column_names=names, block_size=min(2**28, max(2**20, 2**13 * layout.width))
            ),
            pyarrow.csv.ParseOptions(delimiter=text.delimiter),
            pyarrow.csv.ConvertOptions(column_types=types, null_values=[], decimal_point=mark),
        )
    return list(table.columns)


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


def _hides_rows(column: pa.ChunkedArray, options: ReadOptions) -> bool:
    """Arrow takes a comment for a row, and lets an open quote swallow the lines after it."""
    if options.comment not in (None, "none"):
        return True
    suspect = pc.match_substring_regex(column, r'[\r\n]|^\s*[#%/`]|^\s+"')
    return bool(pc.any(suspect).as_py())
