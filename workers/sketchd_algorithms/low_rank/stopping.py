"""What the caller asked for, and how far a set of Ritz values is from it.

With θᵢ ≤ σᵢ² the Ritz values, the squared error exceeds the best by Σ(σᵢ² − θᵢ). Products alone
cannot bound those shortfalls, so they are estimated from residuals and gaps.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sketchd_algorithms.linalg.arrays import Array

# Ritz values past the rank that show where the unwanted part of the spectrum begins.
GUARD = 4
# Each singular value may be off by this many times `accuracy`, relative to itself.
VALUE_SLACK = 10
# From this `accuracy` up, the caller has traded digits for time.
LOOSE = 1e-3


@dataclass(frozen=True)
class Ritz:
    """Approximate eigenpairs (θ, v) of AᴴA, largest first. Each θ is at most the true σ².

    `residuals` holds ‖AᴴA·v − θ·v‖, and `noise` the size below which rounding hides each.
    """

    values: Array
    residuals: Array
    noise: Array

    @classmethod
    def of_triplets(cls, s: Array, residuals: Array, floor: float = 0.0) -> "Ritz":
        """From double-precision triplets with A·v = s·u, and their ‖Aᴴu − s·v‖.

        `floor` is the rounding of one product, if that is above double precision's.
        """
        floor = max(floor, 8 * np.finfo(float).eps * s[0])
        return cls(s**2, s * residuals, floor * np.maximum(s, floor))


@dataclass(frozen=True)
class Goal:
    """A `rank` or else a squared error `target`, to be met within `accuracy` of the best."""

    rank: int | None
    target: float
    accuracy: float

    def rank_for(self, values: Array, rest: float) -> int | None:
        """How many of the squared singular `values` to keep, if they leave out `rest` of ‖A‖²."""
        if self.rank is not None:
            return self.rank if self.rank <= len(values) else None
        errors = rest + np.append(np.cumsum(values[:0:-1])[::-1], 0)
        return int(np.argmax(errors <= self.target)) + 1 if errors[-1] <= self.target else None


def relative_target(tolerance: float | None, precision: np.dtype[Any]) -> float:
    """The relative squared error to aim for, leaving room for the rounding of the factors."""
    rounding = max(float(np.finfo(precision).eps) / 2, 8 * float(np.finfo(float).eps))
    return max((tolerance or 0.0) ** 2 - rounding**2, rounding**2)


@dataclass(frozen=True)
class Verdict:
    """`excess` is the estimated shortfall over that allowed: at most 1 means converged.

    `saturated` means that a singular value has converged in as many copies as the block can see,
    and that further copies would matter.
    """

    excess: float
    saturated: bool


def judge(ritz: Ritz, *, rank: int, width: int, tail: float, accuracy: float) -> Verdict:
    """Hold the Frobenius error to `accuracy`, and each singular value to a multiple of it.

    The second matters when the squared error `tail` dwarfs the values kept: any subspace is then
    nearly the best. There must be GUARD Ritz values past the rank.
    """
    # A block narrower than the rank also clears each vector of its next neighbours, nearly a
    # block's worth, so the error lies beyond those.
    seen = rank + (max(GUARD, 3 * width // 4) if width <= rank else GUARD)
    seen = min(seen, len(ritz.values))
    values, residuals, noise = ritz.values[:seen], ritz.residuals[:seen], ritz.noise[:seen]
    residuals = np.where(residuals > noise, residuals, 0)
    shortfalls = _shortfalls(values, residuals, rank, width)

    def excess(missing: Array) -> float:
        each = missing[:rank] / (2 * VALUE_SLACK * accuracy * values[:rank] + noise[:rank] + 1e-300)
        allowed = 2 * accuracy * tail + noise[rank - 1] + 1e-300
        return float(max(each.max(), missing[:rank].sum() / allowed))

    first = _first_full_cluster(values, residuals + noise, width)
    if first is None:
        return Verdict(excess(shortfalls), saturated=False)
    # Unseen members of the cluster would displace every value after its first.
    displaced = np.zeros(seen)
    displaced[first:] = np.maximum(values[first] - values[first:] - 4 * noise[first], 0)
    displaced[first:] += residuals[first]
    worst = excess(np.maximum(shortfalls, displaced))
    # At a loose accuracy, values that are merely blurred would pass for copies.
    settled = residuals[first : first + width].max() <= min(accuracy, 0.01) * values[first]
    return Verdict(worst, saturated=bool(worst > 1 >= excess(shortfalls) and settled))


def _shortfalls(values: Array, residuals: Array, rank: int, width: int) -> Array:
    """Estimates of σ² − θ, from the gap to the eigenvalues that each vector may be mixed with.

    Those lie past the guard, or hide in any run of `width` values, which is all a block can show.
    Residuals say little about hidden ones, so that case carries a margin.
    """
    edge = (values + residuals)[rank + GUARD - 1 :].min()
    gaps, margins = np.maximum(values - edge, 0), np.ones(len(values))
    if width < len(values):
        spreads = values[: len(values) - width + 1] - values[width - 1 :]
        padded = np.pad(spreads, width - 1, constant_values=np.inf)
        tightest = sliding_window_view(padded, width).min(axis=1)
        margins[tightest < gaps] = 6
        gaps = np.minimum(gaps, tightest)
    # The shift of an eigenvalue of [[θ, r], [r, θ − gap]]: r²/gap for a wide gap, r for none.
    shifts = residuals**2 / np.maximum(np.hypot(gaps / 2, residuals) + gaps / 2, 1e-300)
    return np.asarray(margins * shifts)


def _first_full_cluster(values: Array, blur: Array, width: int) -> int | None:
    """Where `width` values in a row first lie too close for their residuals to tell apart."""
    if width >= len(values):
        return None
    spreads = values[: len(values) - width + 1] - values[width - 1 :]
    full = spreads <= 4 * np.median(sliding_window_view(blur, width), axis=1)
    return int(np.argmax(full)) if full.any() else None
