"""Weiszfeld's iteration, which moves each centre towards the geometric median of its rows.

A row pulls with its weight, however far away it is. The pulls are summed from differences, so a
centre stays exactly on a value that all its rows share.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block
from sketchd_algorithms.operators import StoredMatrix
from sketchd_algorithms.runtime.jit import at_start, frozen, kernel
from sketchd_algorithms.runtime.progress import Progress, silent
from sketchd_algorithms.shapes.nearest_centers import Centers
from sketchd_algorithms.shapes.scaled_distances import csr_arrays

# A row this close is on its centre. The reciprocal of less could overflow in a sum.
_TOUCHING = 1e-290


@dataclass(frozen=True)
class LocalOptimum:
    centers: Array
    cost: float


class Pulls(NamedTuple):
    """The cost and, by cluster, Σ w(a − c)/dist, Σ w/dist, the weight on the centre, and Σ w."""

    cost: float
    force: Array
    stiffness: Array
    resting: Array
    weight: Array

    def step(self) -> tuple[Array, float]:
        """Each centre's move, and the share of the cost that the moves should save.

        Vardi and Zhang's shortening of the step lets a centre leave a row that it sits on, or stay.
        The share is judged by directions alone, as if all rows were equally far from their centres.
        """
        strength = np.linalg.norm(self.force, axis=1)
        excess = np.maximum(strength - self.resting, 0)
        moves = self.force * _ratio(_ratio(excess, strength), self.stiffness)[:, None]
        return moves, float(_ratio(excess**2, self.weight).sum() / self.weight.sum() / 2)


def descend(
    A: StoredMatrix,
    weights: Array,
    centers: Array,
    *,
    tolerance: float = 1e-4,
    steps: int = 30,
    progress: Progress = silent,
) -> LocalOptimum:
    """Alternate assignment with one step, until the relative gain is below `tolerance`.

    One distant row can hide every gain in the cost, so the pulls must also nearly balance.
    """
    rows = A.rows_per_block(scratch_columns=len(centers), output_entries=centers.size)
    found = LocalOptimum(centers, np.inf)
    for _ in range(steps):
        measure = partial(block_pulls, Centers(centers))
        pulls = Pulls(*A.sum_blocks(measure, weights, block_rows=rows, progress=progress))
        gain, found = found.cost - pulls.cost, LocalOptimum(centers, pulls.cost)
        moves, promise = pulls.step()
        centers = centers + moves
        if gain <= tolerance * pulls.cost and promise <= tolerance:
            break
        if np.array_equal(centers, found.centers):
            break
    return found


def block_pulls(centers: Centers, block: Block, weights: Array) -> Pulls:
    """The pulls of a block's rows on their nearest centres."""
    labels, distances, _ = centers.nearest(block)
    weights = frozen(np.ascontiguousarray(weights, dtype=float))
    pull, stiffness, resting, weight = _totals(labels, distances, weights, len(centers.points))
    if sp.issparse(block):
        force = _sparse_force(*csr_arrays(block), centers.points, labels, pull, stiffness)
    else:
        X = frozen(np.ascontiguousarray(block, dtype=float))
        force = _dense_force(X, centers.points, labels, pull)
    return Pulls(float((weights * distances).sum()), force, stiffness, resting, weight)


@at_start
def warm_up() -> None:
    """Load every compiled kernel."""
    for block in (np.eye(2), sp.csr_array(np.eye(2))):
        block_pulls(Centers(np.eye(2)), block, np.ones(2))


@kernel()
def _totals(
    labels: Array, distances: Array, weights: Array, k: int
) -> tuple[Array, Array, Array, Array]:
    pull, stiffness, resting, weight = np.zeros(len(labels)), np.zeros(k), np.zeros(k), np.zeros(k)
    for i in range(len(labels)):
        weight[labels[i]] += weights[i]
        if distances[i] > _TOUCHING:
            pull[i] = weights[i] / distances[i]
            stiffness[labels[i]] += pull[i]
        else:
            resting[labels[i]] += weights[i]
    return pull, stiffness, resting, weight


@kernel()
def _dense_force(X: Array, C: Array, labels: Array, pull: Array) -> Array:
    force = np.zeros(C.shape)
    for i in range(len(X)):
        j, strength = labels[i], pull[i]
        for column in range(X.shape[1]):
            force[j, column] += strength * (X[i, column] - C[j, column])
    return force


@kernel()
def _sparse_force(
    starts: Array,
    columns: Array,
    values: Array,
    C: Array,
    labels: Array,
    pull: Array,
    stiffness: Array,
) -> Array:
    """`stored` is summed in the order of `stiffness`, so in a full column they cancel exactly."""
    force, stored = np.zeros(C.shape), np.zeros(C.shape)
    for i in range(len(labels)):
        j = labels[i]
        for entry in range(starts[i], starts[i + 1]):
            column = columns[entry]
            force[j, column] += pull[i] * (values[entry] - C[j, column])
            stored[j, column] += pull[i]
    for j in range(C.shape[0]):
        for column in range(C.shape[1]):
            force[j, column] -= (stiffness[j] - stored[j, column]) * C[j, column]
    return force


def _ratio(top: Array, bottom: Array) -> Array:
    """Zero where `bottom` is."""
    return np.asarray(np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0))
