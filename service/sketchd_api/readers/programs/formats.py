"""Recognising a program's format, and choosing its reader."""

from pathlib import Path

import numpy as np

from sketchd_api.readers.json_rows import load_json
from sketchd_api.readers.limits import Limits
from sketchd_api.readers.numpy_files import npz_shapes
from sketchd_api.readers.parsed import reading, unreadable
from sketchd_api.readers.programs.mps import read_mps
from sketchd_api.readers.programs.parsed import ParsedProgram
from sketchd_api.readers.programs.scipy_form import from_fields
from sketchd_api.readers.text import as_utf8


def read_program(path: Path, limits: Limits) -> ParsedProgram:
    if _head(path).startswith(b"PK"):
        with reading("npz", path):
            npz_shapes(path, limits)
            with np.load(path, allow_pickle=False) as archive:
                return from_fields(archive, "npz")
    with as_utf8(path) as (text, _):
        return _read_text(text, limits)


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4096).removeprefix(b"\xef\xbb\xbf").lstrip()


def _read_text(path: Path, limits: Limits) -> ParsedProgram:
    head = _head(path)
    if head.startswith(b"["):
        raise unreadable(
            'A JSON program is an object, such as {"c": […], "A_ub": […], "b_ub": […]}.'
        )
    if head.startswith(b"{"):
        with reading("json", path):
            return from_fields(load_json(path, limits), "json")
    with reading("mps", path):
        return read_mps(path)
