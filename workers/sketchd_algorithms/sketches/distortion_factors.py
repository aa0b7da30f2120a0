"""Small stand-ins for a matrix and its sketch, on which a distortion can be computed exactly."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, Block, adjoint, densify, gram
from sketchd_algorithms.linalg.orthogonalization import qr_factor
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, span

# A factorisation is affordable up to this many columns, and this many rows × columns².
_WIDEST = 2048
_MOST_WORK = 2e11
_PANEL_ENTRIES = 1 << 21


@dataclass(frozen=True)
class Sketched:
    """The vectors that were sketched, as the columns of a matrix M, and their images Y = R·M.

    M is A, or Aᵀ if `transposed`. A and Y are in double precision.
    """

    A: StoredMatrix
    Y: Array
    transposed: bool
    progress: Progress

    @property
    def length(self) -> int:
        return self.A.shape[1 if self.transposed else 0]

    @property
    def count(self) -> int:
        return int(self.Y.shape[1])

    def times(self, X: Array) -> Array:
        """M·X."""
        return self.A.rmatmat(X.conj()).conj() if self.transposed else self.A.matmat(X)

    def adjoint_times(self, X: Array) -> Array:
        """Mᴴ·X."""
        return self.A.matmat(X.conj()).conj() if self.transposed else self.A.rmatmat(X)

    def compressed(self) -> tuple[Array, Array] | None:
        """U·M·V and Y·V, where isometries U and V drop only null spaces. None if too costly."""
        stacked = self.length + len(self.Y)
        if self.count <= stacked:
            if not _affordable(self.length, self.count):
                return None
            T = self._cholesky()
            return _triangular(self._chunks(self.transposed, qr_factor)) if T is None else T, self.Y
        if not _affordable(self.count, stacked):
            return None
        T = _triangular(self._chunks(not self.transposed, qr_factor, self.Y.T))
        return T[:, : self.length].T, T[:, self.length :].T

    def _cholesky(self) -> Array | None:
        """A factor of MᴴM, several times cheaper than QR. None where it would be inaccurate."""
        G = np.asarray(sum(self._chunks(self.transposed, gram)))
        norms = np.sqrt(G.diagonal().real)
        if norms.min() < 1e-120:
            return None
        G = G / norms / norms[:, None]
        if np.linalg.eigvalsh(G)[0] < 1e-8:
            return None
        T: Array = adjoint(np.linalg.cholesky(G)) * norms
        return T

    def _chunks(
        self, transpose: bool, reduce: Callable[[Block], Array], beside: Array | None = None
    ) -> Iterator[Array]:
        """`reduce` of each run of rows of A, or of Aᵀ, with those rows of `beside` appended."""
        length, width = self.A.shape[::-1] if transpose else self.A.shape
        extra = np.empty((length, 0)) if beside is None else beside
        width += extra.shape[1]

        def run(rows: Block, more: Array) -> Array:
            return reduce(np.hstack([densify(rows), more]) if more.size else rows)

        progress = span(self.progress, 0, 1, "measuring distortion")
        if not transpose:
            height = max(2 * width, _PANEL_ENTRIES // 8 // width)
            yield from self.A.map_blocks(run, extra, block_rows=height, progress=progress)
            return
        height = max(2 * width, _PANEL_ENTRIES // width)
        for start in range(0, length, height):
            columns = slice(start, start + height)
            panel = self.A.concat_blocks(lambda block, at=columns: densify(block[:, at]))
            yield run(panel.T, extra[columns])
            progress(min(1, columns.stop / length), "")


def _affordable(length: int, width: int) -> bool:
    return width <= _WIDEST and length * width**2 <= _MOST_WORK


def _triangular(factors: Iterator[Array]) -> Array:
    """The triangular factor of a stack of matrices, holding only a few of them."""
    held: list[Array] = []
    for factor in factors:
        held.append(factor)
        if len(held) == 4:
            held = [qr_factor(np.vstack(held))]
    return held[0] if len(held) == 1 else qr_factor(np.vstack(held))
