"""An oracle's whole matrix, from a product for each dimension of its shorter side."""

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, adjoint
from sketchd_algorithms.low_rank.oracle.budgeted_operator import BudgetedOperator
from sketchd_algorithms.operators import Oracle, reading_cost

# A direction that the unit vectors asked so far cover less than this would magnify their rounding.
_COVERED = 0.25


def read_entries(A: Oracle, operator: BudgetedOperator) -> Array:
    """By multiplying the identity, so that no entry is rounded with another."""
    by_rows = reading_cost(A) < A.shape[1]
    X, Y = operator.ask_all(np.eye(reading_cost(A), dtype=A.dtype), adjoint=by_rows)
    return np.asarray((X @ adjoint(Y) if by_rows else Y @ adjoint(X)) * operator.scale)


def read_rest(A: Oracle, operator: BudgetedOperator) -> Array:
    """By multiplying only the complement of the vectors that were asked before."""
    by_rows = reading_cost(A) < A.shape[1]
    while True:
        X, Y = A.answered(adjoint=by_rows)
        U, cover, Wh = np.linalg.svd(X, full_matrices=X.shape[1] < len(X))
        if (known := np.count_nonzero(cover > _COVERED)) == len(X):
            M: Array = Y @ (adjoint(Wh) / cover @ adjoint(U))
            return adjoint(M) if by_rows else M
        operator.ask_all(U[:, known:].astype(A.dtype), adjoint=by_rows)
