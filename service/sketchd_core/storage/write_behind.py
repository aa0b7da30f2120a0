"""Writing a file while its producer goes on, so that the scan, the copy and the disk overlap."""

import ctypes
import sys
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from typing import BinaryIO, Self

# A file this short is written before a thread has paid for its start.
_INLINE_BYTES = 2 << 20
# How many pieces the producer may be ahead, which bounds the memory that they hold.
_PIECES_AHEAD = 8
# The disk is set to work whenever this much more has been written.
_WRITEBACK_BYTES = 4 << 20
_SYNC_FILE_RANGE_WRITE = 2

_sync_file_range = ctypes.CDLL(None).sync_file_range if sys.platform == "linux" else None


def start_writeback(file: BinaryIO) -> None:
    """A hint that leaves less for a later fsync to wait for. It makes nothing durable."""
    if _sync_file_range:
        whole_file = ctypes.c_int64(0), ctypes.c_int64(0)
        _sync_file_range(file.fileno(), *whole_file, _SYNC_FILE_RANGE_WRITE)


class WriteBehind:
    """Appends pieces to `file` in order. They must not change until the context is left.

    A failed write is raised by a later `write`, or on leaving. `to_disk` says that the file is
    going to be synced.
    """

    def __init__(self, file: BinaryIO, *, to_disk: bool) -> None:
        self._file, self._to_disk = file, to_disk
        self._thread = ThreadPoolExecutor(1)
        self._pending: deque[Future[None]] = deque()
        self.size = self._held_back = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self._thread.shutdown(cancel_futures=failure is not None)
        while self._pending and failure is None:
            self._pending.popleft().result()

    def write(self, piece: bytes | memoryview) -> None:
        self.size += len(piece)
        if self.size <= _INLINE_BYTES:
            return self._append(piece)
        self._pending.append(self._thread.submit(self._append, piece))
        if len(self._pending) > _PIECES_AHEAD:
            self._pending.popleft().result()
        return None

    def _append(self, piece: bytes | memoryview) -> None:
        self._held_back += self._file.write(piece)
        if self._to_disk and self._held_back >= _WRITEBACK_BYTES:
            self._held_back = 0
            start_writeback(self._file)
