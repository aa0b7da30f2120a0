"""Between the rows of a stored matrix and those of the user's file, which may have had more."""

import numpy as np

from sketchd_core.array_encoding import Array
from sketchd_core.errors import Problem
from sketchd_core.records import MatrixRecord
from sketchd_core.storage.blobs import BlobStore


class FileRows:
    """A stack's file is its parts' files, end to end. Rows count from 0, after any header."""

    def __init__(self, record: MatrixRecord, blobs: BlobStore) -> None:
        self._record, self._blobs = record, blobs
        self.dropped = record.file_rows > record.shape[0]

    def numbers(self, positions: Array) -> Array:
        """The numbers in the file of these stored rows."""
        return self._kept()[positions] if self.dropped else positions

    def positions(self, numbers: Array) -> Array:
        """The stored rows that have these numbers in the file."""
        if not self.dropped:
            return numbers
        kept = self._kept()
        positions = np.minimum(np.searchsorted(kept, numbers), len(kept) - 1)
        if (missing := kept[positions] != numbers).any():
            detail = f"Row {numbers[missing][0]} is not among the rows that were kept of its file."
            raise Problem("invalid_input", detail)
        return positions

    def labels(self, positions: Array) -> Array | None:
        """The labels of these stored rows: empty for a part with none, None if no part has any."""
        parts = self._record.parts
        if not any("row_labels" in part.arrays for part in parts):
            return None
        labels = [
            self._blobs.load(ref)
            if (ref := part.arrays.get("row_labels"))
            else np.full(part.shape[0], "")
            for part in parts
        ]
        return np.asarray((labels[0] if len(parts) == 1 else np.concatenate(labels))[positions])

    def _kept(self) -> Array:
        pieces, start = [], 0
        for part in self._record.parts:
            ref = part.arrays.get("row_numbers")
            pieces.append(start + (self._blobs.load(ref) if ref else np.arange(part.shape[0])))
            start += part.file_rows or part.shape[0]
        return np.concatenate(pieces)
