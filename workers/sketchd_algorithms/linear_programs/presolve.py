"""Removal of the fixed variables, and of the rows that only bound or fix variables.

These are the usual reasons why a program has no interior. A row that cannot be met is left in,
so that every proof of infeasibility comes from the solver.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.linear_programs.program import Program

ROUNDING = 1e-13
PASSES = 30


@dataclass(frozen=True)
class _Removal:
    """A row that became bounds on `columns`. Its dual may take only the signs allowed here."""

    row: int
    columns: Array
    entries: Array
    positive: bool
    negative: bool


class Presolved:
    """`program` is the smaller program; the methods carry its vectors back to the original."""

    def __init__(self, original: Program) -> None:
        self._original = p = original
        self._lower, self._upper = p.lower.astype(float), p.upper.astype(float)
        self._rows = np.isfinite(p.row_lower) | np.isfinite(p.row_upper)
        self._removals: list[_Removal] = []
        if sp.issparse(p.A):
            self._remove_rows()
        self._columns = self._lower < self._upper
        self._fixed = np.where(self._columns, 0, self._lower)
        rows, columns, shift = self._rows, self._columns, p.A @ self._fixed
        self.program = Program(
            p.A if rows.all() and columns.all() else p.A[rows][:, columns],
            p.c[columns],
            _shifted(p.row_lower, shift)[rows],
            _shifted(p.row_upper, shift)[rows],
            self._lower[columns],
            self._upper[columns],
            p.offset + float(p.c @ self._fixed),
            p.maximize,
        )

    def point(self, x: Array) -> Array:
        return self._fixed + self.direction(np.clip(x, self.program.lower, self.program.upper))

    def direction(self, step: Array) -> Array:
        full = np.zeros(len(self._columns))
        full[self._columns] = step
        return full

    def multipliers(self, y: Array, c: Array) -> Array:
        """The duals of every row when minimising c·x. With c = 0 this carries back a Farkas ray."""
        p, full = self._original, np.zeros(len(self._rows))
        full[self._rows] = y
        full[((full > 0) & np.isinf(p.row_lower)) | ((full < 0) & np.isinf(p.row_upper))] = 0
        if self._removals:
            reduced_costs = c - p.A.T @ full
            for removal in reversed(self._removals):
                ratios = reduced_costs[removal.columns] / removal.entries
                dual = removal.positive * max(ratios.max(), 0)
                dual += removal.negative * min(ratios.min(), 0)
                full[removal.row] = dual
                columns, entries = self._row(removal.row)
                reduced_costs[columns] -= dual * entries
        return full

    def _row(self, row: int) -> tuple[Array, Array]:
        A = self._original.A
        stored = slice(A.indptr[row], A.indptr[row + 1])
        return A.indices[stored], A.data[stored]

    def _remove_rows(self) -> None:
        p = self._original
        positive, negative, pattern = p.A.maximum(0), p.A.minimum(0), (p.A != 0).astype(float)
        for _ in range(PASSES):
            short = pattern @ (self._lower < self._upper) <= 1
            least = positive @ self._lower + negative @ self._upper
            most = positive @ self._upper + negative @ self._lower
            forcing = _close(least, p.row_upper) | _close(most, p.row_lower)
            candidates = np.flatnonzero(self._rows & (short | forcing))
            self._rows[candidates] = [not self._absorb(int(row)) for row in candidates]
            if self._rows[candidates].all():
                return

    def _absorb(self, row: int) -> bool:
        """Express the row through the bounds on its variables, if that is possible."""
        columns, entries = self._row(row)
        live = (self._lower[columns] < self._upper[columns]) & (entries != 0)
        settled = ~live & (entries != 0)
        terms = entries[settled] * self._lower[columns[settled]]
        noise = ROUNDING * np.abs(terms).sum()
        low = self._original.row_lower[row] - terms.sum()
        high = self._original.row_upper[row] - terms.sum()
        columns, entries = columns[live], entries[live]
        if not len(columns):
            return bool(low <= noise and high >= -noise)

        ends = np.array([self._lower[columns], self._upper[columns]])
        at_least, at_most = np.where(entries > 0, ends, ends[::-1])
        for values, bound, positive in ((at_least, high, False), (at_most, low, True)):
            if _close(entries @ values, bound, noise):
                self._lower[columns] = self._upper[columns] = values
                self._removals.append(_Removal(row, columns, entries, positive, not positive))
                return True
        least, most = entries @ at_least, entries @ at_most
        if len(columns) > 1 or low > most or high < least:
            return False
        implied = np.sort(np.array([low, high]) / entries)
        self._lower[columns], self._upper[columns] = np.clip(implied, ends[0], ends[1])
        self._removals.append(_Removal(row, columns, entries, low > least, high < most))
        return True


def _close(a: Array, b: Array, noise: float = 0.0) -> Array:
    with np.errstate(invalid="ignore"):
        return np.asarray(np.isfinite(b) & (np.abs(a - b) <= noise + ROUNDING * np.abs(b)))


def _shifted(bounds: Array, shift: Array) -> Array:
    """bounds − shift, with no rounding residue to pass for a tiny bound."""
    return np.where(_close(shift, bounds), 0, bounds - shift)
