"""Keeping blobs in a folder."""

import math
import os
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from sketchd_core.array_encoding import Array
from sketchd_core.errors import Problem
from sketchd_core.records import ArrayRef

# A stream maps this much at a time, so that its reader stays small.
_RUN_BYTES = 16 << 20
_LINGER_BYTES, _LINGER_SECONDS = 64 << 20, 30
_lingering: dict[object, tuple[Array, threading.Timer]] = {}


@dataclass(frozen=True)
class Folder:
    """A blob appears here whole and synced to disk, or not at all."""

    path: Path

    def put(self, blob: str, file: Path) -> None:
        _sync(file)
        file.rename(self.path / blob)
        _sync(self.path)

    def delete(self, blob: str) -> None:
        (self.path / blob).unlink(missing_ok=True)

    def entries(self, ref: ArrayRef, start: int, stop: int) -> Array:
        """A run of the flattened array, read-only and not verified."""
        with self._open(ref) as file:
            offset = ref.data_offset + start * np.dtype(ref.dtype).itemsize
            return mapped(file, ref.dtype, offset, (stop - start,))

    def stream(self, ref: ArrayRef) -> Iterator[Array]:
        """All the entries in order, as runs."""
        count, step = math.prod(ref.shape), _RUN_BYTES // max(1, np.dtype(ref.dtype).itemsize) + 1
        for start in range(0, count, step):
            yield self.entries(ref, start, min(start + step, count))

    def whole(self, ref: ArrayRef) -> tuple[Array, object]:
        """The array, not verified, and a stamp that changes whenever its bytes may have."""
        with self._open(ref) as file:
            status = os.fstat(file.fileno())
            stamp = status.st_ino, status.st_ctime_ns
            name = ref.blob, ref.offset, stamp
            if kept := _lingering.get(name):
                array, timer = kept
                timer.cancel()
            else:
                array = mapped(file, ref.dtype, ref.data_offset, ref.shape)
            _linger(name, array)
        return array, stamp

    def _open(self, ref: ArrayRef) -> BinaryIO:
        path = self.path / ref.blob
        try:
            if path.stat().st_size < ref.offset + ref.size:
                raise damaged("is cut short")
            return path.open("rb")
        except FileNotFoundError:
            raise damaged("is missing from the data folder") from None


def _linger(name: object, array: Array) -> None:
    """Keep a large map for the next job, since mapping its pages takes as long as reading them.

    Only briefly, since a file that is deleted takes up its space until it is unmapped.
    """
    if array.nbytes >= _LINGER_BYTES:
        timer = threading.Timer(_LINGER_SECONDS, _lingering.pop, (name, None))
        _lingering[name], timer.daemon = (array, timer), True
        timer.start()


def mapped(file: BinaryIO, dtype: str, offset: int, shape: tuple[int, ...]) -> Array:
    """A read-only memory map, which outlives the file's handle and its name."""
    if 0 in shape or np.dtype(dtype).itemsize == 0:
        return np.empty(shape, dtype)
    return np.asarray(np.memmap(file, dtype, "r", offset, shape))


def damaged(how: str) -> Problem:
    return Problem(
        "corrupt_data",
        f"A stored array {how}. Upload the matrix again, or rerun the job with cache set to false.",
    )


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
