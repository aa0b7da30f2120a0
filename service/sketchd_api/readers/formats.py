"""Recognising a file's format from its first bytes, and choosing its reader."""

import re
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from sketchd_api.readers.arrow_files import read_arrow, read_parquet
from sketchd_api.readers.json_rows import read_json_rows
from sketchd_api.readers.limits import Limits
from sketchd_api.readers.matlab import read_matlab
from sketchd_api.readers.matrix_market import read_matrix_market
from sketchd_api.readers.numpy_files import read_npy, read_npz
from sketchd_api.readers.options import Format, ReadOptions
from sketchd_api.readers.parsed import Parsed, reading, unreadable
from sketchd_api.readers.selection import drop_holes, select_columns
from sketchd_api.readers.storing import as_matrix
from sketchd_api.readers.svmlight import read_svmlight
from sketchd_api.readers.tables import read_table
from sketchd_api.readers.text import as_utf8, marked_encoding
from sketchd_api.readers.workbooks import read_workbook


class _Reader(NamedTuple):
    """`options` are those that it takes besides the universal ones; text takes `encoding`."""

    read: Callable[[Path, ReadOptions, Limits], Parsed]
    options: tuple[str, ...] = ()


_UNIVERSAL = ("name", "format", "columns", "missing")
_TABLE = ("header", "decimal", "thousands", "row_labels", "skip_rows", "skip_footer")
_READERS: dict[Format, _Reader] = {
    "csv": _Reader(read_table, (*_TABLE, "encoding", "delimiter", "comment")),
    "xlsx": _Reader(read_workbook, (*_TABLE, "sheet")),
    "parquet": _Reader(read_parquet, ("row_labels",)),
    "arrow": _Reader(read_arrow, ("row_labels",)),
    "npy": _Reader(read_npy),
    "npz": _Reader(read_npz, ("variable",)),
    "mat": _Reader(read_matlab, ("variable",)),
    "mtx": _Reader(read_matrix_market, ("encoding",)),
    "svmlight": _Reader(read_svmlight, ("encoding", "index_base", "features")),
    "json": _Reader(read_json_rows, ("encoding",)),
}
_SIGNATURES: dict[bytes, Format] = {
    rb"\x93NUMPY": "npy",
    rb"PAR1[\x00-\x1f]": "parquet",
    rb"ARROW1\0|\xff\xff\xff\xff": "arrow",
    rb"MATLAB \d\.\d MAT-file|\x89HDF": "mat",
}
_SVMLIGHT = re.compile(r"[-+−.,\de]+(\s+(qid|\d+):[-+−.\w]+)*", re.IGNORECASE)


def read_matrix(path: Path, options: ReadOptions, limits: Limits) -> Parsed:
    """A matrix with two axes. Its entries are checked when it is stored."""
    format = options.format or _recognise(path, options)
    reader, notes = _READERS[format], list[str]()
    with reading(format, path), ExitStack() as scratch:
        if "encoding" in reader.options:
            path, notes = scratch.enter_context(as_utf8(path, options.encoding))
        parsed = reader.read(path, options, limits)
        limits.check_shape(parsed.values.shape)
        parsed.values = as_matrix(parsed)
        if options.columns and not parsed.selected:
            parsed = select_columns(parsed, options.columns)
        if options.missing == "drop":
            parsed = drop_holes(parsed)
        if parsed.selected:  # Finding a table's line may need its decoded copy.
            parsed.refuse_holes()
    for name in options.model_dump(exclude_defaults=True):
        if name not in (*_UNIVERSAL, *reader.options):
            notes.append(f"The option {name} does not apply to {format} files, and was not used.")
    parsed.format, parsed.warnings = format, notes + parsed.warnings
    return parsed


def _recognise(path: Path, options: ReadOptions) -> Format:
    with path.open("rb") as file:
        head = file.read(1 << 16)
    for signature, format in _SIGNATURES.items():
        if re.match(signature, head):
            return format
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip_format(path)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise unreadable("This is an old or password-protected workbook. Save it as plain xlsx.")
    encoding = marked_encoding(head[:4096]) or options.encoding or "utf-8"
    text = head.decode(encoding, "replace").lstrip("\ufeff \t\r\n")
    if len(re.findall("[\0-\x08]", text[:4096])) > 2:
        raise unreadable(f"The file is in none of the known formats: {', '.join(_READERS)}.")
    return _text_format(text)


def _zip_format(path: Path) -> Format:
    with reading("zip", path), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "xl/workbook.xml" in names:
        return "xlsx"
    if not any(name.endswith(".npy") for name in names):
        raise unreadable("This zip file is neither xlsx nor npz. Unzip it, or use gzip.")
    return "npz"


def _text_format(text: str) -> Format:
    if re.search(r"%%matrixmarket|^[ \t]*%+ ?matrixmarket", text, re.IGNORECASE | re.MULTILINE):
        return "mtx"
    if re.match(r"\{|\[\s*([-\[\]{\"\d]|NaN|Inf|null|true|false|$)", text):
        return "json"
    lines = [line.partition("#")[0].strip() for line in text.splitlines()[:50]]
    lines = list(filter(None, lines))
    if any(":" in line and _SVMLIGHT.fullmatch(line.rsplit(":", 1)[0] + ":0") for line in lines):
        first = lines[0].split()
        whole = first if len(lines) > 1 else first[:-1]  # A long line is cut off.
        if all(":" in word for word in whole[1:]) and _SVMLIGHT.fullmatch(" ".join(first[:2])):
            return "svmlight"
    return "csv"
