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
