"""An array as CSV, bare or with names, a run of rows at a time."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import orjson

from sketchd_api.resources.axis_labels import Labels
from sketchd_core.array_encoding import Array, row_chunks

# Some spreadsheets also split a line at a semicolon or a tab.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$')


def bare_csv(array: Array) -> Iterator[bytes]:
    for chunk in row_chunks(array):
        if chunk.dtype.kind == "U":
            yield "".join(f"{_quoted(_guarded(text))}\n" for text in chunk.tolist()).encode()
        else:
            yield _numbers(chunk) + b"\n"


def named_csv(array: Array, name: str, axes: Sequence[Labels]) -> Iterator[bytes]:
    """A header, and then each row after its label. A vector is one column, called `name`."""
    down, headings = axes[0], [name]
    if array.ndim > 1:
        headings = axes[1].between(0, array.shape[1], prefix=f"{axes[1].title}_")
    yield ",".join(map(_cell, [down.title, *headings])).encode() + b"\n"
    start = 0
    for chunk in row_chunks(array):
        labels = down.between(start, start + len(chunk))
        start += len(chunk)
        cells = labels if down.names is None else map(_cell, labels)
        if chunk.dtype.kind == "U":
            lines = list(map(_cell, chunk.tolist()))
        else:
            lines = _numbers(chunk).decode().split("\n")
        comma = "," if headings else ""
        rows = zip(cells, lines, strict=True)
        yield "".join(f"{label}{comma}{line}\n" for label, line in rows).encode()


def _numbers(chunk: Array) -> bytes:
    """The shortest digits that read back exactly. A complex number is written as 1.5-2.0j."""
    rows = chunk.reshape(len(chunk), -1)
    if np.iscomplexobj(rows):
        lines = (",".join(f"{z.real}{z.imag:+}j" for z in row) for row in rows.tolist())
        return "\n".join(lines).encode()
    return orjson.dumps(rows, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2].replace(b"],[", b"\n")


def _cell(text: str) -> str:
    text = _guarded(text)
    return _quoted(text) if _NEEDS_QUOTES.search(text) else text


def _guarded(text: str) -> str:
    """The apostrophe keeps a spreadsheet from running a name as a formula."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula else text


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'
