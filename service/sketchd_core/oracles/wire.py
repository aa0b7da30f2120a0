"""Queries and answers as bytes. No message here quotes an answer, which may not be the caller's."""

import io
import json
import math
import re
from typing import Any

import numpy as np
import orjson

from sketchd_core.array_encoding import Array, for_json, npy_bytes, read_npy_header
from sketchd_core.errors import Problem
from sketchd_core.records import OracleRecord, Query
from sketchd_core.storage.blobs import BlobStore

# More than any JSON writer spends on a number, indentation included.
_BYTES_PER_NUMBER = 64
_SPELLINGS = {b"nan": b"NaN", b"inf": b"Infinity"}


class ReportedError(Exception):
    """The answer is `{"error": ...}`."""

    def __init__(self, report: Any) -> None:
        super().__init__()
        self.report = report


def vectors_of(query: Query, oracle: OracleRecord, blobs: BlobStore) -> Array:
    return blobs.load(query.vectors)[query.start : query.stop].astype(oracle.dtype)


def encode_query(
    query: Query, oracle: OracleRecord, blobs: BlobStore
) -> tuple[bytes, dict[str, str]]:
    """The body and its headers."""
    vectors = vectors_of(query, oracle, blobs)
    headers = {"Sketchd-Query-Id": query.id, "Sketchd-Op": query.op}
    if oracle.encoding == "npy":
        return npy_bytes(vectors), {**headers, "Content-Type": "application/octet-stream"}
    document = {"id": query.id, "op": query.op, "vectors": for_json(vectors)}
    body = orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)
    return body, {**headers, "Content-Type": "application/json"}


def answer_shape(query: Query, oracle: OracleRecord) -> tuple[int, int]:
    return query.stop - query.start, oracle.shape[query.op == "rmatvec"]


def answer_limit(query: Query, oracle: OracleRecord) -> int:
    numbers = math.prod(answer_shape(query, oracle)) * (2 if oracle.dtype.kind == "c" else 1)
    return numbers * _BYTES_PER_NUMBER + (1 << 16)


def decode_answer(body: bytes, query: Query, oracle: OracleRecord, field: str = "vectors") -> Array:
    """The products, one to a row and in double precision. Either encoding is understood."""
    try:
        values = _from_npy(body) if body.startswith(b"\x93NUMPY") else _from_json(body, field)
    except (ValueError, TypeError, KeyError, RecursionError, OverflowError):
        raise bad_answer(
            query,
            f"is neither an npy array nor JSON with equally long lists of numbers in {field!r}",
        ) from None
    expected, is_complex = answer_shape(query, oracle), oracle.dtype.kind == "c"
    if values.ndim == 1 and expected[0] == 1:
        values = values[None]
    if is_complex and values.shape == (*expected, 2):
        values = np.ascontiguousarray(values.real, float).view(complex)[..., 0]
    if values.shape != expected:
        raise bad_answer(
            query,
            f"has the wrong shape: {values.shape}, where {expected[0]} vectors of length "
            f"{expected[1]} were expected",
        )
    if not np.isfinite(values).all():
        vector, entry = np.argwhere(~np.isfinite(values))[0]
        kind = "a NaN" if np.isnan(values[vector, entry]) else "an infinity"
        raise bad_answer(query, f"holds {kind}, in vector {vector} at entry {entry}")
    if not is_complex and values.imag.any():
        raise bad_answer(query, f"is complex, but the oracle's dtype is {oracle.precision}")
    return values.astype(complex) if is_complex else values.real.astype(float)


def bad_answer(query: Query, fault: str) -> Problem:
    return Problem("oracle_bad_answer", f"The oracle's answer to {query.op} {query.id} {fault}.")


def _from_npy(body: bytes) -> Array:
    # Not np.load, which allocates whatever the header claims.
    stream = io.BytesIO(body)
    shape, fortran_order, dtype = read_npy_header(stream)
    values = np.frombuffer(body, dtype, offset=stream.tell())
    return _numbers(values.reshape(shape, order="F" if fortran_order else "C"))


def _from_json(body: bytes, field: str) -> Array:
    try:
        document = orjson.loads(body)
    except orjson.JSONDecodeError:
        # Not JSON, strictly: Python's json writes NaN, and its repr, which UM-Bridge sends, nan.
        document = json.loads(re.sub(rb"\b(nan|inf)\b", lambda word: _SPELLINGS[word[0]], body))
    if isinstance(document, dict) and document.get("error") is not None:
        raise ReportedError(document["error"])
    values = np.array(document[field])
    if values.dtype == object:  # JavaScript writes a NaN as null.
        values = values.astype(float)
    return _numbers(values)


def _numbers(values: Array) -> Array:
    if values.dtype.kind not in "biufc":
        raise TypeError
    return values
