"""The sampling of Algorithms 1 and 2: every draw weighs every row, in time linear in nnz(A)."""

import numpy as np

from sketchd_algorithms.bases.column_space import column_space
from sketchd_algorithms.bases.lewis_weights import lewis_weights
from sketchd_algorithms.linalg.arrays import Array, Block
from sketchd_algorithms.linalg.sampling import sample_rows
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.reduction.adaptive_sampling import Draw, lewis_rows
from sketchd_algorithms.runtime.progress import Progress, span

# Sampling needs the weights only to a constant factor.
_LEWIS_TOLERANCE = 0.2


class RowSampler:
    """Draws by ℓ1 Lewis weights and by sketched distances."""

    def __init__(self, A: StoredMatrix, rng: np.random.Generator) -> None:
        self._A, self._rng = A, rng

    def embedding_rows(self, columns: int) -> int:
        return lewis_rows(columns)

    def by_sensitivity(self, S: Array, count: int, trials: int, progress: Progress) -> list[Draw]:
        sketch = self._A.concat_blocks(
            lambda block: block @ S,
            block_rows=self._A.rows_per_block(scratch_columns=S.shape[1]),
            progress=span(progress, 0, 0.4),
        )
        space = column_space(
            StoredMatrix.of(sketch),
            rng=self._rng,
            orthogonality=1e-3,
            warn=False,
            progress=span(progress, 0.4, 0.5),
        )
        if space.rank == 0:
            return [Draw(np.arange(0), np.zeros(0))]
        weights = lewis_weights(
            space.held_basis(), 1, tolerance=_LEWIS_TOLERANCE, progress=span(progress, 0.5, 1)
        ).weights
        return [Draw(*sample_rows(weights, count, self._rng)) for _ in range(trials)]

    def by_length(self, probes: list[Array], count: int, progress: Progress) -> tuple[int, Array]:
        G = np.hstack(probes)

        def lengths_of(block: Block) -> Array:
            sketches = (block @ G).reshape(block.shape[0], len(probes), -1)
            return np.asarray(np.sqrt(np.einsum("ijk,ijk->ij", sketches, sketches)))

        rows = self._A.rows_per_block(scratch_columns=G.shape[1])
        lengths = self._A.concat_blocks(lengths_of, block_rows=rows, progress=progress)
        best = int(lengths.sum(axis=0).argmin())
        return best, sample_rows(lengths[:, best], count, self._rng)[0]
