"""Each column's mean and standard deviation, at any scale, and which columns are constant."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, binary_scale, densify, less_row
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.operators.summaries import Summary, column_moments
from sketchd_algorithms.pca.standardized import ColumnMap, standardized, times_rows

_SAMPLED_ROWS = 33
# Sums of squares from this to its reciprocal have lost nothing to the range of floats.
_LEAST_SQUARES = 1e-250
# Two different numbers of at least this size differ by one whose square is above zero.
_LEAST_CONSTANT = 1e-130
# Weights that add up to fewer rows than this cannot be counts of a sample with a variance.
_LEAST_COUNT = 2


@dataclass(frozen=True)
class RowWeights:
    """The weights over their largest, as their square `roots`, or None if all rows count once.

    In the same unit, `total` is their sum, and `divisor` turns a sum of squares into a variance.
    That is one row less than `total` if they are `counts`.
    """

    roots: Array | None
    total: float
    divisor: float
    counts: bool = True

    @classmethod
    def of(cls, weights: Array | None, rows: int) -> "RowWeights":
        if weights is None:
            return cls(None, rows, rows - 1)
        largest = float(weights.max())
        shares = weights / largest
        total = float(shares.sum())
        counts = total * largest >= _LEAST_COUNT
        return cls(np.sqrt(shares), total, total - 1 / largest if counts else total, counts)


@dataclass(frozen=True)
class Columns:
    """The mean is `origin` + `offset`, which keeps its digits. A constant has a `deviation` of 0.

    The squares of the entries over `unit`, a power of two, are within the range of floats.
    """

    origin: Array
    offset: Array
    deviation: Array
    unit: Array

    @property
    def mean(self) -> Array:
        return np.asarray(self.origin + self.offset)

    @property
    def constant(self) -> Array:
        return np.asarray(self.deviation == 0)

    @property
    def scale(self) -> Array:
        """What a scaled column is divided by."""
        return np.where(self.constant, 1.0, self.deviation)

    @classmethod
    def of_summary(cls, summary: Summary) -> "Columns | None":
        """None if a column's squares may have underflowed."""
        size = np.abs(summary.origin)
        still = (summary.squares == 0) & (summary.offset == 0)
        constant = still & ((size == 0) | (size > _LEAST_CONSTANT))
        if not summary.usable or not (constant | (summary.squares > _LEAST_SQUARES)).all():
            return None
        deviation = np.sqrt(summary.squares / (summary.rows - 1))
        return cls(summary.origin, summary.offset, deviation, np.ones(len(size)))

    def dividing(self, divisors: Array, without: int | None = None) -> ColumnMap:
        """The map to (x − origin) / divisors."""
        factor = np.where(self.constant, 0, self.unit) / divisors
        return ColumnMap(self.origin, self.unit, factor, without)


def typical_values(A: StoredMatrix, weights: RowWeights) -> tuple[Array, Array]:
    """Each column's median on a few rows that are drawn by weight, and whether it is constant.

    A pass is made only if those rows agree in some column.
    """
    places = (np.arange(_SAMPLED_ROWS) + 0.5) / _SAMPLED_ROWS
    if weights.roots is None:
        drawn = (places * A.shape[0]).astype(np.intp)
    else:
        running = np.cumsum(weights.roots**2)
        drawn = np.searchsorted(running, places * running[-1])
    rows = A.take(drawn)
    used = np.unique(rows.indices) if sp.issparse(rows) else np.arange(A.shape[1])
    ordered = np.sort(densify(rows[:, used]), axis=0)
    origin, constant = np.zeros(A.shape[1]), np.ones(A.shape[1], bool)
    origin[used], constant[used] = ordered[_SAMPLED_ROWS // 2], ordered[0] == ordered[-1]
    if len(suspects := np.flatnonzero(constant)):
        constant[suspects] = _departures(A, suspects, origin, weights) == 0
    return origin, constant


def measure_columns(
    A: StoredMatrix, weights: RowWeights, origin: Array, constant: Array
) -> Columns:
    """One pass from the `typical_values`, and two more if squares leave the range of floats."""
    unit = np.ones(len(origin))
    if weights.roots is None and not any(part.sparse for part in A.parts):
        origin, offset, squares = column_moments(A)
    else:
        offset, squares = _moments(A, weights, origin, unit)
    if not (constant | ((squares > _LEAST_SQUARES) & (squares < 1 / _LEAST_SQUARES))).all():
        unit = binary_scale(_largest_by_column(A, weights))
        offset, squares = _moments(A, weights, origin, unit)
    with np.errstate(over="ignore"):
        deviation = unit * np.sqrt(np.maximum(squares, 0) / weights.divisor)
        return Columns(origin, offset * unit, deviation, unit)


def _counted(A: StoredMatrix, weights: RowWeights) -> Array:
    return np.broadcast_to(True, A.shape[0]) if weights.roots is None else weights.roots > 0


def _departures(A: StoredMatrix, suspects: Array, origin: Array, weights: RowWeights) -> Array:
    """How many entries of each suspect column differ from its origin, in the rows that count."""

    def count(block: Block, counted: Array) -> Array:
        block = block if counted.all() else block[counted]
        if not sp.issparse(block):
            return np.asarray((block[:, suspects] != origin[suspects]).sum(axis=0))
        with np.errstate(over="ignore"):
            rest = less_row(block, shift)
        return np.bincount(rest.indices[rest.data != 0], minlength=len(origin))[suspects]

    shift = np.zeros(len(origin))
    shift[suspects] = origin[suspects]
    rows = A.rows_per_block(output_entries=len(origin))
    return np.asarray(A.sum_blocks(count, _counted(A, weights), block_rows=rows))


def _moments(
    A: StoredMatrix, weights: RowWeights, origin: Array, unit: Array
) -> tuple[Array, Array]:
    """In `unit`s: the mean less `origin`, and the weighted sum of squares about the mean."""
    view = standardized(A, ColumnMap(origin, unit, np.ones(len(unit))), weights.roots)
    roots = np.ones(A.shape[0]) if weights.roots is None else weights.roots

    def of_block(block: Block, roots: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            if sp.issparse(block):
                squares = np.bincount(block.indices, block.data**2, block.shape[1])
            else:
                squares = np.einsum("ij,ij->j", block, block)
            return np.array([roots @ block, squares])

    with np.errstate(over="ignore", invalid="ignore"):
        rows = A.rows_per_block(output_entries=len(unit))
        sums, squares = view.sum_blocks(of_block, roots, block_rows=rows)
        return sums / weights.total, squares - sums**2 / weights.total


def _largest_by_column(A: StoredMatrix, weights: RowWeights) -> Array:
    def of_block(block: Block, counted: Array) -> Array:
        return densify(times_rows(abs(block), counted.astype(float)).max(axis=0)).ravel()

    largest = np.zeros(A.shape[1])
    for found in A.map_blocks(of_block, _counted(A, weights)):
        largest = np.maximum(largest, found)
    return largest
