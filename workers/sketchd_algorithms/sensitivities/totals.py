"""The sum of all sensitivities, by Lewis-weight importance sampling (Algorithm 2)."""

import math
from dataclasses import dataclass

import numpy as np

from sketchd_algorithms.linalg.arrays import Array
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.errors import InputError
from sketchd_algorithms.runtime.progress import Progress, silent, span
from sketchd_algorithms.sensitivities.subspace_embedding import RowSolver, embed, weigh_rows

CONFIDENCE = 0.99
MOST_CALLS = 50_000
_MOST_DRAWS = 1 << 40
_STAKES = 0.99 * 0.4 ** np.arange(10)


@dataclass(frozen=True)
class Total:
    """`interval` holds the true total with probability `confidence`.

    `depth` counts the levels at which rows were split into buckets, and is 0 without recursion.
    """

    value: float
    interval: tuple[float, float]
    confidence: float
    rank: int
    sensitivities_computed: int
    depth: int
    warnings: list[str]


def zero_total() -> Total:
    return Total(0.0, (0.0, 0.0), CONFIDENCE, 0, 0, 0, [])


def lewis_total(
    A: StoredMatrix,
    *,
    p: float,
    gamma: float = 0.1,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> Total:
    """Draws rows until the interval's half-width is `gamma` times the value, or warns.

    The interval covers the draws, the embedding's distortion and the solver's tolerance.
    """
    solver = solver_for_total(A, p, gamma, rng, span(progress, 0, 0.2))
    if solver is None:
        return zero_total()
    # The ceilings are proportional to the Lewis weights, except where they are capped at 1.
    ceiling = solver.rows.ceiling
    live, scale = np.flatnonzero(ceiling), float(ceiling.sum())
    counts, draws, done = np.zeros(len(live), np.int64), 0, 0.2
    while True:
        more = max(64, draws // 2)
        counts += rng.multinomial(more, ceiling[live] / scale)
        draws += more
        drawn, times = live[counts > 0], counts[counts > 0]
        start, done = done, done + (1 - done) / 4
        shares = solver.enclose(drawn, span(progress, start, done)) / ceiling[drawn]
        progress(done, "sampling rows")
        means = scale * (shares @ times) / draws
        lower = scale * _least_mean(shares[0], times)
        upper = scale * (1 - _least_mean(1 - shares[2], times))
        total = summarise(solver, means[1], (lower, upper), gamma)
        if settled(total, means, gamma) or draws >= _MOST_DRAWS:
            return total


def solver_for_total(
    A: StoredMatrix, p: float, gamma: float, rng: np.random.Generator, progress: Progress
) -> RowSolver | None:
    """A solver whose errors use a little over half of `gamma`. None for a zero matrix."""
    if not 0 < gamma < 1:
        raise InputError(f"gamma is {gamma}, and must lie between 0 and 1: it is a relative error.")
    rows = weigh_rows(A, p, rng, progress)
    if rows.rank == 0:
        return None
    embedding = embed(rows, 0.6 * gamma, rng, span(progress, 1, 1, "embedding"))
    return RowSolver(rows, embedding, max(gamma / 5, 1e-7))


def summarise(
    solver: RowSolver, value: float, interval: tuple[float, float], gamma: float, depth: int = 0
) -> Total:
    """The result so far, with the sampled interval cut down to what is certain."""
    least, most = solver.certain_total()
    lower, upper = (float(min(max(end, least), most)) for end in interval)
    value = float(min(max(value, lower), upper))
    width, warnings = (upper - lower) / (2 * value), []
    if width > gamma:
        warnings.append(
            f"The interval is ±{width:.2g} of the total where gamma asks for ±{gamma:g}, since the "
            "samples reached their largest size. The method 'certified' of sensitivities is exact."
        )
    rank = solver.rows.rank
    return Total(value, (lower, upper), CONFIDENCE, rank, solver.calls, depth, warnings)


def settled(total: Total, means: Array, gamma: float) -> bool:
    """Whether to stop drawing, given the estimated totals of the solver's three figures."""
    width, unavoidable = total.interval[1] - total.interval[0], means[2] - means[0]
    hopeless = unavoidable > 1.8 * gamma * total.value and width < 1.5 * unavoidable
    return not total.warnings or bool(hopeless) or total.sensitivities_computed >= MOST_CALLS


def _least_mean(values: Array, counts: Array) -> float:
    """A lower confidence bound on the mean of draws from [0, 1], valid whenever drawing stops.

    Staking a fixed share of one's wealth on each draw exceeding the true mean is a fair game, so
    by Ville's inequality it multiplies wealth by 1/δ with probability at most δ. Any smaller mean
    against which it would have done so is ruled out.
    """
    needed = math.log(len(_STAKES) * 2 / (1 - CONFIDENCE))
    low, high = 0.0, float(values @ counts / counts.sum())
    for _ in range(30 if high > 1e-200 else 0):
        mean = (low + high) / 2
        wealth = np.log1p(np.outer(_STAKES, values / mean - 1)) @ counts
        low, high = (mean, high) if np.logaddexp.reduce(wealth) >= needed else (low, mean)
    return low
