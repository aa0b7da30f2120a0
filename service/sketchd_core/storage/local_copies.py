"""Local copies of a bucket's arrays, so that they can be memory-mapped."""

import math
import os
import secrets
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from sketchd_core.array_encoding import Array
from sketchd_core.records import ArrayRef
from sketchd_core.storage.bucket import Bucket
from sketchd_core.storage.folder import mapped

# An array this small is read into memory each time, so that the folder holds few files.
_SMALL_BYTES = 64 << 10


class Copies:
    """At most `budget` bytes, the least recently used going first. Processes may share them."""

    def __init__(self, bucket: Bucket, folder: Path, scratch: Path, budget: int) -> None:
        self.bucket, self._folder, self._scratch, self.budget = bucket, folder, scratch, budget
        folder.mkdir(exist_ok=True)

    def whole(self, ref: ArrayRef) -> tuple[Array, object]:
        """The array, not verified, and a stamp that changes whenever its bytes may have.

        A copy above the budget takes disk only for as long as the array is referred to.
        """
        if ref.data_bytes <= _SMALL_BYTES:
            return self.bucket.entries(ref, 0, math.prod(ref.shape)).reshape(ref.shape), object()
        with self._open(ref) or self._fetch(ref) as file:
            status = os.fstat(file.fileno())
            os.utime(file.fileno(), ns=(time.time_ns(), status.st_mtime_ns))
            return mapped(file, ref.dtype, 0, ref.shape), (status.st_ino, status.st_mtime_ns)

    def discard(self, blob: str) -> None:
        for path in self._folder.glob(f"{blob}-*"):
            path.unlink(missing_ok=True)

    def trim(self, *, room: int = 0, idle_seconds: float = math.inf) -> None:
        """Leave `room` bytes of the budget free, and no copy that has been idle for so long."""
        found = []
        for path in self._folder.iterdir():
            with suppress(FileNotFoundError):
                status = path.stat()
                found.append((status.st_atime, status.st_size, path))
        for used, size, path in sorted(found, reverse=True):
            room += size
            if room > self.budget or used < time.time() - idle_seconds:
                path.unlink(missing_ok=True)

    def _path(self, ref: ArrayRef) -> Path:
        return self._folder / f"{ref.blob}-{ref.offset}"

    def _open(self, ref: ArrayRef) -> BinaryIO | None:
        # Copies are not synced, so a power cut may leave a short one.
        with suppress(FileNotFoundError):
            if self._path(ref).stat().st_size == ref.data_bytes:
                return self._path(ref).open("rb")
        return None

    def _fetch(self, ref: ArrayRef) -> BinaryIO:
        if kept := ref.data_bytes <= self.budget:
            self.trim(room=ref.data_bytes)
        partial = self._scratch / secrets.token_hex(16)
        try:
            with partial.open("wb") as sink:
                for run in self.bucket.stream(ref):
                    sink.write(run.view("u1").data)
            file = partial.open("rb")
            if kept:
                partial.rename(self._path(ref))
            return file
        finally:
            partial.unlink(missing_ok=True)
