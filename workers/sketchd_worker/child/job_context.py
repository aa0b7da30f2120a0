"""What an operation works with inside the child, and what it returns."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, densify
from sketchd_algorithms.operators import ArrayPart, Operator, Oracle, StoredMatrix
from sketchd_core.child_process import Link
from sketchd_core.errors import Problem
from sketchd_core.operations.spec import ProductCounts, Result, check_result_size
from sketchd_core.records import (
    ArrayRef,
    MatrixRecord,
    OracleRecord,
    PartRef,
    StoredResult,
    fingerprint,
)
from sketchd_core.settings import Settings
from sketchd_core.state.leases import Assignment
from sketchd_core.storage.blobs import RESERVED_SECONDS, BlobStore
from sketchd_core.storage.file_rows import FileRows
from sketchd_core.storage.part_rows import load_part
from sketchd_worker.child.kept_summaries import KeptSummaries
from sketchd_worker.child.product_log import LoggedExchange
from sketchd_worker.child.streamed_part import StreamedPart

_REPORT_SECONDS = 0.05


@dataclass(frozen=True)
class Answer:
    result: Result
    arrays: Mapping[str, Array | None] = field(default_factory=dict)
    # Parameters that the operation settled itself, such as the method behind `auto`.
    chosen: dict[str, Any] = field(default_factory=dict)
    # Keys under which `JobContext.recall` should later find one of the arrays.
    remember: dict[str, str] = field(default_factory=dict)
    # What to call the columns in a warning, if the mathematics did not see the input's own.
    column_names: list[str] | None = None


class JobContext:
    def __init__(self, job: Assignment, link: Link, settings: Settings, blobs: BlobStore) -> None:
        self.job, self.input, self.settings = job, job.input, settings
        self.seed = job.order.seed
        self.rng = np.random.default_rng(self.seed)
        self._link, self.blobs = link, blobs
        self._started = self._reported = time.monotonic()
        self._spare_blobs = [job.spare_blob]
        self.oracle: Oracle | None = None
        self._summaries: KeptSummaries | None = None

    def record(self, name: str = "input") -> MatrixRecord:
        record = self.job.inputs.records[name]
        assert isinstance(record, MatrixRecord)
        return record

    def operator(self, *, max_products: int | None) -> StoredMatrix | Oracle:
        """The input of an operation that also takes oracles."""
        record = self.input
        if not isinstance(record, OracleRecord):
            return self.matrix()
        self.oracle = Oracle(
            record.shape,
            record.dtype,
            LoggedExchange(self.job.id, record, self._link, self.blobs),
            has_adjoint=record.adjoint,
            symmetric=record.symmetric,
            max_products=max_products,
            adjoint_tolerance=record.adjoint_tolerance,
        )
        return self.oracle

    def matrix(self, name: str = "input") -> StoredMatrix:
        """The job's input, or the matrix that the parameter `name` refers to."""
        record, cluster = self.record(name), None
        size = sum(ref.data_bytes for part in record.parts for ref in part.arrays.values())
        if self.settings.dask_scheduler and size >= self.settings.dask_min_bytes:
            from sketchd_worker.child.dask_executor import Cluster  # Dask is an extra.

            cluster = Cluster(self.settings, self._link.check)
        if cluster or not self.blobs.can_keep(size):
            A = StoredMatrix([StreamedPart(self.blobs, part, cluster) for part in record.parts])
        else:
            A = StoredMatrix([self._mapped(part) for part in record.parts])
        if name == "input":
            A.summary_cache = self._summaries = KeptSummaries(self, record.parts)
        return A

    @property
    def parts_reused(self) -> int:
        """How many of the input's parts were spared a pass by their kept summaries."""
        return self._summaries.parts_reused if self._summaries else 0

    def file_rows(self, name: str = "input") -> FileRows | None:
        """None for an oracle, which has no file."""
        record = self.job.inputs.records[name]
        return FileRows(record, self.blobs) if isinstance(record, MatrixRecord) else None

    def array(self, name: str) -> Array:
        """A small input, whole and dense."""
        return self.matrix(name).concat_blocks(densify)

    def progress(self, fraction: float, stage: str) -> None:
        """Report progress. This is also where a job that was cancelled stops."""
        self._link.check()
        if (now := time.monotonic()) - self._reported >= _REPORT_SECONDS:
            self._reported = now
            self._link.note("report", min(max(float(fraction), 0.0), 1.0), stage)

    def check_result_size(self, size: int, remedy: str) -> None:
        check_result_size(size, self.settings, remedy)

    def store(self, arrays: dict[str, Array]) -> dict[str, ArrayRef]:
        self._link.check()
        return self.blobs.write(self._new_blob(), arrays) if arrays else {}

    def cache_key(self, *question: Any) -> str:
        """A key for an intermediate array, private to the job's owner."""
        return fingerprint(self.job.owner, *question)

    def recall(self, key: str) -> Array | None:
        entry = self._link.request("recall", key) if self.job.use_cache else None
        with suppress(Problem):  # A damaged entry is as good as none.
            return self.blobs.load(entry.arrays["array"]) if entry else None
        return None

    def remember(self, key: str, array: Array) -> None:
        if array.nbytes <= self.settings.cache_bytes:
            self._link.note("remember", key, cache_entry(self.store({"array": array})["array"]))

    def _mapped(self, part: PartRef) -> ArrayPart:
        values = part.arrays["values"]
        return ArrayPart(
            load_part(self.blobs, part), largest=values.largest, squares=values.squares
        )

    def _new_blob(self) -> str:
        if self._spare_blobs and time.monotonic() - self._started < RESERVED_SECONDS / 2:
            return self._spare_blobs.pop()
        return str(self._link.request("reserve_blob"))


def products_of(A: Operator) -> ProductCounts:
    return ProductCounts(forward=A.products.forward, adjoint=A.products.adjoint)


def cache_entry(array: ArrayRef) -> StoredResult:
    return StoredResult(values={}, arrays={"array": array})
