"""A general program as the paper wants it: min c·x, A·x = b, x ≥ 0, with independent rows."""

from dataclasses import replace

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, densify
from sketchd_algorithms.linear_programs.program import Program
from sketchd_algorithms.linear_programs.scaling import scaled
from sketchd_algorithms.runtime.errors import InputError

MOST_VARIABLES = 2000
_MOST_ENTRIES = 4 * MOST_VARIABLES**2


def require_small(program: Program) -> None:
    """Refuse a program whose dense matrices would be too large."""
    lower, upper = program.all_bounds()
    variables = int(np.where(np.isfinite(lower) == np.isfinite(upper), 2, 1)[lower != upper].sum())
    m, n = program.A.shape
    if variables > MOST_VARIABLES or m * max(m, n) > _MOST_ENTRIES:
        raise InputError(
            f"This {m} × {n} program has {variables} variables in standard form. Method 'sketched' "
            f"holds dense n × n matrices, and takes at most {MOST_VARIABLES} variables and "
            f"{2 * MOST_VARIABLES} rows. Use method 'classical'."
        )


def with_isolated_parts_fixed(program: Program) -> Program:
    """Fix empty rows and columns where they are best, since their units would upset the scale."""
    p, magnitudes = program, abs(program.A)
    cost = p.sense * p.c
    best = np.clip(np.where(cost > 0, -np.inf, np.where(cost < 0, np.inf, 0)), p.lower, p.upper)
    columns = (magnitudes.sum(axis=0) == 0) & np.isfinite(best)
    rows = (magnitudes.sum(axis=1) == 0) & (p.row_lower <= 0) & (p.row_upper >= 0)
    return replace(
        p,
        lower=np.where(columns, best, p.lower),
        upper=np.where(columns, best, p.upper),
        row_lower=np.where(rows, 0.0, p.row_lower),
        row_upper=np.where(rows, 0.0, p.row_upper),
    )


class EqualityForm:
    """A, b and c, scaled to entries near 1, and the maps back to the user's variables.

    Each row's value becomes a variable. A variable is then measured from its bound nearest zero,
    or split in two if it is free. A second bound adds a row and a slack.
    """

    def __init__(self, program: Program, rows: Array, columns: Array) -> None:
        p, m = program, len(rows)
        self._program, self._rows, self._columns = program, rows, columns
        lower = np.r_[p.lower / columns, p.row_lower * rows]
        upper = np.r_[p.upper / columns, p.row_upper * rows]
        self._origin, self._spread, widths = _from_bounds(lower, upper)
        whole = sp.hstack([sp.csr_array(scaled(p.A, rows, columns)), -sp.eye_array(m)]).tocsr()
        boxed = np.flatnonzero(np.isfinite(widths))
        A = np.block(
            [
                [densify(whole @ self._spread), np.zeros((m, len(boxed)))],
                [np.eye(len(widths))[boxed], np.eye(len(boxed))],
            ]
        )
        b = np.r_[-(whole @ self._origin), widths[boxed]]
        # What cancellation leaves of a zero must not set the scale.
        b[:m][np.abs(b[:m]) <= 1e-15 * (abs(whole) @ np.abs(self._origin))] = 0
        c = self._spread.T @ np.r_[p.sense * p.c * columns, np.zeros(m)]
        self._x_unit, self._y_unit = (np.abs(v).max(initial=0) or 1.0 for v in (b, c))
        self._kept, self._conflict = _independent_rows(A, b / self._x_unit)
        self.A: Array = A[self._kept]
        self.b: Array = b[self._kept] / self._x_unit
        self.c: Array = np.r_[c / self._y_unit, np.zeros(len(boxed))]

    def point(self, x: Array) -> Array:
        start = self._origin[: len(self._columns)] * self._columns
        point = start + self.direction(x) * self._x_unit
        return np.asarray(np.clip(point, self._program.lower, self._program.upper))

    def direction(self, x: Array) -> Array:
        moved = self._spread @ x[: self._spread.shape[1]]
        return np.asarray(moved[: len(self._columns)] * self._columns)

    def multipliers(self, y: Array) -> Array:
        """y over the user's rows, up to a positive factor."""
        full = np.zeros(len(self._conflict))
        full[self._kept] = y
        return np.asarray(full[: len(self._rows)] * self._rows)

    def duals(self, y: Array) -> Array:
        return np.asarray(self._program.sense * self._y_unit * self.multipliers(y))

    def conflict(self) -> Array:
        """Multipliers that cancel the user's equations but not their right-hand sides, if any."""
        return np.asarray(self._conflict[: len(self._rows)] * self._rows)


def _from_bounds(lower: Array, upper: Array) -> tuple[Array, sp.csr_array, Array]:
    """An origin, T and widths such that origin + T·x fills the bounds for 0 ≤ x ≤ widths."""
    free = np.isinf(lower) & np.isinf(upper)
    downward = np.abs(upper) < np.abs(lower)
    origin = np.where(free, 0, np.where(downward, upper, lower))
    moving, split = np.flatnonzero(lower != upper), np.flatnonzero(free)
    signs = np.r_[np.where(downward[moving], -1.0, 1.0), -np.ones(len(split))]
    owners = np.r_[moving, split]
    spread = sp.csr_array((signs, (owners, np.arange(len(owners)))), (len(lower), len(owners)))
    return origin, spread, (upper - lower)[owners]


def _independent_rows(A: Array, b: Array) -> tuple[Array, Array]:
    """A largest set of independent rows, and the y with Aᵀy = 0 that most contradicts b."""
    conflict = np.zeros(len(b))
    if not A.any():
        return np.empty(0, np.intp), b
    norms = np.linalg.norm(A, axis=1)
    norms[norms == 0] = 1
    R, order = la.qr(A.T / norms, mode="r", pivoting=True)
    rank = int(np.sum(np.abs(np.diag(R)) > 1e-12))
    kept, dropped = order[:rank], order[rank:]
    if len(dropped):
        combinations = la.solve_triangular(R[:rank, :rank], R[:rank, rank:])
        misses = (b / norms)[dropped] - (b / norms)[kept] @ combinations
        worst = np.argmax(np.abs(misses))
        conflict[kept], conflict[dropped[worst]] = -combinations[:, worst], 1
        conflict *= np.sign(misses[worst]) / norms
    return np.sort(kept), conflict
