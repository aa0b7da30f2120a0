"""What every coreset is, and growing one until its measured distortion is small enough."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from sketchd_algorithms.linalg.arrays import Array


@dataclass(frozen=True)
class Coreset:
    """Distinct row numbers with positive weights.

    `distortion` is the worst relative error of the weighted cost over the shapes that were tried.
    It is a measurement, and a bound only if `exact`.
    """

    indices: Array
    weights: Array
    distortion: float
    method: str
    exact: bool = False
    warnings: list[str] = field(default_factory=list)


def sized(
    draw: Callable[[int], Coreset],
    *,
    rows: int,
    size: int | None,
    epsilon: float | None,
    start: int,
) -> Coreset:
    """`draw(size)`, or else the first of ever larger draws, from `start`, that meets `epsilon`."""
    if size is not None:
        coreset = draw(min(size, rows))
        if size < rows:
            return coreset
        warning = f"size is {size}, and there are only {rows} rows, so all that matter were kept."
        return replace(coreset, warnings=[*coreset.warnings, warning])
    assert epsilon
    size = min(start, rows)
    while (coreset := draw(size)).distortion > epsilon and size < rows:
        # The error of a sample falls as one over the root of its size.
        growth = min(16, max(1.3, (1.1 * coreset.distortion / epsilon) ** 2))
        size = min(rows, int(size * growth) + 1)
    return coreset
