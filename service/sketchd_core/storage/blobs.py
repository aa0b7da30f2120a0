"""Blob storage. A blob is one immutable file of npy arrays laid end to end."""

import secrets
import threading
import time
from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self, TypeAlias

import numpy as np
from blake3 import blake3
from cachetools import TTLCache
from numpy.typing import DTypeLike

from sketchd_core.array_encoding import CHUNK_BYTES, Array, npy_header
from sketchd_core.errors import Problem
from sketchd_core.records import FORMAT_VERSION, ArrayRef
from sketchd_core.settings import Settings
from sketchd_core.storage.bucket import Bucket, file_system
from sketchd_core.storage.folder import Folder, damaged
from sketchd_core.storage.local_copies import Copies
from sketchd_core.storage.scanning import scan
from sketchd_core.storage.write_behind import WriteBehind, start_writeback

# Where blobs are kept. It is only an address, so it can be sent to another machine.
Location: TypeAlias = Folder | Bucket

# A new blob is swept unless something comes to hold it in this time.
RESERVED_SECONDS = 24 * 3600
_ALIGNMENT = 64
# How many arrays' checksums are trusted without hashing them again, and for how long.
_VERIFIED_ARRAYS, _VERIFIED_SECONDS = 10_000, 3600


def new_blob_name() -> str:
    return secrets.token_hex(16)


class BlobStore:
    """Blobs in the data folder, or else in a bucket, with local copies of up to `copy_bytes`."""

    def __init__(self, data_dir: Path, url: str | None = None, copy_bytes: int = 0) -> None:
        self._scratch = data_dir / "tmp"
        self._scratch.mkdir(parents=True, exist_ok=True)
        self._verified: TTLCache[object, bool] = TTLCache(_VERIFIED_ARRAYS, _VERIFIED_SECONDS)
        # Arrays are loaded from several threads, and the cache is not safe for that by itself.
        self._verified_lock = threading.Lock()
        self.location: Location
        self._local: Folder | Copies
        if url:
            self.location = Bucket(f"{url.rstrip('/')}/v{FORMAT_VERSION}")
            self._local = Copies(self.location, data_dir / "copies", self._scratch, copy_bytes)
            file_system()  # Loaded now, and not out of a job's time and memory.
        else:
            self.location = self._local = Folder(
                data_dir.absolute() / "blobs" / f"v{FORMAT_VERSION}"
            )
            self.location.path.mkdir(parents=True, exist_ok=True)

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(settings.data_dir, settings.blob_url, settings.blob_copy_bytes)

    @contextmanager
    def scratch_file(self) -> Iterator[Path]:
        """A free path that can become a blob. What is left there is removed afterwards."""
        path = self._scratch / new_blob_name()
        try:
            yield path
        finally:
            path.unlink(missing_ok=True)

    def write(
        self,
        blob: str,
        arrays: Mapping[str, Array],
        dtypes: Mapping[str, DTypeLike] | None = None,
        *,
        infinite: Container[str] = (),
    ) -> dict[str, ArrayRef]:
        """Store arrays in C order, converted to `dtypes` where given.

        Raises NotFinite, except for the arrays named in `infinite`.
        """
        refs = {}
        with self.scratch_file() as path:
            to_disk = isinstance(self.location, Folder)
            with path.open("wb") as file, WriteBehind(file, to_disk=to_disk) as sink:
                for name, array in arrays.items():
                    dtype = np.dtype((dtypes or {}).get(name, array.dtype))
                    sink.write(bytes(-sink.size % _ALIGNMENT))
                    offset = sink.size
                    sink.write(npy_header(array.shape, dtype))
                    facts = scan(array, dtype, sink.write, check=name not in infinite)
                    refs[name] = ArrayRef(
                        blob=blob, offset=offset, size=sink.size - offset, **facts
                    )
            self.location.put(blob, path)
        return refs

    def adopt(self, blob: str, path: Path, array: Array) -> ArrayRef:
        """Make a blob of the scratch npy file that holds exactly `array`, with no copy."""
        if isinstance(self.location, Folder):
            with path.open("rb") as file:
                start_writeback(file)
        facts = scan(array, array.dtype)
        ref = ArrayRef(blob=blob, offset=0, size=path.stat().st_size, **facts)
        self.location.put(blob, path)
        return ref

    def load(self, ref: ArrayRef) -> Array:
        """The array, memory-mapped and read-only.

        Its hash is checked on first use, when the file has changed, and after an hour.
        """
        array, stamp = self._local.whole(ref)
        try:
            self._check(ref, stamp, [array])
        except Problem:
            if isinstance(self._local, Folder):
                raise
            self._local.discard(ref.blob)  # It may be only the copy that is damaged.
            array, stamp = self._local.whole(ref)
            self._check(ref, stamp, [array])
        return array

    def verify(self, ref: ArrayRef) -> None:
        """Check the hash as `load` does, for a reader of ranges. No copy is made."""
        if isinstance(self.location, Bucket):
            self._check(ref, None, self.location.stream(ref))
        else:
            self.load(ref)

    def verify_afresh(self, ref: ArrayRef) -> None:
        """Check the hash of what is stored now, whatever an earlier check found."""
        _check_digest(ref, self.location.stream(ref))

    def can_keep(self, size: int) -> bool:
        """Whether arrays of so many bytes in all can be loaded within the budget for copies."""
        return isinstance(self._local, Folder) or size <= self._local.budget

    def delete(self, blob: str) -> None:
        self.location.delete(blob)
        if isinstance(self._local, Copies):
            self._local.discard(blob)

    def sweep_scratch(self, *, idle_seconds: float) -> None:
        """Remove scratch files that a killed process left behind, and copies no longer used."""
        for path in self._scratch.iterdir():
            with suppress(FileNotFoundError):
                if path.stat().st_mtime < time.time() - idle_seconds:
                    path.unlink()
        if isinstance(self._local, Copies):
            self._local.trim(idle_seconds=idle_seconds)

    def _check(self, ref: ArrayRef, stamp: object, runs: Iterable[Array]) -> None:
        state = (ref.blob, ref.offset, stamp)
        with self._verified_lock:
            if ref.data_bytes == 0 or self._verified.get(state):
                return
        _check_digest(ref, runs)
        with self._verified_lock:
            self._verified[state] = True


def _check_digest(ref: ArrayRef, runs: Iterable[Array]) -> None:
    hasher = blake3(max_threads=blake3.AUTO if ref.data_bytes > 8 * CHUNK_BYTES else 1)
    for run in runs:
        hasher.update(run.reshape(-1).view(np.uint8).data)
    if hasher.hexdigest(16) != ref.digest:
        raise damaged("does not match its checksum")
