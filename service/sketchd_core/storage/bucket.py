"""Keeping blobs in an S3 bucket. The endpoint and credentials come from the AWS_* variables."""

import errno
import logging
import math
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from sketchd_core.array_encoding import Array
from sketchd_core.errors import Problem
from sketchd_core.records import ArrayRef
from sketchd_core.storage.folder import damaged

log = logging.getLogger(__name__)

# A transfer holds about this many requests of this size in memory, whatever the size of the blob.
_REQUESTS, _REQUEST_BYTES = 4, 8 << 20
_MOST_UPLOAD_PARTS = 9000  # S3 allows 10,000.
# A call may take this long, plus its bytes at this rate.
_CALL_SECONDS, _SLOWEST_BYTES_PER_SECOND = 30, 200_000


@cache
def file_system() -> Any:
    """The process's one client. It connects when it is first used."""
    import fsspec

    patience = {"connect_timeout": 5, "read_timeout": 15, "retries": {"total_max_attempts": 2}}
    s3 = fsspec.filesystem("s3", use_listings_cache=False, config_kwargs=patience)
    s3.retries = 2
    return s3


@dataclass(frozen=True)
class Bucket:
    """A blob appears here whole or not at all. Every method blocks, and fails with a Problem."""

    url: str

    def put(self, blob: str, file: Path) -> None:
        size = file.stat().st_size
        with _explained():
            file_system().put_file(
                str(file),
                f"{self.url}/{blob}",
                chunksize=max(_REQUEST_BYTES, size // _MOST_UPLOAD_PARTS),
                max_concurrency=_REQUESTS,
                timeout=_deadline(size),
            )

    def delete(self, blob: str) -> None:
        with _explained(), suppress(FileNotFoundError):
            file_system().rm_file(f"{self.url}/{blob}", timeout=_deadline(0))

    def entries(self, ref: ArrayRef, start: int, stop: int) -> Array:
        """A run of the flattened array, read-only and not verified. One request."""
        width = np.dtype(ref.dtype).itemsize
        first, last = ref.data_offset + start * width, ref.data_offset + stop * width
        if first == last:
            return np.empty(stop - start, ref.dtype)
        with _explained():
            content = file_system().cat_file(
                f"{self.url}/{ref.blob}", start=first, end=last, timeout=_deadline(last - first)
            )
        if len(content) != last - first:
            raise damaged("is cut short")
        return np.frombuffer(content, ref.dtype)

    def stream(self, ref: ArrayRef) -> Iterator[Array]:
        """All the entries in order, as runs that are fetched a few ahead."""
        count, step = math.prod(ref.shape), _REQUEST_BYTES // np.dtype(ref.dtype).itemsize + 1
        pending: deque[Future[Array]] = deque()
        with ThreadPoolExecutor(_REQUESTS) as pool:
            for start in range(0, count, step):
                pending.append(pool.submit(self.entries, ref, start, min(start + step, count)))
                if len(pending) == _REQUESTS:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()


def _deadline(size: int) -> float:
    """The client's own timeouts multiply with its retries, and do not cover sending a body."""
    return _CALL_SECONDS + size / _SLOWEST_BYTES_PER_SECOND


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # The client's errors have no common base.
        raise _problem_for(error) from None


def _problem_for(error: Exception) -> Problem:
    """The user is not told the endpoint or the bucket's name, which only the log has."""
    response = getattr(error.__cause__, "response", None) or {}
    code = response.get("Error", {}).get("Code")
    if code == "NoSuchKey":
        return damaged("is missing from the bucket")
    if code == "InvalidRange":
        return damaged("is cut short")
    log.warning("S3 failed: %r", error)
    if code == "NoSuchBucket":
        detail = "The bucket in SKETCHD_BLOB_URL does not exist. Its operator must create it."
    elif getattr(error, "errno", None) == errno.EACCES or isinstance(error, PermissionError):
        detail = "S3 refused access. Its operator must check the AWS_* variables and the policy."
    elif "Credential" in type(error).__name__:
        detail = "S3 needs credentials. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
    else:
        detail = "The S3 storage in SKETCHD_BLOB_URL is not answering. Try again shortly."
    return Problem("unavailable", detail, {"Retry-After": "5"})
