"""The same program with its huge numbers out of the way: infinite, subtracted, or left out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block
from sketchd_algorithms.linear_programs.program import Program, pressed
from sketchd_algorithms.linear_programs.scaling import nonzero_sizes

# Modelling tools and other solvers write this, or more, for a bound that does not exist.
INFINITE = 1e20
# Nobody puts an entry this large beside a stand-in for infinity. It shows the row's units.
_HUGE_ENTRY = 1e15
# A bound or a cost this many times larger than the next smaller one is of another kind.
_JUMP = 1e5


def with_infinite_bounds(p: Program) -> Program:
    """Upper bounds of 1e20 or more, and lower ones of −1e20 or less, as the ∞ that they stand for.

    A huge bound that excludes zero cannot mean "no bound", so it stays, and so does its partner.
    Returns `p` itself if nothing changes.
    """
    lower, upper = p.all_bounds()
    if nonzero_sizes(np.r_[lower, upper]).max(initial=0) < INFINITE:
        return p
    largest = sp.csr_array(abs(p.A)).max(axis=1).toarray().ravel() if p.A.shape[0] else np.zeros(0)
    units = np.r_[np.ones(len(p.c)), np.where(largest >= _HUGE_ENTRY, largest, 1)]
    low, high = lower / units, upper / units
    meant = (low >= INFINITE) | (high <= -INFINITE)
    below = np.isfinite(low) & (low <= -INFINITE) & ~meant
    above = np.isfinite(high) & (high >= INFINITE) & ~meant
    return _without(p, below, above) if (below | above).any() else p


def shifted(p: Program, origin: Array, duals: Array) -> Program:
    """The program in x − origin, with the costs c − Aᵀ·duals.

    Each row that has a dual is held at the bound on which that presses. Otherwise the new costs
    would not have the same optimum.
    """
    if not origin.any() and not duals.any():
        return p
    held = pressed(p.sense * duals, p.row_lower, p.row_upper)
    values = _precise_product(p.A, origin)
    row_lower, row_upper = (
        (np.where(duals != 0, held, bound) - values).astype(float)
        for bound in (p.row_lower, p.row_upper)
    )
    c = (p.c - _precise_product(p.A.T, duals)).astype(float)
    return Program(
        p.A, c, row_lower, row_upper, p.lower - origin, p.upper - origin, maximize=p.maximize
    )


def without_distant_bounds(
    p: Program, rows: Array, columns: Array, least: float
) -> Iterator[Program]:
    """Relaxations that lack the bounds which dwarf the rest, the boldest first, and last `p`.

    Sizes are compared under the scales `rows` and `columns`. One below `least` is never distant.
    """
    scales = np.r_[1 / columns, rows]
    lower, upper = (bound * scales for bound in p.all_bounds())
    forced = np.abs(np.clip(0, lower, upper)).max(initial=0)
    for limit in _jumps(np.r_[lower, upper], forced, least):
        yield _without(p, lower <= -limit, upper >= limit)
    yield p


def without_huge_costs(p: Program, columns: Array, least: float) -> Iterator[Program]:
    """Restrictions that fix each variable whose cost dwarfs the rest, and last `p`.

    A variable is fixed at the bound that its cost prefers. The arguments are as above.
    """
    costs, best = np.abs(p.c * columns), pressed(p.sense * p.c, p.lower, p.upper)
    for limit in _jumps(costs, costs[np.isinf(best)].max(initial=0), least):
        fixed = costs >= limit
        lower, upper = (np.where(fixed, best, bound) for bound in (p.lower, p.upper))
        yield replace(p, c=np.where(fixed, 0, p.c), lower=lower, upper=upper)
    yield p


def _jumps(values: Array, kept: float, least: float) -> Array:
    """The first and last of the sizes, above `kept` and `least`, that dwarf all smaller ones."""
    sizes = nonzero_sizes(values)
    if sizes.max(initial=0) <= least:
        return np.zeros(0)
    # With nothing that has to be kept, all sizes may be huge beside the user's own unit.
    sizes = np.unique(np.maximum(np.r_[sizes, kept or min(1, sizes.min())], kept))
    jumps = sizes[1:][(sizes[1:] / _JUMP > sizes[:-1]) & (sizes[1:] > least)]
    return np.unique(np.r_[jumps[:1], jumps[-1:]])


def _without(p: Program, below: Array, above: Array) -> Program:
    lower, upper = p.all_bounds()
    lower, upper, n = np.where(below, -np.inf, lower), np.where(above, np.inf, upper), len(p.c)
    return replace(p, lower=lower[:n], upper=upper[:n], row_lower=lower[n:], row_upper=upper[n:])


def _precise_product(A: Block, x: Array) -> Array:
    """A·x in extended precision, since most of its digits are about to cancel."""
    used = np.flatnonzero(x)
    return np.asarray(A[:, used].astype(np.longdouble) @ x[used].astype(np.longdouble))
