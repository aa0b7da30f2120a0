"""Every row's sensitivity from signed sums of blocks of rows (Algorithms 1 and 6)."""

from itertools import product

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, densify
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.sensitivities.results import Sensitivities
from sketchd_algorithms.sensitivities.subspace_embedding import (
    SubspaceEmbedding,
    WeightedRows,
    embed,
    weigh_rows,
)

_SIGN_VECTORS = 5
_DISTORTION = 0.25
_TOLERANCE = 0.05
_ROWS_AT_ONCE = 8192


def hashed_sensitivities(
    A: StoredMatrix,
    *,
    p: float,
    alpha: int = 10,
    repeats: int = 1,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> Sensitivities:
    """Overestimates, for at most 5·⌈n/α⌉ sensitivities against a subspace embedding a repeat.

    A row's value is at least its sensitivity σ with probability 15/16. It is at most about
    α^(p − 1) times the sum over its block, which on average is α^(p − 1)·σ + αᵖ·total/n.

    Each of the `repeats` deals the blocks and signs afresh, and a row gets its median, the higher
    of two. The chance that it breaks either bound falls exponentially with their number.
    """
    if alpha < 1:
        raise InputError(f"alpha is {alpha}, and must be at least 1: it is the rows in a block.")
    if repeats < 1:
        raise InputError(f"repeats is {repeats}, and must be at least 1.")
    rows = weigh_rows(A, p, rng, span(progress, 0, 0.1))
    n = A.shape[0]
    values, warnings = np.zeros(n), []
    if rows.rank:
        alpha = min(alpha, n)
        embedding = embed(rows, _DISTORTION, rng, span(progress, 0.1, 0.1, "embedding"))
        rounds = np.empty((repeats, n))
        for k in range(repeats):
            report = span(span(progress, 0.1, 1), k / repeats, (k + 1) / repeats)
            rounds[k] = _one_round(rows, embedding, alpha, rng, report)
        rounds.partition(repeats // 2, axis=0)
        values = rounds[repeats // 2].copy()
        values *= rows.Q.concat_blocks(lambda block: np.asarray(densify(block).any(axis=1)))
        if np.count_nonzero(values == 1) > max(n / 2, rows.rank):
            warnings.append(
                "Most estimates are 1, which bounds any sensitivity and so says nothing. "
                "Use a smaller alpha, or the method 'estimate'."
            )
    return Sensitivities(
        values=values,
        lower=None,
        upper=None,
        rank=rows.rank,
        method="hashed",
        warnings=warnings,
        checked_error=None,
    )


def _one_round(
    rows: WeightedRows,
    embedding: SubspaceEmbedding,
    alpha: int,
    rng: np.random.Generator,
    progress: Progress,
) -> Array:
    """Deal the rows into blocks, and give each the highest sensitivity among its block's sums."""
    n = len(rows.weights)
    values, order, step = np.zeros(n), rng.permutation(n), alpha * max(1, _ROWS_AT_ONCE // alpha)
    for start in range(0, n, step):
        members = order[start : start + step]
        report = span(progress, start / n, min(1, (start + step) / n))
        P = _signed_sums(rows, members, alpha, rng, span(report, 0, 0))
        upper = embedding.enclose(P.reshape(-1, rows.rank), _TOLERANCE, report)[2]
        largest = np.minimum(upper.reshape(len(P), -1).max(axis=0), 1)
        values[members] = np.repeat(largest, alpha)[: len(members)]
    return values


def _signed_sums(
    rows: WeightedRows, members: Array, alpha: int, rng: np.random.Generator, progress: Progress
) -> Array:
    """The paper's P for blocks of α consecutive members, as sign vectors × blocks × rank."""
    signs = _signs(rows.weights[members], alpha, rng)
    blocks = np.arange(len(members)) // alpha
    P = np.zeros((len(signs), blocks[-1] + 1, rows.rank))
    for start in range(0, len(members), _ROWS_AT_ONCE):
        progress(0, "hashing rows")
        piece = slice(start, start + _ROWS_AT_ONCE)
        M = densify(rows.Q.take(members[piece]))
        places = (blocks[piece], np.arange(len(M)))
        for sums, r in zip(P, signs[:, piece], strict=True):
            sums += sp.csr_array((r, places), shape=(len(sums), len(M))) @ M
    return P


def _signs(weights: Array, alpha: int, rng: np.random.Generator) -> Array:
    """One sign for each vector and row. Blocks of up to three rows get every pattern."""
    count = len(weights)
    blocks = -(-count // alpha)
    if alpha <= 3:
        patterns = [(1.0, *rest) for rest in product((1.0, -1.0), repeat=alpha - 1)]
        return np.tile(patterns, blocks)[:, :count]
    signs = rng.choice([-1.0, 1.0], (_SIGN_VECTORS, count))
    # One of |a + b| and |a − b| reaches |a|, so a block's heaviest row is never underestimated.
    padded = np.pad(weights, (0, blocks * alpha - count)).reshape(blocks, alpha)
    signs[-1] = signs[0]
    signs[-1, padded.argmax(axis=1) + alpha * np.arange(blocks)] *= -1
    return signs
