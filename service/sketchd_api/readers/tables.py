"""Plain CSV: numbers separated by one delimiter, with an optional header."""

import csv
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from sketchd_api.readers.options import ReadOptions
from sketchd_api.readers.parsed import Parsed, unreadable


def read_table(path: Path, options: ReadOptions) -> Parsed:
    with path.open(encoding="utf-8-sig", newline="") as file:
        line = file.readline()
    delimiter = options.delimiter or next((mark for mark in "\t;," if mark in line), ",")
    first = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter))]
    header = not any(map(_is_number, first)) if options.header is None else options.header
    names = [str(position) for position in range(len(first))]
    try:
        table = pyarrow.csv.read_csv(
            path,
            pyarrow.csv.ReadOptions(column_names=names, skip_rows=int(header)),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.float64()), null_values=[]
            ),
        )
    except pa.ArrowInvalid:
        _locate_fault(path, delimiter, len(first), header)
        raise
    values = np.column_stack([column.to_numpy() for column in table.columns])
    return Parsed(values, first if header else None)


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True


def _locate_fault(path: Path, delimiter: str, width: int, header: bool) -> None:
    with path.open(encoding="utf-8-sig", newline="") as file:
        for line, cells in enumerate(csv.reader(file, delimiter=delimiter), 1):
            if not cells or (header and line == 1):
                continue
            if len(cells) != width:
                raise unreadable(f"Line {line} has {len(cells)} fields, and the first has {width}.")
            for column, cell in enumerate(cells, 1):
                if not _is_number(cell):
                    raise unreadable(
                        f"Line {line}, column {column}: {cell[:40]!r} is not a number."
                    )
