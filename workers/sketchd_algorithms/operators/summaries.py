"""A matrix's row count, column means and centred Gram matrix: one pass, and none the next time.

Summaries of row blocks merge exactly, so a stack's is made from its parts'. Each carries a measure
of its own rounding, by which a method decides whether it must go back to the rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import groupby
from typing import Any

import numpy as np

from sketchd_algorithms.linalg.arrays import (
    Array,
    Block,
    densify,
    double,
    gram,
    less_row,
    squared_row_norms,
)
from sketchd_algorithms.operators.kernels import dense_products
from sketchd_algorithms.operators.parts import Part
from sketchd_algorithms.operators.stored import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, silent, span

_EPS = float(np.finfo(float).eps)
_ORIGIN_ROWS = 33
# Rounding below this share cannot be that of single precision.
_PRECISE = 1e-12
# A summary is kept if its part is this many times larger, and has this many entries.
_WORTH_KEEPING, _LEAST_ENTRIES = 16, 1 << 14
# Up to this many columns, or this n·d², double precision takes little longer than single.
_PRECISE_WIDTH, _PRECISE_WORK = 128, 2e9
# A sum of terms of either sign is rounded as if it were this share of a sum of their sizes.
_MIXED_SIGNS = 1 / 8
# A symmetric matrix of independent errors has a norm of about twice its longest row's.
_NORM_OVER_ROW = 3


@dataclass(frozen=True)
class Summary:
    """The mean is `origin` + `offset`, which keeps its digits when it dwarfs the spread.

    `scatter` is the Gram matrix about the mean, and `squares` its diagonal again, summed in double
    precision. Their difference measures the rounding, which is at least `rounding`.
    """

    rows: int
    origin: Array
    offset: Array
    scatter: Array
    squares: Array
    rounding: Array

    @property
    def mean(self) -> Array:
        return np.asarray(self.origin + self.offset)

    @property
    def usable(self) -> bool:
        """False if squares left the range of floats, or came near enough to lose digits."""
        with np.errstate(all="ignore"):
            total = float(self.squares.sum() + self.rows * (np.abs(self.mean) ** 2).sum())
        in_range = total < 1e120 and self.squares.sum() > 1e-120
        return bool(in_range and np.isfinite(self.scatter.diagonal()).all())

    @property
    def precise(self) -> bool:
        """False if single precision had a part in it, as far as that left any trace."""
        return bool((self.rounding <= _PRECISE * self.squares).all())

    def gram(self, *, center: bool) -> Array:
        if center:
            return self.scatter
        return np.asarray(self.scatter + np.outer(self.rows * self.mean.conj(), self.mean))

    def squared_norm(self, *, center: bool) -> float:
        about_mean = float(self.squares.sum())
        return about_mean if center else about_mean + self.rows * float(np.sum(abs(self.mean) ** 2))

    def noise(self, scale: Array | None = None) -> float:
        """An estimate of the 2-norm of the error in `scatter`, with each column over `scale`."""
        errors = self.scatter.diagonal().real - self.squares
        if scale is None:
            return gram_noise(self.scatter, errors, self.rounding)
        G = self.scatter / scale / scale[:, None]
        return gram_noise(G, errors / scale**2, self.rounding / scale**2)

    def merged(self, other: "Summary") -> "Summary":
        rows = self.rows + other.rows
        with np.errstate(over="ignore", invalid="ignore"):
            step = (other.origin - self.origin) + (other.offset - self.offset)
            weight = self.rows * other.rows / rows
            scatter = self.scatter + other.scatter + np.outer(weight * step.conj(), step)
            between = weight * np.abs(step) ** 2
            squares, offset = self.squares + other.squares + between, step * (other.rows / rows)
            rounding = np.hypot(self.rounding, other.rounding) + _EPS * between
            return Summary(rows, self.origin, self.offset + offset, scatter, squares, rounding)

    def packed(self) -> Array:
        return np.vstack([self.origin, self.offset, self.squares, self.rounding, self.scatter])

    @classmethod
    def unpacked(cls, array: Array, rows: int) -> "Summary":
        return cls(rows, array[0], array[1], array[4:], array[2].real, array[3].real)


def gram_noise(G: Array, errors: Array, least: Array) -> float:
    """The 2-norm of a Gram matrix's rounding, from the `errors` that its diagonal shows.

    Each entry is taken to be as uncertain, for its size, as the diagonal of its row and column.
    Errors that lean one way, as in sums of like terms, add up over the whole matrix.
    """
    sizes = np.maximum(np.abs(G.diagonal()), np.abs(errors) + least)
    if not sizes.any():
        return 0.0
    unit = sizes.max()
    sizes, shares = sizes / unit, np.hypot(errors, least) / np.where(sizes > 0, sizes, 1)
    shares = np.maximum(shares, np.sqrt(sizes**2 @ shares**2 / (sizes @ sizes)))
    rows = squared_row_norms(G) / unit**2
    rows = rows + _MIXED_SIGNS**2 * sizes * sizes.sum()
    return float(_NORM_OVER_ROW * unit * (shares * np.sqrt(rows)).max() + abs(errors.sum()))


def least_rounding(squares: Array, terms: int, working: np.dtype[Any]) -> Array:
    """What to assume of sums of so many `terms`, even if those of `squares` show none."""
    runs = max(1, terms / dense_products.RUN_ROWS)
    return np.asarray(squares * max(2 * _EPS, float(np.finfo(working).eps) / (4 * runs**0.5)))


def is_worth_keeping(rows: int, columns: int, entries: int) -> bool:
    return entries >= max(_LEAST_ENTRIES, _WORTH_KEEPING * columns**2) and rows > columns


def precise_is_cheap(rows: int, columns: int) -> bool:
    return columns <= _PRECISE_WIDTH or rows * columns**2 <= _PRECISE_WORK


class Summaries:
    """A matrix's summary, from those that are kept of its parts and a pass over the others."""

    def __init__(self, A: StoredMatrix) -> None:
        self._A, self._cache = A, A.summary_cache
        self._recalled: dict[tuple[int, bool], Array | None] = {}

    def rows_to_read(self) -> int:
        """The rows of the parts that have no kept summary."""
        parts = enumerate(self._A.parts)
        return sum(part.shape[0] for i, part in parts if self._kept(i, False) is None)

    def get(self, *, precise: bool, progress: Progress = silent) -> Summary:
        """Unless it must be `precise`, a large one is computed in single precision."""
        return reduce(Summary.merged, self._of_parts(precise, progress))

    def _of_parts(self, precise: bool, progress: Progress) -> Iterator[Summary]:
        A, cache, n = self._A, self._cache, self._A.shape[0]
        grade = precise or precise_is_cheap(*A.shape)
        if cache is None:
            yield summarize(A, precise=grade, progress=progress)
            return
        numbers, done = range(len(A.parts)), 0
        # A run of parts that are too small to have their own is summarised in one pass.
        for own, run in groupby(numbers, lambda i: _has_own(A.parts[i])):
            for group in ([i] for i in run) if own else [list(run)]:
                M = StoredMatrix([A.parts[i] for i in group])
                report, done = span(progress, done / n, (done + M.shape[0]) / n), done + M.shape[0]
                kept = self._kept(group[0], precise)
                cache.note_reuse(group[0], spared=kept is not None)
                if kept is not None:
                    yield Summary.unpacked(kept, M.shape[0])
                    continue
                summary = summarize(M, precise=grade, progress=report)
                if own and summary.usable:
                    cache.remember(group[0], summary.packed(), precise=summary.precise)
                yield summary

    def _kept(self, number: int, precise: bool) -> Array | None:
        if self._cache is None or not _has_own(self._A.parts[number]):
            return None
        for grade in (True,) if precise else (True, False):
            if (number, grade) not in self._recalled:
                self._recalled[number, grade] = self._cache.recall(number, precise=grade)
            if self._recalled[number, grade] is not None:
                return self._recalled[number, grade]
        return None


def summarize(A: StoredMatrix, *, precise: bool, progress: Progress = silent) -> Summary:
    """One pass. Only real dense blocks are ever multiplied in single precision."""
    n, origin = A.shape[0], _origin(A)
    dense = A.dtype.kind == "f" and not any(part.sparse for part in A.parts)
    working = np.dtype(float if precise or not dense else np.float32)

    def of_block(block: Block) -> tuple[Array, Array]:
        if dense:
            return dense_products.moments_and_gram(block, origin, working)
        with np.errstate(over="ignore", invalid="ignore"):
            rows = less_row(block.astype(double(block.dtype)), origin)
            return _moments(rows), gram(rows)

    with np.errstate(over="ignore", invalid="ignore"):
        (sums, squares), G = A.sum_blocks(of_block, block_rows=gram_rows(A), progress=progress)
        offset, squares = sums / n, squares.real
        scatter = (
            dense_products.mirrored(G, sums, offset) if dense else G - np.outer(sums.conj(), offset)
        )
        rounding = least_rounding(squares, n, working)
        if not dense:  # Sparse products add their terms in one long run.
            rounding *= max(1, n / dense_products.RUN_ROWS) ** 0.5
        return Summary(n, origin, offset, scatter, squares - n * np.abs(offset) ** 2, rounding)


def column_moments(A: StoredMatrix) -> tuple[Array, Array, Array]:
    """A summary's `origin`, `offset` and `squares` alone, in one quick pass over a dense A."""
    origin, real = _origin(A), A.dtype.kind == "f"

    def of_block(block: Block) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return dense_products.moments(block, origin) if real else _moments(block - origin)

    with np.errstate(over="ignore", invalid="ignore"):
        sums, squares = A.sum_blocks(
            of_block, block_rows=A.rows_per_block(output_entries=A.shape[1])
        )
        offset = sums / A.shape[0]
        return origin, offset, squares.real - A.shape[0] * np.abs(offset) ** 2


def gram_rows(A: StoredMatrix) -> int:
    """A `block_rows` at which adding up Gram matrices costs little beside forming them."""
    n, d = A.shape
    rows = A.rows_per_block(output_entries=d * d)
    if A.mapped:
        rows = max(rows, min(max(4 * rows, 32 * d), -(-n // 4)))
    # An even number of blocks keeps two threads equally busy.
    return rows if n <= rows else -(-n // (2 * -(-n // (2 * rows))))


def _has_own(part: Part) -> bool:
    return is_worth_keeping(*part.shape, part.stored_entries)


def _origin(A: StoredMatrix) -> Array:
    """Each column's median on a few rows: within a few deviations of its mean, and exact."""
    n = A.shape[0]
    rows = densify(A.take(np.linspace(0, n - 1, min(n, _ORIGIN_ROWS)).astype(np.intp)))
    return np.asarray(np.sort(rows, axis=0)[len(rows) // 2], double(A.dtype))


def _moments(rows: Block) -> Array:
    return np.array([rows.sum(axis=0), (abs(rows) ** 2).sum(axis=0)])
