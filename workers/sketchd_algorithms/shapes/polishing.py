"""Improve centres that were found on a coreset, by accelerated Weiszfeld steps on more rows."""

from functools import partial

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.shapes.centers import center_costs
from sketchd_algorithms.shapes.nearest_centers import Centers
from sketchd_algorithms.shapes.weiszfeld import LocalOptimum, Pulls, block_pulls

# The most passes of one descent. Data with no clusters can use them all, and other data needs few.
_MOST_PASSES = 50
# More momentum than this overshoots more often than it helps.
_MOST_MOMENTUM = 0.9
_RIVALS = 5
# Relative gains per pass at which solutions can be ranked, and at which one is finished. Passes
# over a matrix that is much larger than its sample are dear, and stop sooner.
_RANKED, _FINISHED, _WORTH_A_PASS = 5e-6, 1e-6, 3e-6


def polish(
    A: StoredMatrix,
    candidates: list[Array],
    sample: tuple[Array, Array] | None,
    progress: Progress = silent,
    *,
    masses: Array,
) -> Array:
    """The best local optimum for all of A that the first candidate or a close rival leads to.

    With a `sample` of row numbers and weights, most steps are taken on that, in memory, and A is
    read at most 51 times. Without one, up to six candidates descend on A itself.
    `masses` are the weights of A's own rows.
    """
    if sample is None:
        best = _contenders(A, masses, candidates, 0, span(progress, 0, 0.8))[0]
        return _accelerated(A, masses, best, _FINISHED, span(progress, 0.8, 1)).centers
    rows, weights = sample
    held, error = StoredMatrix.of(A.take(rows)), len(rows) ** -0.5
    best, *rivals = contenders = _contenders(
        held, weights, candidates, error, span(progress, 0, 0.3)
    )
    if rivals:
        costs = center_costs(A, contenders, weights=masses, progress=span(progress, 0.3, 0.4))
        best = contenders[np.argmin(costs)]
    return _accelerated(A, masses, best, _WORTH_A_PASS, span(progress, 0.4, 1)).centers


def _contenders(
    A: StoredMatrix, weights: Array, candidates: list[Array], error: float, progress: Progress
) -> list[Array]:
    """The polished candidates within a relative `error` of the best, from the cheapest.

    A rival is polished only if twice the gain of the first candidate would bring it that close.
    """
    costs = center_costs(A, candidates, weights=weights, progress=span(progress, 0, 0))
    found: list[LocalOptimum] = []
    for turn, i in enumerate([0, *(1 + np.argsort(costs[1:])[:_RIVALS])]):
        goal = (1 + error) * min((solution.cost for solution in found), default=np.inf)
        if not found or costs[i] - 2 * (costs[0] - found[0].cost) < goal:
            step = span(progress, turn / (1 + _RIVALS), (turn + 1) / (1 + _RIVALS))
            found.append(_accelerated(A, weights, candidates[i], _RANKED, step))
    found.sort(key=lambda solution: solution.cost)
    return [each.centers for each in found if each.cost <= (1 + error) * found[0].cost]


def _accelerated(
    A: StoredMatrix, weights: Array, centers: Array, tolerance: float, progress: Progress
) -> LocalOptimum:
    """`descend` with Nesterov's momentum.

    The centres are one plain step beyond the last that were measured, so `cost` is an upper bound.
    The momentum is dropped when the cost rises or the rows pull against it.
    """
    rows = A.rows_per_block(scratch_columns=len(centers), output_entries=centers.size)
    found, run = LocalOptimum(centers, np.inf), 0
    for number in range(_MOST_PASSES):
        report = span(progress, number / _MOST_PASSES, (number + 1) / _MOST_PASSES, "polishing")
        measure = partial(block_pulls, Centers(centers))
        pulls = Pulls(*A.sum_blocks(measure, weights, block_rows=rows, progress=report))
        if run > 1 and pulls.cost > found.cost:
            centers, run = found.centers, 0
            continue
        moves, promise = pulls.step()
        gain, velocity = found.cost - pulls.cost, centers + moves - found.centers
        found = LocalOptimum(centers + moves, pulls.cost)
        if not velocity.any() or (gain <= tolerance * pulls.cost and promise <= tolerance):
            break
        run = run if np.vdot(pulls.force, velocity) > 0 else 0
        centers = found.centers + min(_MOST_MOMENTUM, run / (run + 2)) * velocity
        run += 1
    return found
