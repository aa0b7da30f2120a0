"""Recognising a file's format from its first bytes, and choosing its reader."""

from collections.abc import Callable
from pathlib import Path

from sketchd_api.readers.json_rows import read_json_rows
from sketchd_api.readers.matrix_market import read_matrix_market
from sketchd_api.readers.numpy_files import read_npy, read_npz
from sketchd_api.readers.options import Format, ReadOptions
from sketchd_api.readers.parsed import Parsed, reading, unreadable
from sketchd_api.readers.tables import read_table

_READERS: dict[Format, Callable[[Path, ReadOptions], Parsed]] = {
    "npy": read_npy,
    "npz": read_npz,
    "mtx": read_matrix_market,
    "csv": read_table,
    "json": read_json_rows,
}


def read_matrix(path: Path, options: ReadOptions) -> Parsed:
    with path.open("rb") as file:
        head = file.read(4096)
    format = options.format or _recognise(head)
    with reading(format, path):
        parsed = _READERS[format](path, options)
    parsed.format = format
    return parsed


def _recognise(head: bytes) -> Format:
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if head.startswith(b"PK"):
        return "npz"
    text = head.removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    if text.startswith((b"%%matrixmarket", b"%matrixmarket")):
        return "mtx"
    if text.startswith((b"[", b"{")):
        return "json"
    if b"\0" in head:
        raise unreadable(f"The file is in none of the known formats: {', '.join(_READERS)}.")
    return "csv"
