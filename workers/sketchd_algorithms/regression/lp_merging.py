"""A tall fit at p = 1, by Portnoy and Koenker's preprocessing (Statistical Science, 1997).

A sample's fit leaves the sign of most residuals clear. The rows of each sign are merged into one,
and the small problem that remains is solved. Merging can only lower a cost, so the small problem's
dual is feasible for all rows, and its solution is theirs if no merged row has changed sides.

Two things differ from the paper. The sample favours rows of high leverage, so that it misses no
rare level. And when many rows lie on the sample's fit, they are merged too.
"""

import math

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.regression.lp_basis import Basis, FewRows, Minimizer, lower_bound
from sketchd_algorithms.regression.lp_loss import Loss
from sketchd_algorithms.regression.lp_pinball import PinballPath
from sketchd_algorithms.runtime.memory_budget import may_hold
from sketchd_algorithms.runtime.progress import Progress, span
from sketchd_algorithms.runtime.threads import single_threaded_blas

# A sign is clear this many standard errors from the sample's fit.
_STANDARD_ERRORS = 4
# With fewer entries, a step's time goes on Python calls, and two solves take longer than one.
_FEWEST_ENTRIES = 1 << 16
_HELD_BYTES = 1 << 30
# How often wrongly merged rows are set free, before a sample this many times as large is drawn.
_REPAIRS, _GROWTH = 3, 3
# As shares of the mean residual: one that counts as zero, and the gap that ends the search.
_TIE, _GAP = 1e-9, 1e-9
# Groups 0 and 1 lie below and above the fit. The others lie on it.
_GROUPS = 130
# The merged rows start out of balance. With a first μ of this many times the other rows' mean cost,
# those can give way in a few long steps.
_SLACK = 8
_SAMPLED_ROWS = 1 << 14


def merging_pays(n: int, rank: int) -> bool:
    return bool(_sizes(n, rank))


def minimise_pinball(
    basis: Basis, b: Array, c: Array, loss: Loss, rng: np.random.Generator, progress: Progress
) -> Minimizer:
    """The least loss of c·(b − Qx), for a b of about unit size. The bound is for all rows.

    Only the time is left to chance. It is usually eight passes, and a solve on about
    5·n^(2/3)·rank^(1/3) rows. If no sample serves, the interior-point method gets all the rows.
    """
    done = 0.0
    for sample, band in _sizes(len(b), basis.rank):
        start, done = done, done + (1 - done) * 0.6
        report = span(progress, start, done)
        with single_threaded_blas():
            x, sampled = _sample_fit(basis, b, c, loss, sample, rng, span(report, 0, 0.3))
            r = b - basis.times(x)
            found = _merged_fit(basis, r, c, loss, sampled, band, span(report, 0.3, 1))
        if found:
            return Minimizer(x + found.x, found.lower)
    whole = PinballPath(basis, b, c, loss, _mean_cost(b, c)).solve(span(progress, done, 1))
    return Minimizer(whole.x, whole.lower)


def _sizes(n: int, rank: int) -> list[tuple[int, int]]:
    """For each attempt, the rows to sample and the rows to leave unmerged.

    A sample of m leaves n·√(rank/m) rows within a standard error. The first m makes the sum least.
    """
    if n * rank < _FEWEST_ENTRIES:
        return []
    sample = math.ceil((_STANDARD_ERRORS / 2 * n * math.sqrt(rank)) ** (2 / 3))
    sizes = []
    while 3 * sample <= n / 2 and may_hold(32 * sample * rank, most=_HELD_BYTES):
        sizes.append((sample, 2 * sample))
        sample *= _GROWTH
    return sizes


def _mean_cost(r: Array, c: Array) -> float:
    return max(float(c @ np.abs(r)) / len(r), 1e-30 * float(c.mean()))


def _sample_fit(
    basis: Basis,
    b: Array,
    c: Array,
    loss: Loss,
    size: int,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Array, Array]:
    """A fit to about `size` rows, and their mask.

    A row's pull is its price times its length, which is one step towards its Lewis weight.
    Leverage covers a direction that few rows have, as the further steps would.
    """
    chances = c * np.sqrt(basis.leverage)
    chances *= 0.75 * size / chances.sum()
    chances += 0.25 * size / basis.rank * basis.leverage
    sampled = rng.random(len(b)) < chances
    rows = np.flatnonzero(sampled)
    prices = c[rows] / np.minimum(chances[rows], 1)
    few = FewRows(basis.rows(sampled))
    path = PinballPath(few, b[rows], prices, loss, _mean_cost(b[rows], prices))
    return path.approach(math.sqrt(basis.rank / size), progress), sampled


def _merged_fit(
    basis: Basis, r: Array, c: Array, loss: Loss, sampled: Array, band: int, progress: Progress
) -> Minimizer | None:
    """The optimum for the residual r of a sample's fit. None if that fit was too far from it."""
    tie = _TIE * _mean_cost(r, c) / float(c.mean())
    groups, free = _grouped(basis, r, c, loss, sampled, band, tie)
    for attempt in range(1 + _REPAIRS):
        report = span(progress, 1 - 0.3**attempt, 1 - 0.3 ** (attempt + 1))
        x, y = _solve_groups(basis, r, c, loss, groups, free, report)
        left = r - basis.times(x)
        costs = loss.sizes(c * left)
        upper = float(costs.sum())
        # A row's part of the gap is zero if its dual value suits its sign.
        wrong = (costs - y * left > 1e-3 * costs + tie * c) & ~free
        if not wrong.any():
            lower = lower_bound(left, basis.projector(c)(y), c, loss)
            return Minimizer(x, lower) if upper - lower <= _GAP * upper else None
        free = free | wrong
        if np.count_nonzero(free) > 2 * band:
            break
    return None


def _grouped(
    basis: Basis, r: Array, c: Array, loss: Loss, sampled: Array, band: int, tie: float
) -> tuple[Array, Array]:
    """Each row's group, and a mask of about `band` rows that are to stay out of theirs."""
    groups, sizes = (r > 0).astype(np.intp), np.abs(r)
    tied = sizes <= tie
    # The standard error of a prediction goes as the length of its row.
    clarity = sizes / (np.sqrt(basis.leverage) + 1e-100)
    if many_ties := np.count_nonzero(tied) > band / 2:
        clarity[tied] = math.inf
        # Rows that share a dual value can be merged. These are the least that balance the others.
        pulls = np.where(tied, 0, c * np.where(r > 0, loss.above, -loss.below))
        duals = -basis.times(basis.solver(c * tied)(pulls))[tied]
        groups[tied] = 2 + (np.clip((duals + loss.below) / 2, 0, 1) * (_GROUPS - 3)).astype(int)
    free = clarity < _smallest(clarity, band // 2 if many_ties else band)
    return groups, free | (tied & sampled if many_ties else tied)


def _smallest(values: Array, count: int) -> float:
    """A value that about `count` of them are below."""
    # Steps of the golden ratio fall evenly on rows of any period.
    places = np.arange(_SAMPLED_ROWS) * ((math.sqrt(5) - 1) / 2) % 1
    some, place = values[(places * len(values)).astype(int)], count * _SAMPLED_ROWS // len(values)
    return float(np.partition(some, place)[place])


def _solve_groups(
    basis: Basis, r: Array, c: Array, loss: Loss, groups: Array, free: Array, progress: Progress
) -> tuple[Array, Array]:
    """x and all rows' y, for the problem of the `free` rows and the mean of each group's others."""
    rows, merged = np.flatnonzero(free), c * ~free
    count = int(groups.max()) + 1
    totals = np.bincount(groups, merged)
    used = np.flatnonzero(totals)
    means = basis.group_sums(groups, merged, count)[used] / totals[used, None]
    targets = np.append(r[rows], np.bincount(groups, merged * r)[used] / totals[used])
    few = FewRows(np.vstack([basis.rows(free), means]))
    prices = np.append(c[rows], totals[used])
    mu = _mean_cost(r[rows], c[rows]) if r[rows].any() else _mean_cost(r, c)
    found = PinballPath(few, targets, prices, loss, _SLACK * mu).solve(progress)
    shares = np.zeros(count)
    shares[used] = found.y[len(rows) :] / totals[used]
    y = merged * shares[groups]
    y[rows] = found.y[: len(rows)]
    return found.x, y
