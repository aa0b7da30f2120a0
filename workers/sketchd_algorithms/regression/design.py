"""Design matrices, as views of the stored one."""

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, densify
from sketchd_algorithms.operators import StoredMatrix


def split_column(A: StoredMatrix, column: int) -> tuple[StoredMatrix, Array]:
    """A without that column, and the column as an n × 1 array."""
    others = np.delete(np.arange(A.shape[1]), column)

    def rest(block: Block) -> Block:
        if sp.issparse(block):
            return block[:, others]
        return np.hstack([block[:, :column], block[:, column + 1 :]])

    target = A.concat_blocks(lambda block: densify(block[:, [column]]))
    return A.transformed(rest, columns=len(others)), target


def with_intercept(A: StoredMatrix) -> StoredMatrix:
    """A with a column of ones in front."""

    def widen(block: Block) -> Block:
        ones = np.ones((block.shape[0], 1), block.dtype)
        if sp.issparse(block):
            return sp.hstack([sp.csr_array(ones), block], format="csr")
        return np.hstack([ones, block])

    return A.transformed(widen, columns=A.shape[1] + 1)
