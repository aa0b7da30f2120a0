"""Which residuals of an ℓp fit dwarf the rest, and a cost in which they no longer do."""

import math
from dataclasses import dataclass

import numpy as np

from sketchd_algorithms.linalg.arrays import Array, double
from sketchd_algorithms.linalg.norms import lp_norm
from sketchd_algorithms.regression.lp_loss import Loss

# A residual this many times the ordinary size would take too many of the others' digits.
FAR = 1e5
# Once there is one, all are cut to this many times: still well beyond where a fit moves a row.
CLIPPED = 1e3
# A residual within the first share of the target's spread is only rounding. Its gap is measured
# against the second share.
_EXACT, EXACT_FLOOR = 1e-13, 1e-6
# Rows that are enough to show a target's spread, unless they hold fewer values than this.
_SAMPLED_ROWS, _FEWEST_VALUES = 4096, 5


def spread(b: Array) -> float:
    """How far apart b's values lie, whatever its offset and outliers. 0 only if b is.

    Each value counts once, so that a fill value has no say however many rows hold it.
    """
    for some in (b[:: 1 + len(b) // _SAMPLED_ROWS], b):
        values = np.unique(np.append(some, 0)).astype(double(b.dtype))
        if len(values) >= _FEWEST_VALUES:
            break
    with np.errstate(over="ignore"):
        distances = np.sort(np.abs(values - values[(len(values) - 1) // 2]))[1:]
    return float(distances[(len(distances) - 1) // 4]) if len(distances) else 0.0


def least_size(b: Array) -> float:
    """The least that counts as an ordinary residual of b: about the width of its bulk."""
    return 4 * spread(b)


def ordinary_size(r: Array, least: float) -> float:
    """The median residual, or the target's `least_size`, which also suits an exact fit."""
    return max(float(np.median(np.abs(r))), least)


def dwarfs(value: float, r: Array, least: float) -> bool:
    """Whether `value` is FAR beyond r's ordinary size. The first test usually saves a median."""
    return value > FAR * least and value > FAR * ordinary_size(r, least)


def clipping_limit(r: Array, least: float) -> float:
    """The residual beyond which a row is an outlier. Infinite for ordinary data."""
    if dwarfs(lp_norm(r, math.inf), r, least):
        return CLIPPED * ordinary_size(r, least)
    return math.inf


@dataclass(frozen=True)
class ClippedCost:
    """The loss of scales·(r − change), where the `far` entries of r were cut to a limit.

    Their scales grew so that each pulls on the fit as hard as before. At p = 1 they stay as they
    were, and the cost differs from the true one by a constant while no far row changes sign.
    """

    r: Array
    scales: Array
    far: Array
    loss: Loss

    @classmethod
    def of(cls, r: Array, scales: Array, loss: Loss, limit: Array | float) -> "ClippedCost":
        clipped = np.clip(r, -limit, limit)
        far = np.flatnonzero(clipped != r)
        if len(far):
            scales, p = scales.copy(), loss.p
            scales[far] *= np.abs(r[far]) ** (1 - 1 / p) / np.abs(clipped[far]) ** (1 - 1 / p)
        return cls(clipped, scales, far, loss)

    def norm(self, change: Array | float = 0.0) -> float:
        return self.loss.norm(self.scales * (self.r - change))


def ordinary_gap(
    upper: float,
    lower: float,
    r: Array,
    scales: Array,
    loss: Loss,
    least: float,
    exact: float = _EXACT,
) -> float:
    """What lies between two norms, as a share of the ordinary rows' part of the residual r.

    Outliers count as rows of ordinary size. A residual within `exact` times `least`, the target's
    spread, is measured against that spread instead.
    """
    excess, limit = max(upper - lower, 0.0), clipping_limit(r, least)
    if upper == 0:
        return 0.0
    if limit == math.inf:
        whole = least * lp_norm(scales, loss.p)
        return excess / (upper if upper > exact * whole else EXACT_FLOOR * whole)
    ordinary = loss.norm(scales * np.where(np.abs(r) > limit, np.copysign(limit / CLIPPED, r), r))
    share = max(excess / upper, float(np.finfo(float).eps))
    hidden = loss.p * max(0, math.log(upper) - math.log(ordinary))
    return math.exp(min(0, math.log(share) + hidden))
