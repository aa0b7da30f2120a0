"""Importance sampling of rows, without replacement."""

import numpy as np

from sketchd_algorithms.linalg.arrays import Array


def inclusion_probabilities(importance: Array, size: int) -> Array:
    """Proportional to `importance` but capped at 1, with a sum of `size` if enough are positive."""
    if np.count_nonzero(importance) <= size:
        return (importance > 0).astype(float)
    importance = importance / importance.max()
    split = np.partition(importance, -size)
    top = np.sort(split[-size:])[::-1]
    # With the first j rows certain, the others share size − j draws.
    remaining = split[:-size].sum() + np.cumsum(top[::-1])[::-1]
    rates = (size - np.arange(size)) / remaining
    return np.asarray(np.minimum(1, importance * rates[np.argmax(top * rates <= 1)]))


def sample_rows(
    importance: Array, size: int, rng: np.random.Generator, *, order: Array | None = None
) -> tuple[Array, Array]:
    """Distinct ascending row numbers, `size` of them if that many have importance, and weights.

    Each weight is one over its row's chance, so a weighted sum over the sample is unbiased. Rows
    are drawn systematically along `order`, which is random if absent. An order that puts similar
    rows together lowers the variance.
    """
    chances = inclusion_probabilities(importance, size)
    order = rng.permutation(len(chances)) if order is None else order
    certain = np.flatnonzero(chances >= 1 - 1e-12)
    others = order[(chances[order] > 0) & (chances[order] < 1 - 1e-12)]
    drawn = others[:0]
    if len(others) and size > len(certain):
        ends, count = np.cumsum(chances[others]), size - len(certain)
        marks = (rng.random() + np.arange(count)) * (ends[-1] / count)
        drawn = others[np.minimum(np.searchsorted(ends, marks, side="right"), len(others) - 1)]
    rows = np.union1d(certain, drawn)
    return rows, 1 / chances[rows]
