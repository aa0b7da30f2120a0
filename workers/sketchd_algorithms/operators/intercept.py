"""A matrix with a column of ones beside it, as a view. Sparse data stays sparse."""

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Block
from sketchd_algorithms.operators.stored import StoredMatrix


def with_intercept(A: StoredMatrix) -> StoredMatrix:
    """A with a column of ones in front."""

    def widen(block: Block) -> Block:
        ones = np.ones((block.shape[0], 1), block.dtype)
        if sp.issparse(block):
            return sp.hstack([sp.csr_array(ones), block], format="csr")
        return np.hstack([ones, block])

    return A.transformed(widen, columns=A.shape[1] + 1)
