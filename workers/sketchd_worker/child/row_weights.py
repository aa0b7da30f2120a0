"""Reading the parameter `weights`."""

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, densify
from sketchd_algorithms.operators import StoredMatrix
from sketchd_core.errors import Problem
from sketchd_core.operations.column_or_matrix import column_of
from sketchd_worker.child.job_context import JobContext
from sketchd_worker.child.row_names import alongside, named


def row_weights(job: JobContext, A: StoredMatrix, weights: int | str) -> Array:
    """A float64 for each row of the job's input A: none negative, and some positive."""
    column = column_of(job.record(), "weights", weights)
    source, j = (alongside(job, "weights"), 0) if column is None else (A, column)
    values = source.concat_blocks(lambda block: densify(block[:, [j]]))[:, 0]
    if len(bad := np.flatnonzero((values.imag != 0) | (values.real < 0))):
        [number], _ = named(job, bad[:1])
        raise Problem(
            "invalid_input",
            f"weights must be real and not negative, but that of row {number} is "
            f"{values[bad[0]]:.6g}.",
        )
    if not values.any():
        raise Problem("invalid_input", "All the weights are zero, so no row is left to use.")
    return np.asarray(values.real, float)
