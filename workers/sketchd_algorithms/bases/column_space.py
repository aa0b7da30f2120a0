"""An orthonormal basis of a matrix's column space, at any rank and conditioning, never formed.

The Gram matrix gives the basis in one pass, but sees only the upper half of the digits. Where that
is too few, a sketch gives a rough basis, whose own Gram matrix is well conditioned and corrects it.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from sketchd_algorithms.bases.column_scaling import ScaledColumns, divided, scale_columns
from sketchd_algorithms.linalg.arrays import (
    Array,
    Block,
    adjoint,
    densify,
    double,
    gram,
    squared_row_norms,
)
from sketchd_algorithms.linalg.orthogonalization import qr_factor
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import ConvergenceError, InputError, ResultWarning
from sketchd_algorithms.runtime.memory_budget import may_hold
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.sketches import make_sketch

_WIDEST = 12_000
_HELD_BYTES = 256 << 20
_EPS = float(np.finfo(float).eps)


@dataclass(frozen=True)
class ColumnSpace:
    """`source.matrix`·T has orthonormal columns that span A's.

    `null` spans the dependencies among the columns of `source.matrix`, unless it is wide, when T
    is orthogonal to them all. `condition` is that of the columns scaled to unit length.
    """

    source: ScaledColumns
    T: Array
    null: Array
    condition: float

    @property
    def rank(self) -> int:
        return int(self.T.shape[1])

    def basis(self) -> StoredMatrix:
        """The orthonormal n × rank basis, computed as its rows are read."""
        T = self.T
        return self.source.matrix.transformed(lambda block: block @ T, columns=self.rank)

    def held_basis(self) -> StoredMatrix:
        """The same for a method that makes many passes: kept in memory, unless it is large."""
        basis = self.basis()
        size = basis.shape[0] * self.rank * basis.dtype.itemsize
        if self.rank == 0 or basis.distributed or not may_hold(size, most=_HELD_BYTES):
            return basis
        rows = basis.rows_per_block(scratch_columns=self.rank)
        return StoredMatrix.of(basis.concat_blocks(densify, block_rows=rows))


def column_space(
    A: StoredMatrix,
    *,
    rng: np.random.Generator,
    orthogonality: float = 1e-12,
    rounding: float | None = None,
    warn: bool = True,
    progress: Progress = silent,
) -> ColumnSpace:
    """The basis is orthonormal to `orthogonality`, or to ε·condition as any QR's would be.

    The rank does not depend on the columns' units. It counts the directions that stand above the
    `rounding` of A's entries, by default that of its `precision`. Takes one pass, or three to four
    for an ill-conditioned matrix, and memory for a few matrices of min(n, d)² entries.

    With `warn`, there is a ResultWarning if the rank is low only because some rows dwarf the rest.
    """
    progress(0, "finding the column space")
    source, G = _with_gram(A, span(progress, 0, 0.3, "finding the column space"), rounding)
    if G is None:
        return _of_wide(source, rng, progress)
    if len(G) == 0:
        return ColumnSpace(source, G, G, 1.0)
    lengths = np.sqrt(G.diagonal().real)
    squares, V = np.linalg.eigh(G / lengths / lengths[:, None])
    s, V = np.sqrt(np.maximum(squares[::-1], 0)), V[:, ::-1]
    if _EPS * s[0] ** 2 > orthogonality * s[-1] ** 2:
        if s[-1] < 1e-6 * s[0]:
            sketch = rough_sketch(source.matrix, 4 * len(s) + 200, rng, span(progress, 0.3, 0.5))
            s, V = _right_singular(sketch / lengths)
        s, V = _corrected(source, lengths, s, V, span(progress, 0.5, 1, "orthogonalising"))
    rank = source.rank_of(s)
    if warn and rank < len(s):
        _check_dependencies(source.matrix, lengths, V[:, rank:], span(progress, 1, 1))
    # Dividing by a short column's length would magnify what is only rounding in a dependency.
    null = V[:, rank:] * (np.abs(V[:, rank:]) > 4 * source.noise(s) / s[0])
    return ColumnSpace(
        source,
        np.ascontiguousarray(V[:, :rank] / s[:rank] / lengths[:, None]),
        null / lengths[:, None],
        float(s[0] / s[rank - 1]),
    )


def _check_dependencies(M: StoredMatrix, lengths: Array, V: Array, progress: Progress) -> None:
    """A true dependency holds in every row, relative to that row. Huge rows only mimic one."""

    def exceptions(block: Block) -> int:
        rows = divided(block, lengths)
        return int((squared_row_norms(rows @ V) > 1e-4 * squared_row_norms(rows)).sum())

    height = M.rows_per_block(scratch_columns=V.shape[1])
    if M.sum_blocks(exceptions, block_rows=height, progress=progress):
        warnings.warn(
            "Some rows are so much larger than others that those are lost in their rounding. The "
            "rank is therefore too low, and the answer and its bounds do not hold for the lost "
            "rows. Look for a fill value such as 1e20 with row_norms, and remove it.",
            ResultWarning,
            stacklevel=3,
        )


def rough_sketch(A: StoredMatrix, size: int, rng: np.random.Generator, progress: Progress) -> Array:
    require_factorable(A.shape[1])
    seed = int(rng.integers(2**63))
    return make_sketch("sparse_sign", size=size, dimension=A.shape[0], seed=seed).apply(
        A, progress=progress
    )


def _right_singular(M: Array) -> tuple[Array, Array]:
    """The singular values of a tall M, and its right singular vectors as columns."""
    _, s, Vh = np.linalg.svd(qr_factor(M), full_matrices=False)
    return s, adjoint(Vh)


def require_factorable(width: int) -> None:
    if width > _WIDEST:
        raise InputError(
            f"This needs a dense factor of {width:,} × {width:,}, and {_WIDEST:,} is the most. "
            "Reduce the columns first, with low_rank or a sketch of side 'columns'."
        )


def _with_gram(
    A: StoredMatrix, progress: Progress, rounding: float | None
) -> tuple[ScaledColumns, Array | None]:
    """The Gram matrix is None if A is wide. Ordinary data takes one pass."""
    n, d = A.shape
    if d <= min(n, 1000):
        M = A.astype(double(A.dtype))
        G = _gram_of(M, progress)
        if np.isfinite(G).all() and 1e-200 < G.diagonal().real.min() <= np.abs(G).max() < 1e200:
            rounding = rounding or float(np.finfo(A.precision.name).eps)
            return ScaledColumns(M, np.arange(d), np.ones(d), rounding), G
    source = scale_columns(A, rounding)
    width = len(source.columns)
    require_factorable(min(n, width))
    if width == 0:
        return source, np.zeros((0, 0), source.matrix.dtype)
    return source, None if width > n else _gram_of(source.matrix, progress)


def _gram_of(A: StoredMatrix, progress: Progress, P: Array | None = None) -> Array:
    """The Gram matrix of A, or of A·P."""
    d = A.shape[1]

    def block_gram(block: Block) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return gram(block if P is None else block @ P)

    rows = A.rows_per_block(output_entries=d * d)
    if P is not None:
        rows = max(min(rows, A.rows_per_block(scratch_columns=d)), 2 * d)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(A.sum_blocks(block_gram, block_rows=rows, progress=progress))


def _corrected(
    source: ScaledColumns, lengths: Array, s: Array, V: Array, progress: Progress
) -> tuple[Array, Array]:
    """The true singular values and right vectors, from rough ones.

    Every direction is carried along, so one that the sketch happened to miss is found here.
    """
    for _ in range(6):
        floored = np.maximum(s, source.noise(s))
        squares, W = np.linalg.eigh(
            _gram_of(source.matrix, progress, V / floored / lengths[:, None])
        )
        roots = np.sqrt(np.maximum(squares, 0))
        _, s, Xh = np.linalg.svd(roots[:, None] * adjoint(W) * floored)
        V = V @ adjoint(Xh)
        if roots[-1] < 8 and np.count_nonzero(roots > 1 / 8) >= source.rank_of(s):
            return s, V
    raise ConvergenceError("No orthonormal basis of the columns was found. Try another seed.")


def _of_wide(source: ScaledColumns, rng: np.random.Generator, progress: Progress) -> ColumnSpace:
    """Restrict to the row space, on which the matrix is tall."""
    # A common scale, since scaling columns apart would change which solution is the shortest.
    common = source.scale.max()
    M = source.matrix.transformed(lambda block: divided(block, common / source.scale))
    source = ScaledColumns(M, source.columns, np.full(len(source.scale), common), source.rounding)
    flipped = StoredMatrix.of(M.take(np.arange(M.shape[0])).conj().T)
    rows = column_space(
        flipped, rng=rng, rounding=source.rounding, warn=False, progress=span(progress, 0.3, 0.7)
    )
    P = rows.basis().concat_blocks(densify)
    inner = column_space(StoredMatrix.of(M.matmat(P)), rng=rng, progress=span(progress, 0.7, 1))
    T = P @ inner.source.expand(inner.T, P.shape[1])
    return ColumnSpace(source, T, T[:, :0], rows.condition)
