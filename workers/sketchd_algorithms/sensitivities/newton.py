"""The linearised path equations of `path`, row by row, as kernels.

A step satisfies z·du + u·dz = `goal` − u·z − du'·dz', where the primes mark what `step` held
before: zero for the predictor, and the predictor for the corrector. The same goes for v and w.
Eliminating the four leaves one rank × rank system for each target.

`point` and `step` stack u, v, z and w, each with a row for each target and a column for each row of
Q. A kernel that takes `start` works on one strip of columns, from there on.
"""

from typing import Any

import numpy as np

from sketchd_algorithms.arrays import Array
from sketchd_algorithms.jit import kernel


@kernel(inline="always")
def _eliminated(
    point: Array, step: Array, defect: float, goal: float, p: float, t: int, i: Any
) -> Any:
    """dz = for_z − α·du and dw = for_w − β·dv, and ds = free + lean·(Q·dx)."""
    u, v, z, w = point[0, t, i], point[1, t, i], point[2, t, i], point[3, t, i]
    over_u, over_v = 1 / u, 1 / v
    for_z = (goal - step[0, t, i] * step[2, t, i]) * over_u - z
    for_w = (goal - step[1, t, i] * step[3, t, i]) * over_v - w
    alpha, beta = z * over_u, w * over_v
    mean, skew = (alpha + beta) / 4, (beta - alpha) / 4
    slope = (p - 1) * (z + w) / (2 * (u + v))
    over_pivot = 1 / (mean + slope)
    free = ((for_z + for_w) / 2 - defect) * over_pivot
    diagonal = (alpha * beta / 4 + mean * slope) * over_pivot
    force = (w - z + for_w - for_z) / 2 - skew * free
    return (diagonal, force), (for_z, for_w, alpha, beta, free, skew * over_pivot)


@kernel()
def reduce(
    point: Array, step: Array, defect: Array, goal: Array, p: float, start: int, stop: int
) -> tuple[Array, Array]:
    """The diagonals D of the system QᵀDQ, and the forces whose product with Q pulls on x."""
    diagonals, forces = np.empty((len(goal), stop - start)), np.empty((len(goal), stop - start))
    for t in range(len(goal)):
        mu = goal[t]
        for j in range(stop - start):
            i = np.uint64(start + j)
            diagonals[t, j], forces[t, j] = _eliminated(point, step, defect[t, i], mu, p, t, i)[0]
    return diagonals, forces


@kernel()
def expand(
    point: Array, step: Array, defect: Array, goal: Array, p: float, start: int, change: Array
) -> Array:
    """Overwrite `step` with the one in which Qx moves by `change`.

    Returns two rows: each target's steepest relative fall, and its Σ(du·dz + dv·dw).
    """
    found = np.zeros((2, len(goal)))
    for t in range(len(goal)):
        steepest = overshoot = 0.0
        for j in range(change.shape[1]):
            i = np.uint64(start + j)
            terms = _eliminated(point, step, defect[t, i], goal[t], p, t, i)[1]
            for_z, for_w, alpha, beta, free, lean = terms
            ds = free + lean * change[t, j]
            du, dv = (ds + change[t, j]) / 2, (ds - change[t, j]) / 2
            dz, dw = for_z - alpha * du, for_w - beta * dv
            overshoot += du * dz + dv * dw
            for k, move in enumerate((du, dv, dz, dw)):
                step[k, t, i] = move
                if -move > steepest * point[k, t, i]:
                    steepest = -move / point[k, t, i]
        found[0, t], found[1, t] = steepest, overshoot
    return found


@kernel()
def move(point: Array, step: Array, length: Array) -> None:
    """Take each target's `length` of its step, and clear the step for the next predictor."""
    for k in range(4):
        for t in range(len(length)):
            values, moves, share = point[k, t], step[k, t], length[t]
            for j in range(len(values)):
                values[j] += share * moves[j]
                moves[j] = 0.0
