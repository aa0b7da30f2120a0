"""Streaming stored arrays out, as npy, JSON, CSV or SciPy's npz."""

import io
import mmap
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any, Literal, TypeAlias

import numpy as np
import orjson
from fastapi import Response
from fastapi.responses import StreamingResponse

from sketchd_api.resources.axis_labels import Labels
from sketchd_api.resources.csv_writing import bare_csv, named_csv
from sketchd_core.array_encoding import Array, for_json, npy_header, row_chunks
from sketchd_core.records import MatrixRecord
from sketchd_core.storage.blobs import BlobStore
from sketchd_core.storage.part_rows import load_part

ArrayFormat: TypeAlias = Literal["npy", "json", "csv"]

_BINARY = "application/octet-stream"
# Each run of stored bytes costs a trip to a thread, and sending one must not hold up the loop.
_RUN_BYTES = 4 << 20


def attachment(filename: str) -> dict[str, str]:
    """`filename` is always made of our own ids and array names."""
    return {"Content-Disposition": f'attachment; filename="{filename}"'}


def array_response(
    array: Array, format: ArrayFormat, stem: str, labels: list[Labels] | None = None
) -> Response:
    """`labels`, one for each axis, give a CSV its header and its first column."""
    if format == "json":
        return StreamingResponse(json_chunks(array), media_type="application/json")
    if format == "csv":
        lines = named_csv(array, stem, labels) if labels else bare_csv(array)
        return StreamingResponse(lines, 200, attachment(f"{stem}.csv"), "text/csv")
    return _npy_response(array.shape, array.dtype, _dense_chunks(array, array.dtype), stem)


def matrix_response(blobs: BlobStore, record: MatrixRecord) -> Response:
    parts, dtype = [load_part(blobs, part) for part in record.parts], record.dtype
    if record.sparse:
        npz = _npz(parts, record.shape, dtype)
        return StreamingResponse(npz, 200, attachment(f"{record.id}.npz"), _BINARY)
    chunks = (chunk for part in parts for chunk in _dense_chunks(part, dtype))
    return _npy_response(record.shape, dtype, chunks, record.id)


def _npy_response(
    shape: tuple[int, ...], dtype: np.dtype[Any], chunks: Iterable[Array], stem: str
) -> Response:
    length = len(npy_header(shape, dtype)) + int(np.prod(shape)) * dtype.itemsize
    headers = {**attachment(f"{stem}.npy"), "Content-Length": str(length)}
    return StreamingResponse(_npy(shape, dtype, chunks), 200, headers, _BINARY)


def _npy(
    shape: tuple[int, ...], dtype: np.dtype[Any], chunks: Iterable[Array]
) -> Iterator[bytes | memoryview]:
    yield npy_header(shape, dtype)
    yield from (chunk.reshape(-1).view(np.uint8).data for chunk in chunks if chunk.size)


def _mapped_runs(array: Array) -> Iterator[Array]:
    """Views of a stored array's bytes, which the socket copies straight from the page cache."""
    raw = array.reshape(-1).view(np.uint8)
    for start in range(0, len(raw), _RUN_BYTES):
        run = raw[start : start + _RUN_BYTES]
        run[:: mmap.PAGESIZE].max()  # Any wait for the disk falls on this thread, not on the loop.
        yield run


def _dense_chunks(part: Any, dtype: np.dtype[Any]) -> Iterator[Array]:
    if isinstance(part, np.ndarray):
        return _mapped_runs(part) if part.dtype == dtype and part.size else row_chunks(part, dtype)
    rows, step = part.shape[0], max(1, (1 << 17) // part.shape[1])
    return (part[i : i + step].toarray().astype(dtype) for i in range(0, rows, step))


def json_chunks(array: Array) -> Iterator[bytes]:
    """Nested lists, in which a complex number is [re, im]."""
    yield b"["
    for position, chunk in enumerate(row_chunks(array)):
        entries = chunk.tolist() if chunk.dtype.kind == "U" else for_json(chunk)
        yield b"," * bool(position) + orjson.dumps(entries, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]
    yield b"]"


class _Spool(io.RawIOBase):
    """Holds what a ZipFile writes until it is sent."""

    def __init__(self) -> None:
        self._pending: list[bytes] = []

    def write(self, data: Any) -> int:
        self._pending.append(bytes(data))
        return len(data)

    def drain(self) -> bytes:
        data, self._pending = b"".join(self._pending), []
        return data


def _npz(parts: list[Any], shape: tuple[int, int], dtype: np.dtype[Any]) -> Iterator[bytes]:
    """The CSR parts, stacked, in the layout of `scipy.sparse.save_npz`."""
    starts = np.cumsum([0] + [part.nnz for part in parts])
    index = np.dtype(np.int32 if max(starts[-1], *shape) < 2**31 else np.int64)
    ends = [part.indptr[1:] + start for part, start in zip(parts, starts, strict=False)]
    members: dict[str, tuple[list[Array], np.dtype[Any]]] = {
        "data": ([part.data for part in parts], dtype),
        "indices": ([part.indices for part in parts], index),
        "indptr": ([np.zeros(1), *ends], index),
        "shape": ([np.array(shape)], np.dtype(np.int64)),
    }
    spool = _Spool()
    with zipfile.ZipFile(spool, "w") as archive:
        archive.writestr("format.npy", npy_header((), "S3") + b"csr")
        for name, (pieces, kind) in members.items():
            chunks = (chunk for piece in pieces for chunk in row_chunks(piece, kind))
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                for data in _npy((sum(map(len, pieces)),), kind, chunks):
                    member.write(data)
                    yield spool.drain()
    yield spool.drain()
