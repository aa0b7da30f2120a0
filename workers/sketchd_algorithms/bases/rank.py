"""The one place that decides which columns are independent.

Columns are dependent when changing each entry by its own rounding could make them so. That does not
depend on the scale of any row or column, but singular values do. So a direction counts if it stands
above rounding under any of a few scalings, or if its columns were never rounded and it is not
exactly zero. The exact rank says when to stop looking, and whether anything was dropped.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from sketchd_algorithms.bases.column_scaling import column_maxima, scale_columns, times_power_of_two
from sketchd_algorithms.bases.tall_spectrum import TallSpectrum, tall_spectrum
from sketchd_algorithms.linalg.arrays import Array, Block, adjoint, entries
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress
from sketchd_algorithms.sketches.exact_rank import ModularSketch

# Scaling up a row that is small by cancellation, as in centred data, magnifies its rounding. So
# rows below the median stay below it by up to this share of the digits, and a direction that only a
# scaling shows must stand this much higher.
_SPARED_DIGITS, _SCALED_MARGIN = 1 / 3, 8
# Rows within this many binary orders of each other hide nothing beyond that margin.
_ALIKE_ORDERS = 6
# A column's usual size: its median, or a low quantile in case most of it is a fill value.
_QUANTILES = (0.5, 0.02)
_POLISHING_ROUNDS = 2
# Dense rows that are enough for a quantile, and the binary orders that share a histogram's bin.
_SAMPLED_ROWS, _BIN_ORDERS = 20_000, 2
_LOWEST_ORDER, _BINS = -1076, 1052
# A rounded value ends in this many zero bits only by rare chance.
_SPARE_BITS = 12
_NO_ENTRY = -(1 << 20)


@dataclass(frozen=True)
class Independent:
    """Ascending column numbers. `inexact` are the others that depend on them only to rounding."""

    columns: Array
    inexact: Array


def independent_columns(
    A: StoredMatrix,
    spectrum: TallSpectrum,
    *,
    rounding: float,
    rng: np.random.Generator,
    progress: Progress,
) -> Independent:
    """For a tall A with no zero column, whose entries have this relative `rounding`.

    Full rank costs nothing more than `spectrum`, exact dependencies one pass, and others several.
    """
    everything = np.arange(A.shape[1])
    if spectrum.s[-1] > spectrum.noise(rounding):
        return Independent(everything, everything[:0])
    exact = ModularSketch(A, progress)

    def completed(columns: Array) -> Array:
        """The others that would raise the exact rank."""
        order = np.concatenate([columns, np.setdiff1d(everything, columns)])
        return np.setdiff1d(exact.independent(order), columns)

    best = _select(spectrum, everything[:0], spectrum.noise(rounding))
    if len(missing := completed(best)):
        certain = exact.independent(np.flatnonzero(_never_rounded(A, rounding)))
        rank = len(best) + len(missing)
        for scaled, margin in _scalings(A, spectrum, rounding, rng, progress):
            found = exact.independent(_select(scaled, certain, margin * scaled.noise(rounding)))
            best = found if len(found) > len(best) else best
            if len(best) >= rank:
                break
        missing = completed(best)
    return Independent(np.sort(best), missing)


def _select(spectrum: TallSpectrum, certain: Array, noise: float) -> Array:
    """The `certain` columns, then the best of the others for each direction above `noise`."""
    F = spectrum.factor
    others = np.setdiff1d(np.arange(F.shape[1]), certain)
    rest, s = F[:, others], spectrum.s
    if len(others) == 0:
        return certain
    if len(certain):
        U, s, _ = np.linalg.svd(F[:, certain], full_matrices=False)
        U = U[:, s > spectrum.noise()]
        rest = rest - U @ (adjoint(U) @ rest)
        s = np.linalg.svd(rest, compute_uv=False)
    order = scipy.linalg.qr(rest, mode="r", pivoting=True)[1]
    return np.concatenate([certain, others[order[: np.count_nonzero(s > noise)]]])


def _never_rounded(A: StoredMatrix, rounding: float) -> Array:
    """A mask of the columns that hold only whole numbers which fit, or short binary fractions."""
    bits, d = 1 - round(np.log2(rounding)), A.shape[1]

    def is_long(values: Array) -> Array:
        shortened = np.ldexp(np.frexp(values)[0], bits - _SPARE_BITS)
        whole = (values == np.rint(values)) & (np.abs(values) <= 2.0**bits)
        return np.asarray(~whole & (shortened != np.rint(shortened)))

    def count(block: Block) -> Array:
        values = block.data if sp.issparse(block) else block
        long = is_long(values.real) | (np.iscomplexobj(values) and is_long(values.imag))
        if sp.issparse(block):
            return np.bincount(block.indices[long], minlength=d)
        return np.asarray(long.sum(axis=0))

    return np.asarray(A.sum_blocks(count, block_rows=A.rows_per_block(output_entries=d)) == 0)


def _scalings(
    A: StoredMatrix,
    spectrum: TallSpectrum,
    rounding: float,
    rng: np.random.Generator,
    progress: Progress,
) -> Iterator[tuple[TallSpectrum, float]]:
    """Spectra of A as it is, and then equilibrated in several ways, each with its margin."""
    yield spectrum, 1
    tried: list[Array] = []
    spared = round(-np.log2(rounding) * _SPARED_DIGITS)
    for orders in _column_orders(A):
        progress(0, "equilibrating")
        rows = A.concat_blocks(partial(_row_orders, orders=orders))
        rows = rows[rows > _NO_ENTRY // 2]
        median = int(np.median(rows))
        rows = _spared(rows, median, spared)
        if all(np.ptp(rows - earlier) > _ALIKE_ORDERS for earlier in (0, *tried)):
            tried.append(rows)
            scaled = scale_columns(_equilibrated(A, orders, median, spared))
            if len(scaled.columns) == A.shape[1]:  # Otherwise a whole column has underflowed.
                found = tall_spectrum(scaled.matrix, orthogonality=1e-5, rng=rng, progress=progress)
                yield found, _SCALED_MARGIN


def _column_orders(A: StoredMatrix) -> Iterator[Array]:
    """Guesses at the binary order of each column's unit, which fill values do not move."""
    median, low = _quantile_orders(A)
    yield median
    yield low
    # Tukey's median polish, for sparse data whose columns meet rows of different scales.
    for _ in range(_POLISHING_ROUNDS):
        change = _quantile_orders(_equilibrated(A, median))[0]
        if np.ptp(change) <= _ALIKE_ORDERS:
            return
        median = median + change
        yield median


def _quantile_orders(A: StoredMatrix) -> Array:
    """For each of `_QUANTILES`, the binary order of that quantile of each column's nonzeros."""
    d, stride = A.shape[1], max(1, A.shape[0] // _SAMPLED_ROWS)

    def histogram(block: Block) -> Array:
        block = block if sp.issparse(block) else sp.csr_array(block[::stride])
        bins = (np.frexp(np.abs(block.data))[1] - _LOWEST_ORDER) // _BIN_ORDERS
        places = block.indices.astype(np.intp) * _BINS + bins
        return np.bincount(places[block.data != 0], minlength=d * _BINS)

    counts = A.sum_blocks(histogram, block_rows=A.rows_per_block(output_entries=d * _BINS))
    below = counts.reshape(d, _BINS).cumsum(axis=1)
    bins = np.array([(below >= q * below[:, -1:]).argmax(axis=1) for q in _QUANTILES])
    orders = bins * _BIN_ORDERS + _LOWEST_ORDER
    unseen = below[:, -1] == 0
    return np.where(unseen, np.frexp(column_maxima(A))[1], orders) if unseen.any() else orders


def _row_orders(block: Block, orders: Array) -> Array:
    """The binary order of each row's largest entry, in columns of these orders."""
    values = entries(block)
    own = np.where(values == 0, _NO_ENTRY, np.frexp(np.abs(values))[1])
    if not sp.issparse(block):
        return np.asarray((own.reshape(block.shape) - orders).max(axis=1))
    largest = np.full(block.shape[0], _NO_ENTRY)
    rows = np.repeat(np.arange(block.shape[0]), np.diff(block.indptr))
    np.maximum.at(largest, rows, own - orders[block.indices])
    return largest


def _spared(rows: Array, median: int, spared: int) -> Array:
    """The orders by which to divide rows of these orders."""
    return np.asarray(np.maximum(rows, np.minimum(rows + spared, median)))


def _equilibrated(A: StoredMatrix, orders: Array, median: int = 0, spared: int = 0) -> StoredMatrix:
    """Each column in its own unit, and then each row with a largest entry of about 1."""

    def scale(block: Block) -> Block:
        rows = _spared(_row_orders(block, orders), median, spared)
        return times_power_of_two(block, -orders, -rows)

    return A.transformed(scale)
