"""Matrix Market files.

SciPy's reader is not used, because it stops at the first odd character of a number without a word:
1.5D+03 becomes 1.5. It also pads a truncated symmetric array with zeros.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import scipy.sparse as sp

from sketchd_api.readers.limits import Limits
from sketchd_api.readers.options import ReadOptions
from sketchd_api.readers.parsed import INTEGERS_ROUNDED, Parsed, unreadable
from sketchd_core.array_encoding import Array

_NUMBERS_IN_FIELD = {
    "real": 1,
    "double": 1,
    "integer": 1,
    "unsigned-integer": 1,
    "complex": 2,
    "pattern": 0,
}
_MIRRORS: dict[str, Any] = {
    "general": None,
    "symmetric": np.positive,
    "skew-symmetric": np.negative,
    "hermitian": np.conj,
}
_BANNER = (
    ("matrix", "vector"),
    ("coordinate", "array"),
    tuple(_NUMBERS_IN_FIELD),
    tuple(_MIRRORS),
)
_SPELLINGS = str.maketrans("dD−–", "ee--")


@dataclass(frozen=True)
class _Header:
    shape: tuple[int, int]
    field: str
    symmetry: str
    # How many indices lead each line: 0 for an array, 1 for a sparse vector.
    indices: int
    entries: int
    last_line: int

    @property
    def width(self) -> int:
        return self.indices + _NUMBERS_IN_FIELD[self.field]


def read_matrix_market(path: Path, options: ReadOptions, limits: Limits) -> Parsed:
    header = _header(path)
    limits.check_shape(header.shape)
    table = _table(path, header)
    if len(table) != header.entries:
        fault = "is truncated" if len(table) < header.entries else "has too many entries"
        raise unreadable(
            f"The file {fault}: it declares {header.entries:,} and has {len(table):,}."
        )
    values = table[:, header.indices] if header.field != "pattern" else np.ones(len(table))
    if header.field == "complex":
        values = np.ascontiguousarray(table[:, header.indices :]).view(complex)[:, 0]
    notes = []
    if "integer" in header.field:
        _refuse_first(
            path, header, np.isfinite(values) & (values != np.round(values)), "is not an integer"
        )
        if (np.abs(values) >= 2**53).any():
            notes.append(INTEGERS_ROUNDED)
    matrix = _sparse(path, header, table, values) if header.indices else _dense(header, values)
    return Parsed(matrix, warnings=notes)


def _lines(path: Path, after: int = 0) -> Iterator[tuple[int, str]]:
    """The lines that hold data, with their numbers."""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        for number, line in islice(enumerate(file, 1), after, None):
            if text := line.partition("%")[0].strip():
                yield number, text.translate(_SPELLINGS)


def _header(path: Path) -> _Header:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        banner = next((line for line in map(str.lower, file) if "matrixmarket" in line), "")
    words = banner.partition("matrixmarket")[2].split()
    for word, choices in zip([*words, "", "", "", ""], _BANNER, strict=False):
        if word not in choices:
            raise unreadable(f"The first line has {word[:30]!r} in place of: {', '.join(choices)}.")
    is_vector, is_sparse, (field, symmetry) = (
        words[0] == "vector",
        words[1] == "coordinate",
        words[2:4],
    )
    number, line = next(_lines(path), (2, ""))
    count = 2 - is_vector + is_sparse
    if not re.fullmatch(r"\s+".join(["[0-9]{1,18}"] * count), line):
        raise unreadable(f"Line {number} should give the sizes, as {count} whole numbers.")
    sizes = list(map(int, line.split()))
    n, d = sizes[0], 1 if is_vector else sizes[1]
    if symmetry != "general" and n != d:
        raise unreadable(f"A {symmetry} matrix is square, and this one is {n} × {d}.")
    if field == "pattern" and not is_sparse:
        raise unreadable("An array file lists values, so its field cannot be 'pattern'.")
    stored = {"general": n * d, "skew-symmetric": n * (n - 1) // 2}.get(symmetry, n * (n + 1) // 2)
    entries = sizes[-1] if is_sparse else stored
    return _Header((n, d), field, symmetry, is_sparse * (2 - is_vector), entries, number)


def _table(path: Path, header: _Header) -> Array:
    """One row of numbers for each entry."""
    names = [str(position) for position in range(header.width)]
    with suppress(pa.ArrowInvalid):  # Only for single spaces and plain numbers, but fast.
        columns = pyarrow.csv.read_csv(
            path,
            pyarrow.csv.ReadOptions(column_names=names, skip_rows=header.last_line),
            pyarrow.csv.ParseOptions(delimiter=" ", quote_char=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.float64()), null_values=[]
            ),
        ).columns
        return np.column_stack([column.to_numpy() for column in columns])
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):
        table = np.loadtxt(
            (text for _, text in _lines(path, header.last_line)), comments=None, ndmin=2
        )
        if table.size == 0 or table.shape[1] == header.width:
            return table.reshape(-1, header.width)
    for number, text in _lines(path, header.last_line):
        if len(words := text.split()) != header.width:
            expected = f"a {header.field} entry here has {header.width}"
            raise unreadable(f"Line {number} has {len(words)} fields, but {expected}.")
        try:
            np.loadtxt(words, comments=None)
        except ValueError:
            break
    raise unreadable(f"Line {number} has something that is not a number. Use a decimal point.")


def _refuse_first(path: Path, header: _Header, wrong: Array, fault: str) -> None:
    if wrong.any():
        number, text = next(islice(_lines(path, header.last_line), int(np.argmax(wrong)), None))
        raise unreadable(f"The entry on line {number}, {text[:60]!r}, {fault}.")


def _dense(header: _Header, values: Array) -> Array:
    if not (mirror := _MIRRORS[header.symmetry]):
        return values.reshape(header.shape, order="F")
    columns, rows = np.triu_indices(header.shape[0], header.symmetry == "skew-symmetric")
    matrix = np.zeros(header.shape, values.dtype)
    matrix[columns, rows], matrix[rows, columns] = mirror(values), values
    return matrix


def _sparse(path: Path, header: _Header, table: Array, values: Array) -> Any:
    places, (n, d) = table[:, : header.indices], header.shape
    inside = (
        (places >= 1) & (places <= header.shape[: header.indices]) & (places == np.round(places))
    )
    _refuse_first(path, header, ~inside.all(axis=1), f"is outside {n} × {d}, counting from 1")
    rows = places[:, 0].astype(np.int64) - 1
    columns = places[:, 1].astype(np.int64) - 1 if header.indices == 2 else np.zeros_like(rows)
    if mirror := _MIRRORS[header.symmetry]:
        off = rows != columns
        _refuse_first(
            path,
            header,
            ~off & (mirror(values) != values) & (values == values),
            f"cannot be on the diagonal of a {header.symmetry} matrix",
        )
        if (rows < columns).any() and (rows > columns).any():
            twice = off & np.isin(rows * n + columns, columns * n + rows)
            _refuse_first(
                path, header, twice, "is listed with its mirror image. Declare it 'general'"
            )
        rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
        values = np.append(values, mirror(values[off]))
    return sp.coo_array((values, (rows, columns)), shape=header.shape)
