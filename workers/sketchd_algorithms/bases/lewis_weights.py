"""ℓp Lewis weights: the w with wᵢ = leverage of row i in W^(1/2 − 1/p)·A."""

import math
from dataclasses import dataclass

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, Block, adjoint, gram, squared_row_norms
from sketchd_algorithms.linalg.norms import require_norm
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, silent

_MOST_STEPS = 2000
_TINY = 1e-300


@dataclass(frozen=True)
class Lewis:
    """`weights` sum to the rank. `residual` is the largest change that one more step would make.

    For the rows uᵢ of the basis times `T`, ‖uᵢ‖ᵖ = wᵢ, and T·Tᴴ = (QᴴW^(1 − 2/p)Q)⁻¹.
    """

    weights: Array
    T: Array
    residual: float
    steps: int


def lewis_weights(
    Q: StoredMatrix, p: float, *, tolerance: float = 1e-10, progress: Progress = silent
) -> Lewis:
    """For a well-conditioned basis Q, such as `ColumnSpace.basis`. One pass a step.

    The state is the small matrix T. Each step takes w from it and whitens W^(1/2 − 1/p)·Q again.
    That multiplies an error in log T by between 0 and 1 − p/2, so taking 4/(2 + p) of the step
    contracts by |2 − p|/(2 + p): for every p, and not only below 4 as the whole step does.
    """
    require_norm(p)
    rank = Q.shape[1]
    T, residual, steps = np.eye(rank, dtype=Q.dtype), 0.0, 0
    rows = Q.rows_per_block(scratch_columns=2 * rank, output_entries=rank * rank)
    while rank:
        steps += 1
        logs, V, T = _look(Q, T, p, rows)
        residual = (
            float(np.abs(np.expm1(logs * p / 2)).max()) if np.abs(logs).max() < 50 / p else 1e10
        )
        progress(min(1, max(0, math.log(residual + _TINY) / math.log(tolerance))), "Lewis weights")
        if residual <= tolerance or steps == _MOST_STEPS:
            break
        T = T @ (V * np.exp(-logs * 2 / (2 + p)))
    weights = Q.concat_blocks(
        lambda block: squared_row_norms(block @ T) ** (p / 2), block_rows=rows
    )
    return Lewis(np.minimum(weights, 1), T, residual, steps)


def _look(Q: StoredMatrix, T: Array, p: float, rows: int) -> tuple[Array, Array, Array]:
    """The log eigenvalues and the eigenvectors of Σ ‖u‖ᵖ⁻² u·uᴴ, and T scaled so Σw is the rank."""

    def weighted_gram(block: Block) -> tuple[float, Array]:
        U = block @ T
        squares = squared_row_norms(U)
        # Relative to the block's longest row, since a large p would overflow or underflow.
        longest = max(float(squares.max()), _TINY)
        U *= (np.maximum(squares / longest, _TINY) ** (p / 4 - 0.5) / math.sqrt(longest))[:, None]
        return longest, gram(U)

    longest, G = _TINY, np.zeros_like(T)
    for length, part in Q.map_blocks(weighted_gram, block_rows=rows):
        top = max(longest, length)
        longest, G = top, G * (longest / top) ** (p / 2) + part * (length / top) ** (p / 2)
    excess = float(G.trace().real) / len(T)
    squares, V = np.linalg.eigh((G + adjoint(G)) / (2 * excess))
    return np.log(np.maximum(squares, 1e-15)), V, T / (math.sqrt(longest) * excess ** (1 / p))
