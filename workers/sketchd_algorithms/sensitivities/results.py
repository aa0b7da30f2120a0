"""What the sensitivity methods return."""

from dataclasses import dataclass, field

from sketchd_algorithms.linalg.arrays import Array


@dataclass(frozen=True)
class Sensitivities:
    """One of `values` for each row asked for.

    `lower` and `upper`, where present, are proofs. `checked_error`, where present, is the median
    relative error of the estimate on a few random rows that were also solved, and
    `checked_error_p90` is the error that nine in ten of the solved rows stay within.
    """

    values: Array
    lower: Array | None
    upper: Array | None
    rank: int
    method: str
    warnings: list[str] = field(default_factory=list)
    checked_error: float | None = None
    checked_error_p90: float | None = None


@dataclass(frozen=True)
class Maximum:
    """The largest sensitivity, the row that has it, and an interval around it."""

    value: float
    row: int
    interval: tuple[float, float]
    warnings: list[str] = field(default_factory=list)
