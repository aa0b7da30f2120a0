"""Row weights of a fit, as a scale for each row that has any weight."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, densify
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.operators.parts import ArrayPart, Executor
from sketchd_algorithms.runtime.errors import InputError, ResultWarning

# The solvers square the ratio of two weights.
_WIDEST_RATIO = 1e100


@dataclass(frozen=True)
class WeightedRows:
    """Σ w·|b − Ax|ᵖ is ‖unit·scales·(b − Ax)‖ₚᵖ over these rows. The largest scale is 1.

    A row of no weight is left out, so that it has no say in the rank, and may hold a fill value.
    `numbers` then says which rows are left.
    """

    A: StoredMatrix
    B: Array
    scales: Array
    unit: float = 1.0
    numbers: Array | None = None

    @classmethod
    def of(cls, A: StoredMatrix, B: Array, weights: Array | None, p: float) -> "WeightedRows":
        if weights is None:
            return cls(A, B, np.ones(len(B)))
        weights, rows = _checked(np.asarray(weights), len(B)), None
        if not weights.all():
            rows = np.flatnonzero(weights)
            A, B, weights = (
                StoredMatrix([SomeRows(A, rows)], dtype=A.dtype),
                B[rows],
                weights[rows],
            )
        largest = float(weights.max())
        if weights.min() < largest / _WIDEST_RATIO:
            raise InputError(
                f"The weights range from {weights.min():.1g} to {largest:.1g}, which is more than "
                f"a factor of {_WIDEST_RATIO:g}. Set the smallest to 0."
            )
        return cls(A, B, (weights / largest) ** (1 / p), largest ** (1 / p), rows)

    @property
    def uneven(self) -> bool:
        return bool((self.scales != 1).any())

    def scaled(self, values: Array) -> Array:
        """Each row of an n × k array times its scale."""
        return values * self.scales[:, None] if self.uneven else values

    def original(self, positions: Array) -> Array:
        """The numbers that these rows had before any were left out."""
        return positions if self.numbers is None else self.numbers[positions]

    @contextmanager
    def renumbering(self) -> Iterator[None]:
        """Have the warnings from within name their rows by `original`, and none beyond the last."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ResultWarning)
            yield
        for doubt in (found.message for found in caught):
            if isinstance(doubt, ResultWarning):
                rows = np.array(doubt.rows, np.intp)
                doubt.rows = self.original(rows[rows < len(self.B)]).tolist()
            warnings.warn(doubt, stacklevel=3)


def scaled_rows(Q: StoredMatrix, scales: Array) -> StoredMatrix:
    """A view of Q with each row times its scale."""
    if (scales == 1).all():
        return Q
    return StoredMatrix([_ScaledRows(Q, scales)], dtype=Q.dtype)


def _checked(weights: Array, n: int) -> Array:
    if weights.shape != (n,) or np.iscomplexobj(weights):
        raise InputError(f"weights must be {n:,} real numbers, one for each row.")
    if len(bad := np.flatnonzero(~np.isfinite(weights) | (weights < 0))):
        raise InputError(
            f"The weight of row {bad[0]} is {weights[bad[0]]}, and must be finite and at least 0."
        )
    if not weights.any():
        raise InputError("Every weight is 0, so there is nothing to fit.")
    return weights.astype(float)


class SomeRows:
    """A `Part` that reads the rows with these numbers from a matrix."""

    squares: float | None = None

    def __init__(self, A: StoredMatrix, numbers: Array) -> None:
        self._A, self._numbers = A, numbers
        self.shape, self.dtype, self.sparse = (len(numbers), A.shape[1]), A.precision, A.sparse
        entries = A.stored_entries if A.sparse else A.shape[0] * A.shape[1]
        self.stored_entries = entries * len(numbers) // A.shape[0]
        self.executor: Executor | None = A.parts[0].executor if A.distributed else None

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "executor": None}

    def rows(self, start: int, stop: int) -> Block:
        return self.take(np.arange(start, stop))

    def take(self, indices: Array) -> Block:
        block = self._A.take(self._numbers[indices])
        # A stack may hold both kinds of block, and a part only one.
        return block if self.sparse else densify(block)

    def largest(self) -> float:
        blocks = StoredMatrix([self], dtype=self._A.dtype)
        return float(max(blocks.map_blocks(lambda block: ArrayPart(block).largest())))


class _ScaledRows(SomeRows):
    def __init__(self, Q: StoredMatrix, scales: Array) -> None:
        super().__init__(Q, np.arange(len(scales)))
        self._scales = scales

    def take(self, indices: Array) -> Block:
        block, scales = super().take(indices), self._scales[indices]
        if not sp.issparse(block):
            return block * scales[:, None]
        data = block.data * np.repeat(scales, np.diff(block.indptr))
        return sp.csr_array((data, block.indices, block.indptr), shape=block.shape)
