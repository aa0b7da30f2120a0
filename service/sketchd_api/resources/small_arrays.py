"""Putting a result's small arrays into the job's own JSON, which spares a request each."""

import asyncio
import base64
import io
import math
from contextlib import suppress
from typing import Any

import numpy as np
import orjson

from sketchd_api.http.schemas import Job
from sketchd_api.resources.downloads import json_chunks
from sketchd_core.backend import Backend
from sketchd_core.errors import Problem
from sketchd_core.records import ArrayRef
from sketchd_core.state.database import OUTAGE
from sketchd_core.state.job_records import JobState
from sketchd_core.storage.blobs import BlobStore

# About 20 KB of JSON for each array.
INLINE_ENTRIES = 1000


async def job_document(backend: Backend, job: JobState, *, embed: bool, inline: bool) -> Job:
    """`embed` adds the npy files that Redis has at hand, and `inline` every short array's values.

    An array that cannot be read is left to its `url`, since the job's id must reach the caller.
    """
    document = Job.of(job)
    if not ((embed or inline) and job.result and document.result):
        return document
    at_hand: dict[str, bytes] = {}
    with suppress(*OUTAGE):
        at_hand = await backend.jobs.cached_npys(job.result)
    for name, ref in job.result.arrays.items():
        array, npy = document.result["arrays"][name], at_hand.get(name)
        if embed and npy:
            array["npy_base64"] = base64.b64encode(npy).decode()
        if inline and math.prod(ref.shape) <= INLINE_ENTRIES:
            with suppress(Problem):
                array["values"] = await asyncio.to_thread(_values, backend.blobs, ref, npy)
    return document


def _values(blobs: BlobStore, ref: ArrayRef, npy: bytes | None) -> Any:
    """With the digits of `format=json`, which for float32 are fewer than `tolist` would give."""
    array = np.load(io.BytesIO(npy)) if npy else blobs.load(ref)
    return orjson.loads(b"".join(json_chunks(array)))
