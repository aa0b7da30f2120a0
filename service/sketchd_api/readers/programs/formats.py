"""Recognising a program's format, and choosing its reader."""

from pathlib import Path

import numpy as np

from sketchd_api.readers.json_rows import load_json
from sketchd_api.readers.parsed import reading, unreadable
from sketchd_api.readers.programs.mps import read_mps
from sketchd_api.readers.programs.parsed import ParsedProgram
from sketchd_api.readers.programs.scipy_form import from_fields


def read_program(path: Path) -> ParsedProgram:
    with path.open("rb") as file:
        head = file.read(4096).removeprefix(b"\xef\xbb\xbf").lstrip()
    if head.startswith(b"PK"):
        with reading("npz", path), np.load(path, allow_pickle=False) as archive:
            return from_fields(archive, "npz")
    if head.startswith(b"["):
        raise unreadable(
            'A JSON program is an object, such as {"c": […], "A_ub": […], "b_ub": […]}.'
        )
    if head.startswith(b"{"):
        with reading("json", path):
            return from_fields(load_json(path), "json")
    with reading("mps", path):
        return read_mps(path)
