"""Whether the Gram matrix or block Krylov gives a tall matrix's leading triplets sooner.

Costs are nanoseconds on two cores. Only their ratios matter, and near a tie so does the choice.
"""

from sketchd_algorithms.linalg.arrays import DENSE_SHARE
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.operators.summaries import precise_is_cheap
from sketchd_algorithms.runtime.memory_budget import may_hold

# For each of n·d² in single precision, and for each entry of a pass.
_GRAM, _READ = 0.006, 0.1
# For each entry of a pass that has to transpose, convert or fetch its blocks.
_COPYING_READ = 1.0
# For each entry and vector of a Krylov step: dense, and sparse.
_DENSE_STEP, _SPARSE_STEP = 0.042, 0.2
# For each pair of a sparse row's entries.
_SPARSE_GRAM = 4.0
# For each of d³, and for each of d²·m or d·m² in building m Lanczos vectors.
_EIGENPAIRS, _BASIS = 0.12, 0.04
# Copies of the Gram matrix that can be in memory at once, and the most that they may take.
_COPIES, _MOST_BYTES = 8, 2 << 30


def gram_is_faster(A: StoredMatrix, rank: int | None, rows_to_read: int) -> bool:
    """Only `rows_to_read` of the rows lack a kept summary. With a tolerance there is no `rank`."""
    n, d = A.shape
    if not may_hold(_COPIES * 8 * d * d, most=_MOST_BYTES):
        return False
    sparse = A.sparse and A.stored_entries <= DENSE_SHARE * n * d
    slow = A.sparse or A.dtype.kind == "c" or precise_is_cheap(n, d)
    read = _READ if A.mapped else _COPYING_READ
    forming = n * d * (read + d * _GRAM * (1 + slow))
    if sparse:
        forming = _SPARSE_GRAM * A.stored_entries**2 / n
    solving = _EIGENPAIRS * d**3 if rank is None else min(_EIGENPAIRS * d**3, _lanczos(d, rank))
    # A tolerance is taken to need a tenth of the spectrum.
    vectors = min(d, 2 * (rank or d // 10) + 64)
    steps = A.stored_entries * vectors * (_SPARSE_STEP if A.sparse else _DENSE_STEP + read / 16)
    krylov = steps + _BASIS * d * vectors**2 + 4 * _EIGENPAIRS * vectors**3
    return forming * rows_to_read / n + solving < krylov


def lanczos_is_faster(d: int, rank: int) -> bool:
    """Than LAPACK, for the leading eigenpairs of a d × d matrix."""
    return _lanczos(d, rank) < _EIGENPAIRS * d**3


def _lanczos(d: int, rank: int) -> float:
    vectors = 2.5 * rank + 128
    return _BASIS * d * vectors * (d + 2 * vectors) + 3 * _EIGENPAIRS * vectors**3
