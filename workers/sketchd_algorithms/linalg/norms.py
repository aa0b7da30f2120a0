"""ℓp norms that neither overflow nor underflow, at any scale and for any p."""

import math

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, Block
from sketchd_algorithms.runtime.errors import InputError

_TINY = float(np.finfo(float).tiny)


def require_norm(p: float) -> None:
    if not 1 <= p < math.inf:
        raise InputError(f"p is {p}, and must be finite and at least 1: below 1 it is not a norm.")


def conjugate(p: float) -> float:
    """The q with 1/p + 1/q = 1."""
    return math.inf if p == 1 else p / (p - 1)


def lp_norms(X: Array, p: float, axis: int) -> Array:
    """Along an axis, for p from 1 to infinity."""
    sizes = np.abs(X)
    if p == 1:
        return np.asarray(sizes.sum(axis=axis))
    largest = sizes.max(axis=axis, keepdims=True, initial=0)
    if p < math.inf:
        sizes /= np.maximum(largest, _TINY)
        # Powers that underflow are slow, and these are far below the rounding of the sum.
        np.maximum(sizes, 1e-200 ** (1 / p), out=sizes)
        sizes **= p
        roots = sizes.sum(axis=axis, keepdims=True) ** (1 / p)
        largest = np.where(largest == 0, 0, np.maximum(largest, _TINY) * roots)
    return np.asarray(largest.squeeze(axis))


def lp_norm(values: Array, p: float) -> float:
    return float(lp_norms(values, p, 0))


def powers_and_slopes(rows: Block, X: Array, p: float) -> tuple[Array, Array]:
    """‖rows·x‖ₚᵖ for each column x of X, and its gradient over p. The caller keeps it in range."""
    Y = rows @ X
    slopes = np.sign(Y) if p == 1 else np.copysign(np.abs(Y) ** (p - 1), Y)
    return np.einsum("ij,ij->j", slopes, Y), rows.T @ slopes
