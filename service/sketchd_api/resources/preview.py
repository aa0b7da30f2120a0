"""The top left corner of a matrix, to show how it was read."""

from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from sketchd_core.array_encoding import for_json
from sketchd_core.records import MatrixRecord
from sketchd_core.storage.blobs import BlobStore
from sketchd_core.storage.file_rows import FileRows
from sketchd_core.storage.part_rows import take_rows

_ROWS, _COLUMNS = 8, 12


class Preview(BaseModel):
    columns: list[str] | None
    row_numbers: list[int] = Field(description="Among the file's data rows, from 0.")
    row_labels: list[str] | None
    rows: list[list[Any]] = Field(description="A complex number is [re, im].")


def preview(blobs: BlobStore, record: MatrixRecord) -> Preview:
    first, file = np.arange(min(_ROWS, record.shape[0])), FileRows(record, blobs)
    corner, labels = take_rows(blobs, record, first, slice(_COLUMNS)), file.labels(first)
    return Preview(
        columns=record.columns and record.columns[:_COLUMNS],
        row_numbers=file.numbers(first).tolist(),
        row_labels=None if labels is None else labels.tolist(),
        rows=for_json(corner).tolist(),
    )
