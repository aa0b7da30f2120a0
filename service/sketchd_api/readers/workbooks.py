"""Excel workbooks. A sheet's cells go through the same rules as a text table's."""

import re
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from itertools import chain
from pathlib import Path
from typing import Any

from sketchd_api.readers.columns import to_matrix
from sketchd_api.readers.layout import Row, find_layout
from sketchd_api.readers.limits import Limits
from sketchd_api.readers.options import ReadOptions
from sketchd_api.readers.parsed import Parsed, listed, unreadable
from sketchd_api.readers.rows import gather, take_sample
from sketchd_api.readers.spelling import is_number, trim
from sketchd_core.errors import Problem

_CELL = re.compile(rb"""\br=["']([A-Za-z]{1,7})([0-9]{1,12})["'][^<>]*(?<!/)>""")
_COUNT = re.compile(rb"""\buniqueCount=["']([0-9]{1,18})""")
_BYTES_PER_CELL = 32


def read_workbook(path: Path, options: ReadOptions, limits: Limits) -> Parsed:
    from python_calamine import CalamineWorkbook

    limits.check_zip(path)
    _check_extents(path, limits)
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    names = _candidates(book, options.sheet)
    # Only if no sheet has numbers will one of text do.
    tests = [is_number, trim] if options.reads_text else [is_number]
    for name, useful in [(name, test) for test in tests for name in names]:
        sheet: Any = book.get_sheet_by_name(name)
        rows = _rows(sheet, options.skip_rows or 0)
        sample = take_sample(rows)
        if any(useful(cell) for row in sample for cell in row.cells):
            break
    else:
        raise unreadable(f"No numbers were found. The sheets are {listed(book.sheet_names)}.")
    layout = find_layout(sample, options)
    layout.names = layout.names and [_restore_fraction(name) for name in layout.names]
    if options.sheet is None and len(book.sheet_names) > 1:
        layout.warnings.append(
            f"Read the sheet {name!r}, of {listed(book.sheet_names)}. For another, set sheet."
        )
    table = gather(chain(sample[layout.start :], rows), layout, options.skip_footer, "Row")
    table.first_column = sheet.start[1] + 1
    return to_matrix(table, options, limits)


def _check_extents(path: Path, limits: Limits) -> None:
    """Calamine allocates the whole rectangle out to a sheet's farthest cell."""
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            rows, columns, tail = 0, 0, b""
            with archive.open(member) as file:
                while chunk := file.read(1 << 20):
                    for count in _COUNT.findall(tail + chunk):
                        limits.check_bytes(int(count) * _BYTES_PER_CELL)
                    if cells := _CELL.findall(tail + chunk):
                        letters, numbers = map(set, zip(*cells, strict=True))
                        rows = max(rows, *map(int, numbers))
                        columns = max(columns, *map(_column_number, letters))
                    tail = chunk[-200:]
            limits.check_shape((rows, columns))
            limits.check_bytes(rows * columns * _BYTES_PER_CELL)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters.upper()[::-1]))


def _candidates(book: Any, wanted: str | None) -> list[str]:
    names: list[str] = book.sheet_names
    if wanted is None:
        from python_calamine import SheetVisibleEnum

        visible = SheetVisibleEnum.Visible
        return [sheet.name for sheet in book.sheets_metadata if sheet.visible == visible]
    if wanted in names:
        return [wanted]
    if wanted.isdecimal() and int(wanted) < len(names):
        return [names[int(wanted)]]
    detail = f"sheet: there is no sheet {wanted[:40]!r}. The sheets are {listed(names, most=30)}."
    raise Problem("invalid_parameter", detail)


def _rows(sheet: Any, skip: int) -> Iterator[Row]:
    if sheet.start is None:
        return
    for line, values in enumerate(sheet.to_python(), sheet.start[0] + 1):
        cells = list(map(_spell, values))
        if line > skip and any(map(trim, cells)):
            yield Row(line, cells)


def _spell(value: Any) -> str:
    """A fraction is written exactly and with no decimal mark, so that text may use either mark."""
    if not isinstance(value, float):
        return str(value)
    if value.is_integer():
        return str(int(value))
    sign, digits, exponent = Decimal(repr(value)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"


def _restore_fraction(name: str) -> str:
    return repr(float(name)) if re.fullmatch("-?[0-9]+e-[0-9]+", name) else name
