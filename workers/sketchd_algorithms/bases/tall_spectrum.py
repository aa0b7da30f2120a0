"""The singular values and right vectors of a tall matrix with unit columns, in a few passes.

The Gram matrix gives them in one pass, but sees only the upper half of the digits. Where that is
too few, a sketch gives a rough basis, whose own Gram matrix is well conditioned and corrects it.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from sketchd_algorithms.linalg.arrays import Array, Block, adjoint, gram
from sketchd_algorithms.linalg.orthogonalization import qr_factor
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import ConvergenceError, InputError
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.sketches import make_sketch

_WIDEST = 12_000
_EPS = float(np.finfo(float).eps)
# A Gram matrix still has four digits of a singular value this far below the largest.
_GRAM_RESOLVES = 1e-6


@dataclass(frozen=True)
class TallSpectrum:
    """M / `lengths` = U·diag(s)·Vᴴ, for an orthonormal U with this many `rows`."""

    lengths: Array
    s: Array
    V: Array
    rows: int

    @property
    def condition(self) -> float:
        return float(self.s[0]) / max(float(self.s[-1]), 1e-300)

    @property
    def factor(self) -> Array:
        """A square matrix with the same inner products of columns as M / `lengths`."""
        return np.asarray(self.s[:, None] * adjoint(self.V))

    def noise(self, rounding: float = 0.0) -> float:
        """The singular value that our arithmetic, or this `rounding` of the entries, can make."""
        return max(_noise(self.s, self.rows), 2 * rounding)

    def of_columns(self, columns: Array) -> "TallSpectrum":
        _, s, Vh = np.linalg.svd(self.factor[:, columns], full_matrices=False)
        return TallSpectrum(self.lengths[columns], s, adjoint(Vh), self.rows)

    def whitener(self) -> Array:
        """The T for which M·T is orthonormal. It is upper triangular, which halves the product."""
        T = scipy.linalg.rq(self.V / self.s, mode="r", check_finite=False)
        return np.ascontiguousarray(T / self.lengths[:, None])


def tall_spectrum(
    M: StoredMatrix,
    G: Array | None = None,
    *,
    orthogonality: float,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> TallSpectrum:
    """For an M with no zero column and squares in range, whose Gram matrix G may be known.

    U is orthonormal to `orthogonality`, or to ε·condition as any QR's would be.
    """
    G = gram_of(M, span(progress, 0, 0.3)) if G is None else G
    lengths = np.sqrt(G.diagonal().real)
    squares, V = np.linalg.eigh(G / lengths / lengths[:, None])
    s, V = np.sqrt(np.maximum(squares[::-1], 0)), V[:, ::-1]
    if _EPS * s[0] ** 2 > orthogonality * s[-1] ** 2:
        if s[-1] < _GRAM_RESOLVES * s[0]:
            sketch = rough_sketch(M, 4 * len(s) + 200, rng, span(progress, 0.3, 0.5))
            _, s, Vh = np.linalg.svd(qr_factor(sketch / lengths), full_matrices=False)
            V = adjoint(Vh)
        s, V = _corrected(M, lengths, s, V, span(progress, 0.5, 1, "orthogonalising"))
    return TallSpectrum(lengths, s, V, M.shape[0])


def rough_sketch(A: StoredMatrix, size: int, rng: np.random.Generator, progress: Progress) -> Array:
    require_factorable(A.shape[1])
    seed = int(rng.integers(2**63))
    return make_sketch("sparse_sign", size=size, dimension=A.shape[0], seed=seed).apply(
        A, progress=progress
    )


def require_factorable(width: int) -> None:
    if width > _WIDEST:
        raise InputError(
            f"This needs a dense factor of {width:,} × {width:,}, and {_WIDEST:,} is the most. "
            "Reduce the columns first, with low_rank or a sketch of side 'columns'."
        )


def gram_of(A: StoredMatrix, progress: Progress, P: Array | None = None) -> Array:
    """The Gram matrix of A, or of A·P. It overflows as the squares do."""
    d = A.shape[1]

    def block_gram(block: Block) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return gram(block if P is None else block @ P)

    rows = A.rows_per_block(output_entries=d * d)
    if P is not None:
        rows = max(min(rows, A.rows_per_block(scratch_columns=d)), 2 * d)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(A.sum_blocks(block_gram, block_rows=rows, progress=progress))


def _noise(s: Array, rows: int) -> float:
    return float(_EPS * max(4 * len(s), rows**0.5, 32) * s[0])


def _corrected(
    M: StoredMatrix, lengths: Array, s: Array, V: Array, progress: Progress
) -> tuple[Array, Array]:
    """The true singular values and right vectors, from rough ones.

    Every direction is carried along, so one that the sketch happened to miss is found here.
    """
    for _ in range(6):
        floored = np.maximum(s, _noise(s, M.shape[0]))
        squares, W = np.linalg.eigh(gram_of(M, progress, V / floored / lengths[:, None]))
        roots = np.sqrt(np.maximum(squares, 0))
        _, s, Xh = np.linalg.svd(roots[:, None] * adjoint(W) * floored)
        V = V @ adjoint(Xh)
        rank = np.count_nonzero(s > _noise(s, M.shape[0]))
        if roots[-1] < 8 and np.count_nonzero(roots > 1 / 8) >= rank:
            return s, V
    raise ConvergenceError("No orthonormal basis of the columns was found. Try another seed.")
