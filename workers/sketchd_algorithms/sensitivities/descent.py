"""Approximate sensitivities of many rows against a small sample, by a few gradient steps.

Rows come in Lewis position, where the ball ‖Ux‖ₚ ≤ 1 is as round as it can be made. There x = a is
nearly the best witness for a, and plain gradient steps need no Hessian.
"""

import numpy as np

from sketchd_algorithms.arrays import Array
from sketchd_algorithms.sensitivities.duality import row_norms
from sketchd_algorithms.sensitivities.path import dots

_CHUNK_ENTRIES = 1 << 17


def approximate(U: Array, search: Array, judge: Array, p: float, steps: int) -> Array:
    """|aᵀx|ᵖ / ‖judge·x‖ₚᵖ for each row a of U, with x found in `steps` steps on `search`.

    The samples are in single precision, which is ample beside their sampling error.
    """
    lengths = row_norms(U, 2)
    live, values = np.flatnonzero(U.any(axis=1)), np.zeros(len(U))
    directions = (U[live] / lengths[live, None]).astype(np.float32)
    X = _descend(directions, search, p, steps) if steps else directions
    ratios = np.abs(dots(directions, X)) / _measure(X, judge, p)
    with np.errstate(over="ignore"):
        values[live] = (lengths[live] * ratios[:, 0]) ** p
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
