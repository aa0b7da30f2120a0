"""Whether rounding hides what was asked for, and what in the matrix is to blame.

Every method finds singular values only down to the rounding of the largest. That loses nothing
where the entries are of like size, since they are rounded as coarsely themselves. Beside a huge
row, column or offset, it loses values that the other entries determine well.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sketchd_algorithms.linalg.arrays import Array, Block, densify, double, entries, gaussian
from sketchd_algorithms.low_rank.stopping import GUARD, VALUE_SLACK
from sketchd_algorithms.operators import StoredMatrix

# What double precision leaves uncertain in any singular value, relative to the largest.
_ROUNDING = 64 * float(np.finfo(float).eps)
# Entries, or directions, that differ by less than this factor are of like size.
_UNLIKE = 1e4
# Ordinary data has no empty run of this many binary exponents with this share of it below.
_GAP_BITS, _GAP_SHARE = 20, 0.1
# Adding this to a binary exponent of float64 makes it an index.
_EXPONENT_BIAS = 1074
_SAMPLED_ENTRIES = 1 << 16
_NAMED = 5
_OFFSET = (
    "The rows share an offset so large that its rounding hides the smaller singular values, or the "
    "error that they leave. Subtract it, or use `center`."
)


def slack(accuracy: float) -> float:
    """The share of a singular value that rounding may take. No `accuracy` excuses a tenth."""
    return min(max(VALUE_SLACK * accuracy, 1e-5), 0.1)


def hidden_by_entries(
    A: StoredMatrix,
    s: Array,
    error: float,
    *,
    accuracy: float,
    center: bool,
    rng: np.random.Generator,
) -> str | None:
    """A warning if A's largest entries hide some of the values `s`, or their relative `error`.

    It reads nothing unless one of those is near rounding, and then only a sample of even data.
    """
    level = _ROUNDING / slack(accuracy)
    resolved = int(np.count_nonzero(s > level * s[0]))
    if resolved == len(s):
        # The error is that of the factors as they are returned, in the input's precision.
        level = max(level, 4 * float(np.finfo(A.dtype).eps))
        if error > level or len(s) >= min(A.shape[0] - center, A.shape[1]):
            return None
    if s[0] == 0:
        return None
    sample = _sample(A)
    cut = None
    if not _is_even(sample, A.largest()):
        cut = _gap(A.sum_blocks(_exponent_counts), under=level * s[0])
        # Centring may take away a direction.
        if cut is None and _has_more_directions(A, resolved + center, _UNLIKE * level, rng):
            cut = A.largest() / _UNLIKE**0.5
    if cut is None:
        return _OFFSET if not center and _is_offset(sample) else None
    row_counts = A.concat_blocks(lambda block: _count_above(block, cut, axis=1))
    column_counts = A.sum_blocks(lambda block: _count_above(block, cut, axis=0))
    return _blame(_places(row=row_counts, column=column_counts), resolved, len(s))


def hidden_by_answers(s: Array, level: float, *, row: Array, column: Array) -> str | None:
    """The same for an oracle, which resolves values down to `level`.

    `row` is one of its products, and `column` one with its adjoint.
    """
    if s[-1] > level:
        return None
    places = _places(row=_standing_out(row, level), column=_standing_out(column, level))
    return _blame(places, int(np.count_nonzero(s > level)), len(s)) if places else None


def _standing_out(answer: Array, level: float) -> Array:
    """The entries of a product that dwarf the rest, or that alone escape one dominant term."""
    sizes = np.abs(answer)
    if cut := _gap(_exponent_counts(sizes), under=np.inf):
        return np.asarray(sizes > cut)
    middle = answer[np.argsort(sizes)[len(sizes) // 2]]
    differs = np.abs(answer - middle) > abs(middle) / _UNLIKE**2
    return np.asarray(differs & (abs(middle) > level and differs.mean() < _GAP_SHARE))


def hidden_by_offset(
    largest: float, least: float, *, noise: float, share: float, precision: np.dtype[Any]
) -> str | None:
    """A warning if `noise` in an oracle's products is over this `share` of the `least` value.

    `largest` is the largest singular value once the column means are gone. Noise that it would
    cause by itself is not the offset's doing.
    """
    limits = np.finfo(precision)
    if noise <= share * least or noise <= max(64 * float(limits.eps), 1e-12) * largest:
        return None
    remedy = ", or answer in float64" if limits.bits < 64 else ""
    return (
        f"The oracle's columns have a large offset, so rounding its {limits.dtype} products can "
        f"move a singular value by {noise:.2g}, and the last one found is {least:.2g}. "
        f"Subtract the offset inside the oracle{remedy}."
    )


def _blame(places: str, resolved: int, rank: int) -> str:
    lost = f"the singular values after the first {resolved}, and " if resolved < rank else ""
    return (
        f"The entries in {places} (counted from 0) are so large that their rounding hides {lost}"
        "the error that the other entries leave. Remove them if they are fill values, or else "
        "rescale them."
    )


def _places(**counts: Array) -> str:
    """The rows and columns with the most huge entries. An axis full of them is no clue."""
    worst = {axis: np.flatnonzero(2 * count > count.max()) for axis, count in counts.items()}
    worst = {axis: lines for axis, lines in worst.items() if len(lines)}
    few = {axis: lines for axis, lines in worst.items() if len(lines) < len(counts[axis])}
    return " and ".join(
        f"{axis}{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:_NAMED]))}"
        + (f" and {len(lines) - _NAMED:,} more" if len(lines) > _NAMED else "")
        for axis, lines in (few or worst).items()
    )


def _sample(A: StoredMatrix) -> Block:
    n = A.shape[0]
    count = min(n, max(16, _SAMPLED_ENTRIES * n // max(A.stored_entries, 1)))
    return A.take(np.linspace(0, n - 1, count).astype(np.intp))


def _is_even(rows: Block, largest: float) -> bool:
    """Whether nearly all the entries, zeros aside, are within reach of the `largest`."""
    sizes = np.abs(entries(rows))
    small = np.count_nonzero(sizes[sizes > 0] < largest / (10 * _UNLIKE))
    return bool(small < 0.01 * np.count_nonzero(sizes))


def _is_offset(rows: Block) -> bool:
    """Whether the rows differ, but only far down in their digits."""
    # Halves cannot overflow when they are subtracted.
    rows = rows / 2
    spread = abs(rows - rows[np.zeros(rows.shape[0], np.intp)]).max()
    return bool(0 < spread < abs(rows).max() / (100 * _UNLIKE))


def _exponent_counts(block: Block) -> Array:
    sizes = np.abs(entries(block))
    exponents = np.frexp(sizes[sizes > 0])[1] + _EXPONENT_BIAS
    return np.bincount(exponents, minlength=2 * _EXPONENT_BIAS)


def _gap(counts: Array, *, under: float) -> float | None:
    """A size in the highest wide gap among the entries that has many below it, all `under` this."""
    used = np.flatnonzero(counts)
    lower, upper = used[:-1], used[1:]
    wide = (upper - lower > _GAP_BITS) & (np.cumsum(counts)[lower] >= _GAP_SHARE * counts.sum())
    tops = np.ldexp(1.0, lower[wide] - _EXPONENT_BIAS)
    return float(tops[tops < under][-1]) if (tops < under).any() else None


def _has_more_directions(
    A: StoredMatrix, count: int, level: float, rng: np.random.Generator
) -> bool:
    """Whether over `count` singular values pass a relative `level`, with A's scales evened out.

    Evening the rows cures a huge row and evening the columns a huge column, so both are tried.
    """
    if count >= min(A.shape):
        return False
    A = A.astype(double(A.dtype))
    G = gaussian(rng, (A.shape[1], count + GUARD), A.dtype)
    largest = np.zeros(A.shape[1])
    for found in A.map_blocks(lambda block: densify(abs(block).max(axis=0)).ravel()):
        largest = np.maximum(largest, found)

    def passes(weights: Array) -> bool:
        Y = A.concat_blocks(lambda block: _even_rows(block @ sp.diags_array(weights)) @ G)
        values = np.linalg.svd(Y, compute_uv=False)
        return bool(values[count] > level * values[0])

    return passes(np.ones(len(largest))) or passes(_reciprocals(largest))


def _even_rows(block: Block) -> Block:
    return sp.diags_array(_reciprocals(densify(abs(block).max(axis=1)).ravel())) @ block


def _reciprocals(sizes: Array) -> Array:
    """Zero for sizes so near underflow that their entries have lost digits."""
    return np.asarray(1 / np.where(sizes > 1e-290, sizes, np.inf))


def _count_above(block: Block, cut: float, *, axis: int) -> Array:
    return np.asarray((abs(block) > cut).sum(axis=axis)).ravel()
