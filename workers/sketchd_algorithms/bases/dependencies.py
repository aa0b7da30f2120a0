"""What the columns that a basis leaves out mean for coefficients, in a tall or a wide matrix."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sketchd_algorithms.bases.column_scaling import select_columns
from sketchd_algorithms.bases.elimination import eliminate
from sketchd_algorithms.bases.tall_spectrum import TallSpectrum
from sketchd_algorithms.linalg.arrays import Array, adjoint, squared_row_norms
from sketchd_algorithms.linalg.norms import lp_norms
from sketchd_algorithms.linalg.orthogonalization import orthonormalize
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress

# A term of a dependency is rounding if it is within this many standard errors of zero. It is kept
# all the same if leaving it out would make the dependency this many times less exact.
_STANDARD_ERRORS, _MOST_LOSS = 4, 1e3
# A column with no part in any dependency has a leverage of 1 in the row space.
_ALONE = 1 - 1e-9


class Dependencies(ABC):
    """Among the nonzero columns of a matrix, to which all arrays and numbers here refer."""

    @abstractmethod
    def shortest(self, X: Array) -> Array:
        """The coefficients of least norm that give the same fitted values as X."""

    @abstractmethod
    def involved(self) -> Array:
        """A mask of the columns that the others can fit exactly."""


@dataclass(frozen=True)
class NullSpace(Dependencies):
    """Of a tall matrix. `find` gives a vector for each dependent column, when they are needed."""

    find: Callable[[], Array]

    @cached_property
    def vectors(self) -> Array:
        return self.find()

    def shortest(self, X: Array) -> Array:
        if self.vectors.shape[1] == 0:
            return X
        N, _ = orthonormalize(self.vectors / np.abs(self.vectors).max(axis=0))
        return np.asarray(X - N @ (adjoint(N) @ X))

    def involved(self) -> Array:
        return np.asarray(self.vectors.any(axis=1))


def null_from_spectrum(spectrum: TallSpectrum, scale: Array, kept: Array, rounding: float) -> Array:
    """For well-conditioned `kept` columns. The spectrum is of the columns over `scale`."""
    dropped = np.setdiff1d(np.arange(len(scale)), kept)
    null = np.zeros((len(scale), len(dropped)), spectrum.V.dtype)
    if len(dropped):
        F = spectrum.factor
        inverse = np.linalg.pinv(F[:, kept], rcond=0)
        fits, noise = inverse @ F[:, dropped], spectrum.noise(rounding)
        # Dividing by a short column's length would magnify what is only rounding.
        errors = noise / spectrum.s[0] * np.linalg.norm(inverse, axis=1)[:, None]
        real = np.abs(fits) > np.minimum(_STANDARD_ERRORS * errors, _MOST_LOSS * noise)
        null[kept], null[dropped] = -fits * real, np.eye(len(dropped))
    # Only the ratios of the scales matter, and the smallest keeps the quotients in range.
    return np.asarray(null / spectrum.lengths[:, None] / (scale / scale.min())[:, None])


def null_by_elimination(A: StoredMatrix, kept: Array, progress: Progress) -> Array:
    """At any conditioning, in several passes with exact products."""
    dropped = np.setdiff1d(np.arange(A.shape[1]), kept)
    null, count, rank = np.zeros((A.shape[1], len(dropped)), A.dtype), len(dropped), len(kept)
    if count:
        M = select_columns(A, np.concatenate([kept, dropped]))
        state, G = eliminate(M, progress, targets=count)
        fits, mixing = state.coefficients(count), state.mixing()
        whitener = np.linalg.inv(np.linalg.cholesky(G[:rank, :rank]))
        spread = lp_norms(mixing[:rank, :rank] @ adjoint(whitener), 2, 1)[:, None]
        with np.errstate(over="ignore", divide="ignore"):
            residuals = np.sqrt(G.diagonal().real[rank:]) / np.abs(mixing.diagonal()[rank:])
        doubtful = np.abs(fits) <= _STANDARD_ERRORS * spread * residuals
        sizes = 2.0 ** (state.shifts[rank:] - state.shifts[:rank, None]).clip(-1000, 1000)
        with np.errstate(over="ignore"):
            slight = np.abs(fits) * sizes <= _MOST_LOSS * np.finfo(A.precision.name).eps
        null[kept], null[dropped] = np.where(doubtful & slight, 0, -fits), np.eye(count)
    return null


@dataclass(frozen=True)
class RowSpace(Dependencies):
    """Of a wide A, whose rows the orthonormal P spans.

    `refit` gives the coefficients of the `kept` columns for some fitted values, and `rank_of` the
    rank of some columns.
    """

    A: StoredMatrix
    P: Array
    kept: Array
    refit: Callable[[Array], Array]
    rank_of: Callable[[Array], int]

    def shortest(self, X: Array) -> Array:
        shortest = self.P @ (adjoint(self.P) @ X)
        # That is rounded relative to its norm, which a huge column would magnify. Such a column
        # is among those kept, so they are solved for again.
        shortest[self.kept] = 0
        shortest[self.kept] = X[self.kept] - self.refit(self.A.matmat(shortest))
        return np.asarray(shortest)

    def involved(self) -> Array:
        involved, rank = squared_row_norms(self.P) < _ALONE, self.P.shape[1]
        suspects = np.flatnonzero(~involved)
        # A huge column has a leverage near 1 as well.
        without = self.rank_of(np.flatnonzero(involved)) if len(suspects) else rank
        if without + len(suspects) > rank:
            for j in suspects:
                others = np.delete(np.arange(len(involved)), j)
                involved[j] = without == rank or self.rank_of(others) == rank
        return np.asarray(involved)
