"""Blob storage. A blob is one immutable file of npy arrays laid end to end."""

import io
import os
import secrets
import time
from collections.abc import Container, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from tokenize import TokenError
from typing import Any, BinaryIO, TypeAlias

import numpy as np
from blake3 import blake3
from numpy.typing import DTypeLike, NDArray

from sketchd_core.errors import Problem
from sketchd_core.records import FORMAT_VERSION, ArrayRef

Array: TypeAlias = NDArray[Any]

CHUNK_BYTES = 1 << 20
_ALIGNMENT = 64


class NotFinite(ValueError):
    """An array holds a NaN or an infinity, at flat position `index`."""

    def __init__(self, index: int, value: complex) -> None:
        super().__init__(index, value)
        self.index, self.value = index, value


def new_blob_name() -> str:
    return secrets.token_hex(16)


def npy_header(shape: tuple[int, ...], dtype: DTypeLike) -> bytes:
    buffer = io.BytesIO()
    fields = {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": tuple(shape)}
    np.lib.format.write_array_header_1_0(buffer, fields)
    return buffer.getvalue()


def read_npy_header(file: BinaryIO) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether the order is Fortran's, and the dtype. Raises ValueError."""
    major, _ = np.lib.format.read_magic(file)
    try:
        if major == 1:
            return np.lib.format.read_array_header_1_0(file)
        return np.lib.format.read_array_header_2_0(file)
    except (SyntaxError, TokenError):
        raise ValueError("its header cannot be parsed") from None


class BlobStore:
    """Blobs in a folder. One appears whole and synced to disk, or not at all."""

    def __init__(self, data_dir: Path) -> None:
        self._folder = data_dir / "blobs" / f"v{FORMAT_VERSION}"
        self._scratch = data_dir / "tmp"
        self._folder.mkdir(parents=True, exist_ok=True)
        self._scratch.mkdir(exist_ok=True)
        self._verified: set[tuple[object, ...]] = set()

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
            with path.open("wb") as file:
                for name, array in arrays.items():
                    dtype = np.dtype((dtypes or {}).get(name, array.dtype))
                    offset = file.seek(-file.tell() % _ALIGNMENT, os.SEEK_CUR)
                    file.write(npy_header(array.shape, dtype))
                    facts = _scan(array, dtype, file, check=name not in infinite)
                    refs[name] = ArrayRef(
                        blob=blob, offset=offset, size=file.tell() - offset, **facts
                    )
            self._commit(path, blob)
        return refs

    def adopt(self, blob: str, path: Path, array: Array) -> ArrayRef:
        """Make a blob of the scratch npy file that holds exactly `array`, with no copy."""
        facts = _scan(array, array.dtype, None)
        ref = ArrayRef(blob=blob, offset=0, size=path.stat().st_size, **facts)
        self._commit(path, blob)
        return ref

    def open(self, blob: str) -> BinaryIO:
        try:
            return (self._folder / blob).open("rb")
        except FileNotFoundError:
            raise _damaged("is missing from the data folder") from None

    def load(self, ref: ArrayRef, *, verify: bool = True) -> Array:
        """The array, memory-mapped and read-only.

        Its hash is checked on first use, when the file has changed, and after an hour.
        """
        with self.open(ref.blob) as file:
            status = os.fstat(file.fileno())
            if status.st_size < ref.offset + ref.size:
                raise _damaged("is cut short")
            if ref.data_bytes == 0:
                return np.empty(ref.shape, ref.dtype)
            array = np.asarray(np.memmap(file, ref.dtype, "r", ref.data_offset, ref.shape))
        state = (ref.blob, ref.offset, status.st_ino, status.st_ctime_ns, time.time() // 3600)
        if verify and state not in self._verified:
            threads = blake3.AUTO if array.nbytes > 8 * CHUNK_BYTES else 1
            if (
                blake3(array.reshape(-1).view(np.uint8).data, max_threads=threads).hexdigest(16)
                != ref.digest
            ):
                raise _damaged("does not match its checksum")
            if len(self._verified) > 10_000:
                self._verified.clear()
            self._verified.add(state)
        return array

    def delete(self, blob: str) -> None:
        (self._folder / blob).unlink(missing_ok=True)

    def sweep_scratch(self, *, idle_seconds: float) -> None:
        """Remove scratch files that a killed process left behind."""
        for path in self._scratch.iterdir():
            with suppress(FileNotFoundError):
                if path.stat().st_mtime < time.time() - idle_seconds:
                    path.unlink()

    def _commit(self, path: Path, blob: str) -> None:
        _sync(path)
        path.rename(self._folder / blob)
        _sync(self._folder)


def row_chunks(array: Array, dtype: DTypeLike | None = None) -> Iterator[Array]:
    """C-ordered runs of whole rows, each small enough to stay in cache."""
    step = max(1, CHUNK_BYTES * len(array) // max(1, array.nbytes))
    for start in range(0, len(array), step):
        with np.errstate(over="ignore"):
            chunk = np.ascontiguousarray(array[start : start + step], dtype)
        yield chunk


def _scan(
    array: Array, dtype: np.dtype[Any], sink: BinaryIO | None, *, check: bool = True
) -> dict[str, Any]:
    """Hash, check and optionally write the entries, in one pass."""
    hasher, largest, seen = blake3(), 0.0, 0
    for chunk in row_chunks(array, dtype):
        flat = chunk.reshape(-1)
        if check and dtype.kind in "fciu" and flat.size:
            reals = flat.view(flat.real.dtype)
            low, high = float(reals.min()), float(reals.max())
            if not (np.isfinite(low) and np.isfinite(high)):
                at = int(np.argmin(np.isfinite(flat)))
                raise NotFinite(seen + at, flat[at].item())
            largest = max(largest, -low, high)
        raw = flat.view(np.uint8).data
        hasher.update(raw)
        if sink:
            sink.write(raw)
        seen += flat.size
    digest = hasher.hexdigest(16)
    return {"shape": array.shape, "dtype": str(dtype), "digest": digest, "largest": largest}


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _damaged(how: str) -> Problem:
    return Problem(
        "corrupt_data",
        f"A stored array {how}. Upload the matrix again, or rerun the job with cache set to false.",
    )
