"""Approximate sensitivities of many rows against a small sample, by a few gradient steps.

Rows come in Lewis position, where the ball ‖Ux‖ₚ ≤ 1 is as round as it can be made. There x = a is
nearly the best witness for a, and plain gradient steps need no Hessian.
"""

from contextlib import suppress

import numpy as np

from sketchd_algorithms.arrays import Array, dots
from sketchd_algorithms.norms import lp_norms
from sketchd_algorithms.progress import Progress
from sketchd_algorithms.sensitivities.path import Path
from sketchd_algorithms.sensitivities.strips import Strips

_CHUNK_ENTRIES = 1 << 17
_CORNER_STEPS = 7


def corners(S: Array, targets: Array, p: float, progress: Progress) -> Array:
    """Good witnesses for these nonzero rows, scaled so that ‖Sx‖ₚ = 1.

    When single columns have heavy tails the ball has a few sharp corners. One of them is the best
    witness for most rows, and gradient steps are slow to reach it.
    """
    basis, found = Strips.held(S), [np.zeros((1, S.shape[1]))]
    targets = targets / lp_norms(targets, 2, 1)[:, None]
    for start in range(0, len(targets), 8):
        a = targets[start : start + 8]
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            path = Path(basis, a, p)
            for _ in range(_CORNER_STEPS):
                progress(start / len(targets), "finding witnesses")
                path.advance()
            found.append(path.x / lp_norms(basis.times(path.x), p, 1)[:, None])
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
