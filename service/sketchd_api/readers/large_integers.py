"""Noticing that a file's integers had more digits than float64 holds.

Readers parse numbers straight to floats, so the file is read again, but only if an entry is so
large that it may have been rounded.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy.sparse as sp

from sketchd_core.array_encoding import Array, row_chunks

# float64 holds every integer up to this one, which has 16 digits.
_LAST_EXACT = 2**53
_MARK = "[,. '’\u00a0\u202f\u2009]"
_LONG = f"(?:^|[^0-9.])([0-9]{{16,309}}|[0-9]{{1,3}}(?:{_MARK}[0-9]{{3}}){{5,102}})"
_CHUNK_CHARACTERS = 1 << 20


def rounded_in_text(path: Path, values: Any) -> bool:
    """Whether an entry of `values` is an integer that the UTF-8 file spells with other digits."""
    if not len(large := _large_sizes(values)):
        return False
    for digits in _long_integers(path):
        nearest = float(digits)
        at = min(int(np.searchsorted(large, nearest)), len(large) - 1)
        if large[at] == nearest and int(digits) != int(nearest):
            return True
    return False


def rounded_in_workbook(values: Any) -> bool:
    """A sheet gives up its numbers only as floats, so any of a 64-bit integer's size counts."""
    return bool((_large_sizes(values) <= 2.0**64).any())


def _large_sizes(values: Any) -> Array:
    """The finite magnitudes of 2^53 and above, in order. Integer arrays are checked when stored."""
    found = [np.zeros(0)]
    if values.dtype.kind in "fc":
        for chunk in row_chunks(values.data if sp.issparse(values) else values):
            parts = np.r_[chunk.real, chunk.imag] if values.dtype.kind == "c" else chunk
            if not (parts.min(initial=0) > -_LAST_EXACT and parts.max(initial=0) < _LAST_EXACT):
                sizes = np.abs(parts)
                found.append(np.unique(sizes[(sizes >= _LAST_EXACT) & (sizes < np.inf)]))
    return np.unique(np.concatenate(found))


def _long_integers(path: Path) -> Iterator[str]:
    with path.open(encoding="utf-8", errors="replace") as file:
        while text := file.read(_CHUNK_CHARACTERS) + file.readline():
            # Arrow's search is many times faster than Python's, and most chunks have no match.
            if pc.match_substring_regex(pa.scalar(text, pa.large_string()), _LONG).as_py():
                yield from (re.sub(_MARK, "", match[1]) for match in re.finditer(_LONG, text))
