"""MATLAB's level 5 files, which `save` writes by default.

SciPy's reader is not used: it trusts a file's sizes and type codes, and can crash on bad ones.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from sketchd_api.readers.limits import Limits
from sketchd_api.readers.options import ReadOptions
from sketchd_api.readers.parsed import Parsed, unreadable
from sketchd_api.readers.selection import choose_variable
from sketchd_core.array_encoding import Array

_DTYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _SPARSE, _SINGLE, _LAST_NUMERIC = 2, 5, 7, 15
_IS_COMPLEX, _IS_LOGICAL = 0x800, 0x200


@dataclass(frozen=True)
class _Element:
    type: int
    data: memoryview
    order: str

    def array(self) -> Array:
        if self.type not in _DTYPES:
            raise ValueError(f"an array has the unknown type {self.type}")
        return np.frombuffer(self.data, self.order + _DTYPES[self.type])


@dataclass(frozen=True)
class _Variable:
    flags: int
    shape: tuple[int, ...]
    parts: list[_Element]


def read_matlab(path: Path, options: ReadOptions, limits: Limits) -> Parsed:
    data = memoryview(path.read_bytes())
    order = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}.get(bytes(data[124:128]))
    if order is None:
        raise unreadable("This is not a level 5 .mat file. In MATLAB, use save(..., '-v7').")
    variables: dict[str, _Variable] = {}
    for element in _inflated(_elements(data[128:], order), limits):
        variables.update(_variables(element))
    shapes = {name: variable.shape for name, variable in variables.items()}
    name, notes = choose_variable(shapes, options.variable)
    limits.check_shape(shapes[name])
    return Parsed(_values(variables[name]), warnings=notes)


def _elements(data: memoryview, order: str) -> Iterator[_Element]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:  # Up to four bytes share the tag's eight.
            yield _Element(kind & 0xFFFF, data[at + 4 : at + 8][: kind >> 16], order)
            size = 0
        elif at + 8 + size > len(data):
            raise ValueError("it is truncated")
        else:
            yield _Element(kind, data[at + 8 : at + 8 + size], order)
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _inflated(elements: Iterator[_Element], limits: Limits) -> Iterator[_Element]:
    total = 0
    for element in elements:
        if element.type != _COMPRESSED:
            yield element
            continue
        tag = zlib.decompressobj().decompress(element.data[:4096], 8)
        size = 8 + struct.unpack(element.order + "II", tag)[1]
        total += size
        limits.check_bytes(total)
        inflater = zlib.decompressobj()
        plain = inflater.decompress(element.data, size + 8)
        if not inflater.eof:
            raise ValueError("a compressed variable is not of the size that it declares")
        yield from _elements(memoryview(plain), element.order)


def _variables(element: _Element, path: str = "") -> Iterator[tuple[str, _Variable]]:
    """The numeric arrays in an element. A struct's fields are named as in `Problem.A`."""
    if element.type != _MATRIX or not element.data:
        return
    first, *rest = _elements(element.data, element.order)
    flags = int(first.array()[0])
    if not (flags & 0xFF == _STRUCT or _SPARSE <= flags & 0xFF <= _LAST_NUMERIC):
        return
    shape, parts = tuple(map(int, rest[0].array())), rest[2:]
    name = path or bytes(rest[1].data).decode("latin-1")
    if min(shape) < 0:
        raise ValueError("a size is negative")
    if flags & 0xFF != _STRUCT:
        if name:  # MATLAB keeps its own bookkeeping in a variable with no name.
            yield name, _Variable(flags, shape, parts)
    elif shape == (1, 1):
        step, names = int(parts[0].array()[0]), bytes(parts[1].data)
        for i, field in enumerate(parts[2:]):
            label = names[i * step : (i + 1) * step].partition(b"\0")[0].decode("latin-1")
            yield from _variables(field, f"{name}.{label}")


def _values(variable: _Variable) -> Any:
    kind, parts = variable.flags & 0xFF, variable.parts
    numbers = parts[2:] if kind == _SPARSE else parts
    if kind == _SPARSE and variable.flags & _IS_LOGICAL:
        values: Array = np.ones(len(parts[0].array()))
    else:
        values = numbers[0].array()
    if kind == _SINGLE:  # Values may be stored in a narrower type than their class.
        values = values.astype(np.float32)
    if variable.flags & _IS_COMPLEX:
        values = values.astype(np.complex64 if kind == _SINGLE else np.complex128)
        values.imag = numbers[1].array()
    if kind != _SPARSE:
        return values.reshape(variable.shape, order="F")
    rows, starts = (part.array().astype(np.int64) for part in parts[:2])
    if (np.diff(starts) < 0).any():
        raise ValueError("its column pointers decrease")
    values = values[: starts[-1]].astype(values.dtype.newbyteorder("="))
    matrix = sp.csc_array((values, rows[: starts[-1]], starts), variable.shape)
    matrix.check_format(full_check=True)
    return matrix
