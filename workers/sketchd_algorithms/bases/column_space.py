"""An orthonormal basis of a matrix's column space, at any rank and conditioning, never formed."""

import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.linalg

from sketchd_algorithms.bases.column_scaling import ScaledColumns, scale_columns, select_columns
from sketchd_algorithms.bases.dependencies import (
    Dependencies,
    NullSpace,
    RowSpace,
    null_by_elimination,
    null_from_spectrum,
)
from sketchd_algorithms.bases.elimination import eliminate
from sketchd_algorithms.bases.rank import independent_columns
from sketchd_algorithms.bases.tall_spectrum import (
    TallSpectrum,
    gram_of,
    require_factorable,
    tall_spectrum,
)
from sketchd_algorithms.linalg.arrays import Array, densify, double
from sketchd_algorithms.linalg.exact_products import CANCELLATION
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.operators.affine import AffineMap
from sketchd_algorithms.operators.summaries import Summaries
from sketchd_algorithms.runtime.errors import InexactRankWarning
from sketchd_algorithms.runtime.memory_budget import may_hold
from sketchd_algorithms.runtime.progress import Progress, silent, span

_HELD_BYTES = 256 << 20
_EPS = float(np.finfo(float).eps)
# Up to this condition number, plain arithmetic leaves nine digits of the basis.
_PLAIN_CONDITION = 1e7
# Above n·d² of `_COSTLY`, exact products take seconds, so five digits are accepted as from a QR.
_COSTLY, _COSTLY_CONDITION = 1e9, 1e11
# Up to this width, the Gram matrix is worth forming before the scale of the columns is known.
_HOPEFUL_WIDTH = 1000


@dataclass(frozen=True)
class ColumnSpace:
    """`source.matrix`·T has orthonormal columns that span A's.

    `source` has `rank` independent columns of A, and `dependencies` speaks of all the `nonzero`
    ones. The basis is right to ε·`condition`; `own_condition` is that of the independent columns as
    they were given, at unit length. If `exact` is false, a dependency held only to rounding.
    """

    source: ScaledColumns
    T: Array
    condition: float
    own_condition: float
    nonzero: Array
    dependencies: Dependencies
    exact: bool = True

    @property
    def rank(self) -> int:
        return int(self.T.shape[1])

    def basis(self) -> StoredMatrix:
        """The orthonormal n × rank basis, computed as its rows are read."""
        M = self.source.matrix
        return M.transformed(AffineMap(self.T, None, M.dtype), columns=self.rank)

    def held_basis(self) -> StoredMatrix:
        """The same for a method that makes many passes: kept in memory, unless it is large."""
        basis = self.basis()
        size = basis.shape[0] * self.rank * basis.dtype.itemsize
        if self.rank == 0 or basis.distributed or not may_hold(size, most=_HELD_BYTES):
            return basis
        rows = basis.rows_per_block(scratch_columns=self.rank)
        return StoredMatrix.of(basis.concat_blocks(densify, block_rows=rows))

    @property
    def plain(self) -> bool:
        """Whether all the nonzero columns are independent, by a margin that needs no care."""
        return self.rank == len(self.nonzero) and self.own_condition <= _PLAIN_CONDITION

    def shortest(self, coefficients: Array) -> Array:
        """Coefficients of all A's columns with the same fitted values, and the least norm."""
        if self.rank == len(self.nonzero):
            return coefficients
        found = np.zeros_like(coefficients)
        found[self.nonzero] = self.dependencies.shortest(coefficients[self.nonzero])
        return found


def column_space(
    A: StoredMatrix,
    *,
    rng: np.random.Generator,
    orthogonality: float = 1e-12,
    rounding: float | None = None,
    warn: bool = True,
    progress: Progress = silent,
) -> ColumnSpace:
    """The basis is orthonormal to `orthogonality`, or to ε·`condition`.

    `bases.rank` decides the rank, for entries of this `rounding`: by default that of A's
    `precision`. Ordinary data takes one pass, and memory for a few matrices of min(n, d)² entries.
    With `warn`, there is an InexactRankWarning if a dependency holds only to rounding.
    """
    progress(0, "finding the column space")
    rounding = rounding or float(np.finfo(A.precision.name).eps)
    scaled, G = _with_gram(A, span(progress, 0, 0.3, "finding the column space"))
    A = A.astype(double(A.dtype))
    build = _Builder(A, rng, orthogonality, rounding, warn, span(progress, 0.3, 1))
    if len(scaled.columns) == 0:
        empty = np.zeros((0, 0), A.dtype)
        return ColumnSpace(scaled, empty, 1.0, 1.0, scaled.columns, NullSpace(lambda: empty))
    return build.wide(scaled.columns) if G is None else build.tall(scaled, G)


def _with_gram(A: StoredMatrix, progress: Progress) -> tuple[ScaledColumns, Array | None]:
    """The Gram matrix is None if A is wide or zero."""
    n, d = A.shape
    if 0 < d <= min(n, _HOPEFUL_WIDTH):
        summary = Summaries(A).get(precise=True, progress=progress)
        if summary.usable and (G := summary.gram(center=False)).diagonal().real.min() > 1e-120:
            return ScaledColumns(A.astype(double(A.dtype)), np.arange(d), np.ones(d)), G
    scaled = scale_columns(A)
    width = len(scaled.columns)
    require_factorable(min(n, width))
    return scaled, gram_of(scaled.matrix, progress) if 0 < width <= n else None


@dataclass(frozen=True)
class _Builder:
    A: StoredMatrix
    rng: np.random.Generator
    orthogonality: float
    rounding: float
    warn: bool
    progress: Progress

    def tall(self, scaled: ScaledColumns, G: Array) -> ColumnSpace:
        nonzero, waiting = scaled.columns, span(self.progress, 0.7, 0.7)
        A, spectrum = select_columns(self.A, nonzero), self._spectrum(scaled.matrix, G)
        found = independent_columns(
            A, spectrum, rounding=self.rounding, rng=self.rng, progress=waiting
        )
        kept = found.columns
        space = self._of_independent(
            ScaledColumns(select_columns(scaled.matrix, kept), nonzero[kept], scaled.scale[kept]),
            spectrum if len(kept) == len(nonzero) else spectrum.of_columns(kept),
        )
        find = partial(null_from_spectrum, spectrum, scaled.scale, kept, self.rounding)
        if space.source.mixing is not None:
            find = partial(null_by_elimination, A, kept, waiting)
        null = NullSpace(find)
        if self.warn and len(found.inexact):
            dropped = np.setdiff1d(np.arange(len(nonzero)), kept)
            involved = null.vectors[:, np.isin(dropped, found.inexact)].any(axis=1)
            _warn_of_rounding("columns", nonzero[involved], len(kept), len(found.inexact))
        return replace(space, nonzero=nonzero, dependencies=null, exact=not len(found.inexact))

    def wide(self, nonzero: Array) -> ColumnSpace:
        """The rank is the transpose's, whose basis also shows which columns are independent."""
        A = select_columns(self.A, nonzero)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InexactRankWarning)
            rows = self._of(StoredMatrix.of(A.take(np.arange(A.shape[0])).conj().T), self.warn)
        for doubt in (found.message for found in caught):
            if isinstance(doubt, InexactRankWarning):
                _warn_of_rounding("rows", np.array(doubt.columns), rows.rank, doubt.dropped)
        P = rows.basis().concat_blocks(densify)
        kept = np.sort(np.argsort(scipy.linalg.lu(P, p_indices=True)[0])[: rows.rank])
        scaled = scale_columns(select_columns(A, kept))
        space = self._of_independent(
            replace(scaled, columns=nonzero[kept]), self._spectrum(scaled.matrix)
        )

        def refit(values: Array) -> Array:
            X = space.T @ space.basis().rmatmat(values)
            return np.asarray(space.source.expand(X, self.A.shape[1])[nonzero[kept]])

        def rank_of(columns: Array) -> int:
            return self._of(select_columns(A, columns), False).rank if len(columns) else 0

        dependencies = RowSpace(A, P, kept, refit, rank_of)
        return replace(space, nonzero=nonzero, dependencies=dependencies, exact=rows.exact)

    def _of(self, M: StoredMatrix, warn: bool) -> ColumnSpace:
        report = span(self.progress, 0, 0)
        return column_space(M, rng=self.rng, rounding=self.rounding, warn=warn, progress=report)

    def _spectrum(self, M: StoredMatrix, G: Array | None = None) -> TallSpectrum:
        report = span(self.progress, 0, 0.7)
        return tall_spectrum(M, G, orthogonality=self.orthogonality, rng=self.rng, progress=report)

    def _of_independent(self, source: ScaledColumns, spectrum: TallSpectrum) -> ColumnSpace:
        n, rank = source.matrix.shape
        condition = own = spectrum.condition
        if own > (_COSTLY_CONDITION if n * rank**2 > _COSTLY else _PLAIN_CONDITION):
            A, report = select_columns(self.A, source.columns), span(self.progress, 0.7, 1)
            state, G = eliminate(A, report)
            M = A.transformed(state.apply)
            source = ScaledColumns(M, source.columns, np.ones(rank), state.mixing())
            spectrum = tall_spectrum(
                M, G, orthogonality=self.orthogonality, rng=self.rng, progress=span(report, 1, 1)
            )
            condition, own = CANCELLATION * spectrum.condition, min(own, 1 / _EPS)
        none = NullSpace(lambda: np.zeros((rank, 0)))
        return ColumnSpace(source, spectrum.whitener(), condition, own, source.columns, none)


def _warn_of_rounding(side: str, numbers: Array, rank: int, dropped: int) -> None:
    message = (
        f"Some {side} depend on each other to within the rounding of their entries, but not "
        f"exactly. They were taken as dependent, which makes the rank {rank} and not "
        f"{rank + dropped}. The answer and its bounds hold for the matrix with that dependence "
        "made exact, and are not proved for the matrix as stored."
    )
    warnings.warn(InexactRankWarning(message, dropped, **{side: numbers.tolist()}), stacklevel=2)
