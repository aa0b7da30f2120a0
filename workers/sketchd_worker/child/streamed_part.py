"""A part whose rows are read from storage each time, by whichever process needs them."""

from typing import Any

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, Block
from sketchd_algorithms.operators.parts import Executor
from sketchd_core.records import PartRef
from sketchd_core.storage.blobs import BlobStore
from sketchd_core.storage.part_rows import pick_rows, read_rows


class StreamedPart:
    """A checksum covers a whole array, so it is checked here, before any range is read."""

    def __init__(self, blobs: BlobStore, part: PartRef, executor: Executor | None) -> None:
        for name in ("values", "indices", "indptr") if part.sparse else ("values",):
            blobs.verify(part.arrays[name])
        self._location, self._part, self.executor = blobs.location, part, executor
        self.shape, self.dtype, self.sparse = part.shape, part.dtype, part.sparse
        self.stored_entries = int(np.prod(part.arrays["values"].shape))
        self.squares = part.arrays["values"].squares

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "executor": None}

    def rows(self, start: int, stop: int) -> Block:
        return read_rows(self._location, self._part, start, stop).astype(self.dtype, copy=False)

    def take(self, indices: Array) -> Block:
        if len(indices) == 0:
            return self.rows(0, 0)
        ascending, order = np.unique(indices % self.shape[0], return_inverse=True)
        return pick_rows(self._location, self._part, ascending)[order].astype(
            self.dtype, copy=False
        )

    def largest(self) -> float:
        return self._part.arrays["values"].largest
