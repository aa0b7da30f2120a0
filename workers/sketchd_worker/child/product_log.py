"""The child's way to an oracle: replay the job's log, then ask the parent for what is new."""

from collections import deque

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_core.child_process import Interrupted, Link
from sketchd_core.records import ArrayRef, OracleRecord, ProductBlock, Query
from sketchd_core.storage.blobs import BlobStore

# Keeps a query and its answer to a size that both ends can hold, whatever `max_block` allows.
_QUERY_ENTRIES = 1 << 22


class LoggedExchange:
    """A block is logged whole before any of it is asked, so a rerun gets the same vectors."""

    def __init__(self, job_id: str, oracle: OracleRecord, link: Link, blobs: BlobStore) -> None:
        self._job_id, self._link, self._blobs = job_id, link, blobs
        self._step = max(1, min(oracle.max_block, _QUERY_ENTRIES // max(oracle.shape)))
        self._log: dict[str, bytes] = link.request("product_log")
        self._recorded: dict[str, deque[tuple[int, ProductBlock]]] = {
            "matvec": deque(),
            "rmatvec": deque(),
        }
        self._blocks = 0
        while entry := self._log.get(str(self._blocks)):
            block = ProductBlock.model_validate_json(entry)
            self._recorded[block.op].append((self._blocks, block))
            self._blocks += 1

    @property
    def replaying(self) -> bool:
        return any(self._recorded.values())

    def multiply(self, X: Array, *, adjoint: bool) -> tuple[Array, Array]:
        self._link.check()
        recorded = self._recorded["rmatvec" if adjoint else "matvec"]
        number, block = recorded.popleft() if recorded else self._record(X, adjoint)
        starts = range(0, block.vectors.shape[0], self._step)
        products = np.vstack([self._copy(self._answer(number, block, start)) for start in starts])
        return self._copy(block.vectors).T, products.T

    def _record(self, X: Array, adjoint: bool) -> tuple[int, ProductBlock]:
        refs = self._blobs.write(self._link.request("reserve_blob"), {"vectors": X.T})
        block = ProductBlock(op="rmatvec" if adjoint else "matvec", vectors=refs["vectors"])
        self._link.request("record_block", self._blocks, block)
        self._blocks += 1
        return self._blocks - 1, block

    def _answer(self, number: int, block: ProductBlock, start: int) -> ArrayRef:
        id = Query.name(self._job_id, number, start)
        if entry := self._log.get(id):
            return ArrayRef.model_validate_json(entry)
        stop = min(start + self._step, block.vectors.shape[0])
        query = Query(id=id, op=block.op, vectors=block.vectors, start=start, stop=stop)
        answer: ArrayRef | None = self._link.request("ask", query)
        if answer is None:
            raise Interrupted
        return answer

    def _copy(self, ref: ArrayRef) -> Array:
        """A memory map would keep a file open for each of thousands of products."""
        return np.array(self._blobs.load(ref))
