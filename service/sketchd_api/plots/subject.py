"""What a chart is drawn from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sketchd_core.array_encoding import Array
from sketchd_core.records import MatrixRecord, StoredResult
from sketchd_core.storage.blobs import BlobStore
from sketchd_core.storage.file_rows import FileRows
from sketchd_core.storage.part_rows import take_rows

_WIDEST = 500


@dataclass(frozen=True)
class Subject:
    """A result, and its input if that is a matrix which is still stored."""

    operation: str
    result: StoredResult
    matrix: MatrixRecord | None
    blobs: BlobStore

    def __getitem__(self, name: str) -> Any:
        """An array or a scalar, or None."""
        if name in self.result.arrays:
            return self.blobs.load(self.result.arrays[name])
        return self.result.values.get(name)

    def points(self, rows: Array) -> Array:
        """These rows of the input, or their leading columns if it is wide. Weights are left out."""
        assert self.matrix
        points = take_rows(self.blobs, self.matrix, rows, slice(_WIDEST))
        others = [j for j in self["other_columns"] or () if j < _WIDEST]
        return np.delete(points, others, axis=1)

    def stored_rows(self, numbers: Array) -> Array:
        assert self.matrix
        return FileRows(self.matrix, self.blobs).positions(numbers)


def spread(count: int, most: int) -> Array:
    """Up to `most` ascending positions below `count`, with no pattern that data could share."""
    return np.sort(np.random.default_rng(0).choice(count, min(count, most), replace=False))
