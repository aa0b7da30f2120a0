"""Estimated sensitivities of all rows, in time linear in their number.

Three independent Lewis-weight samples stand in for the matrix. A witness for each row is sought on
the smallest and valued on the next. A few rows are solved against the largest: some to choose the
number of search steps and remove the bias, others to measure the error, and the top ones to refine.

Rows come in Lewis position, where the ball ‖Ux‖ₚ ≤ 1 is as round as it can be made. There x = a is
nearly the best witness for a, and plain gradient steps need no Hessian.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sketchd_algorithms.bases.column_space import ColumnSpace
from sketchd_algorithms.bases.lewis_weights import lewis_weights
from sketchd_algorithms.linalg.arrays import Array, densify, dots
from sketchd_algorithms.linalg.norms import lp_norms
from sketchd_algorithms.linalg.sampling import sample_rows
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.progress import Progress, span
from sketchd_algorithms.sensitivities.blocked_basis import BlockedBasis
from sketchd_algorithms.sensitivities.duality import Certifier
from sketchd_algorithms.sensitivities.interior_point import InteriorPoint
from sketchd_algorithms.sensitivities.results import Sensitivities

_PILOT_ROWS, _CHECKED_ROWS, _RARE_ROWS, _REFINED_ROWS = 24, 15, 4, 16
_STEPS = (0, 1, 2, 4, 7, 12, 20)
_PILOT_GOAL, _WARNING_ERROR, _WARNING_P90 = 0.025, 0.05, 0.12
# Starting witnesses that fall this far short do so unevenly, even if the pilot rows agree.
_POOR_START = 1.08
_MOST_CORNERS = 256
_SOLVED_TO = 0.01
_SAMPLE_ENTRIES = 1 << 22
_TINY = 1e-300
_CHUNK_ENTRIES = 1 << 17
_CORNER_STEPS = 7


@dataclass(frozen=True)
class _Sample:
    """Rows scaled so that ‖matrix·x‖ₚᵖ is unbiased, with their ascending numbers and weights."""

    matrix: Array
    numbers: Array
    weights: Array

    def as_member(self, values: Array, numbers: Array) -> Array:
        """Sensitivities against the sample, with each row's own term counted exactly once."""
        places = np.minimum(np.searchsorted(self.numbers, numbers), len(self.numbers) - 1)
        own = np.where(self.numbers[places] == numbers, self.weights[places], 0)
        values = np.minimum(values, 1e100)
        return np.asarray(values / (np.maximum(1 - own * values, 0) + values))


class _Estimator:
    def __init__(
        self, U: StoredMatrix, weights: Array, order: Array, p: float, rng: np.random.Generator
    ) -> None:
        self.U, self.p, rank = U, p, U.shape[1]
        # Above p = 2 a few rows carry the norm in each direction, and samples must grow.
        growth = 2.5 ** min(max(p - 2, 0), 20)

        def draw(size: float, dtype: type) -> _Sample:
            size = min(size, max(_SAMPLE_ENTRIES // rank, 20 * rank), len(weights))
            numbers, factors = sample_rows(np.maximum(weights, _TINY), int(size), rng, order=order)
            rows = densify(U.take(numbers)) * factors[:, None] ** (1 / p)
            return _Sample(rows.astype(dtype, copy=False), numbers, factors)

        self.search = draw(max(768, 32 * rank) * min(growth, 6), np.float32)
        self.judge = draw(max(4096, 100 * rank) * min(growth, 6), np.float32)
        self.reference = draw(max(16384, 200 * rank) * growth, np.float64)
        self._certifier = Certifier.against(self.reference.matrix, p)
        self.steps, self.correction, self.known = 0, 1.0, np.zeros((1, rank), np.float32)

    def learn_corners(self, numbers: Array, progress: Progress) -> None:
        self.known = corners(self.judge.matrix, densify(self.U.take(numbers)), self.p, progress)

    def guess(self, rows: Array, numbers: Array) -> Array:
        search, judge = self.search.matrix, self.judge.matrix
        raw = approximate(rows, search, judge, self.known, self.p, self.steps)
        return np.asarray(np.minimum(self.judge.as_member(raw, numbers) * self.correction, 1))

    def solve(self, numbers: Array, progress: Progress) -> Array:
        targets = densify(self.U.take(numbers))
        bounds = self._certifier.bounds(targets, tolerance=_SOLVED_TO, progress=progress)
        return self.reference.as_member(bounds.middle, numbers)

    def errors(self, numbers: Array, truth: Array) -> Array:
        guesses = self.guess(densify(self.U.take(numbers)), numbers)
        return np.asarray(np.abs(guesses - truth) / np.maximum(truth, _TINY))

    def calibrate(self, numbers: Array, truth: Array) -> None:
        """Take the fewest steps that fit these rows well, or beyond which little is gained."""
        rows = densify(self.U.take(numbers))
        errors, corrections = [], []
        for self.steps in _STEPS:
            ratios = np.maximum(truth, _TINY) / np.maximum(self.guess(rows, numbers), _TINY)
            corrections.append(float(np.median(ratios)))
            # An upper quantile, since the median of so few rows is often lucky.
            errors.append(float(np.quantile(np.abs(corrections[-1] / ratios - 1), 0.65)))
            if errors[-1] <= _PILOT_GOAL and (self.steps or corrections[-1] <= _POOR_START):
                break
        # Fewer steps may cost half as much error again, and at most 1.5 points of it.
        allowed = min(errors) + min(0.015, min(errors) / 2)
        chosen = int(np.argmax(np.array(errors) <= allowed))
        self.steps, self.correction = _STEPS[chosen], corrections[chosen]

    def guess_all(self, progress: Progress) -> Array:
        work = len(self.search.numbers) * (2 * self.steps + 2) + len(self.judge.numbers)
        return self.U.concat_blocks(
            lambda block, numbers: self.guess(block, np.arange(numbers.start, numbers.stop)),
            range(self.U.shape[0]),
            block_rows=min(4096, max(16, int(2e9 / work / (self.U.shape[1] + 20)))),
            progress=progress,
        )


def estimate(
    space: ColumnSpace, p: float, rows: Array | None, rng: np.random.Generator, progress: Progress
) -> Sensitivities:
    """No value is a proof. `checked_error` is measured on rows that took no part in the tuning.

    `checked_error_p90` needs more rows, so it also counts those that set the steps and the bias.
    """
    Q = space.held_basis()
    lewis = lewis_weights(Q, p, tolerance=0.01, progress=span(progress, 0, 0.1))
    U = Q.transformed(lambda block: block @ lewis.T)
    # Rows of one kind, such as a level of a factor, have like weights. Draws that are spaced
    # along this order therefore give each kind its share.
    order = np.argsort(lewis.weights)
    estimator = _Estimator(U, lewis.weights, order, p, rng)

    def draw(importance: Array, count: int) -> Array:
        return sample_rows(importance, count, rng, order=order)[0]

    live = (lewis.weights > 0).astype(float)
    drawn = rng.permutation(draw(live, _PILOT_ROWS + _CHECKED_ROWS))
    if p < 2:
        seeds = draw(lewis.weights, min(6 * space.rank, _MOST_CORNERS))
        estimator.learn_corners(seeds, span(progress, 0.1, 0.13))
    pilot = drawn[:_PILOT_ROWS]
    pilot_truth = estimator.solve(pilot, span(progress, 0.13, 0.2, "calibrating"))
    estimator.calibrate(pilot, pilot_truth)

    numbers = np.arange(U.shape[0]) if rows is None else rows
    if rows is None:
        values = estimator.guess_all(span(progress, 0.2, 0.85, "estimating rows"))
    else:
        values = np.empty(len(rows))
        for start in range(0, len(rows), 512):
            progress(0.2 + 0.65 * start / len(rows), "estimating rows")
            some = rows[start : start + 512]
            values[start : start + 512] = estimator.guess(densify(U.take(some)), some)

    # Drawing by weight reaches the kinds of row that are too rare for a uniform draw.
    checked = np.append(draw(lewis.weights, _RARE_ROWS), drawn[-_CHECKED_ROWS:])
    truth = estimator.solve(checked, span(progress, 0.85, 0.92, "checking the estimate"))
    errors = estimator.errors(np.append(pilot, checked), np.append(pilot_truth, truth))
    median = float(np.median(errors[-min(_CHECKED_ROWS, len(drawn)) :]))
    p90 = max(median, float(np.quantile(errors, 0.9, method="higher")))
    # A small matrix affords more refinement at the same cost.
    count = min(len(values), max(_REFINED_ROWS, int(5e7 / U.shape[0] / (space.rank**2 + 100))))
    top = np.argpartition(values, -count)[-count:]
    values[top] = estimator.solve(numbers[top], span(progress, 0.92, 1, "refining the top rows"))
    warnings = _warnings(median, p90)
    return Sensitivities(values, None, None, space.rank, "estimate", warnings, median, p90)


def _warnings(median: float, p90: float) -> list[str]:
    if median <= _WARNING_ERROR and p90 <= _WARNING_P90:
        return []
    return [
        f"The estimate was off by a median of {median:.0%} on the rows checked, and by {p90:.0%} "
        "or more on a tenth of them. Use method 'certified' with `rows` for those that matter."
    ]


def corners(S: Array, targets: Array, p: float, progress: Progress) -> Array:
    """Good witnesses for these nonzero rows, scaled so that ‖Sx‖ₚ = 1.

    When single columns have heavy tails the ball has a few sharp corners. One of them is the best
    witness for most rows, and gradient steps are slow to reach it.
    """
    basis, found = BlockedBasis.held(S), [np.zeros((1, S.shape[1]))]
    targets = targets / lp_norms(targets, 2, 1)[:, None]
    for start in range(0, len(targets), 8):
        a = targets[start : start + 8]
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            iterate = InteriorPoint(basis, a, p)
            for _ in range(_CORNER_STEPS):
                progress(start / len(targets), "finding witnesses")
                iterate.advance()
            found.append(iterate.x / lp_norms(basis.times(iterate.x), p, 1)[:, None])
    X = np.vstack(found).astype(np.float32)
    return np.asarray(X[np.isfinite(X).all(axis=1)])


def approximate(U: Array, search: Array, judge: Array, known: Array, p: float, steps: int) -> Array:
    """|aᵀx|ᵖ / ‖judge·x‖ₚᵖ for each row a of U, with x found in `steps` steps on `search`.

    One of the `known` witnesses, from `corners` of `judge`, takes the place of x if it is better.

    The samples are in single precision, which is ample beside their sampling error.
    """
    lengths = lp_norms(U, 2, 1)
    live, values = np.flatnonzero(U.any(axis=1)), np.zeros(len(U))
    directions = (U[live] / lengths[live, None]).astype(np.float32)
    X = _descend(directions, search, p, steps) if steps else directions
    ratios = np.abs(dots(directions, X)) / _measure(X, judge, p)
    best = np.maximum(ratios[:, 0], np.abs(directions @ known.T).max(axis=1))
    with np.errstate(over="ignore"):
        values[live] = (lengths[live] * best) ** p
    return values


def _descend(a: Array, S: Array, p: float, steps: int) -> Array:
    """Lower log ‖Sx‖ₚ − log aᵀx, with secant step lengths, keeping each row's best point."""

    def look(X: Array) -> tuple[Array, Array]:
        gradient = np.empty_like(X)
        norms, overlap = _measure(X, S, p, gradient), dots(a, X)
        return np.where(overlap > 0, norms / overlap, np.inf), gradient - a / overlap

    with np.errstate(all="ignore"):
        X, (cost, gradient) = a, look(a)
        length = np.full_like(cost, 1 / max(1, p - 1))
        for _ in range(steps):
            trial = X - length * gradient
            new_cost, new_gradient = look(trial)
            curvature = dots(gradient, gradient - new_gradient) / dots(gradient, gradient)
            better = new_cost < cost
            growth = np.fmin(1 / np.fmax(curvature, 0.25), np.where(better, 4, 0.5))
            length = length * np.fmax(growth, 0.1).astype(np.float32)
            X, cost = np.where(better, trial, X), np.where(better, new_cost, cost)
            gradient = np.where(better, new_gradient, gradient)
    return X


def _measure(X: Array, S: Array, p: float, gradient: Array | None = None) -> Array:
    """‖Sx‖ₚ for each row x, as a column. Fills `gradient` with that of its logarithm."""
    norms = np.empty((len(X), 1), X.dtype)
    height = max(16, _CHUNK_ENTRIES // len(S))
    for start in range(0, len(X), height):
        chunk = slice(start, start + height)
        R, peak = X[chunk] @ S.T, np.float32(1)
        if p > 4:
            peak = np.abs(R).max(axis=1, keepdims=True)
            R /= peak
        if p == 1 and gradient is None:
            total = np.abs(R, out=R) @ np.ones((len(S), 1), X.dtype)
        else:
            slopes = _signed_power(R, p - 1)
            total = dots(slopes, R)
            if gradient is not None:
                gradient[chunk] = slopes @ S / (total * peak)
        norms[chunk] = peak * total ** (1 / p)
    return norms


def _signed_power(R: Array, exponent: float) -> Array:
    sizes = np.abs(R)
    if exponent != 2:
        # The floor keeps clear of zero, and of subnormal numbers, which are slow.
        np.maximum(sizes, 1e-25 ** (1 / max(exponent + 1, 2)), out=sizes)
        if exponent in (0, 0.5):
            return np.asarray(np.divide(R, np.sqrt(sizes) if exponent else sizes, out=sizes))
        np.log(sizes, out=sizes)
        sizes *= exponent - 1
        np.exp(sizes, out=sizes)
    return np.asarray(np.multiply(sizes, R, out=sizes))
