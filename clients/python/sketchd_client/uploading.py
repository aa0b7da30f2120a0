"""Turning what the caller has into an input on the service."""

import io
import json
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import httpx
import numpy as np
from blake3 import blake3
from tqdm.auto import tqdm

from sketchd_client import npy
from sketchd_client.errors import RequestRefused
from sketchd_client.models import Handle, Matrix
from sketchd_client.reading_options import as_query, needs_text
from sketchd_client.session import TRY_AGAIN, Session
from sketchd_client.transports import Chunks
from sketchd_client.warning import warn_caller

H = TypeVar("H", bound=Handle)

_CHUNK_BYTES = 1 << 20
# Sending less than this takes no longer than asking whether it is needed.
_WORTH_ASKING_BYTES = 32 << 10
# Hashing gains from threads above this size, and from no more of them than this.
_THREADED_HASH_BYTES, _HASH_THREADS = 8 << 20, 4
_REFERENCE = re.compile(r"[a-z]{2,3}_[0-9a-f]{24,32}(/\w+)?|(mat|lp)_sample")
# The service reads the whole file before it answers; no reader is slower than this.
_SLOWEST_BYTES_PER_SECOND = 1e6
_INTEGERS_ROUNDED = "Integers above 2^53 were rounded to the nearest float64."


@dataclass(frozen=True)
class Payload:
    size: int
    chunks: Callable[[], Chunks]
    name: str | None = None
    # What encoding did to the data, which the service cannot see.
    warnings: tuple[str, ...] = ()

    def digest(self) -> str:
        """The hash of every byte, taken anew each time, since data can change in place."""
        threads = min(os.cpu_count() or 1, _HASH_THREADS)
        hasher = blake3(max_threads=threads if self.size > _THREADED_HASH_BYTES else 1)
        for chunk in self.chunks():
            hasher.update(chunk)
        return hasher.hexdigest()


def reference_to(data: Any) -> str | None:
    """The id, if `data` is something that is on the service already."""
    if isinstance(data, Handle):
        return data.id
    return data if isinstance(data, str) and _REFERENCE.fullmatch(data) else None


async def as_matrix_id(
    session: Session, data: Any, options: dict[str, Any] | None = None, *, progress: bool = False
) -> str:
    """The id of `data`, uploaded with these reading options if need be."""
    if reference := reference_to(data):
        refuse_reading(options, f"{reference} is on the service already")
        return reference
    return pass_on_warnings(await upload_matrix(session, data, options or {}, progress=progress)).id


def refuse_reading(options: dict[str, Any] | None, reason: str) -> None:
    if options:
        raise TypeError(
            f"{reason}, so reading options cannot apply: {', '.join(options)}. "
            "Give them with a file, an array or a DataFrame, or to `upload`."
        )


def pass_on_warnings(handle: H) -> H:
    """For something that was created on the caller's behalf, whose handle they never see."""
    for warning in handle.warnings:
        warn_caller(warning)
    return handle


async def upload_matrix(
    session: Session, data: Any, options: dict[str, Any], *, progress: bool
) -> Matrix:
    options = as_query(options)
    payload = await session.transport.call(lambda: encode(data, with_text=needs_text(options)))
    held = await _reuse(session, payload, options)
    return Matrix.parse(
        held or await send(session, "/v1/matrices", payload, options, progress=progress)
    )


async def _reuse(session: Session, payload: Payload, options: dict[str, Any]) -> Any:
    """What `send` would return, if the service still holds what it made of these very bytes."""
    if payload.size < _WORTH_ASKING_BYTES or not session.offers_reuse:
        return None
    request = {"blake3": await session.transport.call(payload.digest)}
    try:
        response = await session.request(
            "POST", "/v1/matrices/reuse", json=request, **_as_upload(session, payload, options)
        )
    except RequestRefused as error:
        if error.status in TRY_AGAIN:  # It has been tried for as long as the caller allows.
            raise
        session.offers_reuse = error.code != "method_not_allowed"
        return None
    return _document(response, payload)


async def send(
    session: Session, path: str, payload: Payload, options: dict[str, Any], *, progress: bool
) -> Any:
    response = await session.request(
        "POST",
        path,
        body=(lambda: _with_bar(payload)) if progress else payload.chunks,
        headers={"Content-Length": str(payload.size), "Content-Type": "application/octet-stream"},
        **_as_upload(session, payload, options),
    )
    return _document(response, payload)


def _as_upload(session: Session, payload: Payload, options: dict[str, Any]) -> dict[str, Any]:
    return {
        "params": {**options, "name": options.get("name") or payload.name},
        "timeout": session.timeout + payload.size / _SLOWEST_BYTES_PER_SECOND,
    }


def _document(response: httpx.Response, payload: Payload) -> dict[str, Any]:
    document = response.json()
    return {**document, "warnings": [*payload.warnings, *document.get("warnings", ())]}


def encode(data: Any, *, with_text: bool = False) -> Payload:
    """A path, a file's bytes, a sparse matrix, a DataFrame, or whatever NumPy makes an array of."""
    if isinstance(data, str | os.PathLike):
        path = Path(data)
        return Payload(path.stat().st_size, lambda: _file_chunks(path), path.name[:200])
    if isinstance(data, bytes):
        return Payload(len(data), lambda: [data])
    if hasattr(data, "tocsr"):
        csr = data.reshape(-1, 1).tocsr() if data.ndim == 1 else data.tocsr()
        layout = {"format": b"csr", "shape": csr.shape}
        return npz(**layout, data=csr.data, indices=csr.indices, indptr=csr.indptr)
    if hasattr(data, "select_dtypes"):
        return _data_frame(data, with_text)
    array = _numeric(data)
    payload = Payload(len(npy.header(array)) + array.nbytes, lambda: _array_chunks(array))
    kind = getattr(getattr(data, "dtype", None), "kind", None)
    if isinstance(data, list | tuple) or kind in ("i", "u"):
        return _noting_rounding(payload, data, array)
    return payload


def npz(**arrays: Any) -> Payload:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return encode(buffer.getvalue())


def _numeric(data: Any) -> Any:
    # Masked entries become NaN, which the service refuses by position.
    array = np.where(data.mask, np.nan, data.data) if np.ma.is_masked(data) else np.asarray(data)
    if array.dtype.kind not in "biufc" or array.ndim == 0:
        raise TypeError(
            f"Cannot make a matrix of this {type(data).__name__} (dtype {array.dtype}, shape "
            f"{array.shape}). Pass a numeric array, a sparse matrix, a DataFrame or a path."
        )
    return array


def _data_frame(frame: Any, with_text: bool) -> Payload:
    frame = frame.infer_objects()
    numeric = frame.select_dtypes(include=["number", "bool"], exclude=["timedelta"])
    left_out = [str(name) for name in frame.columns if name not in numeric.columns]
    if left_out and not with_text:
        warn_caller(f"Columns that are not numeric were left out: {left_out}")
    values = numeric.to_numpy()
    if values.dtype == object:
        has_complex = any(dtype.kind == "c" for dtype in numeric.dtypes)
        values = numeric.to_numpy(complex if has_complex else float, na_value=np.nan)
    arrays = {"values": values, "columns": np.array([str(name) for name in numeric.columns], str)}
    if not np.array_equal(frame.index, np.arange(len(frame))):
        arrays["row_labels"] = np.array([str(label) for label in frame.index], str)
    if with_text and numeric.shape != frame.shape:
        arrays |= _text_columns(frame)
    payload = npz(**arrays)
    if all(dtype.kind in "fc" for dtype in numeric.dtypes):
        return payload
    return _noting_rounding(payload, numeric, values)


def _text_columns(frame: Any) -> dict[str, Any]:
    """The columns that are not numeric, as codes into their levels. Times go as holes."""
    by_position = frame.iloc[:0].set_axis(range(frame.shape[1]), axis=1)
    numeric = by_position.select_dtypes(include=["number", "bool"], exclude=["timedelta"]).columns
    described, codes = [], []
    for j in by_position.columns.difference(numeric):
        column = frame.iloc[:, j]
        if column.dtype.kind in "mM":
            found, levels = np.full(len(frame), -1), []
        elif column.dtype == object:  # It may hold lists, which cannot be hashed.
            found, levels = column.map(str, na_action="ignore").factorize()
        else:
            found, levels = column.factorize()
        codes.append(found.astype(np.int32))
        described.append(
            {"position": int(j), "name": str(frame.columns[j]), "levels": list(map(str, levels))}
            | {"categorical": column.dtype.name == "category"}
        )
    text = np.frombuffer(json.dumps(described).encode(), np.uint8)
    return {"text": text, "codes": np.column_stack(codes)}


def _noting_rounding(payload: Payload, data: Any, array: Any) -> Payload:
    """Integers beside floats or holes become floats in `array`, and may lose their last digits."""
    if array.dtype.kind not in "fc" or not (large := np.abs(array) >= 2**53).any():
        return payload
    given = np.asarray(data.astype(object) if hasattr(data, "astype") else data, object)[large]
    rounded = any(isinstance(n, int | np.integer) and int(n) != int(float(n)) for n in given)
    return replace(payload, warnings=(_INTEGERS_ROUNDED,)) if rounded else payload


def _array_chunks(array: Any) -> Iterator[bytes | memoryview]:
    yield npy.header(array)
    step = max(1, _CHUNK_BYTES * len(array) // max(1, array.nbytes))
    for start in range(0, len(array), step):
        yield np.ascontiguousarray(array[start : start + step]).reshape(-1).view(np.uint8).data


def _file_chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk


def _with_bar(payload: Payload) -> Chunks:
    with tqdm(desc="upload", total=payload.size, unit="B", unit_scale=True, delay=0.3) as bar:
        for chunk in payload.chunks():
            yield chunk
            bar.update(len(chunk))
